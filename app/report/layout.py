"""Places on the map for nodes that the model gives none."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from headworks.simulators.arrays import Floats, Ints

_PIVOTS = 30


def completed(positions: Floats, start: Ints, end: Ints) -> tuple[Floats, bool]:
    """Every node's place, and whether the whole map had to be made up as a schematic."""
    placed = ~np.isnan(positions[:, 0])
    size = len(positions)
    graph = coo_array((np.ones(len(start)), np.array([start, end], np.int32)), shape=(size, size)).tocsr()
    graph = (graph + graph.T).sign()
    if placed.mean() < 0.5 or not np.ptp(positions[placed], axis=0).any():
        return _schematic(graph), True
    positions = np.nan_to_num(positions)
    while (reached := ~placed & ((neighbours := graph @ placed.astype(float)) > 0)).any():
        positions[reached] = (graph @ positions)[reached] / neighbours[reached, None]
        placed = placed | reached
    positions[~placed] = positions[placed].mean(axis=0)
    return positions, False


def _schematic(graph: csr_array) -> Floats:
    """Pivot multidimensional scaling: distances on the page follow the number of links between nodes."""
    hops, pivot = [], 0
    for _ in range(min(_PIVOTS, graph.shape[0])):
        row = dijkstra(graph, indices=pivot, unweighted=True)
        hops.append(np.where(np.isfinite(row), row, row[np.isfinite(row)].max() + 2))
        pivot = int(np.min(hops, axis=0).argmax())
    squared = np.array(hops).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, weights, _ = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(vectors[:, :2] * np.sqrt(weights[:2]))
