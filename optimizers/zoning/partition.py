"""The segments shared out among the trunk and the zones, with each zone's inlets."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.valves import Valve

from .plan import Plan
from .segments import Segments

DUTY = 1
STANDBY = 2  # set so low that it opens only in a fire, or when another inlet is lost


class Inlets(NamedTuple):
    """A partition's inlets, in the order of their edges."""

    edge: Ints
    link: Ints
    outlet: Ints  # the node that its valve delivers to
    direction: Ints  # 1 from the edge's start to its end, and -1 the other way
    zone: Ints  # the zone that it feeds
    supplier: Ints  # the label that it draws from
    is_standby: Flags


@dataclass(frozen=True, eq=False)
class Partition:
    """An edge between two labels is closed, unless it is an inlet."""

    label: Ints  # by segment: 0 on the trunk, and the zones from 1
    inlet: Ints  # by edge: DUTY or STANDBY into its end, their negatives into its start, 0 for none

    @classmethod
    def empty(cls, segments: Segments) -> Self:
        return cls(np.zeros(segments.count, np.int64), np.zeros(len(segments.link), np.int64))

    @classmethod
    def from_plan(cls, plan: Plan, segments: Segments) -> Self:
        """The partition of a plan's zones and stations. A plan made under other rules needs repair."""
        network = segments.network
        partition = cls.empty(segments)
        partition.label[segments.of_node] = plan.zones(network)
        for valve in plan.stations(network):
            direction = 1 if valve.outlet == network.end[valve.link] else -1
            partition.inlet[segments.link == valve.link] = direction
        return partition

    def to_plan(self, segments: Segments, day: Floats, night: Floats) -> Plan:
        """`day` and `night` are the settings of the inlets."""
        inlets = self.inlets(segments)
        valves = map(Valve, inlets.link.tolist(), inlets.outlet.tolist(), day.tolist(), night.tolist())
        return Plan(tuple(segments.link[self.closed(segments)].tolist()), tuple(valves))

    @property
    def count(self) -> int:
        """The number of zones."""
        return int(self.label.max())

    def is_same(self, other: "Partition") -> bool:
        return np.array_equal(self.label, other.label) and np.array_equal(self.inlet, other.inlet)

    def boundary(self, segments: Segments) -> Flags:
        return np.asarray(self.label[segments.start] != self.label[segments.end])

    def closed(self, segments: Segments) -> Flags:
        return np.asarray(self.boundary(segments) & (self.inlet == 0))

    def shut_by_day(self, segments: Segments) -> Flags:
        """The closed edges, and the inlets on standby."""
        return np.asarray(self.boundary(segments) & (np.abs(self.inlet) != DUTY))

    def with_inlet(self, edge: int, inlet: int) -> "Partition":
        changed = self.inlet.copy()
        changed[edge] = inlet
        return Partition(self.label, changed)

    def inlets(self, segments: Segments) -> Inlets:
        edges = np.flatnonzero(self.inlet)
        links = segments.link[edges]
        direction = np.sign(self.inlet[edges])
        at_start = self.label[segments.start[edges]]
        at_end = self.label[segments.end[edges]]
        return Inlets(
            edge=edges,
            link=links,
            outlet=np.where(direction > 0, segments.network.end[links], segments.network.start[links]),
            direction=direction,
            zone=np.where(direction > 0, at_end, at_start),
            supplier=np.where(direction > 0, at_start, at_end),
            is_standby=np.abs(self.inlet[edges]) == STANDBY,
        )

    def yearly_cost(self, segments: Segments, yearly_station_cost: float) -> float:
        closures = float(segments.yearly_closure_cost[self.closed(segments)].sum())
        return closures + yearly_station_cost * int(np.count_nonzero(self.inlet))
