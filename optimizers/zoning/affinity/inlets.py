"""Stage 2: the supply path of each cluster, and the mains that must stay on the trunk."""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats

from ..problem import ZoningProblem
from ..segments import Segments, cheapest_ways, way_back

Path = list[int]  # segments, in order towards a source


class InletPaths(NamedTuple):
    paths: list[Path]
    is_on_path: Flags  # by edge


def head_losses(problem: ZoningProblem) -> Floats:
    """Today's mean, by edge."""
    network = problem.model.network
    head = problem.duties[0].today.head.mean(axis=0)
    return np.asarray(np.abs(head[network.start] - head[network.end])[problem.segments.link])


def inlet_paths(segments: Segments, exemplars: list[int], loss: Floats) -> InletPaths:
    """From each exemplar back to a source, by the least head loss."""
    no_toll = np.zeros(len(segments.size))
    _, parent, edge = cheapest_ways(segments.arcs, segments.is_source, loss + 1e-9, no_toll, -1)
    paths = [way_back(parent, exemplar) for exemplar in exemplars]
    edges = edge[[segment for path in paths for segment in path]]
    return InletPaths(paths, np.isin(np.arange(len(loss)), edges))


def trunk_mains(problem: ZoningProblem) -> list[Path]:
    """From each pump, valve and tank, the paths up of the least head loss and of the greatest inflow."""
    segments = problem.segments
    pinned = np.flatnonzero(segments.is_pinned).tolist()
    downstream_end = np.where(segments.flow > 0, segments.head, segments.tail)
    upstream_end = segments.tail + segments.head - downstream_end
    by_flow = np.argsort(np.abs(segments.flow), kind="stable")
    feeder = np.full(len(segments.size), -1)
    feeder[downstream_end[by_flow]] = upstream_end[by_flow]  # the greatest inflow is written last
    mains = inlet_paths(segments, pinned, head_losses(problem)).paths
    for start in pinned:
        path = [start]
        segment = int(feeder[start])
        while segment >= 0 and not segments.is_pinned[segment] and segment not in path:
            path.append(segment)
            segment = int(feeder[segment])
        mains.append(path)
    return mains
