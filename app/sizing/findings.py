"""What is wrong with a design, or worth a look, in an engineer's words."""

import numpy as np

from headworks.optimizers.sizing.cases import Kind
from headworks.optimizers.sizing.diagnosis import Obstacle
from headworks.optimizers.sizing.verdict import Margin, Verdict
from headworks.simulators.epanet.engine import Run
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.toolkit import NodeKind
from headworks.simulators.errors import some_of
from headworks.simulators.units import clock
from headworks.sizing.requirements import BASE_CASE, dimension_of
from headworks.sizing.sized import Sized

_MOST_NAMED = 8
_TANK_DROP = 0.1  # of a tank's range
_CAUSES = {
    Kind.MIN_FINAL_LEVEL: "its pumps or their controls do not put back what it gives",
    Kind.MAX_PRESSURE: "pipes cannot take head off while little water flows; it needs a reducing valve",
    Kind.MIN_VELOCITY: "too little water passes for the smallest size on offer",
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
    delivered, lines = sized.delivered, []
    if not delivered.is_within_rating:
        head = sized.model.network.units.show(delivered.head, "length")
        lines.append(
            f"The head needed ({head} at the confidence of the limits) exceeds the pressure rating. Offer "
            "larger sizes."
        )
    certificate, confidence = delivered.certificate, delivered.confidence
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
    if not sized.problem.cases[0].limits[Kind.MIN_FINAL_LEVEL] and (
        drained := _drained_tanks(run, sized.today)
    ):
        notes.append(
            f"These tanks end the run lower than they began and than they end today: {some_of(drained)}. "
            "Set max_tank_drop to make them refill."
        )
    return notes


def _drained_tanks(run: Run, today: Run) -> list[str]:
    network, level = run.network, run.pressure
    if not (network.node_kind == NodeKind.TANK).any():
        return []
    expected = level[0] if today.pressure_if_sound is None else np.minimum(level[0], today.pressure[-1])
    lower = level[-1] < expected - _TANK_DROP * (network.max_level - network.min_level)
    return [network.nodes[i] for i in np.flatnonzero(lower & (network.node_kind == NodeKind.TANK))]


def _in_case(name: str) -> str:
    return "" if name == BASE_CASE else f" in '{name}'"


def _unsound(verdict: Verdict) -> list[str]:
    lines = [
        f"{run.fault}{_in_case(name)}. Shorten the duration, or mend the model's controls and valves."
        for name, run in verdict.runs.items()
        if run.fault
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
    when = f" at {clock(margin.time)}" if len(verdict.runs[margin.case].times) > 1 else ""
    side = "below its minimum" if margin.value < margin.bound else "above its maximum"
    noun = {"length": "Tank", "pressure": "Junction", "velocity": "Pipe"}[dimension]
    return f"{noun} {margin.element} has {value}{when}{_in_case(margin.case)}, {miss} {side} of {bound}."


def _cause(margin: Margin, sized: Sized) -> str:
    if margin.kind == Kind.MIN_PRESSURE:
        return _greatest_loss(margin, sized)
    if margin.kind == Kind.MAX_VELOCITY:
        return (
            "no size on offer is large enough"
            if margin.element in sized.chosen
            else "it is not among the pipes to size"
        )
    return _CAUSES[margin.kind]


def _greatest_loss(margin: Margin, sized: Sized) -> str:
    """Follow the strongest inflow up from the junction, to see where its head goes."""
    network, run = sized.model.network, sized.verdict.runs[margin.case]
    row, show = margin.time // network.report_step, network.units.show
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
    reason = (
        "add larger sizes to its catalog, or allow a parallel pipe"
        if name in sized.chosen
        else "it is not being sized"
    )
    return f"{show(max(drops), 'length')} of head is lost in {name} on the way ({reason})"
