"""Lent storage: the extra water that SWMM's dynamic wave stores at a node because of its conduits.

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
    """The two ends of each conduit, in SI. The arrays are by link and end, with zero for other links."""

    network: SewerNetwork
    floor: Floats  # the height above the node's floor
    height: Floats
    surface_area: Floats  # the area that the full conduit adds to the node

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
                network.height_above_floor(network.start[link], row.fields[_START_OFFSET]),
                network.height_above_floor(network.end[link], row.fields[_END_OFFSET]),
            )
            height[link] = section_height * metre
            surface_area[link] = network.length[link] / 2 * top_width * metre
        return cls(network, np.maximum(floor, 0.0), height, surface_area)

    def with_diameters(self, diameters: Mapping[int, float]) -> "ConduitEnds":
        """The ends after these round conduits get new diameters."""
        growth = np.ones_like(self.height)
        for link, diameter in diameters.items():
            growth[link] = diameter / self.height[link]
        return replace(self, height=growth * self.height, surface_area=growth * self.surface_area)

    @cached_property
    def nodes(self) -> Ints:
        return np.column_stack([self.network.start, self.network.end])

    @cached_property
    def crown(self) -> Floats:
        """The height of the highest conduit crown at each node, above the node's floor."""
        crown = np.zeros(len(self.network.nodes))
        np.maximum.at(crown, self.nodes, self.floor + self.height)
        return crown

    @cached_property
    def lent_area(self) -> Floats:
        """The plan area that the conduits would add to each node above their crown."""
        area = np.zeros(len(self.network.nodes))
        if self.network.is_dynamic and not self.network.surcharges_by_slot:
            np.add.at(area, self.nodes, self.surface_area)
        return area

    @cached_property
    def lent_volume(self) -> Floats:
        """The volume that the conduits would add to a tank that replaced each node."""
        return np.asarray(self.lent_area * np.maximum(self.network.depth - self.crown, 0))

    @cached_property
    def tallest_opening(self) -> Floats:
        """How tall a new orifice or gate may be at each node without lifting its rim or its crown."""
        network = self.network
        if not network.is_dynamic:
            return network.depth
        return np.where(self.crown > 0, np.minimum(self.crown, network.depth), network.depth)

    def room_for(self, link: int) -> float:
        """The greatest height of this conduit that lifts no rim at its ends. An outfall has no rim."""
        nodes = self.nodes[link]
        room = self.network.depth[nodes] - self.floor[link]
        return float(np.where(self.network.is_outfall[nodes], np.inf, room).min())


def _height_and_top_width(section: Row) -> tuple[float, float]:
    """The section's height, and the top width of all its barrels together, in the file's units."""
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
