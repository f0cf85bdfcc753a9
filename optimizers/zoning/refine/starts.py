"""The partitions from which a chain of annealing may start."""

from collections.abc import Callable

import numpy as np

from ..graph import group_minimum
from ..preview.previewer import Preview
from ..segments import TRUNK
from ..spanning_trees import greatest_flow_tree, least_friction_tree
from .moves import log_uniform, with_inflows_kept
from .subproblem import PartitionEvaluator

_ZONE = 1


def from_spanning_tree(partitions: PartitionEvaluator, random: np.random.Generator) -> Preview:
    """Take the best subtrees of a random spanning tree one by one, each if it holds and pays."""
    segments = partitions.problem.segments
    best = partitions.without_zones()
    estimate = partitions.estimate_near(best)
    noise = random.lognormal(0, random.uniform(0, partitions.parameters.tree_noise), len(segments.link))
    tree = (greatest_flow_tree if random.integers(2) else least_friction_tree)(segments, noise)
    values = tree.subtree_values(
        estimate.slack, estimate.previewer.saving_per_metre, estimate.weighted_station_cost, estimate.swing
    )
    roots: list[int] = []
    for root in tree.best_roots(values, partitions.subproblem.max_zones):
        partition = estimate.repaired(tree.labels([*roots, root]), inlet=best.partition.inlet)
        if partition and (better := partitions.better(partitions.preview(partition), best)) is not best:
            best = better
            roots.append(root)
    return best


def from_contour(partitions: PartitionEvaluator, random: np.random.Generator) -> Preview:
    """Make one zone of all that lies below a contour of today's heads, trying random contours.

    Today's water crosses a contour in one direction only, so valves on its busy pipes change hardly any flow.
    Even where a far fire needs all of today's head, they take off what it would lose on its way to them.
    """
    parameters = partitions.parameters
    segments = partitions.problem.segments
    best = partitions.without_zones()
    estimate = partitions.estimate_near(best)
    head = group_minimum(segments.of_node, partitions.problem.today.head.mean(axis=0), segments.count)
    runs_left = partitions.budget.runs_left
    for _ in range(parameters.contours_tried):
        if partitions.budget.runs_left < runs_left / 2:
            break
        level = np.quantile(head, 1 - random.random() ** parameters.contour_skew)
        below = estimate.repaired(np.where(head < level, _ZONE, TRUNK), _ZONE)
        if below and below.count:
            kept_share = log_uniform(*parameters.kept_inflow_share, random.random())
            partition = with_inflows_kept(below, segments, segments.flow, kept_share)
            best = partitions.better(partitions.preview(partition, best), best)
    return best


STARTS: dict[str, Callable[[PartitionEvaluator, np.random.Generator], Preview]] = {
    "spanning_tree": from_spanning_tree,
    "contour": from_contour,
}
