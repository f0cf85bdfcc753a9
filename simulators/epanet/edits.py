"""Changes to the pipes of an EPANET document."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

from headworks.simulators.epanet.model import Model
from headworks.simulators.inp.document import Document, Row, data_of, number, quoted, with_fields

_LONGEST_ID = 31  # bytes
_DIAMETER, _ROUGHNESS, _MINOR_LOSS, _STATUS = 4, 5, 6, 7
_STATUS_WORDS = ("OPEN", "CLOSED", "CV")


@dataclass(frozen=True)
class PipeSize:
    """A roughness in the file's convention and a diameter in metres: 0 for no pipe, negative to
    start closed."""

    diameter: float
    roughness: float


@dataclass(frozen=True)
class Parallel:
    name: str
    size: PipeSize


def with_pipes(model: Model, sizes: Mapping[str, PipeSize], parallels: Mapping[str, Parallel]) -> Document:
    """The model's file with pipes resized, opened or closed, and new pipes beside others."""
    document, network = model.document, model.network
    unit = network.units.diameter.si
    lines: dict[int, str] = {}
    added: dict[int, list[str]] = {}
    switched: dict[str, str] = {}
    for row in document.rows("PIPES"):
        name, line = row.fields[0], document.lines[row.index]
        if size := sizes.get(name):
            fields = _size_fields(row, size, unit)
            if (size.diameter > 0) != network.is_open[network.link_index[name]]:
                switched[name] = "Open" if size.diameter > 0 else "Closed"
                fields |= _status_fields(row, switched[name])
            lines[row.index] = with_fields(line, fields)
        if parallel := parallels.get(name):
            fields = {0: quoted(parallel.name), **_size_fields(row, parallel.size, unit)}
            if _status(row) != "CV":  # beside a check valve, a plain pipe would let water back
                fields |= _status_fields(row, "Open" if parallel.size.diameter > 0 else "Closed")
            added[row.index] = [with_fields(data_of(line), fields)]
    for row in document.rows("STATUS"):  # this section overrides the pipe's own line
        if len(row.fields) == 2 and row.fields[0] in switched:
            lines[row.index] = with_fields(document.lines[row.index], {1: switched[row.fields[0]]})
    return document.edited(lines, added)


def parallel_names(model: Model, pipes: list[str]) -> list[str]:
    """An ID for a new pipe beside each of these: unused, and short enough for EPANET."""
    taken = {name.upper() for name in model.network.links}
    return [unused_name(model, pipe, "_P", taken) for pipe in pipes]


def unused_name(model: Model, stem: str, suffix: str, taken: set[str]) -> str:
    """`taken` holds IDs in upper case, and gets the new one."""
    for attempt in count(1):
        name, tail = stem, f"{suffix}{attempt if attempt > 1 else ''}"
        while len(model.document.encoding.encode(name + tail)) > _LONGEST_ID:
            name = name[:-1]
        if (name + tail).upper() not in taken:
            break
    taken.add((name + tail).upper())
    return name + tail


def _size_fields(row: Row, size: PipeSize, unit: float) -> dict[int, str]:
    if size.diameter == 0:
        return {}
    wanted = {_DIAMETER: number(abs(size.diameter) / unit), _ROUGHNESS: number(size.roughness)}
    if len(row.fields) <= _ROUGHNESS:  # EPANET 2.3 fills in what a short line leaves out
        return wanted
    return {place: text for place, text in wanted.items() if number(float(row.fields[place])) != text}


def _status_place(row: Row) -> int:
    """The status may stand where the minor loss would."""
    return _MINOR_LOSS if row.word(_MINOR_LOSS).startswith(_STATUS_WORDS) else _STATUS


def _status(row: Row) -> str:
    return row.word(_status_place(row)) or "OPEN"


def _status_fields(row: Row, status: str) -> dict[int, str]:
    if _status(row) == status.upper():
        return {}
    return {_status_place(row): status} | ({_MINOR_LOSS: "0"} if len(row.fields) <= _MINOR_LOSS else {})
