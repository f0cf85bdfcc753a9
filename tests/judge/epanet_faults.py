"""What is wrong with an EPANET design, by its replay. Each fault begins with its kind."""

import math
from itertools import pairwise

from epanet_replay import BEYOND_CURVE, NO_HEAD, VALVE_WARNINGS, Loading, replay

TOLERANCE = 0.02  # m of head or level, and m/s
ROUNDING = 2  # s of flow: EPANET rounds a step to whole seconds, and then snaps a tank within one more
TRICKLE = 1e-4  # m3/s
BRIEF = 60  # s


def number(quantity):
    return float(quantity.split()[0])


def unexplained_water(run, name):
    """The m3 that a tank gave without having them, or took without keeping them."""
    tank = run.tanks[name]
    total = 0.0
    for before, after in pairwise(run.steps):
        inflow = before.demand[name]
        stored = after.volume[name] - before.volume[name]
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
            floor = min(first, today.last.pressure[name]) - (tank.highest - tank.lowest) / 10
        else:
            floor = first - max_drop
        if (last := run.last.pressure[name]) < floor - TOLERANCE:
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
    for case, loading in zip(study["cases"], draw.loadings, strict=True):
        loaded = replay(design, draw.network.version, loading)
        for fault in loading_faults(loaded, draw.network, study | case, loading.fire_flow):
            yield f"{'fire' if loading.fire_flow else 'case'} {fault}, under {loading}"
        if "max_tank_drop" in study and not (loading.fire_flow or loading.closed or loaded.fault):
            for fault in end_level_faults(loaded, loaded, number(study["max_tank_drop"])):
                yield f"growth {fault}, under {loading}"
        let_go = study.get("allow_worse", [])
        if loading.fire_flow and not loaded.fault and let_go != "all" and "pump_duty" not in let_go:
            for pump in draw.network.pumps:
                if seconds_in(BEYOND_CURVE, pump, loaded, draw.network.report_start) > BRIEF:
                    yield f"fire run-out: {pump} is beyond its curve, under {loading}"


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
    floors = {node: min(pressure, today.lowest(node, start)) for node in drawing}
    yield from limit_faults(run.since(start), "pressure", floors)
    yield from balance_faults(run, today)


def zone_faults(draw, model, design, run, today):
    network = draw.network
    study = draw.study
    yield from zoned_faults(run, today, network, number(study["min_pressure"]))
    if run.fault:
        return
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


def problem_faults(draw, run, today):
    if run.fault:
        yield f"unsound: {run.fault}"
        return
    floors = dict.fromkeys(draw.network.elevations, number(draw.study["min_pressure"]))
    yield from limit_faults(run.since(draw.network.report_start), "pressure", floors)
    yield from balance_faults(run)
    for name in run.last.devices:
        for state in (NO_HEAD, BEYOND_CURVE, *VALVE_WARNINGS):
            now, before = (seconds_in(state, name, one, draw.network.report_start) for one in (run, today))
            if now > before + BRIEF:
                yield f"warning: {name} is in state {state} for {now} s, against {before} s today"


def seconds_in(state, device, run, start=0):
    return run.total(lambda step: step.time >= start and step.devices[device].state == state)


def bill(run, network):
    def cost_per_second(step):
        price = network.prices[step.time // network.pattern_step % len(network.prices)]
        return price * sum(step.devices[pump].power for pump in network.pumps) / 3600

    return run.total(cost_per_second)


def starts(run, pump):
    """How often its flow starts, counted round the clock."""
    delivers = [step.devices[pump].flow > TRICKLE for step in run.steps[:-1]]
    return sum(now and not before for before, now in pairwise([delivers[-1], *delivers]))


def operation_faults(draw, path, run, tolerance=TOLERANCE):
    """Against the limits that a `schedule` study sets. `run` is that of the file at `path`."""
    study = draw.study
    runs = [run, draw.replay(path, longest_step=60)] if study["recheck"] else [run]
    for one in runs:
        if one.fault:
            yield f"unsound: {one.fault}"
            return
        floors = dict.fromkeys(draw.network.consumers, number(study["min_pressure"]))
        yield from limit_faults(one.steps, "pressure", floors, tolerance=tolerance)
        yield from balance_faults(one)
        yield from end_level_faults(one, one, number(study["max_tank_drop"]) + tolerance - TOLERANCE)
        for name, tank in one.tanks.items():
            empty = [step.pressure[name] < tank.lowest + 1e-4 - min(tolerance, 0) for step in one.steps]
            lasts = [then.time - step.time for step, then in pairwise(one.steps)]
            stands = sum(seconds for seconds, ends in zip(lasts, pairwise(empty), strict=True) if all(ends))
            if stands > BRIEF or (tolerance < 0 and any(empty)):
                yield f"empty tank: {name} stands empty for {stands} s"
    for pump in draw.network.pumps:
        if starts(run, pump) > study["max_starts"]:
            yield f"starts: the flow of {pump} starts {starts(run, pump)} times"


def difference_faults(kind, network, run, other):
    if run.fault or other.fault:
        return
    start = network.report_start
    gap, node = max(
        (abs(run.lowest(node, start) - other.lowest(node, start)), node) for node in network.consumers
    )
    if gap > TOLERANCE:
        yield f"{kind}: the lowest pressure at {node} differs by {gap:.3f} m"


def design_faults(draw, model, design, run, today, engine):
    """Against the study's own limits, of a design that was called feasible in the EPANET version `engine`."""
    network = draw.network
    is_zoned = draw.job in ("zone", "validate")
    # `zone` takes a model that lives on an empty tank today, with a note. There the versions err differently.
    if not engine.startswith(network.version) and not (is_zoned and any(balance_faults(today))):
        other = replay(design, engine[:3], Loading(duration=draw.duration))
        yield from difference_faults("other engine", network, run, other)
    if draw.job == "check":
        yield from difference_faults("changed meaning", network, run, today)
    if is_zoned:
        yield from zone_faults(draw, model, design, run, today)
    elif draw.job == "optimize":
        yield from problem_faults(draw, run, today)
    elif draw.job == "schedule":
        yield from operation_faults(draw, design, run)
    else:
        yield from pipe_faults(draw, design, run, today)
