"""Storage units and other changes in a SWMM document."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.simulators.inp.document import Document, Row, number, quoted, unused_name, with_fields
from headworks.simulators.inp.geometry import between
from headworks.simulators.swmm import shapes
from headworks.simulators.swmm.network import LINK_SECTIONS, NODE_SECTIONS, Drainage, rows_in_order

_MAX_DEPTH, _FIRST_DEPTH, _SURCHARGE = 2, 3, 4
_ALONG = 0.2  # how far down the first outgoing link a unit's new junction is drawn


@dataclass(frozen=True)
class Unit:
    """A tank in the place of a junction or, with no orifice, an existing one resized. In SI."""

    node: int
    volume: float
    orifice: float | None = None


class Editor:
    """Made once for a document, so that an edit costs little beside a run."""

    def __init__(self, document: Document, network: Drainage, coefficient: float = 0.65) -> None:
        self._document, self._network, self._coefficient = document, network, coefficient
        self._nodes = [row for row, _ in rows_in_order(document, NODE_SECTIONS)]
        self._links = [row for row, _ in rows_in_order(document, LINK_SECTIONS)]
        self._names: dict[int, tuple[str, str]] = {}
        self._taken = {name.upper() for name in (*network.nodes, *network.links)}
        self._taken |= {row.word(0) for row in document.rows("CURVES")}
        # A link must be declared before its cross-section.
        self._after = {
            "STORAGE": document.place_for("STORAGE", before="XSECTIONS"),
            "ORIFICES": document.place_for("ORIFICES", before="XSECTIONS"),
            "XSECTIONS": document.place_for("XSECTIONS"),
            "CURVES": document.place_for("CURVES"),
            "COORDINATES": document.place_for("COORDINATES"),
        }

    def names_at(self, node: int) -> tuple[str, str]:
        """Of the junction and the orifice that a unit there adds."""
        if node not in self._names:
            stem = self._network.nodes[node]
            junction, orifice = (unused_name(stem, end, set(self._taken)) for end in ("_out", "_orifice"))
            self._names[node] = junction, orifice
        return self._names[node]

    def nodes_with(self, units: Sequence[Unit]) -> tuple[str, ...]:
        """The edit's nodes in the engine's order."""
        names, new = list(self._network.nodes), [unit.node for unit in units if unit.orifice is not None]
        tanks = [names[node] for node in new]
        for node in new:
            names[node] = self.names_at(node)[0]
        earlier = int(np.searchsorted(self._node_lines, self._after["STORAGE"][0], side="right"))
        return (*names[:earlier], *tanks, *names[earlier:])

    def edited(
        self,
        units: Sequence[Unit],
        diameters: Mapping[int, float] | None = None,
        crests: Mapping[int, float] | None = None,
    ) -> Document:
        """`diameters` are of conduits and orifices, and `crests` the heights of weirs above their
        inlets' floors."""
        lines: dict[int, str] = {}
        added: dict[str, list[str]] = {section: [] for section in self._after}
        network, metre = self._network, self._network.units.length.si
        for link, diameter in (diameters or {}).items():
            self._change(lines, self.cross_sections[self._links[link].key(0)], {2: number(diameter / metre)})
        for link, height in (crests or {}).items():
            base = network.invert[network.start[link]] if network.offsets_are_elevations else 0.0
            self._change(lines, self._links[link], {4: number((base + height) / metre)})
        for unit in units:
            if unit.orifice is None:
                self._resize(unit, lines, added)
            else:
                self._build(unit, unit.orifice, lines, added)
        after: dict[int, list[str]] = {}
        for section, (line, is_new) in sorted(self._after.items(), key=lambda pair: pair[1]):
            if rows := added[section]:
                after.setdefault(line, []).extend([f"[{section}]", *rows, ""] if is_new else rows)
        return self._document.edited(lines, after)

    def volume_today(self, node: int) -> float:
        return shapes.volume_of(self._document, self._nodes[node]) * self._network.units.volume.si

    def diameter_today(self, link: int) -> float:
        return float(self.cross_sections[self._links[link].key(0)].fields[2]) * self._network.units.length.si

    def crest_today(self, link: int) -> float:
        network, text = self._network, self._links[link].fields[4]
        base = network.invert[network.start[link]] if network.offsets_are_elevations else 0.0
        return 0.0 if text == "*" else float(float(text) * network.units.length.si - base)

    @cached_property
    def cross_sections(self) -> dict[str, Row]:
        return {row.key(0): row for row in self._document.rows("XSECTIONS")}

    def _change(self, lines: dict[int, str], row: Row, fields: Mapping[int, str]) -> None:
        lines[row.index] = with_fields(lines.get(row.index, self._document.lines[row.index]), fields)

    def _build(self, unit: Unit, orifice: float, lines: dict[int, str], added: dict[str, list[str]]) -> None:
        network, row = self._network, self._nodes[unit.node]
        metre, name, invert = network.units.length.si, quoted(row.fields[0]), row.fields[1]
        junction, link = map(quoted, self.names_at(unit.node))
        depth = float(network.depth[unit.node]) / metre
        first, surcharge = (row.word(place) or "0" for place in (_FIRST_DEPTH, _SURCHARGE))
        # A junction's depth of 0 means "to the pipe's crown"; a tank's would mean none.
        self._change(lines, row, {0: junction, _MAX_DEPTH: number(depth)})
        area = unit.volume / network.units.volume.si / depth
        added["STORAGE"].append(
            f"{name}  {invert}  {number(depth)}  {first}  FUNCTIONAL  0  0  {area:.7g}  {surcharge}  0"
        )
        offset = invert if network.offsets_are_elevations else "0"
        added["ORIFICES"].append(f"{link}  {name}  {junction}  SIDE  {offset}  {self._coefficient:g}  NO  0")
        added["XSECTIONS"].append(f"{link}  CIRCULAR  {orifice / metre:.7g}  0  0  0")
        leaving = np.flatnonzero(network.start == unit.node).tolist()
        for outgoing in leaving:
            self._change(lines, self._links[outgoing], {1: junction})
        if here := self._points.get((True, row.key(0))):
            first_link = self._links[leaving[0]]
            there = self._points.get(
                (False, first_link.key(0)), self._points.get((True, first_link.key(2)), here)
            )
            added["COORDINATES"].append(f"{junction}  {between(here, there, _ALONG)}")

    def _resize(self, unit: Unit, lines: dict[int, str], added: dict[str, list[str]]) -> None:
        row, today = self._nodes[unit.node], self.volume_today(unit.node)
        if unit.volume == today:
            return
        if today and not shapes.is_tabular(row):
            self._change(lines, row, shapes.scaled_fields(row, unit.volume / today))
            return
        area = unit.volume / self._network.units.volume.si / float(row.fields[_MAX_DEPTH])
        if not shapes.is_tabular(row):
            self._change(lines, row, {7: number(area)})
            return
        # Other nodes may share the curve, so this one gets its own.
        name = quoted(unused_name(row.fields[0], "_area", set(self._taken)))
        curve = (
            [(y, a * unit.volume / today) for y, a in shapes.curve_of(self._document, row)] if today else []
        )
        for i, (depth, scaled) in enumerate(curve or [(0.0, area), (float(row.fields[_MAX_DEPTH]), area)]):
            added["CURVES"].append(f"{name}  {'' if i else 'Storage'}  {number(depth)}  {number(scaled)}")
        self._change(lines, row, {5: name})

    @cached_property
    def _node_lines(self) -> list[int]:
        return [row.index for row in self._nodes]

    @cached_property
    def _points(self) -> dict[tuple[bool, str], tuple[float, float]]:
        """Each node's place, and each link's first bend."""
        return {
            (section == "COORDINATES", row.key(0)): point
            for section in ("COORDINATES", "VERTICES")
            for row in reversed(list(self._document.rows(section)))
            if (point := row.point())
        }
