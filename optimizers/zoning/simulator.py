"""What a worker holds open of a zoning problem."""

from functools import cached_property

from ..search.problem import Design, Score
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
