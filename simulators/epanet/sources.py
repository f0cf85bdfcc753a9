"""Giving a reservoir more head in an EPANET document."""

from ..inp.document import Document, Row, number, quoted, with_fields
from .edits import new_id
from .model import Model


def with_raised_source(model: Model, source: str, head: float) -> Document:
    document, row = model.document, _row_of(model, source)
    raised = number(float(row.fields[1]) + head / model.network.units.length.si)
    return document.edited({row.index: with_fields(document.lines[row.index], {1: raised})})


def with_pump(model: Model, source: str, flow: float, head: float) -> Document:
    """A pump with this duty point lifts from the source to a new junction, where the source's
    links now start."""
    document, network = model.document, model.network
    curves = {row.fields[0] for row in document.rows("CURVES")}
    outlet, pump, curve = (
        quoted(new_id(model, source, suffix, {name.upper() for name in taken}))
        for suffix, taken in (("_out", network.nodes), ("_pump", network.links), ("_duty", curves))
    )
    lines = {
        row.index: with_fields(document.lines[row.index], dict.fromkeys(ends, outlet))
        for section in ("PIPES", "PUMPS", "VALVES")
        for row in document.rows(section)
        if (ends := [place for place in (1, 2) if row.fields[place] == source])
    }
    duty = f"{number(flow / network.units.flow.si)}  {number(head / network.units.length.si)}"
    places = [row.fields[1:3] for row in document.rows("COORDINATES") if row.fields[0] == source]
    document = document.edited(lines)
    document = document.extended("JUNCTIONS", [f" {outlet}  {_row_of(model, source).fields[1]}  0"], "PIPES")
    document = document.extended("PUMPS", [f" {pump}  {quoted(source)}  {outlet}  HEAD {curve}"])
    document = document.extended("CURVES", [f" {curve}  {duty}"])
    return document.extended("COORDINATES", [f" {outlet}  {'  '.join(place)}" for place in places[-1:]])


def _row_of(model: Model, source: str) -> Row:
    rows = (row for section in ("RESERVOIRS", "TANKS") for row in model.document.rows(section))
    return next(row for row in rows if row.fields[0] == source)
