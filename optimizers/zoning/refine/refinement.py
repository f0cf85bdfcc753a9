"""The default method's task: anneal a partition on its previewed benefit, then build and tune it."""

import math
from dataclasses import dataclass
from random import Random

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.valves import Valve

from ...search.evaluator import BudgetSpentError, Evaluator
from ...search.problem import FAILED
from .. import generators
from ..limits import TOLERANCE
from ..partition import Partition
from ..plan import Plan
from ..preview import Preview, SafetyMargins
from ..problem import ZoningSimulator
from ..tuning import Tuned, most_runs, tune
from .moves import Mover

_BALANCING_ROUNDS = 3
_PROPOSALS_PER_LOOK = 8
_MOST_IDLE_PROPOSALS = 150  # in a row that are not worth a look
_BLIND_LOOKS = 0.04  # of the moves that the estimate rejects; it cannot see a change of friction
_PREVIEW_RUNS = 6  # at most, for one duty


@dataclass(frozen=True)
class Goal:
    most: int  # zones
    thrift: float = 1.0  # a factor on the costs


@dataclass(frozen=True, eq=False)
class Draft:
    partition: Partition
    value: float  # as previewed


@dataclass(frozen=True, eq=False)
class Refined:
    draft: Draft | None
    missed: Floats | None = None  # by junction, where the built zones fell short
    starves_a_tank: bool = False


@dataclass(frozen=True, eq=False)
class Refinement:
    goal: Goal
    start: Draft | str  # or the kind of tree to begin from
    caution: SafetyMargins
    looks: int
    heat: float  # the first temperature, as a share of the value
    to_beat: float  # a draft that previews lower is not built
    retuned: tuple[Valve, ...]
    seconds_to_build: float

    @property
    def scores(self) -> int:
        return _PREVIEW_RUNS * (self.looks + 2 * self.goal.most + 4) + most_runs(4 * self.goal.most, 3)

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> Refined:
        problem, quick = evaluator.simulator.problem, Random(int(random.integers(2**63)))
        if evaluator.seconds_left < self.seconds_to_build:
            raise BudgetSpentError
        evaluator.simulator.previewer.start_afresh(self.retuned)
        if isinstance(self.start, str):
            first = self._generated(evaluator, self.start, random)
        else:
            first = self._look(evaluator, self.start.partition)
            if self.start.partition.count > self.goal.most:
                fewer = self._mover(evaluator, first).mend(first.partition.label)
                first = self._look(evaluator, fewer or Partition.empty(problem.segments))
        best = self._annealed(evaluator, first, quick)
        draft = Draft(best.partition, self._value(best))
        if best.violation:
            return Refined(None)
        if draft.value <= self.to_beat or not best.partition.count:
            return Refined(draft)
        plan = best.plan(problem.segments, problem.model)
        tuned = tune(evaluator, Plan(plan.closed, plan.valves + self.retuned), _BALANCING_ROUNDS)
        return _lesson(evaluator, tuned, draft) if tuned.violation else Refined(draft)

    def _look(self, evaluator: Evaluator[ZoningSimulator], partition: Partition) -> Preview:
        evaluator.spend(evaluator.simulator.previewer.runs)
        return evaluator.simulator.previewer.look(partition, self.caution)

    def _mover(self, evaluator: Evaluator[ZoningSimulator], at: Preview) -> Mover:
        station = evaluator.simulator.problem.economics.yearly_station
        return Mover(evaluator.simulator.previewer, at, self.goal.most, station, self.goal.thrift)

    def _value(self, preview: Preview) -> float:
        return preview.saving - self.goal.thrift * preview.cost

    def _generated(
        self, evaluator: Evaluator[ZoningSimulator], kind: str, random: np.random.Generator
    ) -> Preview:
        """The best subtrees, taken one by one for as long as each holds and pays."""
        problem, previewer = evaluator.simulator.problem, evaluator.simulator.previewer
        segments = problem.segments
        best = self._look(evaluator, Partition.empty(segments))
        mover, noise = (
            self._mover(evaluator, best),
            random.lognormal(0, random.uniform(0, 0.7), len(segments.link)),
        )
        order, parent = generators.spanning_tree(segments, kind, mover.slack, noise)
        station = self.goal.thrift * problem.economics.yearly_station
        value = generators.subtree_values(
            segments, order, parent, mover.slack, previewer.slope, station, mover.swing
        )
        kept: list[int] = []
        for root in generators.best_subtrees(order, parent, value, self.goal.most):
            if partition := mover.mend(
                generators.labelled(order, parent, [*kept, root]), inlet=best.partition.inlet
            ):
                seen = self._look(evaluator, partition)
                if seen.violation and (fed := mover.better_fed(seen, math.inf, Random(root))):
                    seen = self._look(evaluator, fed)
                if not seen.violation and self._value(seen) > self._value(best):
                    best, kept = seen, [*kept, root]
        return best

    def _annealed(self, evaluator: Evaluator[ZoningSimulator], at: Preview, quick: Random) -> Preview:
        problem, runs = evaluator.simulator.problem, evaluator.simulator.previewer.runs
        stake = problem.economics.worth(problem.leak_today)
        scale = max(self._value(at), 0.05 * stake)
        kept_back = evaluator.simulator.runs_per_score * most_runs(0, 0) + 2 * runs

        def energy(preview: Preview) -> float:
            return scale * (0.01 * bool(preview.violation) + 0.05 * preview.violation) - self._value(preview)

        best, mover, looked, proposed = at, self._mover(evaluator, at), 0, 0
        # Drawing moves takes time too, so the budget of runs bounds their number.
        looks, last_look = min(self.looks, max(evaluator.runs_left / runs, 1)), 0
        while (done := max(looked, proposed / _PROPOSALS_PER_LOOK) / looks) < 1:
            if proposed - last_look > _MOST_IDLE_PROPOSALS:
                break
            if evaluator.seconds_left < self.seconds_to_build or not evaluator.can_afford(kept_back):
                break
            proposed += 1
            allowance = -scale * self.heat * 0.02**done * math.log(1 - quick.random())
            if (partition := mover.draw(quick)) is None or _is_same(partition, at.partition):
                continue
            gain = mover.gain(partition)
            is_hopeful = gain > -allowance - 2e-4 * scale or (at.violation and gain > -math.inf)
            if not is_hopeful and (gain < -0.03 * scale or quick.random() > _BLIND_LOOKS):
                continue
            looked += 1
            last_look = proposed
            seen = self._look(evaluator, partition)
            if seen.violation > at.violation and (fed := mover.better_fed(seen, gain, quick)):
                looked += 1
                seen = min(seen, self._look(evaluator, fed), key=energy)
            if energy(seen) <= energy(at) + allowance:
                at, mover = seen, self._mover(evaluator, seen)
                if (at.violation, -self._value(at)) < (best.violation, -self._value(best)):
                    best = at
        return best


def _is_same(one: Partition, other: Partition) -> bool:
    return np.array_equal(one.label, other.label) and np.array_equal(one.inlet, other.inlet)


def _lesson(evaluator: Evaluator[ZoningSimulator], tuned: Tuned, draft: Draft) -> Refined:
    """What the preview missed."""
    if tuned.violation == FAILED:
        return Refined(None)
    duties = evaluator.simulator.problem.duties
    slack = np.min(
        [d.pressure_slack(o).min(axis=0) for d, o in zip(duties, tuned.outcomes, strict=True)], axis=0
    )
    tanks = duties[0].other_slack(tuned.outcomes[0])[: len(duties[0].least_end_level)]
    return Refined(draft, np.where(slack < -TOLERANCE, -slack, 0), bool((tanks < -TOLERANCE).any()))


@dataclass(frozen=True)
class Retuning:
    """The existing valves alone. Its answer is their new settings."""

    valves: tuple[Valve, ...]
    rounds: int = 8

    @property
    def scores(self) -> int:
        return most_runs(len(self.valves), self.rounds)

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> tuple[Valve, ...]:
        return tune(evaluator, Plan((), self.valves), self.rounds).plan.valves
