"""What is wrong with a design, or worth a look, in an engineer's words."""

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.sizing.diagnosis import Obstacle
from headworks.optimizers.sizing.verdict import Margin, Verdict
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import some_of
from headworks.simulators.units import clock

from ...report.supply_map import pressure_range
from ..service.limits import dimension_of
from ..service.loading_cases import BASE_CASE
from .sized import Sized

_MOST_NAMED = 8
_MUCH_HIGHER, _NOTABLE_RISE = 1.25, 10.0  # than today's highest pressure: a factor, and metres
_ORDINARY_PRESSURE = 80.0  # metres, up to which no rise is news
_HIGH_PRESSURE = 160.0  # metres, where there is no today to compare with
_CAUSES = {
    LimitKind.MIN_FINAL_LEVEL: "its pumps or their controls do not put back what it gives",
    LimitKind.MAX_PRESSURE: "pipes cannot take head off while little water flows; it needs a reducing valve",
    LimitKind.MIN_VELOCITY: "too little water passes for the smallest size on offer",
}


def early_warning(largest: Verdict, network: Network) -> str:
    broken = [margin for margin in largest.margins if margin.is_broken]
    lines = _unsound(largest) + [_breach(margin, largest, network) for margin in broken[:3]]
    more = f" ({len(broken):,} limits in all)" if len(broken) > 3 else ""
    return (
        f"The largest sizes do not meet the limits{more}. Smaller pipes may, so the search goes on.\n  "
        + "\n  ".join(lines)
    )


def faults(sized: Sized, obstacles: list[Obstacle]) -> list[str]:
    verdict, network = sized.verdict, sized.model.network
    if verdict.feasible:
        return _unproven(sized)
    if obstacles:
        lines = [_obstacle(obstacle, network) for obstacle in obstacles[:_MOST_NAMED]]
        lines += [f"The like holds for {len(obstacles) - _MOST_NAMED:,} more junctions."] * (
            len(obstacles) > _MOST_NAMED
        )
        return [
            *lines,
            "No sizes can mend this. Lower the limit, exempt these junctions, or add head or a pipe.",
        ]
    broken = [margin for margin in verdict.margins if margin.is_broken]
    lines = _unsound(verdict)
    lines += [
        f"{_breach(m, verdict, network)} Likely cause: {_cause(m, sized)}." for m in broken[:_MOST_NAMED]
    ]
    if len(broken) > _MOST_NAMED:
        lines.append(f"{len(broken) - _MOST_NAMED:,} more limits are broken; limits.csv lists them.")
    return lines + _unproven(sized)


def _unproven(sized: Sized) -> list[str]:
    written, lines = sized.written, []
    if not written.is_within_rating:
        head = sized.model.network.units.show(written.head, "length")
        lines.append(
            f"The head needed ({head} at the confidence of the limits) exceeds the pressure rating. Offer "
            "larger sizes."
        )
    certificate, confidence = written.certificate, written.confidence
    if certificate and confidence and not certificate.certifies(confidence):
        low, high = certificate.interval
        worst = some_of(dict.fromkeys(failure.element for failure in certificate.failures))
        remedy = (
            "more check_samples or time may settle it"
            if high >= confidence
            else "ask for less, or offer larger sizes"
        )
        lines.append(
            f"A confidence of {100 * confidence:g}% is not shown. The highest reached is "
            f"{certificate.reliability:.2%} ({low:.2%} to {high:.2%} in {certificate.samples:,} fresh "
            f"samples); {remedy}." + (f" Failing most: {worst}." if worst else "")
        )
    return lines


def remarks(sized: Sized) -> list[str]:
    network, run, notes = sized.model.network, sized.run, list[str]()
    if run.pressure_if_sound is None:
        return notes
    if sized.demand_met < 0.9995 and network.pressure_driven:
        notes.append(
            f"The model is pressure-driven, and this design delivers {sized.demand_met:.1%} of the demand. "
            "For all of it, raise min_pressure to the model's required "
            f"{network.units.show(network.pressure_driven.required, 'pressure')}."
        )
    below_zero = np.flatnonzero(((run.pressure < -1e-3) & ~run.cut_off)[:, : network.junctions].any(axis=0))
    if len(below_zero) and sized.verdict.feasible:
        notes.append(
            "Junctions with no limit fall below zero pressure: "
            f"{some_of(network.nodes[i] for i in below_zero)}. "
            'Give them one under nodes, or set apply_to to "all".'
        )
    return notes + _on_high_pressure(sized)


def _on_high_pressure(sized: Sized) -> list[str]:
    """Where no maximum binds, a narrow pipe below a pump or an inflow is free to take any pressure."""
    network = sized.model.network
    highest = pressure_range(sized.run)[1][: network.junctions]
    today = sized.before(pressure_range(sized.today)[1], of_nodes=True)[: network.junctions]
    bound = sized.problem.cases[0].limits[LimitKind.MAX_PRESSURE]
    is_free = np.array([name not in bound for name in network.nodes[: network.junctions]], dtype=bool)
    usual = np.where(np.isnan(today), _HIGH_PRESSURE, np.maximum(_MUCH_HIGHER * today, today + _NOTABLE_RISE))
    excess = np.nan_to_num(highest - np.maximum(usual, _ORDINARY_PRESSURE)) * is_free
    if sized.pump or not (excess > 0).any():
        return []
    node, show = int(excess.argmax()), network.units.show
    compared = "" if np.isnan(today[node]) else f" (today: {show(today[node], 'pressure')})"
    return [
        f"The pressure at {network.nodes[node]} reaches {show(highest[node], 'pressure')}{compared}, and no "
        "maximum binds there. Give max_pressure, or a maximum for it under nodes."
    ]


def _in_case(name: str) -> str:
    return "" if name == BASE_CASE else f" in '{name}'"


def _unsound(verdict: Verdict) -> list[str]:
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
    return lines + [
        f"Cut off from every source{_in_case(name)}: {some_of(junctions)}. Exempt them, or keep a link to "
        "them open."
        for name, junctions in verdict.cut_off.items()
    ]


def _obstacle(obstacle: Obstacle, network: Network) -> str:
    miss = "is cut off"
    if np.isfinite(obstacle.shortfall):
        miss = f"falls short by at least {network.units.show(obstacle.shortfall, 'pressure')}"
    return f"Junction {obstacle.junction} {miss}{_in_case(obstacle.case)}: {obstacle.cause}."


def _breach(margin: Margin, verdict: Verdict, network: Network) -> str:
    dimension = dimension_of(margin.kind)
    value, miss, bound = (
        network.units.show(v, dimension)
        for v in (margin.value, abs(margin.value - margin.bound), margin.bound)
    )
    when = f" at {clock(margin.time)}" if verdict.runs[margin.case].duration else ""
    side = "below its minimum" if margin.value < margin.bound else "above its maximum"
    noun = {"length": "Tank", "pressure": "Junction", "velocity": "Pipe"}[dimension]
    return f"{noun} {margin.element} has {value}{when}{_in_case(margin.case)}, {miss} {side} of {bound}."


def _remedy_for(link: str, sized: Sized) -> str:
    """For a link that is too narrow."""
    options, network = sized.problem.options, sized.model.network
    if not network.is_pipe[network.link_index[link]]:
        return "it is a valve or a pump"
    if sized.is_check:
        return "`size` can choose a wider pipe"
    link = {twin: pipe for pipe, twin in options.twin_names().items()}.get(link, link)
    variable = next((one for one in options.variables if link in one.pipes), None)
    if variable is None or not any(option.laid for option in variable.options):
        return "it is not being sized"
    if sized.chosen[link] != variable.options[-1]:
        return "a larger size is on offer, so another limit or too short a search stands in the way"
    return "add larger sizes to its catalog, or allow a parallel pipe"


def _cause(margin: Margin, sized: Sized) -> str:
    network = sized.model.network
    if margin.kind == LimitKind.MIN_PRESSURE:
        return _greatest_loss(margin, sized)
    if margin.kind == LimitKind.MAX_VELOCITY:
        return f"it carries too much for its size ({_remedy_for(margin.element, sized)})"
    if margin.kind == LimitKind.MAX_PRESSURE and network.has_inflow[network.node_index[margin.element]]:
        return "its inflow needs that much to pass the pipes that take it away"
    return _CAUSES[margin.kind]


def _greatest_loss(margin: Margin, sized: Sized) -> str:
    """Follow the strongest inflow up from the junction, to see where its head goes."""
    network, run = sized.model.network, sized.verdict.runs[margin.case]
    row, show = run.row_at(margin.time), network.units.show
    head, flow = run.head[row], run.flow[row]
    junction = node = network.node_index[margin.element]
    path: list[int] = []
    while node < network.junctions:
        inflow = flow * (network.end == node) - flow * (network.start == node)
        link = int(inflow.argmax())
        if inflow[link] <= 0 or link in path:
            break
        path.append(link)
        node = int(network.start[link] + network.end[link]) - node
    drops = [(head[network.start[link]] - head[network.end[link]]) * np.sign(flow[link]) for link in path]
    available, needed = (
        head[node] - sum(min(drop, 0.0) for drop in drops),
        network.elevation[junction] + margin.bound,
    )
    if not path or available < needed:
        return (
            f"it needs a head of {show(needed, 'length')}, and its supply from {network.nodes[node]} has "
            f"{show(available, 'length')} then"
        )
    link = path[int(np.argmax(drops))]
    name = network.links[link]
    return f"{show(max(drops), 'length')} of head is lost in {name} on the way ({_remedy_for(name, sized)})"
