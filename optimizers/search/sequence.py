"""Several searches in one job."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from .algorithm import Algorithm
from .loop import Ending, HistoryPoint, Progress, SearchResult, SearchSettings, search
from .problem import Design, Problem, Simulator

Checked = TypeVar("Checked")


class SearchSequence:
    """A job's searches one after another, under one budget and with one history."""

    def __init__(
        self, settings: SearchSettings, progress: Progress | None = None, simulations: int = 0
    ) -> None:
        self.settings, self.simulations, self._progress = settings, simulations, progress
        self.history: list[HistoryPoint] = []
        self.ending: Ending = "converged"
        self._count = 0

    @property
    def is_stopped(self) -> bool:
        return self.ending in ("interrupted", "worker lost")

    def part(self, share: float, runs_kept: float = 0, seconds_kept: float = 0.0) -> SearchSettings:
        """For the next search: a share of what is left, after what is kept back for checking its design."""
        settings = self.settings.part(share, self.simulations + runs_kept, seconds_kept)
        return replace(settings, seed=settings.seed + 7919 * self._count)

    def first_that_holds(
        self,
        outcome: SearchResult,
        afresh: Callable[[Design], Checked],
        holds: Callable[[Checked], bool],
        runs: int,
    ) -> Checked:
        """The winner run afresh. If that refuses it, the best runner-up that holds, where there is one."""
        winner = afresh(outcome.best.design)
        self.simulations += runs
        for design in () if holds(winner) else outcome.runners_up:
            self.simulations += runs
            if holds(other := afresh(design)):
                return other
        return winner

    def search(
        self, problem: Problem[Simulator], algorithm: Algorithm, settings: SearchSettings, **options: Any
    ) -> SearchResult:
        whole, earlier = self.settings, self.simulations

        def overall(step: HistoryPoint) -> HistoryPoint:
            seconds = max(step.seconds + settings.started - whole.started, 0.0)
            return HistoryPoint(step.simulations + earlier, seconds, step.score)

        def tell(step: HistoryPoint, _: float) -> None:
            if self._progress:
                step = overall(step)
                spent = max(step.seconds / whole.time_limit, step.simulations / whole.max_simulations)
                self._progress(step, min(1.0, spent))

        outcome = search(problem, algorithm, settings, tell, **options)
        self._count += 1
        self.history += map(overall, outcome.history)
        self.simulations += outcome.simulations
        self.ending = outcome.ending
        return outcome
