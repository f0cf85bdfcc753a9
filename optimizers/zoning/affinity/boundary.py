"""Stage 3 makes the clusters connected, and anneals their boundaries for the least flow across them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled

from ...algorithms.metropolis import allowed_rises
from ..graph import NO_GOAL, Arcs, components, shortest_paths
from ..segments import Segments
from .clustering import Clusters
from .parameters import AffinityParameters


def reassign_strays(segments: Segments, clusters: Clusters) -> Clusters:
    """Segments that are cut off from their exemplar join the nearest cluster."""
    piece, _ = components(segments.arcs, clusters.label)
    is_joined = np.isin(piece, piece[clusters.exemplars])
    hops = np.ones(len(segments.link))
    order, parent, _ = shortest_paths(segments.arcs, is_joined, hops, np.zeros(len(piece)), NO_GOAL)
    label = np.where(is_joined, clusters.label, 0)
    for segment in order[~is_joined[order]].tolist():
        label[segment] = label[parent[segment]]
    return Clusters(label, clusters.exemplars)


def boundary_flow(segments: Segments, label: Ints, flow: Floats) -> float:
    return float(flow[label[segments.start] != label[segments.end]].sum())


def anneal_boundary(
    segments: Segments,
    clusters: Clusters,
    flow: Floats,
    parameters: AffinityParameters,
    random: np.random.Generator,
    check_budget: Callable[[], None],
) -> Ints:
    """Move segments across the boundary to lessen the flow through it, keeping every cluster connected."""
    label = clusters.label.copy()
    is_exemplar = np.isin(np.arange(len(label)), clusters.exemplars)
    best = label.copy()
    least = boundary_flow(segments, label, flow)
    temperature = parameters.first_temperature * float(np.median(flow))
    idle_sweeps = 0
    for _ in range(parameters.sweeps):
        check_budget()
        moves = _draw_moves(segments, label, temperature, random)
        has_changed = _sweep(segments.arcs, label, is_exemplar, flow, moves)
        total = boundary_flow(segments, label, flow)
        if total < least:
            best = label.copy()
            least = total
        idle_sweeps = 0 if has_changed else idle_sweeps + 1
        if idle_sweeps >= parameters.idle_sweeps:
            break
        temperature *= parameters.cooling
    return best


class _Moves(NamedTuple):
    """In each move, a segment joins the cluster of its neighbour."""

    segment: Ints
    neighbour: Ints
    allowed_rise: Floats  # of the boundary flow, by Metropolis's rule


def _draw_moves(segments: Segments, label: Ints, temperature: float, random: np.random.Generator) -> _Moves:
    """Draw as many moves as the boundary has edges."""
    boundary = np.flatnonzero(label[segments.start] != label[segments.end])
    edges = random.choice(boundary, len(boundary))
    is_forward = random.random(len(edges)) < 0.5
    return _Moves(
        segment=np.where(is_forward, segments.start[edges], segments.end[edges]),
        neighbour=np.where(is_forward, segments.end[edges], segments.start[edges]),
        allowed_rise=allowed_rises(temperature, len(edges), random),
    )


@compiled
def _sweep(arcs: Arcs, label: Ints, is_exemplar: Flags, flow: Floats, moves: _Moves) -> bool:
    """Make the accepted moves in `label`, and tell whether any of them changed the boundary flow."""
    has_changed = False
    for move in range(len(moves.segment)):
        segment = moves.segment[move]
        old = label[segment]
        new = label[moves.neighbour[move]]
        if old == new or is_exemplar[segment]:
            continue
        rise = 0.0
        for arc in range(arcs.first[segment], arcs.first[segment + 1]):
            if label[arcs.neighbour[arc]] == old:
                rise += flow[arcs.edge[arc]]
            elif label[arcs.neighbour[arc]] == new:
                rise -= flow[arcs.edge[arc]]
        if rise <= moves.allowed_rise[move] and _stays_connected_without(arcs, label, segment):
            label[segment] = new
            has_changed = has_changed or rise != 0
    return has_changed


@compiled
def _stays_connected_without(arcs: Arcs, label: Ints, segment: int) -> bool:
    """Whether the segment's neighbours in its cluster can reach each other by another way."""
    neighbours = arcs.neighbour[arcs.first[segment] : arcs.first[segment + 1]]
    is_sought = np.zeros(len(label), np.bool_)
    sought = 0
    start = segment
    for neighbour in neighbours:
        if label[neighbour] == label[segment] and not is_sought[neighbour]:
            is_sought[neighbour] = True
            sought += 1
            start = neighbour
    is_seen = np.zeros(len(label), np.bool_)
    is_seen[segment] = True
    is_seen[start] = True
    queue = [start]
    visited = 0
    while sought > 1 and visited < len(queue):
        here = queue[visited]
        visited += 1
        for arc in range(arcs.first[here], arcs.first[here + 1]):
            other = arcs.neighbour[arc]
            if label[other] == label[segment] and not is_seen[other]:
                is_seen[other] = True
                queue.append(other)
                if is_sought[other]:
                    sought -= 1
    return sought <= 1
