"""Stage 4: the trunk is left unzoned, and clusters on one supply path merge."""

import numpy as np

from headworks.simulators.arrays import Ints

from ..segments import TRUNK, Segments
from .inlets import Path


def leave_out_trunk(
    segments: Segments, label: Ints, paths: list[Path], mains: list[Path], trunk_share: float
) -> Ints:
    """The trunk is `mains`, the paths up to their last fork, and each cluster that lies mostly on those."""
    is_trunk = segments.is_pinned.copy()
    for main in mains:
        is_trunk[main] = True
    uses = np.bincount([segment for path in paths for segment in path], minlength=len(label))
    exemplars = {path[0] for path in paths if path}
    for path in paths:
        for place in range(1, len(path)):
            # Where a path runs on through another exemplar, the two share a branch, which is no main.
            if uses[path[place]] > uses[path[place - 1]] and path[place] not in exemplars:
                is_trunk[path[place:]] = True
                break
    share = np.bincount(label, is_trunk) / np.maximum(np.bincount(label), 1)
    return np.where(is_trunk | (share[label] > trunk_share), TRUNK, label)


def merge_along_paths(segments: Segments, label: Ints, paths: list[Path]) -> Ints:
    """A cluster that is fed through another joins it. If that is forbidden, its path becomes trunk."""
    label = label.copy()
    for path in paths:
        for place in range(1, len(path)):
            fed = int(label[path[0]])
            feeder = int(label[path[place]])
            if TRUNK in (fed, feeder) or fed == feeder:
                continue
            if may_merge(segments, label, fed, feeder):
                label[label == fed] = feeder
            else:
                label[path[place:]] = TRUNK
    return label


def may_merge(segments: Segments, label: Ints, first: int, second: int) -> bool:
    """Whether the study's rules allow these two clusters in one zone."""
    merged = np.isin(label, (first, second))
    must_stay_apart = merged[segments.apart].all(axis=1).any()
    return bool(not must_stay_apart and segments.size[merged].sum() <= segments.rules.max_nodes)
