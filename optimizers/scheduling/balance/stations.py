"""Pumps that change one another's flow, and so must be switched as one set."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ..timetables import Grid, Timetables
from .parameters import ProgramParameters


@dataclass(frozen=True, eq=False)
class Station:
    pumps: Ints  # among those that are scheduled
    states: Ints  # by state of the station and pump: the pump's state, as in a grid

    def states_in(self, grid: Grid) -> Ints:
        """By slot, the state that comes nearest. Being on or off counts before the speed."""
        own = grid[self.pumps].T[:, None, :].astype(np.int64)
        distance = np.abs(own - self.states) + 1000 * ((own > 0) != (self.states > 0))
        return np.asarray(distance.sum(axis=2).argmin(axis=1))


def stations_of(timetables: Timetables, interaction: Floats, parameters: ProgramParameters) -> list[Station]:
    """`interaction` is by pump and pump. The strongest pairs are joined first, while the states stay few."""
    pump_states = [_states_that_stand_for(len(speeds), parameters.speeds) for speeds in timetables.speeds]
    groups = [[pump] for pump in range(len(pump_states))]
    strength = np.triu(np.maximum(interaction, interaction.T), 1)
    for place in np.argsort(-strength, axis=None, kind="stable").tolist():
        pair = divmod(place, len(strength))
        if strength[pair] < parameters.least_interaction:
            break
        one, other = (next(group for group in groups if pump in group) for pump in pair)
        if (
            one != other
            and math.prod(len(pump_states[pump]) for pump in one + other) <= parameters.most_states
        ):
            groups.remove(other)
            one += other
    return [
        Station(np.array(group), np.array(list(product(*(pump_states[pump] for pump in group)))))
        for group in groups
    ]


def _states_that_stand_for(speeds: int, count: int) -> list[int]:
    return [0, *np.unique(np.linspace(1, speeds, count).round().astype(int)).tolist()]
