"""What is wrong with an EPANET design, by its replay. Each fault begins with its kind."""

import math
from itertools import pairwise

from epanet_replay import replay

TOLERANCE = 0.02  # m of head or level, and m/s
ROUNDING = 2  # s of flow: EPANET rounds a step to whole seconds, and then snaps a tank within one more
TRICKLE = 1e-4  # m3/s


def number(quantity):
    return float(quantity.split()[0])


def unexplained_water(run, name):
    """The m3 that a tank gave without having them, or took without keeping them."""
    tank = run.tanks[name]
    total = 0.0
    for before, after in pairwise(run.steps):
        inflow = before.demand[name]
        stored = (after.pressure[name] - before.pressure[name]) * tank.area
        if not (tank.overflows and inflow > 0):
            total += max(0, abs(inflow * (after.time - before.time) - stored) - ROUNDING * abs(inflow))
    return total


def supply_when_empty(run, name):
    """A run of one step has no balance over time, but may still live on an empty tank."""
    if len(run.steps) != 1 or run.steps[0].pressure[name] > run.tanks[name].lowest + 1e-6:
        return 0.0
    return max(0, -run.steps[0].demand[name])


def balance_faults(run, today=None):
    for name, tank in run.tanks.items():
        allowed = TOLERANCE * tank.area + (1.5 * unexplained_water(today, name) if today else 0)
        if (volume := unexplained_water(run, name)) > allowed:
            yield f"tank balance: {volume:.2f} m3 at {name} come from or go to nowhere"
        allowed = TRICKLE + (1.5 * supply_when_empty(today, name) if today else 0)
        if (flow := supply_when_empty(run, name)) > allowed:
            yield f"empty tank: {name} supplies {flow * 1000:.1f} L/s"


def end_level_faults(run, today, max_drop=None):
    for name, tank in run.tanks.items():
        first = run.steps[0].pressure[name]
        if max_drop is None:
            floor = min(first, today.steps[-1].pressure[name]) - (tank.highest - tank.lowest) / 10
        else:
            floor = first - max_drop
        if (last := run.steps[-1].pressure[name]) < floor - TOLERANCE:
            yield f"tank end: {name} ends at {last:.2f} m, below {floor:.2f}"


def limit_faults(steps, quantity, limits, upper=False, tolerance=TOLERANCE):
    sign = -1 if upper else 1
    margins = [
        (sign * (getattr(step, quantity)[name] - limit), name, step.time)
        for step in steps
        for name, limit in limits.items()
    ]
    margin, name, time = min(margins, default=(math.inf, "", 0))
    if margin < -tolerance:
        kind = f"{'max' if upper else 'min'} {quantity}"
        yield f"{kind}: {name} is {-margin:.3f} beyond {limits[name]:.2f} at {time} s"


def loading_faults(run, network, study, fire_flow=(), tolerance=TOLERANCE):
    if run.fault:
        yield f"unsound: {run.fault}"
        return
    steps = run.since(network.report_start)
    drawing = [*network.consumers, *fire_flow]
    floors = dict.fromkeys(drawing, number(study["min_pressure"]))
    yield from limit_faults(steps, "pressure", floors, tolerance=tolerance)
    if "max_pressure" in study:
        ceilings = dict.fromkeys(drawing + network.wells, number(study["max_pressure"]))
        yield from limit_faults(steps, "pressure", ceilings, upper=True, tolerance=tolerance)
    if "max_velocity" in study:
        ceilings = dict.fromkeys(network.pipes, number(study["max_velocity"]))
        yield from limit_faults(steps, "velocity", ceilings, upper=True, tolerance=tolerance)
    yield from balance_faults(run)


def pipe_faults(draw, design, run, today):
    """Of `size` and `check`."""
    study = draw.study
    yield from loading_faults(run, draw.network, study)
    if not run.fault and "max_tank_drop" in study:
        yield from end_level_faults(run, today, number(study["max_tank_drop"]))
    elif not run.fault and draw.job == "size":
        yield from end_level_faults(run, today)
    for case, loading in zip(study["cases"], draw.loadings, strict=True):
        loaded = replay(design, draw.network.version, loading)
        for fault in loading_faults(loaded, draw.network, study | case, loading.fire_flow):
            yield f"{'fire' if loading.fire_flow else 'case'} {fault}, under {loading}"


def plainly_passes(draw, today):
    """Whether `check` has no reason at all to refuse. Tanks and cases would leave room for doubt."""
    network = draw.network
    if network.tanks or draw.loadings or min(today.lowest(node, 0) for node in network.elevations) < 0:
        return False
    return not any(loading_faults(today, network, draw.study, tolerance=-TOLERANCE))


def zoned_faults(run, today, network, pressure, fire_flow=()):
    if run.fault:
        yield f"unsound: {run.fault}"
        return
    start = network.report_start
    drawing = [*network.consumers, *fire_flow]
    floors = {
        node: min(pressure if node in drawing else 0, today.lowest(node, start))
        for node in network.elevations
    }
    yield from limit_faults(run.since(start), "pressure", floors)
    yield from balance_faults(run, today)


def zone_faults(draw, model, design, run, today):
    network = draw.network
    study = draw.study
    yield from zoned_faults(run, today, network, number(study["min_pressure"]))
    if run.fault:
        return
    yield from end_level_faults(run, today)
    if "max_velocity" in study:
        start = network.report_start
        limit = number(study["max_velocity"])
        ceilings = {pipe: max(limit, today.fastest(pipe, start)) for pipe in network.pipes}
        yield from limit_faults(run.since(start), "velocity", ceilings, upper=True)
    for loading in draw.loadings:
        before = replay(model, network.version, loading)
        after = replay(design, network.version, loading)
        if not before.fault:
            for fault in zoned_faults(
                after, before, network, number(study["fire_pressure"]), loading.fire_flow
            ):
                yield f"fire {fault}, under {loading}"


def problem_faults(draw, run):
    if run.fault:
        yield f"unsound: {run.fault}"
        return
    floors = dict.fromkeys(draw.network.elevations, number(draw.study["min_pressure"]))
    yield from limit_faults(run.since(draw.network.report_start), "pressure", floors)
    yield from balance_faults(run)


def difference_faults(kind, network, run, other):
    if run.fault or other.fault:
        return
    start = network.report_start
    gap, node = max(
        (abs(run.lowest(node, start) - other.lowest(node, start)), node) for node in network.consumers
    )
    if gap > TOLERANCE:
        yield f"{kind}: the lowest pressure at {node} differs by {gap:.3f} m"


def design_faults(draw, model, design, engine):
    """Of a design that was called feasible after a run in the EPANET version `engine`."""
    network = draw.network
    today = replay(model, network.version)
    run = replay(design, network.version)
    # `zone` takes a model that lives on an empty tank today, with a note. There the versions err differently.
    if not engine.startswith(network.version) and not (draw.job == "zone" and any(balance_faults(today))):
        yield from difference_faults("other engine", network, run, replay(design, engine[:3]))
    if draw.job == "check":
        yield from difference_faults("changed meaning", network, run, today)
    if draw.job == "zone":
        yield from zone_faults(draw, model, design, run, today)
    elif draw.job == "optimize":
        yield from problem_faults(draw, run)
    else:
        yield from pipe_faults(draw, design, run, today)
