"""A zoning as it is to be validated: the zones, and what is done at each link of their boundaries."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind
from headworks.simulators.epanet.valves import Valve

from .plan import Plan, can_carry


@dataclass(frozen=True, eq=False)
class Zoning:
    names: tuple[str, ...]  # of zones 1, 2, ...
    zone: Ints  # by node; 0 on the trunk
    plan: Plan = field(default_factory=Plan)
    meters: tuple[int, ...] = ()  # inlets that are left as they are

    @property
    def inlets(self) -> list[int]:
        return [*self.meters, *(valve.link for valve in self.plan.valves)]

    def crossing(self, network: Network) -> Ints:
        return np.flatnonzero(self.zone[network.start] != self.zone[network.end])


def with_station_nodes(network: Network, zone: Ints, boundary: Collection[int] = ()) -> Ints:
    """A junction that only joins a valve's outlet to a zone belongs to that zone, listed or not, unless the
    boundary runs between them."""
    zone, degree = zone.copy(), np.bincount(np.concatenate([network.start, network.end]))
    carries = can_carry(network)
    for valve in np.flatnonzero(network.link_kind == LinkKind.PRV).tolist():
        node = network.end[valve]
        if not zone[node] and degree[node] == 2 and not network.has_demand[node]:
            other = np.setdiff1d(np.flatnonzero((network.start == node) | (network.end == node)), valve)[0]
            if carries[other] and other not in boundary:
                zone[node] = zone[network.start[other] + network.end[other] - node]
    return zone


def valve_after(network: Network, pipe: int) -> int | None:
    """The reducing valve that a pipe leads to and nothing else, as where a station has been built."""
    for node in (network.end[pipe], network.start[pipe]):
        touching = np.flatnonzero((network.start == node) | (network.end == node))
        valves = touching[(network.link_kind[touching] == LinkKind.PRV) & (network.start[touching] == node)]
        if len(touching) == 2 and len(valves) and not network.has_demand[node]:
            return int(valves[0])
    return None


def valve_on(today: Run, zone: Ints, link: int, day: float, night: float) -> Valve:
    """Into the zone at one end; between two zones, the way that the water goes today."""
    network = today.network
    start, end = int(network.start[link]), int(network.end[link])
    forward = not network.is_pipe[link] or not zone[start] or (zone[end] and today.flow[:, link].mean() >= 0)
    return Valve(link, end if forward else start, day, night)


def inferred(today: Run, names: tuple[str, ...], zone: Ints) -> Zoning:
    """Where only the zones are given. A zone that a valve or a pump feeds already is taken as it stands; any
    other is metered on the pipe that brings it the most water, and its other boundary pipes are closed."""
    network, flow = today.network, today.flow.mean(axis=0)
    crossing = Zoning(names, zone).crossing(network)
    crossing = crossing[can_carry(network)[crossing]]
    into = zone[np.where(flow >= 0, network.end, network.start)]
    devices = crossing[~network.is_pipe[crossing]]
    built = set(zone[network.end[devices]].tolist()) - {0}
    meters, closed = devices.tolist(), set[int]()
    for one in sorted(set(range(1, len(names) + 1)) - built):
        pipes = crossing[
            ((zone[network.start] == one) | (zone[network.end] == one))[crossing] & network.is_pipe[crossing]
        ]
        if len(pipes):
            meters.append(int(pipes[(np.abs(flow[pipes]) * np.where(into[pipes] == one, 1, -1)).argmax()]))
        closed.update(pipes.tolist())
    return Zoning(names, zone, Plan(tuple(sorted(closed - set(meters)))), tuple(meters))
