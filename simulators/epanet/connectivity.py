"""Which nodes the links join. EPANET gives a junction that no source can reach a head and no error."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Flags, Ints, compiled
from .kinds import LinkKind
from .network import Network

# Columns of a graph's arcs: the node that an arc leads to, its link, and whether water can pass that way.
_NEIGHBOUR, _LINK, _PASSES = range(3)


class Graph(NamedTuple):
    """The network with two arcs for each link. Rows `first[node]` to `first[node + 1]` leave that node."""

    first: Ints
    arcs: Ints
    inflows: Ints  # the junctions with a negative demand
    junctions: int

    def cut_off(self, is_open: Flags) -> Flags:
        is_cut_off = np.empty(len(self.first) - 1, dtype=bool)
        mark_cut_off(*self, is_open, is_cut_off)
        return is_cut_off


def graph_of(network: Network, direction: Ints | None = None) -> Graph:
    """The network's graph. `direction` is 1 or -1 for a link that passes water one way only, and else 0."""
    links = np.arange(len(network.links))
    if direction is None:
        direction = np.isin(network.link_kind, (LinkKind.CHECK_VALVE, LinkKind.PUMP)).astype(np.int64)
    forward = np.column_stack([network.end, links, direction >= 0])
    backward = np.column_stack([network.start, links, direction <= 0])
    origins = np.concatenate([network.start, network.end])
    order = np.argsort(origins, kind="stable")
    return Graph(
        first=np.searchsorted(origins[order], np.arange(len(network.nodes) + 1)),
        arcs=np.vstack([forward, backward])[order],
        inflows=np.flatnonzero(network.has_inflow),
        junctions=network.junctions,
    )


def cut_off(network: Network, is_open: Flags) -> Flags:
    """The nodes that water cannot reach through the open links. Pumps and check valves pass it one way."""
    return graph_of(network).cut_off(is_open)


def stranded(network: Network, built: Flags) -> Flags:
    """The nodes that are cut off even with every pump, valve and controlled link open."""
    return cut_off(network, built | ~network.is_pipe | network.is_controlled)


def node_components(network: Network, links: Flags) -> Ints:
    """Each node's connected component, in the network of those links alone."""
    size = len(network.nodes)
    ends = np.array([network.start[links], network.end[links]], np.int32)
    graph = coo_array((np.ones(links.sum()), ends), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def bridges(start: Ints, end: Ints) -> Flags:
    """Whether each link with these ends lies on no loop of them."""
    import networkx as nx  # slow to import

    pairs = list(zip(start.tolist(), end.tolist(), strict=True))
    found = set(map(frozenset, nx.bridges(nx.MultiGraph(pairs))))
    return np.array([frozenset(pair) in found for pair in pairs], bool)


@compiled
def mark_cut_off(
    first: Ints, arcs: Ints, inflows: Ints, junctions: int, is_open: Flags, is_cut_off: Flags
) -> int:
    """Fill `is_cut_off`, and return how many nodes it marks."""
    nodes = len(is_cut_off)
    queue = np.empty(nodes, np.int64)
    queued = 0
    # An inflow supplies water only if it is joined to a reservoir or tank. Where there are inflows, a first
    # pass that takes every link both ways finds that out.
    for is_directed in range(0 if len(inflows) else 1, 2):
        queued = 0
        for node in inflows:
            if is_directed and not is_cut_off[node]:
                queue[queued] = node
                queued += 1
        for node in range(junctions, nodes):
            queue[queued] = node
            queued += 1
        for node in range(nodes):
            is_cut_off[node] = True
        for i in range(queued):
            is_cut_off[queue[i]] = False
        visited = 0
        while visited < queued:
            node = queue[visited]
            visited += 1
            for arc in range(first[node], first[node + 1]):
                neighbour = arcs[arc, _NEIGHBOUR]
                if not is_cut_off[neighbour] or not is_open[arcs[arc, _LINK]]:
                    continue
                if arcs[arc, _PASSES] or not is_directed:
                    is_cut_off[neighbour] = False
                    queue[queued] = neighbour
                    queued += 1
    return nodes - queued
