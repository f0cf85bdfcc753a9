"""The hydraulics linearised at one moment of a run, to tell what a change would do without simulating it."""

import numpy as np

from ..arrays import Floats, Ints, compiled
from . import sparse
from . import toolkit as en
from .headloss import Law, head_loss, law_of
from .network import Network
from .run import Run
from .toolkit import LinkKind

# Conductances in m3/s per metre of head.
SHUT, _WIDE_OPEN, _PINNED = 1e-10, 1e3, 1e7
# A pipe at rest has no resistance to a small flow, but it has to any flow that matters.
_LEAST_SPEED = 0.02


class LinearHydraulics:
    """Changes of head in answer to flows put in at nodes.

    Tanks stand still, and no link changes its state.
    """

    def __init__(
        self, pattern: sparse.Pattern, run: Run, row: int, length: Floats, diameter: Floats, roughness: Floats
    ) -> None:
        network = run.network
        self._pattern, self._network = pattern, network
        self.head, self.flow = run.head[row], run.flow[row]
        diameter = np.where(network.is_controlled, np.abs(diameter), diameter)
        self.conductance = _pipe_conductances(
            law_of(network), self.flow, length, diameter, roughness, network.minor_loss
        )
        ground = _outlet_conductances(run, row)
        self._regulators = self._set_switches(run, row)
        for held, _ in self._regulators:
            ground[held] += _PINNED
        self._factors = sparse.factorise(pattern, network.start, network.end, self.conductance, ground)

    def resistances(self) -> Floats:
        """Of the whole network between the ends of each link, that link included."""
        return sparse.resistances(self._pattern, *self._factors, self._network.start, self._network.end)

    def blank(self, columns: int) -> Floats:
        """An array for `heads` or `influences` to work in. A node's row is given by `place`."""
        return np.zeros((self._network.junctions + 1, columns))

    @property
    def place(self) -> Ints:
        return self._pattern.place

    def heads(self, inflows: Floats) -> Floats:
        """Turn each column of inflows into the changes of head that it causes."""
        return self._solve(inflows, self._regulators)

    def influences(self, weights: Floats) -> Floats:
        """Turn each column of weights on heads into their sum's change for a unit inflow at each node."""
        return self._solve(weights, [(other, held) for held, other in self._regulators])

    def _solve(self, values: Floats, transfers: list[tuple[int, int]]) -> Floats:
        sparse.solve(self._pattern, *self._factors, values)
        if transfers:
            # What a valve passes to hold one end's head comes from its other end: a low-rank correction.
            sensed, fed = self.place[np.array(transfers).T]
            units = self.blank(len(transfers))
            units[fed, np.arange(len(transfers))] = _PINNED
            sparse.solve(self._pattern, *self._factors, units)
            coupling = np.eye(len(transfers)) * (1 + 1e-9) - units[sensed]
            values += units @ np.linalg.solve(coupling, values[sensed])
        return values

    def _set_switches(self, run: Run, row: int) -> list[tuple[int, int]]:
        """Fill in pumps, valves and switched pipes.

        Returns each regulating valve's held end and other end.
        """
        network = run.network
        regulators = []
        for link, state, setting in zip(
            network.switches.tolist(), run.state[row].tolist(), run.setting[row].tolist(), strict=True
        ):
            kind, start, end = int(network.link_kind[link]), int(network.start[link]), int(network.end[link])
            flow, drop = abs(self.flow[link]), self.head[start] - self.head[end]
            is_active = state == en.STATE_ACTIVE
            if state <= en.STATE_CLOSED or (is_active and kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV)):
                conductance = SHUT
                if is_active and kind != LinkKind.FCV:
                    regulators.append((end, start) if kind == LinkKind.PRV else (start, end))
            elif kind <= LinkKind.PIPE:
                continue
            elif kind == LinkKind.PUMP:
                conductance = 1 / max(_pump_slope(network, link, flow, -drop, setting), 1e-3)
            elif kind == LinkKind.PBV or abs(drop) < 1e-6:
                conductance = _WIDE_OPEN
            else:
                conductance = flow / (2 * abs(drop))
            self.conductance[link] = min(max(conductance, SHUT), _WIDE_OPEN)
        return regulators


def _pump_slope(network: Network, link: int, flow: float, gain: float, speed: float) -> float:
    """Metres of head that the pump loses for each m3/s more."""
    flow, speed = max(flow, 1e-6), speed or 1.0
    curve = network.pump_curves.get(link)
    if curve is None:  # constant power
        return gain / flow
    flows, heads = curve.T
    if len(curve) == 1:
        return float(2 * (4 / 3 * heads[0] * speed**2 - gain) / flow)
    if len(curve) == 3 and flows[0] == 0:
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
    emitted = network.emitter * np.maximum(pressure, 0.1) ** network.emitter_exponent
    ground += network.emitter_exponent * emitted / np.maximum(pressure, 0.1)
    if driven is not None:
        short = network.has_demand & (pressure > driven.minimum) & (pressure < driven.required)
        drawn = np.maximum(run.demand[row] - emitted, 0)
        ground += short * driven.exponent * drawn / np.maximum(pressure - driven.minimum, 0.1)
    return ground


@compiled
def _pipe_conductances(
    law: Law, flow: Floats, length: Floats, diameter: Floats, roughness: Floats, minor: Floats
) -> Floats:
    conductance = np.full(len(flow), SHUT)
    for i in range(len(flow)):
        if diameter[i] > 0 and length[i] > 0 and roughness[i] > 0:
            q = max(abs(flow[i]), _LEAST_SPEED * diameter[i] ** 2)
            loss, power = head_loss(law, q, length[i], diameter[i], roughness[i], minor[i])
            conductance[i] = min(max(q / (power * loss), SHUT), _WIDE_OPEN)
    return conductance
