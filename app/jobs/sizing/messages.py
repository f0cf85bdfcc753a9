"""What is wrong with a design, or worth a look, in an engineer's words."""

from collections.abc import Sequence

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.sizing.fresh_run import Margin, Verdict, WrittenDesign
from headworks.optimizers.sizing.obstacles import Obstacle
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import some_of
from headworks.simulators.units import clock

from ...report.supply_map import pressure_range
from ..service.limits import dimension_of, junction_names
from ..service.loading_cases import BASE_CASE
from .causes import likely_cause
from .sized_network import SizedNetwork

_MOST_FAULTS_NAMED = 8
_MOST_NAMED_IN_A_WARNING = 3
_ALL_DELIVERED = 0.9995  # as a share of the demand, which would be shown as 100.0%
_BELOW_ZERO = -1e-3  # metres

# A high pressure is remarked on if it exceeds the ordinary, and today's by both this factor and this rise.
_ORDINARY_PRESSURE = 80.0  # metres
_NOTABLE_FACTOR = 1.25
_NOTABLE_RISE = 10.0  # metres
_HIGH_PRESSURE = 160.0  # metres, where there is no today to compare with


def largest_sizes_fail(largest: WrittenDesign) -> str:
    """The warning before a search."""
    broken = largest.verdict.broken_margins
    lines = _unsound_runs(largest.verdict)
    lines += [_broken_limit(margin, largest) for margin in broken[:_MOST_NAMED_IN_A_WARNING]]
    count = f" ({len(broken):,} limits in all)" if len(broken) > _MOST_NAMED_IN_A_WARNING else ""
    warning = f"The largest sizes do not meet the limits{count}. Smaller pipes may, so the search goes on."
    return "\n  ".join([warning, *lines])


def faults(sized: SizedNetwork) -> list[str]:
    """Why the design is not feasible."""
    if sized.obstacles and not sized.verdict.feasible:
        return _obstacles(sized.obstacles, sized.model.network)
    written = sized.written
    return [
        *_unsound_runs(written.verdict),
        *_broken_limits(sized),
        *_exceeded_rating(written),
        *_confidence_not_shown(written),
    ]


def remarks(sized: SizedNetwork) -> list[str]:
    """What deserves a look, though it breaks no limit."""
    if sized.run.pressure_if_sound is None:
        return []
    return [*_unmet_demand(sized), *_negative_pressures(sized), *_high_pressure(sized)]


def _in_case(name: str) -> str:
    return "" if name == BASE_CASE else f" in '{name}'"


def _obstacles(obstacles: Sequence[Obstacle], network: Network) -> list[str]:
    lines = []
    for obstacle in obstacles[:_MOST_FAULTS_NAMED]:
        if np.isfinite(obstacle.shortfall):
            fault = f"falls short by at least {network.units.show(obstacle.shortfall, 'pressure')}"
        else:
            fault = "is cut off"
        lines.append(f"Junction {obstacle.junction} {fault}{_in_case(obstacle.case)}: {obstacle.cause}.")
    if len(obstacles) > _MOST_FAULTS_NAMED:
        lines.append(f"The like holds for {len(obstacles) - _MOST_FAULTS_NAMED:,} more junctions.")
    lines.append("No sizes can mend this. Lower the limit, exempt these junctions, or add head or a pipe.")
    return lines


def _unsound_runs(verdict: Verdict) -> list[str]:
    lines = [
        f"{run.fault}{_in_case(name)}. Shorten the duration, or mend the model's controls and valves."
        for name, run in verdict.runs.items()
        if run.fault
    ]
    lines += [
        f"Tank {tank} {fault}{_in_case(name)}, so EPANET's pressures are false. Keep it from running empty "
        "or full, with more supply or a control."
        for name, run in verdict.runs.items()
        for tank, fault in run.tank_faults().items()
    ]
    lines += [
        f"Cut off from every source{_in_case(name)}: {some_of(junctions)}. Exempt them, or keep a link to "
        "them open."
        for name, junctions in verdict.cut_off.items()
    ]
    return lines


def _broken_limits(sized: SizedNetwork) -> list[str]:
    broken = sized.verdict.broken_margins
    lines = [
        f"{_broken_limit(margin, sized.written)} Likely cause: {likely_cause(margin, sized)}."
        for margin in broken[:_MOST_FAULTS_NAMED]
    ]
    if len(broken) > _MOST_FAULTS_NAMED:
        lines.append(f"{len(broken) - _MOST_FAULTS_NAMED:,} more limits are broken; limits.csv lists them.")
    return lines


def _broken_limit(margin: Margin, written: WrittenDesign) -> str:
    show = written.model.network.units.show
    dimension = dimension_of(margin.kind)
    noun = {"length": "Tank", "pressure": "Junction", "velocity": "Pipe"}[dimension]
    when = f" at {clock(margin.time)}" if written.verdict.runs[margin.case].duration else ""
    side = "below its minimum" if margin.kind.is_minimum else "above its maximum"
    return (
        f"{noun} {margin.element} has {show(margin.value, dimension)}{when}{_in_case(margin.case)}, "
        f"{show(abs(margin.value - margin.bound), dimension)} {side} of {show(margin.bound, dimension)}."
    )


def _exceeded_rating(written: WrittenDesign) -> list[str]:
    if written.pump is None or written.pump.is_within_rating:
        return []
    head = written.model.network.units.show(written.pump.head, "length")
    return [
        f"The head needed ({head} at the confidence of the limits) exceeds the pressure rating. Offer "
        "larger sizes."
    ]


def _confidence_not_shown(written: WrittenDesign) -> list[str]:
    certificate = written.certificate
    if certificate is None or certificate.confidence is None or certificate.passes:
        return []
    low, high = certificate.interval
    if high >= certificate.confidence:
        remedy = "more check_samples or time may settle it"
    else:
        remedy = "ask for less, or offer larger sizes"
    line = (
        f"A confidence of {100 * certificate.confidence:g}% is not shown. The highest reached is "
        f"{certificate.reliability:.2%} ({low:.2%} to {high:.2%} in {certificate.samples:,} fresh "
        f"samples); {remedy}."
    )
    if certificate.failures:
        elements = dict.fromkeys(failure.element for failure in certificate.failures)
        line += f" Failing most: {some_of(elements)}."
    return [line]


def _unmet_demand(sized: SizedNetwork) -> list[str]:
    network = sized.model.network
    if not network.pressure_driven or sized.demand_delivered >= _ALL_DELIVERED:
        return []
    return [
        f"The model is pressure-driven, and this design delivers {sized.demand_delivered:.1%} of the demand. "
        "For all of it, raise min_pressure to the model's required "
        f"{network.units.show(network.pressure_driven.required, 'pressure')}."
    ]


def _negative_pressures(sized: SizedNetwork) -> list[str]:
    run = sized.run
    is_negative = ((run.pressure < _BELOW_ZERO) & ~run.cut_off).any(axis=0)
    junctions = junction_names(sized.model.network, np.asarray(is_negative))
    if not junctions or not sized.verdict.feasible:
        return []
    return [
        f"Junctions with no limit fall below zero pressure: {some_of(junctions)}. "
        'Give them one under nodes, or set apply_to to "all".'
    ]


def _high_pressure(sized: SizedNetwork) -> list[str]:
    """Where no maximum binds, a narrow pipe below a pump or an inflow is free to take any pressure."""
    if sized.pump:
        return []
    network = sized.model.network
    junctions = slice(network.junctions)
    _, highest = pressure_range(sized.run)
    _, highest_before = pressure_range(sized.run_before)
    today = sized.at_design_nodes(highest_before)[junctions]
    notable = np.maximum(_NOTABLE_FACTOR * today, today + _NOTABLE_RISE)
    notable = np.where(np.isnan(today), _HIGH_PRESSURE, np.maximum(notable, _ORDINARY_PRESSURE))

    maxima = sized.problem.cases[0].limits[LimitKind.MAX_PRESSURE]
    has_maximum = [name in maxima for name in network.nodes[junctions]]
    excess = np.where(has_maximum, 0.0, np.nan_to_num(highest[junctions] - notable))
    if not (excess > 0).any():
        return []
    node = int(excess.argmax())
    show = network.units.show
    compared = "" if np.isnan(today[node]) else f" (today: {show(today[node], 'pressure')})"
    return [
        f"The pressure at {network.nodes[node]} reaches {show(highest[node], 'pressure')}{compared}, and no "
        "maximum binds there. Give max_pressure, or a maximum for it under nodes."
    ]
