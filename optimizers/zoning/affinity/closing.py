"""Stage 5: the boundaries are closed and the limits checked."""

import numpy as np

from headworks.simulators.arrays import Ints

from ...search.evaluator import Evaluator
from ..partition import Partition
from ..preview import Preview, SafetyMargins
from ..problem import ZoningSimulator
from ..refine.moves import Mover
from ..segments import TRUNK, least_by
from ..tuning import tune
from .merging import may_merge
from .parameters import AffinityParameters


def close_and_check(
    evaluator: Evaluator[ZoningSimulator], label: Ints, parameters: AffinityParameters
) -> Partition:
    """Zones from any clusters. One whose closures break a limit gets a second inlet, or joins the neighbour
    that it shares the most flow with; one that still fails, or does not pay, goes back to the trunk. The
    best is built."""
    problem, segments = evaluator.simulator.problem, evaluator.simulator.problem.segments
    best = preview_of(evaluator, Partition.empty(segments))
    mover, steps = mover_at(evaluator, best, len(label)), [best]
    if not (whole := mover.mend(label)):
        return best.partition
    label = whole.label.copy()
    worth = np.bincount(
        label, least_by(label, mover.slack, label.max() + 1)[label] * evaluator.simulator.previewer.slope
    )
    for zone in (1 + np.argsort(-worth[1:], kind="stable")).tolist():
        tried = [
            preview_of(evaluator, option)
            for option in _options(mover_at(evaluator, best), best.partition, label, zone, parameters)
        ]
        sound = [
            seen for seen in tried if not seen.violation and seen.saving - seen.cost > best.saving - best.cost
        ]
        if sound:
            steps.append(best := max(sound, key=lambda seen: seen.saving - seen.cost))
    for seen in reversed(steps[1:]):
        if not tune(
            evaluator, seen.plan(segments, problem.model), rounds=parameters.balancing_rounds
        ).violation:
            return seen.partition
    return steps[0].partition


def _options(
    mover: Mover, kept: Partition, label: Ints, zone: int, parameters: AffinityParameters
) -> list[Partition]:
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
        *(
            z
            for z in np.argsort(-shared, kind="stable")[: parameters.merge_candidates].tolist()
            if z != TRUNK and shared[z]
        ),
    ]:
        if other != zone and not may_merge(segments, label, zone, other):
            continue
        joined = np.where(
            inside | (label == other), kept.label[label == other].max() or kept.count + 1, kept.label
        )
        for count in range(1, parameters.most_inlets + 1):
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


def preview_of(evaluator: Evaluator[ZoningSimulator], partition: Partition) -> Preview:
    previewer = evaluator.simulator.previewer
    evaluator.spend(previewer.runs)
    previewer.start_afresh()
    return previewer.look(partition, SafetyMargins(np.zeros(previewer.network.junctions)))
