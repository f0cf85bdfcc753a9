"""Simulated annealing for any problem: a chain per worker, cooled over the budget."""

import math
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from headworks.optimizers.search.algorithm import Standing
from headworks.optimizers.search.judge import Judge
from headworks.optimizers.search.problem import FAILED, Design, Oracle, Problem, Score, Scored

_SECONDS_PER_LEG = 0.2
_FEWEST_LEGS = 100  # a simulation limit is cut into at least so many temperatures
_HOT, _COLD = 1.0, 0.005  # as shares of the objective per variable
_PENALTY_STEP = 1.002
_FRUITLESS_LEGS = 20


class Annealing:
    def __init__(self, problem: Problem[Oracle], max_simulations: float = math.inf) -> None:
        self._choices = problem.choices.tolist()
        self._moves = max(1, int(min(_SECONDS_PER_LEG / problem.effort, max_simulations / _FEWEST_LEGS)))
        self._resting: list[Leg] = []
        self._chains = 0
        self._fruitless = 0

    def ask(self, standing: Standing) -> "Leg | None":
        if self._fruitless >= _FRUITLESS_LEGS or max(self._choices) == 1:
            return None
        scale = (abs(standing.best.score.objective) or 1.0) / len(self._choices)
        if self._chains < standing.workers:
            self._chains += 1
            self._resting.append(Leg(self._choices, standing.best, scale, scale, self._moves))
        if not self._resting:
            return None
        leg = self._resting.pop(0)
        return replace(
            leg, temperature=max(scale, leg.temperature * 1e-3) * _HOT * (_COLD / _HOT) ** standing.spent
        )

    def tell(self, task: "Leg", answer: "Leg | None", best: Scored | None) -> None:
        self._resting.append(answer or task)
        self._fruitless = 0 if best else self._fruitless + 1


@dataclass(frozen=True)
class Leg:
    """A stretch of one chain at one temperature. Its answer is the chain as it ends."""

    choices: list[int]
    at: Scored
    temperature: float
    penalty: float  # objective per unit of violation; it drifts so that the chain follows the limits' edge
    scores: int

    def run(self, judge: Judge[Oracle], random: np.random.Generator) -> "Leg":
        quick = Random(int(random.integers(2**63)))  # single draws are ten times faster than NumPy's
        free = [i for i, count in enumerate(self.choices) if count > 1]
        (design, score), penalty = self.at, self.penalty
        for _ in range(self.scores):
            moved = self._neighbour(design, free, quick)
            other = judge.score(moved)
            if _rise(score, other, penalty) <= -self.temperature * math.log(1 - quick.random()):
                design, score = moved, other
            penalty = penalty / _PENALTY_STEP if score.feasible else min(penalty * _PENALTY_STEP, FAILED)
            penalty = max(penalty, self.temperature * 1e-3)
        return replace(self, at=Scored(design, score), penalty=penalty)

    def _neighbour(self, design: Design, free: list[int], quick: Random) -> Design:
        moved = design.copy()
        for _ in range(1 if quick.random() < 0.6 else 2):
            variable = quick.choice(free)
            count, value = self.choices[variable], int(moved[variable])
            step = quick.choice((-1, 1))
            if quick.random() < 0.1:
                moved[variable] = (value + quick.randrange(1, count)) % count
            else:
                moved[variable] = value + step if 0 <= value + step < count else value - step
        return moved


def _rise(old: Score, new: Score, penalty: float) -> float:
    if FAILED in (old.violation, new.violation):
        return 0.0 if old.violation == FAILED else math.inf
    return new.objective - old.objective + penalty * (new.violation - old.violation)
