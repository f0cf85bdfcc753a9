"""Zoning with a fixed number of variables, for the general algorithms: each picks a subtree to be a zone."""

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Ints

from ..search.evaluator import Evaluator
from ..search.problem import FAILED, Design, Score
from . import generators
from .partition import mended
from .plan import Plan
from .preview import SafetyMargins
from .problem import ZoningProblem
from .segments import least_by
from .tuning import tune

_RUNS = 4  # a preview's moments and the levelling come to about this many for each duty


@dataclass(frozen=True, eq=False)
class Subtrees:
    """Of the tree of greatest flow. A variable's value 0 is no zone; the others run from small to large."""

    problem: ZoningProblem

    @cached_property
    def tree(self) -> tuple[Ints, Ints, list[int]]:
        segments, duty = self.problem.segments, self.problem.duties[0]
        spare = duty.steps_today.pressure[:, : len(duty.floor)].min(axis=0) - duty.floor
        slack = np.clip(least_by(segments.of_node[: len(spare)], spare, len(segments.size)), 0, 1e3)
        order, parent = generators.spanning_tree(
            segments, generators.KINDS[0], slack, np.ones(len(segments.link))
        )
        value = generators.subtree_values(segments, order, parent, slack, segments.size.astype(float), 0.0)
        return order, parent, [root for root in np.argsort(value, kind="stable").tolist() if value[root] > 0]

    @cached_property
    def choices(self) -> Ints:
        return np.full(self.problem.rules.max_count, 1 + len(self.tree[2]))

    @cached_property
    def start(self) -> Design:
        return np.zeros(len(self.choices), np.int64)

    @property
    def estimated_seconds(self) -> float:
        return self.problem.estimated_seconds

    def open(self) -> "SubtreeSimulator":
        return SubtreeSimulator(self)

    def plan_of(self, design: Design) -> Plan:
        with closing(self.open()) as simulator:
            return simulator.tuned(design)[0]


class SubtreeSimulator:
    def __init__(self, subtrees: Subtrees) -> None:
        self._subtrees, self._simulator = subtrees, subtrees.problem.open()
        self.runs_per_score = _RUNS * self._simulator.runs_per_score

    def close(self) -> None:
        self._simulator.close()

    def score(self, design: Design) -> Score:
        return self.tuned(design)[1]

    def tuned(self, design: Design) -> tuple[Plan, Score]:
        problem, previewer, (order, parent, roots) = (
            self._simulator.problem,
            self._simulator.previewer,
            self._subtrees.tree,
        )
        segments = problem.segments
        label = generators.labelled(order, parent, [roots[value - 1] for value in design.tolist() if value])
        no_inlets = np.zeros(len(segments.link), np.int64)
        if not (partition := mended(segments, label, no_inlets, segments.flow, previewer.slope, len(design))):
            return Plan(), Score(FAILED, 0.0)
        previewer.start_afresh()
        seen = previewer.look(partition, SafetyMargins(np.zeros(problem.model.network.junctions)))
        tuned = tune(Evaluator(self._simulator), seen.plan(segments, problem.model))
        return tuned.plan, problem.score_of(tuned.plan, tuned.outcomes)
