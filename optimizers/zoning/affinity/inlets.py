"""Stage 2: the supply path of each cluster, and the mains that must stay on the trunk."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Ints

from ..segments import Segments, cheapest_ways, way_back

Path = list[int]  # segments, in order towards a source

_FLOW_EXPONENT = 1.852  # of Hazen and Williams


@dataclass(frozen=True, eq=False)
class SupplyTree:
    """Every segment's path of least head loss from a source."""

    parent: Ints  # by segment, the next one towards the source
    edge: Ints  # by segment, the edge to its parent
    rank: Ints  # by segment, its place in the order of head loss

    def path_from(self, segment: int) -> Path:
        return way_back(self.parent, segment)

    def edges_of(self, paths: list[Path]) -> Ints:
        return self.edge[[segment for path in paths for segment in path]]


def supply_tree(segments: Segments) -> SupplyTree:
    """By Dijkstra's search from all the sources at once.

    A pipe's weight is the head that it would lose at a given flow. Today's head losses would not do:
    they add up to the same along every path that follows the flow, through a main or a service pipe.
    """
    head_loss = segments.length / segments.bore**_FLOW_EXPONENT
    no_toll = np.zeros(len(segments.size))
    order, parent, edge = cheapest_ways(segments.arcs, segments.is_source, head_loss + 1e-9, no_toll, -1)
    rank = np.full(len(parent), len(order))
    rank[order] = np.arange(len(order))
    return SupplyTree(parent, edge, rank)


def trunk_mains(segments: Segments, tree: SupplyTree) -> list[Path]:
    """From each pump, valve and tank, the paths up of the least head loss and of the greatest inflow."""
    pinned = np.flatnonzero(segments.is_pinned).tolist()
    downstream_end = np.where(segments.flow > 0, segments.head, segments.tail)
    upstream_end = segments.tail + segments.head - downstream_end
    by_flow = np.argsort(np.abs(segments.flow), kind="stable")
    feeder = np.full(len(segments.size), -1)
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
