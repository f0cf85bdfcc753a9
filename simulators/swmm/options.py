"""The [OPTIONS] of a SWMM document: units, the period and the routing step."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from ..inp.document import Document, number
from ..units import UnitSystem, hours

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_FIRST_DAY = "01/01/2004"  # what SWMM assumes
_SHORTEST_STEP = 0.001  # seconds


def options_of(document: Document) -> dict[str, str]:
    return {row.word(0): row.word(1) for row in document.rows("OPTIONS")}


def with_options(document: Document, values: Mapping[str, str]) -> Document:
    """The document with these options set. An empty value removes the option."""
    rows = [row for row in document.rows("OPTIONS") if row.word(0) in values]
    changed = {row: {1: values[row.word(0)]} for row in rows if values[row.word(0)]}
    present = {row.word(0) for row in rows}
    added = [f"{key} {value}" for key, value in values.items() if value and key not in present]
    unwanted = [row for row in rows if row not in changed]
    return document.changed(changed).commented_out(unwanted).extended("OPTIONS", added)


def only_options(document: Document) -> Document:
    lines = [f"{key} {value}\n" for key, value in options_of(document).items()]
    return Document(("[OPTIONS]\n", *lines), document.encoding)


def units_of(options: Mapping[str, str]) -> UnitSystem:
    units = UnitSystem.of(options.get("FLOW_UNITS", "CFS")[:3])
    return replace(units, diameter=units.length)


def start_of(options: Mapping[str, str]) -> datetime:
    return _date_time(options.get("START_DATE", _FIRST_DAY), options.get("START_TIME", "0"))


def duration_of(options: Mapping[str, str]) -> float:
    end = _date_time(options.get("END_DATE", _FIRST_DAY), options.get("END_TIME", "0"))
    return (end - start_of(options)).total_seconds()


def routing_step(options: Mapping[str, str]) -> float:
    return seconds_in(options.get("ROUTING_STEP", "20"))


def seconds_in(text: str) -> float:
    """The seconds in a time step, which may be written as a number or as a clock time."""
    return 3600 * hours(text) if ":" in text else float(text)


def lasting(document: Document, seconds: float) -> Document:
    """The document with a period of that many seconds."""
    date, time = _fields_at(options_of(document), seconds)
    return with_options(document, {"END_DATE": date, "END_TIME": time})


def routed_until(document: Document) -> float:
    """The seconds from the start until routing ends, with the run or with the last of its [EVENTS]."""
    return min([duration_of(options_of(document)), *event_times(document)[-1:]])


def event_times(document: Document) -> tuple[float, ...]:
    """The seconds from the start at which [EVENTS] turns routing on and off in turn."""
    start = start_of(options_of(document))
    events = sorted(
        [(_date_time(row.word(date), row.fields[date + 1]) - start).total_seconds() for date in (0, 2)]
        for row in document.rows("EVENTS")
    )
    # SWMM ends an event where the next one starts.
    for event, following in pairwise(events):
        event[1] = min(event[1], following[0])
    return tuple(time for event in events for time in event)


def running_on(document: Document, seconds: float) -> Document:
    """The document with a period that much longer, routed to its end so that tanks can drain."""
    options = options_of(document)
    duration = duration_of(options) + seconds
    if any(document.rows("EVENTS")):
        event = (*_fields_at(options, routed_until(document)), *_fields_at(options, duration))
        document = document.extended("EVENTS", ["  ".join(event)])
    return lasting(document, duration)


def with_finer_step(document: Document, share: float) -> Document:
    """The document with that share of its routing step and, for a variable step, of its Courant factor."""
    options = options_of(document)
    finer = {"ROUTING_STEP": number(max(round(share * routing_step(options), 3), _SHORTEST_STEP))}
    if courant := float(options.get("VARIABLE_STEP", "0.75")):
        finer["VARIABLE_STEP"] = number(share * courant)
    return with_options(document, finer)


def _date_time(date: str, time: str) -> datetime:
    month, day, year = re.split(r"[-/]", date)[:3]
    month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    return datetime(int(year), month_number, int(day)) + timedelta(hours=hours(time))


def _fields_at(options: Mapping[str, str], seconds: float) -> tuple[str, str]:
    """The date and the time at that many seconds after the start, as two fields."""
    moment = start_of(options) + timedelta(seconds=round(seconds))
    return f"{moment:%m/%d}/{moment.year}", f"{moment:%H:%M:%S}"
