"""The storage that dynamic wave lends a node from the conduits at it.

A junction takes half of each conduit's length times its width, but only up to the highest crown of its
links. A storage node goes on taking that all the way to the rim, though the conduit is full. So does a
junction up to the top of a tall orifice.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..inp.document import Document, Row
from .network import SewerNetwork

# Places in a conduit's row, and in a cross-section's.
_LENGTH = 3
_START_OFFSET = 5
_END_OFFSET = 6
_SHAPE = 1
_HEIGHT = 2
_WIDTH = 3
_SIDE_SLOPES = slice(4, 6)
_BARRELS = 6

_ROUND_TOP = 0.4  # a rounded section's width at 96 % of its height, as a share of its span
_FLAT_TOPPED = ("RECT_", "TRIANGULAR", "PARABOLIC", "POWER")
_WITH_SPAN = ("HORIZ_ELLIPSE", "VERT_ELLIPSE", "ARCH", "MODBASKETHANDLE")


class _ConduitsAtNodes(NamedTuple):
    """By node, in SI."""

    surface_area: Floats  # that they lend it when they are full
    crown: Floats  # the highest, above its floor


def lent_volumes(document: Document, network: SewerNetwork) -> Floats:
    """By node, in m3, to a tank in its place."""
    if not network.is_dynamic or network.surcharges_by_slot:
        return np.zeros(len(network.nodes))
    conduits = _conduits_at_nodes(document, network)
    return np.asarray(conduits.surface_area * np.maximum(network.depth - conduits.crown, 0))


def tallest_openings(document: Document, network: SewerNetwork) -> Floats:
    """By node, in metres: how tall a new orifice or gate may be, so that it lifts neither rim nor crown."""
    if not network.is_dynamic:
        return network.depth
    crown = _conduits_at_nodes(document, network).crown
    return np.where(crown > 0, np.minimum(crown, network.depth), network.depth)


def _conduits_at_nodes(document: Document, network: SewerNetwork) -> _ConduitsAtNodes:
    area = np.zeros(len(network.nodes))
    crown = np.zeros(len(network.nodes))
    sections = {row.key(0): row for row in document.rows("XSECTIONS")}
    metre = network.units.length.si
    for link, row in enumerate(network.link_rows):
        if network.link_kind[link] != "conduit" or sections[row.key(0)].word(_SHAPE).startswith("DUMMY"):
            continue
        height, width = _height_and_top_width(sections[row.key(0)])
        for node, offset in ((network.start[link], _START_OFFSET), (network.end[link], _END_OFFSET)):
            floor = _height_above_floor(row.fields[offset], node, network)
            crown[node] = max(crown[node], floor + height * metre)
            area[node] += float(row.fields[_LENGTH]) / 2 * width * metre**2
    return _ConduitsAtNodes(area, crown)


def _height_above_floor(offset: str, node: int, network: SewerNetwork) -> float:
    """Of a conduit's end, in metres."""
    if offset == "*":
        return 0.0
    height = float(offset) * network.units.length.si
    if network.offsets_are_elevations:
        height -= network.invert[node]
    return max(height, 0.0)


def _height_and_top_width(section: Row) -> tuple[float, float]:
    """In the file's units, of all barrels together."""
    shape = section.word(_SHAPE)
    if shape.startswith(("IRREGULAR", "STREET")):  # such a channel is taken to reach the rim
        return np.inf, 0.0
    height = float(section.fields[_HEIGHT])
    if shape.startswith("TRAPEZOIDAL"):
        left_slope, right_slope = map(float, section.fields[_SIDE_SLOPES])
        width = float(section.fields[_WIDTH]) + height * (left_slope + right_slope)
    elif shape.startswith(_FLAT_TOPPED):
        width = float(section.fields[_WIDTH])
    elif shape.startswith(_WITH_SPAN):
        width = _ROUND_TOP * (float(section.fields[_WIDTH]) or height)
    else:
        width = _ROUND_TOP * height
    return height, width * float(section.word(_BARRELS) or 1)
