"""Repair of any labelling of the segments into a partition that keeps the rules and can be built."""

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from .graph import components
from .partition import DUTY, STANDBY, Partition
from .segments import TRUNK, Segments

NO_TAKER = -1
_MOST_ROUNDS = 12
_IDLE_PIPE_SHARE = 0.02  # the share of a pipe's conveyance that is added to its flow
# These outweigh any zone's value and any inlet's strength, so that they decide first.
_TAKER_VALUE = 1e18
_TAKER_STRENGTH = 1e6
_STANDBY_STRENGTH = 1e6
_DISSOLVING_WEAKNESS = 1e9


def repaired(
    segments: Segments,
    label: Ints,
    inlet: Ints,
    flow: Floats,
    value: Floats,
    max_zones: int,
    taker: int = NO_TAKER,
) -> Partition | None:
    """Make each zone connected, large enough and fed, and join the trunk to a source; or give None.

    A piece that cannot stay goes to a neighbour: to the label `taker` if it can. `flow`, by edge, tells
    which pipes make good inlets. `value`, by segment, tells which zones to drop where there are too many.
    """
    label = np.where(segments.is_pinned, TRUNK, label)
    for _ in range(_MOST_ROUNDS):
        pieces = _Pieces(segments, label, flow)
        dissolving = pieces.cut_off_trunk()
        if dissolving[pieces.of_segment[segments.is_pinned]].any():
            return None
        if not dissolving.any():
            dissolving = pieces.small_or_unfed_zones()
        if not dissolving.any():
            dissolving = pieces.surplus_zones(max_zones, value, taker)
        if not dissolving.any():
            return pieces.as_partition(inlet)
        label = pieces.dissolved(dissolving, taker)
    return None


def repaired_for_today(segments: Segments, label: Ints, inlet: Ints | None = None) -> Partition | None:
    """Repair a labelling by today's flows. Where there are too many zones, the smallest are dropped."""
    inlet = Partition.empty(segments).inlet if inlet is None else inlet
    return repaired(
        segments, label, inlet, segments.flow, segments.size.astype(float), segments.rules.max_count
    )


def inlet_strength(inflow: Floats, conveyance: Floats) -> Floats:
    """A pipe makes a good inlet if it brings much water in already, or else if it is wide."""
    return np.asarray(np.maximum(inflow, 0) + _IDLE_PIPE_SHARE * conveyance)


class _Pieces:
    """The connected pieces of each label, and the crossings between them: two for each boundary edge."""

    def __init__(self, segments: Segments, label: Ints, flow: Floats) -> None:
        self._segments = segments
        self.of_segment, self._label = components(segments.arcs, label)
        self._is_zone: Flags = self._label != TRUNK
        self._size = np.bincount(self.of_segment, segments.size)
        self._demand = np.bincount(self.of_segment, segments.demand)

        edges = np.flatnonzero(self.of_segment[segments.start] != self.of_segment[segments.end])
        self._edge = np.tile(edges, 2)
        self._direction = np.repeat([1, -1], len(edges))
        self._into = self.of_segment[np.concatenate([segments.end[edges], segments.start[edges]])]
        self._out_of = np.roll(self._into, len(edges))
        self._strength = inlet_strength(self._direction * flow[self._edge], segments.conveyance[self._edge])
        self._may_feed = self._is_zone[self._into] & (segments.rules.series | ~self._is_zone[self._out_of])

    def cut_off_trunk(self) -> Flags:
        """The pieces of trunk that have lost their source."""
        segments = self._segments
        is_cut_off = ~self._is_zone
        is_cut_off[self.of_segment[segments.is_source | ~segments.is_supplied]] = False
        return is_cut_off

    def small_or_unfed_zones(self) -> Flags:
        rules = self._segments.rules
        is_small = (self._size < rules.min_nodes) | (self._demand < rules.min_demand)
        is_unfed = np.bincount(self._into[self._may_feed], minlength=len(self._size)) < rules.min_inlets
        return np.asarray(self._is_zone & (is_small | is_unfed))

    def surplus_zones(self, max_zones: int, value: Floats, taker: int) -> Flags:
        """Where there are too many zones, those of the least value are surplus."""
        is_surplus = np.zeros(len(self._size), bool)
        surplus = int(self._is_zone.sum()) - max_zones
        if surplus > 0:
            of_piece = np.bincount(self.of_segment, value) + _TAKER_VALUE * (self._label == taker)
            lowest_first = np.argsort(np.where(self._is_zone, of_piece, np.inf), kind="stable")
            is_surplus[lowest_first[:surplus]] = True
        return is_surplus

    def dissolved(self, dissolving: Flags, taker: int) -> Ints:
        """The segments' labels, once each of those pieces has joined the neighbour that feeds it best."""
        neighbour_label = self._label[self._out_of]
        neighbour_dissolves = dissolving[self._out_of]
        rank = (
            self._strength
            + _TAKER_STRENGTH * (neighbour_label == taker)
            - _DISSOLVING_WEAKNESS * neighbour_dissolves
        )
        crossings = np.flatnonzero(dissolving[self._into])
        crossings = crossings[np.argsort(rank[crossings], kind="stable")]
        new_label = np.where(neighbour_dissolves & self._is_zone[self._into], TRUNK, neighbour_label)
        label = self._label.copy()
        label[self._into[crossings]] = new_label[crossings]  # the last, of the highest rank, stays
        return label[self.of_segment]

    def as_partition(self, old_inlet: Ints) -> Partition | None:
        """Number the zones, or give None if one is too large, is unfed or joins what must stay apart."""
        segments = self._segments
        zone_number: Ints = np.where(self._is_zone, np.cumsum(self._is_zone), TRUNK)
        label = zone_number[self.of_segment]
        is_large = (self._size > segments.rules.max_nodes) | (self._demand > segments.rules.max_demand)
        if (is_large & self._is_zone).any():
            return None
        first, second = label[segments.apart].T
        if ((first == second) & (first != TRUNK)).any():
            return None
        inlet = self._inlets(old_inlet)
        return None if inlet is None else Partition(label, inlet)

    def _inlets(self, old_inlet: Ints) -> Ints | None:
        """Keep the old inlets that still lead in, and add the strongest way into each zone that has none.

        A zone that must have more gets the next strongest, on standby.
        """
        edge = self._edge[self._may_feed]
        direction = self._direction[self._may_feed]
        into = self._into[self._may_feed]
        out_of = self._out_of[self._may_feed]
        is_standby = old_inlet[edge] == STANDBY * direction
        strength = self._strength[self._may_feed] + _STANDBY_STRENGTH * is_standby

        cannot_close = np.isinf(self._segments.yearly_closure_cost[edge])
        is_chosen = (old_inlet[edge] == DUTY * direction) | (cannot_close & ~self._is_zone[out_of])
        is_fed = ~self._is_zone
        while not is_fed.all():
            leads_in = is_fed[out_of] & ~is_fed[into]
            if not (leads_in & is_chosen).any():
                if not leads_in.any():
                    return None
                is_chosen[np.where(leads_in, strength, -1).argmax()] = True
            is_fed[into[leads_in & is_chosen]] = True
        inlet = np.zeros(len(old_inlet), np.int64)
        inlet[edge[is_standby]] = STANDBY * direction[is_standby]
        inlet[edge[is_chosen]] = DUTY * direction[is_chosen]

        least = self._segments.rules.min_inlets
        for piece in np.flatnonzero(self._is_zone).tolist() if least > 1 else ():
            ways_in = np.flatnonzero(into == piece)
            lacking = least - int((inlet[edge[ways_in]] * direction[ways_in] > 0).sum())
            unused = ways_in[inlet[edge[ways_in]] == 0]
            if lacking > len(unused):
                return None
            added = unused[np.argsort(-strength[unused], kind="stable")[: max(lacking, 0)]]
            inlet[edge[added]] = STANDBY * direction[added]
        return inlet
