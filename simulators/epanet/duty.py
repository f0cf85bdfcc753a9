"""The totals of a run: the time for which pumps work badly, the water spilled and the water delivered."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from .connectivity import graph_of
from .kinds import STATE_BEYOND_CURVE, STATE_CLOSED, STATE_NO_HEAD, LinkKind
from .network import Network
from .run import Run

TRICKLE = 1e-5  # m3/s; a shut link passes less
_BRIM = 1e-4  # metres; a tank that is this near to its top is full
_LONGEST_BYPASS = 6  # links; a longer path back serves customers on its way
_CIRCLING = 0.1  # the share of a pump's flow that must come back to it


class PumpStates(NamedTuple):
    """The ways in which pumps work badly. Each array has a row for each step and a column for each pump."""

    beyond_curve: Flags
    against_shut_way: Flags  # switched on, and delivering no more than its least flow
    in_a_circle: Flags  # its water returns to it through a bypass
    warned_of: Flags  # EPANET warns: the pump is beyond its curve, or cannot give the head


def step_seconds(run: Run) -> Floats:
    """How long each step lasts within the run's duration. A steady run counts as an hour."""
    if not run.duration:
        return np.full(len(run.times), 3600.0)
    times = np.minimum(run.times, run.duration)
    return np.diff(times, append=times[-1:]).astype(float)


def beyond_curve(run: Run) -> Flags:
    """Whether each pump runs beyond its curve at each step. The run need not hold the flows."""
    return np.asarray(run.state[:, _switches_of_pumps(run.network)] == STATE_BEYOND_CURVE)


def least_running_flow(run: Run) -> Floats:
    """The least flow of each pump while it delivers water, or zero if it never does."""
    flow = run.flow[:, run.network.pumps]
    least = flow.min(axis=0, where=flow > TRICKLE, initial=np.inf)
    return np.where(np.isfinite(least), least, 0.0)


def pump_states(run: Run, least_flow: Floats | float = TRICKLE) -> PumpStates:
    """Find the steps at which each pump works badly. The run must hold the flows."""
    network = run.network
    switches = _switches_of_pumps(network)
    state = run.state[:, switches]
    flow = run.flow[:, network.pumps]
    is_on = (state != STATE_CLOSED) & (run.setting[:, switches] > 0)
    circles = np.zeros(flow.shape, dtype=bool)
    for pump, links, direction in _bypasses(network):
        back = (run.flow[:, links] * direction).min(axis=1)
        circles[:, pump] |= (flow[:, pump] > TRICKLE) & (back > _CIRCLING * flow[:, pump])
    is_beyond = state == STATE_BEYOND_CURVE
    return PumpStates(is_beyond, is_on & (flow <= least_flow), circles, is_beyond | (state == STATE_NO_HEAD))


def spilled(run: Run) -> Floats:
    """The m3 that flow into each tank while it is full. The run must hold the flows."""
    network = run.network
    tanks = network.tanks
    is_full = run.head[:, tanks] >= (network.elevation + network.max_level)[tanks] - _BRIM
    if not is_full.any():
        return np.zeros(len(tanks))
    links, direction = _links_of_tanks(network)
    inflow = run.flow[:, links] @ direction
    return np.asarray(step_seconds(run) @ np.where(is_full & (inflow > TRICKLE), inflow, 0.0))


def delivered(run: Run) -> float:
    """The m3 that customers get, without what emitters lose. The run must hold the demands."""
    network = run.network
    junctions = slice(network.junctions)
    pressure = run.pressure[:, junctions]
    emitted = network.emitter[junctions] * np.sign(pressure) * np.abs(pressure) ** network.emitter_exponent
    return float(step_seconds(run) @ np.maximum(run.demand[:, junctions] - emitted, 0).sum(axis=1))


def _switches_of_pumps(network: Network) -> Ints:
    return np.searchsorted(network.switches, network.pumps)


@lru_cache(maxsize=8)
def _links_of_tanks(network: Network) -> tuple[Ints, Floats]:
    """The links at tanks, and a matrix by link and tank with 1 for a link into it and -1 for one out."""
    direction = (network.end[:, None] == network.tanks) * 1.0 - (network.start[:, None] == network.tanks)
    links = np.flatnonzero(direction.any(axis=1))
    return links, direction[links]


@lru_cache(maxsize=8)
def _bypasses(network: Network) -> list[tuple[int, Ints, Floats]]:
    """Each short path from a pump's outlet back to its inlet: the pump's place, the links, their signs."""
    graph = graph_of(network)

    def ways(nodes: list[int], goal: int) -> Iterator[list[tuple[int, float]]]:
        here = nodes[-1]
        for neighbour, link, passes in graph.arcs[graph.first[here] : graph.first[here + 1]].tolist():
            if not passes or neighbour in nodes or network.link_kind[link] == LinkKind.PUMP:
                continue
            arc = (link, 1.0 if network.start[link] == here else -1.0)
            if neighbour == goal:
                yield [arc]
            elif neighbour < network.junctions and len(nodes) < _LONGEST_BYPASS:
                yield from ([arc, *rest] for rest in ways([*nodes, neighbour], goal))

    return [
        (place, np.array([link for link, _ in way]), np.array([direction for _, direction in way]))
        for place, pump in enumerate(network.pumps.tolist())
        for way in ways([int(network.end[pump])], int(network.start[pump]))
    ]
