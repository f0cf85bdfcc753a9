"""Storage units and other changes in a SWMM document."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..inp.document import Document, Row, number, quoted, unused_name, with_fields
from ..inp.geometry import between
from . import shapes
from .engine import SwmmResults
from .lending import lent_volumes, tallest_openings
from .network import LINK_SECTIONS, NODE_SECTIONS, SewerNetwork, rows_in_order

NO_ORIFICE = math.inf  # of a tank that lets out whatever the pipes below it take
GATE_HEIGHT = 0.3  # metres, of the opening between a junction and the tank beside it

_MAX_DEPTH, _FIRST_DEPTH, _SURCHARGE = 2, 3, 4
_ALONG = 0.2  # how far down the first outgoing link a unit's new junction is drawn
_GATE_AREA = 1e-3  # m2 for each m3 of tank, which fills it in about ten minutes under half a metre of head
_LEAST_GATE_WIDTH = 0.5  # metres
_GATE_SHUTS = 0.99  # of the tank's depth
_MOST_LENT = 0.1  # of its volume, to a tank in a junction's place
_TRIFLE = 0.01  # of a tank's volume, which may spill in the step before its gate shuts
_WEIR_COEFFICIENT = {"m": 1.84, "ft": 3.33}
_CHAMBER_AREA = 1.0  # m2 on which a new junction ponds: enough to lose no water, and too little to store any


@dataclass(frozen=True)
class Unit:
    """A new tank at a junction or, where the orifice is None, an existing one resized. In SI."""

    node: int
    volume: float
    orifice: float | None = None

    @property
    def throttles(self) -> bool:
        return self.orifice is not None and self.orifice != NO_ORIFICE

    @property
    def diameter(self) -> float:
        """Of the orifice; NaN where there is none."""
        return self.orifice if self.orifice and self.throttles else math.nan


class _Names(NamedTuple):
    """Of what a unit may add."""

    out: str
    orifice: str
    tank: str
    gate: str


class Editor:
    """Made once for a document, so that an edit costs little beside a run."""

    def __init__(
        self,
        document: Document,
        network: SewerNetwork,
        coefficient: float = 0.65,
        gate_height: float = GATE_HEIGHT,
    ) -> None:
        self._document, self._network = document, network
        self._coefficient, self._gate_height = coefficient, gate_height
        self._nodes = [row for row, _ in rows_in_order(document, NODE_SECTIONS)]
        self._links = [row for row, _ in rows_in_order(document, LINK_SECTIONS)]
        self._names: dict[int, _Names] = {}
        self._taken = {name.upper() for name in (*network.nodes, *network.links)}
        self._taken |= {row.word(0) for row in document.rows("CURVES")}
        self._taken |= {row.word(1) for row in document.rows("CONTROLS") if row.word(0) == "RULE"}
        # A link must be declared before its cross-section, and before a rule that sets it.
        self._after = {
            "STORAGE": document.place_for("STORAGE", before="XSECTIONS"),
            "ORIFICES": document.place_for("ORIFICES", before="XSECTIONS"),
            "WEIRS": document.place_for("WEIRS", before="XSECTIONS"),
            "XSECTIONS": document.place_for("XSECTIONS"),
            "CONTROLS": document.place_for("CONTROLS"),
            "CURVES": document.place_for("CURVES"),
            "COORDINATES": document.place_for("COORDINATES"),
        }
        if self._after["CONTROLS"][0] <= self._after["WEIRS"][0]:
            self._after["CONTROLS"] = self._after["XSECTIONS"][0], True

    def is_beside(self, unit: Unit) -> bool:
        """Whether the junction stays, with the tank beside it.

        In its place a tank could not pond, and might hold much more than its volume: lent by the conduits
        or, under the slot method, above a sealed rim.
        """
        network, node = self._network, unit.node
        if unit.orifice is None or not network.is_dynamic:
            return False
        is_sealed = network.surcharges_by_slot and network.surcharge[node] > 0
        return bool(network.ponded_area[node] or is_sealed or self._lent[node] > _MOST_LENT * unit.volume)

    def tank_of(self, unit: Unit) -> str:
        """The storage node's name."""
        return self._names_at(unit.node).tank if self.is_beside(unit) else self._network.nodes[unit.node]

    def added_nodes(self, unit: Unit) -> list[str]:
        names = [self.tank_of(unit)] + [self._names_at(unit.node).out] * unit.throttles
        return [name for name in names if name != self._network.nodes[unit.node]]

    def spilled_from_ponding(self, units: Sequence[Unit], run: SwmmResults) -> float:
        """The water, beyond a trifle, that new tanks lose where their junctions would have ponded it."""
        return sum(
            max(float(run.flood[run.index[self.tank_of(unit)]]) - _TRIFLE * unit.volume, 0.0)
            for unit in units
            if unit.orifice is not None and self._network.ponded_area[unit.node]
        )

    def nodes_with(self, units: Sequence[Unit]) -> tuple[str, ...]:
        """The edit's nodes in the engine's order."""
        new = [unit for unit in units if unit.orifice is not None]
        at_line = {row.index: [row.fields[0]] for row in self._nodes}
        for unit in new:
            names = at_line[self._nodes[unit.node].index]
            if not self.is_beside(unit):
                names.clear()
            if unit.throttles:
                names.append(self._names_at(unit.node).out)
        at_line.setdefault(self._after["STORAGE"][0], []).extend(map(self.tank_of, new))
        return tuple(name for line in sorted(at_line) for name in at_line[line])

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
        after: dict[int, list[str]] = {}
        for unit in units:
            if unit.orifice is None:
                self._resize(unit, lines, added)
            else:
                self._build(unit, lines, after, added)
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
    def tallest_opening(self) -> Floats:
        """By node, in metres."""
        return tallest_openings(self._document, self._network)

    @cached_property
    def cross_sections(self) -> dict[str, Row]:
        return {row.key(0): row for row in self._document.rows("XSECTIONS")}

    def _change(self, lines: dict[int, str], row: Row, fields: Mapping[int, str]) -> None:
        lines[row.index] = with_fields(lines.get(row.index, self._document.lines[row.index]), fields)

    def _names_at(self, node: int) -> _Names:
        if node not in self._names:
            stem = self._network.nodes[node]
            self._names[node] = _Names(
                *(unused_name(stem, f"_{part}", set(self._taken)) for part in _Names._fields)
            )
        return self._names[node]

    def _build(
        self, unit: Unit, lines: dict[int, str], after: dict[int, list[str]], added: dict[str, list[str]]
    ) -> None:
        network, row, names = self._network, self._nodes[unit.node], self._names_at(unit.node)
        metre, invert = network.units.length.si, row.fields[1]
        # A junction's depth of 0 means "to the pipe's crown"; a tank's would mean none.
        depth = float(network.depth[unit.node]) / metre
        first, surcharge = (row.word(place) or "0" for place in (_FIRST_DEPTH, _SURCHARGE))
        area = unit.volume / network.units.volume.si / depth
        added["STORAGE"].append(
            f"{self.tank_of(unit)}  {invert}  {number(depth)}  {first}  FUNCTIONAL  0  0  {area:.7g}  "
            f"{surcharge}  0"
        )
        if self.is_beside(unit):
            self._add_gate(unit, added)
            if unit.throttles:
                ponded = _CHAMBER_AREA / metre**2 if network.ponded_area[unit.node] else 0.0
                after[row.index] = [
                    f"{names.out}  {invert}  {number(depth)}  {first}  {surcharge}  {ponded:.4g}"
                ]
                if not network.has_ground_level(unit.node):  # the pipe whose crown was its rim may leave it
                    self._change(lines, row, {_MAX_DEPTH: number(depth)})
        elif unit.throttles:
            self._change(lines, row, {0: names.out, _MAX_DEPTH: number(depth)})
        else:
            lines[row.index] = ";" + self._document.lines[row.index]
        if unit.throttles:
            self._add_orifice(unit, lines, added)

    def _add_orifice(self, unit: Unit, lines: dict[int, str], added: dict[str, list[str]]) -> None:
        network, names = self._network, self._names_at(unit.node)
        # Dynamic wave stores water in a side orifice as in a pipe 200 ft long, but none in one in the floor.
        kind = "BOTTOM" if network.is_dynamic else "SIDE"
        added["ORIFICES"].append(
            f"{names.orifice}  {network.nodes[unit.node]}  {names.out}  {kind}  {self._at_floor(unit.node)}  "
            f"{self._coefficient:g}  NO  0"
        )
        diameter = min(unit.diameter, float(self.tallest_opening[unit.node])) / network.units.length.si
        added["XSECTIONS"].append(f"{names.orifice}  CIRCULAR  {diameter:.7g}  0  0  0")
        for outgoing in np.flatnonzero(network.start == unit.node).tolist():
            self._change(lines, self._links[outgoing], {1: names.out})
        added["COORDINATES"] += self._drawn(names.out, unit.node, _ALONG)

    def _add_gate(self, unit: Unit, added: dict[str, list[str]]) -> None:
        """An opening at the floor, which shuts while both sides are full. The junction then floods as it
        did, and the tank cannot spill what would have ponded."""
        network, names = self._network, self._names_at(unit.node)
        length, junction, depth = network.units.length, network.nodes[unit.node], network.depth[unit.node]
        height = min(self._gate_height, self.tallest_opening[unit.node])
        width = max(_GATE_AREA * unit.volume / height, _LEAST_GATE_WIDTH)
        added["WEIRS"].append(
            f"{names.gate}  {junction}  {names.tank}  TRANSVERSE  {self._at_floor(unit.node)}  "
            f"{_WEIR_COEFFICIENT[length.name]}  NO  0  0  YES"
        )
        added["XSECTIONS"].append(
            f"{names.gate}  RECT_OPEN  {height / length.si:.7g}  {width / length.si:.4g}  0  0"
        )
        full = f"{_GATE_SHUTS * depth / length.si:.6g}"
        added["CONTROLS"] += [
            f"RULE {names.gate}",
            f"IF NODE {names.tank} DEPTH >= {full}",
            f"AND NODE {junction} DEPTH >= {full}",
            f"THEN WEIR {names.gate} SETTING = 0",
            f"ELSE WEIR {names.gate} SETTING = 1",
        ]
        added["COORDINATES"] += self._drawn(names.tank, unit.node, -_ALONG / 2)

    def _at_floor(self, node: int) -> str:
        """The offset of a link there."""
        return self._nodes[node].fields[1] if self._network.offsets_are_elevations else "0"

    def _drawn(self, name: str, node: int, share: float) -> list[str]:
        """A new node's coordinates, on the line of the junction's first outgoing link."""
        if not (here := self._points.get((True, self._nodes[node].key(0)))):
            return []
        link = self._links[int((self._network.start == node).argmax())]
        there = self._points.get((False, link.key(0)), self._points.get((True, link.key(2)), here))
        return [f"{name}  {between(here, there, share)}"]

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
    def _lent(self) -> Floats:
        return lent_volumes(self._document, self._network)

    @cached_property
    def _points(self) -> dict[tuple[bool, str], tuple[float, float]]:
        """Each node's place, and each link's first bend."""
        return {
            (section == "COORDINATES", row.key(0)): point
            for section in ("COORDINATES", "VERTICES")
            for row in reversed(list(self._document.rows(section)))
            if (point := row.point())
        }
