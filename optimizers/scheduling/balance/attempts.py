"""The kinds of attempt, and which of them is made next."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...search.problem import Scored
from ..fires import Fire
from ..timetables import Timetables
from .pump_sets import USUAL_LOAD
from .stages import Annealing, Enumerating, Proposing, Retiming, Stage, Transferring
from .trials import Ranking

Kind = Literal["program", "annealing", "dynamic program"]

_KINDS: tuple[Kind, ...] = ("program", "annealing", "dynamic program")
_HOUR = 3600


@dataclass(frozen=True)
class Attempt:
    stages: tuple[Stage, ...]  # that are still to come
    current: Scored
    kind: Kind | None = None  # of a later attempt
    fires: frozenset[Fire] = frozenset()  # that are known to fail for some schedule


class AttemptPlanner:
    """Each kind of later attempt is made about as often as it has paid."""

    def __init__(
        self, timetables: Timetables, ranking: Ranking, interval: int, runs_in_budget: float
    ) -> None:
        """`interval` is the seconds of a period."""
        self._timetables = timetables
        self._parameters = parameters = ranking.parameters
        self._pumps = ranking.pumps
        self._reach = parameters.retiming.first_reach
        self._tries: Counter[Kind] = Counter()
        self._gains = dict.fromkeys(_KINDS, 0.0)

        self._moves = int(min(parameters.annealing_share * runs_in_budget, parameters.most_moves)) + 1
        moves_to_cool = parameters.hot_moves_per_run * int(timetables.most_runs.sum())
        self._heat = min(self._moves / moves_to_cool, 1.0)  # the share of the highest temperature
        has_long_slots = timetables.slots_in(interval) <= parameters.dynamic.most_slots
        self._enumerations = self._enumerations_within(runs_in_budget) if has_long_slots else []

    def first(self, start: Scored, has_noise: bool) -> Attempt:
        proposing = Proposing(self._parameters.program.first_programs, has_noise=has_noise)
        return Attempt((proposing, Retiming(self._reach)), start)

    def resumed(self, current: Scored) -> Attempt:
        return Attempt((Retiming(self._reach),), current)

    def later(self, start: Scored, random: np.random.Generator) -> Attempt:
        parameters = self._parameters
        kind = self._next_kind(random)
        stages: tuple[Stage, ...]
        if kind == "dynamic program":
            enumerating = self._enumerations[random.integers(len(self._enumerations))]
            tries = int(parameters.dynamic.transfer_share * enumerating.runs)
            stages = (enumerating, Transferring(enumerating.set_number, tries), Retiming(self._reach))
        elif kind == "annealing":
            stages = (self._annealing(random), Retiming(parameters.retiming.reach_after_annealing))
        else:
            free_sets = int(random.choice(parameters.free_sets))
            proposing = Proposing(parameters.program.later_programs, free_sets, has_noise=True)
            stages = (proposing, Retiming(parameters.retiming.reach_after_a_program))
        return Attempt(stages, start, kind)

    def learn(self, kind: Kind, gain: float) -> None:
        """`gain` is by how much such an attempt has lowered the best bill."""
        self._tries[kind] += 1
        self._gains[kind] += min(gain / self._pumps.typical_bill / self._parameters.full_gain, 1)

    def _next_kind(self, random: np.random.Generator) -> Kind:
        if self._enumerations and not self._tries["dynamic program"]:
            return "dynamic program"
        promise = {
            "program": 1.0,
            "annealing": math.sqrt(self._heat),
            "dynamic program": bool(self._enumerations),
        }
        weights = np.array(
            [(self._gains[kind] + 0.5) / (self._tries[kind] + 1) * promise[kind] for kind in _KINDS]
        )
        return _KINDS[random.choice(len(_KINDS), p=weights / weights.sum())]

    def _enumerations_within(self, runs_in_budget: float) -> list[Enumerating]:
        """For each set of pumps whose dynamic program the budget allows."""
        parameters = self._parameters.dynamic
        runs = int(min(parameters.most_runs, parameters.budget_share * runs_in_budget))
        stages = [
            Enumerating(number, runs // len(one.states), runs) for number, one in enumerate(self._pumps.sets)
        ]
        return [stage for stage in stages if stage.width >= parameters.least_width]

    def _annealing(self, random: np.random.Generator) -> Annealing:
        parameters = self._parameters
        timetables = self._timetables
        slot_cost = self._pumps.typical_bill / (USUAL_LOAD * len(timetables.names) * timetables.slots)
        hottest = parameters.temperature * slot_cost * timetables.slots_in(_HOUR) * self._heat
        first = hottest * parameters.least_heat ** random.random()
        last = min(parameters.last_temperature * slot_cost, first / parameters.least_cooling)
        return Annealing(self._moves, first, last)
