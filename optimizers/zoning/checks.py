"""The checks on a zoning, from runs of the model with it built in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import node_components
from headworks.simulators.epanet.kinds import STATE_CLOSED
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import counted
from headworks.simulators.units import Dimension

from ..service.baseline import GRACE, TOLERANCE, AlignedRun, Baseline
from .boundary import Zoning, fed_node
from .segments import ZoningRules, mean_demand

NEED_A_SOUND_RUN = ("supplied", "pressure", "velocity", "tank levels", "pumps", "water age", "flow reversals")
CHECKS = ("balanced", "connected", "closed in", "inlets", "zone demand", *NEED_A_SOUND_RUN)
_STILL = 0.02  # m/s, below which a flow has no direction that matters
_AT_WORK = 1e-4  # m3/s through a pump
_AT_REST = 1e-6
_REFILL_KEPT = 0.25  # the share of today's, below which a tank that drains is starved


@dataclass(frozen=True)
class Finding:
    """What is at fault. `text` has a place for each figure, which is in SI."""

    check: str
    element: str
    time: int | None
    text: str
    figures: tuple[float, ...] = ()
    dimension: Dimension = "pressure"


def faults_of(zoning: Zoning, rules: ZoningRules, base: Baseline, day: AlignedRun) -> list[Finding]:
    """The faults of a zoning's shape and of its ordinary day. Within each check, the worst come first."""
    network = base.network
    faults = [
        *_split_zones(zoning, network),
        *_zones_without_inlet(zoning, network),
        *_open_boundary_links(zoning, network),
        *_reopened_links(zoning, network, day),
        *_zones_with_few_inlets(zoning, rules, base),
        *_zones_of_wrong_demand(zoning, rules, base),
    ]
    if day.run.fault:
        return [*faults, Finding("balanced", "", day.run.fault_time, day.run.fault)]
    return [
        *faults,
        *_cut_off_junctions(base, day),
        *_low_pressures(base, day),
        *_tank_imbalances(base, day),
        *_low_final_levels(base, day),
        *(
            Finding(
                "tank levels", network.nodes[tank], None, "drains, and no longer refills as it does today"
            )
            for tank in starved_tanks(base, day)
            if day.pressure[-1, tank]
            >= base.min_final_level.get(tank, -np.inf) - TOLERANCE  # a low final level is reported already
        ),
        *_high_velocities(base, day),
        *(
            Finding("pumps", network.links[pump], None, "is switched on, but no longer delivers any water")
            for pump in stalled_pumps(base, day)
        ),
    ]


def starved_tanks(base: Baseline, day: AlignedRun) -> list[int]:
    """The tanks that fall further than today and hardly ever rise, so that some days would empty them."""
    tanks = base.network.tanks
    today = base.today_steps.pressure[:, tanks]
    level = day.pressure[:, tanks]
    rise_today, rise = (np.maximum(np.diff(levels, axis=0), 0).sum(axis=0) for levels in (today, level))
    drains = level[-1] < np.minimum(today[0], today[-1]) - GRACE
    return [int(tank) for tank in tanks[drains & (rise_today > GRACE) & (rise < _REFILL_KEPT * rise_today)]]


def stalled_pumps(base: Baseline, day: AlignedRun) -> list[int]:
    """The pumps that work today and now only run against a shut way, which is no real saving."""
    pumps = base.network.pumps
    built = day.links[pumps]
    switches = np.searchsorted(day.run.network.switches, built)
    is_switched_on = (day.run.state[:, switches] != STATE_CLOSED).any(axis=0)
    is_at_rest = (day.run.flow[:, built] < _AT_REST).all(axis=0)
    works_today = (base.today_steps.flow[:, pumps] > _AT_WORK).any(axis=0)
    return [int(pump) for pump in pumps[is_switched_on & is_at_rest & works_today]]


def flow_reversals(base: Baseline, run: AlignedRun) -> list[Finding]:
    """The pipes whose flow is reversed, which may stir up sediment. The fastest come first."""
    today = base.today
    run = run.reported
    is_reversed = (today.flow * run.flow < 0) & (today.velocity > _STILL) & (run.velocity > _STILL)
    links = base.network.links
    return [
        Finding("flow reversals", links[link], time, "runs the other way, at {}", (-slack,), "velocity")
        for link, time, slack in _breaches(run, -np.where(is_reversed, run.velocity, 0), _STILL)
    ]


def _carries_after(zoning: Zoning, network: Network) -> Flags:
    carries = network.can_carry
    carries[list(zoning.plan.closed)] = False
    return carries


def _split_zones(zoning: Zoning, network: Network) -> Iterator[Finding]:
    """Report each piece of a zone but its largest."""
    is_inner = zoning.zone[network.start] == zoning.zone[network.end]
    piece = node_components(network, _carries_after(zoning, network) & is_inner)
    for zone, name in enumerate(zoning.names, start=1):
        members = np.flatnonzero(zoning.zone == zone)
        _, first_members, sizes = np.unique(piece[members], return_index=True, return_counts=True)
        for stray in np.argsort(-sizes, kind="stable")[1:].tolist():
            others = f", with {sizes[stray] - 1} more" if sizes[stray] > 1 else ""
            node = network.nodes[members[first_members[stray]]]
            yield Finding("connected", node, None, f"is apart from the rest of zone {name}{others}")


def _zones_without_inlet(zoning: Zoning, network: Network) -> Iterator[Finding]:
    with_inlet = {zoning.zone[ends[link]] for ends in (network.start, network.end) for link in zoning.inlets}
    with_source = set(zoning.zone[network.junctions :])
    for zone, name in enumerate(zoning.names, start=1):
        if zone not in with_inlet | with_source:
            yield Finding("supplied", name, None, "is a zone with no inlet")


def inlet_counts(zoning: Zoning, base: Baseline) -> dict[str, int]:
    """The number of inlets of each zone. A zone with its own source needs none, and is left out."""
    network = base.network
    outlets = {valve.link: valve.outlet for valve in zoning.plan.valves}
    fed = [
        zoning.zone[outlets.get(link, fed_node(base.today, zoning.zone, link))]
        for link in zoning.inlets_of_zones(network)
    ]
    with_source = zoning.zone[network.junctions :]
    return {name: fed.count(zone) for zone, name in enumerate(zoning.names, 1) if zone not in with_source}


def _zones_with_few_inlets(zoning: Zoning, rules: ZoningRules, base: Baseline) -> Iterator[Finding]:
    """Another check reports a zone that has no inlet at all."""
    for name, count in inlet_counts(zoning, base).items():
        if 0 < count < rules.min_inlets:
            text = f"is a zone with {counted(count, 'inlet')}, and needs {rules.min_inlets}"
            yield Finding("inlets", name, None, text)


def _zones_of_wrong_demand(zoning: Zoning, rules: ZoningRules, base: Baseline) -> Iterator[Finding]:
    by_junction = mean_demand(base.today)
    by_zone = np.bincount(zoning.zone[: len(by_junction)], by_junction, len(zoning.names) + 1)
    for name, demand in zip(zoning.names, by_zone[1:].tolist(), strict=True):
        bound = min(max(demand, rules.min_demand), rules.max_demand)
        if not math.isclose(demand, bound):
            text = f"is a zone that draws {{}}, {'above' if demand > bound else 'below'} {{}}"
            yield Finding("zone demand", name, None, text, figures=(demand, bound), dimension="flow")


def _open_boundary_links(zoning: Zoning, network: Network) -> Iterator[Finding]:
    carries = _carries_after(zoning, network)
    for link in np.setdiff1d(zoning.boundary_links(network), zoning.inlets).tolist():
        if carries[link] and not network.is_controlled[link]:
            text = "crosses a zone's boundary, but is open and no inlet"
            yield Finding("closed in", network.links[link], None, text)


def _reopened_links(zoning: Zoning, network: Network, aligned: AlignedRun) -> Iterator[Finding]:
    run = aligned.run
    no_inlets = np.setdiff1d(zoning.boundary_links(network), zoning.inlets)
    meant_shut = np.union1d(zoning.plan.closed, no_inlets).astype(int)
    for link in meant_shut[network.is_controlled[meant_shut]].tolist():
        switch = np.searchsorted(run.network.switches, aligned.links[link])
        is_open = run.state[:, switch] > STATE_CLOSED
        if is_open.any():
            time = _time_of(aligned, int(is_open.argmax()))
            yield Finding("closed in", network.links[link], time, "is opened by a control")


def _cut_off_junctions(baseline: Baseline, run: AlignedRun) -> Iterator[Finding]:
    first_row = run.cut_off.argmax(axis=0)
    for node in np.flatnonzero(baseline.lost_junctions(run)).tolist():
        time = _time_of(run, int(first_row[node]))
        yield Finding("supplied", baseline.network.nodes[node], time, "is cut off from every source")


def _low_pressures(baseline: Baseline, run: AlignedRun) -> Iterator[Finding]:
    by_step = np.where(baseline.lost_junctions(run), np.inf, baseline.pressure_slack(run))
    for node, time, slack in _breaches(run, by_step, TOLERANCE):
        limit = float(baseline.min_pressure[node])
        text = "has {}, below its minimum of {}"
        yield Finding("pressure", baseline.network.nodes[node], time, text, (limit + slack, limit))


def _tank_imbalances(baseline: Baseline, aligned: AlignedRun) -> Iterator[Finding]:
    network = aligned.run.network
    faults = aligned.run.tank_faults()
    for tank in network.tanks[baseline.balance_slack(aligned) < -TOLERANCE].tolist():
        name = network.nodes[tank]
        yield Finding("tank levels", name, None, faults[name])


def _low_final_levels(base: Baseline, run: AlignedRun) -> Iterator[Finding]:
    for tank, limit in base.min_final_level.items():
        level = float(run.pressure[-1, tank])
        if level < limit - TOLERANCE:
            yield Finding(
                "tank levels",
                base.network.nodes[tank],
                _time_of(run, -1),
                "ends at {}, below {}",
                figures=(level, limit),
                dimension="length",
            )


def _high_velocities(base: Baseline, run: AlignedRun) -> Iterator[Finding]:
    if base.max_velocity is None:
        return
    for link, time, slack in _breaches(run, base.max_velocity - run.velocity, TOLERANCE):
        limit = float(base.max_velocity[link])
        text = "runs at {}, above {}"
        yield Finding("velocity", base.network.links[link], time, text, (limit - slack, limit), "velocity")


def _breaches(run: AlignedRun, slack: Floats, tolerance: float) -> Iterator[tuple[int, int | None, float]]:
    """Each element that breaks a limit, the worst first, with its worst time and its slack then."""
    least = slack.min(axis=0)
    for element in np.argsort(least, kind="stable")[: int((least < -tolerance).sum())].tolist():
        yield element, _time_of(run, int(slack[:, element].argmin())), float(least[element])


def _time_of(aligned: AlignedRun, row: int) -> int | None:
    """A run of one step has no time to tell."""
    return int(aligned.run.times[row]) if aligned.run.duration else None
