"""The competition within a family: it breeds by mutation alone, and keeps its best design."""

import math
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design, Score, Scored, Simulator
from ..mutation import free_variables, scalar_random
from .parameters import LineUpParameters


def penalised(score: Score, penalty: float) -> float:
    """The objective plus the penalty, on which families and offspring compete. Lower is better."""
    return math.inf if score.violation == FAILED else score.objective + penalty * score.violation


class Brood(NamedTuple):
    """One family's part in a generation."""

    family: int
    parent: Scored
    most_mutations: float  # variables in one offspring


@dataclass(frozen=True)
class LineUpBatch:
    """A task in which some families breed for one generation. Its answer is each one's best design."""

    parameters: LineUpParameters
    choices: list[int]
    broods: list[Brood]
    offspring: int  # in each brood
    penalty: float
    longest_step: float  # as a share of a variable's values

    @property
    def scores(self) -> int:
        return len(self.broods) * self.offspring

    def run(self, evaluator: Evaluator[Simulator], random: np.random.Generator) -> list[Scored]:
        mutator = Mutator(self.parameters, self.choices, self.longest_step, scalar_random(random))
        return [self._breed(brood, mutator, evaluator) for brood in self.broods]

    def _breed(self, brood: Brood, mutator: "Mutator", evaluator: Evaluator[Simulator]) -> Scored:
        """Breed each offspring from the family's best so far, and repeat a change that has helped."""
        best = brood.parent
        further: Design | None = None
        for _ in range(self.offspring):
            child = mutator.mutant(best.design, brood.most_mutations) if further is None else further
            score = evaluator.score(child)
            further = None
            # An equal offspring wins too, so that a family can cross a plateau.
            before = penalised(best.score, self.penalty)
            after = penalised(score, self.penalty)
            if after < before:
                further = mutator.continued(best.design, child)
            if after <= before:
                best = Scored(child, score)
        return best


class Mutator:
    def __init__(
        self, parameters: LineUpParameters, choices: list[int], longest_step: float, random: Random
    ) -> None:
        self._parameters = parameters
        self._last_values = [count - 1 for count in choices]
        self._longest_steps = [max(1.0, longest_step * count) for count in choices]
        self._variables = free_variables(choices)
        self._random = random
        self._direction = random.choice((-1, 1))

    def mutant(self, parent: Design, most_mutations: float) -> Design:
        """A mutated copy of the parent, which always differs from it."""
        child = parent.copy()
        while child.tobytes() == parent.tobytes():
            count = min(1 + int(self._random.random() * most_mutations), len(self._variables))
            for variable in self._random.sample(self._variables, count):
                self._mutate(child, variable)
        return child

    def continued(self, parent: Design, child: Design) -> Design | None:
        """The child with its change from the parent made once more, or None if the bounds prevent that."""
        further = np.clip(2 * child - parent, 0, self._last_values)
        return None if np.array_equal(further, child) else further

    def _mutate(self, design: Design, variable: int) -> None:
        parameters = self._parameters
        random = self._random
        last_value = self._last_values[variable]
        draw = random.random()
        if draw < parameters.swap_chance:
            self._swap(design, variable, random.choice(self._variables))
        elif draw < parameters.swap_chance + parameters.bound_chance:
            design[variable] = random.choice((0, last_value))
        elif draw < parameters.swap_chance + parameters.bound_chance + parameters.jump_chance:
            design[variable] = random.randint(0, last_value)
        else:
            if random.random() < parameters.opposite_step_chance:
                self._direction = -self._direction
            length = round(self._longest_steps[variable] ** random.random())  # short steps are likelier
            design[variable] = min(max(int(design[variable]) + self._direction * length, 0), last_value)

    def _swap(self, design: Design, first: int, second: int) -> None:
        """Exchange the values of two variables, each scaled to the other's range."""
        ratio = self._last_values[first] / self._last_values[second]
        first_value = int(design[first])
        design[first] = round(int(design[second]) * ratio)
        design[second] = round(first_value / ratio)
