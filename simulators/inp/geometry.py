"""Where a model's nodes and links lie on its map, and how they are tagged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..topology import Topology
from .document import Document

Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Geometry:
    network: Topology
    positions: Floats  # x and y of each node; NaN where the file gives none
    vertices: dict[str, list[Point]]


def geometry_of(document: Document, network: Topology) -> Geometry:
    # SWMM ignores the case of an ID, and EPANET does not: an exact match comes first.
    index = {name.upper(): i for i, name in enumerate(network.nodes)}
    index |= {name: i for i, name in enumerate(network.nodes)}
    positions = np.full((len(network.nodes), 2), np.nan)
    for row in document.rows("COORDINATES"):
        node = index.get(row.fields[0], index.get(row.word(0)))
        point = row.point()
        if node is not None and point:
            positions[node] = point
    return Geometry(network, positions, vertices_of(document))


def vertices_of(document: Document) -> dict[str, list[Point]]:
    vertices: dict[str, list[Point]] = {}
    for row in document.rows("VERTICES"):
        if point := row.point():
            vertices.setdefault(row.fields[0], []).append(point)
    return vertices


def tags_of(document: Document, kind: str, names: Sequence[str]) -> list[str]:
    """The tag of each of these elements, or an empty string. `kind` is NODE or LINK."""
    rows = [row for row in document.rows("TAGS") if row.word(0) == kind and len(row.fields) > 2]
    tags = {row.word(1): row.fields[2] for row in rows} | {row.fields[1]: row.fields[2] for row in rows}
    return [tags.get(name, tags.get(name.upper(), "")) for name in names]


def between(here: Point, there: Point, share: float) -> str:
    """The point at that share of the way from here to there, written as two fields of a row."""
    return "  ".join(f"{near + share * (far - near):.12g}" for near, far in zip(here, there, strict=True))
