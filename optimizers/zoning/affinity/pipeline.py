"""One trial of a preference: the paper's stages in order, from the clustering to a built plan."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.evaluator import BudgetSpentError, Evaluator
from ..built.tuning import tune
from ..plan import Plan
from ..preview.previewer import Preview
from ..problem import ZoningProblem
from ..segments import TRUNK
from ..simulator import ZoningSimulator
from ..spanning_trees import least_friction_tree
from .boundary import anneal_boundary, boundary_flow, reassign_strays
from .closing import Closing
from .clustering import Clusters, propagate_affinity, reduce_to_points
from .inlets import trunk_mains
from .merging import leave_out_trunk, merge_along_paths
from .parameters import AffinityParameters
from .record import PreferenceTrial, Stage
from .regrouping import cluster_groups


class TrialOutcome(NamedTuple):
    trial: PreferenceTrial
    stages: list[Stage]


@dataclass(frozen=True, eq=False)
class Pipeline:
    features: Floats  # by segment
    preference: float
    best_benefit: float  # of the trials before it
    parameters: AffinityParameters

    @property
    def scores(self) -> int:
        return self.parameters.most_scores

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> TrialOutcome:
        problem = evaluator.simulator.problem
        seed = int(random.integers(2**31))
        points = reduce_to_points(self.features, self.parameters.most_points, seed)
        clusters = propagate_affinity(points, self.preference, self.parameters, seed)
        if clusters is None:
            return TrialOutcome(PreferenceTrial(self.preference, clusters=0), [])
        stages = self._make_zones(evaluator, clusters, random)
        trial = PreferenceTrial(self.preference, len(clusters.exemplars))
        best = evaluator.log.best
        if best and best.score.feasible and best.score.objective < 0:
            plan = Plan.of(best.design)
            benefit = -best.score.objective
            zones = int(plan.zones(problem.model.network).max())
            trial = trial._replace(zones=zones, benefit=benefit, payback=payback(problem, plan, benefit))
        return TrialOutcome(trial, stages)

    def _make_zones(
        self, evaluator: Evaluator[ZoningSimulator], clusters: Clusters, random: np.random.Generator
    ) -> list[Stage]:
        segments = evaluator.simulator.problem.segments
        parameters = self.parameters
        tree = least_friction_tree(segments)
        paths = [tree.path_from(exemplar) for exemplar in clusters.exemplars]
        flow = np.abs(segments.flow)
        flow[tree.edge[[segment for path in paths for segment in path]]] = 0.0  # these pipes stay open

        connected = reassign_strays(segments, clusters)
        annealed = anneal_boundary(segments, connected, flow, parameters, random, evaluator.check)
        mains = trunk_mains(segments, tree)
        off_trunk = leave_out_trunk(segments, annealed, paths, mains, parameters.trunk_share)
        merged = merge_along_paths(segments, off_trunk, paths)
        closing = Closing(evaluator, tree, parameters)
        closing.close_and_merge(cluster_groups(segments, tree, annealed, merged))
        if closing.was_cut_short and not closing.steps:
            raise BudgetSpentError  # this says nothing about the preference
        built = build_and_check(evaluator, closing.steps, parameters, self.best_benefit)
        labels = {
            "Affinity propagation": clusters.label,
            "Strays reassigned": connected.label,
            "Boundary annealed": annealed,
            "Trunk left out": off_trunk,
            "Merged along supply paths": merged,
            "Closed, merged and checked": built,
        }
        return [
            Stage(name, label.tolist(), boundary_flow(segments, label, flow))
            for name, label in labels.items()
        ]


def build_and_check(
    evaluator: Evaluator[ZoningSimulator],
    steps: list[Preview],
    parameters: AffinityParameters,
    best_benefit: float,
) -> Ints:
    """Run the last zoning in full with real valves. If it breaks a limit, try an earlier zoning.

    Gives the labels of the zoning that held. Its plan is the evaluator's best design.
    """
    problem = evaluator.simulator.problem
    while steps:
        plan = steps[-1].plan(problem.segments)
        try:
            levelled = tune(evaluator, plan)
            if not levelled.violation and levelled.benefit >= parameters.balanced_from * best_benefit:
                tune(evaluator, levelled.plan, parameters.balancing_rounds)
        except BudgetSpentError:
            if not _has_plan_that_holds(evaluator):
                raise
        if _has_plan_that_holds(evaluator):
            return steps[-1].partition.label
        steps = steps[: int(parameters.kept_on_failure * len(steps))]
    return np.full(problem.segments.count, TRUNK)


def payback(problem: ZoningProblem, plan: Plan, benefit: float) -> float:
    """The years in which the water saved, less the stations' upkeep, repays the capital."""
    capital = problem.capital(plan)
    income = benefit + problem.economics.repayment.annuity * capital
    return capital / income if income > 0 else math.inf


def _has_plan_that_holds(evaluator: Evaluator[ZoningSimulator]) -> bool:
    return evaluator.log.best is not None and evaluator.log.best.score.feasible
