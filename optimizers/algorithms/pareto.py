"""Local search along the front of any problem with two objectives."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

import numpy as np

from ..search.algorithm import ScoreAll, SearchState, Task
from ..search.evaluator import Evaluator
from ..search.front import Front
from ..search.problem import Design, Problem, Scored, Simulator
from .chains import other_value

_SECONDS_PER_TASK = 0.2
_STRETCH = 12  # neighbours on the front that one task works on
_PATIENCE = 400  # tasks with no change of the front


class ParetoSearch:
    def __init__(self, problem: Problem[Simulator], seeds: Sequence[Design] = ()) -> None:
        self.choices: list[int] = problem.choices.tolist()
        self.length = int(np.clip(_SECONDS_PER_TASK / problem.estimated_seconds, 1, 50 * len(self.choices)))
        self._waiting = [ScoreAll([seed]) for seed in seeds]
        self._last: list[tuple[float, ...]] = []
        self._idle = 0

    def ask(self, state: SearchState) -> Task | None:
        if self._waiting:
            return self._waiting.pop()
        members = state.front.members or [state.best]
        scores: list[tuple[float, ...]] = [member.score for member in members]
        self._idle, self._last = self._idle + 1 if scores == self._last else 0, scores
        if self._idle > _PATIENCE or max(self.choices) < 2:
            return None
        return self.improve(members, _place_on(members, state.random), state.random)

    def improve(self, members: list[Scored], place: int, random: np.random.Generator) -> Task:
        return Vary(self.choices, tuple(members[max(place - _STRETCH // 2, 0) :][:_STRETCH]), self.length)

    def tell(self, task: Task, answer: object, best: Scored | None) -> None:
        """The loop keeps the front."""


@dataclass(frozen=True)
class Vary:
    """Mutates and crosses a stretch of the front, going on from whatever joins it."""

    choices: list[int]
    members: tuple[Scored, ...]
    scores: int

    def run(self, evaluator: Evaluator[Simulator], random: np.random.Generator) -> None:
        quick = Random(int(random.integers(2**63)))
        free = [i for i, count in enumerate(self.choices) if count > 1]
        front, closest = Front(self.members), min(self.members, key=lambda member: member.score)
        for _ in range(self.scores):
            pool = front.members or [closest]
            child = quick.choice(pool).design.copy()
            if len(pool) > 1 and quick.random() < 0.25:
                child += (quick.choice(pool).design - child) * (random.random(len(child)) < quick.random())
            else:
                for variable in quick.sample(free, min(len(free), quick.choice((1, 1, 2, 2, 3)))):
                    child[variable] = other_value(
                        int(child[variable]), self.choices[variable], quick, leap=0.1
                    )
            score = evaluator.score(child)
            if not front.offer(child, score) and score < closest.score:
                closest = Scored(child, score)


def _place_on(members: list[Scored], random: np.random.Generator) -> int:
    """Evenly along the front's length, so that gaps and ends get their turn."""
    if len(members) < 3 or random.random() < 0.1:
        return int(random.choice([0, len(members) - 1]))
    points = np.array([member.score[1:] for member in members])
    gaps = np.abs(np.diff(points, axis=0) / np.ptp(points, axis=0)).sum(axis=1)
    return int(random.choice(len(gaps), p=gaps / gaps.sum()) + random.integers(2))
