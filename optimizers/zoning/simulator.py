"""A zoning problem in the form that the search loop takes, and the engines that each worker holds open."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Ints

from ..search.problem import Description, Design, Score
from .built.plan import BuiltPlan
from .plan import Plan
from .preview.previewer import Previewer
from .problem import ZoningProblem


class ZoningSimulator:
    def __init__(self, problem: ZoningProblem) -> None:
        self.problem = problem
        self.runs_per_score = problem.runs_per_score

    @cached_property
    def previewer(self) -> Previewer:
        return Previewer(self.problem)

    def score(self, design: Design) -> Score:
        plan = Plan.of(design)
        with BuiltPlan(self.problem, plan) as built:
            runs = built.run(in_full=True)
        return self.problem.score_of(plan, runs.base, runs.violation)

    def close(self) -> None:
        if "previewer" in vars(self):
            self.previewer.close()


@dataclass(frozen=True, eq=False)
class Plans:
    """Each design lists the changes of one plan, so designs differ in length.

    The general methods need a fixed number of variables, and search `Subtrees` instead.
    """

    problem: ZoningProblem
    choices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    start: Design = field(default_factory=Plan().to_design)

    @property
    def estimated_seconds(self) -> float:
        return self.problem.estimated_seconds

    def open(self) -> ZoningSimulator:
        return ZoningSimulator(self.problem)

    def describe(self, design: Design) -> Description:
        return Plan.of(design).describe(self.problem.model.network)

    def design_of(self, description: Description) -> Design:
        return Plan.described(description, self.problem.model.network).to_design()
