"""Algorithms that ask for a whole generation of designs and are told its scores: pymoo's, or a user's."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.errors import InputError

from ..search.algorithm import Resumable, ScoreAll, SearchState, Task
from ..search.problem import Design, Problem, Score, Scored, Simulator

_SECONDS_PER_BATCH = 0.2  # much longer than a message to a worker takes


class AskAndTell(Protocol):
    def ask(self, choices: Ints) -> Sequence[Sequence[int]] | Ints | None:
        """Return the next designs, each with a number below `choices[i]` for variable i.

        None or no designs end the search.
        """

    def tell(self, designs: Ints, objectives: Floats, violations: Floats) -> None:
        """Take a row of scores for each design. Lower objectives are better; violation 0 meets all limits."""


class Generations:
    """Shares each generation out among the workers, in batches where a run is quicker than a message.

    An optimizer that is not `Resumable`, as a user's seldom is, begins anew when the search is resumed.
    """

    def __init__(self, problem: Problem[Simulator], optimizer: AskAndTell, objectives: int = 1) -> None:
        self._choices = problem.choices
        self._optimizer = optimizer
        self._objectives = objectives
        self._largest_batch = max(1, int(_SECONDS_PER_BATCH / problem.estimated_seconds))
        self._generation: list[Design] = []
        self._scores: list[Score] = []
        self._handed_out = 0
        self._is_over = False
        if isinstance(optimizer, Resumable):  # this algorithm is then resumed through it
            self.state_version = optimizer.state_version
            self.pool = optimizer.pool
            self.rebuild = optimizer.rebuild
            self.get_state = optimizer.get_state
            self.set_state = optimizer.set_state

    def ask(self, state: SearchState) -> Task | None:
        if not self._generation and not self._is_over:
            self._generation = self._checked(self._optimizer.ask(self._choices.copy()))
            self._handed_out = 0
            self._is_over = not self._generation
        size = min(self._largest_batch, math.ceil(len(self._generation) / state.workers))
        batch = self._generation[self._handed_out : self._handed_out + size]
        self._handed_out += len(batch)
        return ScoreAll(batch) if batch and not self._is_over else None

    def tell(self, task: Task, answer: list[Score] | None, best: Scored | None) -> None:
        if answer is None:
            self._is_over = True
            return
        self._scores += answer
        if len(self._scores) == len(self._generation):
            table = np.array(self._scores)
            violations = table[:, 0]
            objectives = table[:, 1 : 1 + self._objectives]
            self._optimizer.tell(np.array(self._generation), objectives, violations)
            self._generation = []
            self._scores = []

    def _checked(self, asked: Any) -> list[Design]:
        designs = [] if asked is None else [np.asarray(design) for design in asked]
        for design in designs:
            if not self._is_valid(design):
                raise InputError(
                    f"method: ask() gave the design {design.tolist()}. Give a list of designs, each of "
                    f"{len(self._choices)} whole numbers from 0 to one below its variable's choices."
                )
        return [np.ascontiguousarray(design, np.int64) for design in designs]

    def _is_valid(self, design: Design) -> bool:
        if design.shape != self._choices.shape or design.dtype.kind not in "iuf":
            return False
        return bool(((design >= 0) & (design < self._choices) & (design % 1 == 0)).all())
