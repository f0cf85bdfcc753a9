"""Stage 2 finds the supply path of each cluster, and the mains that must stay on the trunk."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Ints

from ..graph import NO_GOAL, path_back, shortest_paths
from ..segments import Segments

Path = list[int]  # segments, in order towards a source


@dataclass(frozen=True, eq=False)
class SupplyTree:
    """Every segment's path of least head loss from a source."""

    parent: Ints  # by segment, the next one towards the source
    edge: Ints  # by segment, the edge to its parent
    rank: Ints  # by segment, its place in the order of head loss

    def path_from(self, segment: int) -> Path:
        return path_back(self.parent, segment)

    def edges_of(self, paths: list[Path]) -> Ints:
        return self.edge[[segment for path in paths for segment in path]]


def supply_tree(segments: Segments) -> SupplyTree:
    """Find the paths by Dijkstra's search from all the sources at once.

    A pipe's weight is the head that it would lose at a given flow. Today's head losses would not do:
    they add up to the same along every path that follows the flow, through a main or a service pipe.
    """
    no_toll = np.zeros(segments.count)
    order, parent, edge = shortest_paths(
        segments.arcs, segments.is_source, segments.friction, no_toll, NO_GOAL
    )
    rank = np.full(len(parent), len(order))
    rank[order] = np.arange(len(order))
    return SupplyTree(parent, edge, rank)


def trunk_mains(segments: Segments, tree: SupplyTree) -> list[Path]:
    """The paths of least head loss and of greatest inflow, up from each pump, valve and tank."""
    pinned = np.flatnonzero(segments.is_pinned).tolist()
    upstream_end, downstream_end = segments.ends_along(segments.flow)
    by_flow = np.argsort(np.abs(segments.flow), kind="stable")
    feeder = np.full(segments.count, -1)
    feeder[downstream_end[by_flow]] = upstream_end[by_flow]  # the greatest inflow is written last
    mains = [tree.path_from(start) for start in pinned]
    for start in pinned:
        path = [start]
        segment = int(feeder[start])
        while segment >= 0 and not segments.is_pinned[segment] and segment not in path:
            path.append(segment)
            segment = int(feeder[segment])
        mains.append(path)
    return mains
