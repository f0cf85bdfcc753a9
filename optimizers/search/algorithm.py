"""What the search loop needs of an algorithm. Algorithms own no processes, files or clocks.

A simulation can take less time than a message to another process, so an algorithm asks for tasks, each
of which makes many simulations in one worker.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .evaluator import Evaluator
from .front import Front
from .problem import Design, Score, Scored, Simulator


class Task(Protocol):
    @property
    def scores(self) -> int:
        """The most designs that it will have simulated."""

    def run(self, evaluator: Evaluator[Any], random: np.random.Generator) -> Any: ...


@dataclass(frozen=True)
class SearchState:
    """Where the search stands when it asks."""

    best: Scored
    spent: float  # the share of the budget
    workers: int
    random: np.random.Generator
    front: Front


class Algorithm(Protocol):
    def ask(self, state: SearchState) -> Task | None:
        """The next task, or None until more is told. None with no task running ends the search."""

    def tell(self, task: Any, answer: Any, best: Scored | None) -> None:
        """A task's answer (None if the budget cut it short) and best design, in the order of asking."""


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
    """No search: some designs are scored, and that is all."""

    def __init__(self, designs: Sequence[Design]) -> None:
        self._waiting = [ScoreAll(designs)]

    def ask(self, state: SearchState) -> Task | None:
        return self._waiting.pop() if self._waiting else None

    def tell(self, task: Any, answer: Any, best: Scored | None) -> None:
        """The loop keeps the best."""
