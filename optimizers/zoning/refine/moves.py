"""Changes to a partition, drawn from the flows and the spare head of its preview."""

import math
from collections.abc import Callable
from random import Random
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ..graph import NO_GOAL, breadth_first, path_back, shortest_paths
from ..partition import DUTY, STANDBY, Partition
from ..partition_repair import NO_TAKER, inlet_strength
from ..preview.estimate import MOST_USEFUL_DROP, BenefitEstimate
from ..preview.previewer import Preview
from ..segments import TRUNK
from .parameters import MoveParameters

ANY_DIRECTION = np.empty(0)  # in the place of the flows that a walk would follow


class Move(NamedTuple):
    partition: Partition
    is_estimable: bool = True  # the estimate can tell whether it is worth a preview


class PartitionMoves:
    """From one previewed partition. Each move gives a repaired partition, or None where it finds nothing."""

    def __init__(self, estimate: BenefitEstimate, parameters: MoveParameters, random: Random) -> None:
        self._estimate = estimate
        self._parameters = parameters
        self._random = random
        self._segments = estimate.segments
        partition = estimate.preview.partition
        self._label = partition.label
        self._inlet = partition.inlet
        self._zone_count = partition.count
        self._boundary = np.flatnonzero(partition.boundary(self._segments))
        self._drop = estimate.peak_drops(partition.label)
        self._is_free = ~self._segments.is_pinned
        unused_head = np.clip(estimate.slack + estimate.swing - estimate.mean_drop, 0, MOST_USEFUL_DROP)
        self._cumulative_potential = np.cumsum(
            estimate.previewer.saving_per_metre * unused_head * self._is_free
        )

    def draw(self) -> Move | None:
        weights = self._weights()
        (move,) = self._random.choices(list(weights), list(weights.values()))
        partition = move() if len(self._boundary) else self.add_zone()
        return Move(partition) if partition else None

    def _weights(self) -> dict[Callable[[], Partition | None], float]:
        parameters = self._parameters
        return {
            self.shift_boundary: parameters.shift_boundary_weight,
            self.give_up_critical: parameters.give_up_critical_weight,
            self.add_zone: parameters.add_zone_weight,
            self.extend_trunk: parameters.extend_trunk_weight,
            self.reroute_trunk: parameters.reroute_trunk_weight,
            self.change_inlets: parameters.change_inlets_weight,
            self.merge: parameters.merge_weight,
            self.change_role: parameters.change_role_weight * self._estimate.previewer.has_events,
        }

    def shift_boundary(self) -> Partition | None:
        """One side of the boundary takes a patch of the other."""
        seed, neighbour = self._across_boundary()
        taker = int(self._label[neighbour])
        allowed = (self._label == self._label[seed]) & self._is_free
        if taker != TRUNK and self._happens(self._parameters.low_ground_chance):
            tolerated_loss = self._log_uniform(*self._parameters.tolerated_loss)
            allowed &= self._estimate.slack >= self._drop[taker] - tolerated_loss
        if not allowed[seed]:
            return None
        return self._handed_over(self._patch(seed, allowed), taker)

    def give_up_critical(self) -> Partition | None:
        """The segments that hold a zone's pressure up go to the trunk, or to a zone that needs as much."""
        parameters = self._parameters
        zone = self._random.randint(1, self._zone_count)
        band = self._log_uniform(*parameters.critical_band)
        is_critical = (self._label == zone) & (self._estimate.slack < self._drop[zone] + band)
        most_drop = self._drop[zone] + parameters.taker_extra_drop
        takers = [label for label, drop in enumerate(self._drop) if label != zone and drop <= most_drop]
        taker = self._random.choice(takers)

        step_cost = np.where(self._label == TRUNK, parameters.trunk_step_cost, 1.0)
        step_cost[is_critical] = parameters.critical_step_cost
        step_cost[~self._is_free] = np.inf
        parent = self._parents(self._label == taker, self._friction(), step_cost)
        label = self._label.copy()
        for segment in np.flatnonzero(is_critical).tolist():
            while parent[segment] >= 0 and label[segment] != taker:
                label[segment] = taker
                segment = parent[segment]
        return self._estimate.repaired(label, taker)

    def add_zone(self) -> Partition | None:
        """A new zone where much head is to spare, with a main to feed it."""
        parameters = self._parameters
        segments = self._segments
        potential = self._cumulative_potential
        if potential[-1] <= 0:
            return None
        seed = int(np.searchsorted(potential, self._random.uniform(1e-9, 1) * potential[-1]))
        allowed = self._is_free & self._like(seed)
        if self._happens(parameters.one_parent_chance):
            allowed &= self._label == self._label[seed]
        size = round(self._log_uniform(segments.rules.min_nodes + 1, segments.count + 2))
        zone = self._zone_count + 1
        label = self._label.copy()
        label[breadth_first(segments.arcs, seed, allowed, size, ANY_DIRECTION, segments.start)] = zone

        is_in_series = segments.rules.series and self._happens(parameters.series_chance)
        if not is_in_series:
            main = self._main_to(seed)
            while main and label[main[0]] == zone:
                main.pop(0)
            label[main] = TRUNK
        taker = zone if self._happens(parameters.new_zone_first_chance) else NO_TAKER
        return self._estimate.repaired(label, taker)

    def extend_trunk(self) -> Partition | None:
        """The trunk reaches further into the zones, which moves or adds an inlet."""
        main = self._main_to(self._random.randrange(self._segments.count))
        length = round(self._log_uniform(1, len(main) + 1))
        if not main:
            return None
        label = self._label.copy()
        label[main[-length:]] = TRUNK
        return self._estimate.repaired(label)

    def reroute_trunk(self) -> Partition | None:
        """A zone takes a stretch of trunk, and what hung on that is fed another way."""
        segments = self._segments
        seed, neighbour = self._across_boundary()
        was_trunk = self._label == TRUNK
        if not was_trunk[seed] or not self._is_free[seed]:
            return None
        taker = int(self._label[neighbour])
        stretch = self._patch(seed, was_trunk & self._is_free)
        label = self._label.copy()
        label[stretch] = taker

        flow = self._estimate.preview.flow
        downstream = breadth_first(segments.arcs, seed, was_trunk, segments.count, flow, segments.start)
        stranded = downstream[label[downstream] == TRUNK]
        if not len(stranded):
            return None
        goal = int(stranded[self._random.randrange(len(stranded))])
        step_cost = (label != TRUNK).astype(float)
        step_cost[stretch] = np.inf
        friction = self._parameters.reroute_friction_share * self._friction()
        label[path_back(self._parents(segments.is_source, friction, step_cost, goal), goal)] = TRUNK
        return self._estimate.repaired(label, taker)

    def change_inlets(self) -> Partition | None:
        """A zone gets an inlet more, one fewer, or one in another place."""
        segments = self._segments
        zone = self._random.randint(1, self._zone_count)
        draw = self._random.random()
        at_start = self._label[segments.start[self._boundary]]
        at_end = self._label[segments.end[self._boundary]]
        is_own = (at_start == zone) | (at_end == zone)
        is_inlet = self._inlet[self._boundary] != 0
        may_feed = segments.rules.series | (at_start == TRUNK) | (at_end == TRUNK)
        present = self._boundary[is_own & is_inlet]
        possible = self._boundary[is_own & ~is_inlet & may_feed]

        inlet = self._inlet.copy()
        if draw < self._parameters.remove_inlet_below and len(present):
            inlet[present[self._random.randrange(len(present))]] = 0
        if draw > self._parameters.add_inlet_above and len(possible):
            (edge,) = self._random.choices(possible.tolist(), segments.conveyance[possible].tolist())
            inlet[edge] = self._new_role() * (1 if self._label[segments.end[edge]] == zone else -1)
        return self._estimate.repaired(self._label, inlet=inlet)

    def change_role(self) -> Partition | None:
        """An inlet on duty goes on standby, or the other way about."""
        edge = self._random.choice(np.flatnonzero(self._inlet).tolist())
        inlet = self._inlet.copy()
        inlet[edge] = np.sign(inlet[edge]) * (DUTY + STANDBY - abs(inlet[edge]))
        return self._estimate.repaired(self._label, inlet=inlet)

    def merge(self) -> Partition | None:
        """A whole zone joins a neighbour, or the trunk."""
        giver, taker = self._label[list(self._across_boundary())].tolist()
        if giver == TRUNK:
            return None
        return self._handed_over(np.flatnonzero(self._label == giver), taker)

    def with_another_inlet(self, preview: Preview) -> Partition | None:
        """From the trunk, for the zone that falls shortest of pressure."""
        segments = self._segments
        partition = preview.partition
        zone = partition.label[segments.of_node[preview.slack.argmin()]]
        if zone == TRUNK:
            return None
        closed = np.flatnonzero(partition.closed(segments))
        at_start = partition.label[segments.start[closed]]
        at_end = partition.label[segments.end[closed]]
        direction = np.zeros(
            len(closed), np.int64
        )  # none for an edge that does not join the trunk to the zone
        direction[(at_start == TRUNK) & (at_end == zone)] = 1
        direction[(at_end == TRUNK) & (at_start == zone)] = -1
        strength = inlet_strength(
            direction * segments.flow[closed], np.abs(direction) * segments.conveyance[closed]
        )
        if not strength.any():
            return None
        (picked,) = self._random.choices(range(len(closed)), (strength**2).tolist())
        return partition.with_inlet(closed[picked], self._new_role() * direction[picked])

    def _new_role(self) -> int:
        may_stand_by = self._estimate.previewer.has_events
        return STANDBY if may_stand_by and self._happens(self._parameters.standby_chance) else DUTY

    def _across_boundary(self) -> tuple[int, int]:
        """The segments at the two ends of a boundary edge, in either order."""
        edge = self._boundary[self._random.randrange(len(self._boundary))]
        start = int(self._segments.start[edge])
        end = int(self._segments.end[edge])
        return (start, end) if self._happens(0.5) else (end, start)

    def _patch(self, seed: int, allowed: Flags) -> Ints:
        """Up to half of all segments, around the seed."""
        segments = self._segments
        size = round((segments.count / 2) ** (self._random.random() ** self._parameters.patch_skew))
        goes_downstream = self._happens(self._parameters.downstream_patch_chance)
        flow = self._estimate.preview.flow if goes_downstream else ANY_DIRECTION
        return breadth_first(segments.arcs, seed, allowed, size, flow, segments.start)

    def _like(self, seed: int) -> Flags:
        """The segments with nearly the seed's swing or, in proportion to the two, nearly its slack."""
        random = self._random
        slack = self._estimate.slack
        swing = self._estimate.swing
        if random.random() * (swing[seed] + slack[seed]) < swing[seed]:
            least_swing = swing[seed] * random.uniform(*self._parameters.least_swing_share)
            least_slack = slack[seed] * random.choice((0, random.random()))
            return np.asarray((swing >= least_swing) & (slack >= least_slack))
        return np.asarray(slack >= random.uniform(self._drop[self._label[seed]], slack[seed]))

    def _handed_over(self, patch: Ints, taker: int) -> Partition | None:
        label = self._label.copy()
        label[patch] = taker
        return self._estimate.repaired(label, taker)

    def _main_to(self, goal: int) -> list[int]:
        """The segments from the goal back to the trunk, along large pipes."""
        step_cost = np.full(self._segments.count, self._log_uniform(*self._parameters.main_step_cost))
        return path_back(self._parents(self._label == TRUNK, self._friction(), step_cost, goal), goal)

    def _parents(self, origins: Flags, friction: Floats, step_cost: Floats, goal: int = NO_GOAL) -> Ints:
        """Each segment's, on the cheapest path from the origins."""
        _, parent, _ = shortest_paths(self._segments.arcs, origins, friction, step_cost, goal)
        return parent

    def _friction(self) -> Floats:
        """By edge: about 1 for a typical one, and less for a wide or busy one."""
        parameters = self._parameters
        size = self._segments.conveyance
        if not self._happens(parameters.by_size_chance):
            size = np.abs(self._estimate.flow) + parameters.idle_pipe_share * size
        return np.asarray((size.mean() / size) ** self._random.uniform(*parameters.friction_exponent))

    def _happens(self, chance: float) -> bool:
        return self._random.random() < chance

    def _log_uniform(self, low: float, high: float) -> float:
        return low * math.exp(self._random.random() * math.log(high / low))
