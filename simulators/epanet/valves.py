"""Pressure-reducing valves and closures in an EPANET document."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..inp.document import Document, Row, number, quoted, with_fields
from ..inp.geometry import between, vertices_of
from ..units import DAY, clock
from .edits import PipeSize, new_id, with_pipes, with_statuses
from .model import Model
from .toolkit import LinkKind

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
    """Seconds after midnight."""

    start: int
    end: int

    def holds(self, time_of_day: float) -> bool:
        return (time_of_day - self.start) % DAY < (self.end - self.start) % DAY


def with_valves(
    model: Model, closed: Sequence[int], valves: Sequence[Valve], night: Night | None = None
) -> tuple[Document, list[str]]:
    """The edited file, and each valve's ID. With `night`, two controls for each valve come last, in order."""
    network = model.network
    document = with_pipes(
        model, {network.links[link]: PipeSize(0.0, 0.0) for link in closed if network.is_pipe[link]}, {}
    )
    rows = {row.fields[0]: row for section in ("PIPES", "VALVES") for row in document.rows(section)}
    builder, names = _Builder(model, document, valves), []
    starts_at_night = night is not None and night.holds(network.clock_start)
    for valve in valves:
        day, dark = (f"{setting / network.pressure_unit:.7g}" for setting in (valve.day, valve.night))
        row, first = rows[network.links[valve.link]], dark if starts_at_night else day
        if network.is_pipe[valve.link]:
            names.append(builder.insert(valve, row, first))
        else:
            names.append(builder.reset(row, first))
        for setting, time in ((dark, night.start), (day, night.end)) if night else ():
            builder.added["CONTROLS"].append(f"LINK {quoted(names[-1])} {setting} AT CLOCKTIME {clock(time)}")
    document = document.edited(builder.lines)
    for section, lines in builder.added.items():
        document = document.extended(section, lines, _first_to_follow(section, document))
    shut = {network.links[link]: "Closed" for link in closed if not network.is_pipe[link]}
    return with_statuses(document, shut) if shut else document, names


def _first_to_follow(section: str, document: Document) -> str | None:
    """EPANET must have read an element before any line that names it."""
    later = {"JUNCTIONS": ("PIPES", "VALVES", "COORDINATES"), "VALVES": ("CONTROLS",)}.get(section, ())
    return next((name for name in document.sections if name in later), None)


class _Builder:
    def __init__(self, model: Model, document: Document, valves: Sequence[Valve]) -> None:
        self._model, self._document, network = model, document, model.network
        self.lines: dict[int, str] = {}
        sections = ("JUNCTIONS", "PIPES", "VALVES", "COORDINATES", "CONTROLS")
        self.added: dict[str, list[str]] = {section: [] for section in sections}
        self._nodes, self._links = ({name.upper() for name in ids} for ids in (network.nodes, network.links))
        outlets = [valve.outlet for valve in valves if network.is_pipe[valve.link]]
        is_valve = network.link_kind > LinkKind.PUMP
        # EPANET lets no such valve touch a tank, or share its outlet with another valve.
        self._crowded = {*network.start[is_valve].tolist(), *network.end[is_valve].tolist()}
        self._crowded |= {node for node in outlets if outlets.count(node) > 1 or node >= network.junctions}
        self._points = {row.fields[0]: row.point() for row in document.rows("COORDINATES")} if outlets else {}
        self._bends = vertices_of(document) if outlets else {}

    def reset(self, row: Row, setting: str) -> str:
        self.lines[row.index] = with_fields(self._document.lines[row.index], {_SETTING: setting})
        for status in self._document.rows("STATUS"):  # it would fix the valve open or shut
            if status.fields[0] == row.fields[0]:
                self.lines[status.index] = with_fields(self._document.lines[status.index], {1: setting})
        return row.fields[0]

    def insert(self, valve: Valve, row: Row, setting: str) -> str:
        model, network, pipe = self._model, self._model.network, row.fields[0]
        units, outlet = network.units, network.nodes[valve.outlet]
        place = 2 if network.end[valve.link] == valve.outlet else 1
        ends = ["_in", "_out"] if valve.outlet in self._crowded else ["_in"]
        junctions = [quoted(new_id(model, pipe, end, self._nodes)) for end in ends]
        name, diameter = (
            new_id(model, pipe, "_PRV", self._links),
            network.diameter[valve.link] / units.diameter.si,
        )
        self.lines[row.index] = with_fields(self._document.lines[row.index], {place: junctions[0]})
        elevation = number(network.elevation[valve.outlet] / units.length.si)
        self.added["JUNCTIONS"] += [f" {junction}  {elevation}  0" for junction in junctions]
        downstream = [*junctions, quoted(outlet)][1]
        self.added["VALVES"].append(
            f" {quoted(name)}  {junctions[0]}  {downstream}  {number(diameter)}  PRV  {setting}  0"
        )
        if len(junctions) > 1:
            stub = quoted(new_id(model, pipe, "_stub", self._links))
            sizes = (_STUB / units.length.si, diameter, network.roughness[valve.link])
            self.added["PIPES"].append(
                f" {stub}  {downstream}  {quoted(outlet)}  {'  '.join(map(number, sizes))}"
            )
        here, there = self._points.get(outlet), self._points.get(row.fields[3 - place])
        bends = self._bends.get(pipe)
        there = bends[-1 if place == 2 else 0] if bends else there
        if here:
            for junction, share in zip(junctions, _ALONG, strict=False):
                self.added["COORDINATES"].append(f" {junction}  {between(here, there or here, share)}")
        return name
