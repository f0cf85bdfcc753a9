"""Changes to the existing links of a SWMM model. All sizes are in SI."""

import math
from dataclasses import dataclass

from ..inp.document import number
from ..units import GRAVITY
from .edits import SECTION_HEIGHT, WEIR_CREST, Draft, Editor

# Places in the rows of a conduit, an orifice and a cross-section.
_ROUGHNESS = 4
_ORIFICE_KIND = 3
_SHAPE = 1
_WIDTH = 3
_BARRELS = 6

_LEAST_ORIFICE_LENGTH = 60.96  # metres: dynamic wave takes a side orifice for a pipe at least so long
_FULL_PIPE = math.pi / 4 ** (5 / 3)  # area x hydraulic radius^(2/3), for a diameter of 1
_LEAST_SLOPE = 0.002  # the least hydraulic gradient that a surcharged sewer is expected to reach


@dataclass(frozen=True)
class ResizedLink:
    """A conduit or an orifice with another diameter."""

    link: int
    diameter: float  # or the height of a rectangular orifice
    roughness: float | None = None  # a conduit's new Manning's n, if it changes

    def write(self, draft: Draft) -> None:
        editor = draft.editor
        diameter = self.diameter / editor.network.units.length.si
        draft.change(editor.cross_section(self.link), {SECTION_HEIGHT: number(diameter)})
        if self.roughness is not None:
            draft.change(editor.link_rows[self.link], {_ROUGHNESS: number(self.roughness)})


@dataclass(frozen=True)
class MovedCrest:
    """A weir with its crest at another height above the floor of its inlet."""

    link: int
    height: float

    def write(self, draft: Draft) -> None:
        network = draft.editor.network
        offset = (network.offset_datum(network.start[self.link]) + self.height) / network.units.length.si
        draft.change(draft.editor.link_rows[self.link], {WEIR_CREST: number(offset)})


def is_round(editor: Editor, link: int) -> bool:
    """Whether the link is CIRCULAR. A force main is not counted, as its pump limits its flow."""
    return editor.cross_section(link).word(_SHAPE) == "CIRCULAR"


def barrels_of(editor: Editor, link: int) -> int:
    return int(float(editor.cross_section(link).word(_BARRELS) or 1))


def diameter_to_carry(editor: Editor, link: int, flow: float) -> float:
    """The diameter at which a round conduit would just run full with this flow, by Manning's formula."""
    network = editor.network
    row = editor.link_rows[link]
    ends = editor.conduit_ends
    top, bottom = network.invert[ends.nodes[link]] + ends.floor[link]
    slope = max((top - bottom) / network.length[link], _LEAST_SLOPE)
    conveyance = max(flow, 0.0) / barrels_of(editor, link) / math.sqrt(slope)
    return math.pow(conveyance * float(row.fields[_ROUGHNESS]) / _FULL_PIPE, 3 / 8)


def room_for_orifice(editor: Editor, link: int) -> float:
    """The greatest height of this orifice that stays below the rim of its inlet node."""
    return float(editor.network.depth[editor.network.start[link]]) - editor.crest_today(link)


def lent_by_orifice(editor: Editor, link: int, height: float) -> float:
    """The extra water that dynamic wave stores, in the orifice and nearby conduits, at this new height."""
    network = editor.network
    today = editor.diameter_today(link)
    if height <= today or not network.is_dynamic:
        return 0.0
    lent = 0.0
    if editor.link_rows[link].word(_ORIFICE_KIND).startswith("SIDE"):
        width = float(editor.cross_section(link).word(_WIDTH) or 0) * network.units.length.si
        added_area = (
            math.pi / 4 * (height**2 - today**2) if is_round(editor, link) else width * (height - today)
        )
        lent += added_area * max(_LEAST_ORIFICE_LENGTH, 2 * network.step * math.sqrt(GRAVITY * height))
    ends = editor.conduit_ends
    sill = editor.crest_today(link)
    for node in ends.nodes[link].tolist():
        if network.node_kind[node] == "junction":
            lent += ends.lent_area[node] * max(sill + height - max(ends.crown[node], sill + today), 0.0)
    return float(lent)
