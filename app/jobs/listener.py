"""Whoever follows a job: nobody, the terminal, or a user's `progress` function."""

from collections.abc import Callable

from headworks.optimizers.search.problem import FAILED, Score
from headworks.optimizers.search.record import HistoryPoint

from ..events import JobEvent, NewBest, Note, Stage, StageName


class Listener:
    """A listener is told how a job goes. This one ignores it all."""

    def stage(self, name: StageName) -> None:
        """The job begins a step."""

    def note(self, text: str) -> None:
        """The user should know this now, and not only at the end."""

    def progress(self, best: HistoryPoint, spent: float) -> None:
        """A search tells its best score so far, and the share of the budget that is spent."""


class EventListener(Listener):
    """This listener passes each stage, note and new best to a function, in the job's own thread."""

    def __init__(self, tell: Callable[[JobEvent], object]) -> None:
        self._tell = tell
        self._stage: StageName = "build"
        self._best: Score | None = None

    def stage(self, name: StageName) -> None:
        self._stage = name
        self._tell(Stage(name))

    def note(self, text: str) -> None:
        self._tell(Note(text))

    def progress(self, best: HistoryPoint, spent: float) -> None:
        score = best.score
        is_of_a_sweep = self._stage == "report"  # its points are other problems than the study's
        if score != self._best and score.violation < FAILED and not is_of_a_sweep:
            self._best = score
            objective = float(score.objective)
            self._tell(NewBest(objective, bool(score.feasible), int(best.simulations), best.seconds, spent))
