"""Changes to the links that a SWMM model has already. In SI."""

from dataclasses import dataclass

from ..inp.document import number
from .edits import SECTION_HEIGHT, WEIR_CREST, Draft


@dataclass(frozen=True)
class ResizedLink:
    """A conduit or an orifice with another diameter."""

    link: int
    diameter: float

    def write(self, draft: Draft) -> None:
        editor = draft.editor
        diameter = self.diameter / editor.network.units.length.si
        draft.change(editor.cross_section(self.link), {SECTION_HEIGHT: number(diameter)})


@dataclass(frozen=True)
class MovedCrest:
    """A weir with its crest at another height above the floor of its inlet."""

    link: int
    height: float

    def write(self, draft: Draft) -> None:
        editor = draft.editor
        offset = (editor.offset_datum(self.link) + self.height) / editor.network.units.length.si
        draft.change(editor.link_rows[self.link], {WEIR_CREST: number(offset)})
