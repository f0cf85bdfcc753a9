"""The volume of an existing storage node, and the same node with another plan area."""

import math

import numpy as np

from ..inp.document import Document, Row, number

_SHAPE, _FIRST = 4, 5
CURVE_NAME = 5
CONSTANT_AREA = 7


def curve_of(document: Document, row: Row) -> list[tuple[float, float]]:
    """Depths and areas of a tabular node."""
    words = [
        word for line in document.rows("CURVES") if line.key(0) == row.key(_FIRST) for word in line.fields[1:]
    ]
    values = [float(word) for word in words if not word.upper().startswith("STORAGE")]
    return list(zip(values[::2], values[1::2], strict=False))


def is_tabular(row: Row) -> bool:
    return row.word(_SHAPE).startswith("TABULAR")


def volume_of(document: Document, row: Row) -> float:
    """When full, in the file's units."""
    depth, shape = float(row.fields[2]), row.word(_SHAPE)
    if is_tabular(row):
        return _tabular_volume(curve_of(document, row), depth)
    a, b, c = map(float, row.fields[_FIRST : _FIRST + 3])
    if shape.startswith("FUNC"):
        return float(a * depth ** (b + 1) / (b + 1) + c * depth)
    if shape.startswith("PARAB"):
        return math.pi / 8 * a * b / c * depth**2
    if shape.startswith("PYRA"):
        return a * b * depth + (a + b) * c * depth**2 + 4 / 3 * c**2 * depth**3
    slope = 0.0 if shape.startswith("CYL") else c
    return math.pi * b * depth * (a / 4 + slope * depth / 2 + slope**2 * depth**2 / (3 * a))


def scaled_fields(row: Row, factor: float) -> dict[int, str]:
    """For a node that is not tabular: the fields that multiply its area at every depth."""
    shape, root = row.word(_SHAPE), math.sqrt(max(factor, 1e-9))
    factors = (
        (factor, 1, factor) if shape.startswith("FUNC") else (root, root, 1 if "PARAB" in shape else root)
    )
    old = row.fields[_FIRST : _FIRST + 3]
    return {
        _FIRST + i: number(float(text) * scale)
        for i, (text, scale) in enumerate(zip(old, factors, strict=True))
        if float(text) and scale != 1
    }


def _tabular_volume(curve: list[tuple[float, float]], depth: float) -> float:
    if not curve:
        return 0.0
    if curve[0][0] > 0:
        curve = [(0.0, 0.0), *curve]
    if len(curve) > 1 and depth > curve[-1][0]:  # SWMM carries the last slope on
        (x1, y1), (x2, y2) = curve[-2:]
        curve = [*curve, (depth, max(y2 + (y2 - y1) / (x2 - x1) * (depth - x2), 0.0))]
    depths, areas = np.array(curve).T
    steps = np.append(depths[depths < depth], depth)
    return float(np.trapezoid(np.interp(steps, depths, areas), steps))
