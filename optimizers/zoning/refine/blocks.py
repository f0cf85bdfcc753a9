"""Zones of the blocks that lie between the mains, each with the inlets that its fires need.

Such a zone leaves the mains open, so it costs a far fire little. A chain seldom finds one by itself, as it
pays only once its boundary and all its inlets are right.
"""

import numpy as np

from headworks.simulators.arrays import Flags, Ints

from ..graph import NO_GOAL, components, shortest_paths, upstream_of
from ..partition import DUTY, Partition
from ..preview.estimate import MOST_USEFUL_DROP, BenefitEstimate
from ..preview.feeding import well_fed
from ..preview.previewer import Preview
from ..segments import TRUNK, Segments
from .parameters import BlockParameters
from .subproblem import PreviewEvaluator


def with_blocks(
    previews: PreviewEvaluator, best: Preview, parameters: BlockParameters, random: np.random.Generator
) -> Preview:
    """Each of the most promising blocks is made a zone in turn, and stays one if that holds and pays."""
    value = previews.subproblem.value
    estimate = previews.estimate_near(best)
    segments = estimate.segments
    runs_left = previews.evaluator.runs_left
    for members in _promising_blocks(estimate, parameters, random):
        if previews.evaluator.runs_left < runs_left / 2:
            break
        partition = _carved(estimate, members, random.uniform(*parameters.kept_inflow_share))
        if partition is None or (zone := int(partition.label[members.argmax()])) == TRUNK:
            continue
        preview = well_fed(previews.preview(partition, best), zone, segments, previews.preview)
        if not preview.violation and value(preview) > value(best):
            preview = previews.completed(preview)
            if not preview.violation and value(preview) > value(best):
                best = preview
                estimate = previews.estimate_near(best)
    return best


def _promising_blocks(
    estimate: BenefitEstimate, parameters: BlockParameters, random: np.random.Generator
) -> list[Flags]:
    """The members of each, by segment. The mains are the widest pipes, or the busiest."""
    segments = estimate.segments
    if not len(segments.link):
        return []
    size = segments.conveyance if random.random() < parameters.by_size_chance else np.abs(segments.flow)
    is_main = size >= np.quantile(
        size[size >= min(size.mean(), size.max())], random.uniform(0, parameters.most_main_quantile)
    )
    step_cost = np.where(is_main, 0.0, np.inf)
    mains, _, _ = shortest_paths(
        segments.arcs, segments.is_pinned, step_cost, np.zeros(segments.count), NO_GOAL
    )
    is_aside = np.ones(segments.count, np.int64)
    is_aside[mains] = 0
    block, is_block = components(segments.arcs, is_aside)

    unused_head = np.clip(estimate.slack + estimate.swing - estimate.mean_drop, 0, MOST_USEFUL_DROP)
    promise = np.bincount(block, estimate.previewer.saving_per_metre * unused_head) * is_block
    promise[np.bincount(block, segments.size) < segments.rules.min_nodes] = 0
    best_first = np.argsort(-promise, kind="stable")[: parameters.tried]
    return [block == number for number in best_first if promise[number] > estimate.weighted_station_cost]


def _carved(estimate: BenefitEstimate, members: Flags, kept_share: float) -> Partition | None:
    """The trunk reaches out to the block's busiest way in. Other zones keep their busy inflows."""
    segments = estimate.segments
    before = estimate.preview.partition
    flow = estimate.preview.flow
    source, target = _ends(segments, segments.flow > 0)
    inflow = np.abs(segments.flow) * (members[target] & ~members[source])
    label = before.label.copy()
    origin = int(source[inflow.argmax()])
    if label[origin] != TRUNK and not segments.rules.series:
        label[upstream_of(segments.arcs, origin, segments.flow, segments.start, np.inf)] = TRUNK
    label[members] = before.count + 1
    partition = estimate.repaired(label, before.count + 1)
    if partition is None:
        return None

    source, target = _ends(segments, flow > 0)
    into = partition.label[target]
    inflow = np.abs(flow) * ((partition.label[source] == TRUNK) & (into != TRUNK) & ~members[target])
    is_kept = (inflow > kept_share * np.bincount(into, inflow)[into]) & (partition.inlet == 0)
    return Partition(partition.label, np.where(is_kept, np.where(flow > 0, DUTY, -DUTY), partition.inlet))


def _ends(segments: Segments, is_forward: Flags) -> tuple[Ints, Ints]:
    """By edge, the segment that its water comes from and the one that it goes to."""
    return np.where(is_forward, segments.start, segments.end), np.where(
        is_forward, segments.end, segments.start
    )
