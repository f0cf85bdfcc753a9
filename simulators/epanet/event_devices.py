"""How each pump, valve and one-way pipe would respond to a fire or an outage, given its state in a run."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from .event_newton import Devices
from .headloss import GRAVITY
from .kinds import STATE_ACTIVE, STATE_CLOSED, STATE_OPEN, LinkKind
from .network import SHUTOFF_PER_DESIGN_HEAD, Network
from .run import Run

POINTS = 256  # points of each curve; straight lines between them are right to about a millimetre
_FROM_0_TO_1 = np.linspace(0, 1, POINTS)
_AROUND_1 = np.geomspace(0.2, 5, POINTS)
_BOTH_WAYS = np.linspace(-1, 1, POINTS) * np.abs(np.linspace(-1, 1, POINTS))
_NO_CURVE = np.full(POINTS, np.nan)
_TOP_VALVE_SPEED = 10.0  # m/s
_AT_THE_BRIM = 1.5e-4  # metres, as EPANET has it
_LEAST_FLOW = 1e-6  # m3/s


class _Device(NamedTuple):
    """A row of `Devices`."""

    link: int
    direction: int
    starts_shut: bool
    curve_flow: Floats
    curve_loss: Floats
    held_head: float = np.nan
    starts_holding: bool = False
    keeps_flow: bool = False


def devices_of(run: Run, diameter: Floats) -> tuple[Devices, Flags]:
    """The devices at the run's first step, and the links that stay closed whatever the heads are."""
    network = run.network
    is_closed = diameter <= 0
    found = []
    for link, state, setting in zip(
        network.switches.tolist(), run.state[0].tolist(), run.setting[0].tolist(), strict=True
    ):
        device = _device(run, link, state, setting)
        is_closed[link] = device is None or (is_closed[link] and not _has_own_status(network, link))
        if device is not None:
            found.append(device)

    def column(name: str, kind: type) -> np.ndarray:
        return np.array([getattr(device, name) for device in found], dtype=kind)

    devices = Devices(
        link=column("link", np.int64),
        direction=column("direction", np.int64),
        starts_shut=column("starts_shut", bool),
        curve_flow=column("curve_flow", float).reshape(-1, POINTS),
        curve_loss=column("curve_loss", float).reshape(-1, POINTS),
        held_head=column("held_head", float),
        starts_holding=column("starts_holding", bool),
        keeps_flow=column("keeps_flow", bool),
    )
    return devices, is_closed


def _has_own_status(network: Network, link: int) -> bool:
    """Whether the link's state in the run, and not the sign of its diameter, tells if it is open."""
    return bool(network.is_controlled[link] or not network.is_pipe[link])


def _device(run: Run, link: int, state: float, setting: float) -> _Device | None:
    network = run.network
    kind = network.link_kind[link]
    reduces = kind == LinkKind.PRV and (setting > 0 or state > STATE_OPEN)
    if state == STATE_CLOSED and not (reduces or kind == LinkKind.CHECK_VALVE):
        return None
    if kind == LinkKind.PUMP and setting <= 0:
        return None
    passes_forward, passes_back = _ways_past_tanks(run, link)
    passes_back &= not (reduces or kind in (LinkKind.CHECK_VALVE, LinkKind.PUMP))
    if not (passes_forward or passes_back):
        return None

    if network.is_pipe[link]:
        curve = (_NO_CURVE, _NO_CURVE)
    elif kind == LinkKind.PUMP:
        curve = _pump_curve(run, link, setting)
    else:
        curve = _valve_curve(run, link, setting)
    direction = passes_forward - passes_back
    device = _Device(link, direction, state <= STATE_CLOSED and direction != 0, *curve)
    if reduces:
        held_head = network.elevation[network.end[link]] + setting * network.pressure_unit
        return device._replace(held_head=held_head, starts_holding=state == STATE_ACTIVE)
    regulates_otherwise = state == STATE_ACTIVE and kind in (LinkKind.PSV, LinkKind.FCV)
    # EPANET may leave a pump of constant power at rest, where it has no head to go by.
    is_stalled = kind == LinkKind.PUMP and link not in network.pump_curves and run.flow[0, link] < _LEAST_FLOW
    return device._replace(keeps_flow=regulates_otherwise or is_stalled)


def _ways_past_tanks(run: Run, link: int) -> tuple[bool, bool]:
    """Whether the link may pass water forward, and back. A full or an empty tank may block one way."""
    network = run.network
    flow = run.flow[0, link]
    passes = {1: True, -1: True}
    for node, inward in ((network.end[link], 1), (network.start[link], -1)):
        if network.max_level[node] > network.min_level[node]:
            level = run.head[0, node] - network.elevation[node]
            if level >= network.max_level[node] - _AT_THE_BRIM and inward * flow < _LEAST_FLOW:
                passes[inward] = False
            if level <= network.min_level[node] + _AT_THE_BRIM:
                passes[-inward] = False
    return passes[1], passes[-1]


def _head_drop(run: Run, link: int) -> float:
    return float(run.head[0, run.network.start[link]] - run.head[0, run.network.end[link]])


def _pump_curve(run: Run, link: int, speed: float) -> tuple[Floats, Floats]:
    points = run.network.pump_curves.get(link)
    if points is None:  # constant power
        return max(run.flow[0, link], _LEAST_FLOW) * _AROUND_1, min(_head_drop(run, link), -1e-3) / _AROUND_1
    flows, heads = points.T
    if len(points) == 1:
        flows = np.array([0, 1, 2]) * flows[0]
        heads = np.array([SHUTOFF_PER_DESIGN_HEAD, 1, 0]) * heads[0]
    if len(flows) == 3 and flows[0] == 0:  # a power law
        power = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
        flow = 1.5 * flows[2] * _FROM_0_TO_1
        gain = heads[0] - (heads[0] - heads[1]) * (flow / flows[1]) ** power
    else:
        flow = np.interp(_FROM_0_TO_1, np.linspace(0, 1, len(flows)), flows)
        flow[np.round(np.linspace(0, POINTS - 1, len(flows))).astype(int)] = flows
        gain = np.interp(flow, flows, heads)
    return speed * flow, -(speed**2) * gain


def _valve_curve(run: Run, link: int, setting: float) -> tuple[Floats, Floats]:
    """An open valve's loss curve. That of a PBV, GPV or PCV is a parabola through its present loss."""
    network = run.network
    kind = network.link_kind[link]
    area = np.pi / 4 * network.diameter[link] ** 2
    flow_now = abs(run.flow[0, link])
    if kind in (LinkKind.PBV, LinkKind.GPV, LinkKind.PCV) and flow_now > _LEAST_FLOW:
        resistance = abs(_head_drop(run, link)) / flow_now**2
    else:
        is_throttled = kind == LinkKind.TCV and setting > 0
        resistance = (setting if is_throttled else network.minor_loss[link]) / (2 * GRAVITY * area**2)
    flow = _TOP_VALVE_SPEED * area * _BOTH_WAYS
    return flow, resistance * flow * np.abs(flow)
