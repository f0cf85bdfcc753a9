"""Opens a user's SWMM file with its side files."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, some_of
from ..inp.document import Document
from ..inp.opening import is_swmm, readable, refusal_message
from ..text import read_bytes
from . import hot_start, side_files
from .engine import Engine
from .network import LINK_SECTIONS, NODE_SECTIONS, SewerNetwork, read_network
from .options import options_of
from .process import RunLostError
from .repairs import REPAIRS
from .reports import errors_in
from .runner import NodeDimensions

_RDII_STAMP = b"SWMM5-RDII"
_NAMING_SECTIONS = (
    *NODE_SECTIONS,
    *LINK_SECTIONS,
    "SUBCATCHMENTS",
    "RAINGAGES",
    "TIMESERIES",
    "CURVES",
    "PATTERNS",
)


@dataclass(frozen=True, eq=False)
class SwmmModel:
    """A file that SWMM opens. `document` is the user's text, with the repairs that `notes` describe."""

    name: str
    document: Document
    network: SewerNetwork
    files: Mapping[str, bytes]  # by the names in the document, which suit an output folder
    notes: tuple[str, ...] = ()

    @property
    def engine_release(self) -> str:
        """The full version of the SWMM that runs it, such as 5.2.4."""
        from swmm.toolkit import solver

        return str(solver.swmm_version_info())

    def files_for(self, design: Document) -> dict[str, bytes]:
        """The side files, adapted to an edit of this model."""
        files = dict(self.files)
        if name := hot_start.file_of(design):
            files[name] = hot_start.rebuilt(files[name], self.document, design)
        return files

    def has_room_for_nodes(self) -> bool:
        try:
            self.require_room_for_nodes()
        except InputError:
            return False
        return True

    def require_room_for_nodes(self) -> None:
        """Refuse a model that cannot take new nodes, because a side file knows the nodes by number."""
        try:
            self.files_for(self.document)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        for name, data in self.files.items():
            if data.startswith(_RDII_STAMP):
                raise InputError(
                    f"{self.name}: the RDII file '{name}' lists nodes by number, so it cannot be used with "
                    "new nodes. Remove its line from [FILES], and SWMM will work the inflows out again."
                )


def parse_sewer(
    data: bytes,
    path: Path,
    encoding: str | None = None,
    read: Callable[[Path], bytes] = read_bytes,
    outputs: Iterable[str] = (),
    within: Path | None = None,
) -> SwmmModel:
    """Open a model. `read` fetches a side file, which must lie `within` that folder, if one is given.

    No side file may keep a name in `outputs`.
    """
    document, notes = readable(data, encoding, "SWMM", str(path))
    _require_swmm(document, path)
    if quoted_names := _quoted_names(document):
        document = _unquoted(document, quoted_names)
        notes.append(
            "SWMM refuses names in quotes, so the quotes are removed and each space becomes '_': "
            f"{some_of(quoted_names)}."
        )
    found = side_files.locate(document, path, within)
    names = side_files.portable_names(list(found), {name.lower() for name in outputs})
    notes += [
        f"The design names the side file '{old}' as '{new}', and has a copy of it."
        for old, new in names.items()
        if new != old
    ]
    document = side_files.renamed(document, names)
    files = {names[old]: read(where) for old, where in found.items()}
    network = read_network(document, _node_dimensions(document, files, path))
    for repair in REPAIRS:
        if repaired := repair(document, network):
            document = repaired.document
            network = read_network(document, _node_dimensions(document, files, path))
            notes.append(repaired.note)
    return SwmmModel(str(path), document, network, files, tuple(notes))


def _node_dimensions(document: Document, files: Mapping[str, bytes], path: Path) -> list[NodeDimensions]:
    """The dimensions that SWMM works out for the nodes. It raises InputError if SWMM refuses the model."""
    with Engine(document, files) as engine:
        prepared = engine.prepared(document)
        try:
            reply = engine.open_only(prepared)
        except RunLostError as error:
            raise InputError(
                f"{path}: {error} on opening this model. Correct it until it runs in SWMM."
            ) from None
    if reply.is_refused:
        errors = [
            _in_users_terms(error, document, prepared, files) for error in errors_in(reply.report, document)
        ]
        raise InputError(refusal_message(str(path), "SWMM", errors))
    return reply.node_dimensions


def _require_swmm(document: Document, path: Path) -> None:
    if "PIPES" in document.sections or "RESERVOIRS" in document.sections:
        raise InputError(
            f"{path}: this is an EPANET model of a pressure network. Give a SWMM drainage model."
        )
    if not is_swmm(document) or not any(document.rows("OUTFALLS")):
        raise InputError(
            f"{path}: no [OUTFALLS] found, so this is not a SWMM model of a sewer. Give its .inp file."
        )
    options = options_of(document)
    if options.get("FLOW_UNITS", "CFS")[:3] not in ("CFS", "GPM", "MGD", "CMS", "LPS", "MLD"):
        raise InputError(f"{path}: SWMM has no FLOW_UNITS {options['FLOW_UNITS']}. Use CMS, LPS or CFS.")
    if options.get("IGNORE_ROUTING") == "YES" or options.get("FLOW_ROUTING") == "NONE":
        raise InputError(f"{path}: the model routes no flow, so nothing can flood. Turn flow routing on.")


def _quoted_names(document: Document) -> list[str]:
    rows = (row for section in _NAMING_SECTIONS for row in document.rows(section))
    return list(dict.fromkeys(row.fields[0] for row in rows if document.lines[row.index].lstrip()[0] == '"'))


def _unquoted(document: Document, names: list[str]) -> Document:
    in_quotes = {f'"{name}"'.upper() for name in names}

    def plain(match: re.Match[str]) -> str:
        return match[0].strip('"').replace(" ", "_") if match[0].upper() in in_quotes else match[0]

    sections = set(document.sections) - {"TITLE", "LABELS"}
    indices = (row.index for section in sections for row in document.rows(section))
    return document.edited({i: re.sub(r'"[^"]*"', plain, document.lines[i]) for i in indices})


def _in_users_terms(error: str, document: Document, prepared: Document, files: Iterable[str]) -> str:
    """SWMM's error with the user's line numbers and file names, in place of those of the prepared copy."""
    names = list(files)
    error = re.sub(r"\S*side(\d+)\.dat", lambda match: names[int(match[1])], error)
    added_lines = len(prepared.lines) - len(document.lines)

    def in_users_file(match: re.Match[str]) -> str:
        counted = int(match[1])
        text = prepared.lines[counted - 1 : counted]
        earliest = max(counted - added_lines, 1)
        same = (
            number for number in range(counted, earliest, -1) if document.lines[number - 1 : number] == text
        )
        return f"line {next(same, earliest)} of"

    return re.sub(r"line (\d+) of", in_users_file, error)
