"""The default method's tasks: to anneal a partition and then build it, and to retune the existing valves."""

from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.valves import Valve

from ...search.evaluator import BudgetSpentError, Evaluator
from ...search.problem import FAILED
from ...service.baseline import TOLERANCE
from ..built.plan import PlanRuns
from ..built.tuning import most_runs, tune
from ..checks import starved_tanks
from ..partition import Partition
from ..plan import Plan
from ..preview.previewer import Preview, SafetyMargins
from ..problem import ZoningProblem
from ..simulator import ZoningSimulator
from .annealing import PartitionAnnealing
from .blocks import with_blocks
from .parameters import RefineParameters
from .starts import STARTS
from .subproblem import MOST_RUNS_PER_PREVIEW, Candidate, PartitionEvaluator, Subproblem

# A task's allowance of runs provides for so many builds, each with so many inlets to a zone.
_MOST_BUILDS = 4
_MOST_INLETS_PER_ZONE = 4


class Failure(NamedTuple):
    """This candidate held in its preview, but broke a limit when it was built."""

    candidate: Candidate
    pressure_shortfall: Floats  # by junction
    starves_a_tank: bool
    ages_the_water: bool = False


class Answer(NamedTuple):
    candidate: Candidate | None = None  # None if the task met no partition that holds
    failure: Failure | None = None


@dataclass(frozen=True, eq=False)
class Refinement:
    subproblem: Subproblem
    start: Candidate | str  # a name from STARTS
    margins: SafetyMargins
    temperature: float  # the first, as a share of the start's value
    is_careful: bool
    best_value: float  # of the partitions that have been built
    retuned: tuple[Valve, ...]  # the existing valves
    parameters: RefineParameters

    @property
    def scores(self) -> int:
        parameters = self.parameters
        zones = self.subproblem.max_zones
        previews = parameters.chain.most_previews + 2 * (parameters.contours_tried + zones)
        tuning = most_runs(_MOST_INLETS_PER_ZONE * zones, parameters.balancing_rounds, parameters.tuning)
        return MOST_RUNS_PER_PREVIEW * previews + _MOST_BUILDS * tuning

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> Answer:
        parameters = self.parameters
        problem = evaluator.simulator.problem
        if evaluator.seconds_left < parameters.seconds_to_build(problem):
            raise BudgetSpentError
        partitions = PartitionEvaluator(evaluator, self.subproblem, parameters, self.margins, self.retuned)
        balancing_gain = parameters.balancing_gain if len(problem.fires) else 0.0
        inherited_gain = 0.0  # what the start brought beyond its preview is expected of its offspring too
        if isinstance(self.start, str):
            start = STARTS[self.start](partitions, random)
        else:
            start = self._from_partition(partitions, self.start.partition)
            previewed = partitions.value(start)
            inherited_gain = max(min(self.start.value - previewed, balancing_gain * previewed), 0.0)
        if len(problem.fires) and "blocks" in parameters.proposers:
            for _ in range(parameters.block_rounds):
                start = with_blocks(partitions, start, random)

        move_random = Random(int(random.integers(2**63)))  # quicker than NumPy's for single draws
        chain = PartitionAnnealing(partitions, start, move_random, self.is_careful)
        best = chain.run(self.temperature)
        if best.violation:
            return Answer()
        parent = self.start
        if isinstance(parent, Candidate) and parent.was_built and best.partition.is_same(parent.partition):
            return Answer(parent)
        candidate = Candidate(best.partition, partitions.value(best) + inherited_gain)
        if (1 + balancing_gain) * candidate.value <= self.best_value or not best.partition.count:
            return Answer(candidate)

        tuned = partitions.built(best, parameters.balancing_rounds, self.best_value)
        if not tuned.violation:
            return Answer(partitions.rated(best, tuned))
        failure = _failure_of(candidate, tuned.runs, problem) if tuned.violation < FAILED else None
        return Answer(self._fallback(partitions, chain), failure)

    def _from_partition(self, partitions: PartitionEvaluator, partition: Partition) -> Preview:
        """A partition from another subproblem may have to lose some zones."""
        preview = partitions.preview(partition)
        if partition.count <= self.subproblem.max_zones:
            return preview
        fewer = partitions.estimate_near(preview).repaired(partition.label)
        return partitions.preview(fewer) if fewer else partitions.without_zones()

    def _fallback(self, partitions: PartitionEvaluator, chain: PartitionAnnealing) -> Candidate | None:
        """Build ever earlier bests of the chain until one holds. They rely less on the previews' errors."""
        share = self.parameters.fallback_share
        for preview in reversed(chain.earlier_bests):
            if preview.violation or partitions.value(preview) <= self.best_value:
                break
            if partitions.value(preview) <= share * partitions.value(chain.best):
                tuned = partitions.built(preview, self.parameters.balancing_rounds, self.best_value)
                if not tuned.violation:
                    return partitions.rated(preview, tuned)
                share = (partitions.value(preview) / partitions.value(chain.best)) ** 2
        return None


def _failure_of(candidate: Candidate, runs: PlanRuns, problem: ZoningProblem) -> Failure:
    assert runs.events
    base = problem.base
    slack = np.minimum(base.pressure_slack(runs.base).min(axis=0), runs.events.slack)
    drains_a_tank = (base.final_level_slack(runs.base) < -TOLERANCE).any()
    starves_a_tank = bool(drains_a_tank or runs.service.violation or starved_tanks(base, runs.base))
    return Failure(candidate, np.where(slack < -TOLERANCE, -slack, 0), starves_a_tank, runs.is_too_old)


@dataclass(frozen=True)
class Retuning:
    """This task lowers the existing valves, with no zones. Its answer is their new settings."""

    valves: tuple[Valve, ...]
    parameters: RefineParameters

    @property
    def scores(self) -> int:
        return most_runs(len(self.valves), self.parameters.retuning_rounds, self.parameters.tuning)

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> tuple[Valve, ...]:
        plan = Plan(valves=self.valves)
        return tune(evaluator, plan, self.parameters.retuning_rounds, self.parameters.tuning).plan.valves
