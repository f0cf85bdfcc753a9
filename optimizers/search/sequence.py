"""Several searches in one job."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from headworks.simulators import job_clock
from headworks.simulators.run_count import RunCount, counted_apart

from .algorithm import Algorithm
from .checkpoint import Finish, unpacked_history
from .loop import SearchResult, SearchSettings, search
from .problem import Problem, Simulator
from .record import STOPPED_EARLY, Ending, HistoryPoint

_SEED_STRIDE = 7919  # keeps the seeds of a job's searches clear of those that a user would try next

# Told the best score so far, and the share of the budget that is spent.
Progress = Callable[[HistoryPoint, float], None]


class SearchSequence:
    """A job's searches one after another, under one budget and with one history."""

    def __init__(
        self, settings: SearchSettings, progress: Progress | None = None, count: RunCount | None = None
    ) -> None:
        """`count` is the one that the engines add to in this job. The searches' runs are added to it here."""
        self.settings = settings
        self._runs = count or RunCount()
        self.runs_searched = 0  # in this round
        self._progress = progress
        self.history: list[HistoryPoint] = []
        self._ending: Ending = "converged"
        self._searches_made = 0
        self._earlier: Finish | None = None

    @property
    def simulations(self) -> int:
        """The simulations of the whole job, with those of its checks."""
        return self._runs.runs

    def count_earlier_rounds(self) -> None:
        """Count the earlier rounds in the budget and the history. Call it before the first search."""
        store = self.settings.checkpoints
        if earlier := store and store.rounds.earlier_finish:
            self._earlier = earlier
            self._runs.runs += earlier.simulations
            self.history = unpacked_history(earlier.history)

    @property
    def own_budget(self) -> SearchSettings:
        """This round's budget, for sizing its checks. It is never less than all earlier rounds spent."""
        settings = self.settings
        if (earlier := self._earlier) is None:
            return settings
        return replace(
            settings,
            time_limit=max(settings.time_limit - earlier.seconds, earlier.seconds),
            max_simulations=max(settings.max_simulations - earlier.simulations, earlier.simulations),
        )

    def next_goal(self) -> None:
        """The searches from now on seek another design, and a later round must not mix the two up."""
        if self.settings.checkpoints:
            self.settings.checkpoints.goal += 1

    @property
    def ending(self) -> Ending:
        """Why the last search ended. The user may also stop a job between its searches."""
        return "interrupted" if self.settings.stop.is_set() else self._ending

    @ending.setter
    def ending(self, ending: Ending) -> None:
        self._ending = ending

    @property
    def is_stopped(self) -> bool:
        return self.ending in STOPPED_EARLY

    def part(self, share: float, runs_kept: float = 0, seconds_kept: float = 0.0) -> SearchSettings:
        """The next search's settings: a share of the budget that is left, less what its checks will need."""
        whole = self.settings
        runs = share * (whole.max_simulations - (self.simulations + runs_kept))
        return replace(
            whole,
            seed=whole.seed + _SEED_STRIDE * self._searches_made,
            time_limit=max(share * (whole.seconds_left - seconds_kept), 1e-3),
            max_simulations=max(math.floor(runs), 1) if math.isfinite(runs) else runs,
            started=job_clock.now(),
        )

    def search(
        self, problem: Problem[Simulator], algorithm: Algorithm, settings: SearchSettings, **options: Any
    ) -> SearchResult:
        whole = self.settings
        earlier = self.simulations

        def overall(point: HistoryPoint) -> HistoryPoint:
            seconds = max(point.seconds + settings.started - whole.started, 0.0)
            return HistoryPoint(point.simulations + earlier, seconds, point.score)

        def tell(point: HistoryPoint) -> None:
            if self._progress:
                point = overall(point)
                spent = max(point.seconds / whole.time_limit, point.simulations / whole.max_simulations)
                self._progress(point, min(1.0, spent))

        with counted_apart():  # a search counts for itself, as its workers may be other processes
            result = search(problem, algorithm, settings, tell, **options)
        self._searches_made += 1
        self.history += map(overall, result.history)
        self._runs.runs += result.simulations
        self.runs_searched += result.simulations
        self._ending = result.ending
        return result
