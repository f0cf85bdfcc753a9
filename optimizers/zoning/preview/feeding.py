"""More inlets for a zone. Its valves are set for its worst fire, so a second way in often pays."""

from collections.abc import Callable

import numpy as np

from ..graph import NO_GOAL, shortest_paths
from ..partition import DUTY, STANDBY, Partition
from ..partition_repair import inlet_strength
from ..segments import TRUNK, Segments
from .previewer import BACKFLOW, Preview

_MOST_ADDED = 7
_FLOW_EXPONENT = 1.85  # of a pipe's friction
_NEAR = 5  # segments from the critical one, within which every inlet counts as about equally near


def well_fed(
    preview: Preview, zone: int, segments: Segments, preview_near: Callable[[Partition, Preview], Preview]
) -> Preview:
    """With one inlet after another, for as long as each mends a limit or pays.

    They go to any zone that falls short of pressure first, and then to this one.
    """
    for _ in range(_MOST_ADDED):
        worst = int(preview.slack.argmin())
        short = preview.partition.label[segments.of_node[worst]] if preview.slack[worst] < 0 else TRUNK
        partitions = _without_backflow(preview) or _with_one_more(preview, short or zone, segments)
        trials = [preview_near(partition, preview) for partition in partitions]
        best = min([preview, *trials], key=lambda trial: (trial.violation, -trial.benefit))
        if best is preview:
            break
        preview = best
    return preview


def _without_backflow(preview: Preview) -> list[Partition]:
    """Inlets through which the water would run out are closed, or go on standby."""
    partition = preview.partition
    runs_out = (np.abs(partition.inlet) == DUTY) & (partition.inlet * preview.flow < BACKFLOW)
    roles = (0, STANDBY) if runs_out.any() else ()
    return [Partition(partition.label, np.where(runs_out, role, 1) * partition.inlet) for role in roles]


def _with_one_more(preview: Preview, zone: int, segments: Segments) -> list[Partition]:
    """The strongest way in from the trunk, and the strongest near the junction with the least to spare."""
    partition = preview.partition
    closed = np.flatnonzero(partition.closed(segments))
    at_start = partition.label[segments.start[closed]]
    at_end = partition.label[segments.end[closed]]
    direction = 1 * ((at_start == TRUNK) & (at_end == zone)) - 1 * ((at_end == TRUNK) & (at_start == zone))
    edges = closed[direction != 0]
    direction = direction[direction != 0]
    if not len(edges):
        return []
    inflow = direction * segments.flow[edges]
    strength = inlet_strength(inflow, segments.conveyance[edges])

    of_junction = segments.of_node[: len(preview.slack)]
    critical = of_junction[np.where(partition.label[of_junction] == zone, preview.slack, np.inf).argmin()]
    friction = segments.length / segments.conveyance**_FLOW_EXPONENT
    friction[partition.boundary(segments)] = np.inf
    origin = np.arange(segments.count) == critical
    nearest_first, _, _ = shortest_paths(segments.arcs, origin, friction, np.zeros(segments.count), NO_GOAL)
    distance = np.full(segments.count, segments.count)
    distance[nearest_first] = np.arange(len(nearest_first))
    into = np.where(direction > 0, segments.end[edges], segments.start[edges])

    picks = dict.fromkeys((strength.argmax(), (strength / (_NEAR + distance[into])).argmax()))
    role = np.where(inflow > 0, DUTY, STANDBY)  # a valve on duty would shut where today's water runs out
    return [partition.with_inlet(edges[pick], role[pick] * direction[pick]) for pick in picks]
