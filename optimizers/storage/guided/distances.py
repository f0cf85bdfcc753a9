"""How far a flood lies from each place for a tank."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.network import SewerNetwork

_UNREACHABLE = 1e3  # links


class LinkDistances:
    """A link counts 1 on the way upstream, and `downstream` on the way down."""

    def __init__(self, network: SewerNetwork, downstream: float) -> None:
        lower, upper = np.unique([network.end, network.start], axis=1)
        arcs = np.array([np.append(lower, upper), np.append(upper, lower)], np.int32)
        lengths = np.repeat([1.0, downstream], len(lower))
        size = len(network.nodes)
        self._graph = coo_array((lengths, arcs), shape=(size, size)).tocsr()
        self._rows: dict[int, Floats] = {}

    def from_node(self, node: int) -> Floats:
        """To every node."""
        if node not in self._rows:
            self._rows[node] = np.minimum(dijkstra(self._graph, indices=node), _UNREACHABLE)
        return self._rows[node]
