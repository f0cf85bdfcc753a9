"""The method from end to end, with the merges that the paper leaves to judgement made by rule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.algorithm import SearchState, Task
from ...search.evaluator import Evaluator
from ...search.problem import Design, Scored
from ..leakage import Economics
from ..partition import Partition
from ..problem import ZoningProblem, ZoningSimulator
from ..segments import least_by
from .boundary import anneal_boundary, boundary_flow, reassign_strays
from .closing import close_and_check, mover_at, preview_of
from .clustering import Clusters, propagate_affinity, reduce_to_points, segment_features
from .inlets import head_losses, inlet_paths, trunk_mains
from .merging import leave_out_trunk, merge_along_paths
from .parameters import AffinityParameters
from .record import AffinityRecord, PreferenceTrial, Stage

Account = AffinityRecord  # TEMPORARY


class Affinity:
    state_version = 1

    def __init__(
        self, problem: ZoningProblem, positions: Floats, parameters: AffinityParameters | None = None
    ) -> None:
        self._waiting: list[Task] = [Pipeline(positions, parameters or AffinityParameters())]
        self.record = AffinityRecord()

    @property
    def account(self) -> AffinityRecord:  # TEMPORARY
        return self.record

    def ask(self, state: SearchState) -> Task | None:
        return self._waiting.pop() if self._waiting else None

    def tell(self, task: Task, answer: AffinityRecord | None, best: Scored | None) -> None:
        self.record = answer or self.record

    def pool(self) -> list[Design]:
        """None: the method goes on from a preference, not from a design."""
        return []

    def rebuild(self, designs: Sequence[Design]) -> None:
        """The pipeline runs again, and the loop keeps the best design meanwhile."""

    def get_state(self) -> Any:
        curve = [
            [
                trial.preference,
                trial.clusters,
                trial.benefit,
                None if math.isinf(trial.payback) else trial.payback,
            ]
            for trial in self.record.trials
        ]
        return {"curve": curve, "stages": self.record.stages}

    def set_state(self, saved: Any) -> None:
        if not saved["stages"]:
            return
        trials = [
            PreferenceTrial(preference, count, count, benefit, math.inf if years is None else years)
            for preference, count, benefit, years in saved["curve"]
        ]
        self._waiting = []
        self.record = AffinityRecord(trials, [Stage(*row) for row in saved["stages"]])


@dataclass(frozen=True, eq=False)
class Pipeline:
    positions: Floats  # of the nodes
    parameters: AffinityParameters
    scores: int = 100_000

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> AffinityRecord:
        problem = evaluator.simulator.problem
        segments = problem.segments
        parameters = self.parameters
        record = AffinityRecord()
        flow = np.abs(segments.flow)
        seed = int(random.integers(2**31))

        def note(name: str, label: Ints) -> None:
            record.stages.append(Stage(name, label.tolist(), boundary_flow(segments, label, flow)))

        slack = mover_at(evaluator, preview_of(evaluator, Partition.empty(segments))).slack
        clusters = self._best_clusters(evaluator, slack, record, seed) if len(segments.size) >= 3 else None
        if clusters is None:
            return record
        note("Affinity propagation", clusters.label)
        paths, is_on_path = inlet_paths(segments, clusters.exemplars, head_losses(problem))
        flow = np.where(is_on_path, 0.0, flow)
        clusters = reassign_strays(segments, clusters)
        note("Strays reassigned", clusters.label)
        label = anneal_boundary(segments, clusters, flow, parameters, Random(seed), evaluator.check)
        note("Boundary annealed", label)
        label = leave_out_trunk(segments, label, paths, trunk_mains(problem), parameters.trunk_share)
        note("Trunk left out", label)
        label = merge_along_paths(segments, label, paths)
        note("Merged along supply paths", label)
        note("Merged where pressure failed", close_and_check(evaluator, label, parameters).label)
        return record

    def _best_clusters(
        self, evaluator: Evaluator[ZoningSimulator], slack: Floats, record: AffinityRecord, seed: int
    ) -> Clusters | None:
        """At the preference with the shortest payback, among those with enough clusters to choose from."""
        problem = evaluator.simulator.problem
        slope = evaluator.simulator.previewer.slope
        parameters = self.parameters
        points = reduce_to_points(segment_features(problem, self.positions), parameters.most_points, seed)
        found: dict[float, Clusters | None] = {}

        def payback(log_size: float) -> tuple[float, float]:
            evaluator.check()
            preference = -math.exp(log_size)
            clusters = found[log_size] = propagate_affinity(points, preference, parameters, seed)
            if clusters is None:
                return math.inf, math.inf
            trial = estimated_trial(clusters, preference, slack, slope, problem.economics)
            record.trials.append(trial)
            return trial.payback if trial.clusters > problem.rules.max_count else math.inf, -trial.benefit

        spread = float(np.median(((points.features[:, None] - points.features) ** 2).sum(axis=2)))
        start = math.log(spread + 1e-9)
        return found[step_and_halve(payback, start, parameters.first_step, parameters.tuning_steps)]


def estimated_trial(
    clusters: Clusters, preference: float, slack: Floats, slope: Floats, economics: Economics
) -> PreferenceTrial:
    """As if each cluster had a station and no closure cost any head."""
    count = len(clusters.exemplars)
    saving = float(least_by(clusters.label, slack, count + 1)[clusters.label] @ slope)
    income = saving - count * economics.station_cost_per_year
    payback = count * economics.station_cost / income if income > 0 else math.inf
    return PreferenceTrial(preference, count, count, saving - count * economics.yearly_station, payback)


def step_and_halve(
    cost: Callable[[float], tuple[float, float]], start: float, step: float, steps: int
) -> float:
    """Go on while the cost falls; on a rise, turn back with half the step."""
    best = start
    least = cost(start)
    for _ in range(steps):
        there = cost(best + step)
        if there <= least:
            best += step
            least = there
        else:
            step /= -2
    return best
