"""The default method for timetables. Each worker makes one attempt after another."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ...search.algorithm import SearchState, Task
from ...search.checkpoint import packed, unpacked
from ...search.evaluator import Evaluator
from ...search.problem import FAILED_SCORE, Design, Scored
from ..fires import Fire
from ..problem import SchedulingProblem, SchedulingSimulator
from .annealing import Annealing
from .dynamic_program import DynamicProgram, dynamic_program
from .parameters import BalanceParameters
from .program import IntegerPrograms
from .pump_sets import PumpSurvey, survey_pumps
from .retiming import Retiming
from .trials import Trials

_MOST_RUNS_OF_A_STEP = 400  # by which a task's last step may pass its runs


class Stage(Protocol):
    """A proposer's part of an attempt. It goes on a step at a time, so that it can pause between tasks."""

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Stage | None"]:
        """Take a step of about so many runs. Return the new schedule, and what is left of the stage."""


@dataclass(frozen=True)
class Attempt:
    """A task that takes steps until they have made its runs. It answers with what is left of it."""

    parameters: BalanceParameters
    pumps: PumpSurvey
    runs: int
    stages: tuple[Stage, ...]  # those that are still to come
    current: Scored
    fires: frozenset[Fire] = frozenset()  # those that have failed for some schedule

    @property
    def scores(self) -> int:
        stage = self.stages[0]
        branches = stage.width * len(stage.pump_set.states) if isinstance(stage, DynamicProgram) else 0
        return 2 * self.runs + _MOST_RUNS_OF_A_STEP + branches

    def run(self, evaluator: Evaluator[SchedulingSimulator], random: np.random.Generator) -> "Attempt":
        trials = Trials(evaluator, self.parameters, self.pumps, self.fires)
        stages = self.stages
        current = self.current
        while stages and (runs_left := self.runs - trials.effort) > 0:
            trials.watched_fires = trials.failed_fires
            current, rest = stages[0].advance(trials, current, int(runs_left) + 1, random)
            stages = (rest, *stages[1:]) if rest else stages[1:]
        return replace(self, stages=stages, current=current, fires=trials.failed_fires)


class Balance:
    state_version = 2

    def __init__(
        self, problem: SchedulingProblem, parameters: BalanceParameters, runs_in_budget: float
    ) -> None:
        """`runs_in_budget` is a rough count of the ordinary runs that each worker has time for."""
        self._parameters = parameters
        self._pumps = survey_pumps(problem, parameters)
        runs_by_time = parameters.seconds_per_task / problem.seconds_per_run
        self._runs_per_task = max(int(min(runs_by_time, runs_in_budget / parameters.fewest_tasks)), 1)

        stages: dict[str, Stage | None] = {
            "integer_program": IntegerPrograms(parameters.margins),
            "dynamic_program": dynamic_program(problem, self._pumps, parameters, runs_in_budget),
            "annealing": Annealing(parameters.annealing_share * runs_in_budget),
            "retiming": Retiming(parameters.first_reach),
        }
        self._stages = {name: stage for name in parameters.proposers if (stage := stages[name])}
        self._last: Scored | None = None  # where the last attempt ended
        self._unfinished: list[Scored] = []  # where attempts stood when a checkpoint was saved
        self._waiting: deque[Attempt] = deque()
        self._running: deque[Attempt] = deque()
        self._fires: frozenset[Fire] = frozenset()
        self._best_score = FAILED_SCORE
        self._proposals = 0
        self._fruitless = 0

    def ask(self, state: SearchState) -> Task | None:
        if state.best.score < self._best_score:
            self._best_score = state.best.score
            self._fruitless = 0
        has_room = len(self._waiting) + len(self._running) < state.workers
        if has_room and self._fruitless < self._parameters.most_fruitless_attempts:
            self._waiting.append(self._new_attempt(state))
            self._fruitless += 1
        if not self._waiting:
            return None
        self._running.append(replace(self._waiting.popleft(), fires=self._fires))
        return self._running[-1]

    def _new_attempt(self, state: SearchState) -> Attempt:
        """Every attempt ends with a retiming. One that a checkpoint has cut short gets nothing else."""
        retiming = self._stages.get("retiming")
        if self._unfinished and retiming:
            proposal = None
            start = self._unfinished.pop()
        else:
            proposal = self._next_proposal(state)
            start = self._last if self._last and state.random.random() < 0.5 else state.best
        stages = tuple(stage for stage in (proposal, retiming) if stage)
        return Attempt(self._parameters, self._pumps, self._runs_per_task, stages, start)

    def _next_proposal(self, state: SearchState) -> Stage | None:
        """Integer programs begin, and return while no schedule holds. The dynamic program has one turn."""
        programs = self._stages.get("integer_program")
        self._proposals += 1
        is_first = self._proposals <= state.workers
        if programs and (is_first or (not state.best.score.feasible and state.random.random() < 0.5)):
            return programs
        return self._stages.pop("dynamic_program", None) or self._stages.get("annealing", programs)

    def tell(self, task: Attempt, answer: Attempt | None, best: Scored | None) -> None:
        self._running.popleft()
        self._fires |= answer.fires if answer else frozenset()
        if answer and answer.stages:
            self._waiting.append(answer)
        else:
            self._last = answer.current if answer else best or task.current

    # For checkpoints

    def _under_way(self) -> list[Scored]:
        return [*(attempt.current for attempt in (*self._running, *self._waiting)), *self._unfinished]

    def pool(self) -> list[Design]:
        return [scored.design for scored in self._under_way()]

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._unfinished = [Scored(design, FAILED_SCORE) for design in designs[:1]]

    def get_state(self) -> Any:
        return packed(self._under_way())

    def set_state(self, saved: Any) -> None:
        self._unfinished = unpacked(saved)
