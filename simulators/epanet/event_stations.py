"""Closures and new reducing valves for the fast solver of events, with no model written or opened.

A station is a pipe with a reducing valve at its outlet. The solver takes the two as one link, so the
network keeps its nodes and the pattern of its factors.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Singles, compiled
from .batch_newton import FLOW
from .event_devices import POINTS
from .event_newton import Devices, EventStates, on_curve
from .event_solver import SolvedMoment
from .headloss import Law, head_loss, law_of
from .network import Network

_SPEEDS = 12.0 * np.linspace(0, 1, POINTS) ** 2  # m/s, at which a pipe's loss is worked out


class Stations(NamedTuple):
    pipe: Ints
    outlet: Ints  # one of the pipe's ends
    held_head: Floats
    starts_shut: Flags
    loss: float  # the valves' minor loss coefficient


def with_stations(moment: SolvedMoment, closed: Ints, stations: Stations, flow: Floats) -> SolvedMoment:
    """The moment with these links closed and these stations added, as its last devices.

    `flow` is a first guess for each link, and the closures must cut no junction off. Each station's pipe is
    turned to run to its outlet.
    """
    network = moment.sizes.network
    before = moment.undisturbed
    pipes = before.pipes.copy()
    pipes[:, FLOW] = np.where(network.is_pipe, flow, pipes[:, FLOW])
    is_reversed = network.end[stations.pipe] != stations.outlet
    pipes[stations.pipe[is_reversed], FLOW] *= -1
    start = before.start.copy()
    start[stations.pipe] += before.end[stations.pipe] - stations.outlet
    end = before.end.copy()
    end[stations.pipe] = stations.outlet
    is_closed = before.is_closed.copy()
    is_closed[closed] = True

    is_kept = ~np.isin(moment.devices.link, stations.pipe)
    columns = zip(moment.devices, _as_devices(network, stations, before.head), strict=True)
    return moment._replace(
        undisturbed=before._replace(start=start, end=end, pipes=pipes, is_closed=is_closed),
        devices=Devices._make(np.concatenate([old[is_kept], new]) for old, new in columns),
    )


def head_taken_off(moment: SolvedMoment, count: int, states: EventStates) -> Floats:
    """The head that each station takes off in each event, beyond its loss when it is wide open."""
    first = len(moment.devices.link) - count
    network = moment.undisturbed
    return _taken_off(moment.devices, first, network.start, network.end, states.head, states.flow)


def _as_devices(network: Network, stations: Stations, head: Floats) -> Devices:
    """The stations as devices of the solver. `head` is that of each node without the stations."""
    pipe = stations.pipe
    flows = np.outer(np.pi / 4 * network.diameter[pipe] ** 2, _SPEEDS)
    sizes = (network.length, network.diameter, network.roughness, network.minor_loss)
    length, diameter, roughness, minor = (values[pipe] for values in sizes)
    return Devices(
        link=pipe,
        direction=np.ones(len(pipe), np.int64),
        starts_shut=stations.starts_shut,
        curve_flow=flows,
        curve_loss=_losses(law_of(network), flows, length, diameter, roughness, minor + stations.loss),
        held_head=stations.held_head,
        starts_holding=~stations.starts_shut & (stations.held_head < head[stations.outlet]),
        keeps_flow=np.zeros(len(pipe), bool),
    )


@compiled
def _losses(
    law: Law, flows: Floats, length: Floats, diameter: Floats, roughness: Floats, minor: Floats
) -> Floats:
    """The head loss of each pipe at each point of its curve. The first point has no flow."""
    losses = np.zeros(flows.shape)
    for i in range(len(flows)):
        for point in range(1, flows.shape[1]):
            losses[i, point] = head_loss(
                law, flows[i, point], length[i], diameter[i], roughness[i], minor[i]
            )[0]
    return losses


@compiled
def _taken_off(devices: Devices, first: int, start: Ints, end: Ints, head: Singles, flow: Singles) -> Floats:
    taken = np.zeros((len(devices.link) - first, head.shape[1]))
    for i in range(first, len(devices.link)):
        link = devices.link[i]
        for k in range(head.shape[1]):
            in_pipe = on_curve(devices.curve_flow[i], devices.curve_loss[i], flow[link, k])[0]
            taken[i - first, k] = max(head[start[link], k] - in_pipe - head[end[link], k], 0.0)
    return taken
