"""The network as a graph of segments: the groups of nodes that no zone boundary may pass through."""

import math
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.connectivity import bridges, node_components
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from .graph import NO_GOAL, Arcs, arcs_of, group_minimum, path_back, shortest_paths

TRUNK = 0  # the label of what is in no zone, and keeps today's pressure
_MOST_HEAD = 1e3  # metres; it stands for the slack of what has no limit
# By Hazen-Williams, a pipe of diameter d carries about this factor times d ** 2.63 at a gentle gradient.
_CONVEYANCE_FACTOR = 0.7
_CONVEYANCE_EXPONENT = 2.63
_FLOW_EXPONENT = 1.852


@dataclass(frozen=True, eq=False)
class ZoningRules:
    max_count: int  # the most zones
    min_nodes: int  # junctions in a zone
    max_nodes: float
    closure_cost: Floats  # by link; infinite for one that must stay open
    trunk_mains: Flags  # by link
    min_inlets: int = 1
    min_demand: float = 0.0  # the least mean demand of a zone, in m3/s
    max_demand: float = math.inf
    series: bool = False  # a zone may be fed through another
    together: tuple[tuple[int, ...], ...] = ()  # groups of junctions
    apart: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Segments:
    """The edges are the pipes between segments. A segment that no source reaches today has none."""

    network: Network
    rules: ZoningRules
    of_node: Ints
    apart: Ints  # pairs of segments that may not share a zone
    arcs: Arcs

    # By segment:
    size: Ints  # in junctions
    demand: Floats  # today's mean
    is_source: Flags  # it holds a reservoir or a tank
    is_supplied: Flags  # a source reaches it today
    is_pinned: Flags  # it must stay on the trunk

    # By edge:
    link: Ints
    start: Ints  # the segment of the pipe's first node
    end: Ints
    yearly_closure_cost: Floats
    flow: Floats  # today's mean, from start to end
    conveyance: Floats  # the flow at a gentle gradient
    friction: Floats  # in proportion to the head that the pipe would lose at a given flow

    @property
    def count(self) -> int:
        return len(self.size)

    def ends_along(self, flow: Floats) -> tuple[Ints, Ints]:
        """By edge, the segment that this flow comes from, and the segment that it goes to."""
        return np.where(flow > 0, self.start, self.end), np.where(flow > 0, self.end, self.start)

    def total(self, by_junction: Floats) -> Floats:
        """Sum the junctions' values over each segment."""
        return np.asarray(np.bincount(self.of_node[: len(by_junction)], by_junction, self.count), float)

    def least_head(self, by_junction: Floats) -> Floats:
        """The least of some heads in each segment, made finite and not negative."""
        least = group_minimum(self.of_node[: len(by_junction)], by_junction, self.count)
        return np.asarray(np.clip(least, 0, _MOST_HEAD))


def segments_of(today: Run, rules: ZoningRules, annuity: float) -> Segments:
    network = today.network
    carries = network.can_carry
    of_node = node_components(network, _uncuttable(network, carries, rules))
    count = int(of_node.max()) + 1

    def holds_any(nodes: Ints) -> Flags:
        return np.isin(np.arange(count), of_node[nodes])

    sources = np.arange(network.junctions, len(network.nodes))
    component = node_components(network, carries)
    is_supplied = holds_any(np.flatnonzero(np.isin(component, component[sources])))
    start = of_node[network.start]
    end = of_node[network.end]
    link = np.flatnonzero(carries & (start != end) & is_supplied[start])
    apart = [
        (of_node[first], of_node[second])
        for group in rules.apart
        for first in group
        for second in group
        if first < second
    ]
    conveyance = _CONVEYANCE_FACTOR * network.diameter[link] ** _CONVEYANCE_EXPONENT
    return Segments(
        network=network,
        rules=rules,
        of_node=of_node,
        apart=np.array(apart, np.int64).reshape(-1, 2),
        arcs=arcs_of(start[link], end[link], count),
        size=np.bincount(of_node[: network.junctions], minlength=count),
        demand=np.bincount(of_node[: network.junctions], mean_demand(today), count).astype(float),
        is_source=holds_any(sources),
        is_supplied=is_supplied,
        is_pinned=holds_any(sources) | holds_any(_trunk_nodes(network, rules)) | ~is_supplied,
        link=link,
        start=start[link],
        end=end[link],
        yearly_closure_cost=rules.closure_cost[link] * annuity,
        flow=today.flow[:, link].mean(axis=0),
        conveyance=conveyance,
        friction=network.length[link] / conveyance**_FLOW_EXPONENT + 1e-9,
    )


def mean_demand(today: Run) -> Floats:
    """Each junction's mean demand, without inflows."""
    return np.asarray(np.maximum(today.demand[:, : today.network.junctions], 0).mean(axis=0))


def _uncuttable(network: Network, carries: Flags, rules: ZoningRules) -> Flags:
    """The links that can take neither a closure nor a station."""
    uncuttable = carries & (~network.is_pipe | network.is_controlled | rules.trunk_mains)
    # A pipe that must stay open can still take a station, where it is the only way in.
    kept_open = carries & np.isinf(rules.closure_cost)
    if (kept_open & ~uncuttable).any():
        uncuttable[carries] |= kept_open[carries] & ~bridges(network.start[carries], network.end[carries])
    for group in rules.together:
        uncuttable[_joining_links(network, carries, group)] = True
    return np.asarray(uncuttable)


def _trunk_nodes(network: Network, rules: ZoningRules) -> Ints:
    """The nodes that no zone may hold, besides the sources."""
    # Lowering the heads around a pump or a regulating valve does not lower those beyond it alike.
    regulates = np.isin(network.link_kind, (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
    opens_later = network.is_controlled & ~network.is_open
    at_links = network.start[regulates | rules.trunk_mains | opens_later]
    return np.concatenate([at_links, np.flatnonzero(network.has_inflow)])


def _joining_links(network: Network, links: Flags, nodes: tuple[int, ...]) -> list[int]:
    """The links on the shortest paths from the first of the nodes to the others."""
    usable = np.flatnonzero(links)
    node_count = len(network.nodes)
    arcs = arcs_of(network.start[usable], network.end[usable], node_count)
    origin = np.arange(node_count) == nodes[0]
    lengths = network.length[usable] + 1e-6  # pumps and valves have none
    _, parent, edge = shortest_paths(arcs, origin, lengths, np.zeros(node_count), NO_GOAL)
    return [int(usable[edge[step]]) for node in nodes[1:] for step in path_back(parent, node)]
