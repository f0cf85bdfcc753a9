"""What a search has found and spent so far. This is the user's, whichever method made it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from .evaluator import TaskLog
from .front import Front
from .problem import Design, Score, Scored

Ending = Literal["converged", "time limit", "simulation limit", "interrupted", "worker lost"]
STOPPED_EARLY = ("interrupted", "worker lost")  # the endings that leave a job unfinished

_LONGEST_HISTORY = 4000
_MOST_RUNNERS_UP = 4


class HistoryPoint(NamedTuple):
    """The best score after so many simulations and seconds."""

    simulations: int
    seconds: float
    score: Score


@dataclass
class SearchRecord:
    best: Scored
    start: Scored | None  # the first release's checkpoints lack it
    simulations: int
    history: list[HistoryPoint]  # each improvement, thinned where there are thousands
    front: Front = field(default_factory=Front)
    runners_up: list[Scored] = field(default_factory=list)  # earlier best designs, the best first
    tasks: int = 0  # that were handed out; a task's number seeds its random draws

    def add(self, log: TaskLog, started: float) -> None:
        """Enter what a task found. `started` is the clock time at which the search began."""
        for simulations, clock, score in log.improvements:
            last = self.history[-1]
            if score < last.score:
                seconds = max(clock - started, last.seconds)
                self.history.append(HistoryPoint(self.simulations + simulations, seconds, score))
        if len(self.history) > _LONGEST_HISTORY:
            del self.history[1:-1:2]

        if log.best and log.best.score < self.best.score:
            self.keep_as_runners_up([self.best, *log.beaten])
            self.best = log.best
        for member in log.front.members:
            self.front.offer(*member)
        self.simulations += log.simulations

    def feasible_fallbacks(self) -> tuple[Design, ...]:
        """The designs to try if a fresh run refuses the best: the runners-up, and last the start."""
        return tuple(
            other.design
            for other in (*self.runners_up, self.start)
            if other and other.score.feasible and not np.array_equal(other.design, self.best.design)
        )

    def keep_as_runners_up(self, beaten: Iterable[Scored]) -> None:
        by_score = {scored.score: scored for scored in (*self.runners_up, *beaten)}
        self.runners_up = [by_score[score] for score in sorted(by_score)[:_MOST_RUNNERS_UP]]
