"""Limits that no choice of sizes can meet, found from the layout alone.

That the largest sizes fail proves nothing: a smaller pipe can hold the head up by letting less water past.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags
from headworks.simulators.epanet.connectivity import cut_off, graph_of
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.network import SHUTOFF_PER_DESIGN_HEAD, Network

from ..service.events.cases import EventCases
from ..service.loading_cases import LimitKind, LoadingCase
from .problem import SizingProblem

_HEAD_TOLERANCE = 1e-3  # metres
_MOST_EVENTS = 20  # the most of one family that are examined
_MOST_HYDRANTS = 3


@dataclass(frozen=True)
class Obstacle:
    case: str
    junction: str
    shortfall: float  # the least by which it misses its pressure; infinite where it is cut off
    cause: str


class _StaticHead(NamedTuple):
    """The head that a node would have if pipes lost none."""

    head: float
    set_by: str  # a source, a pump or a valve


_NO_HEAD = _StaticHead(-np.inf, "")


def find_obstacles(problem: SizingProblem, added_head: float = 0.0) -> list[Obstacle]:
    """Each junction that cannot be served, the worst first. A pump may add `added_head` to a source."""
    options = problem.options
    network = options.model.network
    may_be_open = network.is_open | network.is_controlled | (network.link_kind == LinkKind.PUMP)
    may_be_open[options.links] |= (options.diameter > 0).any(axis=1)

    by_junction: dict[str, Obstacle] = {}
    event_cases = [
        case for family in problem.own_families for case in _telling_cases(family, network, may_be_open)
    ]
    for case in (*problem.cases, *event_cases):
        passable = may_be_open.copy()
        passable[[network.link_index[name] for name in case.loading.closed]] = False
        is_cut_off = cut_off(network, passable)
        static_heads = _static_heads(network, passable, added_head)
        found = [] if case.loading.allows_isolation else _cut_off_junctions(network, case, is_cut_off)
        found += _junctions_too_high(network, case, is_cut_off, static_heads)
        for obstacle in found:
            by_junction.setdefault(obstacle.junction, obstacle)
    return sorted(by_junction.values(), key=lambda obstacle: -obstacle.shortfall)


def _telling_cases(family: EventCases, network: Network, may_be_open: Flags) -> list[LoadingCase]:
    """The outages of a family that cut a junction off, and its fires whose hydrants stand highest."""
    telling: list[int] = []
    graph = graph_of(network)
    for number, event in enumerate(family.events):
        if event.closed and not family.loading.allows_isolation and len(telling) < _MOST_EVENTS:
            passable = may_be_open.copy()
            passable[network.link_index[event.closed]] = False
            is_cut_off = graph.cut_off(passable)
            if is_cut_off.any() and family.indexed.supplied_in(number)[is_cut_off].any():
                telling.append(number)
    heights = [
        network.elevation[network.node_index[event.hydrant]] if event.hydrant else 0
        for event in family.events
    ]
    highest = np.argsort(heights, kind="stable")[-_MOST_HYDRANTS:].tolist()
    return [family.case(number) for number in dict.fromkeys(telling + highest)]


def _cut_off_junctions(network: Network, case: LoadingCase, is_cut_off: Flags) -> list[Obstacle]:
    cause = "no open pipe joins it to a source"
    if case.loading.closed:
        cause += f" with {', '.join(case.loading.closed)} out of service"
    names = (network.nodes[node] for node in np.flatnonzero(is_cut_off))
    return [Obstacle(case.name, name, np.inf, cause) for name in names if name in case.supplied]


def _junctions_too_high(
    network: Network, case: LoadingCase, is_cut_off: Flags, static_heads: list[_StaticHead]
) -> list[Obstacle]:
    show = network.units.show
    found = []
    for name, pressure in case.limits.get(LimitKind.MIN_PRESSURE, {}).items():
        node = network.node_index[name]
        needed = network.elevation[node] + pressure
        available, set_by = static_heads[node]
        if not is_cut_off[node] and needed > available + _HEAD_TOLERANCE:
            cause = (
                f"it stands at {show(network.elevation[node], 'length')} and needs a head of "
                f"{show(needed, 'length')}, but {set_by} gives at most {show(available, 'length')}"
            )
            found.append(Obstacle(case.name, name, float(needed - available), cause))
    return found


def _static_heads(network: Network, passable: Flags, added_head: float) -> list[_StaticHead]:
    """Each node's static head. Heads spread from the sources, the highest first, as in Dijkstra's search."""
    graph = graph_of(network)
    source_head = np.where(network.has_inflow, np.inf, -np.inf)
    source_head[network.junctions :] = network.highest_head[network.junctions :] + added_head
    sources = np.flatnonzero(source_head > -np.inf).tolist()
    heads = [_NO_HEAD] * len(network.nodes)
    for node in sources:
        heads[node] = _StaticHead(source_head[node], f"source {network.nodes[node]}")

    pump_count = int((network.link_kind == LinkKind.PUMP).sum())
    pumps_passed = np.zeros(len(heads), dtype=int)
    queue = sorted((-source_head[node], node) for node in sources)
    while queue:
        negative_head, node = heapq.heappop(queue)
        if -negative_head < heads[node].head:
            continue
        for neighbour, link, allows_flow in graph.arcs[graph.first[node] : graph.first[node + 1]].tolist():
            if not (allows_flow and passable[link]) or neighbour >= network.junctions:
                continue
            is_pump = network.link_kind[link] == LinkKind.PUMP
            beyond = _head_beyond(network, link, neighbour, heads[node])
            if is_pump and pumps_passed[node] >= pump_count:
                beyond = beyond._replace(head=np.inf)  # a loop through a pump, where this bound says nothing
            if beyond.head > heads[neighbour].head:
                heads[neighbour] = beyond
                pumps_passed[neighbour] = pumps_passed[node] + is_pump
                heapq.heappush(queue, (-beyond.head, neighbour))
    return heads


def _head_beyond(network: Network, link: int, far_node: int, before: _StaticHead) -> _StaticHead:
    kind = network.link_kind[link]
    if kind == LinkKind.PUMP:
        return _StaticHead(before.head + _shutoff_head(network, link), f"pump {network.links[link]}")
    if kind == LinkKind.PBV:
        return before._replace(head=np.inf)
    if link in network.regulated_head and not network.is_controlled[link]:
        if far_node != network.end[link]:
            return _NO_HEAD
        if network.regulated_head[link] < before.head:
            return _StaticHead(network.regulated_head[link], f"valve {network.links[link]}")
    return before


def _shutoff_head(network: Network, pump: int) -> float:
    """The head that the pump adds at no flow and top speed. A pump of constant power has no such bound."""
    curve = network.pump_curves.get(pump)
    if curve is None:
        return np.inf
    flow, head = curve[0]
    if len(curve) == 1:
        shutoff = SHUTOFF_PER_DESIGN_HEAD * head
    else:
        next_flow, next_head = curve[1]
        shutoff = head + flow * (head - next_head) / (next_flow - flow)
    return float(shutoff * network.top_speed[pump] ** 2)
