"""Local search along the front of any problem with two objectives."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from ..search.algorithm import ScoreAll, SearchState, Task
from ..search.evaluator import Evaluator
from ..search.front import Front
from ..search.parameters import Parameters
from ..search.problem import Design, Problem, Score, Scored, Simulator
from .mutation import free_variables, other_value, scalar_random


@dataclass(frozen=True)
class ParetoParameters(Parameters):
    seconds_per_batch: float = 0.2  # the time that the offspring of one batch should take
    most_offspring_per_variable: int = 50  # in one batch
    parents_per_batch: int = 12  # neighbours on the front
    end_chance: float = 0.1  # the chance that a batch works at an end of the front
    crossover_chance: float = 0.25  # the chance that an offspring mixes two parents, and is not a mutant
    mutated_variables: tuple[int, ...] = (1, 1, 2, 2, 3)  # a mutant draws its number from these
    jump_chance: float = 0.1  # the chance that a variable takes any value, not a neighbouring one
    patience: int = 400  # batches with no change of the front, after which the search has converged


class ParetoSearch:
    """A local search whose population is the front. The loop saves that, so it has no state to save."""

    state_version = 1

    def __init__(
        self, problem: Problem[Simulator], seeds: Sequence[Design], parameters: ParetoParameters
    ) -> None:
        self._pareto_parameters = parameters
        self._choices: list[int] = problem.choices.tolist()
        most_offspring = parameters.most_offspring_per_variable * len(self._choices)
        self._offspring = int(
            np.clip(parameters.seconds_per_batch / problem.estimated_seconds, 1, most_offspring)
        )
        self._seeds = list(seeds)  # still to be scored
        self._last_scores: list[Score] = []
        self._idle_batches = 0

    def ask(self, state: SearchState) -> Task | None:
        if self._seeds:
            return ScoreAll([self._seeds.pop()])
        members = state.front.members or [state.best]
        scores = [member.score for member in members]
        self._idle_batches = self._idle_batches + 1 if scores == self._last_scores else 0
        self._last_scores = scores
        if self._idle_batches > self._pareto_parameters.patience or max(self._choices) < 2:
            return None
        place = place_on_front(members, self._pareto_parameters.end_chance, state.random)
        return self.improve(members, place, state.random)

    def improve(self, members: list[Scored], place: int, random: np.random.Generator) -> Task:
        """A task that works on the front around `members[place]`."""
        count = self._pareto_parameters.parents_per_batch
        first = max(place - count // 2, 0)
        parents = tuple(members[first : first + count])
        return ParetoBatch(self._pareto_parameters, self._choices, parents, self._offspring)

    def tell(self, task: Task, answer: object, best: Scored | None) -> None:
        """Do nothing, because the loop keeps the front."""

    def pool(self) -> list[Design]:
        return list(self._seeds)

    def rebuild(self, designs: Sequence[Design]) -> None:
        """Offer the best of these designs to the front, as many as one batch would score."""
        self._seeds += reversed(designs[: self._offspring])

    def get_state(self) -> Any:
        return None

    def set_state(self, saved: Any) -> None:
        """Do nothing, because this search has no state of its own."""


@dataclass(frozen=True)
class ParetoBatch:
    """Mutates and crosses neighbours on the front. An offspring that joins the front becomes a parent."""

    parameters: ParetoParameters
    choices: list[int]
    parents: tuple[Scored, ...]
    scores: int

    def run(self, evaluator: Evaluator[Simulator], random: np.random.Generator) -> None:
        draws = scalar_random(random)
        variables = free_variables(self.choices)
        front = Front(self.parents)
        # The only parent for as long as no design meets the limits.
        least_violating = min(self.parents, key=lambda parent: parent.score)
        for _ in range(self.scores):
            parents = front.members or [least_violating]
            child = draws.choice(parents).design.copy()
            if len(parents) > 1 and draws.random() < self.parameters.crossover_chance:
                mate = draws.choice(parents).design
                is_from_mate = random.random(len(child)) < draws.random()
                child[is_from_mate] = mate[is_from_mate]
            else:
                self._mutate(child, variables, draws)
            score = evaluator.score(child)
            if not front.offer(child, score) and score < least_violating.score:
                least_violating = Scored(child, score)

    def _mutate(self, design: Design, variables: list[int], draws: Random) -> None:
        count = min(len(variables), draws.choice(self.parameters.mutated_variables))
        for variable in draws.sample(variables, count):
            design[variable] = other_value(
                int(design[variable]), self.choices[variable], draws, self.parameters.jump_chance
            )


def place_on_front(members: list[Scored], end_chance: float, random: np.random.Generator) -> int:
    """A member's index, drawn evenly along the front's length, so that gaps and ends get their turn."""
    if len(members) < 3 or random.random() < end_chance:
        return int(random.choice([0, len(members) - 1]))
    points = np.array([member.score[1:] for member in members])
    gaps = np.abs(np.diff(points, axis=0) / np.ptp(points, axis=0)).sum(axis=1)
    gap = random.choice(len(gaps), p=gaps / gaps.sum())
    return int(gap + random.integers(2))  # the member on either side of it
