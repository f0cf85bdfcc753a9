"""A first partition for fires: one zone of all that lies below a contour of today's heads.

Today's water crosses a contour in one direction only, so valves on its busy pipes change hardly any flow.
Even where a far fire needs all of today's head, they take off what that fire would lose on its
way to them.
"""

from dataclasses import dataclass

import numpy as np

from ..graph import group_minimum
from ..partition import DUTY, Partition
from ..preview.previewer import Preview
from ..segments import TRUNK
from .parameters import ContourParameters
from .subproblem import PreviewEvaluator

_ZONE = 1


@dataclass(frozen=True)
class Contours:
    """It tries random ones, most of them near the sources."""

    parameters: ContourParameters

    def best(self, previews: PreviewEvaluator, random: np.random.Generator) -> Preview:
        """With no zones, if none holds and pays."""
        problem = previews.evaluator.simulator.problem
        segments = problem.segments
        value = previews.subproblem.value
        best = no_zones = previews.preview(Partition.empty(segments))
        estimate = previews.estimate_near(no_zones)
        head = group_minimum(segments.of_node, problem.today.head.mean(axis=0), segments.count)
        runs_left = previews.evaluator.runs_left
        for _ in range(self.parameters.tried):
            if previews.evaluator.runs_left < runs_left / 2:
                break
            level = np.quantile(head, 1 - random.random() ** self.parameters.skew)
            below = estimate.repaired(np.where(head < level, _ZONE, TRUNK), _ZONE)
            if below is None or not below.count:
                continue
            crossing = segments.flow * below.boundary(segments)
            least = random.uniform(0, self.parameters.most_closed_share) * np.abs(crossing).sum()
            inlet = np.where(np.abs(crossing) > least, DUTY * np.sign(crossing), 0).astype(np.int64)
            preview = previews.preview(estimate.repaired(below.label, inlet=inlet) or below, best)
            if not preview.violation and value(preview) > value(best):
                preview = previews.completed(preview)
                best = preview if not preview.violation and value(preview) > value(best) else best
        return best
