"""Stage 2 supplies each cluster along the tree of least friction, and keeps the mains on the trunk."""

import numpy as np

from ..segments import Segments
from ..spanning_trees import SpanningTree

Path = list[int]  # segments, in order towards a source


def trunk_mains(segments: Segments, tree: SpanningTree) -> list[Path]:
    """The paths of least head loss and of greatest inflow, up from each pump, valve and tank."""
    pinned = np.flatnonzero(segments.is_pinned).tolist()
    upstream_end, downstream_end = segments.ends_along(segments.flow)
    by_flow = np.argsort(np.abs(segments.flow), kind="stable")
    feeder = np.full(segments.count, -1)
    feeder[downstream_end[by_flow]] = upstream_end[by_flow]  # the greatest inflow is written last
    mains = [tree.path_from(start) for start in pinned]
    for start in pinned:
        path = [start]
        segment = int(feeder[start])
        while segment >= 0 and not segments.is_pinned[segment] and segment not in path:
            path.append(segment)
            segment = int(feeder[segment])
        mains.append(path)
    return mains
