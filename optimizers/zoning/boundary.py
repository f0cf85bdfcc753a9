"""A zoning as it is verified: the zones, and what is done at each link of their boundaries."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.valves import Valve

from .plan import Plan
from .segments import TRUNK


@dataclass(frozen=True, eq=False)
class Zoning:
    names: tuple[str, ...]  # of zones 1, 2, ...
    zone: Ints  # by node; 0 on the trunk
    plan: Plan = field(default_factory=Plan)
    meters: tuple[int, ...] = ()  # inlets that are left as they are

    @classmethod
    def of_plan(cls, plan: Plan, network: Network) -> Self:
        """The zones that a plan's stations feed, named by their numbers."""
        zone = plan.zones(network)
        return cls(tuple(str(number) for number in range(1, zone.max() + 1)), zone, plan)

    @property
    def inlets(self) -> list[int]:
        return [*self.meters, *(valve.link for valve in self.plan.valves)]

    def inlets_of_zones(self, network: Network) -> list[int]:
        """The inlets on a zone's boundary. An existing valve that is only retuned is not one of them."""
        return [
            link for link in self.inlets if self.zone[network.start[link]] != self.zone[network.end[link]]
        ]

    def name_at(self, node: int) -> str:
        """The name of the node's zone, which is empty on the trunk."""
        zone = int(self.zone[node])
        return "" if zone == TRUNK else self.names[zone - 1]

    def boundary_links(self, network: Network) -> Ints:
        return np.flatnonzero(self.zone[network.start] != self.zone[network.end])


def with_station_nodes(network: Network, zone: Ints, boundary: Collection[int] = ()) -> Ints:
    """A junction that only joins a valve's outlet to a zone belongs to that zone, listed or not.

    That does not hold where the boundary runs between them.
    """
    zone = zone.copy()
    carries = network.can_carry
    for valve in np.flatnonzero(network.link_kind == LinkKind.PRV).tolist():
        outlet = network.end[valve]
        links = _links_at(network, outlet)
        if zone[outlet] == TRUNK and len(links) == 2 and not network.has_demand[outlet]:
            onward = links[links != valve][0]
            if carries[onward] and onward not in boundary:
                zone[outlet] = zone[network.start[onward] + network.end[onward] - outlet]
    return zone


def valve_after(network: Network, pipe: int) -> int | None:
    """The reducing valve that is all that a pipe leads to, as where a station has been built."""
    for node in (network.end[pipe], network.start[pipe]):
        links = _links_at(network, node)
        valves = links[(network.link_kind[links] == LinkKind.PRV) & (network.start[links] == node)]
        if len(links) == 2 and len(valves) and not network.has_demand[node]:
            return int(valves[0])
    return None


def _links_at(network: Network, node: int) -> Ints:
    return np.flatnonzero((network.start == node) | (network.end == node))


def fed_node(today: Run, zone: Ints, link: int) -> int:
    """The end of an inlet that is in a zone. Between two zones, the end that the water goes to today."""
    start = int(today.network.start[link])
    end = int(today.network.end[link])
    if zone[start] == TRUNK:
        return end
    if zone[end] == TRUNK:
        return start
    return end if today.flow[:, link].mean() >= 0 else start


def valve_on(today: Run, zone: Ints, link: int, day: float, night: float) -> Valve:
    """A new valve on a pipe, or an existing valve, with these settings."""
    network = today.network
    outlet = fed_node(today, zone, link) if network.is_pipe[link] else int(network.end[link])
    return Valve(link, outlet, day, night)


def with_inferred_boundary(today: Run, names: tuple[str, ...], zone: Ints) -> Zoning:
    """Infer the boundary of given zones. A zone that a valve or a pump feeds is left as it is.

    Any other is metered on the pipe that brings it the most water, and its other boundary pipes are closed.
    """
    network = today.network
    flow = today.flow.mean(axis=0)
    zone_downstream = zone[np.where(flow >= 0, network.end, network.start)]
    boundary = Zoning(names, zone).boundary_links(network)
    boundary = boundary[network.can_carry[boundary]]
    boundary_pipes = boundary[network.is_pipe[boundary]]
    pumps_and_valves = boundary[~network.is_pipe[boundary]]
    fed_already = set(zone[network.end[pumps_and_valves]].tolist())

    meters: list[int] = pumps_and_valves.tolist()
    closed: set[int] = set()
    for number in range(1, len(names) + 1):
        touches = (zone[network.start] == number) | (zone[network.end] == number)
        pipes = boundary_pipes[touches[boundary_pipes]]
        if number not in fed_already and len(pipes):
            inflow = np.abs(flow[pipes]) * np.where(zone_downstream[pipes] == number, 1, -1)
            meters.append(int(pipes[inflow.argmax()]))
            closed.update(pipes.tolist())
    return Zoning(names, zone, Plan(tuple(sorted(closed - set(meters)))), tuple(meters))
