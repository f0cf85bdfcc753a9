"""Colours for zones, such that neighbours differ."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from headworks.simulators.arrays import Ints

TRUNK_COLOUR = "#969696"
# All vivid, since grey is the trunk; and none red, which is for closures.
ZONE_COLOURS = ("#1668f0", "#f58a00", "#0f8a2e", "#ee3fc4", "#00c2e8", "#5c129c", "#a8c400")


def zone_colours(count: int, zone: Ints, start: Ints, end: Ints) -> list[str]:
    """The colours of zones 1 to `count`. `zone` is by node, 0 on the trunk; `start` and `end` are by link."""
    if count <= len(ZONE_COLOURS):
        return list(ZONE_COLOURS[:count])
    touching = _neighbours(count, zone, start, end)
    near = _neighbours(count, _grown_over_trunk(zone, start, end), start, end)
    chosen: dict[int, str] = {}
    # In smallest-last order, six colours are enough for any flat map.
    for number in nx.coloring.strategy_smallest_last(near, chosen):
        of_touching = Counter(chosen.get(other) for other in touching[number])
        of_near = Counter(chosen.get(other) for other in near[number])
        uses = Counter(chosen.values())
        clashes = [(of_touching[colour], of_near[colour], uses[colour]) for colour in ZONE_COLOURS]
        chosen[number] = ZONE_COLOURS[clashes.index(min(clashes))]
    return [chosen[number] for number in range(1, count + 1)]


def _neighbours(count: int, zone: Ints, start: Ints, end: Ints) -> Any:
    graph = nx.empty_graph(range(1, count + 1))
    pairs = zip(zone[start].tolist(), zone[end].tolist(), strict=True)
    graph.add_edges_from((one, other) for one, other in pairs if one and other and one != other)
    return graph


def _grown_over_trunk(zone: Ints, start: Ints, end: Ints) -> Ints:
    """The nearest zone of each node, so that two zones with only a main between them count as neighbours."""
    if not zone.any():
        return zone
    graph = coo_array((np.ones(len(start)), np.array([start, end], np.int32)), shape=(len(zone), len(zone)))
    _, _, nearest = dijkstra(
        graph.tocsr(),
        directed=False,
        indices=np.flatnonzero(zone),
        return_predecessors=True,
        unweighted=True,
        min_only=True,
    )
    return np.where(nearest >= 0, zone[np.maximum(nearest, 0)], 0)
