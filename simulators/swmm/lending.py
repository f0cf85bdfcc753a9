"""The storage that dynamic wave lends a node from the conduits at it.

A junction takes half of each conduit's length times its width, but only up to the highest crown of its
links. A storage node goes on taking that all the way to the rim, though the conduit is full. So does a
junction up to the top of a tall orifice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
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


@dataclass(frozen=True, eq=False)
class ConduitEnds:
    """In SI. The arrays are by link and then by its start and its end; for other links they hold zero."""

    network: SewerNetwork
    floor: Floats  # above that of the node
    height: Floats
    surface_area: Floats  # that it lends the node when it is full

    @classmethod
    def of(cls, document: Document, network: SewerNetwork) -> "ConduitEnds":
        floor, height, surface_area = np.zeros((3, len(network.links), 2))
        sections = {row.key(0): row for row in document.rows("XSECTIONS")}
        metre = network.units.length.si
        for link, row in enumerate(network.link_rows):
            if network.link_kind[link] != "conduit" or sections[row.key(0)].word(_SHAPE).startswith("DUMMY"):
                continue
            section_height, top_width = _height_and_top_width(sections[row.key(0)])
            floor[link] = (
                _height_above_floor(row.fields[_START_OFFSET], network.start[link], network),
                _height_above_floor(row.fields[_END_OFFSET], network.end[link], network),
            )
            height[link] = section_height * metre
            surface_area[link] = float(row.fields[_LENGTH]) / 2 * top_width * metre**2
        return cls(network, floor, height, surface_area)

    def with_diameters(self, diameters: Mapping[int, float]) -> "ConduitEnds":
        """Of round conduits, by link."""
        growth = np.ones_like(self.height)
        for link, diameter in diameters.items():
            growth[link] = diameter / self.height[link]
        return replace(self, height=growth * self.height, surface_area=growth * self.surface_area)

    @cached_property
    def nodes(self) -> Ints:
        return np.column_stack([self.network.start, self.network.end])

    @cached_property
    def crown(self) -> Floats:
        """By node: the highest, above its floor."""
        crown = np.zeros(len(self.network.nodes))
        np.maximum.at(crown, self.nodes, self.floor + self.height)
        return crown

    @cached_property
    def lent_area(self) -> Floats:
        """By node: what it would be lent above the crown."""
        area = np.zeros(len(self.network.nodes))
        if self.network.is_dynamic and not self.network.surcharges_by_slot:
            np.add.at(area, self.nodes, self.surface_area)
        return area

    @cached_property
    def lent_volume(self) -> Floats:
        """By node: to a tank in its place."""
        return np.asarray(self.lent_area * np.maximum(self.network.depth - self.crown, 0))

    @cached_property
    def tallest_opening(self) -> Floats:
        """By node: how tall a new orifice or gate may be, so that it lifts neither rim nor crown."""
        network = self.network
        if not network.is_dynamic:
            return network.depth
        return np.where(self.crown > 0, np.minimum(self.crown, network.depth), network.depth)

    def room_for(self, link: int) -> float:
        """The greatest height of a conduit there that lifts no rim. An outfall has none."""
        nodes = self.nodes[link]
        room = self.network.depth[nodes] - self.floor[link]
        return float(np.where(self.network.is_outfall[nodes], np.inf, room).min())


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
