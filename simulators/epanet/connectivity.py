"""Which junctions no source can reach. EPANET gives such a junction a head and no error."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Ints, compiled
from .network import Network
from .toolkit import LinkKind

_NEIGHBOUR, _LINK, _PASSES = range(3)


class Graph(NamedTuple):
    """Rows `first[node]` to `first[node + 1]` of `arcs` hold a neighbour, the link to it, and whether
    water can pass that way."""

    first: Ints
    arcs: Ints
    inflows: Ints
    junctions: int


def graph_of(network: Network) -> Graph:
    links = np.arange(len(network.links))
    two_way = ~np.isin(network.link_kind, (LinkKind.CHECK_VALVE, LinkKind.PUMP))
    tails = np.concatenate([network.start, network.end])
    forward = np.column_stack([network.end, links, np.ones_like(links)])
    arcs = np.vstack([forward, np.column_stack([network.start, links, two_way])])
    order = np.argsort(tails, kind="stable")
    first = np.searchsorted(tails[order], np.arange(len(network.nodes) + 1))
    return Graph(first, arcs[order], np.flatnonzero(network.has_inflow), network.junctions)


def cut_off(network: Network, is_open: Flags) -> Flags:
    """The nodes that water cannot reach through the open links. Pumps and check valves pass it one way."""
    cut = np.empty(len(network.nodes), dtype=bool)
    mark_cut_off(*graph_of(network), is_open, cut)
    return cut


def stranded(network: Network, built: Flags) -> Flags:
    """The nodes that are cut off even with every pump, valve and controlled link open."""
    return cut_off(network, built | ~network.is_pipe | network.is_controlled)


@compiled
def mark_cut_off(first: Ints, arcs: Ints, inflows: Ints, junctions: int, is_open: Flags, cut: Flags) -> int:
    """Fill `cut`, and return how many nodes it marks."""
    nodes = len(cut)
    queue = np.empty(nodes, np.int64)
    count = 0
    # An inflow supplies water only if it is joined to a reservoir or tank, which the first pass finds out.
    for directed in range(0 if len(inflows) else 1, 2):
        count = 0
        for node in inflows:
            if directed and not cut[node]:
                queue[count] = node
                count += 1
        for node in range(junctions, nodes):
            queue[count] = node
            count += 1
        for node in range(nodes):
            cut[node] = True
        for i in range(count):
            cut[queue[i]] = False
        visited = 0
        while visited < count:
            node = queue[visited]
            visited += 1
            for arc in range(first[node], first[node + 1]):
                neighbour = arcs[arc, _NEIGHBOUR]
                if cut[neighbour] and is_open[arcs[arc, _LINK]] and (arcs[arc, _PASSES] or not directed):
                    cut[neighbour] = False
                    queue[count] = neighbour
                    count += 1
    return nodes - count


@compiled
def nearest_nodes(first: Ints, arcs: Ints, origin: int) -> Ints:
    """Each node's rank in a breadth-first walk from the origin. Nodes in other pieces come last."""
    nodes = len(first) - 1
    rank, queue = np.full(nodes, nodes), np.full(nodes, origin)
    rank[origin], visited, count = 0, 0, 1
    while visited < count:
        for arc in range(first[queue[visited]], first[queue[visited] + 1]):
            if rank[arcs[arc, _NEIGHBOUR]] == nodes:
                rank[arcs[arc, _NEIGHBOUR]], queue[count] = count, arcs[arc, _NEIGHBOUR]
                count += 1
        visited += 1
    return rank
