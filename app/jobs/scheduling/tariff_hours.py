"""The hours of the week in which the rows of a tariff table hold."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from headworks.simulators.epanet.weekdays import EVERY_DAY, Days, days_in, name_of_days
from headworks.simulators.errors import InputError
from headworks.simulators.units import DAY, clock

from ...files.tables import TableRow

_DAY = int(DAY)
_TIME_OF_DAY = re.compile(r"(\d\d?)(?::([0-5]\d)(?::00)?)?(?:\.0+)?\s*(?:([ap])\.?m\.?|h)?", re.IGNORECASE)
_DECIMAL_HOURS = re.compile(r"\d\d?[.,](5|25|75)0*")


class Hours(NamedTuple):
    """The days and hours in which a row holds. Times are in seconds after midnight."""

    days: Days
    begins: int
    ends: int
    row: TableRow

    @classmethod
    def of(cls, row: TableRow) -> "Hours":
        try:
            days = days_in(row.text["days"]) if "days" in row.text else EVERY_DAY
        except InputError as error:
            raise InputError(f"{row.place}, days: {error}") from None
        return cls(days, _time_of_day(row, "from") % _DAY, _time_of_day(row, "to") % _DAY or _DAY, row)

    @property
    def passes_midnight(self) -> bool:
        return self.begins >= self.ends

    @property
    def name(self) -> str:
        days = "" if self.days == EVERY_DAY else f"{name_of_days(self.days)} "
        return f"{days}{clock(self.begins)} to {clock(self.ends)}"

    def in_one_day(self) -> list["Hours"]:
        """A row over midnight holds early and late on each of its days, as a meter goes by the calendar."""
        return [self._replace(begins=0), self._replace(ends=_DAY)] if self.passes_midnight else [self]


def spans_in_the_week(rows: Sequence[Hours]) -> list[tuple[int, int, TableRow]]:
    """Each span's beginning and end in seconds after Monday 0:00, with its row. The earliest is first."""
    spans = [
        (day * _DAY + part.begins, day * _DAY + part.ends, part.row)
        for hours in rows
        for part in hours.in_one_day()
        for day in part.days
    ]
    return sorted(spans, key=lambda span: span[:2])


def refuse_overlaps(rows: Sequence[Hours], what: str, remedy: str) -> None:
    """Refuse rows that cover the same time. `what` tells in the message what they have in common."""
    for on_days, parts in _kinds_of_day(rows):
        for before, part in pairwise(parts):
            if part.begins < before.ends:
                other = before.row.place.rpartition(", ")[2]
                when = f"{clock(part.begins)} to {clock(min(before.ends, part.ends))}{on_days}"
                raise InputError(
                    f"{part.row.place}: {when} is covered by {other} too{what}. {remedy}{midnight_rule(rows)}"
                )


def refuse_gaps(rows: Sequence[Hours], what: str, table_name: str) -> None:
    """Refuse rows that leave a time uncovered. They must not overlap."""
    for on_days, parts in _kinds_of_day(rows):
        ends = [0, *(part.ends for part in parts)]
        for covered, begins in zip(ends, [*(part.begins for part in parts), _DAY], strict=True):
            if begins > covered:
                raise InputError(
                    f"{table_name}: no row covers {clock(covered)} to {clock(begins)}{on_days}{what}. Add "
                    f"one, or let each row end when the next begins.{midnight_rule(rows)}"
                )


def midnight_rule(rows: Sequence[Hours]) -> str:
    """A sentence to add to a message, if a row may seem to run on into a day that it does not name."""
    for hours in rows:
        if hours.passes_midnight and hours.days != EVERY_DAY:
            return (
                f" {hours.name} is read as before {clock(hours.ends)} and from {clock(hours.begins)} on each "
                "of these days: a day ends at midnight."
            )
    return ""


def _kinds_of_day(rows: Sequence[Hours]) -> Iterator[tuple[str, list[Hours]]]:
    """Yield each set of days that have the same rows, as words that name it and the rows' parts in order."""
    days_by_rows: dict[tuple[int, ...], list[int]] = {}
    for day in EVERY_DAY:
        places = tuple(place for place, hours in enumerate(rows) if day in hours.days)
        days_by_rows.setdefault(places, []).append(day)
    for places, days in days_by_rows.items():
        parts = [part for place in places for part in rows[place].in_one_day()]
        on_days = f" on {name_of_days(days)}" if len(days_by_rows) > 1 else ""
        yield on_days, sorted(parts, key=lambda part: (part.begins, part.ends))


def _time_of_day(row: TableRow, column: str) -> int:
    text = row.text[column]
    seconds = None
    if _DECIMAL_HOURS.fullmatch(text):
        seconds = round(3600 * float(text.replace(",", ".")))
    elif (match := _TIME_OF_DAY.fullmatch(text)) and not (match[3] and int(match[1]) > 12):
        hour = int(match[1]) % 12 + 12 * (match[3].lower() == "p") if match[3] else int(match[1])
        seconds = 3600 * hour + 60 * int(match[2] or 0)
    if seconds is None or seconds > _DAY:
        raise InputError(
            f"{row.place}, {column}: '{text}' is no time of day. Write one such as 7:30 or 22:00."
        )
    return seconds
