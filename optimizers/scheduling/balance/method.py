"""The default method for timetables: attempts, one for each worker, that go on from the best so far."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...search.algorithm import SearchState, Task
from ...search.checkpoint import packed, unpacked
from ...search.evaluator import Evaluator
from ...search.problem import Design, Scored
from ..fires import Fire
from ..problem import FAILED_SCORE, SchedulingProblem, SchedulingSimulator
from ..timetables import Timetables
from .attempts import Attempt, AttemptPlanner
from .parameters import BalanceParameters
from .pump_sets import survey_pumps
from .stages import Enumerating
from .trials import Ranking, Trials

_MOST_RUNS_OF_A_STEP = 400  # beyond a task's own, but for those of the dynamic program


@dataclass(frozen=True)
class AttemptTask:
    """Steps of an attempt, until they have taken so many runs. It answers with what is left of it."""

    attempt: Attempt
    ranking: Ranking
    runs: int

    @property
    def scores(self) -> int:
        stage = self.attempt.stages[0]
        enumerated = stage.runs if isinstance(stage, Enumerating) else 0
        return 2 * (self.runs + enumerated) + _MOST_RUNS_OF_A_STEP

    def run(self, evaluator: Evaluator[SchedulingSimulator], random: np.random.Generator) -> Attempt:
        trials = Trials(evaluator, self.ranking, self.attempt.fires)
        stages = self.attempt.stages
        current = self.attempt.current
        while stages and (runs_left := self.runs - trials.effort) > 0:
            trials.watched_fires = trials.failed_fires
            current, rest = stages[0].advance(trials, current, int(runs_left) + 1, random)
            stages = (rest, *stages[1:]) if rest else stages[1:]
        return replace(self.attempt, stages=stages, current=current, fires=trials.failed_fires)


class Balance:
    state_version = 1

    def __init__(
        self, problem: SchedulingProblem, parameters: BalanceParameters, runs_in_budget: float
    ) -> None:
        """`runs_in_budget` is a rough count of the ordinary runs that each worker has time for."""
        assert isinstance(problem.decisions, Timetables)
        self._parameters = parameters
        self._ranking = Ranking(parameters, survey_pumps(problem, problem.decisions, parameters.program))
        self._planner = AttemptPlanner(problem.decisions, self._ranking, problem.interval, runs_in_budget)
        runs_by_time = parameters.seconds_per_task / problem.seconds_per_run
        self._runs_per_task = max(int(min(runs_by_time, runs_in_budget / parameters.fewest_tasks)), 1)
        self._pool: list[Scored] = []  # where attempts have ended, the best first
        self._unfinished: list[Scored] = []  # where they stood when a checkpoint was saved
        self._waiting: deque[Attempt] = deque()
        self._running: deque[Attempt] = deque()
        self._fires: frozenset[Fire] = frozenset()
        self._begun = 0
        self._fruitless = 0

    def ask(self, state: SearchState) -> Task | None:
        has_room = len(self._waiting) + len(self._running) < state.workers
        if has_room and self._fruitless < self._parameters.most_fruitless_attempts:
            self._waiting.append(self._new_attempt(state))
            self._begun += 1
        if not self._waiting:
            return None
        self._running.append(replace(self._waiting.popleft(), fires=self._fires))
        return AttemptTask(self._running[-1], self._ranking, self._runs_per_task)

    def tell(self, task: AttemptTask, answer: Attempt | None, best: Scored | None) -> None:
        self._running.popleft()
        self._fires |= answer.fires if answer else frozenset()
        if answer and answer.stages:
            self._waiting.append(answer)
            return
        ended = answer.current if answer else best or task.attempt.current
        merit = self._ranking.merit
        best_before = merit(self._pool[0].score) if self._pool else math.inf
        gain = best_before - merit(ended.score) if merit(ended.score) < best_before else 0.0
        self._fruitless = 0 if gain else self._fruitless + 1
        if task.attempt.kind:
            self._planner.learn(task.attempt.kind, gain)
        by_score = {member.score: member for member in (*self._pool, ended)}
        self._pool = [by_score[score] for score in sorted(by_score, key=merit)[: self._parameters.pool_size]]

    def _new_attempt(self, state: SearchState) -> Attempt:
        if self._unfinished:
            return self._planner.resumed(self._unfinished.pop())
        if not self._pool:
            return self._planner.first(state.best, has_noise=self._begun > 0)
        random = state.random
        start = self._pool[int(len(self._pool) * random.random() ** self._parameters.pool_bias)]
        # An attempt that is still under way may have found a better one.
        is_beaten = state.best.score.feasible and state.best.score.objective < start.score.objective
        if is_beaten and random.random() < self._parameters.best_chance:
            start = state.best
        return self._planner.later(start, random)

    # For checkpoints

    def _under_way(self) -> list[Scored]:
        return [*(attempt.current for attempt in (*self._running, *self._waiting)), *self._unfinished]

    def pool(self) -> list[Design]:
        return [member.design for member in (*self._pool, *self._under_way())]

    def rebuild(self, designs: Sequence[Design]) -> None:
        best_last = reversed(designs[: self._parameters.pool_size])
        self._unfinished = [Scored(design, FAILED_SCORE) for design in best_last]

    def get_state(self) -> Any:
        return {"pool": packed(self._pool), "under_way": packed(self._under_way()), "begun": self._begun}

    def set_state(self, saved: Any) -> None:
        self._pool = unpacked(saved["pool"])
        self._unfinished = unpacked(saved["under_way"])
        self._begun = int(saved["begun"])
