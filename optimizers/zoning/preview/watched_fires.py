"""Which of many fires a preview solves: those that were tightest before, and those near what has changed."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ..graph import group_minimum, order_of_arrival
from ..partition import Partition
from ..segments import Segments
from .events import FireRoom

# Fires to a preview. The solver takes them all in about twice the time of one.
_TIGHTEST_TODAY = 2
_TIGHTEST_LATELY = 10
_WEAKEST_HYDRANTS = 9
_NEAREST = 11
_WATCHED = _TIGHTEST_TODAY + _TIGHTEST_LATELY + _WEAKEST_HYDRANTS + _NEAREST
_MOST_SLACK = 1e3  # metres; it stands for that of a hydrant with no limit, or one that was never solved


@dataclass(frozen=True, eq=False)
class FireMemory:
    """The slack that each fire had when it was last solved."""

    partition: Partition  # of the last preview
    at_hydrant: Floats  # slack, before any valve acts
    least: Floats  # slack at any junction, with the valves set


class FireWatch:
    def __init__(self, segments: Segments, hydrant: Ints, slack_today: Floats) -> None:
        """Each fire has its hydrant's node, and its slack in today's model."""
        self._segments = segments
        self._hydrant = hydrant
        self._segment = segments.of_node[hydrant]
        self._slack_today = slack_today

    def likely_to_bind(self, partition: Partition, memory: FireMemory | None, is_searched: Flags) -> Ints:
        """The fires to solve, in rising order. With no memory, or few fires, they are all solved."""
        if memory is None or is_searched.sum() <= 2 * _WATCHED:
            return np.flatnonzero(is_searched)
        zone = partition.label[self._segment]
        above_weakest = memory.at_hydrant - group_minimum(zone, memory.at_hydrant, partition.count + 1)[zone]
        nearness = self._distances(partition, memory.partition)[self._segment] + above_weakest

        is_watched = np.zeros(len(zone), bool)
        for order, count in (
            (self._slack_today, _TIGHTEST_TODAY),
            (_rank_in_zone(memory.least, zone), _TIGHTEST_LATELY),
            (_rank_in_zone(memory.at_hydrant, zone), _WEAKEST_HYDRANTS),
            (nearness, _NEAREST),
        ):
            is_watched[
                np.argsort(np.where(is_watched | ~is_searched, np.inf, order), kind="stable")[:count]
            ] = True
        return np.flatnonzero(is_watched)

    def _distances(self, partition: Partition, before: Partition) -> Floats:
        """For each segment, the number of segments that lie nearer to a new closure or a changed inlet."""
        segments = self._segments
        changed = (partition.closed(segments) & ~before.closed(segments)) | (partition.inlet != before.inlet)
        origins = np.zeros(segments.count, bool)
        origins[segments.start[changed]] = True
        origins[segments.end[changed]] = True
        steps = np.where(partition.closed(segments), np.inf, 1.0)
        return np.asarray(order_of_arrival(segments.arcs, origins, steps) / max(origins.sum(), 1))

    def remembered(
        self, partition: Partition, solved: Ints, room: FireRoom, drop: Floats, before: FireMemory | None
    ) -> FireMemory:
        """`room` is the slack in the fires `solved`, and `drop` is what each label's valves take off."""
        at_hydrant = before.at_hydrant.copy() if before else np.full(len(self._hydrant), _MOST_SLACK)
        least = before.least.copy() if before else np.full(len(self._hydrant), _MOST_SLACK)
        at_hydrant[solved] = np.minimum(
            room.at_hydrant + drop[partition.label[self._segment[solved]]], _MOST_SLACK
        )
        least[solved] = room.least
        return FireMemory(partition, at_hydrant, least)

    def room_by_junction(self, memory: FireMemory) -> Floats:
        """Each hydrant's slack in its own fire. It is infinite at the other junctions."""
        return group_minimum(self._hydrant, np.maximum(memory.at_hydrant, 0), int(self._segments.size.sum()))


def _rank_in_zone(slack: Floats, zone: Ints) -> Floats:
    """For each fire, the number of fires in its zone that have less slack."""
    by_zone = np.lexsort((slack, zone))
    rank = np.empty(len(zone))
    rank[by_zone] = np.arange(len(zone)) - np.searchsorted(zone[by_zone], zone[by_zone])
    return rank
