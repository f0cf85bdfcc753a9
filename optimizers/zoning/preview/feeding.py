"""More inlets for a zone. A zone's valves are set for its worst fire, so a second way in often pays."""

from collections.abc import Callable

import numpy as np

from ..graph import order_of_arrival
from ..partition import DUTY, STANDBY, Partition
from ..partition_repair import inlet_strength
from ..segments import TRUNK, Segments
from .previewer import BACKFLOW, Preview

_MOST_ADDED = 7
_NEAR = 5  # within so many segments of the critical one, all inlets count as about equally near


def inlet_candidates(segments: Segments, partition: Partition, zone: int) -> list[tuple[int, int]]:
    """The edge and direction of each closed pipe from the trunk into a zone, the busiest inflow first."""
    closed = np.flatnonzero(partition.closed(segments))
    start = partition.label[segments.start[closed]]
    end = partition.label[segments.end[closed]]
    forward = closed[(start == TRUNK) & (end == zone)]
    backward = closed[(start == zone) & (end == TRUNK)]
    edges = np.concatenate([forward, backward])
    direction = np.repeat([1, -1], [len(forward), len(backward)])
    strength = inlet_strength(direction * segments.flow[edges], segments.conveyance[edges])
    return [(int(edges[i]), int(direction[i])) for i in np.argsort(-strength, kind="stable")]


def with_another_inlet(preview: Preview, segments: Segments, zone: int = TRUNK) -> list[Partition]:
    """Two ways to add an inlet: the strongest, and the strongest near the junction with the least to spare.

    It is for the zone that lacks the most pressure or, if none lacks any, for `zone`.
    """
    partition = preview.partition
    of_junction = segments.of_node[: len(preview.slack)]
    if preview.slack.min() < 0:
        zone = int(partition.label[of_junction[preview.slack.argmin()]]) or zone
    if not (candidates := inlet_candidates(segments, partition, zone)):
        return []
    edges, direction = np.array(candidates).T
    inflow = direction * segments.flow[edges]
    critical = of_junction[np.where(partition.label[of_junction] == zone, preview.slack, np.inf).argmin()]
    friction = np.where(partition.boundary(segments), np.inf, segments.friction)
    distance = order_of_arrival(segments.arcs, np.arange(segments.count) == critical, friction)
    into = np.where(direction > 0, segments.end[edges], segments.start[edges])
    nearby_strength = inlet_strength(inflow, segments.conveyance[edges]) / (_NEAR + distance[into])
    # A valve on duty would shut where today's water runs out of the zone.
    role = np.where((inflow > 0) | (preview.fires is None), DUTY, STANDBY)
    picks = sorted({0, int(nearby_strength.argmax())})
    return [partition.with_inlet(edges[pick], role[pick] * direction[pick]) for pick in picks]


def well_fed(
    preview: Preview, zone: int, segments: Segments, preview_near: Callable[[Partition, Preview], Preview]
) -> Preview:
    """Add one inlet after another, for as long as each mends a limit or pays."""
    for _ in range(_MOST_ADDED):
        partitions = _without_backflow(preview) or with_another_inlet(preview, segments, zone)
        trials = [preview_near(partition, preview) for partition in partitions]
        best = min([preview, *trials], key=Preview.rank)
        if best is preview:
            break
        preview = best
    return preview


def _without_backflow(preview: Preview) -> list[Partition]:
    """The inlets through which water would leave a zone are either closed or put on standby."""
    partition = preview.partition
    runs_out = (np.abs(partition.inlet) == DUTY) & (partition.inlet * preview.flow < BACKFLOW)
    roles = (0, STANDBY) if runs_out.any() else ()
    return [Partition(partition.label, np.where(runs_out, role, 1) * partition.inlet) for role in roles]
