"""Where a model's nodes and links lie on its map."""

import math
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.model import Model
from headworks.simulators.inp.document import Row

Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Geometry:
    positions: Floats  # x and y of each node; NaN where the file gives none
    vertices: dict[str, list[Point]]


def geometry_of(model: Model) -> Geometry:
    index = model.network.node_index
    positions = np.full((len(index), 2), np.nan)
    for row in model.document.rows("COORDINATES"):
        if row.fields[0] in index and (point := _point(row)):
            positions[index[row.fields[0]]] = point
    vertices: dict[str, list[Point]] = {}
    for row in model.document.rows("VERTICES"):
        if point := _point(row):
            vertices.setdefault(row.fields[0], []).append(point)
    return Geometry(positions, vertices)


def _point(row: Row) -> Point | None:
    try:
        x, y = map(float, row.fields[1:3])
    except ValueError:
        return None
    return (x, y) if math.isfinite(x + y) else None
