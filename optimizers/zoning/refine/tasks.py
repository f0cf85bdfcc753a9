"""The default method's tasks: to anneal a partition and then build it, and to retune the existing valves."""

from dataclasses import dataclass
from random import Random

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.valves import Valve

from ...search.evaluator import BudgetSpentError, Evaluator
from ...search.problem import FAILED
from ...service.baseline import TOLERANCE
from ..partition import Partition
from ..plan import Plan
from ..preview import Preview, SafetyMargins
from ..problem import ZoningProblem, ZoningSimulator
from ..spanning_trees import TreeKind, spanning_tree
from ..tuning import TunedPlan, most_runs, tune
from .annealing import PartitionAnnealing
from .moves import with_another_inlet
from .parameters import RefineParameters
from .subproblem import PreviewEvaluator, Subproblem

# Bounds, for a task's allowance of runs.
_MOST_RUNS_PER_PREVIEW = 6  # for one loading case: three moments of the day and three of the night
_MOST_OTHER_PREVIEWS = 4  # besides those of the annealing, and two for each subtree
_MOST_INLETS_PER_ZONE = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    partition: Partition
    value: float  # as previewed


@dataclass(frozen=True, eq=False)
class FailedCandidate:
    """One that held in its preview, but broke a limit when it was built."""

    candidate: Candidate
    pressure_shortfall: Floats  # by junction
    starves_a_tank: bool


@dataclass(frozen=True)
class NoCandidate:
    """The annealing met no partition that holds, or EPANET could not solve the best one."""


@dataclass(frozen=True, eq=False)
class Refinement:
    subproblem: Subproblem
    start: Candidate | TreeKind
    margins: SafetyMargins
    previews: int
    temperature: float  # the first, as a share of the start's value
    value_to_beat: float  # a partition that previews lower is not built
    retuned: tuple[Valve, ...]  # the existing valves
    parameters: RefineParameters

    @property
    def scores(self) -> int:
        zones = self.subproblem.max_zones
        previews = self.previews + 2 * zones + _MOST_OTHER_PREVIEWS
        valves = _MOST_INLETS_PER_ZONE * zones
        tuning = most_runs(valves, self.parameters.balancing_rounds, self.parameters.tuning)
        return _MOST_RUNS_PER_PREVIEW * previews + tuning

    def run(
        self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator
    ) -> Candidate | FailedCandidate | NoCandidate:
        problem = evaluator.simulator.problem
        move_random = Random(int(random.integers(2**63)))  # quicker than NumPy's for single draws
        if evaluator.seconds_left < self.parameters.build_time * problem.estimated_seconds:
            raise BudgetSpentError
        evaluator.simulator.previewer.start_cold(self.retuned)
        previews = PreviewEvaluator(evaluator, self.subproblem, self.margins)
        if isinstance(self.start, TreeKind):
            start = self._from_tree(previews, self.start, random)
        else:
            start = self._from_partition(previews, self.start.partition)

        annealing = PartitionAnnealing(previews, start, self.parameters, move_random)
        best = annealing.run(self.previews, self.temperature)
        if best.violation:
            return NoCandidate()
        candidate = Candidate(best.partition, self.subproblem.value(best))
        if candidate.value <= self.value_to_beat or not best.partition.count:
            return candidate

        tuned = self._built(evaluator, best)
        if tuned.violation == FAILED:
            return NoCandidate()
        return _failure_of(candidate, tuned, problem) if tuned.violation else candidate

    def _from_partition(self, previews: PreviewEvaluator, partition: Partition) -> Preview:
        """One from another subproblem may have to lose some zones."""
        preview = previews.preview(partition)
        if partition.count <= self.subproblem.max_zones:
            return preview
        estimate = previews.estimate_near(preview)
        return previews.preview(estimate.repaired(partition.label) or Partition.empty(estimate.segments))

    def _from_tree(self, previews: PreviewEvaluator, kind: TreeKind, random: np.random.Generator) -> Preview:
        """The best subtrees are taken one by one, each if it holds and pays."""
        previewer = previews.evaluator.simulator.previewer
        segments = previewer.segments
        best = previews.preview(Partition.empty(segments))
        estimate = previews.estimate_near(best)
        noise = random.lognormal(0, random.uniform(0, self.parameters.tree_noise), len(segments.link))
        tree = spanning_tree(segments, kind, estimate.slack, noise, self.parameters.trees)
        values = tree.subtree_values(
            estimate.slack, previewer.saving_per_metre, estimate.weighted_station_cost, estimate.swing
        )
        roots: list[int] = []
        for root in tree.best_roots(values, self.subproblem.max_zones):
            partition = estimate.repaired(tree.labels([*roots, root]), inlet=best.partition.inlet)
            if partition is None:
                continue
            preview = previews.preview(partition)
            if preview.violation and (better_fed := with_another_inlet(segments, preview, Random(root))):
                preview = previews.preview(better_fed)
            if not preview.violation and self.subproblem.value(preview) > self.subproblem.value(best):
                best = preview
                roots.append(root)
        return best

    def _built(self, evaluator: Evaluator[ZoningSimulator], preview: Preview) -> TunedPlan:
        problem = evaluator.simulator.problem
        zones = preview.plan(problem.segments, problem.model)
        plan = Plan(zones.closed, zones.valves + self.retuned)
        return tune(evaluator, plan, self.parameters.balancing_rounds, self.parameters.tuning)


def _failure_of(candidate: Candidate, tuned: TunedPlan, problem: ZoningProblem) -> FailedCandidate:
    """What the preview missed."""
    by_case = [
        baseline.pressure_slack(run).min(axis=0)
        for baseline, run in zip(problem.baselines, tuned.runs, strict=True)
    ]
    slack = np.min(by_case, axis=0)
    tank_slack = problem.baselines[0].final_level_slack(tuned.runs[0])
    return FailedCandidate(
        candidate,
        pressure_shortfall=np.where(slack < -TOLERANCE, -slack, 0),
        starves_a_tank=bool((tank_slack < -TOLERANCE).any()),
    )


@dataclass(frozen=True)
class Retuning:
    """The existing valves alone. Its answer is their new settings."""

    valves: tuple[Valve, ...]
    parameters: RefineParameters

    @property
    def scores(self) -> int:
        return most_runs(len(self.valves), self.parameters.retuning_rounds, self.parameters.tuning)

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> tuple[Valve, ...]:
        plan = Plan(valves=self.valves)
        return tune(evaluator, plan, self.parameters.retuning_rounds, self.parameters.tuning).plan.valves
