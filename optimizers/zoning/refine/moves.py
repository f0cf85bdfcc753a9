"""Changes to a partition, drawn from the flows and the spare head of its preview."""

from random import Random

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ..graph import NO_GOAL, breadth_first, path_back, shortest_paths, upstream_of
from ..partition import DUTY, Partition
from ..partition_repair import inlet_strength
from ..preview.estimate import BenefitEstimate
from ..segments import TRUNK, Segments
from .parameters import RefineParameters

_ANY_DIRECTION = np.empty(0)  # takes the place of the flows that a walk would follow


def log_uniform(low: float, high: float, draw: float) -> float:
    """Spread a uniform draw from [0, 1) between two values, on a logarithmic scale."""
    return float(low * (high / low) ** draw)


def with_inflows_kept(partition: Partition, segments: Segments, flow: Floats, share: float) -> Partition:
    """Give an inlet to each pipe that brings a zone more than this share of its water from the trunk."""
    source, target = segments.ends_along(flow)
    into = partition.label[target]
    inflow = np.abs(flow) * ((partition.label[source] == TRUNK) & (into != TRUNK))
    is_kept = (inflow > share * np.bincount(into, inflow)[into]) & (partition.inlet == 0)
    return Partition(partition.label, np.where(is_kept, np.where(flow > 0, DUTY, -DUTY), partition.inlet))


class PartitionMoves:
    """Each move changes one previewed partition. It gives a repaired partition, or None if it finds none.

    Careful moves give the busy pipes of a new boundary an inlet each, so that the flows change little.
    """

    def __init__(
        self, estimate: BenefitEstimate, parameters: RefineParameters, random: Random, is_careful: bool
    ) -> None:
        self._estimate = estimate
        self._parameters = parameters
        self._random = random
        self._is_careful = is_careful
        self._segments = estimate.segments
        partition = estimate.preview.partition
        self._label = partition.label
        self._zone_count = partition.count
        self._flow = estimate.preview.flow
        self._boundary = np.flatnonzero(partition.boundary(self._segments))
        self._drop = estimate.peak_drops(partition.label)
        self._is_free = ~self._segments.is_pinned
        self._cumulative_saving = np.cumsum(estimate.unused_saving * self._is_free)

        favoured = parameters.favoured_moves
        has_zones = len(self._boundary) > 0
        weights = {
            self.shift_boundary: has_zones * favoured,
            self.give_up_critical: has_zones,
            self.extend_trunk: has_zones and is_careful,
            self.add_zone: 1,
            self.add_side_zone: is_careful * favoured,
        }
        self._weights = {move: weights[move] for move in weights if move.__name__ in parameters.proposers}

    def draw(self) -> Partition | None:
        if not any(self._weights.values()):
            return None
        (move,) = self._random.choices(list(self._weights), list(self._weights.values()))
        partition = move()
        if partition and self._is_careful:
            share = self._log_uniform(*self._parameters.kept_inflow_share)
            return with_inflows_kept(partition, self._segments, self._flow, share)
        return partition

    def shift_boundary(self) -> Partition | None:
        """One side of the boundary takes a patch of the other. A zone takes only what keeps its drop high."""
        segments = self._segments
        edge = self._random.choice(self._boundary)
        seed, neighbour = self._random.sample([int(segments.start[edge]), int(segments.end[edge])], 2)
        taker = int(self._label[neighbour])
        allowed = (self._label == self._label[seed]) & self._is_free
        if taker != TRUNK:
            tolerated_loss = self._log_uniform(*self._parameters.critical_band)
            allowed &= self._estimate.slack >= self._drop[taker] - tolerated_loss
        if not allowed[seed]:
            return None
        size = round((segments.count / 2) ** self._random.triangular(0, 1, 0))
        flow = self._flow if self._coin() else _ANY_DIRECTION
        label = self._label.copy()
        label[breadth_first(segments.arcs, seed, allowed, size, flow, segments.start)] = taker
        return self._estimate.repaired(label, taker)

    def give_up_critical(self) -> Partition | None:
        """The segments that hold a zone's pressure up go to the trunk, or to a zone that needs as much."""
        zone = self._random.randint(1, self._zone_count)
        most_slack = self._drop[zone] + self._log_uniform(*self._parameters.critical_band)
        is_critical = (self._label == zone) & (self._estimate.slack < most_slack)
        taker = self._random.choice(
            [label for label, drop in enumerate(self._drop) if label != zone and drop <= most_slack]
        )
        step_cost = np.where(self._label == TRUNK, self._parameters.trunk_step_cost, 1.0)
        step_cost[is_critical] = 0.0
        step_cost[~self._is_free] = np.inf
        parent = self._parents(self._label == taker, step_cost)
        label = self._label.copy()
        for segment in np.flatnonzero(is_critical).tolist():
            while parent[segment] >= 0 and label[segment] != taker:
                label[segment] = taker
                segment = parent[segment]
        return self._estimate.repaired(label, taker)

    def extend_trunk(self) -> Partition | None:
        """The trunk reaches further into the zones, which moves or adds an inlet."""
        main = self._main_to(self._random.randrange(self._segments.count))
        if not main:
            return None
        label = self._label.copy()
        label[main[-round(self._log_uniform(1, len(main) + 1)) :]] = TRUNK
        return self._estimate.repaired(label)

    def add_zone(self) -> Partition | None:
        """Make a new zone where much head is to spare, with a main to feed it."""
        segments = self._segments
        if (seed := self._segment_with_spare_head()) is None:
            return None
        allowed = self._is_free & self._like(seed)
        if self._coin():
            allowed &= self._label == self._label[seed]
        size = round(self._log_uniform(segments.rules.min_nodes + 1, segments.count + 2))
        zone = self._zone_count + 1
        label = self._label.copy()
        label[breadth_first(segments.arcs, seed, allowed, size, _ANY_DIRECTION, segments.start)] = zone
        if not (segments.rules.series and self._coin()):
            main = self._main_to(seed)
            while main and label[main[0]] == zone:
                main.pop(0)
            label[main] = TRUNK
        return self._estimate.repaired(label, zone)

    def add_side_zone(self) -> Partition | None:
        """Make a zone of what lies aside from the busy pipes that supply the tightest junction.

        Where it is cut from another zone, the ways by which its water comes join the trunk.
        """
        segments = self._segments
        flow = self._flow
        if (seed := self._segment_with_spare_head()) is None or not flow.any():
            return None
        least_flow = np.quantile(np.abs(flow), self._random.random())
        is_aside = self._is_free & (self._label == self._label[seed])
        tightest = int(np.where(is_aside, self._estimate.slack, np.inf).argmin())
        is_aside &= ~upstream_of(segments.arcs, tightest, flow, segments.start, least_flow)
        if not is_aside[seed]:
            return None
        zone = self._zone_count + 1
        label = self._label.copy()
        label[
            breadth_first(segments.arcs, seed, is_aside, segments.count, _ANY_DIRECTION, segments.start)
        ] = zone

        source, target = segments.ends_along(flow)
        inflow = np.abs(flow) * ((label[target] == zone) & (label[source] != zone))
        least_inflow = self._log_uniform(*self._parameters.kept_inflow_share) * inflow.sum()
        for origin in source[inflow > least_inflow].tolist() if not segments.rules.series else ():
            is_supply = upstream_of(segments.arcs, origin, flow, segments.start, least_flow)
            label[is_supply & (label != zone)] = TRUNK
        return self._estimate.repaired(label, zone)

    def _segment_with_spare_head(self) -> int | None:
        """Draw a segment, with a chance in proportion to what its spare head could still save."""
        saving = self._cumulative_saving
        if saving[-1] <= 0:
            return None
        return int(np.searchsorted(saving, (1 - self._random.random()) * saving[-1]))

    def _like(self, seed: int) -> Flags:
        """The segments that have much of the seed's swing, or much of its slack. The greater is likelier."""
        random = self._random
        slack = self._estimate.slack
        swing = self._estimate.swing
        if random.random() * (swing[seed] + slack[seed]) < swing[seed]:
            least_slack = slack[seed] * random.choice((0, random.random()))
            return np.asarray((swing >= swing[seed] * random.triangular(0, 1, 1)) & (slack >= least_slack))
        return np.asarray(slack >= random.uniform(self._drop[self._label[seed]], slack[seed]))

    def _main_to(self, goal: int) -> list[int]:
        """The segments from the goal back to the trunk, along large pipes."""
        return path_back(self._parents(self._label == TRUNK, np.zeros(self._segments.count), goal), goal)

    def _parents(self, origins: Flags, step_cost: Floats, goal: int = NO_GOAL) -> Ints:
        """Each segment's parent on the cheapest path from the origins. Wide or busy pipes cost less."""
        size = self._segments.conveyance
        if self._coin():
            size = inlet_strength(np.abs(self._estimate.flow), size)
        return shortest_paths(self._segments.arcs, origins, size.mean() / size, step_cost, goal)[1]

    def _coin(self) -> bool:
        return bool(self._random.getrandbits(1))

    def _log_uniform(self, low: float, high: float) -> float:
        return log_uniform(low, high, self._random.random())
