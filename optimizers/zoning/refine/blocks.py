"""The blocks that lie between the mains are tried as zones, each with the inlets that its fires need.

Such a zone leaves the mains open, so it costs a far fire little head. A chain seldom finds one by itself,
because it pays only when its boundary and all its inlets are right.
"""

import numpy as np

from headworks.simulators.arrays import Flags

from ..graph import NO_GOAL, components, shortest_paths, upstream_of
from ..partition import Partition
from ..preview.estimate import BenefitEstimate
from ..preview.feeding import well_fed
from ..preview.previewer import Preview
from ..segments import TRUNK
from .moves import log_uniform, with_inflows_kept
from .subproblem import PartitionEvaluator


def with_blocks(partitions: PartitionEvaluator, best: Preview, random: np.random.Generator) -> Preview:
    """Make each of the most promising blocks a zone in turn, and keep it if it holds and pays."""
    parameters = partitions.parameters
    estimate = partitions.estimate_near(best)
    runs_left = partitions.budget.runs_left
    for members in _promising_blocks(estimate, parameters.blocks_tried, random):
        if partitions.budget.runs_left < runs_left / 2:
            break
        partition = _carved(estimate, members, log_uniform(*parameters.kept_inflow_share, random.random()))
        if partition and (zone := int(partition.label[members.argmax()])) != TRUNK:
            preview = well_fed(
                partitions.preview(partition, best), zone, estimate.segments, partitions.preview
            )
            best = partitions.better(preview, best)
            estimate = partitions.estimate_near(best)
    return best


def _promising_blocks(estimate: BenefitEstimate, most: int, random: np.random.Generator) -> list[Flags]:
    """The members of each block, by segment. The mains are either the widest pipes or the busiest."""
    segments = estimate.segments
    if not len(segments.link):
        return []
    size = segments.conveyance if random.integers(2) else np.abs(segments.flow)
    is_main = size >= np.quantile(size[size >= min(size.mean(), size.max())], random.triangular(0, 0, 1))
    step_cost = np.where(is_main, 0.0, np.inf)
    mains, _, _ = shortest_paths(
        segments.arcs, segments.is_pinned, step_cost, np.zeros(segments.count), NO_GOAL
    )
    is_aside = np.ones(segments.count, np.int64)
    is_aside[mains] = 0
    block, is_block = components(segments.arcs, is_aside)

    promise = np.bincount(block, estimate.unused_saving) * is_block
    promise[np.bincount(block, segments.size) < segments.rules.min_nodes] = 0
    best_first = np.argsort(-promise, kind="stable")[:most]
    return [block == number for number in best_first if promise[number] > estimate.weighted_station_cost]


def _carved(estimate: BenefitEstimate, members: Flags, kept_share: float) -> Partition | None:
    """The trunk reaches out to the block's busiest way in, and the other zones keep their busy inflows."""
    segments = estimate.segments
    label = estimate.preview.partition.label.copy()
    zone = estimate.preview.partition.count + 1
    source, target = segments.ends_along(segments.flow)
    origin = int(source[(np.abs(segments.flow) * (members[target] & ~members[source])).argmax()])
    if label[origin] != TRUNK and not segments.rules.series:
        label[upstream_of(segments.arcs, origin, segments.flow, segments.start, np.inf)] = TRUNK
    label[members] = zone
    partition = estimate.repaired(label, zone)
    elsewhere = estimate.preview.flow * ~(members[segments.start] | members[segments.end])
    return partition and with_inflows_kept(partition, segments, elsewhere, kept_share)
