"""A task's access to the simulator: it counts runs, remembers scores and keeps the best design."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic

from headworks.simulators import job_clock

from .cache import ScoreCache, key_of
from .front import Front
from .problem import FAILED_SCORE, Design, Score, Scored, SimulatorT_co

_MOST_REMEMBERED = 100_000
_SECONDS_BETWEEN_REPORTS = 0.1


class BudgetSpentError(Exception):
    """The task must end, because its runs or the time are used up, or the user has stopped the search."""


@dataclass
class TaskLog:
    """What a task spent and found."""

    simulations: int = 0
    best: Scored | None = None
    beaten: list[Scored] = field(default_factory=list)  # the last two that were best before it
    improvements: list[tuple[int, float, Score]] = field(default_factory=list)  # runs so far, clock, score
    front: Front = field(default_factory=Front)
    ran_out_of_runs: bool = False
    scores: dict[bytes, Score] = field(default_factory=dict)  # for the search's cache
    repeats: int = 0  # designs whose score was known already


class Evaluator(Generic[SimulatorT_co]):
    """A task scores designs through this.

    `report` is given the log now and then, and answers whether to stop.
    """

    def __init__(
        self,
        simulator: SimulatorT_co,
        allowance: float = math.inf,
        deadline: float = math.inf,
        report: Callable[[TaskLog], bool] = lambda _: False,
        cache: ScoreCache | None = None,
    ) -> None:
        self.simulator = simulator
        self.log = TaskLog()
        self._allowance = allowance
        self._deadline = deadline
        self._report = report
        self._cache = cache or ScoreCache()
        self._next_check = 0.0
        self._scores: dict[bytes, Score] = {}

    @property
    def seconds_left(self) -> float:
        return self._deadline - job_clock.now()

    @property
    def runs_left(self) -> float:
        return self._allowance - self.log.simulations

    def can_afford(self, runs: int) -> bool:
        return self.log.simulations + runs <= self._allowance

    def check(self) -> None:
        """End the task if the time is up or the user has asked. Long work between runs should call this."""
        now = job_clock.now()
        if now >= self._next_check:
            if now >= self._deadline or self._report(self.log):
                raise BudgetSpentError
            self._next_check = min(now + _SECONDS_BETWEEN_REPORTS, self._deadline)

    def is_over(self) -> bool:
        """Whether the task must end. This is `check` for code that an exception must not pass through."""
        try:
            self.check()
        except BudgetSpentError:
            return True
        return False

    def spend(self, runs: int) -> None:
        """Count runs against the task's allowance. Call it before using the simulator directly."""
        self.check()
        if not self.can_afford(runs):
            self.log.ran_out_of_runs = True
            raise BudgetSpentError
        self.log.simulations += runs

    def known(self, design: Design) -> Score | None:
        """The design's score if this task has met it, and otherwise None."""
        return self._scores.get(key_of(design))

    def score(self, design: Design) -> Score:
        """Score the design. That costs no run if the search has scored it lately."""
        key = key_of(design)
        score = self._scores.get(key)
        if score is not None:
            self.log.repeats += 1
            return score

        score = self._cache.get(key)
        if score is None:
            self.spend(self.simulator.runs_per_score)
            score = self.simulator.score(design)
        else:
            self.log.repeats += 1
        score = self._keep(key, design, score)
        if len(self.log.scores) < self._cache.capacity:
            self.log.scores[key] = score
        return score

    def record(self, design: Design, score: Score) -> Score:
        """Enter the score of a design that the task simulated itself."""
        return self._keep(key_of(design), design, score)

    def _keep(self, key: bytes, design: Design, score: Score) -> Score:
        if not math.isfinite(score.violation + score.objective) or not score.second_objective > -math.inf:
            score = FAILED_SCORE
        if len(self._scores) >= _MOST_REMEMBERED:
            self._scores.clear()
        self._scores[key] = score
        log = self.log
        if log.best is None or score < log.best.score:
            log.beaten = [*log.beaten[-1:], log.best] if log.best else []
            log.best = Scored(design.copy(), score)
            log.improvements.append((log.simulations, job_clock.now(), score))
        if score.has_second_objective:
            log.front.offer(design, score)
        return score
