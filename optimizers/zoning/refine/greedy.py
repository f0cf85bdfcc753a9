"""The default method's first task: the best subtrees of the tree of greatest flow, with one inlet each.

Previews only put the subtrees in order. Each is kept or refused by a full run with its valve built, so the
search has this much in hand however the previews mislead it later.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.arrays import Flags
from headworks.simulators.epanet.valves import Valve

from ...search.evaluator import Evaluator
from ..built.tuning import most_runs, tune
from ..partition import Partition
from ..plan import Plan
from ..preview.previewer import Preview, SafetyMargins
from ..simulator import ZoningSimulator
from ..spanning_trees import TreeKind, spanning_tree
from .candidates import Candidate, NoCandidate, rating
from .parameters import RefineParameters
from .subproblem import MOST_RUNS_PER_PREVIEW, PreviewEvaluator, Subproblem

_LAST_IN_LINE = 1.0  # the value of a subtree that there was no time to preview


@dataclass(frozen=True, eq=False)
class GreedySubtrees:
    is_prompt: ClassVar[bool] = True  # it gives the first answer, so it does not wait for a worker

    subproblem: Subproblem
    retuned: tuple[Valve, ...]  # the existing valves
    parameters: RefineParameters

    @property
    def scores(self) -> int:
        greedy = self.parameters.greedy
        builds = 1 + greedy.builds_per_zone * self.subproblem.max_zones + greedy.doubtful_builds
        levelling = most_runs(0, 0, self.parameters.tuning)
        return (
            MOST_RUNS_PER_PREVIEW * (1 + greedy.most_previews + greedy.further_previews + builds)
            + builds * levelling
        )

    def run(
        self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator
    ) -> Candidate | NoCandidate:
        choice = SubtreeChoice(evaluator, self.subproblem, self.retuned, self.parameters)
        choice.make()
        if choice.best is None:
            return NoCandidate()
        previewed = self.subproblem.value(choice.best.preview)
        value = rating(previewed, choice.best.value, self.parameters)
        return Candidate(choice.best.preview.partition, value, was_built=True)


class BuiltSubtrees(NamedTuple):
    roots: list[int]
    preview: Preview
    value: float


class SubtreeChoice:
    def __init__(
        self,
        evaluator: Evaluator[ZoningSimulator],
        subproblem: Subproblem,
        retuned: tuple[Valve, ...],
        parameters: RefineParameters,
    ) -> None:
        self._evaluator = evaluator
        self._subproblem = subproblem
        self._retuned = retuned
        self._parameters = parameters
        self._problem = problem = evaluator.simulator.problem
        self._started = job_clock.now()
        self._seconds = evaluator.seconds_left
        self._runs = evaluator.runs_left

        previewer = evaluator.simulator.previewer
        previewer.start_cold(retuned)
        self._previews = PreviewEvaluator(evaluator, subproblem, SafetyMargins.none(problem.model.network))
        self._no_zones = self._previews.preview(Partition.empty(problem.segments))
        self._estimate = estimate = self._previews.estimate_near(self._no_zones)
        slack = problem.segments.least_head(problem.base.spare_pressure)
        no_noise = np.ones(len(problem.segments.link))
        self._tree = spanning_tree(
            problem.segments, TreeKind.GREATEST_FLOW, slack, no_noise, parameters.trees
        )
        station_cost = problem.rules.min_inlets * estimate.weighted_station_cost
        # By root: what today's pressures promise, and what is known so far.
        self._promised = self._tree.subtree_values(
            slack, previewer.saving_per_metre, station_cost, estimate.swing
        )
        self._value = self._promised.copy()
        self._is_previewed = np.zeros(len(self._value), bool)
        self._is_built = np.zeros(len(self._value), bool)
        self.best: BuiltSubtrees | None = None

    def make(self) -> None:
        greedy = self._parameters.greedy
        self._preview_the_best()
        chosen = self._best_roots([])
        previewed = float(self._value[chosen].sum())
        together = self._built(chosen) if len(chosen) > 1 else None
        if together and together.value >= greedy.confirmed_share * previewed:
            self.best = together
        else:
            self._build_one_by_one()
            if together and together.value > (self.best.value if self.best else 0.0):
                self.best = together
        self._build_the_doubtful()

    def _preview_the_best(self) -> None:
        """Each alone, until the best choice holds no subtree that is rated by its promise."""
        greedy = self._parameters.greedy
        while unknown := [root for root in self._best_roots([]) if not self._is_previewed[root]]:
            is_late = self._is_previewed.any() and self._has_spent(greedy.preview_share)
            if is_late or self._is_previewed.sum() + len(unknown) > greedy.most_previews:
                break
            for root in unknown:
                self._rate(root)
        # Closures change heads, so a subtree may bring more than it promises.
        others = np.flatnonzero(np.isfinite(self._promised) & ~self._is_previewed)
        for root in others[np.argsort(-self._promised[others], kind="stable")][
            : greedy.further_previews
        ].tolist():
            if self._has_spent(greedy.doubtful_share):
                break
            self._rate(root)
        if (self._value[self._is_previewed] > 0).any():
            self._value[~self._is_previewed] = np.minimum(self._value, _LAST_IN_LINE)[~self._is_previewed]

    def _rate(self, root: int) -> None:
        preview = self._preview([root], self._no_zones)
        self._value[root] = self._subproblem.value(preview) if preview and not preview.violation else -np.inf
        self._is_previewed[root] = True

    def _build_one_by_one(self) -> None:
        """The best first. One that is refused makes room for others."""
        for _ in range(self._parameters.greedy.builds_per_zone * self._subproblem.max_zones):
            roots = self._best_roots(self._kept)
            if not roots or (self.best and self._has_spent(self._parameters.greedy.build_share)):
                return
            if not self._try_adding(roots[0], self._kept):
                self._value[roots[0]] = -np.inf

    def _build_the_doubtful(self) -> None:
        """Those that promise more than the zones that they would replace, though their previews deny it."""
        promised = np.where(self._is_built, -np.inf, self._promised)
        for _ in range(self._parameters.greedy.doubtful_builds):
            gain = promised.copy()
            for root in self._kept:
                gain[self._tree.nested_with([root])] -= self._promised[root]
            if len(self._kept) == self._subproblem.max_zones:
                gain[~self._tree.nested_with(self._kept)] = -np.inf
            gain[self._value > 0] = -np.inf
            root = int(gain.argmax())
            if gain[root] <= 0 or (self.best and self._has_spent(self._parameters.greedy.doubtful_share)):
                return
            is_nested = self._tree.nested_with([root])
            self._try_adding(root, [kept for kept in self._kept if not is_nested[kept]])
            # One much like it would fare alike.
            promised[is_nested & (promised > self._parameters.greedy.alike_share * promised[root])] = -np.inf

    @property
    def _kept(self) -> list[int]:
        return self.best.roots if self.best else []

    def _best_roots(self, kept: list[int]) -> list[int]:
        """To add to those. The best first."""
        room = self._subproblem.max_zones - len(kept)
        is_taken: Flags = self._tree.nested_with(kept)
        return self._tree.best_roots(np.where(is_taken, -np.inf, self._value), room) if room else []

    def _try_adding(self, root: int, others: list[int]) -> bool:
        self._is_built[root] = True
        built = self._built([*others, root])
        if built is None or built.value <= (self.best.value if self.best else 0.0):
            return False
        self.best = built
        return True

    def _built(self, roots: list[int]) -> BuiltSubtrees | None:
        """None unless they hold."""
        preview = self._preview(roots, None)
        if preview is None:
            return None
        zones = preview.plan(self._problem.segments, self._problem.model)
        plan = Plan(zones.closed, zones.valves + self._retuned)
        tuned = tune(self._evaluator, plan, 0, self._parameters.tuning, self.best.value if self.best else 0.0)
        if tuned.violation:
            return None
        return BuiltSubtrees(roots, preview, self._previews.value_as_built(tuned))

    def _preview(self, roots: list[int], near: Preview | None) -> Preview | None:
        """None if the rules forbid them."""
        partition = self._estimate.repaired(self._tree.labels(roots))
        if partition is None or partition.count < len(roots):
            return None
        return self._previews.preview(partition, near)

    def _has_spent(self, share: float) -> bool:
        """Of the time or the runs that it began with."""
        is_late = job_clock.now() - self._started > share * self._seconds
        return is_late or self._evaluator.log.simulations > share * self._runs
