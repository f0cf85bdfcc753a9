"""What one task maximises. A study of the benefit has one subproblem, and a front has several."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.epanet.valves import Valve

from ...search.evaluator import Evaluator
from ..built.tuning import TunedPlan, tune
from ..partition import Partition
from ..plan import Plan
from ..preview.estimate import BenefitEstimate
from ..preview.previewer import Preview, SafetyMargins
from ..problem import ZoningProblem
from ..simulator import ZoningSimulator
from .parameters import RefineParameters

MOST_RUNS_PER_PREVIEW = 6  # three moments of the day and three of the night


@dataclass(frozen=True)
class Subproblem:
    max_zones: int
    cost_factor: float = 1.0  # the weight of the costs against the savings

    def value(self, preview: Preview) -> float:
        return preview.saving - self.cost_factor * preview.cost


def subproblems_of(problem: ZoningProblem, parameters: RefineParameters) -> list[Subproblem]:
    """The study's own subproblem comes first."""
    most = problem.rules.max_count
    if not problem.trade_off:
        return [Subproblem(most)]
    counts = np.unique(np.linspace(1, most, parameters.front_zone_counts).round().astype(int)).tolist()
    factor = parameters.front_cost_factor
    ends = [Subproblem(most, 1 / factor), Subproblem(most, factor), Subproblem(1, factor)]
    return list(dict.fromkeys([Subproblem(most), *map(Subproblem, counts), *ends]))


@dataclass(frozen=True, eq=False)
class Candidate:
    partition: Partition
    value: float  # what it is expected to bring when it is built
    was_built: bool = False


class PartitionEvaluator:
    """It previews and builds the partitions of one task, and counts the runs against the task's budget."""

    def __init__(
        self,
        evaluator: Evaluator[ZoningSimulator],
        subproblem: Subproblem,
        parameters: RefineParameters,
        margins: SafetyMargins | None = None,
        retuned: tuple[Valve, ...] = (),
    ) -> None:
        """`retuned` are the existing valves, with their new settings."""
        self.budget = evaluator
        self.subproblem = subproblem
        self.value = subproblem.value
        self.parameters = parameters
        self.problem = evaluator.simulator.problem
        self._margins = margins
        self._retuned = retuned
        self._previewer = evaluator.simulator.previewer
        self._previewer.start_cold(retuned)

    def preview(self, partition: Partition, near: Preview | None = None) -> Preview:
        self.budget.spend(self._previewer.runs)
        return self._previewer.preview(partition, near, self._margins)

    def without_zones(self) -> Preview:
        return self.preview(Partition.empty(self.problem.segments))

    def completed(self, preview: Preview) -> Preview:
        """The same preview with every fire solved."""
        return preview if preview.is_complete else self.preview(preview.partition)

    def better(self, preview: Preview, best: Preview) -> Preview:
        """The new preview if it holds in every fire and is worth more, and otherwise the best so far."""
        if preview.violation or self.value(preview) <= self.value(best):
            return best
        return preview if preview.is_complete else self.better(self.completed(preview), best)

    def estimate_near(self, preview: Preview) -> BenefitEstimate:
        subproblem = self.subproblem
        return BenefitEstimate(self._previewer, preview, subproblem.max_zones, subproblem.cost_factor)

    def built(self, preview: Preview, balancing_rounds: int, best_value: float) -> TunedPlan:
        plan = preview.plan(self.problem.segments) + Plan(valves=self._retuned)
        return tune(self.budget, plan, balancing_rounds, self.parameters.tuning, best_value)

    def rated(self, preview: Preview, tuned: TunedPlan) -> Candidate:
        """Rate a partition that holds when it is built. Later previews must beat that value to be built.

        It is the lesser of the two values, so that no error of the previews keeps a better plan from being
        built. Under fires it is the built value, because previews cannot tell what balancing adds.
        """
        value = tuned.benefit + (1 - self.subproblem.cost_factor) * self.problem.yearly_cost(tuned.plan)
        if not len(self.problem.fires):
            value = min(value, self.value(preview))
        return Candidate(preview.partition, value, was_built=True)
