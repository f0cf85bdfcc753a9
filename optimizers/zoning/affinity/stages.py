"""The stages of Gao, Yao and Ye (2016), each a function. Clusters are numbered from 1, and 0 is the trunk."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ..leakage import Economics
from ..segments import TRUNK, Segments, cheapest_ways, least_by, pieces, way_back

_MOST_POINTS = 400  # affinity propagation needs memory in their square
_TUNING_STEPS = 14
_SWEEPS, _IDLE_SWEEPS = 300, 20


class Clusters(NamedTuple):
    label: Ints  # by segment
    exemplars: list[int]


@dataclass(frozen=True)
class Tried:
    """One preference, and what its clusters would bring if each had a station and no closure cost
    any head."""

    preference: float
    clusters: int
    benefit: float
    payback: float  # years


def reduced(features: Floats, seed: int) -> tuple[Floats, Ints]:
    """Points that stand for groups of like segments, and each segment's point.

    Features are scaled to 0..1.
    """
    from sklearn.cluster import MiniBatchKMeans

    scaled = (features - features.min(axis=0)) / np.maximum(np.ptp(features, axis=0), 1e-12)
    if len(scaled) <= _MOST_POINTS:
        return scaled, np.arange(len(scaled))
    groups = MiniBatchKMeans(_MOST_POINTS, random_state=seed, n_init=1).fit_predict(scaled)
    _, point = np.unique(groups, return_inverse=True)
    return np.array([np.bincount(point, column) / np.bincount(point) for column in scaled.T]).T, point


def clustered(points: Floats, point_of: Ints, preference: float, seed: int) -> Clusters | None:
    """By affinity propagation; None where that does not settle."""
    from sklearn.cluster import AffinityPropagation

    with warnings.catch_warnings(action="ignore"):
        found = AffinityPropagation(damping=0.85, max_iter=400, preference=preference, random_state=seed).fit(
            points
        )
    if not len(found.cluster_centers_indices_):
        return None
    exemplars = [int((point_of == centre).argmax()) for centre in found.cluster_centers_indices_]
    return Clusters(np.asarray(found.labels_[point_of] + 1, np.int64), exemplars)


def economy(
    clusters: Clusters, preference: float, slack: Floats, slope: Floats, economics: Economics
) -> Tried:
    count = len(clusters.exemplars)
    saving = float(least_by(clusters.label, slack, count + 1)[clusters.label] @ slope)
    income = saving - count * economics.station_cost_per_year
    payback = count * economics.station_cost / income if income > 0 else math.inf
    return Tried(preference, count, saving - count * economics.yearly_station, payback)


def step_and_halve(cost: Callable[[float], tuple[float, float]], start: float, step: float) -> float:
    """Go on while the cost falls; on a rise, turn back with half the step."""
    best, least = start, cost(start)
    for _ in range(_TUNING_STEPS):
        if (there := cost(best + step)) <= least:
            best, least = best + step, there
        else:
            step /= -2
    return best


def connected(segments: Segments, clusters: Clusters) -> Ints:
    """Segments that are apart from their exemplar join the nearest cluster that is whole."""
    piece, _ = pieces(segments.arcs, clusters.label)
    whole = np.isin(piece, piece[clusters.exemplars])
    order, parent, _ = cheapest_ways(
        segments.arcs, whole, np.ones(len(segments.link)), np.zeros(len(piece)), -1
    )
    label = clusters.label * whole
    for segment in order[~whole[order]].tolist():
        label[segment] = label[parent[segment]]
    return np.asarray(label)


def inlet_paths(segments: Segments, exemplars: list[int], loss: Floats) -> tuple[list[list[int]], Flags]:
    """From each exemplar back to a source, by the least head loss; and the edges on the way."""
    _, parent, edge = cheapest_ways(
        segments.arcs, segments.is_source, loss + 1e-9, np.zeros(len(segments.size)), -1
    )
    paths = [way_back(parent, exemplar) for exemplar in exemplars]
    return paths, np.isin(np.arange(len(loss)), edge[[step for path in paths for step in path]])


def boundary_flow(segments: Segments, label: Ints, flow: Floats) -> float:
    return float(flow[label[segments.tail] != label[segments.head]].sum())


def annealed(
    segments: Segments, clusters: Clusters, flow: Floats, quick: Random, check: Callable[[], None]
) -> Ints:
    """Move segments across the boundary to lessen the flow through it, keeping every cluster connected."""
    arcs, label, fixed = segments.arcs, clusters.label.copy(), set(clusters.exemplars)
    first, neighbour, weight = arcs.first.tolist(), arcs.neighbour.tolist(), flow[arcs.edge].tolist()
    best, least = label.copy(), boundary_flow(segments, label, flow)
    total, count, idle = least, len(pieces(arcs, label)[1]), 0
    for sweep in range(_SWEEPS):
        check()
        edges = np.flatnonzero(label[segments.tail] != label[segments.head]).tolist()
        temperature, idle = float(np.median(flow)) * 0.97**sweep, idle + 1
        for edge in quick.choices(edges, k=len(edges)):
            segment, other = quick.sample((segments.tail[edge], segments.head[edge]), 2)
            old, new = label[segment], label[other]
            around = [
                (label[neighbour[arc]], weight[arc]) for arc in range(first[segment], first[segment + 1])
            ]
            rise = sum(w for one, w in around if one == old) - sum(w for one, w in around if one == new)
            if old == new or segment in fixed or rise > -temperature * math.log(1 - quick.random()):
                continue
            label[segment] = new
            if sum(one == old for one, _ in around) > 1 and len(pieces(arcs, label)[1]) > count:
                label[segment] = old
                continue
            total, idle = total + rise, idle if rise == 0 else 0
            if total < least - 1e-12:
                best, least = label.copy(), total
        if idle >= _IDLE_SWEEPS:
            break
    return best


def without_trunk(segments: Segments, label: Ints, paths: list[list[int]], mains: list[list[int]]) -> Ints:
    """The trunk is what lies on the way to several clusters, and `mains`; so is a cluster that
    lies mostly on it."""
    uses = np.bincount([step for path in paths for step in path], minlength=len(label))
    is_trunk = segments.is_pinned.copy()
    is_trunk[[step for main in mains for step in main]] = True
    for (
        path
    ) in paths:  # from the last fork towards the source; a stretch that two paths share to the end is no main
        forks = [
            i
            for i in range(1, len(path))
            if uses[path[i]] > uses[path[i - 1]] and path[i] not in _ends(paths)
        ]
        is_trunk[path[forks[0] :] if forks else []] = True
    share = np.bincount(label, is_trunk) / np.maximum(np.bincount(label), 1)
    return np.where(is_trunk | (share[label] > 0.5), TRUNK, label)


def _ends(paths: list[list[int]]) -> set[int]:
    return {path[0] for path in paths if path}


def merged_along_paths(segments: Segments, label: Ints, paths: list[list[int]]) -> Ints:
    """A cluster that is fed through another joins it, so that none feeds another; if that is forbidden, its
    path becomes trunk."""
    label = label.copy()
    for path in paths:
        for step in path[1:]:
            own, other = int(label[path[0]]), int(label[step])
            if TRUNK not in (own, other) and own != other:
                if may_merge(segments, label, own, other):
                    label[label == own] = other
                else:
                    label[path[path.index(step) :]] = TRUNK
    return label


def may_merge(segments: Segments, label: Ints, one: int, other: int) -> bool:
    joint = np.isin(label, (one, other))
    return (
        not joint[segments.apart].all(axis=1).any() and segments.size[joint].sum() <= segments.rules.max_nodes
    )
