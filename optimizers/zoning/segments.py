"""The network as the pieces that no zone boundary may pass through, and walks on them."""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind

from .plan import can_carry, pieces_of

TRUNK = 0


@dataclass(frozen=True, eq=False)
class Rules:
    max_count: int
    min_nodes: int
    max_nodes: float
    closure_cost: Floats  # by link; infinite for one that must stay open
    trunk_mains: Flags  # by link
    series: bool = False  # a zone may be fed through another
    together: tuple[tuple[int, ...], ...] = ()  # junctions
    apart: tuple[tuple[int, ...], ...] = ()


class Arcs(NamedTuple):
    """Rows `first[s]` to `first[s + 1]` of the others hold a segment's neighbours and the edges to them."""

    first: Ints
    neighbour: Ints
    edge: Ints


@dataclass(frozen=True, eq=False)
class Segments:
    """Edges are the pipes between segments.

    Segment numbers leave no gaps; what is cut off today has no edges.
    """

    rules: Rules
    of_node: Ints
    size: Ints  # in junctions
    is_source: Flags
    is_pinned: Flags  # to the trunk
    is_live: Flags
    link: Ints
    tail: Ints
    head: Ints
    closure: Floats  # each year
    flow: Floats  # today's mean, from tail to head
    bore: Floats  # the flow at a gentle gradient
    length: Floats
    arcs: Arcs
    apart: Ints  # pairs of segments

    def total(self, by_junction: Floats) -> Floats:
        return np.asarray(np.bincount(self.of_node[: len(by_junction)], by_junction, len(self.size)), float)


def segments_of(today: Run, rules: Rules, annuity: float) -> Segments:
    network = today.network
    carries = can_carry(network)
    fixed = carries & (~network.is_pipe | network.is_controlled | rules.trunk_mains)
    # A pipe that must stay open can still take a station, where it is the only way in.
    kept_open = carries & np.isinf(rules.closure_cost)
    if (kept_open & ~fixed).any():
        fixed |= kept_open & ~_bridges(network, carries)
    for group in rules.together:
        fixed[_joining(network, carries, group)] = True
    of_node = pieces_of(network, fixed)
    count = int(of_node.max()) + 1

    def holding(nodes: Ints) -> Flags:
        return np.isin(np.arange(count), of_node[nodes])

    sources = np.arange(network.junctions, len(network.nodes))
    whole = pieces_of(network, carries)
    is_live = holding(np.flatnonzero(np.isin(whole, whole[sources])))
    # Lowering the heads around a pump or a regulating valve does not lower those beyond it alike.
    regulating = np.isin(network.link_kind, (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
    pinned = network.start[regulating | rules.trunk_mains | (network.is_controlled & ~network.is_open)]
    tail, head = of_node[network.start], of_node[network.end]
    link = np.flatnonzero(carries & (tail != head) & is_live[tail])
    apart = [(of_node[a], of_node[b]) for group in rules.apart for a in group for b in group if a < b]
    return Segments(
        rules=rules,
        of_node=of_node,
        size=np.bincount(of_node[: network.junctions], minlength=count),
        is_source=holding(sources),
        is_pinned=holding(np.concatenate([sources, pinned, np.flatnonzero(network.has_inflow)])) | ~is_live,
        is_live=is_live,
        link=link,
        tail=tail[link],
        head=head[link],
        closure=rules.closure_cost[link] * annuity,
        flow=today.flow[:, link].mean(axis=0),
        bore=0.7 * network.diameter[link] ** 2.63,
        length=network.length[link],
        arcs=_arcs(tail[link], head[link], count),
        apart=np.array(apart, np.int64).reshape(-1, 2),
    )


def _arcs(tail: Ints, head: Ints, count: int) -> Arcs:
    ends = np.concatenate([tail, head])
    order = np.argsort(ends, kind="stable")
    first = np.searchsorted(ends[order], np.arange(count + 1))
    return Arcs(first, np.concatenate([head, tail])[order], order % max(len(tail), 1))


def _bridges(network: Network, links: Flags) -> Flags:
    import networkx as nx

    pairs = np.sort([network.start, network.end], axis=0).T.tolist()
    graph = nx.MultiGraph([pairs[link] for link in np.flatnonzero(links)])
    found = {tuple(sorted(pair)) for pair in nx.bridges(graph)}
    return np.array([tuple(pair) in found for pair in pairs])


def _joining(network: Network, links: Flags, nodes: tuple[int, ...]) -> list[int]:
    """The links of the shortest ways from the first of the nodes to the others."""
    index = np.flatnonzero(links)
    arcs = _arcs(network.start[index], network.end[index], len(network.nodes))
    origin = np.arange(len(network.nodes)) == nodes[0]
    _, parent, edge = cheapest_ways(arcs, origin, network.length[index] + 1e-6, np.zeros(len(origin)), -1)
    return [int(index[edge[step]]) for node in nodes[1:] for step in way_back(parent, node)]


def way_back(parent: Ints, start: int) -> list[int]:
    """Up to an origin, which is left out."""
    way = []
    while parent[start] >= 0:
        way.append(start)
        start = int(parent[start])
    return way


@compiled
def cheapest_ways(
    arcs: Arcs, origins: Flags, by_edge: Floats, by_segment: Floats, goal: int
) -> tuple[Ints, Ints, Ints]:
    """Dijkstra's search, up to the goal if there is one: the order of arrival, and each parent
    and its edge."""
    count = len(origins)
    cost, parent, edge = np.full(count, math.inf), np.full(count, -1), np.full(count, -1)
    order, done = np.empty(count, np.int64), 0
    heap = [(0.0, segment) for segment in range(count) if origins[segment]]
    cost[origins] = 0.0
    while heap:
        reached, segment = heapq.heappop(heap)
        if reached > cost[segment]:
            continue
        order[done] = segment
        done += 1
        if segment == goal:
            break
        for arc in range(arcs.first[segment], arcs.first[segment + 1]):
            other = arcs.neighbour[arc]
            further = reached + by_edge[arcs.edge[arc]] + by_segment[other]
            if further < cost[other]:
                cost[other], parent[other], edge[other] = further, segment, arcs.edge[arc]
                heapq.heappush(heap, (further, other))
    return order[:done], parent, edge


@compiled
def pieces(arcs: Arcs, label: Ints) -> tuple[Ints, Ints]:
    """Each segment's connected piece of one label, and each piece's label."""
    count = len(label)
    piece, labels, stack = np.full(count, -1), np.empty(count, np.int64), np.empty(count, np.int64)
    found = 0
    for seed in range(count):
        if piece[seed] >= 0:
            continue
        piece[seed], labels[found], stack[0], depth = found, label[seed], seed, 1
        while depth:
            depth -= 1
            segment = stack[depth]
            for arc in range(arcs.first[segment], arcs.first[segment + 1]):
                other = arcs.neighbour[arc]
                if piece[other] < 0 and label[other] == label[seed]:
                    piece[other], stack[depth] = found, other
                    depth += 1
        found += 1
    return piece, labels[:found]


@compiled
def grown(arcs: Arcs, seed: int, allowed: Flags, most: int, flow: Floats, tail: Ints) -> Ints:
    """The nearest allowed segments, the seed first. If `flow` has values, only those downstream."""
    seen, queue = np.zeros(len(allowed), np.bool_), np.empty(len(allowed), np.int64)
    seen[seed], queue[0], visited, count = True, seed, 0, 1
    while visited < count < most:
        segment = queue[visited]
        visited += 1
        for arc in range(arcs.first[segment], arcs.first[segment + 1]):
            other, edge = arcs.neighbour[arc], arcs.edge[arc]
            is_upstream = len(flow) > 0 and (flow[edge] if tail[edge] == segment else -flow[edge]) < 0
            if allowed[other] and not seen[other] and not is_upstream and count < most:
                seen[other], queue[count] = True, other
                count += 1
    return queue[:count]


@compiled
def least_by(group: Ints, values: Floats, count: int) -> Floats:
    least = np.full(count, math.inf)
    for i in range(len(values)):
        least[group[i]] = min(least[group[i]], values[i])
    return least
