"""Finds a table's header: its sheet, its row, and its separator."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from headworks.simulators.errors import InputError
from headworks.simulators.messages import assumption
from headworks.simulators.units import is_clock_time

from .cells import SEPARATORS, Cell, Row, Sheet, as_text, csv_sheet
from .columns import Column
from .numbers import looks_like_number
from .workbooks import sheets_of

_MOST_TITLE_ROWS = 50
_CHARACTERS_AROUND_HEADER = 100_000


class Heading(NamedTuple):
    column: Column
    unit: str  # the words that follow the column's name


@dataclass(frozen=True)
class Header:
    """The row of a sheet that names the most columns, and the rows around it."""

    sheet: Sheet
    row: Row
    headings: dict[int, Heading]  # by position, of the titles that name a column
    missing: list[str]  # the required columns that it does not name
    above: list[Row]
    below: Iterator[Row]

    @cached_property
    def numeric(self) -> dict[int, Column]:
        """The columns that hold numbers, by their position."""
        return {at: column for at, (column, _) in self.headings.items() if column.holds != "text"}

    def fits(self, cells: dict[int, Cell], ids: Container[str]) -> bool:
        """Whether these cells could be a row of the table, with an ID and numbers where it needs them."""
        required = [(column, cells.get(at)) for at, (column, _) in self.headings.items() if column.required]
        if any(cell is None for _, cell in required):
            return False
        numbers = [cell for column, cell in required if column.holds != "text"]
        names = [as_text(cell or "") for column, cell in required if column.holds == "text"]
        is_named = not names or any(name in ids or is_clock_time(name) for name in names)
        return is_named and all(cell is not None and looks_like_number(cell) for cell in numbers)


def header_of(sheet: Sheet, columns: Sequence[Column]) -> Header:
    rows = iter(sheet.rows)
    first_rows = list(islice(rows, _MOST_TITLE_ROWS)) or [Row(1, {})]
    names = [(words_of(name), column) for column in columns for name in (column.name, *column.aliases)]
    names.sort(key=lambda pair: -len(pair[0]))  # the longest name that fits wins
    headings = [_headings(row, names) for row in first_rows]
    named = [{heading.column.name for heading in of_row.values()} for of_row in headings]
    required = {column.name for column in columns if column.required}
    index = max(range(len(named)), key=lambda index: (len(named[index] & required), len(named[index])))
    below = chain(first_rows[index + 1 :], rows)
    missing = sorted(required - named[index])
    return Header(sheet, first_rows[index], headings[index], missing, first_rows[:index], below)


def header_in_text(text: str, name: str, columns: Sequence[Column]) -> Header:
    """Find the header of a CSV file, with the separator that reveals the most columns."""

    def merit(separator: str) -> tuple[int, int, int]:
        header = header_of(csv_sheet(text[:_CHARACTERS_AROUND_HEADER], separator, name), columns)
        return -len(header.missing), len(header.headings), len(header.row.cells)

    return header_of(csv_sheet(text, max(SEPARATORS, key=merit), name), columns)


def header_in_workbook(
    data: bytes, name: str, columns: Sequence[Column], ids: Container[str], most_rows: int, notes: list[str]
) -> Header:
    """Find the header in a workbook. The table must be on exactly one visible sheet."""
    visible, hidden = sheets_of(data, name, most_rows)
    headers = [header_of(sheet, columns) for sheet in visible]
    if not headers:
        raise InputError(f"{name}: no sheet is visible. Unhide the one with the table.")
    chosen = min(headers, key=lambda header: (len(header.missing), not header.row.cells))
    others = [header for header in headers if header is not chosen and header.row.cells]
    if chosen.missing:
        for sheet in hidden:
            if not header_of(sheet, columns).missing:
                raise InputError(f"{sheet.name}: only this hidden sheet has the table. Unhide it to use it.")
        return chosen
    for other in others:
        goes_on = not other.headings and any(
            chosen.fits(row.cells, ids) for row in islice(other.sheet.rows, 1)
        )
        if goes_on or not other.missing:
            raise InputError(
                f"{chosen.sheet.name} and{other.sheet.name.removeprefix(f'{name},')} both hold such a table. "
                "Put all rows on one sheet, or hide or delete the sheet that is not meant."
            )
        unused = f"{other.sheet.name} is not used, as it has no column"
        notes.append(
            assumption(
                f"{unused} of {words_of(other.missing[0])}.", for_analyst=f"{unused} {other.missing[0]}."
            )
        )
    notes += [f"{sheet.name} is not used, as it is hidden." for sheet in hidden if sheet.rows]
    return chosen


def words_of(title: Cell) -> str:
    """A title in lower case and without punctuation, so that MinPressure and min_pressure are alike."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", as_text(title)).lower()  # but kWh and kPa stay whole
    return " ".join(re.sub(r"[_()\[\]{}:.,*-]", " ", spaced).split())


def _headings(row: Row, names: list[tuple[str, Column]]) -> dict[int, Heading]:
    headings = {}
    for position, title in row.cells.items():
        words = words_of(title)
        for name, column in names:
            unit = words.removeprefix(name)
            if unit != words and not unit[:1].isalnum() and not (column.holds == "text" and unit):
                headings[position] = Heading(column, unit.strip())
                break
    return headings


def refuse_misspelling(table_name: str, title: Cell, columns: Sequence[Column]) -> None:
    names = [words_of(column.name) for column in columns if column.holds != "text"]
    for word_count in (2, 1):
        beginning = " ".join(words_of(title).split()[:word_count])
        if similar := get_close_matches(beginning, names, n=1, cutoff=0.8):
            raise InputError(
                f"{table_name}: unknown column '{title}'. Did you mean '{similar[0].replace(' ', '_')}'?"
            )
