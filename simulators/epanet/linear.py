"""The hydraulics linearised at one moment of a run, to estimate a change without simulating it."""

import numpy as np

from ..arrays import Floats, Ints, compiled
from . import sparse
from .headloss import Law, head_loss, law_of
from .kinds import STATE_ACTIVE, STATE_CLOSED, LinkKind
from .network import Network
from .run import Run

# Conductances in m3/s per metre of head.
SHUT = 1e-10
_WIDE_OPEN = 1e3
_PINNED = 1e7  # ties a node to the head that a valve holds there

# A pipe at rest has no resistance to a small flow, but it has to any flow that matters.
_LEAST_SPEED = 0.02  # m/s
_LEAST_DROP = 1e-6  # metres; a valve that loses less is wide open
_LEAST_PUMP_FLOW = 1e-6  # m3/s
_LEAST_PUMP_SLOPE = 1e-3  # metres per m3/s
_LEAST_PRESSURE = 0.1  # metres; an outflow's slope is infinite at no pressure


class LinearHydraulics:
    """Gives the changes of head that small inflows at the nodes cause.

    The tank levels stay fixed, and no link changes its state.
    """

    def __init__(
        self, pattern: sparse.Pattern, run: Run, row: int, length: Floats, diameter: Floats, roughness: Floats
    ) -> None:
        network = run.network
        self._pattern = pattern
        self._network = network
        self.head = run.head[row]
        self.flow = run.flow[row]
        diameter = np.where(network.is_controlled, np.abs(diameter), diameter)
        self.conductance = pipe_conductances(
            law_of(network), self.flow, length, diameter, roughness, network.minor_loss
        )
        ground = _outlet_conductances(run, row)
        self._regulators = self._set_switches(run, row)
        for held, _ in self._regulators:
            ground[held] += _PINNED
        self._factors = sparse.factorise(pattern, network.start, network.end, self.conductance, ground)

    def resistances(self) -> Floats:
        """The resistance of the whole network between the ends of each link, with that link in it."""
        return sparse.resistances(self._pattern, *self._factors, self._network.start, self._network.end)

    def blank(self, columns: int) -> Floats:
        """An array of zeros for `influences` to work in. `place` gives each node's row."""
        return np.zeros((self._network.junctions + 1, columns))

    @property
    def place(self) -> Ints:
        return self._pattern.place

    def influences(self, weights: Floats) -> Floats:
        """Turn each column of weights on heads into the weighted sum's change per inflow at each node."""
        sparse.solve(self._pattern, *self._factors, weights)
        if self._regulators:
            # What a valve passes to hold one end's head comes from its other end: a low-rank correction.
            held, other = self.place[np.array(self._regulators).T]
            responses = self.blank(len(held))
            responses[held, np.arange(len(held))] = _PINNED
            sparse.solve(self._pattern, *self._factors, responses)
            coupling = np.eye(len(held)) * (1 + 1e-9) - responses[other]
            weights += responses @ np.linalg.solve(coupling, weights[other])
        return weights

    def _set_switches(self, run: Run, row: int) -> list[tuple[int, int]]:
        """Fill in the conductances of pumps, valves and switched pipes.

        For each valve that holds a pressure, it returns the node that is held and the valve's other node.
        """
        network = run.network
        regulators = []
        for link, state, setting in zip(
            network.switches.tolist(), run.state[row].tolist(), run.setting[row].tolist(), strict=True
        ):
            kind = int(network.link_kind[link])
            start = int(network.start[link])
            end = int(network.end[link])
            is_regulating = state == STATE_ACTIVE and kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)
            if state <= STATE_CLOSED or is_regulating:
                self.conductance[link] = SHUT
            elif kind > LinkKind.PIPE:
                conductance = self._device_conductance(link, kind, self.head[start] - self.head[end], setting)
                self.conductance[link] = min(max(conductance, SHUT), _WIDE_OPEN)
            if is_regulating and kind == LinkKind.PRV:
                regulators.append((end, start))
            elif is_regulating and kind == LinkKind.PSV:
                regulators.append((start, end))
        return regulators

    def _device_conductance(self, link: int, kind: int, drop: float, setting: float) -> float:
        """The conductance of a running pump, or of an open valve that holds no pressure or flow."""
        flow: float = abs(self.flow[link])
        if kind == LinkKind.PUMP:
            return 1 / max(_pump_slope(self._network, link, flow, -drop, setting), _LEAST_PUMP_SLOPE)
        if kind == LinkKind.PBV or abs(drop) < _LEAST_DROP:
            return _WIDE_OPEN
        return flow / (2 * abs(drop))


def _pump_slope(network: Network, link: int, flow: float, gain: float, speed: float) -> float:
    """The metres of head that the pump loses for each further m3/s."""
    flow = max(flow, _LEAST_PUMP_FLOW)
    speed = speed or 1.0
    curve = network.pump_curves.get(link)
    if curve is None:  # constant power
        return gain / flow
    flows, heads = curve.T
    if len(curve) == 1:  # a parabola, with a shut-off head a third above the design head
        return float(2 * (4 / 3 * heads[0] * speed**2 - gain) / flow)
    if len(curve) == 3 and flows[0] == 0:  # a power law
        power = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
        return float(power * (heads[0] * speed**2 - gain) / flow)
    upper = min(max(int(np.searchsorted(flows, flow / speed)), 1), len(curve) - 1)
    return float(speed * (heads[upper - 1] - heads[upper]) / (flows[upper] - flows[upper - 1]))


def _outlet_conductances(run: Run, row: int) -> Floats:
    """How fast each junction's outflow rises with its head, through emitters and pressure-driven demand."""
    network = run.network
    ground = np.zeros(len(network.nodes))
    driven = network.pressure_driven
    if driven is None and not network.emitter.any():
        return ground
    pressure = run.head[row] - network.elevation
    emitted = network.emitter * np.maximum(pressure, _LEAST_PRESSURE) ** network.emitter_exponent
    ground += network.emitter_exponent * emitted / np.maximum(pressure, _LEAST_PRESSURE)
    if driven is not None:
        is_short = network.has_demand & (pressure > driven.minimum) & (pressure < driven.required)
        drawn = np.maximum(run.demand[row] - emitted, 0)
        ground += is_short * driven.exponent * drawn / np.maximum(pressure - driven.minimum, _LEAST_PRESSURE)
    return ground


@compiled
def pipe_conductances(
    law: Law, flow: Floats, length: Floats, diameter: Floats, roughness: Floats, minor: Floats
) -> Floats:
    conductance = np.full(len(flow), SHUT)
    for i in range(len(flow)):
        if diameter[i] > 0 and length[i] > 0 and roughness[i] > 0:
            size = max(abs(flow[i]), _LEAST_SPEED * diameter[i] ** 2)
            loss, power = head_loss(law, size, length[i], diameter[i], roughness[i], minor[i])
            conductance[i] = min(max(size / (power * loss), SHUT), _WIDE_OPEN)
    return conductance
