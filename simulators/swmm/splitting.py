"""Splits the conduits of a SWMM document into pieces.

Dynamic wave gives a conduit one flow, and lends the nodes at its ends half of its surface each. A gain
that comes from those shortcuts shrinks as the conduits get shorter; a real one does not.
"""

from collections.abc import Collection
from itertools import pairwise

from ..inp.document import Document, Row, data_of, number, unused_name, with_fields
from .network import link_rows_of, node_rows_of
from .options import options_of

PIECES = 4
_SEALED = 1000  # the joints' surcharge depth, so that no water leaves there

# Places in the rows of a node, a conduit, its cross-section and its losses.
_NAME = 0
_INVERT = 1
_START = 1
_END = 2
_LENGTH = 3
_START_OFFSET = 5
_END_OFFSET = 6
_SHAPE = 1
_CULVERT = 7
_ENTRY_LOSS = 1
_EXIT_LOSS = 2
_AVERAGE_LOSS = 3


def with_split_conduits(document: Document, at_nodes: Collection[str] | None = None) -> Document:
    """Split every conduit, or those at these nodes. The first piece keeps the name, and so any control."""
    splitter = _Splitter(document)
    wanted = None if at_nodes is None else {name.upper() for name in at_nodes}
    for conduit in document.rows("CONDUITS"):
        if wanted is None or wanted & {conduit.word(_START), conduit.word(_END)}:
            splitter.split(conduit)
    return splitter.edited()


class _Splitter:
    def __init__(self, document: Document) -> None:
        self._document = document
        nodes = node_rows_of(document)
        links = link_rows_of(document)
        self._inverts = {row.key(_NAME): float(row.fields[_INVERT]) for row in nodes}
        self._taken_names = {row.word(_NAME) for row in (*nodes, *links)}
        self._sections = {row.key(_NAME): row for row in document.rows("XSECTIONS")}
        self._losses = {row.key(_NAME): row for row in document.rows("LOSSES")}
        self._inlets = {row.key(_NAME): row for row in document.rows("INLET_USAGE")}
        self._offsets_are_elevations = options_of(document).get("LINK_OFFSETS", "").startswith("ELEV")
        self._changed_lines: dict[int, str] = {}
        self._lines_after: dict[int, list[str]] = {}
        self._joints: list[str] = []

    def split(self, conduit: Row) -> None:
        section = self._sections[conduit.key(_NAME)]
        if section.word(_SHAPE).startswith("DUMMY"):
            return
        # A joint and the piece that leaves it share a name.
        names = [unused_name(conduit.fields[_NAME], f"~{i}", self._taken_names) for i in range(1, PIECES)]
        top = self._elevation(conduit, _START, _START_OFFSET)
        fall = top - self._elevation(conduit, _END, _END_OFFSET)
        self._add_joints(names, top, fall)
        self._cut_conduit(conduit, names)
        self._copy_section(section, names)
        if losses := self._losses.get(conduit.key(_NAME)):
            self._share_losses(losses, names)
        # An inlet draws from the node at its conduit's lower end.
        if fall >= 0 and (inlet := self._inlets.get(conduit.key(_NAME))):
            self._repeat(inlet, [{_NAME: names[-1]}])

    def edited(self) -> Document:
        document = self._document.edited(self._changed_lines, self._lines_after)
        return document.extended("JUNCTIONS", self._joints, "CONDUITS")

    def _add_joints(self, names: list[str], top: float, fall: float) -> None:
        for piece, name in enumerate(names, start=1):
            self._joints.append(f"{name}  {number(top - fall * piece / PIECES)}  0  0  {_SEALED}  0")

    def _elevation(self, conduit: Row, node_place: int, offset_place: int) -> float:
        """The elevation of the conduit's floor at one end."""
        invert = self._inverts[conduit.key(node_place)]
        offset = conduit.fields[offset_place]
        if offset == "*":
            return invert
        elevation = float(offset) if self._offsets_are_elevations else invert + float(offset)
        return max(elevation, invert)

    def _cut_conduit(self, conduit: Row, names: list[str]) -> None:
        length = number(float(conduit.fields[_LENGTH]) / PIECES)
        no_offset = "*" if self._offsets_are_elevations else "0"
        pieces = []
        for start_joint, end_joint in pairwise([None, *names, None]):
            fields = {_LENGTH: length}
            if start_joint:
                fields |= {_NAME: start_joint, _START: start_joint, _START_OFFSET: no_offset}
            if end_joint:
                fields |= {_END: end_joint, _END_OFFSET: no_offset}
            pieces.append(fields)
        self._repeat(conduit, pieces)

    def _copy_section(self, section: Row, names: list[str]) -> None:
        """Give each piece the conduit's cross-section. Only the first keeps a culvert's inlet."""
        no_culvert = {_CULVERT: "0"} if len(section.fields) > _CULVERT else {}
        self._repeat(section, [{}, *({_NAME: name} | no_culvert for name in names)])

    def _share_losses(self, losses: Row, names: list[str]) -> None:
        """Give the entry loss to the first piece and the exit loss to the last, and share out the rest."""
        share = {_AVERAGE_LOSS: number(float(losses.fields[_AVERAGE_LOSS]) / PIECES)}
        first = share | {_EXIT_LOSS: "0"}
        middle = [share | {_NAME: name, _ENTRY_LOSS: "0", _EXIT_LOSS: "0"} for name in names[:-1]]
        last = share | {_NAME: names[-1], _ENTRY_LOSS: "0"}
        self._repeat(losses, [first, *middle, last])

    def _repeat(self, row: Row, changes: list[dict[int, str]]) -> None:
        """Replace the row by one copy of it for each set of changes."""
        line = self._document.lines[row.index]
        self._changed_lines[row.index] = with_fields(line, changes[0])
        self._lines_after[row.index] = [with_fields(data_of(line), fields) for fields in changes[1:]]
