"""Spanning trees of the segments. One pipe feeds each subtree, so the best subtrees make good first zones."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from headworks.simulators.arrays import Flags, Floats, Ints, compiled

from .graph import NO_GOAL, path_back, shortest_paths
from .partition_repair import inlet_strength
from .segments import TRUNK, Segments

_BISECTIONS = 11  # to find the price that keeps the subtrees few enough


@dataclass(frozen=True, eq=False)
class SpanningTree:
    """A tree of the segments, with its roots at the sources."""

    segments: Segments
    order: Ints  # each segment comes after its parent
    parent: Ints  # negative for a source
    edge: Ints  # by segment, the edge to its parent

    def path_from(self, segment: int) -> list[int]:
        """The segments from this one towards its source, without the source."""
        return path_back(self.parent, segment)

    def subtree_values(
        self, slack: Floats, saving_per_metre: Floats, station_cost: float, swing: Floats | float = 0.0
    ) -> Floats:
        """What each segment's subtree would bring as a zone, if its closures changed no head.

        Minus infinity for one that the rules forbid.
        """
        segments = self.segments
        rules = segments.rules
        least_slack = _least_below(self.order, self.parent, np.where(segments.is_pinned, -np.inf, slack))
        per_metre, size, demand = (
            _sum_below(self.order, self.parent, values)
            for values in (saving_per_metre, segments.size.astype(float), segments.demand)
        )
        fits = (size >= rules.min_nodes) & (size <= rules.max_nodes)
        fits &= (demand >= rules.min_demand) & (demand <= rules.max_demand)
        is_allowed = fits & (self.parent >= 0) & (least_slack >= 0)
        value = (np.maximum(least_slack, 0) + swing) * per_metre - station_cost
        return np.where(is_allowed, value, -np.inf)

    def best_roots(self, value: Floats, most: int) -> list[int]:
        """The roots of at most so many separate subtrees with about the greatest total value, the best first.

        A price on each subtree is found by bisection, at which few enough of them pay. The best of the others
        fill what room that leaves.
        """
        roots = self._paying_roots(value)
        if len(roots) > most:
            roots = []
            too_low = 0.0
            high_enough = float(max(value.max(), 0))
            for _ in range(_BISECTIONS):
                price = (too_low + high_enough) / 2
                paying = self._paying_roots(value - price)
                if len(paying) > most:
                    too_low = price
                    continue
                high_enough = price
                roots = paying
                if len(roots) == most:
                    break
            while len(roots) < most and (free := np.where(self.nested_with(roots), 0.0, value)).max() > 0:
                roots.append(int(free.argmax()))
        return sorted(roots, key=lambda root: -value[root])

    def _paying_roots(self, value: Floats) -> list[int]:
        return [int(root) for root in np.flatnonzero(_best_subtrees(self.order, self.parent, value))]

    def nested_with(self, roots: list[int]) -> Flags:
        """The segments whose subtrees hold one of these roots, or lie within the subtree of one."""
        is_root = np.zeros(len(self.parent))
        is_root[roots] = 1.0
        return np.asarray((_sum_below(self.order, self.parent, is_root) > 0) | (self.labels(roots) != TRUNK))

    def labels(self, roots: list[int]) -> Ints:
        """Make a zone of each root's subtree. A root within another's subtree makes no zone."""
        label = np.full(len(self.parent), TRUNK)
        label[roots] = 1 + np.arange(len(roots))
        _hand_down(self.order, self.parent, label)
        return label


@compiled
def _sum_below(order: Ints, parent: Ints, values: Floats) -> Floats:
    """Sum the values over each segment's subtree."""
    total = values.copy()
    for segment in order[::-1]:
        if parent[segment] >= 0:
            total[parent[segment]] += total[segment]
    return total


@compiled
def _least_below(order: Ints, parent: Ints, values: Floats) -> Floats:
    least = values.copy()
    for segment in order[::-1]:
        if parent[segment] >= 0:
            least[parent[segment]] = min(least[parent[segment]], least[segment])
    return least


@compiled
def _hand_down(order: Ints, parent: Ints, label: Ints) -> None:
    for segment in order:
        if parent[segment] >= 0 and label[parent[segment]] != TRUNK:
            label[segment] = label[parent[segment]]


@compiled
def _best_subtrees(order: Ints, parent: Ints, value: Floats) -> Flags:
    """The roots of the separate subtrees with the greatest sum of values, by dynamic programming."""
    best_below = np.zeros(len(parent))
    for segment in order[::-1]:
        if parent[segment] >= 0:
            best_below[parent[segment]] += max(best_below[segment], value[segment])
    is_root = np.zeros(len(parent), np.bool_)
    is_taken = np.zeros(len(parent), np.bool_)
    for segment in order:
        if parent[segment] >= 0 and is_taken[parent[segment]]:
            is_taken[segment] = True
        elif value[segment] > best_below[segment]:
            is_root[segment] = True
            is_taken[segment] = True
    return is_root


def least_friction_tree(segments: Segments, noise: Floats | float = 1.0) -> SpanningTree:
    """The tree of short, wide pipes. `noise` scales each edge's friction, which gives another such tree.

    Today's head losses would not do as weights: they add up to the same along every path that follows the
    flow, through a main or a service pipe.
    """
    return _shortest_path_tree(segments, segments.friction * noise)


def greatest_flow_tree(segments: Segments, noise: Floats | float = 1.0) -> SpanningTree:
    """The tree of the pipes that carry the most today. `noise` scales each edge's flow."""
    flow = inlet_strength(np.abs(segments.flow), segments.conveyance) * noise
    busiest_first = np.argsort(-flow)
    ends = np.sort([segments.start, segments.end], axis=0)[:, busiest_first]
    pairs, first = np.unique(ends, return_index=True, axis=1)
    edges = busiest_first[first]  # the busiest of any parallel pipes
    # Ranks stand for the flows, since each tells its edge. The sources hang from one root, at rank 1.
    rank = np.argsort(np.argsort(-flow[edges])) + 2.0
    sources = np.flatnonzero(segments.is_source)
    root = segments.count
    all_pairs = np.hstack([pairs, [sources, np.full(len(sources), root)]]).astype(np.int32)
    graph = coo_array((np.append(rank, np.ones(len(sources))), all_pairs), shape=(root + 1, root + 1))
    by_edge = np.full(len(flow), np.inf)
    by_edge[edges[np.isin(rank, minimum_spanning_tree(graph).data)]] = 1.0
    return _shortest_path_tree(segments, by_edge)


def _shortest_path_tree(segments: Segments, by_edge: Floats) -> SpanningTree:
    paths = shortest_paths(segments.arcs, segments.is_source, by_edge, np.zeros(segments.count), NO_GOAL)
    return SpanningTree(segments, *paths)
