"""Gives a reservoir more head in an EPANET document."""

from collections.abc import Iterable

from ..inp.document import Document, Row, number, quoted
from .edits import new_id
from .model import Model

# Positions of fields in the row of a source, and of a link.
_HEAD = 1
_ENDS = (1, 2)


def with_raised_source(model: Model, source: str, head: float) -> Document:
    row = _row_of(model, source)
    raised = number(float(row.fields[_HEAD]) + head / model.network.units.length.si)
    return model.document.changed({row: {_HEAD: raised}})


def with_pump(model: Model, source: str, flow: float, head: float) -> Document:
    """The model's file with a pump of this design point from the source to a new junction with its links."""
    network = model.network
    curves = [row.fields[0] for row in model.document.rows("CURVES")]
    outlet = _new_name(model, source, "_out", network.nodes)
    pump = _new_name(model, source, "_pump", network.links)
    curve = _new_name(model, source, "_duty", curves)
    elevation = _row_of(model, source).fields[_HEAD]
    design_point = f"{number(flow / network.units.flow.si)}  {number(head / network.units.length.si)}"
    positions = [row.fields[1:3] for row in model.document.rows("COORDINATES") if row.fields[0] == source]

    document = _with_links_moved(model.document, source, outlet)
    document = document.extended("JUNCTIONS", [f" {outlet}  {elevation}  0"], before="PIPES")
    document = document.extended("PUMPS", [f" {pump}  {quoted(source)}  {outlet}  HEAD {curve}"])
    document = document.extended("CURVES", [f" {curve}  {design_point}"])
    if positions:
        document = document.extended("COORDINATES", [f" {outlet}  {'  '.join(positions[-1])}"])
    return document


def _new_name(model: Model, source: str, suffix: str, taken: Iterable[str]) -> str:
    return quoted(new_id(model, source, suffix, {name.upper() for name in taken}))


def _with_links_moved(document: Document, old_node: str, new_node: str) -> Document:
    links = (row for section in ("PIPES", "PUMPS", "VALVES") for row in document.rows(section))
    ends = {row: {place: new_node for place in _ENDS if row.fields[place] == old_node} for row in links}
    return document.changed(ends)


def _row_of(model: Model, source: str) -> Row:
    rows = (row for section in ("RESERVOIRS", "TANKS") for row in model.document.rows(section))
    return next(row for row in rows if row.fields[0] == source)
