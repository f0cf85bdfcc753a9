"""What annealing and line-up competition share: one long run per worker, handed out a leg at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, Protocol, TypeVar

from ..search.algorithm import SearchState, Task
from ..search.checkpoint import packed, unpacked
from ..search.problem import Design, Problem, Scored, Simulator


class Stretch(Task, Protocol):
    @property
    def carried(self) -> Sequence[Scored]:
        """The designs that a run would go on from."""


BatchT = TypeVar("BatchT", bound=Stretch)

_SECONDS_PER_LEG = 0.2
_FEWEST_LEGS = 100  # in a simulation limit


class Chains(ABC, Generic[BatchT]):
    """A leg answers with the leg that carries on from it."""

    def __init__(self, problem: Problem[Simulator], max_simulations: float = math.inf) -> None:
        self.choices: list[int] = problem.choices.tolist()
        self.batch_length = max(
            1, int(min(_SECONDS_PER_LEG / problem.estimated_seconds, max_simulations / _FEWEST_LEGS))
        )
        self._resting: list[BatchT] = []
        self._running: list[BatchT] = []
        self._recalled: list[list[Scored]] = []
        self._begun = 0

    @abstractmethod
    def begin(self, state: SearchState, designs: Sequence[Scored]) -> BatchT: ...

    @abstractmethod
    def resume(self, batch: BatchT, state: SearchState) -> BatchT | None:
        """The leg as it should run now, or None if that run is over."""

    def ask(self, state: SearchState) -> BatchT | None:
        if self._begun < state.workers and max(self.choices) > 1:
            self._begun += 1
            designs = self._recalled.pop() if self._recalled else [state.best]
            self._resting.append(self.begin(state, designs))
        while self._resting:
            if batch := self.resume(self._resting.pop(0), state):
                self._running.append(batch)
                return batch
        return None

    def tell(self, task: BatchT, answer: BatchT | None, best: Scored | None) -> None:
        del self._running[0]
        self._resting.append(answer or task)

    state_version = 1

    def pool(self) -> list[Design]:
        return [scored.design for rows in self.get_state() for scored in unpacked(rows)]

    def rebuild(self, designs: Sequence[Design]) -> None:
        """It goes on from the search's best design."""

    def get_state(self) -> Any:
        return [
            *(packed(batch.carried) for batch in (*self._resting, *self._running)),
            *map(packed, self._recalled),
        ]

    def set_state(self, saved: Any) -> None:
        self._recalled = [unpacked(rows) for rows in saved]
