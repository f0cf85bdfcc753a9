"""First partitions: the best subtrees of spanning trees of several kinds."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from headworks.simulators.arrays import Floats, Ints

from .segments import Segments, cheapest_ways

KINDS = ("greatest flow", "least friction", "high ground")


def spanning_tree(segments: Segments, kind: str, slack: Floats, noise: Floats) -> tuple[Ints, Ints]:
    """The segments with each after its parent, and the parents. `noise` scales each edge's weight."""
    count, toll = len(segments.size), np.zeros(len(segments.size))
    busy = (np.abs(segments.flow) + 0.01 * segments.bore) * noise
    if kind == "greatest flow":
        pairs, first = np.unique(
            np.sort([segments.tail, segments.head], axis=0)[:, np.argsort(-busy)], True, axis=1
        )
        strongest = np.argsort(-busy)[first]
        sources = np.flatnonzero(segments.is_source)
        rank = np.argsort(np.argsort(-busy[strongest])) + 2.0
        ends = np.hstack([pairs, [sources, np.full(len(sources), count)]]).astype(np.int32)
        graph = coo_array((np.append(rank, np.ones(len(sources))), ends), shape=(count + 1, count + 1))
        weight = np.where(np.isin(rank, minimum_spanning_tree(graph).data), 1.0, np.inf)
        by_edge = np.full(len(busy), np.inf)
        by_edge[strongest] = weight
    elif kind == "least friction":
        by_edge = segments.length / (segments.bore * noise) ** 1.2 + 1e-9
    else:  # mains that keep to where no head is to spare leave the low ground hanging from them
        by_edge = (busy.mean() / busy) ** 0.5
        toll = 5 * by_edge.mean() * (slack / (np.median(slack) + 1e-6)) ** 2
    order, parent, _ = cheapest_ways(segments.arcs, segments.is_source, by_edge, toll, -1)
    return order, parent


def subtree_values(
    segments: Segments,
    order: Ints,
    parent: Ints,
    slack: Floats,
    slope: Floats,
    station: float,
    swing: Floats | float = 0.0,
) -> Floats:
    """What each segment's subtree would bring as a zone, if its closures changed no head."""
    least, slopes = np.where(segments.is_pinned, -np.inf, slack).tolist(), slope.tolist()
    size, parents = segments.size.tolist(), parent.tolist()
    for segment in order[::-1].tolist():
        if (up := parents[segment]) >= 0:
            least[up] = min(least[up], least[segment])
            slopes[up] += slopes[segment]
            size[up] += size[segment]
    fits = (np.array(size) >= segments.rules.min_nodes) & (np.array(size) <= segments.rules.max_nodes)
    return np.where(
        fits & (parent >= 0) & (np.array(least) >= 0),
        (np.maximum(least, 0) + swing) * np.array(slopes) - station,
        -np.inf,
    )


def best_subtrees(order: Ints, parent: Ints, value: Floats, most: int) -> list[int]:
    """The roots of at most so many separate subtrees, with about the greatest sum of values, the
    best first."""
    low, high, chosen = 0.0, float(max(value.max(), 0)), list[int]()
    for attempt in range(12):
        toll = (low + high) / 2 if attempt else 0.0  # a price on each zone, raised until they are few enough
        roots = _roots(order.tolist(), parent.tolist(), (value - toll).tolist())
        if len(roots) > most:
            low = toll
        else:
            high, chosen = toll, roots
            if len(roots) == most or not attempt:
                break
    return sorted(chosen, key=lambda root: -value[root])


def labelled(order: Ints, parent: Ints, roots: list[int]) -> Ints:
    """A zone for each root's subtree. A root within another's subtree makes none."""
    label, parents = [0] * len(parent), parent.tolist()
    number = {root: i + 1 for i, root in enumerate(roots)}
    for segment in order.tolist():
        label[segment] = (label[parents[segment]] if parents[segment] >= 0 else 0) or number.get(segment, 0)
    return np.array(label, np.int64)


def _roots(order: list[int], parent: list[int], value: list[float]) -> list[int]:
    below = [0.0] * len(parent)
    for segment in reversed(order):
        if parent[segment] >= 0:
            below[parent[segment]] += max(below[segment], value[segment])
    roots, is_taken = [], [False] * len(parent)
    for segment in order:
        if parent[segment] >= 0 and is_taken[parent[segment]]:
            is_taken[segment] = True
        elif value[segment] > below[segment]:
            roots.append(segment)
            is_taken[segment] = True
    return roots
