"""What one task maximises. A study of the benefit has one subproblem, and a front has several."""

from dataclasses import dataclass

import numpy as np

from ...search.evaluator import Evaluator
from ..built.tuning import TunedPlan
from ..partition import Partition
from ..preview.estimate import BenefitEstimate
from ..preview.previewer import Preview, SafetyMargins
from ..problem import ZoningProblem
from ..simulator import ZoningSimulator
from .parameters import FrontParameters

MOST_RUNS_PER_PREVIEW = 6  # three moments of the day and three of the night


@dataclass(frozen=True)
class Subproblem:
    max_zones: int
    cost_factor: float = 1.0  # on the costs, against the savings

    def value(self, preview: Preview) -> float:
        return preview.saving - self.cost_factor * preview.cost


def subproblems_of(problem: ZoningProblem, parameters: FrontParameters) -> list[Subproblem]:
    """The study's own comes first."""
    most = problem.rules.max_count
    subproblems = [Subproblem(most)]
    if problem.trade_off:
        counts = np.unique(np.linspace(1, most, parameters.zone_counts).round().astype(int)).tolist()
        subproblems += [Subproblem(count) for count in counts if count < most]
        subproblems += [Subproblem(most, factor) for factor in parameters.cost_factors]
        subproblems.append(Subproblem(1, parameters.one_zone_cost_factor))
    return subproblems


@dataclass(frozen=True, eq=False)
class PreviewEvaluator:
    """A task's previews for one subproblem, counted against its budget."""

    evaluator: Evaluator[ZoningSimulator]
    subproblem: Subproblem
    margins: SafetyMargins

    def preview(self, partition: Partition, near: Preview | None = None) -> Preview:
        previewer = self.evaluator.simulator.previewer
        self.evaluator.spend(previewer.runs)
        return previewer.preview(partition, self.margins, near)

    def completed(self, preview: Preview) -> Preview:
        """With every fire."""
        return preview if preview.is_complete else self.preview(preview.partition)

    def value_as_built(self, tuned: TunedPlan) -> float:
        cost = self.evaluator.simulator.problem.yearly_cost(tuned.plan)
        return tuned.benefit + (1 - self.subproblem.cost_factor) * cost

    def estimate_near(self, preview: Preview) -> BenefitEstimate:
        previewer = self.evaluator.simulator.previewer
        return BenefitEstimate(previewer, preview, self.subproblem.max_zones, self.subproblem.cost_factor)
