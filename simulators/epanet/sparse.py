"""LDL' factors of a network's conductance matrix, on a pattern that is worked out once.

SciPy's solvers order and allocate at every call and have no selected inverse; a search factorises the same
pattern thousands of times, and needs the inverse along every pipe.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints, compiled
from .network import Network

_LEAST_PIVOT = 1e-30


class Pattern(NamedTuple):
    """The positions at which the factors have entries.

    The unknowns are the junctions in elimination order. All fixed heads share the last place, which stays 0.
    """

    place: Ints  # each node's place in that order
    first: Ints  # where each column's entries begin in `below`
    below: Ints  # the row of each entry of L
    pairs: Ints  # for each pair of entries of a column in turn, the entry where their rows meet
    link_entry: Ints  # the entry of each link, or -1 where it touches a fixed head


def pattern_of(network: Network) -> Pattern:
    junctions = network.junctions
    start = network.start
    end = network.end
    is_inner = (start < junctions) & (end < junctions)
    place = np.full(len(network.nodes), junctions, dtype=np.int64)
    place[:junctions] = _elimination_order(junctions, start[is_inner], end[is_inner], len(start))
    # Each link's column and row in the lower triangle.
    columns_of_links = np.minimum(place[start], place[end]).tolist()
    rows_of_links = np.maximum(place[start], place[end]).tolist()
    link_cells = list(zip(columns_of_links, rows_of_links, strict=True))
    columns = _with_fill_in(junctions, [link_cells[link] for link in np.flatnonzero(is_inner).tolist()])
    cells = [(column, row) for column, rows in enumerate(columns) for row in rows]
    entry = {cell: i for i, cell in enumerate(cells)}
    return Pattern(
        place=place,
        first=np.cumsum([0, *map(len, columns)], dtype=np.int64),
        below=np.array([row for _, row in cells], dtype=np.int64),
        pairs=np.array([entry[pair] for rows in columns for pair in combinations(rows, 2)], dtype=np.int64),
        link_entry=np.array([entry.get(cell, -1) for cell in link_cells], dtype=np.int64),
    )


def _elimination_order(junctions: int, start: Ints, end: Ints, most_links: int) -> Ints:
    """Each junction's place in the minimum-degree order, which SciPy gives only by factorising a matrix."""
    links = coo_array((np.ones(len(start)), (start, end)), shape=(junctions, junctions))
    dominant_diagonal = eye_array(junctions) * (2.0 * most_links + 1)
    matrix = (links + links.T + dominant_diagonal).tocsc()
    return np.asarray(splu(matrix, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)


def _with_fill_in(size: int, cells: list[tuple[int, int]]) -> list[list[int]]:
    """The rows in each column of L, given the column and row of each entry of the matrix."""
    filled: list[set[int]] = [set() for _ in range(size)]
    for column, row in cells:
        filled[column].add(row)
    columns = []
    for rows in filled:
        ordered = sorted(rows)
        columns.append(ordered)
        if ordered:
            filled[ordered[0]].update(ordered[1:])
    return columns


@compiled
def factorise(
    pattern: Pattern, start: Ints, end: Ints, conductance: Floats, ground: Floats
) -> tuple[Floats, Floats]:
    """The factors L and D for these conductances along the links, and from each node to a fixed head."""
    place, first, below, pairs, link_entry = pattern
    size = len(first) - 1
    lower = np.zeros(len(below))
    grounding = np.zeros(size + 1)  # the conductance to the fixed heads
    pivot = np.zeros(size)
    for node in range(len(ground)):
        grounding[place[node]] += ground[node]
    for link in range(len(start)):
        if link_entry[link] >= 0:
            lower[link_entry[link]] -= conductance[link]
        else:
            grounding[min(place[start[link]], place[end[link]])] += conductance[link]
    pair = 0
    for column in range(size):
        # The pivot is summed from terms of one sign, so a closed link beside an open valve loses no digits.
        total = grounding[column]
        for i in range(first[column], first[column + 1]):
            total -= lower[i]
        total = max(total, _LEAST_PIVOT)
        pivot[column] = total
        for i in range(first[column], first[column + 1]):
            ratio = lower[i] / total
            grounding[below[i]] -= ratio * grounding[column]
            for j in range(i + 1, first[column + 1]):
                lower[pairs[pair]] -= ratio * lower[j]
                pair += 1
            lower[i] = ratio
    return lower, pivot


@compiled
def solve(pattern: Pattern, lower: Floats, pivot: Floats, values: Floats) -> None:
    """Solve the equations for each column of `values`, in place. It has a row for each place."""
    first = pattern.first
    below = pattern.below
    size = len(pivot)
    width = values.shape[1]
    for column in range(size):
        source = values[column]
        for i in range(first[column], first[column + 1]):
            target = values[below[i]]
            ratio = lower[i]
            for k in range(width):
                target[k] -= ratio * source[k]
    for column in range(size - 1, -1, -1):
        target = values[column]
        scale = 1 / pivot[column]
        for k in range(width):
            target[k] *= scale
        for i in range(first[column], first[column + 1]):
            source = values[below[i]]
            ratio = lower[i]
            for k in range(width):
                target[k] -= ratio * source[k]
    for k in range(width):
        values[size, k] = 0.0


@compiled
def resistances(pattern: Pattern, lower: Floats, pivot: Floats, start: Ints, end: Ints) -> Floats:
    """The whole network's resistance between the ends of each link, by Takahashi's selected inverse."""
    place, first, below, pairs, link_entry = pattern
    size = len(pivot)
    diagonal = np.zeros(size + 1)
    inverse = np.zeros(len(below))
    pair = len(pairs)
    for column in range(size - 1, -1, -1):
        for i in range(first[column + 1] - 1, first[column] - 1, -1):
            inverse[i] -= lower[i] * diagonal[below[i]]
            for j in range(first[column + 1] - 1, i, -1):
                pair -= 1
                inverse[i] -= lower[j] * inverse[pairs[pair]]
                inverse[j] -= lower[i] * inverse[pairs[pair]]
        diagonal[column] = 1 / pivot[column]
        for i in range(first[column], first[column + 1]):
            diagonal[column] -= lower[i] * inverse[i]
    result = np.empty(len(start))
    for link in range(len(start)):
        shared = inverse[link_entry[link]] if link_entry[link] >= 0 else 0.0
        result[link] = diagonal[place[start[link]]] + diagonal[place[end[link]]] - 2 * shared
    return result
