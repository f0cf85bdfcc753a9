"""Where on the front each task begins, and at what price of resilience."""

from collections.abc import Sequence

import numpy as np

from ...algorithms.pareto import ParetoSearch
from ...search.algorithm import Task
from ...search.problem import Design, Scored
from ..problem import SizingProblem
from .parameters import GuidedFrontParameters
from .weighted_sum import WeightedSumSearch


class GuidedFront(ParetoSearch):
    def __init__(
        self, problem: SizingProblem, seeds: Sequence[Design], parameters: GuidedFrontParameters | None = None
    ) -> None:
        self._guidance = parameters = parameters or GuidedFrontParameters()
        super().__init__(problem, seeds, parameters)
        self._options = problem.options
        round_seconds = (
            parameters.scores_per_round * problem.estimated_seconds + parameters.overhead_per_round
        )
        rounds = parameters.seconds_per_task / round_seconds
        self._rounds = int(np.clip(rounds, parameters.fewest_rounds, parameters.most_rounds))

    def improve(self, members: list[Scored], place: int, random: np.random.Generator) -> Task:
        parameters = self._guidance
        if len(members) < 2 or random.random() < parameters.unguided_share:
            return super().improve(members, place, random)
        temperature = (
            parameters.least_first_temperature * parameters.first_temperature_span ** random.random()
        )
        if random.random() < parameters.restart_share:
            design = self._restart_design(members, random)
            cost = float(self._options.cost[np.arange(len(design)), design].sum())
            price = cost * 10 ** random.uniform(*parameters.restart_price_exponent)
        else:
            design = members[place].design
            price = self._slope_at(members, place, random) * random.lognormal(0, parameters.slope_noise)
        return WeightedSumSearch(parameters, design, price, temperature, self._rounds)

    def _slope_at(self, members: list[Scored], place: int, random: np.random.Generator) -> float:
        """What a unit of resilience costs on the front around that member."""
        span = max(1, round(len(members) * self._guidance.slope_span * random.random()))
        cheaper = members[max(place - span, 0)].score
        dearer = members[min(place + span, len(members) - 1)].score
        return (dearer.objective - cheaper.objective) / (cheaper.second_objective - dearer.second_objective)

    def _restart_design(self, members: list[Scored], random: np.random.Generator) -> Design:
        """The most resilient designs have pipes of nearly one size, and no small step leads from one size to
        the next. So this is one size throughout, or a resilient member with every pipe a size larger."""
        parameters = self._guidance
        largest = self._options.choices - 1
        if random.random() < parameters.uniform_restart_share:
            share = min(random.uniform(*parameters.uniform_restart_size), 1)
            return np.asarray(np.rint(largest * share), np.int64)
        rank = int(random.exponential(parameters.enlarged_member_rank * len(members)))
        member = members[max(len(members) - 1 - rank, 0)]
        return np.minimum(member.design + 1, largest)
