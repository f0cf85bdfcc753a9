"""The network's answer, at one moment of one case, to each candidate change by itself."""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles
from headworks.simulators.epanet.headloss import law_of
from headworks.simulators.epanet.linear import LinearHydraulics

from ...service.loading_cases import HEAD_PER_VELOCITY, LimitArrays, LimitKind
from ..problem import Simulated, SizingSimulator
from ..split_pipes import Sizes
from .risk import gather_swings, risks
from .sensitivities import add_effects, detours

HARMLESS = 1e3  # metres of slack; a limit this far off needs no forecast


class Changes(NamedTuple):
    """Candidate changes pipe by pipe: one change of a variable has an entry for each of its pipes."""

    change: Ints
    row: Ints  # of the pipe tables
    sizes: Sizes
    rerouted: Flags  # let the flow answer the change; otherwise take the loss at today's flow


class Response:
    """A pipe and its twin count as one link here, under the pipe's number."""

    def __init__(
        self, simulator: SizingSimulator, simulated: Simulated, row: int, now: Sizes, changes: Changes
    ) -> None:
        options, network = simulator.options, simulator.network
        self._network, self._changes = network, changes
        self._linear = linear = LinearHydraulics(
            simulator.pattern, simulated.run, row, simulated.length, simulated.diameter, simulated.roughness
        )
        self._joined, self._flow, self._conductance = simulator.joined, linear.flow, linear.conductance
        if len(options.links) > len(options.pipe):
            self._flow, self._conductance = (
                np.asarray(np.bincount(self._joined, values, len(self._joined)), float)
                for values in (linear.flow, linear.conductance)
            )
        self._area = np.pi / 4 * simulated.diameter**2
        self._area[options.pipe] = now.area
        self._link = options.pipe[changes.row]
        self._start, self._end = linear.place[network.start], linear.place[network.end]
        self._detour, self._new_flow = detours(
            law_of(network),
            self._link,
            changes.row,
            changes.rerouted,
            now.diameter,
            now.roughness,
            changes.sizes.diameter,
            changes.sizes.roughness,
            simulated.length,
            network.minor_loss,
            self._flow,
            linear.head[network.start] - linear.head[network.end],
            self._conductance,
            linear.resistances(),
            simulated.case.unusable(simulated.run, row, simulated.diameter),
        )

    def risk(self, limits: LimitArrays, slack: Floats) -> Floats:
        """Of limits on pressure and velocity. Lower is more urgent."""
        network, linear = self._network, self._linear
        inflows, swing = linear.blank(2), np.zeros(len(self._flow))
        layout = (linear.place, network.start, network.end)
        flows = (self._detour, self._flow, self._new_flow)
        gather_swings(*layout, self._link, *flows, self._area, self._changes.sizes.area, inflows, swing)
        return risks(
            linear.heads(inflows),
            *layout,
            self._flow,
            swing[self._joined],
            slack,
            limits.kind,
            limits.element,
        )

    def add_limits(self, effect: Singles, first: int, limits: LimitArrays) -> None:
        """Add the effects on limits of pressure and velocity to the columns from `first` on."""
        kind, element, bound = limits
        sign = 1.0 - 2 * (kind % 2)  # slack rises with a value that is held above its limit
        weights, columns = self._linear.blank(len(kind)), np.arange(len(kind))
        at_node = kind <= LimitKind.MAX_PRESSURE
        weights[self._linear.place[element[at_node]], columns[at_node]] = sign[at_node]
        if at_node.all():
            self._add(effect, first, self._linear.influences(weights))
            return
        column, link = columns[~at_node], self._joined[element[~at_node]]
        # A velocity limit is linear as a bound on flow; dividing by today's area keeps its unit.
        per_flow = sign[column] * HEAD_PER_VELOCITY / self._area[link]
        along = per_flow * np.where(self._flow[link] < 0, -1.0, 1.0)
        weights[self._start[link], column] += along * self._conductance[link]
        weights[self._end[link], column] -= along * self._conductance[link]
        self._add(effect, first, self._linear.influences(weights))
        # The heads do not tell of a changed pipe's own detour and area.
        sort = 2 * (kind[column] == LimitKind.MAX_VELOCITY) + (
            link != element[column]
        )  # a link has one of each at most
        for wanted in np.unique(sort):
            limit_of = np.full(len(self._flow), -1)
            limit_of[link[sort == wanted]] = np.flatnonzero(sort == wanted)
            entry = np.flatnonzero(limit_of[self._link] >= 0)
            limit, new_area = limit_of[self._link[entry]], self._changes.sizes.area[entry]
            own = along[limit] * self._detour[entry]
            own -= per_flow[limit] * bound[column[limit]] * (new_area - self._area[self._link[entry]])
            effect[self._changes.change[entry], first + column[limit]] += np.where(
                new_area > 0, own, HARMLESS
            )

    def add_tank_levels(
        self, effect: Singles, first: int, tanks: Ints, seconds: float, before_end: float
    ) -> None:
        """Add what a stretch of time like this moment does to the levels at the end of the run.

        A higher level pushes back on its own inflow, so an early gain fades.
        """
        network, linear = self._network, self._linear
        inward = (network.end[:, None] == tanks).astype(float) - (network.start[:, None] == tanks)
        link, column = np.nonzero(inward)
        weights, passed = linear.blank(len(tanks)), inward[link, column] * self._conductance[link]
        np.add.at(weights, (self._start[link], column), passed)
        np.add.at(weights, (self._end[link], column), -passed)
        influence = linear.influences(weights.copy())
        push_back = np.bincount(column, np.abs(passed), len(tanks)) - (weights * influence).sum(axis=0)
        rate = np.maximum(push_back / network.tank_area[tanks], 1e-12)
        gain = np.exp(-rate * before_end) * -np.expm1(-rate * seconds) / rate / network.tank_area[tanks]
        self._add(effect, first, influence * gain)
        entry, column = np.nonzero(inward[self._link])
        own = inward[self._link[entry], column] * self._detour[entry] * gain[column]
        np.add.at(effect, (self._changes.change[entry], first + column), np.clip(own, -HARMLESS, HARMLESS))

    def _add(self, effect: Singles, first: int, influence: Floats) -> None:
        ends = (self._start[self._link], self._end[self._link])
        add_effects(effect, first, influence, self._changes.change, *ends, self._detour)
