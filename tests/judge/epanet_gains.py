"""Whether a job's answer is worse than today's model, where that plainly meets the study's limits."""

from epanet_faults import TOLERANCE, bill, loading_faults, operation_faults
from epanet_replay import BEYOND_CURVE, replay
from epanet_studies import PRICES


def todays_sizes_hold(draw, model, today):
    """Tanks in a loading case, and pumps off their curves in one, would leave room for doubt."""
    network = draw.network
    study = draw.study
    if network.tanks and (draw.loadings or "max_tank_drop" in study):
        return False
    runs = [(today, study, ())]
    for case, loading in zip(study["cases"], draw.loadings, strict=True):
        runs.append((replay(model, network.version, loading), study | case, loading.fire_flow))
    for run, limits, fires in runs:
        if any(loading_faults(run, network, limits, fires, tolerance=-TOLERANCE)):
            return False
        if run is not today and any(
            one.state == BEYOND_CURVE for step in run.steps for one in step.devices.values()
        ):
            return False
        for name, tank in run.tanks.items():
            if run.lowest(name, 0) < tank.lowest + TOLERANCE:
                return False
    return True


def pipe_cost(run, network):
    return sum(PRICES[round(1000 * run.diameters[pipe])] * network.lengths[pipe] for pipe in network.pipes)


def todays_model_holds(draw, model, today):
    if draw.job == "size":
        return todays_sizes_hold(draw, model, today)
    if draw.job == "schedule":
        return not any(operation_faults(draw, model, today, tolerance=-TOLERANCE))
    return draw.job == "zone"  # its limits ask for no more than today's model gives


def losses(draw, result, run, today):
    """`run` is that of the result's design."""
    if not result.feasible:
        yield f"worse than today: no design holds, though today's model does: {result.faults}"
    elif draw.job == "zone":
        if result.objective < 0:
            yield f"worse than today: the net benefit is {result.objective}"
    else:
        cost = pipe_cost if draw.job == "size" else bill
        now, before = cost(run, draw.network), cost(today, draw.network)
        if now > 1.001 * before + 0.005:
            yield f"worse than today: it costs {now:.2f}, against {before:.2f}"
