"""Finds places on the map for labels, and for nodes that have no coordinates."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from headworks.simulators.arrays import Floats, Ints

_PIVOTS = 30  # the nodes from which a schematic measures its distances
_LEAST_SHARE_PLACED = 0.5  # with fewer coordinates than that, the whole map is a schematic
_LABEL_CLEARANCE = 0.04  # as a share of the map's extent


class Layout(NamedTuple):
    positions: Floats
    is_schematic: bool


def place_nodes(positions: Floats, start: Ints, end: Ints) -> Layout:
    """Put each node with no position among its neighbours. `start` and `end` are the links' nodes."""
    is_placed = ~np.isnan(positions[:, 0])
    count = len(positions)
    graph = coo_array((np.ones(len(start)), np.array([start, end], np.int32)), shape=(count, count)).tocsr()
    graph = (graph + graph.T).sign()
    if is_placed.mean() < _LEAST_SHARE_PLACED or not np.ptp(positions[is_placed], axis=0).any():
        return Layout(_schematic(graph), is_schematic=True)

    positions = np.nan_to_num(positions)
    while True:
        placed_neighbours = graph @ is_placed.astype(float)
        is_next = ~is_placed & (placed_neighbours > 0)
        if not is_next.any():
            break
        positions[is_next] = (graph @ positions)[is_next] / placed_neighbours[is_next, None]
        is_placed |= is_next
    positions[~is_placed] = positions[is_placed].mean(axis=0)  # no link leads to these
    return Layout(positions, is_schematic=False)


def label_node(positions: Floats, members: Ints, taken: Floats) -> int:
    """The member to label: the most central one that is clear of the `taken` points, or else the clearest."""
    own = positions[members]
    clearance, _ = KDTree(taken).query(own)
    enough = _LABEL_CLEARANCE * np.ptp(positions, axis=0).max()
    off_centre = np.linalg.norm(own - np.median(own, axis=0), axis=1)
    return int(members[np.lexsort((off_centre, -np.minimum(clearance, enough)))[0]])


def first_nearby(points: Floats, positions: Floats) -> Ints:
    """For each point, the first one that lies so near that their labels would overlap. That may be itself."""
    reach = 2 * _LABEL_CLEARANCE * np.ptp(positions, axis=0).max()
    return np.array([min(near) for near in KDTree(points).query_ball_point(points, reach)], int)


def _schematic(graph: csr_array) -> Floats:
    """Lay the nodes out by pivot multidimensional scaling, so that distances follow the number of links."""
    hops = []
    pivot = 0
    for _ in range(min(_PIVOTS, graph.shape[0])):
        row = dijkstra(graph, indices=pivot, unweighted=True)
        hops.append(np.where(np.isfinite(row), row, row[np.isfinite(row)].max() + 2))
        pivot = int(np.min(hops, axis=0).argmax())
    squared = np.array(hops).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, weights, _ = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(vectors[:, :2] * np.sqrt(weights[:2]))
