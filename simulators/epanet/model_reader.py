"""Opens a user's EPANET file: chooses the version that reads it, and repairs what it must."""

import re

from ..errors import InputError
from ..inp.document import Document, Row
from ..inp.opening import is_swmm, readable, refusal_message
from . import versions
from .islands import with_islands_shut
from .model import Model, hydraulics_rows, open_project
from .network_reader import read_network
from .toolkit import RefusedError, Version, error_text, library, library_path

_NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")


def parse_model(data: bytes, name: str, encoding: str | None = None) -> Model:
    document, notes = readable(data, encoding, "EPANET", name)
    _require_epanet(document, name)
    saved = [row for row in hydraulics_rows(document) if row.word(1).startswith("USE")]
    if saved:
        document = document.commented_out(saved)
        notes.append(f"Line {saved[0].index + 1} is commented out: saved hydraulics would hide any change.")
    refusals = []
    for version in _versions_for(document, name):
        mended, mending_notes = _for_2_2(document) if version == "2.2" else (document, [])
        try:
            project = open_project(mended, version)
        except RefusedError as refusal:
            refusals.append(_explain(refusal, mended, name))
            continue
        with project:
            network = read_network(project, mended, version)
        return with_islands_shut(Model(name, mended, version, network, notes=(*notes, *mending_notes)))
    raise InputError(refusals[0])


def _versions_for(document: Document, name: str) -> list[Version]:
    """The versions of EPANET that may run the file, in the order in which to try them."""
    reason = versions.reason_for_2_3(document)
    if library_path("2.3") is not None:
        return ["2.3"] if reason else ["2.2", "2.3"]
    if versions.needs_2_3_apart_from_disabled(document):
        raise InputError(
            f"{name}: {reason} needs EPANET 2.3. Install Headworks with its 'epanet23' extra, "
            "or run: pip install owa-epanet"
        )
    return ["2.2"]


def _for_2_2(document: Document) -> tuple[Document, list[str]]:
    """The document without the lines that 2.2 would refuse or misread, and a note for each kind."""
    reasons = {
        "EPANET 2.2 refuses map positions of undefined elements": _stray_map_rows(document),
        "The model uses nothing of EPANET 2.3 and runs in 2.2, which refuses its unused 2.3 settings": (
            versions.idle_rows(document)
        ),
        "EPANET 2.2 does not know the word DISABLED": versions.disabled_rows(document),
    }
    notes = [
        f"{reason}: {len(rows)} such line(s), the first at line {min(row.index for row in rows) + 1}, are "
        "commented out."
        for reason, rows in reasons.items()
        if rows
    ]
    return document.commented_out([row for rows in reasons.values() for row in rows]), notes


def _require_epanet(document: Document, name: str) -> None:
    if is_swmm(document):
        raise InputError(
            f"{name}: this is a SWMM drainage model. Give an EPANET model of a pressure network."
        )
    if not any(next(document.rows(section), None) for section in _NODE_SECTIONS):
        raise InputError(
            f"{name}: no [JUNCTIONS] found, so this is not an EPANET input file. "
            "In EPANET, File > Export > Network writes one."
        )


def _stray_map_rows(document: Document) -> list[Row]:
    strays = []
    for section, defined_in in (("COORDINATES", _NODE_SECTIONS), ("VERTICES", _LINK_SECTIONS)):
        known = {row.fields[0] for other in defined_in for row in document.rows(other)}
        strays += [row for row in document.rows(section) if row.fields[0] not in known]
    return strays


def _explain(refusal: RefusedError, document: Document, name: str) -> str:
    """A message with EPANET's own errors, each with the number of the line that it quotes."""
    report = [line.strip() for line in refusal.report.decode(document.encoding, "replace").splitlines()]
    line_numbers: dict[tuple[str, ...], int] = {}
    for number, line in enumerate(document.lines, start=1):
        line_numbers[tuple(line.split())] = number  # of two equal lines, the second is the duplicate
    errors = []
    for line, following in zip(report, [*report[1:], ""], strict=False):
        if re.match(r"(Input )?Error (?!200)\d+", line):  # error 200 only says that there are others
            message = re.sub(r"^(Error \d+:\s*)+", r"\1", " ".join(line.split()))
            line_number = line_numbers.get(tuple(following.split())) if following else None
            quoted = re.sub(r"[ \t]+", " ", following)  # other spaces stay, as they may be the fault
            errors.append(f"line {line_number}: {message} {quoted}" if line_number else message)
    errors = list(dict.fromkeys(errors)) or [error_text(library("2.2"), refusal.code)]
    return refusal_message(name, "EPANET", errors)
