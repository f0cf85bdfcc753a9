"""The default method's tasks: to anneal a partition and then build it, and to retune the existing valves."""

from dataclasses import dataclass, replace
from random import Random

import numpy as np

from headworks.simulators.epanet.valves import Valve

from ...search.evaluator import BudgetSpentError, Evaluator
from ...search.problem import FAILED
from ...service.baseline import TOLERANCE
from ..built.tuning import TunedPlan, most_runs, tune
from ..checks import starved_tanks
from ..partition import Partition
from ..plan import Plan
from ..preview.previewer import Preview, SafetyMargins
from ..problem import ZoningProblem
from ..simulator import ZoningSimulator
from ..spanning_trees import TreeKind, spanning_tree
from .annealing import PartitionAnnealing
from .blocks import with_blocks
from .candidates import Candidate, FailedCandidate, NoCandidate, rating
from .contours import Contours
from .moves import PartitionMoves
from .parameters import Daring, RefineParameters
from .subproblem import MOST_RUNS_PER_PREVIEW, PreviewEvaluator, Subproblem

# Bounds, for a task's allowance of runs.
_MOST_OTHER_PREVIEWS = 4  # besides those of the annealing, and two for each subtree
_MOST_INLETS_PER_ZONE = 4


@dataclass(frozen=True, eq=False)
class Refinement:
    subproblem: Subproblem
    start: Candidate | TreeKind | Contours
    margins: SafetyMargins
    previews: int
    temperature: float  # the first, as a share of the start's value
    daring: Daring
    value_to_beat: float  # a partition that previews lower is not built
    retuned: tuple[Valve, ...]  # the existing valves
    parameters: RefineParameters

    @property
    def scores(self) -> int:
        zones = self.subproblem.max_zones
        previews = self.previews + 2 * zones + _MOST_OTHER_PREVIEWS
        if isinstance(self.start, Contours):
            previews += 2 * self.start.parameters.tried
        valves = _MOST_INLETS_PER_ZONE * zones
        tuning = most_runs(valves, self.parameters.balancing_rounds, self.parameters.tuning)
        return MOST_RUNS_PER_PREVIEW * previews + (1 + len(self.parameters.fallback_shares)) * tuning

    def run(
        self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator
    ) -> Candidate | FailedCandidate | NoCandidate:
        problem = evaluator.simulator.problem
        move_random = Random(int(random.integers(2**63)))  # quicker than NumPy's for single draws
        if evaluator.seconds_left < self.parameters.seconds_to_build(problem):
            raise BudgetSpentError
        evaluator.simulator.previewer.start_cold(self.retuned)
        previews = PreviewEvaluator(evaluator, self.subproblem, self.margins)
        balancing_gain = 0.0  # what the start brings beyond its preview, which is hoped of its offspring too
        if isinstance(self.start, TreeKind):
            start = self._from_tree(previews, self.start, random)
        elif isinstance(self.start, Contours):
            start = self.start.best(previews, random)
        else:
            start = self._from_partition(previews, self.start.partition)
            if len(problem.fires):
                # The bound is for a start from another subproblem, which valued it at other costs.
                previewed = self.subproblem.value(start)
                most_gain = self.parameters.balancing_gain * previewed
                balancing_gain = max(min(self.start.value - previewed, most_gain), 0.0)
        for _ in range(self.parameters.blocks.rounds if len(problem.fires) else 0):
            start = with_blocks(previews, start, self.parameters.blocks, random)

        annealing = PartitionAnnealing(previews, start, self.parameters, move_random, self.daring)
        best = annealing.run(self.previews, self.temperature)
        if best.violation:
            return NoCandidate()
        candidate = Candidate(best.partition, self.subproblem.value(best) + balancing_gain)
        if (
            isinstance(self.start, Candidate)
            and self.start.was_built
            and best.partition.is_same(self.start.partition)
        ):
            return self.start
        if candidate.value <= self.value_to_beat or not best.partition.count:
            return candidate

        tuned = self._built(evaluator, best)
        if tuned.violation:
            fallback = self._fallback(previews, annealing, self.subproblem.value(best))
            if tuned.violation == FAILED:
                return fallback or NoCandidate()
            return replace(_failure_of(candidate, tuned, problem), fallback=fallback)
        return self._rated(previews, best, tuned)

    def _rated(self, previews: PreviewEvaluator, preview: Preview, tuned: TunedPlan) -> Candidate:
        """Under fires, balancing adds far more to some layouts than to others, so previews misrank them."""
        value = previews.value_as_built(tuned)
        if not len(previews.evaluator.simulator.problem.fires):
            value = rating(self.subproblem.value(preview), value, self.parameters)
        return Candidate(preview.partition, value, was_built=True)

    def _fallback(
        self, previews: PreviewEvaluator, annealing: PartitionAnnealing, failed_value: float
    ) -> Candidate | None:
        """An earlier best of the chain that holds when built. It has leant less on the previews' errors."""
        for share in self.parameters.fallback_shares:
            preview = annealing.earlier_best(share * failed_value)
            if preview is None or self.subproblem.value(preview) <= self.value_to_beat:
                return None
            tuned = self._built(previews.evaluator, preview)
            if not tuned.violation:
                return self._rated(previews, preview, tuned)
        return None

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
            moves = PartitionMoves(estimate, self.parameters.moves, Random(root))
            if preview.violation and (better_fed := moves.with_another_inlet(preview)):
                preview = previews.preview(better_fed)
            if not preview.violation and self.subproblem.value(preview) > self.subproblem.value(best):
                best = preview
                roots.append(root)
        return best

    def _built(self, evaluator: Evaluator[ZoningSimulator], preview: Preview) -> TunedPlan:
        problem = evaluator.simulator.problem
        zones = preview.plan(problem.segments, problem.model)
        plan = Plan(zones.closed, zones.valves + self.retuned)
        parameters = self.parameters
        to_beat = self.value_to_beat / (1 + parameters.preview_error)
        return tune(evaluator, plan, parameters.balancing_rounds, parameters.tuning, to_beat)


def _failure_of(candidate: Candidate, tuned: TunedPlan, problem: ZoningProblem) -> FailedCandidate:
    """What the preview missed."""
    runs = tuned.runs
    assert runs.events
    slack = np.minimum(problem.base.pressure_slack(runs.base).min(axis=0), runs.events.slack)
    drains_a_tank = (problem.base.final_level_slack(runs.base) < -TOLERANCE).any()
    return FailedCandidate(
        candidate,
        pressure_shortfall=np.where(slack < -TOLERANCE, -slack, 0),
        starves_a_tank=bool(
            drains_a_tank or runs.service.violation or starved_tanks(problem.base, runs.base)
        ),
        ages_the_water=runs.is_too_old,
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
