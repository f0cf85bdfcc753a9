"""A SWMM document with its conduits in pieces.

Dynamic wave gives a conduit one flow, and lends the nodes at its ends half of its surface each. A gain
that comes from those shortcuts shrinks as the conduits get shorter; a real one does not.
"""

from collections.abc import Collection
from itertools import pairwise

from ..inp.document import Document, Row, data_of, number, unused_name, with_fields
from .network import LINK_SECTIONS, NODE_SECTIONS, rows_in_order
from .options import options_of

PIECES = 4
_SEALED = 1000  # the joints' surcharge depth, so that no water leaves there
_START, _END, _LENGTH, _START_OFFSET, _END_OFFSET = 1, 2, 3, 5, 6
_CULVERT = 7  # in a cross-section's row


def with_split_conduits(document: Document, at_nodes: Collection[str] | None = None) -> Document:
    """Every conduit, or those at these nodes. The first piece keeps the name, and with it any control."""
    splitter = _Splitter(document)
    wanted = None if at_nodes is None else {name.upper() for name in at_nodes}
    for row in document.rows("CONDUITS"):
        if wanted is None or wanted & {row.word(_START), row.word(_END)}:
            splitter.split(row)
    return document.edited(splitter.lines, splitter.after).extended("JUNCTIONS", splitter.joints, "CONDUITS")


class _Splitter:
    def __init__(self, document: Document) -> None:
        self._document = document
        nodes = [row for row, _ in rows_in_order(document, NODE_SECTIONS)]
        links = [row for row, _ in rows_in_order(document, LINK_SECTIONS)]
        self._inverts = {row.key(0): float(row.fields[1]) for row in nodes}
        self._taken = {row.word(0) for row in (*nodes, *links)}
        self._shapes = {row.key(0): row for row in document.rows("XSECTIONS")}
        self._losses = {row.key(0): row for row in document.rows("LOSSES")}
        self._by_elevation = options_of(document).get("LINK_OFFSETS", "").startswith("ELEV")
        self.lines: dict[int, str] = {}
        self.after: dict[int, list[str]] = {}
        self.joints: list[str] = []

    def split(self, conduit: Row) -> None:
        shape = self._shapes[conduit.key(0)]
        if shape.word(1).startswith("DUMMY"):
            return
        # A joint and the piece that leaves it share a name.
        names = [unused_name(conduit.fields[0], f"~{i}", self._taken) for i in range(1, PIECES)]
        top = self._floor(conduit, _START, _START_OFFSET)
        fall = top - self._floor(conduit, _END, _END_OFFSET)
        for i, name in enumerate(names, start=1):
            self.joints.append(f"{name}  {number(top - fall * i / PIECES)}  0  0  {_SEALED}  0")

        length = number(float(conduit.fields[_LENGTH]) / PIECES)
        no_offset = "*" if self._by_elevation else "0"
        pieces = []
        for start, end in pairwise([None, *names, None]):
            fields = {_LENGTH: length}
            if start:
                fields |= {0: start, _START: start, _START_OFFSET: no_offset}
            if end:
                fields |= {_END: end, _END_OFFSET: no_offset}
            pieces.append(fields)
        self._repeat(conduit, pieces)
        no_culvert = {_CULVERT: "0"} if len(shape.fields) > _CULVERT else {}
        self._repeat(shape, [{}, *({0: name} | no_culvert for name in names)])
        if losses := self._losses.get(conduit.key(0)):
            self._share_losses(losses, names)

    def _floor(self, conduit: Row, node: int, offset: int) -> float:
        """The conduit's elevation at one end."""
        invert, stated = self._inverts[conduit.key(node)], conduit.fields[offset]
        if stated == "*":
            return invert
        return max(float(stated) if self._by_elevation else invert + float(stated), invert)

    def _share_losses(self, row: Row, names: list[str]) -> None:
        """The entry's loss goes to the first piece, the exit's to the last, and the rest to all."""
        along = {3: number(float(row.fields[3]) / PIECES)}
        middle = [along | {0: name, 1: "0", 2: "0"} for name in names[:-1]]
        self._repeat(row, [along | {2: "0"}, *middle, along | {0: names[-1], 1: "0"}])

    def _repeat(self, row: Row, changes: list[dict[int, str]]) -> None:
        """A row for each change, in the place of this one."""
        line = self._document.lines[row.index]
        self.lines[row.index] = with_fields(line, changes[0])
        self.after[row.index] = [with_fields(data_of(line), fields) for fields in changes[1:]]
