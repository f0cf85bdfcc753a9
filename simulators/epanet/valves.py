"""Pressure-reducing valves and closures in an EPANET document."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..inp.document import Document, Row, number, quoted
from ..inp.geometry import Point, between, vertices_of
from ..units import DAY
from .control_times import control_time
from .edits import new_id, with_closed
from .kinds import LinkKind
from .model import Model
from .network import Network

# Positions of fields in the row of a link.
_START = 1
_END = 2
_SETTING = 5

_STUB = 1.0  # metres of pipe after a valve that may not touch its junction
_ALONG = (0.3, 0.15)  # where the new junctions are drawn, from the outlet up the pipe


@dataclass(frozen=True)
class Valve:
    """A new valve at the `outlet` end of a pipe, or an existing valve. Settings are metres of pressure."""

    link: int
    outlet: int
    day: float
    night: float


@dataclass(frozen=True)
class Night:
    """The start and end of the night, in seconds after midnight."""

    start: int
    end: int

    def holds(self, time_of_day: float) -> bool:
        return (time_of_day - self.start) % DAY < (self.end - self.start) % DAY


def with_valves(
    model: Model,
    closed: Sequence[int],
    valves: Sequence[Valve],
    night: Night | None = None,
    loss: float = 0.0,
) -> tuple[Document, list[str]]:
    """The edited file, and each valve's ID. With `night`, two controls for each valve come last, in order.

    `loss` is the minor loss coefficient of each new valve.
    """
    writer = _ValveWriter(model, valves, loss)
    names = [writer.add(valve, night) for valve in valves]
    return with_closed(replace(model, document=writer.document()), closed), names


def _first_to_follow(section: str, document: Document) -> str | None:
    """The first section that must come after this one, since EPANET must read an element before its uses."""
    later = {"JUNCTIONS": ("PIPES", "VALVES", "COORDINATES"), "VALVES": ("CONTROLS",)}.get(section, ())
    return next((name for name in document.sections if name in later), None)


def _crowded_nodes(network: Network, valves: Sequence[Valve]) -> set[int]:
    """The nodes that a new valve may not touch: sources, and the ends of other valves."""
    is_valve = network.link_kind > LinkKind.PUMP
    outlets = [valve.outlet for valve in valves if network.is_pipe[valve.link]]
    crowded = {*network.start[is_valve].tolist(), *network.end[is_valve].tolist()}
    return crowded | {node for node in outlets if outlets.count(node) > 1 or node >= network.junctions}


class _ValveWriter:
    """Gathers the lines that valves change and add."""

    def __init__(self, model: Model, valves: Sequence[Valve], loss: float) -> None:
        self._loss = loss
        self._model = model
        self._network = model.network
        self._document = document = model.document
        self._rows = {row.fields[0]: row for section in ("PIPES", "VALVES") for row in document.rows(section)}
        self._node_names = {name.upper() for name in model.network.nodes}
        self._link_names = {name.upper() for name in model.network.links}
        self._crowded = _crowded_nodes(model.network, valves)
        self._changed: dict[int, str] = {}
        sections = ("JUNCTIONS", "PIPES", "VALVES", "COORDINATES", "CONTROLS")
        self._added: dict[str, list[str]] = {section: [] for section in sections}

    def add(self, valve: Valve, night: Night | None) -> str:
        """Write one valve, and return its ID."""
        network = self._network
        by_day = f"{valve.day / network.pressure_unit:.7g}"
        by_night = f"{valve.night / network.pressure_unit:.7g}"
        at_first = by_night if night and night.holds(network.clock_start) else by_day
        row = self._rows[network.links[valve.link]]
        name = (
            self._insert(valve, row, at_first) if network.is_pipe[valve.link] else self._reset(row, at_first)
        )
        if night:
            self._added["CONTROLS"] += [
                f"LINK {quoted(name)} {by_night} AT CLOCKTIME {control_time(night.start)}",
                f"LINK {quoted(name)} {by_day} AT CLOCKTIME {control_time(night.end)}",
            ]
        return name

    def document(self) -> Document:
        document = self._document.edited(self._changed)
        for section, lines in self._added.items():
            document = document.extended(section, lines, before=_first_to_follow(section, document))
        return document

    def _reset(self, row: Row, setting: str) -> str:
        """Give an existing valve the setting."""
        self._change(row, {_SETTING: setting})
        for status in self._document.rows("STATUS"):  # it would fix the valve open or shut
            if status.fields[0] == row.fields[0]:
                self._change(status, {1: setting})
        return row.fields[0]

    def _insert(self, valve: Valve, row: Row, setting: str) -> str:
        """End the pipe at a new junction, from which a new valve leads to the outlet or a stub before it."""
        network = self._network
        pipe = row.fields[0]
        outlet = quoted(network.nodes[valve.outlet])
        diameter = number(network.diameter[valve.link] / network.units.diameter.si)
        name = new_id(self._model, pipe, "_PRV", self._link_names)
        upstream = self._add_junction(valve, "_in")
        new_junctions = [upstream]
        downstream = outlet
        if valve.outlet in self._crowded:
            downstream = self._add_junction(valve, "_out")
            new_junctions.append(downstream)
            stub = quoted(new_id(self._model, pipe, "_stub", self._link_names))
            length = number(_STUB / network.units.length.si)
            roughness = number(network.roughness[valve.link])
            self._added["PIPES"].append(f" {stub}  {downstream}  {outlet}  {length}  {diameter}  {roughness}")
        self._added["VALVES"].append(
            f" {quoted(name)}  {upstream}  {downstream}  {diameter}  PRV  {setting}  {self._loss:.7g}"
        )
        self._change(row, {_END if self._is_at_end(valve) else _START: upstream})
        self._draw(valve, row, new_junctions)
        return name

    def _add_junction(self, valve: Valve, suffix: str) -> str:
        """Add a junction at the outlet's elevation, and return its ID as it is written in a row."""
        network = self._network
        name = quoted(new_id(self._model, network.links[valve.link], suffix, self._node_names))
        elevation = number(network.elevation[valve.outlet] / network.units.length.si)
        self._added["JUNCTIONS"].append(f" {name}  {elevation}  0")
        return name

    def _draw(self, valve: Valve, row: Row, junctions: list[str]) -> None:
        """Put the new junctions on the map, on the pipe's last straight stretch."""
        outlet = self._positions.get(self._network.nodes[valve.outlet])
        if outlet is None:
            return
        is_at_end = self._is_at_end(valve)
        towards = self._positions.get(row.fields[_START if is_at_end else _END]) or outlet
        if bends := self._bends.get(row.fields[0]):
            towards = bends[-1] if is_at_end else bends[0]
        for junction, share in zip(junctions, _ALONG, strict=False):
            self._added["COORDINATES"].append(f" {junction}  {between(outlet, towards, share)}")

    def _is_at_end(self, valve: Valve) -> bool:
        return bool(self._network.end[valve.link] == valve.outlet)

    def _change(self, row: Row, fields: dict[int, str]) -> None:
        self._changed[row.index] = self._document.line_with(row, fields)

    @cached_property
    def _positions(self) -> dict[str, Point | None]:
        return {row.fields[0]: row.point() for row in self._document.rows("COORDINATES")}

    @cached_property
    def _bends(self) -> dict[str, list[Point]]:
        return vertices_of(self._document)
