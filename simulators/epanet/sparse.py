"""LDL' factors of a network's conductance matrix, on a pattern that is worked out once.

SciPy's solvers order and allocate at every call and have no selected inverse; a search factorises the same
pattern thousands of times, and needs the inverse along every pipe.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints, compiled


class Pattern(NamedTuple):
    """Unknowns are junctions in elimination order; every fixed head shares the last place, which stays 0."""

    place: Ints  # of each node
    first: Ints  # of each column's entries in `below`
    below: Ints  # the row of each entry of L
    pairs: Ints  # for each pair of entries of a column in turn, the entry where their rows meet
    link_entry: Ints  # the entry of each link, or -1 where it touches a fixed head


def pattern_of(nodes: int, junctions: int, start: Ints, end: Ints) -> Pattern:
    inner = (start < junctions) & (end < junctions)
    links = coo_array((np.ones(inner.sum()), (start[inner], end[inner])), shape=(junctions, junctions))
    matrix = (links + links.T + eye_array(junctions) * (2.0 * len(start) + 1)).tocsc()
    place = np.full(nodes, junctions, dtype=np.int64)
    place[:junctions] = splu(matrix, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
    low, high = np.minimum(place[start], place[end]).tolist(), np.maximum(place[start], place[end]).tolist()
    filled: list[set[int]] = [set() for _ in range(junctions)]
    for link in np.flatnonzero(inner).tolist():
        filled[low[link]].add(high[link])
    columns = []
    for rows in filled:
        columns.append(ordered := sorted(rows))
        if ordered:
            filled[ordered[0]].update(ordered[1:])
    keys = [(column, row) for column, rows in enumerate(columns) for row in rows]
    entry = {key: i for i, key in enumerate(keys)}
    return Pattern(
        place=place,
        first=np.cumsum([0, *map(len, columns)], dtype=np.int64),
        below=np.array([row for _, row in keys], dtype=np.int64),
        pairs=np.array(
            [entry[a, b] for rows in columns for i, a in enumerate(rows) for b in rows[i + 1 :]], np.int64
        ),
        link_entry=np.array([entry.get(key, -1) for key in zip(low, high, strict=True)], dtype=np.int64),
    )


@compiled
def factorise(
    pattern: Pattern, start: Ints, end: Ints, conductance: Floats, ground: Floats
) -> tuple[Floats, Floats]:
    """L and D of the matrix with these conductances along the links, and from each node to a fixed head."""
    place, first, below, pairs, link_entry = pattern
    size = len(first) - 1
    lower, leak, pivot = np.zeros(len(below)), np.zeros(size + 1), np.zeros(size)
    for node in range(len(ground)):
        leak[place[node]] += ground[node]
    for link in range(len(start)):
        if link_entry[link] >= 0:
            lower[link_entry[link]] -= conductance[link]
        else:
            leak[min(place[start[link]], place[end[link]])] += conductance[link]
    pair = 0
    for column in range(size):
        # The pivot is summed from terms of one sign, so a closed link beside an open valve loses no digits.
        total = leak[column]
        for i in range(first[column], first[column + 1]):
            total -= lower[i]
        pivot[column] = total = max(total, 1e-30)
        for i in range(first[column], first[column + 1]):
            ratio = lower[i] / total
            leak[below[i]] -= ratio * leak[column]
            for j in range(i + 1, first[column + 1]):
                lower[pairs[pair]] -= ratio * lower[j]
                pair += 1
            lower[i] = ratio
    return lower, pivot


@compiled
def solve(pattern: Pattern, lower: Floats, pivot: Floats, values: Floats) -> None:
    """Replace each column of `values`, which has a row for each place, by the solution for it."""
    first, below = pattern.first, pattern.below
    size, width = len(pivot), values.shape[1]
    for column in range(size):
        source = values[column]
        for i in range(first[column], first[column + 1]):
            target, ratio = values[below[i]], lower[i]
            for k in range(width):
                target[k] -= ratio * source[k]
    for column in range(size - 1, -1, -1):
        target, scale = values[column], 1 / pivot[column]
        for k in range(width):
            target[k] *= scale
        for i in range(first[column], first[column + 1]):
            source, ratio = values[below[i]], lower[i]
            for k in range(width):
                target[k] -= ratio * source[k]
    for k in range(width):
        values[size, k] = 0.0


@compiled
def resistances(pattern: Pattern, lower: Floats, pivot: Floats, start: Ints, end: Ints) -> Floats:
    """The whole network's resistance between the ends of each link, by Takahashi's selected inverse."""
    place, first, below, pairs, link_entry = pattern
    size = len(pivot)
    diagonal, inverse = np.zeros(size + 1), np.zeros(len(below))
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
