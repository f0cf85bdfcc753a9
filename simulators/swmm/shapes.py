"""The volume of an existing storage node, and its shape with another plan area, in the file's units."""

import math

import numpy as np

from ..inp.document import Document, Row, number

# Places in a storage node's row. A shape that is not tabular has three figures.
_MAX_DEPTH = 2
_SHAPE = 4
_FIGURES = (5, 6, 7)
CURVE_NAME = 5
CONSTANT_AREA = 7

_SLICES = 50  # the number of steps of depth at which a node's plan area is taken

AreaCurve = list[tuple[float, float]]  # depths and areas


def is_tabular(row: Row) -> bool:
    return row.word(_SHAPE).startswith("TABULAR")


def curve_of(document: Document, row: Row) -> AreaCurve:
    """The depths and areas in the curve of a tabular storage node."""
    lines = [line for line in document.rows("CURVES") if line.key(0) == row.key(CURVE_NAME)]
    words = [word for line in lines for word in line.fields[1:]]
    values = [float(word) for word in words if not word.upper().startswith("STORAGE")]
    return list(zip(values[::2], values[1::2], strict=False))


def volume_of(document: Document, row: Row, depth: float = math.inf) -> float:
    """The volume up to that depth, or up to the rim if that is lower."""
    return _volume_up_to(min(depth, float(row.fields[_MAX_DEPTH])), document, row)


def footprint_of(document: Document, row: Row) -> float:
    """The greatest plan area at any depth."""
    return max(area for _, area in plan_areas(document, row))


def plan_areas(document: Document, row: Row) -> AreaCurve:
    """The plan area at even steps from floor to rim. It is derived from volumes, so it keeps the volume."""
    depths = np.linspace(0, float(row.fields[_MAX_DEPTH]), _SLICES + 1)
    volumes = [_volume_up_to(depth, document, row) for depth in depths.tolist()]
    areas = np.gradient(volumes, depths, edge_order=2).clip(0)
    return list(zip(depths.tolist(), areas.tolist(), strict=True))


def depth_needs_iteration(row: Row) -> bool:
    """Whether SWMM finds this node's depth from its volume by iteration, which it does wrongly."""
    shape = row.word(_SHAPE)
    if float(row.fields[_MAX_DEPTH]) <= 0:
        return False
    if not shape.startswith("FUNC"):
        return shape.startswith(("CONIC", "PYRA"))
    coefficient, exponent, constant = (float(row.fields[place]) for place in _FIGURES)
    return bool(exponent and constant) and not (exponent == 1 and coefficient > 0)


def tabular_fields(curve_name: str) -> dict[int, str]:
    """The fields that give this curve to a node that is not tabular, in the place of its shape."""
    return dict.fromkeys(_FIGURES, "") | {_SHAPE: "TABULAR", CURVE_NAME: curve_name}


def _volume_up_to(depth: float, document: Document, row: Row) -> float:
    if is_tabular(row):
        return _tabular_volume(curve_of(document, row), depth)
    shape = row.word(_SHAPE)
    figures = [float(row.fields[place]) for place in _FIGURES]
    if shape.startswith("FUNC"):
        coefficient, exponent, constant = figures
        return float(coefficient * depth ** (exponent + 1) / (exponent + 1) + constant * depth)
    if shape.startswith("PARAB"):
        length, width, height = figures
        return math.pi / 8 * length * width / height * depth**2
    length, width, slope = figures
    if shape.startswith("PYRA"):
        return length * width * depth + (length + width) * slope * depth**2 + 4 / 3 * slope**2 * depth**3
    if shape.startswith("CYL"):
        slope = 0.0
    return math.pi * width * depth * (length / 4 + slope * depth / 2 + slope**2 * depth**2 / (3 * length))


def scaled_fields(row: Row, factor: float) -> dict[int, str]:
    """The fields that multiply the area at every depth, for a node that is not tabular."""
    shape = row.word(_SHAPE)
    length_factor = math.sqrt(max(factor, 1e-9))
    if shape.startswith("FUNC"):
        scales = (factor, 1.0, factor)  # the exponent stays
    elif shape.startswith("PARAB"):
        scales = (length_factor, length_factor, 1.0)  # the height stays
    else:
        scales = (length_factor, length_factor, length_factor)
    return {
        place: number(float(row.fields[place]) * scale)
        for place, scale in zip(_FIGURES, scales, strict=True)
        if float(row.fields[place]) and scale != 1
    }


def _tabular_volume(curve: AreaCurve, depth: float) -> float:
    if not curve:
        return 0.0
    first_depth, _ = curve[0]
    if first_depth > 0:
        curve = [(0.0, 0.0), *curve]
    last_depth, last_area = curve[-1]
    if len(curve) > 1 and depth > last_depth:  # SWMM carries the last slope on
        depth_before, area_before = curve[-2]
        slope = (last_area - area_before) / (last_depth - depth_before)
        curve = [*curve, (depth, max(last_area + slope * (depth - last_depth), 0.0))]
    depths, areas = np.array(curve).T
    steps = np.append(depths[depths < depth], depth)
    return float(np.trapezoid(np.interp(steps, depths, areas), steps))
