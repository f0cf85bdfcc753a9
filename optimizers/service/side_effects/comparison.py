"""The side effects as rows of before and after, in SI, and which of them are much worse."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from headworks.simulators.epanet.kinds import NodeKind
from headworks.simulators.epanet.run import least_end_levels

from ..baseline import TOLERANCE
from ..energy import runs_per_year
from ..today import bounds
from .survey import Measurements, Standards

WHOLE_NETWORK = ""  # in the place of an element's ID

Values = dict[str, float]  # by element

# Beyond these, a side effect is much worse than today. The others go by today's service.
_FIRE_FLOW_KEPT = 0.8  # the share of what a hydrant gives today, as far as that is needed
_SOURCE_SHARE_KEPT = 0.5  # a source is starved if it keeps less than this of its share,
_SOURCE_SHARE_LOST = 0.05  # and also loses this much of the whole supply
_AGE_GROWTH = 1.5
_AGE_RISE = 6 * 3600.0  # seconds


class SideEffect(NamedTuple):
    quantity: str
    element: str
    before: float  # NaN where there is no figure
    after: float
    is_worse: bool


def side_effects(
    before: Measurements | None, after: Measurements | None, standards: Standards
) -> list[SideEffect]:
    """None stands for a model whose run means nothing."""

    def loses_fire_flow(hydrant: str, was: float, now: float) -> bool:
        needed = min(was, standards.needed_at(hydrant))
        return standards.is_hydrant(hydrant) and now < _FIRE_FLOW_KEPT * needed

    def becomes_critical(_: str, was: float, now: float) -> bool:
        return is_survived(was, standards) and not is_survived(now, standards)

    def falls_further(tank: str, _: float, now: float) -> bool:
        assert before
        network = before.model.network
        node = network.node_index[tank]
        return bool(network.first_level[node] + now < least_end_levels(network, before.run)[node] - TOLERANCE)

    # Each quantity has its values in one model, and the test of whether one has become much worse.
    quantities: dict[str, tuple[Callable[[Measurements], Values], Callable[[str, float, float], bool]]] = {
        "fire_flow": (lambda one: _in_order(one.fire_flow, one.model.network.nodes), loses_fire_flow),
        "outages": (lambda one: _in_order(one.outage_pressure, one.model.network.links), becomes_critical),
        "pump_energy": (_yearly_energy, _takes_more_energy),
        "source_share": (_source_shares, _is_starved),
        "tank_drift": (_tank_drift, falls_further),
        "settled_pressure": (lambda one: _settled_margin(one, standards), _fails_once_settled),
        "max_pressure": (_highest_pressure, _is_much_higher),
        "max_velocity": (_highest_velocity, _is_much_faster),
        "water_age": (lambda one: _water_age(one, standards), _is_much_older),
    }
    rows = []
    for quantity, (values_of, is_much_worse) in quantities.items():
        old = values_of(before) if before else {}
        new = values_of(after) if after else {}
        for element in old | new:
            was = old.get(element, math.nan)
            now = new.get(element, math.nan)
            is_worse = not math.isnan(was + now) and is_much_worse(element, was, now)
            rows.append(SideEffect(quantity, element, was, now, is_worse))
    return rows


def is_survived(lowest_pressure: float, standards: Standards) -> bool:
    return lowest_pressure >= standards.outage_pressure - TOLERANCE


def _in_order(values: Values, names: Iterable[str]) -> Values:
    return {name: values[name] for name in names if name in values}


def _yearly_energy(measured: Measurements) -> Values:
    run = measured.run
    network = run.network
    by_pump = run.energy.sum(axis=0) * runs_per_year(run.duration)
    names = [network.links[pump] for pump in network.pumps]
    return (
        {WHOLE_NETWORK: float(by_pump.sum())} | dict(zip(names, by_pump.tolist(), strict=True))
        if names
        else {}
    )


def _source_shares(measured: Measurements) -> Values:
    """Each reservoir's share of the water that the reservoirs give."""
    run = measured.run
    network = run.network
    reservoirs = np.flatnonzero(network.node_kind == NodeKind.RESERVOIR)
    given = run.time_shares @ np.maximum(-run.demand[:, reservoirs], 0)
    shares = given / given.sum() if given.any() else given
    return {
        network.nodes[node]: share for node, share in zip(reservoirs.tolist(), shares.tolist(), strict=True)
    }


def _tank_drift(measured: Measurements) -> Values:
    """Each tank's last level less its first."""
    run = measured.run
    network = run.network
    drift = run.pressure[-1] - network.first_level
    return (
        {network.nodes[tank]: float(drift[tank]) for tank in network.tanks.tolist()} if run.duration else {}
    )


def _settled_margin(measured: Measurements, standards: Standards) -> Values:
    """The least that any junction has above its minimum, while the period repeats."""
    run = measured.settled
    if run is not None and run.fault_code:  # from then on, its heads mean nothing
        run = run.only(np.flatnonzero(run.times < run.fault_time))
    if run is None or not len(run.times) or not standards.served:
        return {}
    nodes = [run.network.node_index[name] for name in standards.served]
    pressure = np.where(run.cut_off, 0.0, run.pressure)[:, nodes].min(axis=0)
    return {WHOLE_NETWORK: float((pressure - list(standards.served.values())).min())}


def _highest_pressure(measured: Measurements) -> Values:
    run = measured.run
    pressure = np.where(run.cut_off, -np.inf, run.pressure)[:, : run.network.junctions]
    return {WHOLE_NETWORK: float(pressure.max())} if pressure.size else {}


def _highest_velocity(measured: Measurements) -> Values:
    run = measured.run
    return {WHOLE_NETWORK: float(run.velocity[np.abs(run.flow) > bounds.TRICKLE].max(initial=0.0))}


def _water_age(measured: Measurements, standards: Standards) -> Values:
    """The age at each junction that is served, and their mean weighted by demand."""
    age = measured.water_age
    if age is None:
        return {}
    run = measured.run
    names = run.network.nodes
    drawn = run.time_shares @ np.maximum(run.demand[:, : len(age)], 0)
    counts = [
        node
        for node in np.flatnonzero((drawn > 0) & np.isfinite(age)).tolist()
        if names[node] in standards.served
    ]
    if not counts:
        return {}
    mean = float(np.average(age[counts], weights=drawn[counts]))
    return {WHOLE_NETWORK: mean} | {names[node]: float(age[node]) for node in counts}


def _takes_more_energy(pump: str, was: float, now: float) -> bool:
    """One pump may well take over another's work."""
    return pump == WHOLE_NETWORK and now > bounds.ENERGY_GROWTH * was + TOLERANCE


def _is_starved(_: str, was: float, now: float) -> bool:
    return now < min(_SOURCE_SHARE_KEPT * was, was - _SOURCE_SHARE_LOST)


def _fails_once_settled(_: str, was: float, now: float) -> bool:
    return now < bounds.least_settled_margin(was) - TOLERANCE


def _is_much_higher(_: str, was: float, now: float) -> bool:
    return bool(now > bounds.most_pressure(was) + TOLERANCE)


def _is_much_faster(_: str, was: float, now: float) -> bool:
    return bool(now > bounds.most_velocity(was) + TOLERANCE)


def _is_much_older(_: str, was: float, now: float) -> bool:
    return now > max(_AGE_GROWTH * was, was + _AGE_RISE)
