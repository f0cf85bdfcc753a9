"""Edits of a SWMM document. Each kind of change is a type that writes itself into a draft."""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Protocol

from ..arrays import Floats
from ..inp.document import Document, Row, unused_name, with_fields
from ..inp.geometry import Point, between
from . import shapes
from .lending import ConduitEnds
from .network import SewerNetwork, link_rows_of, node_rows_of

GATE_HEIGHT = 0.3  # metres, of the opening between a junction and the tank beside it
ORIFICE_COEFFICIENT = 0.65

# Places in a row.
NODE_INVERT = 1
LINK_START = 1
LINK_END = 2
WEIR_CREST = 4
SECTION_HEIGHT = 2


class Change(Protocol):
    def write(self, draft: "Draft") -> None: ...


class Editor:
    """The facts about a document that changes need. They are gathered once, so that each edit is quick."""

    def __init__(
        self,
        document: Document,
        network: SewerNetwork,
        orifice_coefficient: float = ORIFICE_COEFFICIENT,
        gate_height: float = GATE_HEIGHT,
        deepest_tanks: Mapping[int, float] | None = None,
    ) -> None:
        """`deepest_tanks` limits the depth of a tank at some nodes, in metres from the rim."""
        self.document = document
        self.network = network
        self.orifice_coefficient = orifice_coefficient
        self.gate_height = gate_height
        self.node_rows = node_rows_of(document)
        self.link_rows = link_rows_of(document)
        self.section_places = _section_places(document)
        self.conduit_ends = ConduitEnds.of(document, network)
        self._deepest_tanks = deepest_tanks or {}
        self._new_names: dict[tuple[int, str], str] = {}

    def with_diameters(self, diameters: Mapping[int, float]) -> "Editor":
        """The editor for a design that resizes these links, since a wider conduit lends more storage."""
        conduits = {
            link: size for link, size in diameters.items() if self.network.link_kind[link] == "conduit"
        }
        if not conduits:
            return self
        editor = copy(self)
        editor.conduit_ends = self.conduit_ends.with_diameters(conduits)
        return editor

    def draft(self, changes: Iterable[Change]) -> "Draft":
        draft = Draft(self)
        for change in changes:
            change.write(draft)
        return draft

    def edited(self, changes: Iterable[Change]) -> Document:
        return self.draft(changes).document()

    def new_name(self, node: int, part: str) -> str:
        """An unused name for an element that is added at a node, such as 'B_tank'."""
        if (node, part) not in self._new_names:
            stem = self.network.nodes[node]
            self._new_names[node, part] = unused_name(stem, f"_{part}", set(self._taken_names))
        return self._new_names[node, part]

    def volume_today(self, node: int) -> float:
        """The volume of a storage node in today's model, in m3."""
        return shapes.volume_of(self.document, self.node_rows[node]) * self.network.units.volume.si

    def footprint_today(self, node: int) -> float:
        """The greatest plan area of a storage node in today's model, in m2."""
        return shapes.footprint_of(self.document, self.node_rows[node]) * self.network.units.area.si

    def tank_depth(self, node: int) -> float:
        """The depth of a tank at this node, in metres from the rim down."""
        return min(float(self.network.depth[node]), self._deepest_tanks.get(node, math.inf))

    def least_volume(self, node: int) -> float:
        """The volume that any tank at this node holds at least, because of the model's MIN_SURFAREA."""
        return self.network.least_area * self.tank_depth(node)

    def diameter_today(self, link: int) -> float:
        return float(self.cross_section(link).fields[SECTION_HEIGHT]) * self.network.units.length.si

    def crest_today(self, link: int) -> float:
        """A weir's or an orifice's height above the floor of its inlet, in metres."""
        offset = self.link_rows[link].fields[WEIR_CREST]
        return self.network.height_above_floor(self.network.start[link], offset)

    def offset_at_floor(self, node: int) -> str:
        """The offset to write for a new link that leaves the node at its floor."""
        return self.node_rows[node].fields[NODE_INVERT] if self.network.offsets_are_elevations else "0"

    def cross_section(self, link: int) -> Row:
        return self.cross_sections[self.link_rows[link].key(0)]

    def point_near(self, node: int, share: float) -> str | None:
        """The point at a share of the way along the node's first outgoing link, if the node is drawn."""
        here = self._node_points.get(self.node_rows[node].key(0))
        if here is None:
            return None
        link = self.link_rows[int((self.network.start == node).argmax())]
        there = self._first_bends.get(link.key(0)) or self._node_points.get(link.key(LINK_END), here)
        return between(here, there, share)

    @property
    def tallest_opening(self) -> Floats:
        """How tall a new orifice or gate may be at each node, in metres."""
        return self.conduit_ends.tallest_opening

    @cached_property
    def cross_sections(self) -> dict[str, Row]:
        return {row.key(0): row for row in self.document.rows("XSECTIONS")}

    @cached_property
    def _taken_names(self) -> set[str]:
        taken = {name.upper() for name in (*self.network.nodes, *self.network.links)}
        taken |= {row.word(0) for row in self.document.rows("CURVES")}
        taken |= {row.word(1) for row in self.document.rows("CONTROLS") if row.word(0) == "RULE"}
        return taken

    @cached_property
    def _node_points(self) -> dict[str, Point]:
        return _first_points(self.document, "COORDINATES")

    @cached_property
    def _first_bends(self) -> dict[str, Point]:
        return _first_points(self.document, "VERTICES")


class Draft:
    """One edit under way: the lines that it changes and adds, and the nodes that then exist."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self._changed_lines: dict[int, str] = {}
        self._lines_after: dict[int, list[str]] = {}
        self._new_rows: dict[str, list[str]] = {section: [] for section in editor.section_places}
        self._nodes_at_line: dict[int, list[str]] = {}  # only where they have changed
        self._new_storage_nodes: list[str] = []

    def change(self, row: Row, fields: Mapping[int, str]) -> None:
        line = self._changed_lines.get(row.index, self.editor.document.lines[row.index])
        self._changed_lines[row.index] = with_fields(line, fields)

    def add_rows(self, section: str, rows: Sequence[str]) -> None:
        """Add rows to a section. Nodes have their own methods."""
        self._new_rows[section] += rows

    def add_storage_node(self, name: str, fields: str) -> None:
        self._new_rows["STORAGE"].append(f"{name}  {fields}")
        self._new_storage_nodes.append(name)

    def add_junction_after(self, junction: int, name: str, fields: str) -> None:
        row = self.editor.node_rows[junction]
        self._lines_after.setdefault(row.index, []).append(f"{name}  {fields}")
        self._nodes_at_line.setdefault(row.index, [row.fields[0]]).append(name)

    def rename_node(self, node: int, name: str, fields: Mapping[int, str]) -> None:
        """Rename a node. Its links still name the old ID, which another node must then take."""
        row = self.editor.node_rows[node]
        self.change(row, {0: name, **fields})
        self._nodes_at_line[row.index] = [name]

    def remove_node(self, node: int) -> None:
        """Remove a node, and keep its row as a comment."""
        row = self.editor.node_rows[node]
        self._changed_lines[row.index] = ";" + self.editor.document.lines[row.index]
        self._nodes_at_line[row.index] = []

    def draw_node(self, name: str, near: int, share: float) -> None:
        if point := self.editor.point_near(near, share):
            self.add_rows("COORDINATES", [f"{name}  {point}"])

    def document(self) -> Document:
        lines_after = {line: list(rows) for line, rows in self._lines_after.items()}
        for section, (line, is_new) in sorted(self.editor.section_places.items(), key=lambda pair: pair[1]):
            if rows := self._new_rows[section]:
                lines_after.setdefault(line, []).extend([f"[{section}]", *rows, ""] if is_new else rows)
        return self.editor.document.edited(self._changed_lines, lines_after)

    def nodes(self) -> tuple[str, ...]:
        """The names of the nodes in the engine's order. This is faster than reading the edited document."""
        at_line = {row.index: [row.fields[0]] for row in self.editor.node_rows} | self._nodes_at_line
        storage_line, _ = self.editor.section_places["STORAGE"]
        at_line[storage_line] = [*at_line.get(storage_line, ()), *self._new_storage_nodes]
        return tuple(name for line in sorted(at_line) for name in at_line[line])


def _section_places(document: Document) -> dict[str, tuple[int, bool]]:
    """For each section that a draft may add to, the line that new rows follow and if a header is needed."""
    # A link must be declared before its cross-section, and before a rule that sets it.
    places = {
        "STORAGE": document.place_for("STORAGE", before="XSECTIONS"),
        "ORIFICES": document.place_for("ORIFICES", before="XSECTIONS"),
        "WEIRS": document.place_for("WEIRS", before="XSECTIONS"),
        "XSECTIONS": document.place_for("XSECTIONS"),
        "CONTROLS": document.place_for("CONTROLS"),
        "CURVES": document.place_for("CURVES"),
        "COORDINATES": document.place_for("COORDINATES"),
    }
    if places["CONTROLS"][0] <= places["WEIRS"][0]:
        places["CONTROLS"] = (places["XSECTIONS"][0], True)
    return places


def _first_points(document: Document, section: str) -> dict[str, Point]:
    points: dict[str, Point] = {}
    for row in document.rows(section):
        if point := row.point():
            points.setdefault(row.key(0), point)
    return points
