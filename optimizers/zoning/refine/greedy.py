"""The default method's first task builds the best subtrees of the tree of greatest flow, each with one inlet.

Previews rate each subtree alone. Only full runs with the valves built judge them together, so the search has
this much in hand even if the previews mislead it later.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.valves import Valve

from ...search.evaluator import Evaluator
from ..built.tuning import most_runs
from ..preview.previewer import Preview
from ..simulator import ZoningSimulator
from ..spanning_trees import greatest_flow_tree
from .parameters import RefineParameters
from .subproblem import MOST_RUNS_PER_PREVIEW, Candidate, PartitionEvaluator, Subproblem
from .tasks import Answer


@dataclass(frozen=True, eq=False)
class GreedySubtrees:
    is_prompt: ClassVar[bool] = True  # it gives the first answer, so it does not wait for a worker

    subproblem: Subproblem
    retuned: tuple[Valve, ...]  # the existing valves
    parameters: RefineParameters

    @property
    def scores(self) -> int:
        parameters = self.parameters
        builds = 1 + parameters.greedy_builds_per_zone * self.subproblem.max_zones
        previews = 1 + parameters.chain.most_previews + builds
        return MOST_RUNS_PER_PREVIEW * previews + builds * most_runs(0, 0, parameters.tuning)

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> Answer:
        partitions = PartitionEvaluator(evaluator, self.subproblem, self.parameters, retuned=self.retuned)
        choice = _SubtreeChoice(partitions)
        choice.make()
        return Answer(choice.best)


class _SubtreeChoice:
    def __init__(self, partitions: PartitionEvaluator) -> None:
        self._partitions = partitions
        self._parameters = partitions.parameters
        self._max_zones = partitions.subproblem.max_zones
        self._started = job_clock.now()
        self._seconds = partitions.budget.seconds_left
        self._runs = partitions.budget.runs_left
        self.best: Candidate | None = None
        self._best_benefit = 0.0

        problem = partitions.problem
        self._no_zones = partitions.without_zones()
        self._estimate = estimate = partitions.estimate_near(self._no_zones)
        self._tree = greatest_flow_tree(problem.segments)
        # By root. Each starts as what today's pressures promise, and falls or rises with its preview.
        self._value = self._tree.subtree_values(
            problem.segments.least_head(problem.base.spare_pressure),
            estimate.previewer.saving_per_metre,
            problem.rules.min_inlets * estimate.weighted_station_cost,
            estimate.swing,
        )

    def make(self) -> None:
        """Build the best subtrees together. If they do not hold and pay, add them one by one."""
        promised = self._value.copy()
        self._preview_the_best()
        if not (self._value > 0).any():
            self._build_the_doubtful(promised)
        if len(roots := self._best_roots([])) > 1 and self._is_better_built(roots):
            return
        kept: list[int] = []
        for _ in range(self._parameters.greedy_builds_per_zone * self._max_zones):
            roots = self._best_roots(kept)
            if not roots or (kept and self._has_spent(2 * self._parameters.greedy_share)):
                return
            if self._is_better_built([*kept, roots[0]]):
                kept.append(roots[0])
            self._value[roots[0]] = -np.inf

    def _preview_the_best(self) -> None:
        """Preview subtrees one at a time, until all those of the best choice have been previewed."""
        is_previewed = np.zeros(len(self._value), bool)
        while unknown := [root for root in self._best_roots([]) if not is_previewed[root]]:
            is_late = is_previewed.any() and self._has_spent(self._parameters.greedy_share)
            if is_late or is_previewed.sum() + len(unknown) > self._parameters.chain.most_previews:
                break
            for root in unknown:
                preview = self._preview([root], self._no_zones)
                self._value[root] = preview.benefit if preview and not preview.violation else -np.inf
            is_previewed[unknown] = True
        self._value[~is_previewed] = -np.inf

    def _build_the_doubtful(self, promised: Floats) -> None:
        """Previews can err where a limit is tight, so build a few of the subtrees that they all refused."""
        kept: list[int] = []
        for root in np.argsort(-promised, kind="stable")[: self._parameters.greedy_builds_per_zone].tolist():
            if promised[root] <= 0 or self._has_spent(self._parameters.greedy_share):
                return
            has_room = len(kept) < self._max_zones and not self._tree.nested_with(kept)[root]
            if has_room and self._is_better_built([*kept, root]):
                kept.append(root)

    def _best_roots(self, kept: list[int]) -> list[int]:
        """The best subtrees to add to those that are kept, the best first."""
        room = self._max_zones - len(kept)
        value = np.where(self._tree.nested_with(kept), -np.inf, self._value)
        return self._tree.best_roots(value, room) if room else []

    def _is_better_built(self, roots: list[int]) -> bool:
        """Build the subtrees, and make them the best if they hold and bring more than it does."""
        if (preview := self._preview(roots, None)) is None:
            return False
        tuned = self._partitions.built(preview, 0, self._best_benefit)
        if tuned.violation or tuned.benefit <= self._best_benefit:
            return False
        self.best = self._partitions.rated(preview, tuned)
        self._best_benefit = tuned.benefit
        return True

    def _preview(self, roots: list[int], near: Preview | None) -> Preview | None:
        """There is no preview if the study's rules forbid one of the subtrees."""
        partition = self._estimate.repaired(self._tree.labels(roots))
        if partition is None or partition.count < len(roots):
            return None
        return self._partitions.preview(partition, near)

    def _has_spent(self, share: float) -> bool:
        """Whether the task has spent this share of the time, or of the runs, that it began with."""
        is_late = job_clock.now() - self._started > share * self._seconds
        return is_late or self._partitions.budget.log.simulations > share * self._runs
