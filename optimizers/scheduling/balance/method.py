"""The default method for timetables: attempts, one for each worker, that go on from the best so far."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ...search.algorithm import SearchState, Task
from ...search.checkpoint import packed, unpacked
from ...search.evaluator import Evaluator
from ...search.problem import Design, Scored
from ..problem import FAILED_SCORE, SchedulingProblem, SchedulingSimulator
from ..timetables import Timetables
from .parameters import BalanceParameters
from .pump_sets import USUAL_LOAD, survey_pumps
from .stages import Annealing, Enumerating, Proposing, Retiming, Stage
from .trials import Ranking, Trials

Kind = Literal["program", "dynamic program", "annealing"]

_HOUR = 3600
_MOST_RUNS_OF_A_STEP = 400  # beyond a task's own, but for those of the dynamic program


@dataclass(frozen=True)
class Attempt:
    stages: tuple[Stage, ...]  # that are still to come
    current: Scored
    kind: Kind | None = None  # of a later attempt


@dataclass(frozen=True)
class AttemptTask:
    """Steps of an attempt, until they have taken so many runs. It answers with what is left of it."""

    attempt: Attempt
    ranking: Ranking
    runs: int

    @property
    def scores(self) -> int:
        stage = self.attempt.stages[0]
        return (
            2 * self.runs + _MOST_RUNS_OF_A_STEP + (2 * stage.runs if isinstance(stage, Enumerating) else 0)
        )

    def run(self, evaluator: Evaluator[SchedulingSimulator], random: np.random.Generator) -> Attempt:
        trials = Trials(evaluator, self.ranking)
        stages = self.attempt.stages
        current = self.attempt.current
        while stages and (runs_left := self.runs - trials.effort) > 0:
            current, rest = stages[0].advance(trials, current, int(runs_left) + 1, random)
            stages = (rest, *stages[1:]) if rest else stages[1:]
        return replace(self.attempt, stages=stages, current=current)


class Balance:
    state_version = 1

    def __init__(
        self, problem: SchedulingProblem, parameters: BalanceParameters, runs_in_budget: float
    ) -> None:
        """`runs_in_budget` is a rough count of the ordinary runs that each worker has time for."""
        assert isinstance(problem.decisions, Timetables)
        self._problem = problem
        self._timetables = problem.decisions
        self._parameters = parameters
        self._ranking = Ranking(parameters, survey_pumps(problem, problem.decisions, parameters.program))
        self._runs_in_budget = runs_in_budget
        self._runs_per_task = max(
            int(
                min(
                    parameters.seconds_per_task / problem.seconds_per_run,
                    runs_in_budget / parameters.fewest_tasks,
                )
            ),
            1,
        )
        self._pool: list[Scored] = []  # where attempts have ended, the best first
        self._unfinished: list[Scored] = []  # where they stood when a checkpoint was saved
        self._waiting: deque[Attempt] = deque()
        self._running: deque[Attempt] = deque()
        self._begun = 0
        self._fruitless = 0
        self._tries: Counter[Kind | None] = Counter()
        self._gains: defaultdict[Kind | None, float] = defaultdict(float)

    def ask(self, state: SearchState) -> Task | None:
        has_room = len(self._waiting) + len(self._running) < state.workers
        if has_room and self._fruitless < self._parameters.most_fruitless_attempts:
            self._waiting.append(self._new_attempt(state))
            self._begun += 1
        if not self._waiting:
            return None
        self._running.append(self._waiting.popleft())
        return AttemptTask(self._running[-1], self._ranking, self._runs_per_task)

    def tell(self, task: AttemptTask, answer: Attempt | None, best: Scored | None) -> None:
        self._running.popleft()
        if answer and answer.stages:
            self._waiting.append(answer)
            return
        ended = answer.current if answer else best or task.attempt.current
        merit = self._ranking.merit
        best_before = merit(self._pool[0].score) if self._pool else math.inf
        gain = best_before - merit(ended.score) if merit(ended.score) < best_before else 0.0
        self._fruitless = 0 if gain else self._fruitless + 1
        self._tries[task.attempt.kind] += 1
        self._gains[task.attempt.kind] += min(
            gain / self._ranking.pumps.typical_bill / self._parameters.full_gain, 1
        )
        by_score = {member.score: member for member in (*self._pool, ended)}
        self._pool = [by_score[score] for score in sorted(by_score, key=merit)[: self._parameters.pool_size]]

    def _new_attempt(self, state: SearchState) -> Attempt:
        parameters = self._parameters
        random = state.random
        reach = parameters.retiming.first_reach
        if self._unfinished:
            return Attempt((Retiming(reach),), self._unfinished.pop())
        if not self._pool:
            proposing = Proposing(parameters.program.first_programs, has_noise=self._begun > 0)
            return Attempt((proposing, Retiming(reach)), state.best)

        start = self._pool[int(len(self._pool) * random.random() ** 3)]
        if (
            state.best.score.feasible
            and state.best.score.objective < start.score.objective
            and random.random() < 0.5
        ):
            start = state.best
        enumerations = self._enumerations()
        kind = self._next_kind(bool(enumerations), random)
        if kind == "dynamic program":
            return Attempt((enumerations[random.integers(len(enumerations))], Retiming(reach)), start, kind)
        if kind == "annealing":
            return Attempt((self._annealing(random), Retiming(reach / 8)), start, kind)
        free_sets = int(random.choice(parameters.free_sets))
        proposing = Proposing(parameters.program.later_programs, free_sets, has_noise=True)
        return Attempt((proposing, Retiming(reach / 2)), start, kind)

    def _next_kind(self, can_enumerate: bool, random: np.random.Generator) -> Kind:
        """Each kind of attempt is made about as often as it has paid."""
        if can_enumerate and not self._tries["dynamic program"]:
            return "dynamic program"
        kinds: list[Kind] = ["program", "annealing", "dynamic program"]
        weights = np.array([(self._gains[kind] + 0.5) / (self._tries[kind] + 1) for kind in kinds])
        weights *= [1.0, math.sqrt(self._annealing_heat), can_enumerate]
        return kinds[random.choice(len(kinds), p=weights / weights.sum())]

    def _enumerations(self) -> list[Enumerating]:
        """For each set of pumps whose dynamic program the budget allows."""
        parameters = self._parameters.dynamic
        if self._timetables.slots_in(self._problem.interval) > parameters.most_slots:
            return []
        runs = int(min(parameters.most_runs, parameters.budget_share * self._runs_in_budget))
        widths = [runs // len(pump_set.states) for pump_set in self._ranking.pumps.sets]
        return [
            Enumerating(number, width, runs)
            for number, width in enumerate(widths)
            if width >= parameters.least_width
        ]

    @property
    def _annealing_moves(self) -> int:
        return (
            int(min(self._parameters.annealing_share * self._runs_in_budget, self._parameters.most_moves)) + 1
        )

    @property
    def _annealing_heat(self) -> float:
        """The share of the highest temperature from which so many moves can cool."""
        needed = self._parameters.hot_moves_per_run * int(self._timetables.most_runs.sum())
        return min(self._annealing_moves / needed, 1.0)

    def _annealing(self, random: np.random.Generator) -> Annealing:
        parameters = self._parameters
        timetables = self._timetables
        slot_cost = self._ranking.pumps.typical_bill / (USUAL_LOAD * len(timetables.names) * timetables.slots)
        hottest = parameters.temperature * slot_cost * timetables.slots_in(_HOUR) * self._annealing_heat
        first = hottest * parameters.least_heat ** random.random()
        last = min(parameters.last_temperature * slot_cost, first / parameters.least_cooling)
        return Annealing(self._annealing_moves, first, last)

    # For checkpoints

    def _under_way(self) -> list[Scored]:
        return [*(attempt.current for attempt in (*self._running, *self._waiting)), *self._unfinished]

    def pool(self) -> list[Design]:
        return [member.design for member in (*self._pool, *self._under_way())]

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._unfinished = [Scored(design, FAILED_SCORE) for design in designs[: self._parameters.pool_size]][
            ::-1
        ]

    def get_state(self) -> Any:
        return {"pool": packed(self._pool), "under_way": packed(self._under_way()), "begun": self._begun}

    def set_state(self, saved: Any) -> None:
        self._pool = unpacked(saved["pool"])
        self._unfinished = unpacked(saved["under_way"])
        self._begun = int(saved["begun"])
