"""What the search loop needs of an algorithm. Algorithms own no processes, files or clocks.

A simulation can take less time than a message to another process, so an algorithm asks for tasks, each
of which makes many simulations in one worker.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .evaluator import Evaluator
from .front import Front
from .problem import Design, Score, Scored, Simulator


class Task(Protocol):
    @property
    def scores(self) -> int:
        """The most designs that the task will simulate."""

    def run(self, evaluator: Evaluator[Any], random: np.random.Generator) -> Any: ...


@dataclass(frozen=True)
class SearchState:
    """The state of the search at the moment when it asks an algorithm for a task."""

    best: Scored
    spent: float  # the share of the budget
    workers: int
    random: np.random.Generator
    front: Front


class Algorithm(Protocol):
    def ask(self, state: SearchState) -> Task | None:
        """The next task, or None until more is told. None with no task running ends the search."""

    def tell(self, task: Any, answer: Any, best: Scored | None) -> None:
        """Take in a task's answer and its best design.

        Tasks are told in the order in which they were asked for, and the answer is None if the budget cut the
        task short.
        """


@runtime_checkable
class Concluding(Protocol):
    """An algorithm that works on a simpler model, so that its best design needs a last real run."""

    def last_tasks(self, workers: int) -> list[Task]:
        """The tasks to run when the time is up, at most one for each worker. No clock cuts them short.

        The caller of the search keeps back the time for them.
        """


@runtime_checkable
class Resumable(Protocol):
    """An algorithm that knows more than the best design and the front, which the loop keeps itself.

    A checkpoint holds its pool as the user's designs, and apart from them its working state. Before the
    first `ask`, a resumed search calls `set_state` if that state still fits, and otherwise `rebuild`.
    """

    state_version: int  # raise it whenever a state that was saved before would be read wrongly

    def pool(self) -> list[Design]:
        """The designs that the algorithm would go on from, the best first."""

    def rebuild(self, designs: Sequence[Design]) -> None:
        """Go on from these designs, which may be many or none. They must be scored anew."""

    def get_state(self) -> Any:
        """The working state, made of lists, dicts, finite numbers and text."""

    def set_state(self, saved: Any) -> None: ...


@dataclass(frozen=True)
class ScoreAll:
    """The task of an algorithm that only wants designs scored."""

    designs: Sequence[Design]

    @property
    def scores(self) -> int:
        return len(self.designs)

    def run(self, evaluator: Evaluator[Simulator], random: np.random.Generator) -> list[Score]:
        return [evaluator.score(design) for design in self.designs]


class ScoreOnly:
    """An algorithm that scores the given designs, and searches no further."""

    def __init__(self, designs: Sequence[Design]) -> None:
        self._waiting = [ScoreAll(designs)]

    def ask(self, state: SearchState) -> Task | None:
        return self._waiting.pop() if self._waiting else None

    def tell(self, task: Any, answer: Any, best: Scored | None) -> None:
        """Nothing is done, since the loop itself keeps the best design."""
