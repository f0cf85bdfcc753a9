"""Simulated annealing for any problem: a chain per worker, cooled over the budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from ..search.algorithm import SearchState
from ..search.evaluator import Evaluator
from ..search.problem import FAILED, Design, Score, Scored, Simulator
from .chains import Chains, other_value

_HOT, _COLD = 1.0, 0.005  # as shares of the objective per variable
_PENALTY_STEP = 1.002


class Annealing(Chains["AnnealingBatch"]):
    def begin(self, state: SearchState, designs: Sequence[Scored]) -> "AnnealingBatch":
        scale = self._scale(state)
        return AnnealingBatch(self.choices, designs[0], scale, scale, self.batch_length)

    def resume(self, batch: "AnnealingBatch", state: SearchState) -> "AnnealingBatch":
        return replace(batch, temperature=self._scale(state) * _HOT * (_COLD / _HOT) ** state.spent)

    def _scale(self, state: SearchState) -> float:
        objective = abs(state.best.score.objective)
        return (objective if 0 < objective < math.inf else 1.0) / len(self.choices)


@dataclass(frozen=True)
class AnnealingBatch:
    """A stretch of one chain at one temperature. Its answer is the chain as it ends."""

    choices: list[int]
    at: Scored
    temperature: float
    penalty: float  # objective per unit of violation; it drifts so that the chain follows the limits' edge
    scores: int

    @property
    def carried(self) -> Sequence[Scored]:
        return (self.at,)

    def run(self, evaluator: Evaluator[Simulator], random: np.random.Generator) -> "AnnealingBatch":
        quick = Random(int(random.integers(2**63)))  # single draws are ten times faster than NumPy's
        free = [i for i, count in enumerate(self.choices) if count > 1]
        (design, score), penalty = self.at, self.penalty
        for _ in range(self.scores):
            moved = self._neighbour(design, free, quick)
            other = evaluator.score(moved)
            if _rise(score, other, penalty) <= -self.temperature * math.log(1 - quick.random()):
                design, score = moved, other
            penalty = penalty / _PENALTY_STEP if score.feasible else min(penalty * _PENALTY_STEP, FAILED)
            penalty = max(penalty, self.temperature * 1e-3)
        return replace(self, at=Scored(design, score), penalty=penalty)

    def _neighbour(self, design: Design, free: list[int], quick: Random) -> Design:
        moved = design.copy()
        for _ in range(1 if quick.random() < 0.6 else 2):
            variable = quick.choice(free)
            moved[variable] = other_value(int(moved[variable]), self.choices[variable], quick, leap=0.1)
        return moved


def _rise(old: Score, new: Score, penalty: float) -> float:
    if FAILED in (old.violation, new.violation):
        return 0.0 if old.violation == FAILED else math.inf
    return new.objective - old.objective + penalty * (new.violation - old.violation)
