"""The storage that dynamic wave lends a node from the conduits at it.

A junction takes half of each conduit's length times its width, but only up to the highest crown of its
links. A storage node goes on taking that all the way to the rim, though the conduit is full. So does a
junction up to the top of a tall orifice.
"""

import numpy as np

from ..arrays import Floats
from ..inp.document import Document, Row
from .network import SewerNetwork

_ROUND_TOP = 0.4  # a rounded section's width at 96 % of its height, as a share of its span
_FLAT_TOPPED = ("RECT_", "TRIANGULAR", "PARABOLIC", "POWER")
_WITH_SPAN = ("HORIZ_ELLIPSE", "VERT_ELLIPSE", "ARCH", "MODBASKETHANDLE")
_BARRELS = 6


def lent_volumes(document: Document, network: SewerNetwork) -> Floats:
    """By node, in m3, to a tank in its place."""
    if not network.is_dynamic or network.surcharges_by_slot:
        return np.zeros(len(network.nodes))
    area, crown = _areas_and_crowns(document, network)
    return np.asarray(area * np.maximum(network.depth - crown, 0))


def tallest_openings(document: Document, network: SewerNetwork) -> Floats:
    """By node, in metres: how tall a new orifice or gate may be, so that it lifts neither rim nor crown."""
    if not network.is_dynamic:
        return network.depth
    crown = _areas_and_crowns(document, network)[1]
    return np.where(crown > 0, np.minimum(crown, network.depth), network.depth)


def _areas_and_crowns(document: Document, network: SewerNetwork) -> tuple[Floats, Floats]:
    area, crown = np.zeros((2, len(network.nodes)))
    shapes, metre = {row.key(0): row for row in document.rows("XSECTIONS")}, network.units.length.si
    for link, row in enumerate(network.link_rows):
        shape = shapes[row.key(0)] if network.link_kind[link] == "conduit" else None
        if shape is None or shape.word(1).startswith("DUMMY"):
            continue
        height, width = _height_and_top_width(shape)
        for node, offset in zip((network.start[link], network.end[link]), row.fields[5:7], strict=True):
            floor = 0.0 if offset == "*" else float(offset) * metre
            floor -= network.invert[node] if network.offsets_are_elevations and offset != "*" else 0.0
            crown[node] = max(crown[node], max(floor, 0.0) + height * metre)
            area[node] += float(row.fields[3]) / 2 * width * metre**2
    return area, crown


def _height_and_top_width(shape: Row) -> tuple[float, float]:
    kind = shape.word(1)
    if kind.startswith(("IRREGULAR", "STREET")):  # such a channel is taken to reach the rim
        return np.inf, 0.0
    height = float(shape.fields[2])
    if kind.startswith("TRAPEZOIDAL"):
        width = float(shape.fields[3]) + height * (float(shape.fields[4]) + float(shape.fields[5]))
    elif kind.startswith(_FLAT_TOPPED):
        width = float(shape.fields[3])
    else:
        width = _ROUND_TOP * ((kind.startswith(_WITH_SPAN) and float(shape.fields[3])) or height)
    return height, width * float(shape.word(_BARRELS) or 1)
