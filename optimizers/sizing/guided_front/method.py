"""Where on the front each task begins, and at what price of resilience."""

from collections.abc import Sequence

import numpy as np

from ...algorithms.pareto import ParetoSearch
from ...search.algorithm import Task
from ...search.problem import Design, Scored
from ..cost_terms import pipe_cost
from ..problem import SizingProblem
from ..successive.parameters import Range
from .parameters import GuidedFrontParameters
from .weighted_sum import WeightedSumSearch


class GuidedFront(ParetoSearch):
    """A weighted sum leads only to the front's convex hull, so some tasks mutate and cross members instead.

    Without the proposer `slope`, all tasks but the jumps do so.
    """

    def __init__(
        self, problem: SizingProblem, seeds: Sequence[Design], parameters: GuidedFrontParameters
    ) -> None:
        super().__init__(problem, seeds, parameters)
        self._guidance = parameters
        self._options = problem.options

    def improve(self, members: list[Scored], place: int, random: np.random.Generator) -> Task:
        parameters = self._guidance
        if random.random() < parameters.unguided_share:
            return super().improve(members, place, random)
        # The most resilient designs have pipes of nearly one size, and no small step leads from one size to
        # the next. So some tasks jump: to one size throughout, or to a few sizes more for every pipe.
        largest = self._options.choices - 1
        jumps = {
            "restart": np.rint(largest * random.random()).astype(np.int64),
            "enlargement": np.minimum(
                members[-1].design + random.integers(1, parameters.most_sizes_up + 1), largest
            ),
        }
        name = str(random.choice(list(jumps)))
        if name in parameters.proposers and random.random() < parameters.jump_share:
            design = jumps[name]
            return WeightedSumSearch(parameters, design, self._high_price(design, random))
        if "slope" not in parameters.proposers:
            return super().improve(members, place, random)
        design = members[place].design
        price = self._slope_at(members, place, random) if members[1:] else self._high_price(design, random)
        return WeightedSumSearch(parameters, design, price)

    def _high_price(self, design: Design, random: np.random.Generator) -> float:
        """A price of resilience that leads towards the front's resilient end."""
        factor = Range(*self._guidance.high_prices).log_uniform(random)
        return factor * pipe_cost(self._options.cost, design)

    def _slope_at(self, members: list[Scored], place: int, random: np.random.Generator) -> float:
        """The price of resilience on the front around that member."""
        span = max(1, round(len(members) * self._guidance.slope_span * random.random()))
        cheaper = members[max(place - span, 0)].score
        dearer = members[min(place + span, len(members) - 1)].score
        return (dearer.objective - cheaper.objective) / (cheaper.second_objective - dearer.second_objective)
