"""First partitions: the best subtrees of a spanning tree, each of which one pipe feeds."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from headworks.simulators.arrays import Flags, Floats, Ints, compiled

from .graph import NO_GOAL, shortest_paths
from .segments import TRUNK, Segments

_BISECTIONS = 11  # of the price that keeps the subtrees few enough


class TreeKind(Enum):
    GREATEST_FLOW = auto()  # the pipes that carry the most today
    LEAST_FRICTION = auto()  # short, wide pipes
    HIGH_GROUND = (
        auto()
    )  # mains that keep to where no head is to spare, with the low ground hanging from them


@dataclass(frozen=True)
class TreeParameters:
    idle_pipe_share: float = 0.01  # of its conveyance, that is added to each pipe's flow
    friction_exponent: float = 1.2  # a pipe's friction is its length over this power of its conveyance
    flow_exponent: float = 0.5  # on high ground, a pipe costs this power of the mean flow over its own
    low_ground_cost: float = 5.0  # of entering a segment with the median slack, in typical pipes


@dataclass(frozen=True, eq=False)
class SpanningTree:
    """Of the segments, rooted at the sources."""

    segments: Segments
    order: Ints  # each segment comes after its parent
    parent: Ints  # negative for a source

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
        """Of at most so many separate subtrees, with about the greatest sum of values. The best first.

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
            roots = self._filled_up(roots, value, most)
        return sorted(roots, key=lambda root: -value[root])

    def _filled_up(self, roots: list[int], value: Floats, most: int) -> list[int]:
        while len(roots) < most and (free := np.where(self.nested_with(roots), 0.0, value)).max() > 0:
            roots = [*roots, int(free.argmax())]
        return roots

    def _paying_roots(self, value: Floats) -> list[int]:
        return [int(root) for root in np.flatnonzero(_best_subtrees(self.order, self.parent, value))]

    def nested_with(self, roots: list[int]) -> Flags:
        """The segments whose subtrees hold one of those, or lie within one."""
        is_root = np.zeros(len(self.parent))
        is_root[roots] = 1.0
        return np.asarray((_sum_below(self.order, self.parent, is_root) > 0) | (self.labels(roots) != TRUNK))

    def labels(self, roots: list[int]) -> Ints:
        """A zone for each root's subtree. A root within another's subtree makes none."""
        label = np.full(len(self.parent), TRUNK)
        label[roots] = 1 + np.arange(len(roots))
        _hand_down(self.order, self.parent, label)
        return label


@compiled
def _sum_below(order: Ints, parent: Ints, values: Floats) -> Floats:
    """Over each segment's subtree."""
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


def spanning_tree(
    segments: Segments, kind: TreeKind, slack: Floats, noise: Floats, parameters: TreeParameters
) -> SpanningTree:
    """`slack` is by segment. `noise` scales each edge's flow or conveyance, for another tree of the kind."""
    flow = (np.abs(segments.flow) + parameters.idle_pipe_share * segments.conveyance) * noise
    by_segment = np.zeros(segments.count)
    match kind:
        case TreeKind.GREATEST_FLOW:
            by_edge = _on_greatest_flow_tree(segments, flow)
        case TreeKind.LEAST_FRICTION:
            by_edge = segments.length / (segments.conveyance * noise) ** parameters.friction_exponent + 1e-9
        case TreeKind.HIGH_GROUND:
            by_edge = (flow.mean() / flow) ** parameters.flow_exponent
            lowness = slack / (np.median(slack) + 1e-6)
            by_segment = parameters.low_ground_cost * by_edge.mean() * lowness**2
    order, parent, _ = shortest_paths(segments.arcs, segments.is_source, by_edge, by_segment, NO_GOAL)
    return SpanningTree(segments, order, parent)


def _on_greatest_flow_tree(segments: Segments, flow: Floats) -> Floats:
    """By edge: 1 on the maximum spanning tree of the flows, and infinity off it."""
    busiest_first = np.argsort(-flow)
    ends = np.sort([segments.start, segments.end], axis=0)[:, busiest_first]
    pairs, first = np.unique(ends, return_index=True, axis=1)
    edges = busiest_first[first]  # of parallel pipes, the busiest
    # Ranks stand for the flows, since each tells its edge. The sources hang from one root, at rank 1.
    rank = np.argsort(np.argsort(-flow[edges])) + 2.0
    sources = np.flatnonzero(segments.is_source)
    root = segments.count
    all_pairs = np.hstack([pairs, [sources, np.full(len(sources), root)]]).astype(np.int32)
    graph = coo_array((np.append(rank, np.ones(len(sources))), all_pairs), shape=(root + 1, root + 1))
    by_edge = np.full(len(flow), np.inf)
    by_edge[edges[np.isin(rank, minimum_spanning_tree(graph).data)]] = 1.0
    return by_edge
