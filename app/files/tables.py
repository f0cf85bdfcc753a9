"""Users' tables: columns found by their headers, values in SI."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension, UnitSystem, find_unit, hours, is_clock_time

from .cells import Cell, Grid, GridRow, as_number, as_text, decimal_mark, grid_of_frame, grids

_MOST_TITLE_ROWS = 20
_MOST_ROWS = 1_000_000
_LEADING_IN = re.compile(r"^in (?!per |(h|hr|hour)$)")  # as in "diameter in mm", but not "in per h"


@dataclass(frozen=True)
class Column:
    name: str
    holds: Dimension | Literal["text", "number", "price"]  # a price is per length
    aliases: tuple[str, ...] = ()
    required: bool = False


@dataclass(frozen=True)
class TableRow:
    """Its cells by the name of their column. Empty ones are left out."""

    place: str  # the file and line, for messages
    text: dict[str, str]
    numbers: dict[str, float]


@dataclass
class Table:
    name: str
    records: list[TableRow] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # as written after a plain number's header
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # the titles of the columns that are passed over


class _Heading(NamedTuple):
    column: Column
    suffix: str  # what follows the column's name, such as a unit


@dataclass(frozen=True)
class _Header:
    """A row of a grid, taken for the header."""

    grid: Grid
    index: int
    headings: dict[int, _Heading]  # by position, of the titles that name a column

    @property
    def titles(self) -> list[Cell]:
        return self.grid.rows[self.index].cells

    @property
    def rows_below(self) -> list[GridRow]:
        return self.grid.rows[self.index + 1 :]

    @property
    def column_names(self) -> set[str]:
        return {heading.column.name for heading in self.headings.values()}


def read_table(
    source: tuple[Path, bytes] | pd.DataFrame,
    columns: Sequence[Column],
    units: UnitSystem,
    encoding: str | None = None,
) -> Table:
    if isinstance(source, pd.DataFrame):
        table = Table("the DataFrame")
        readings = [grid_of_frame(source)]
    else:
        path, data = source
        table = Table(str(path))
        readings = list(grids(data, path, encoding))
    header = _find_header(table.name, readings, columns, units)
    if (count := len(header.rows_below)) > _MOST_ROWS:
        raise InputError(
            f"{table.name}: it has {count:,} rows, beyond the limit of {_MOST_ROWS:,}. Cut it down."
        )
    _read_rows(table, header, _factors_to_si(table, header, columns, units))
    return table


def _find_header(name: str, readings: list[Grid], columns: Sequence[Column], units: UnitSystem) -> _Header:
    """The row that names the most columns, in whichever reading of the file."""
    candidates = [
        _Header(grid, index, _headings(row.cells, columns))
        for grid in readings
        for index, row in enumerate(grid.rows[:_MOST_TITLE_ROWS])
    ]
    header = max(candidates, key=lambda candidate: len(candidate.column_names), default=None)
    missing = {column.name for column in columns if column.required}
    if header:
        missing -= header.column_names
        if not missing:
            return header
    example = ",".join(
        _example_title(column, units) for column in columns if column.holds != "text" or column.required
    )
    is_empty = all(row.is_empty for grid in readings for row in grid.rows)
    fault = "the table is empty" if is_empty else f"no column is headed {' or '.join(sorted(missing))}"
    raise InputError(f"{name}: {fault}. It needs a header such as: {example}")


def _words(title: Cell) -> str:
    """In lower case and without punctuation, so that MinPressure and min_pressure are alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(title)).lower()
    return " ".join(re.sub(r"[_()\[\]{}:.,-]", " ", spaced).split())


def _headings(titles: list[Cell], columns: Sequence[Column]) -> dict[int, _Heading]:
    named = [(_words(name), column) for column in columns for name in (column.name, *column.aliases)]
    named.sort(key=lambda pair: -len(pair[0]))  # the longest name that fits wins
    headings = {}
    for position, title in enumerate(map(_words, titles)):
        for name, column in named:
            match = re.fullmatch(rf"{re.escape(name)}\b\s*(.*)", title)
            if match and not (column.holds == "text" and match[1]):
                headings[position] = _Heading(column, match[1])
                break
    return headings


def _example_title(column: Column, units: UnitSystem) -> str:
    if column.holds == "price":
        return f"{column.name}_per_{units.length.name}"
    return column.name if column.holds in ("text", "number") else f"{column.name}_{units[column.holds].name}"


def _factors_to_si(
    table: Table, header: _Header, columns: Sequence[Column], units: UnitSystem
) -> dict[int, float]:
    """By position. What is assumed becomes a note of the table."""
    factors = {}
    title_of: dict[str, Cell] = {}
    for position, title in enumerate(header.titles):
        if position not in header.headings:
            _refuse_misspelling(table.name, title, columns)
            if title != "":
                table.unused.append(str(title))
            continue
        heading = header.headings[position]
        name = heading.column.name
        if name in title_of:
            raise InputError(
                f"{table.name}: '{title_of[name]}' and '{title}' both give the {name}. Keep one."
            )
        title_of[name] = title
        try:
            factors[position] = _factor_to_si(table, heading, units)
        except InputError as error:
            raise InputError(f"{table.name}, column '{title}': {error}") from None
    return factors


def _refuse_misspelling(table_name: str, title: Cell, columns: Sequence[Column]) -> None:
    names = [_words(column.name) for column in columns if column.holds != "text"]
    for word_count in (2, 1):
        beginning = " ".join(_words(title).split()[:word_count])
        if similar := get_close_matches(beginning, names, n=1, cutoff=0.8):
            raise InputError(
                f"{table_name}: unknown column '{title}'. Did you mean '{similar[0].replace(' ', '_')}'?"
            )


def _factor_to_si(table: Table, heading: _Heading, units: UnitSystem) -> float:
    column, suffix = heading
    if column.holds in ("text", "number"):
        table.units[column.name] = suffix
        return 1.0
    if column.holds == "price":
        # Whatever stands before "per" is a currency, and money has no unit.
        if length := re.search(r"(?:\bper\b|/)\s*(.+)|\b(m|ft)$", suffix):
            return 1 / find_unit((length[1] or length[2]).replace("_", ""), "length").si
        table.notes.append(
            f"{table.name}: {column.name} names no length, and is read as per {units.length.name}."
        )
        return 1 / units.length.si
    if not suffix and column.holds == "time":
        return math.nan  # times such as 0:10 need no unit, and hours would be a poor guess for the others
    if not suffix:
        unit = units[column.holds]
        table.notes.append(f"{table.name}: {column.name} names no unit, and is read in {unit.name}.")
        return unit.si
    return find_unit(_LEADING_IN.sub("", suffix).replace(" ", "_"), column.holds).si


def _read_rows(table: Table, header: _Header, factors: dict[int, float]) -> None:
    rows = [row for row in header.rows_below if not row.is_empty and not str(row.cells[0]).startswith("# ")]
    numeric = [position for position, heading in header.headings.items() if heading.column.holds != "text"]
    mark = decimal_mark(_cell_at(row, position) for row in rows for position in numeric)
    separator = header.grid.separator
    for row in rows:
        place = f"{table.name}, {'line' if separator else 'row'} {row.number}"
        if any(cell != "" for cell in row.cells[len(header.titles) :]):
            raise InputError(f"{place}: more cells than the header has. Put numbers with commas in quotes.")
        record = TableRow(place, text={}, numbers={})
        for position, (column, _) in header.headings.items():
            cell = _cell_at(row, position)
            if cell == "":
                if column.required:
                    raise InputError(f"{place}: the {column.name} is missing. Fill it in, or delete the row.")
            elif column.holds == "text":
                record.text[column.name] = as_text(cell)
            elif column.holds == "time" and is_clock_time(str(cell)):
                record.numbers[column.name] = round(3600 * hours(str(cell)))
            elif math.isnan(factors[position]):
                raise InputError(
                    f"{place}: the {column.name} has no unit. Head the column {column.name}_min or "
                    f"{column.name}_h, or write times like 0:10."
                )
            else:
                try:
                    record.numbers[column.name] = as_number(cell, mark, separator) * factors[position]
                except InputError as error:
                    raise InputError(f"{place}, {column.name}: {error}") from None
        table.records.append(record)


def _cell_at(row: GridRow, position: int) -> Cell:
    return row.cells[position] if position < len(row.cells) else ""
