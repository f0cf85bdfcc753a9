"""Moves that give the busy pipes of a boundary an inlet each, and so leave the flows much as they are.

They are for limits that almost any closure breaks, such as a far fire that only just holds.
"""

from collections.abc import Callable

import numpy as np

from headworks.simulators.arrays import Flags

from ..graph import breadth_first, upstream_of
from ..partition import DUTY, Partition
from ..segments import TRUNK
from .moves import ANY_DIRECTION, Move, PartitionMoves


class FlowKeepingMoves(PartitionMoves):
    def draw(self) -> Move | None:
        parameters = self._parameters
        if self._happens(parameters.downstream_zone_chance):
            partition = self.add_downstream_zone()
            return Move(partition, is_estimable=False) if partition else None
        if self._happens(parameters.side_zone_chance):
            partition = self.add_side_zone()
            return Move(partition) if partition else None
        move = super().draw()
        if move and self._happens(parameters.keep_inflows_chance):
            return Move(self.with_inflows_kept(move.partition))
        return move

    def _weights(self) -> dict[Callable[[], Partition | None], float]:
        weights = super()._weights()
        weights[self.add_zone] *= self._parameters.add_zone_factor
        return weights

    def add_downstream_zone(self) -> Partition | None:
        """A zone of all that lies downstream of a patch, with its inflows kept, so that it changes no flow.

        Even where a fire needs all of today's head, its valves take off what that fire would lose on its way
        to them. The zones that fed it join the trunk.
        """
        segments = self._segments
        flow = self._estimate.preview.flow
        seed = self._random.randrange(segments.count)
        if not self._is_free[seed]:
            return None
        size = round(self._log_uniform(1, segments.count / 2 + 1))
        members = np.zeros(segments.count, bool)
        for origin in breadth_first(segments.arcs, seed, self._is_free, size, ANY_DIRECTION, segments.start):
            if not members[origin]:
                allowed = self._is_free & ~members
                members[
                    breadth_first(segments.arcs, origin, allowed, segments.count, flow, segments.start)
                ] = True
        if self._happens(self._parameters.spare_zones_chance):
            members &= ~self._supply_of_zones()
        zone = self._zone_count + 1
        label = self._label.copy()
        if not segments.rules.series:
            feeds = members[np.where(flow > 0, segments.end, segments.start)] & (flow != 0)
            label[np.isin(label, label[np.where(flow > 0, segments.start, segments.end)[feeds]])] = TRUNK
        label[members] = zone
        partition = self._estimate.repaired(label, zone)
        return self.with_inflows_kept(partition) if partition else None

    def add_side_zone(self) -> Partition | None:
        """A zone of what lies aside from the busy pipes that supply the tightest junction, with its inflows
        kept. Where it is cut from another zone, the ways by which its water comes join the trunk.
        """
        segments = self._segments
        flow = self._estimate.preview.flow
        potential = self._cumulative_potential
        if potential[-1] <= 0 or not flow.any():
            return None
        seed = int(np.searchsorted(potential, self._random.uniform(1e-9, 1) * potential[-1]))
        least_flow = np.quantile(np.abs(flow), self._random.uniform(*self._parameters.busy_quantile))
        is_aside = self._is_free & (self._label == self._label[seed])
        tightest = int(np.where(is_aside, self._estimate.slack, np.inf).argmin())
        is_aside &= ~upstream_of(segments.arcs, tightest, flow, segments.start, least_flow)
        if not is_aside[seed]:
            return None
        members = breadth_first(segments.arcs, seed, is_aside, segments.count, ANY_DIRECTION, segments.start)
        zone = self._zone_count + 1
        label = self._label.copy()
        label[members] = zone

        source = np.where(flow > 0, segments.start, segments.end)
        target = np.where(flow > 0, segments.end, segments.start)
        inflow = np.abs(flow) * ((label[target] == zone) & (label[source] != zone))
        least_inflow = self._log_uniform(*self._parameters.kept_inflow_share) * inflow.sum()
        for origin in source[inflow > least_inflow].tolist() if not segments.rules.series else ():
            is_supply = upstream_of(segments.arcs, origin, flow, segments.start, least_flow)
            label[is_supply & (label != zone)] = TRUNK
        partition = self._estimate.repaired(label, zone)
        return self.with_inflows_kept(partition) if partition else None

    def _supply_of_zones(self) -> Flags:
        """The zones that take off much head, and all that their water comes through."""
        segments = self._segments
        upstream = -self._estimate.preview.flow
        is_supply = (self._drop > self._parameters.spared_drop_share * self._drop.max())[self._label]
        is_supply &= self._label != TRUNK
        for edge in np.flatnonzero(self._inlet).tolist():
            ends = [segments.start[edge], segments.end[edge]]
            if is_supply[ends].any() and not is_supply[ends].all():
                origin = ends[int(is_supply[ends[0]])]
                is_supply[
                    breadth_first(segments.arcs, origin, ~is_supply, segments.count, upstream, segments.start)
                ] = True
        return np.asarray(is_supply)

    def with_inflows_kept(self, partition: Partition) -> Partition:
        """The busier pipes that it would newly close become inlets, where their water runs into a zone."""
        segments = self._segments
        flow = self._estimate.preview.flow
        edges = np.flatnonzero(partition.boundary(segments) & (flow != 0))
        is_forward = flow[edges] > 0
        into = partition.label[np.where(is_forward, segments.end[edges], segments.start[edges])]
        out_of = partition.label[np.where(is_forward, segments.start[edges], segments.end[edges])]
        may_feed = (into != TRUNK) & (out_of == TRUNK)
        inflow = np.abs(flow[edges]) * may_feed
        least = self._log_uniform(*self._parameters.kept_inflow_share) * np.bincount(into, inflow)[into]
        kept = edges[(inflow > least) & (partition.inlet[edges] == 0)]
        inlet = partition.inlet.copy()
        inlet[kept] = DUTY * np.sign(flow[kept])
        return Partition(partition.label, inlet)
