"""Limits that no choice of sizes can meet, found from the layout alone.

That the largest sizes fail proves nothing: a smaller pipe can hold the head up by letting less water past.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import cut_off, graph_of
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.toolkit import LinkKind

from ..service.loading_cases import LimitKind, LoadingCase
from .options import Options


@dataclass(frozen=True)
class Obstacle:
    case: str
    junction: str
    shortfall: float  # the least by which it misses its pressure; infinite where it is cut off
    cause: str


def obstacles(options: Options, cases: tuple[LoadingCase, ...], added_head: float = 0.0) -> list[Obstacle]:
    """The worst first, and each junction once.

    `added_head` is the most that a pump may add to the sources.
    """
    network = options.model.network
    possible = network.is_open | network.is_controlled | (network.link_kind == LinkKind.PUMP)
    possible[options.links] |= (options.diameter > 0).any(axis=1)
    found: dict[str, Obstacle] = {}
    for case in cases:
        passable = possible.copy()
        passable[[network.link_index[name] for name in case.loading.closed]] = False
        for obstacle in _of_case(network, case, passable, added_head):
            found.setdefault(obstacle.junction, obstacle)
    return sorted(found.values(), key=lambda obstacle: -obstacle.shortfall)


def _of_case(network: Network, case: LoadingCase, passable: Flags, added_head: float) -> list[Obstacle]:
    cut = cut_off(network, passable)
    cause = "no open pipe joins it to a source"
    if case.loading.closed:
        cause += f" with {', '.join(case.loading.closed)} out of service"
    found = [
        Obstacle(case.name, network.nodes[i], np.inf, cause)
        for i in np.flatnonzero(cut)
        if network.nodes[i] in case.supplied
    ]
    ceiling, capped_by = _highest_heads(network, passable, added_head)
    show = network.units.show
    for name, pressure in case.limits.get(LimitKind.MIN_PRESSURE, {}).items():
        node = network.node_index[name]
        needed = network.elevation[node] + pressure
        if not cut[node] and needed > ceiling[node] + 1e-3:
            cause = (
                f"it stands at {show(network.elevation[node], 'length')} and needs a head of "
                f"{show(needed, 'length')}, but {capped_by[node]} gives at most "
                f"{show(ceiling[node], 'length')}"
            )
            found.append(Obstacle(case.name, name, float(needed - ceiling[node]), cause))
    return found


def _highest_heads(network: Network, passable: Flags, added_head: float) -> tuple[Floats, dict[int, str]]:
    """The head that each node would have if pipes lost none, and what sets it."""
    graph = graph_of(network)
    ceiling = np.where(network.has_inflow, np.inf, -np.inf)
    ceiling[network.junctions :] = network.highest_head[network.junctions :] + added_head
    sources = np.flatnonzero(ceiling > -np.inf).tolist()
    capped_by = {node: f"source {network.nodes[node]}" for node in sources}
    lifts = np.zeros(len(ceiling), dtype=int)
    pumps = int((network.link_kind == LinkKind.PUMP).sum())
    queue = sorted((-ceiling[node], node) for node in sources)
    while queue:
        depth, node = heapq.heappop(queue)
        if -depth < ceiling[node]:
            continue
        for neighbour, link, passes in graph.arcs[graph.first[node] : graph.first[node + 1]].tolist():
            if not (passes and passable[link]) or neighbour >= network.junctions:
                continue
            head, origin, kind = ceiling[node], capped_by[node], network.link_kind[link]
            if kind == LinkKind.PUMP:
                # More lifts than pumps means a loop through a pump, where this bound says nothing.
                head += _greatest_lift(network, link) if lifts[node] < pumps else np.inf
                origin = f"pump {network.links[link]}"
            elif kind == LinkKind.PBV:
                head = np.inf
            elif link in network.regulated_head and not network.is_controlled[link]:
                if neighbour != network.end[link]:
                    continue
                if network.regulated_head[link] < head:
                    head, origin = network.regulated_head[link], f"valve {network.links[link]}"
            if head > ceiling[neighbour]:
                ceiling[neighbour], capped_by[neighbour] = head, origin
                lifts[neighbour] = lifts[node] + (kind == LinkKind.PUMP)
                heapq.heappush(queue, (-head, neighbour))
    return ceiling, capped_by


def _greatest_lift(network: Network, link: int) -> float:
    curve, speed = network.pump_curves.get(link), network.top_speed[link]
    if curve is None:
        return np.inf
    (flow, head), following = curve[0], curve[1:2]
    if not len(following):
        return float(1.33334 * head * speed**2)
    return float((head + flow * (head - following[0, 1]) / (following[0, 0] - flow)) * speed**2)
