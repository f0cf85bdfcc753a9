"""Read the few fields of a SWMM file that the engine does not give, and write variants of a file."""

import math
import re

import numpy as np
from swmm_models import US_UNITS

PIECES = 4


def short_name(section):
    return "USAGE" if section == "INLET_USAGE" else section[:4]


def tagged_lines(text):
    """Each line with its fields and the first letters of its section, which is all that SWMM goes by."""
    section = ""
    for line in text.splitlines():
        fields = line.split(";")[0].split()
        if fields and fields[0].startswith("["):
            section = short_name(fields[0].strip("[]").upper())
            fields = []
        yield section, fields, line


def rows(text, section):
    return {fields[0]: fields[1:] for fields in all_rows(text, section)}


def all_rows(text, section):
    return [fields for name, fields, _ in tagged_lines(text) if fields and name == short_name(section)]


def with_rows(text, section, change):
    """`change` gives a row's new fields from its old ones."""
    return "".join(
        f"{' '.join(map(str, change(fields))) if fields and name == short_name(section) else line}\n"
        for name, fields, line in tagged_lines(text)
    )


def without(text, *sections):
    for section in sections:
        text = with_rows(text, section, lambda _: [])
    return text


def option(text, name):
    return rows(text, "OPTIONS")[name][0]


def with_option(text, name, value):
    return re.sub(rf"(?m)^\s*{name}\s.*$", f"{name} {value}", text)


def area_curve(text, name):
    """A storage node's depths from its floor to its top, and its plan areas there, in the file's units."""
    _, depth, _, shape, *numbers = rows(text, "STORAGE")[name]
    depths = float(depth) * np.linspace(0, 1, 61) ** 2
    if shape == "TABULAR":
        points = np.array([row[-2:] for row in all_rows(text, "CURVES") if row[0] == numbers[0]], float)
        return points[:, 0], points[:, 1]
    a, b, c = map(float, numbers[:3])
    if shape == "FUNCTIONAL":
        return depths, a * depths**b + c
    if shape == "PYRAMIDAL":
        return depths, (a + 2 * c * depths) * (b + 2 * c * depths)
    assert shape == "CONICAL"  # an ellipse that keeps its proportions
    return depths, math.pi / 4 * b / a * (a + 2 * c * depths) ** 2


def storage_volumes(text, length):
    return {name: np.trapezoid(*area_curve(text, name)[::-1]) * length**3 for name in rows(text, "STORAGE")}


def manholes_below_inlets(text):
    return {node for _, node, *_ in rows(text, "INLET_USAGE").values()}


def lengthens(text):
    return float(rows(text, "OPTIONS").get("LENGTHENING_STEP", [0])[0]) > 0


def faithful(text):
    """The same sewer, written so that SWMM routes it as it is built. Most files need no change."""
    if lengthens(text):
        text = with_option(with_option(text, "LENGTHENING_STEP", 0), "ROUTING_STEP", 2)
    for name in manholes_below_inlets(text):
        if float(rows(text, "JUNCTIONS").get(name, [0])[-1]):  # the street takes the place of its pond
            text = with_rows(text, "JUNCTIONS", lambda row, at=name: [*row[:-1], 0] if row[0] == at else row)
    for name, (_, _, _, shape, *numbers) in rows(text, "STORAGE").items():
        if option(text, "FLOW_ROUTING") == "KINWAVE" and shape != "TABULAR" and float(numbers[0]):
            text = with_table(text, name)
    return text


def with_table(text, pond):
    points = [
        f"TRUE{pond} {'' if depth else 'Storage'} {depth} {area}\n"
        for depth, area in zip(*area_curve(text, pond), strict=True)
    ]
    text = with_rows(
        text, "STORAGE", lambda row: [*row[:4], "TABULAR", f"TRUE{pond}"] if row[0] == pond else row
    )
    return "".join([text, "[CURVES]\n", *points])


def with_storm(text, intensities):
    """Rain of so many mm/h for ten minutes each, in the place of the model's own and of its events."""
    unit = 25.4 if option(text, "FLOW_UNITS") in US_UNITS else 1
    text = with_rows(without(text, "ADJUSTMENTS", "EVENTS"), "RAINGAGES", lambda row: [*row[:-1], "GIVEN"])
    rain = [f"GIVEN 0:{tens}0 {intensity / unit}\n" for tens, intensity in enumerate(intensities)]
    return "".join([text, "[TIMESERIES]\n", *rain])


def split_conduits(text, inverts):
    """Cut each conduit into pieces between sealed junctions. `inverts` are in the file's units."""
    by_elevation = option(text, "LINK_OFFSETS") == "ELEVATION"
    conduits = rows(text, "CONDUITS")
    shapes = rows(text, "XSECTIONS")
    lines = []
    junctions = []
    for section, fields, line in tagged_lines(text):
        name = fields[0] if fields else None
        if section == "COND" and name:
            start, end, length, roughness, first, last = conduits[name][:6]
            top = float(first) + (0 if by_elevation else inverts[start])
            bottom = float(last) + (0 if by_elevation else inverts[end])
            ends = [(start, first)]
            for piece in range(1, PIECES):
                invert = f"{top + (bottom - top) * piece / PIECES:.5f}"
                junctions.append(f"{name}.cut{piece} {invert} 0 0 1000 0")
                ends.append((f"{name}.cut{piece}", invert if by_elevation else 0))
            ends.append((end, last))
            for piece in range(PIECES):
                (above, inlet), (below, outlet) = ends[piece : piece + 2]
                lines.append(
                    f"{name}.{piece} {above} {below} {float(length) / PIECES} {roughness} {inlet} {outlet}"
                )
        elif section == "XSEC" and name in conduits:
            lines += [" ".join([f"{name}.{piece}", *shapes[name]]) for piece in range(PIECES)]
        elif section == "USAGE" and name:
            lines.append(" ".join([f"{name}.{PIECES - 1}", *fields[1:]]))
        else:
            lines.append(line)
    return "\n".join([*lines, "[JUNCTIONS]", *junctions, ""])
