"""Stage 5: clusters are closed off and merged, for as long as the limits hold and the benefit grows."""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Ints

from ...search.cache import key_of
from ...search.evaluator import Evaluator
from ..built.tuning import USUAL_TUNING
from ..partition import Partition
from ..partition_repair import NO_TAKER
from ..preview.estimate import BenefitEstimate
from ..preview.feeding import inlet_candidates
from ..preview.previewer import Preview
from ..segments import TRUNK
from ..simulator import ZoningSimulator
from ..spanning_trees import SpanningTree
from .parameters import AffinityParameters
from .regrouping import Group, Regrouping, groups_of, regroupings


class _Proposal(NamedTuple):
    partition: Partition
    estimated_gain: float  # if the closures cost no head


class _TimeToBuildError(Exception):
    """What is left of the budget is needed to build the zones."""


class Closing:
    """It starts with no zones. Each change is previewed, and is kept if it holds and pays."""

    def __init__(
        self, evaluator: Evaluator[ZoningSimulator], tree: SpanningTree, parameters: AffinityParameters
    ) -> None:
        self._evaluator = evaluator
        self._tree = tree
        self._parameters = parameters
        self._problem = problem = evaluator.simulator.problem
        self._segments = problem.segments
        self._previewer = evaluator.simulator.previewer
        self._least_gain = parameters.least_merge_gain * problem.economics.yearly_value(problem.leakage_today)
        self._tried: set[bytes] = set()
        self.steps: list[Preview] = []  # each zoning that was kept, the best last
        self.was_cut_short = False
        self._previewer.start_cold()
        evaluator.spend(self._previewer.runs)
        self._move_to(self._previewer.preview(Partition.empty(self._segments)))

    def close_and_merge(self, clusters: list[Group]) -> None:
        try:
            for _ in range(self._parameters.merge_rounds):
                steps_before = len(self.steps)
                zones = groups_of(self._segments, self._tree, self._current.partition.label)
                for regrouping in self._most_promising_first([*clusters, *zones]):
                    self._try_regrouping(regrouping)
                for zone in range(1, self._current.partition.count + 1):
                    self._try_other_inlets(zone)
                    self._try_fewer_inlets(zone)
                if len(self.steps) == steps_before:
                    return
        except _TimeToBuildError:
            self.was_cut_short = True

    def _most_promising_first(self, groups: list[Group]) -> list[Regrouping]:
        gains = {}
        for regrouping in regroupings(groups, self._current.partition.label):
            proposal = self._proposal(regrouping)
            if proposal:
                gains[regrouping] = proposal.estimated_gain
        return sorted(gains, key=lambda regrouping: -gains[regrouping])

    def _proposal(self, regrouping: Regrouping) -> _Proposal | None:
        """There is no proposal if the regrouping changes nothing, breaks a rule or cannot pay."""
        self._check_budget()
        current = self._current.partition
        label, zone = regrouping.applied_to(current.label)
        has_moved = label != current.label
        if not has_moved.any():
            return None
        # What moves gives up its stations, so that a merge can save one. The repair feeds a zone with none.
        fed_segment = np.where(current.inlet > 0, self._segments.end, self._segments.start)
        inlet = np.where(has_moved[fed_segment], 0, current.inlet)
        partition = self._estimate.repaired(label, taker=NO_TAKER if zone == TRUNK else zone, inlet=inlet)
        if partition is None:
            return None
        gain = self._estimate.gain(partition)
        return _Proposal(partition, gain) if gain > self._least_gain else None

    def _try_regrouping(self, regrouping: Regrouping) -> None:
        """Where the closures cost too much head, more inlets are tried, as far as the gain would pay."""
        proposal = self._proposal(regrouping)
        if proposal is None or not self._is_new(proposal.partition):
            return
        label = proposal.partition.label
        best = self._preview(proposal.partition)
        hoped_for = self._current.benefit + proposal.estimated_gain
        for _ in range(self._parameters.most_added_inlets):
            hoped_for -= self._problem.economics.yearly_station_cost
            if hoped_for < self._current.benefit or (not best.violation and hoped_for < best.benefit):
                break
            if best.violation:
                zone = label[self._segments.of_node[best.slack.argmin()]]
            else:
                zone = label[regrouping.group.members].max()
            candidates = inlet_candidates(self._segments, best.partition, zone)
            if not candidates:
                break
            better_fed = self._preview(best.partition.with_inlet(*candidates[0]))
            if better_fed.rank() >= best.rank():
                break
            best = better_fed
        self._keep_if_better(best)

    def _try_other_inlets(self, zone: int) -> None:
        """Try each candidate beside the zone's inlets, and in the place of the weakest inlet."""
        candidates = inlet_candidates(self._segments, self._current.partition, zone)
        for candidate in candidates[: self._parameters.inlet_candidates]:
            inlets = self._inlets_of(zone)
            weakest = inlets[np.abs(self._current.flow[inlets]).argmin()]
            added = self._current.partition.with_inlet(*candidate)
            replaced = added.with_inlet(weakest, 0)
            self._keep_if_better(min(self._preview(added), self._preview(replaced), key=Preview.rank))

    def _try_fewer_inlets(self, zone: int) -> None:
        for edge in self._inlets_of(zone).tolist():
            fewer = self._current.partition.with_inlet(edge, 0)
            inlets = fewer.inlets(self._segments)
            is_left = inlets.zone == zone
            if is_left.sum() >= self._segments.rules.min_inlets and not inlets.is_standby[is_left].all():
                self._keep_if_better(self._preview(fewer))

    def _inlets_of(self, zone: int) -> Ints:
        inlets = self._current.partition.inlets(self._segments)
        return np.extract(inlets.zone == zone, inlets.edge)

    def _is_new(self, partition: Partition) -> bool:
        key = key_of(partition.label)
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new

    def _keep_if_better(self, preview: Preview) -> None:
        if not preview.violation and preview.benefit > self._current.benefit + self._least_gain:
            self._move_to(preview)
            self.steps.append(preview)

    def _move_to(self, preview: Preview) -> None:
        self._current = preview
        self._estimate = BenefitEstimate(self._previewer, preview, self._problem.rules.max_count)

    def _preview(self, partition: Partition) -> Preview:
        self._check_budget()
        self._evaluator.spend(self._previewer.runs)
        return self._previewer.preview(partition)

    def _check_budget(self) -> None:
        evaluator = self._evaluator
        evaluator.check()
        runs = self._previewer.runs + evaluator.simulator.runs_per_score * USUAL_TUNING.levelling_runs
        seconds = self._parameters.scores_kept_to_build * self._problem.estimated_seconds
        seconds += 2 * self._problem.seconds_for_full_checks
        if not evaluator.can_afford(runs) or (self.steps and evaluator.seconds_left < seconds):
            raise _TimeToBuildError
