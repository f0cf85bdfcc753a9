"""Stage 3: clusters made connected, and their boundaries annealed for the least flow across them."""

import math
from collections.abc import Callable
from random import Random

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ..segments import Segments, cheapest_ways, pieces
from .clustering import Clusters
from .parameters import AffinityParameters


def reassign_strays(segments: Segments, clusters: Clusters) -> Clusters:
    """Segments that are cut off from their exemplar join the nearest cluster."""
    piece, _ = pieces(segments.arcs, clusters.label)
    is_joined = np.isin(piece, piece[clusters.exemplars])
    hops = np.ones(len(segments.link))
    order, parent, _ = cheapest_ways(segments.arcs, is_joined, hops, np.zeros(len(piece)), -1)
    label = np.where(is_joined, clusters.label, 0)
    for segment in order[~is_joined[order]].tolist():
        label[segment] = label[parent[segment]]
    return Clusters(label, clusters.exemplars)


def boundary_flow(segments: Segments, label: Ints, flow: Floats) -> float:
    return float(flow[label[segments.tail] != label[segments.head]].sum())


def anneal_boundary(
    segments: Segments,
    clusters: Clusters,
    flow: Floats,
    parameters: AffinityParameters,
    random: Random,
    check_budget: Callable[[], None],
) -> Ints:
    """Move segments across the boundary to lessen the flow through it, keeping every cluster connected."""
    arcs = segments.arcs
    first = arcs.first.tolist()
    neighbour = arcs.neighbour.tolist()
    arc_flow = flow[arcs.edge].tolist()
    exemplars = set(clusters.exemplars)
    label = clusters.label.copy()
    best = label.copy()
    total = least = boundary_flow(segments, label, flow)
    piece_count = len(pieces(arcs, label)[1])
    idle_sweeps = 0
    for sweep in range(parameters.sweeps):
        check_budget()
        edges = np.flatnonzero(label[segments.tail] != label[segments.head]).tolist()
        temperature = float(np.median(flow)) * parameters.cooling**sweep
        idle_sweeps += 1
        for edge in random.choices(edges, k=len(edges)):
            segment, across = random.sample((segments.tail[edge], segments.head[edge]), 2)
            old = label[segment]
            new = label[across]
            own_arcs = range(first[segment], first[segment + 1])
            to_old = [arc_flow[arc] for arc in own_arcs if label[neighbour[arc]] == old]
            to_new = [arc_flow[arc] for arc in own_arcs if label[neighbour[arc]] == new]
            rise = sum(to_old) - sum(to_new)
            if old == new or segment in exemplars or rise > -temperature * math.log(1 - random.random()):
                continue
            label[segment] = new
            if len(to_old) > 1 and len(pieces(arcs, label)[1]) > piece_count:
                label[segment] = old
                continue
            total += rise
            if rise != 0:
                idle_sweeps = 0
            if total < least - 1e-12:
                best = label.copy()
                least = total
        if idle_sweeps >= parameters.idle_sweeps:
            break
    return best
