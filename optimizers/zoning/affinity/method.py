"""The published method from end to end, with the merges that it leaves to judgement made by rule."""

import math
from dataclasses import astuple, dataclass, field
from random import Random
from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.algorithm import SearchState, Task
from ...search.evaluator import Evaluator
from ...search.problem import Scored
from ..partition import Partition
from ..preview import Preview, SafetyMargins
from ..problem import ZoningProblem, ZoningSimulator
from ..refine.moves import Mover
from ..segments import TRUNK, least_by
from ..tuning import tune
from . import stages as affinity
from .stages import Clusters, Tried


@dataclass
class Account:
    """What the report shows of the stages."""

    curve: list[Tried] = field(default_factory=list)
    stages: list[tuple[str, list[int], float]] = field(default_factory=list)  # name, labels, boundary flow


class Affinity:
    def __init__(self, problem: ZoningProblem, positions: Floats) -> None:
        self._waiting: list[Task] = [Pipeline(positions)]
        self.account = Account()

    def ask(self, state: SearchState) -> Task | None:
        return self._waiting.pop() if self._waiting else None

    def tell(self, task: Task, answer: Account | None, best: Scored | None) -> None:
        self.account = answer or self.account

    def get_state(self) -> Any:
        curve = [
            [None if math.isinf(value) else value for value in astuple(one)] for one in self.account.curve
        ]
        return {"curve": curve, "stages": self.account.stages}

    def set_state(self, saved: Any) -> None:
        if saved["stages"]:
            curve = [
                Tried(a, b, c, math.inf if years is None else years) for a, b, c, years in saved["curve"]
            ]
            self._waiting, self.account = [], Account(curve, [tuple(row) for row in saved["stages"]])


@dataclass(frozen=True, eq=False)
class Pipeline:
    positions: Floats  # of the nodes
    scores: int = 100_000

    def run(self, evaluator: Evaluator[ZoningSimulator], random: np.random.Generator) -> Account:
        problem, account = evaluator.simulator.problem, Account()
        segments = problem.segments
        flow, seed = np.abs(segments.flow), int(random.integers(2**31))

        def note(name: str, label: Ints) -> Ints:
            account.stages.append((name, label.tolist(), affinity.boundary_flow(segments, label, flow)))
            return label

        mover = mover_at(evaluator, _look(evaluator, Partition.empty(segments)))
        if len(segments.size) < 3 or not (clusters := self._tuned(evaluator, mover.slack, account, seed)):
            return account
        note("Affinity propagation", clusters.label)
        paths, on_path = affinity.inlet_paths(segments, clusters.exemplars, head_losses(problem))
        flow = np.where(on_path, 0.0, flow)
        label = note("Strays reassigned", affinity.connected(segments, clusters))
        label = affinity.annealed(
            segments, Clusters(label, clusters.exemplars), flow, Random(seed), evaluator.check
        )
        note("Boundary annealed", label)
        label = affinity.without_trunk(segments, label, paths, mains_of(problem))
        note("Trunk left out", label)
        label = note("Merged along supply paths", affinity.merged_along_paths(segments, label, paths))
        note("Merged where pressure failed", made_to_hold(evaluator, label).label)
        return account

    def _tuned(
        self, evaluator: Evaluator[ZoningSimulator], slack: Floats, account: Account, seed: int
    ) -> Clusters | None:
        """At the preference with the shortest payback, among those that give enough clusters to
        choose from."""
        problem, slope = evaluator.simulator.problem, evaluator.simulator.previewer.slope
        segments, today = problem.segments, problem.duties[0].today
        columns = [*self.positions.T, np.where(today.cut_off, 0, today.pressure).mean(axis=0)]
        members = np.bincount(segments.of_node)
        features = np.array([np.bincount(segments.of_node, column) / members for column in columns]).T
        points, point_of = affinity.reduced(features, seed)
        found: dict[float, Clusters | None] = {}

        def payback(size: float) -> tuple[float, float]:
            evaluator.check()
            if not (
                clusters := found.setdefault(
                    size, affinity.clustered(points, point_of, -math.exp(size), seed)
                )
            ):
                return math.inf, math.inf
            account.curve.append(
                one := affinity.economy(clusters, -math.exp(size), slack, slope, problem.economics)
            )
            return one.payback if one.clusters > problem.rules.max_count else math.inf, -one.benefit

        spread = float(np.median(((points[:, None] - points) ** 2).sum(axis=2)))
        return found[affinity.step_and_halve(payback, math.log(spread + 1e-9), 0.7)]


def head_losses(problem: ZoningProblem) -> Floats:
    """Today's, by edge between segments."""
    network, head = problem.model.network, problem.duties[0].today.head.mean(axis=0)
    return np.asarray(np.abs(head[network.start] - head[network.end])[problem.segments.link])


def mains_of(problem: ZoningProblem) -> list[list[int]]:
    """What must stay on the trunk: from each pump, valve and tank, the ways up of the least head loss and of
    the greatest inflow."""
    segments = problem.segments
    pinned = np.flatnonzero(segments.is_pinned).tolist()
    into = np.where(segments.flow > 0, segments.head, segments.tail)
    order = np.argsort(np.abs(segments.flow), kind="stable")
    upstream = np.full(len(segments.size), -1)
    upstream[into[order]] = (segments.tail + segments.head - into)[order]
    ways = [[start] for start in pinned]
    for way in ways:
        while (step := int(upstream[way[-1]])) >= 0 and not segments.is_pinned[step] and step not in way:
            way.append(step)
    return [*affinity.inlet_paths(segments, pinned, head_losses(problem))[0], *ways]


def made_to_hold(evaluator: Evaluator[ZoningSimulator], label: Ints) -> Partition:
    """Zones from any clusters. One whose closures break a limit gets a second inlet, or joins the neighbour
    that it shares the most flow with; one that still fails, or does not pay, goes back to the trunk. The
    best is built."""
    problem, segments = evaluator.simulator.problem, evaluator.simulator.problem.segments
    best = _look(evaluator, Partition.empty(segments))
    mover, steps = mover_at(evaluator, best, len(label)), [best]
    if not (whole := mover.mend(label)):
        return best.partition
    label = whole.label.copy()
    worth = np.bincount(
        label, least_by(label, mover.slack, label.max() + 1)[label] * evaluator.simulator.previewer.slope
    )
    for zone in (1 + np.argsort(-worth[1:], kind="stable")).tolist():
        tried = [
            _look(evaluator, option)
            for option in _options(mover_at(evaluator, best), best.partition, label, zone)
        ]
        sound = [
            seen for seen in tried if not seen.violation and seen.saving - seen.cost > best.saving - best.cost
        ]
        if sound:
            steps.append(best := max(sound, key=lambda seen: seen.saving - seen.cost))
    for seen in reversed(steps[1:]):
        if not tune(evaluator, seen.plan(segments, problem.model), rounds=2).violation:
            return seen.partition
    return steps[0].partition


def _options(mover: Mover, kept: Partition, label: Ints, zone: int) -> list[Partition]:
    """The kept zones with this cluster: on its own, with a second inlet, or merged with each of
    two neighbours."""
    segments, inside = mover.segments, (label == zone) & (kept.label == TRUNK)
    edges = np.flatnonzero(inside[segments.tail] != inside[segments.head])
    sign = np.where(inside[segments.head[edges]], 1, -1)
    outer = np.where(sign > 0, segments.tail[edges], segments.head[edges])
    from_trunk = np.flatnonzero(kept.label[outer] == TRUNK)
    strongest = from_trunk[np.argsort(-(sign * segments.flow[edges])[from_trunk], kind="stable")]
    shared = np.bincount(label[outer], np.abs(segments.flow[edges]), label.max() + 1)
    options = []
    for other in [
        zone,
        *(z for z in np.argsort(-shared, kind="stable")[:2].tolist() if z != TRUNK and shared[z]),
    ]:
        if other != zone and not affinity.may_merge(segments, label, zone, other):
            continue
        joined = np.where(
            inside | (label == other), kept.label[label == other].max() or kept.count + 1, kept.label
        )
        for count in (1, 2, 3):
            inlet = kept.inlet.copy()
            inlet[edges[strongest[:count]]] = sign[strongest[:count]]
            options.append(mover.mend(joined, inlet=inlet))
    return [option for option in options if option]


def mover_at(evaluator: Evaluator[ZoningSimulator], at: Preview, most: int | None = None) -> Mover:
    problem = evaluator.simulator.problem
    return Mover(
        evaluator.simulator.previewer,
        at,
        most or problem.rules.max_count,
        problem.economics.yearly_station,
        1.0,
    )


def _look(evaluator: Evaluator[ZoningSimulator], partition: Partition) -> Preview:
    previewer = evaluator.simulator.previewer
    evaluator.spend(previewer.runs)
    previewer.start_afresh()
    return previewer.look(partition, SafetyMargins(np.zeros(previewer.network.junctions)))
