"""The general methods need a fixed number of variables, so each variable picks a subtree to be a zone."""

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.run_count import counted_apart

from ..search.evaluator import Evaluator
from ..search.problem import FAILED, Description, Design, Score
from .built.tuning import TunedPlan, tune
from .graph import order_of_arrival
from .partition_repair import repaired_for_today
from .plan import Plan
from .preview.feeding import well_fed
from .problem import ZoningProblem
from .simulator import ZoningSimulator
from .spanning_trees import SpanningTree, greatest_flow_tree

_NO_ZONE = 0
_RUNS_PER_CASE = 4  # a preview and the levelling of its valves come to about this many


@dataclass(frozen=True, eq=False)
class Subtrees:
    """The subtrees are of the tree of greatest flow. The value 0 is no zone, and the others are `roots`."""

    problem: ZoningProblem

    @cached_property
    def tree(self) -> SpanningTree:
        return greatest_flow_tree(self.problem.segments)

    @cached_property
    def roots(self) -> list[int]:
        """The roots of the subtrees that may be zones, in rising order of their size times spare head."""
        segments = self.problem.segments
        slack = segments.least_head(self.problem.base.spare_pressure)
        value = self.tree.subtree_values(slack, segments.size.astype(float), station_cost=0.0)
        return [root for root in np.argsort(value, kind="stable").tolist() if value[root] > 0]

    @cached_property
    def choices(self) -> Ints:
        return np.full(self.problem.rules.max_count, 1 + len(self.roots))

    @cached_property
    def start(self) -> Design:
        return np.zeros(len(self.choices), np.int64)

    @property
    def estimated_seconds(self) -> float:
        return self.problem.estimated_seconds + self.problem.seconds_for_full_checks

    def open(self) -> "SubtreeSimulator":
        return SubtreeSimulator(self)

    def plan_of(self, design: Design) -> Plan:
        """The valves must be set again, by the same runs that were counted for the design's score."""
        with counted_apart(), closing(self.open()) as simulator:
            tuned = simulator.tuned(design)
        return tuned.plan if tuned else Plan()

    def describe(self, design: Design) -> Description:
        """A junction's ID gives the numbers of the zones that begin there and take in all below it."""
        nodes = self.problem.model.network.nodes
        description: Description = {}
        for zone, choice in enumerate(design.tolist(), start=1):
            if choice != _NO_ZONE:
                junction = int((self.problem.segments.of_node == self.roots[choice - 1]).argmax())
                description.setdefault(nodes[junction], []).append(zone)
        return description

    def design_of(self, description: Description) -> Design:
        design = self.start.copy()
        for junction, zones in description.items():
            segment = self.problem.segments.of_node[self.problem.model.network.node_index[junction]]
            variables = [zone - 1 for zone in zones if zone <= len(design)]
            design[variables] = self._nearest_choice(int(segment))
        return design

    def _nearest_choice(self, segment: int) -> int:
        """The root that is the fewest pipes away."""
        segments = self.problem.segments
        origin = np.arange(segments.count) == segment
        distance = order_of_arrival(segments.arcs, origin, np.ones(len(segments.link)))
        return 1 + int(distance[self.roots].argmin()) if self.roots else _NO_ZONE


class SubtreeSimulator:
    def __init__(self, subtrees: Subtrees) -> None:
        self._subtrees = subtrees
        self._problem = subtrees.problem
        self._simulator = ZoningSimulator(subtrees.problem)
        self.runs_per_score = _RUNS_PER_CASE * self._simulator.runs_per_score

    def close(self) -> None:
        self._simulator.close()

    def score(self, design: Design) -> Score:
        tuned = self.tuned(design)
        if tuned is None:
            return Score(FAILED, 0.0)
        return self._problem.score_of(tuned.plan, tuned.runs.base, tuned.violation)

    def tuned(self, design: Design) -> TunedPlan | None:
        """The design's zones, built with their valves levelled. None if they break the rules."""
        problem = self._problem
        segments = problem.segments
        previewer = self._simulator.previewer
        roots = [self._subtrees.roots[choice - 1] for choice in design.tolist() if choice != _NO_ZONE]
        partition = repaired_for_today(segments, self._subtrees.tree.labels(roots))
        if partition is None:
            return None
        previewer.start_cold()
        preview = previewer.preview(partition)
        for zone in range(1, partition.count + 1) if len(problem.fires) else ():
            preview = well_fed(preview, zone, segments, previewer.preview)
        return tune(Evaluator(self._simulator), preview.plan(segments))
