"""Changes to the pipes, statuses and tanks of an EPANET document."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..inp.document import Document, Row, data_of, number, quoted, unused_name, with_fields
from .model import Model

_LONGEST_ID = 31  # bytes
_STATUS_WORDS = ("OPEN", "CLOSED", "CV")

# Positions of fields in the row of a pipe, and of a tank.
_DIAMETER = 4
_ROUGHNESS = 5
_MINOR_LOSS = 6
_STATUS = 7
_TANK_DIAMETER = 5


@dataclass(frozen=True)
class PipeSize:
    diameter: float  # in metres: 0 for no pipe, negative for one that starts closed
    roughness: float  # in the file's convention

    @property
    def status(self) -> str:
        return "Open" if self.diameter > 0 else "Closed"


@dataclass(frozen=True)
class Parallel:
    """A new pipe beside an existing one."""

    name: str
    size: PipeSize


def with_pipes(model: Model, sizes: Mapping[str, PipeSize], parallels: Mapping[str, Parallel]) -> Document:
    """The model's file with pipes resized, opened or closed, and new pipes beside others."""
    document = model.document
    network = model.network
    unit = network.units.diameter.si
    lines: dict[int, str] = {}
    added: dict[int, list[str]] = {}
    switched: dict[str, str] = {}
    for row in document.rows("PIPES"):
        name = row.fields[0]
        line = document.lines[row.index]
        if size := sizes.get(name):
            fields = _size_fields(row, size, unit)
            if (size.diameter > 0) != network.is_open[network.link_index[name]]:
                switched[name] = size.status
                fields |= _status_fields(row, size.status)
            lines[row.index] = with_fields(line, fields)
        if parallel := parallels.get(name):
            fields = {0: quoted(parallel.name), **_size_fields(row, parallel.size, unit)}
            if _status(row) != "CV":  # beside a check valve, a plain pipe would let water back
                fields |= _status_fields(row, parallel.size.status)
            added[row.index] = [with_fields(data_of(line), fields)]
    for row in document.rows("STATUS"):  # this section overrides the pipe's own line
        if len(row.fields) == 2 and row.fields[0] in switched:
            lines[row.index] = document.line_with(row, {1: switched[row.fields[0]]})
    return document.edited(lines, added)


def with_closed(model: Model, links: Sequence[int]) -> Document:
    """The model's file in which these pipes, pumps and valves start closed."""
    network = model.network
    pipes = {network.links[link]: PipeSize(0.0, 0.0) for link in links if network.is_pipe[link]}
    devices = {network.links[link]: "Closed" for link in links if not network.is_pipe[link]}
    return with_statuses(with_pipes(model, pipes, {}), devices)


def with_statuses(document: Document, statuses: Mapping[str, str]) -> Document:
    """The document with pumps and valves that start "Open", "Closed" or at a setting.

    If a link has several lines in [STATUS], the last one counts.
    """
    last_rows = {row.fields[0]: row for row in document.rows("STATUS") if len(row.fields) == 2}
    changed = {last_rows[name]: {1: status} for name, status in statuses.items() if name in last_rows}
    added = [f" {quoted(name)}  {status}" for name, status in statuses.items() if name not in last_rows]
    return document.changed(changed).extended("STATUS", added)


def with_tank_diameters(document: Document, diameters: Mapping[str, float]) -> Document:
    """The document with new diameters for these tanks, given in the file's unit of length."""
    rows = [row for row in document.rows("TANKS") if row.fields[0] in diameters]
    return document.changed({row: {_TANK_DIAMETER: number(diameters[row.fields[0]])} for row in rows})


def parallel_names(model: Model, pipes: list[str]) -> list[str]:
    """An unused ID, short enough for EPANET, for a new pipe beside each of these pipes."""
    taken = {name.upper() for name in model.network.links}
    return [new_id(model, pipe, "_P", taken) for pipe in pipes]


def new_id(model: Model, stem: str, suffix: str, taken: set[str]) -> str:
    """An unused ID that is short enough for EPANET. It is added to `taken`, which holds IDs in upper case."""
    encoding = model.document.encoding
    return unused_name(stem, suffix, taken, lambda name: len(name.encode(encoding)) <= _LONGEST_ID)


def _size_fields(row: Row, size: PipeSize, unit: float) -> dict[int, str]:
    if size.diameter == 0:
        return {}
    wanted = {_DIAMETER: number(abs(size.diameter) / unit), _ROUGHNESS: number(size.roughness)}
    if len(row.fields) <= _ROUGHNESS:  # EPANET 2.3 fills in what a short line leaves out
        return wanted
    return {place: text for place, text in wanted.items() if number(float(row.fields[place])) != text}


def _status_place(row: Row) -> int:
    """The position of the pipe's status in its row. It may stand in the place of the minor loss."""
    return _MINOR_LOSS if row.word(_MINOR_LOSS).startswith(_STATUS_WORDS) else _STATUS


def _status(row: Row) -> str:
    return row.word(_status_place(row)) or "OPEN"


def _status_fields(row: Row, status: str) -> dict[int, str]:
    if _status(row) == status.upper():
        return {}
    fields = {_status_place(row): status}
    if len(row.fields) <= _MINOR_LOSS:
        fields[_MINOR_LOSS] = "0"
    return fields
