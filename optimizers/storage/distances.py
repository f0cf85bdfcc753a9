"""Distances along a sewer, counted in links. They tell how much a tank bears on a flood."""

from collections.abc import Sequence
from random import Random

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.network import SewerNetwork

from .sites import TankSite

_UNREACHABLE = 1e3  # links


class LinkDistances:
    """A link counts 1 on the way upstream, and `downstream` on the way down.

    A reach is the distance over which a tank's bearing on a flood falls by the factor e.
    """

    def __init__(self, network: SewerNetwork, downstream: float = 1.0) -> None:
        lower, upper = np.unique([network.end, network.start], axis=1)
        arcs = np.array([np.append(lower, upper), np.append(upper, lower)], np.int32)
        lengths = np.repeat([1.0, downstream], len(lower))
        size = len(network.nodes)
        self._graph = coo_array((lengths, arcs), shape=(size, size)).tocsr()
        self._from: dict[int, Floats] = {}
        self._to: dict[int, Floats] = {}

    def from_node(self, node: int) -> Floats:
        """The distance from this node to every node."""
        if node not in self._from:
            self._from[node] = np.minimum(dijkstra(self._graph, indices=node), _UNREACHABLE)
        return self._from[node]

    def to_node(self, node: int) -> Floats:
        """The distance from every node to this node."""
        if node not in self._to:
            self._to[node] = np.minimum(dijkstra(self._graph.T, indices=node), _UNREACHABLE)
        return self._to[node]

    def chances_near(self, node: int, others: Sequence[int], reach: float) -> list[float]:
        """A weight for each of the other nodes, which is 1 for the nearest and falls with the distance."""
        distances = self.from_node(node)[list(others)]
        chances: list[float] = np.exp((distances.min() - distances) / reach).tolist()
        return chances

    def site_near(self, node: int, sites: Sequence[TankSite], reach: float, random: Random) -> TankSite:
        """Draw one of these sites. The nearer it is to the node, the likelier it is."""
        return random.choices(sites, self.chances_near(node, [site.node for site in sites], reach))[0]


def random_node(volumes: Floats, random: Random) -> int:
    """Draw a node with a chance in proportion to its volume, or any node if all volumes are zero."""
    return random.choices(range(len(volumes)), volumes.tolist() if volumes.any() else None)[0]
