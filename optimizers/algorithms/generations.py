"""Algorithms that ask for a whole generation of designs and are told its scores: pymoo's, or a user's."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.errors import InputError

from ..search.algorithm import ScoreAll, SearchState, Task
from ..search.checkpoint import Resumable
from ..search.problem import Design, Problem, Score, Scored, Simulator

_SECONDS_PER_BATCH = 0.2


class AskAndTell(Protocol):
    def ask(self, choices: Ints) -> Sequence[Sequence[int]] | Ints | None:
        """Designs, each with a number below `choices[i]` for variable i.

        None or no designs end the search.
        """

    def tell(self, designs: Ints, objectives: Floats, violations: Floats) -> None:
        """A row for each design. Lower objectives are better, and a violation of 0 meets every limit."""


class Generations:
    """Shares each generation out among the workers, in batches where a run is quicker than a message."""

    def __init__(self, problem: Problem[Simulator], player: AskAndTell, objectives: int = 1) -> None:
        self._choices, self._player, self._objectives = problem.choices, player, objectives
        self._batch = max(1, int(_SECONDS_PER_BATCH / problem.estimated_seconds))
        self._designs: list[Design] = []
        self._scores: list[Score] = []
        self._handed_out, self._is_over = 0, False

    def ask(self, state: SearchState) -> Task | None:
        if not self._designs and not self._is_over:
            self._designs, self._handed_out = self._checked(self._player.ask(self._choices.copy())), 0
            self._is_over = not self._designs
        size = min(self._batch, math.ceil(len(self._designs) / state.workers))
        batch = self._designs[self._handed_out : self._handed_out + size]
        self._handed_out += len(batch)
        return ScoreAll(batch) if batch and not self._is_over else None

    def tell(self, task: Task, answer: list[Score] | None, best: Scored | None) -> None:
        self._is_over |= answer is None
        self._scores += answer or []
        if len(self._scores) == len(self._designs):
            table = np.array(self._scores)
            self._player.tell(np.array(self._designs), table[:, 1 : 1 + self._objectives], table[:, 0])
            self._designs, self._scores = [], []

    def get_state(self) -> Any:
        return self._player.get_state() if isinstance(self._player, Resumable) else None

    def set_state(self, saved: Any) -> None:
        if isinstance(self._player, Resumable):
            self._player.set_state(saved)

    def _checked(self, asked: Any) -> list[Design]:
        designs = [np.asarray(design) for design in (() if asked is None else asked)]
        for design in designs:
            fits = design.shape == self._choices.shape and design.dtype.kind in "iuf"
            if not (fits and ((design >= 0) & (design < self._choices) & (design % 1 == 0)).all()):
                raise InputError(
                    f"method: ask() gave the design {design.tolist()}. Give a list of designs, each of "
                    f"{len(self._choices)} whole numbers from 0 to one below its variable's choices."
                )
        return [np.ascontiguousarray(design, np.int64) for design in designs]
