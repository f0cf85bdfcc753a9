"""First partitions: the best subtrees of a spanning tree, each of which one pipe feeds."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from headworks.simulators.arrays import Floats, Ints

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
        least_slack = np.where(segments.is_pinned, -np.inf, slack).tolist()
        per_metre = saving_per_metre.tolist()
        size = segments.size.tolist()
        parents = self.parent.tolist()
        for segment in self.order[::-1].tolist():
            parent = parents[segment]
            if parent >= 0:
                least_slack[parent] = min(least_slack[parent], least_slack[segment])
                per_metre[parent] += per_metre[segment]
                size[parent] += size[segment]
        fits = (np.array(size) >= segments.rules.min_nodes) & (np.array(size) <= segments.rules.max_nodes)
        is_allowed = fits & (self.parent >= 0) & (np.array(least_slack) >= 0)
        value = (np.maximum(least_slack, 0) + swing) * np.array(per_metre) - station_cost
        return np.where(is_allowed, value, -np.inf)

    def best_roots(self, value: Floats, most: int) -> list[int]:
        """Of at most so many separate subtrees, with about the greatest sum of values. The best first.

        A price on each subtree is found by bisection, at which few enough of them pay.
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
        return sorted(roots, key=lambda root: -value[root])

    def _paying_roots(self, value: Floats) -> list[int]:
        """Of any number of separate subtrees with the greatest sum of values, by dynamic programming."""
        order = self.order.tolist()
        parents = self.parent.tolist()
        values = value.tolist()
        best_below = [0.0] * len(parents)
        for segment in reversed(order):
            if parents[segment] >= 0:
                best_below[parents[segment]] += max(best_below[segment], values[segment])
        roots = []
        is_taken = [False] * len(parents)
        for segment in order:
            if parents[segment] >= 0 and is_taken[parents[segment]]:
                is_taken[segment] = True
            elif values[segment] > best_below[segment]:
                roots.append(segment)
                is_taken[segment] = True
        return roots

    def labels(self, roots: list[int]) -> Ints:
        """A zone for each root's subtree. A root within another's subtree makes none."""
        parents = self.parent.tolist()
        zone_of_root = {root: zone for zone, root in enumerate(roots, start=1)}
        label = [TRUNK] * len(parents)
        for segment in self.order.tolist():
            inherited = label[parents[segment]] if parents[segment] >= 0 else TRUNK
            label[segment] = inherited or zone_of_root.get(segment, TRUNK)
        return np.array(label, np.int64)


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
