"""Users' tables: columns found by their headers, values in SI."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

import pandas as pd

from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension, Unit, UnitSystem, find_unit

from .cells import Cell, Grid, as_number, as_text, decimal_mark, grid_of_frame, grids

_MOST_TITLE_ROWS = 20
_MOST_ROWS = 1_000_000


@dataclass(frozen=True)
class Column:
    name: str
    holds: Dimension | Literal["text", "number", "price"]  # a price is per length
    aliases: tuple[str, ...] = ()
    required: bool = False


@dataclass(frozen=True)
class Record:
    """A row. Empty cells are left out."""

    place: str
    text: dict[str, str]
    numbers: dict[str, float]


@dataclass
class Table:
    name: str
    records: list[Record] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # as written after a plain number's header
    notes: list[str] = field(default_factory=list)


def read_table(
    source: tuple[Path, bytes] | pd.DataFrame,
    columns: Sequence[Column],
    units: UnitSystem,
    encoding: str | None = None,
) -> Table:
    if isinstance(source, pd.DataFrame):
        name, readings = "the DataFrame", [(grid_of_frame(source), "")]
    else:
        name, readings = str(source[0]), list(grids(source[1], source[0], encoding))
    required = {column.name for column in columns if column.required}
    # The header is the row that names the most columns, in whichever reading.
    headers = [
        (_header(cells, columns), grid[i + 1 :], cells, separator)
        for grid, separator in readings
        for i, (_, cells) in enumerate(grid[:_MOST_TITLE_ROWS])
    ]
    best = max(headers, key=lambda one: len({column.name for column, _ in one[0].values()}), default=None)
    missing = required - {column.name for column, _ in best[0].values()} if best else required
    if best is None or missing:
        example = ",".join(
            _example(column, units) for column in columns if column.holds != "text" or column.required
        )
        is_empty = not any(cell != "" for grid, _ in readings for _, cells in grid for cell in cells)
        problem = "the table is empty" if is_empty else f"no column is headed {' or '.join(sorted(missing))}"
        raise InputError(f"{name}: {problem}. It needs a header such as: {example}")
    found, rows, titles, separator = best
    if len(rows) > _MOST_ROWS:
        raise InputError(
            f"{name}: it has {len(rows):,} rows, beyond the limit of {_MOST_ROWS:,}. Cut it down."
        )
    table = Table(name)
    factors = _factors(table, found, titles, columns, units)
    _fill(table, rows, found, factors, len(titles), separator)
    return table


def _words(title: Cell) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(title)).lower()
    return " ".join(re.sub(r"[_()\[\]{}:.,-]", " ", spaced).split())


def _header(cells: list[Cell], columns: Sequence[Column]) -> dict[int, tuple[Column, str]]:
    """The column that each title names, and what follows the name."""
    names = sorted(
        ((_words(n), c) for c in columns for n in (c.name, *c.aliases)), key=lambda pair: -len(pair[0])
    )
    found = {}
    for position, title in enumerate(map(_words, cells)):
        for name, column in names:
            match = re.fullmatch(rf"{re.escape(name)}\b\s*(.*)", title)
            if match and not (column.holds == "text" and match[1]):
                found[position] = (column, match[1])
                break
    return found


def _example(column: Column, units: UnitSystem) -> str:
    if column.holds == "price":
        return f"{column.name}_per_{units.length.name}"
    return column.name if column.holds in ("text", "number") else f"{column.name}_{units[column.holds].name}"


def _factors(
    table: Table,
    found: dict[int, tuple[Column, str]],
    titles: list[Cell],
    columns: Sequence[Column],
    units: UnitSystem,
) -> dict[int, float]:
    factors, seen = {}, dict[str, Cell]()
    for position, title in enumerate(titles):
        if position not in found:
            names = [_words(column.name) for column in columns if column.holds != "text"]
            starts = [" ".join(_words(title).split()[:count]) for count in (1, 2)]
            if near := [name for start in starts for name in get_close_matches(start, names, 1, 0.8)]:
                raise InputError(
                    f"{table.name}: unknown column '{title}'. Did you mean '{near[-1].replace(' ', '_')}'?"
                )
            if title != "":
                table.notes.append(f"{table.name}: the column '{title}' is not used.")
            continue
        column, rest = found[position]
        if column.name in seen:
            raise InputError(
                f"{table.name}: '{seen[column.name]}' and '{title}' both give the {column.name}. Keep one."
            )
        seen[column.name] = title
        try:
            factors[position] = _factor(table, column, rest, units)
        except InputError as error:
            raise InputError(f"{table.name}, column '{title}': {error}") from None
    return factors


def _factor(table: Table, column: Column, rest: str, units: UnitSystem) -> float:
    unit: Unit
    if column.holds in ("text", "number"):
        table.units[column.name] = rest
        return 1.0
    if column.holds == "price":
        # Whatever stands before "per" is a currency, and money has no unit.
        per = re.search(r"(?:\bper\b|/)\s*(.+)|\b(m|ft)$", rest)
        unit = find_unit((per[1] or per[2]).replace("_", ""), "length") if per else units.length
        if not per:
            table.notes.append(
                f"{table.name}: {column.name} names no length, and is read as per {unit.name}."
            )
        return 1 / unit.si
    if not rest:
        table.notes.append(
            f"{table.name}: {column.name} names no unit, and is read in {units[column.holds].name}."
        )
        return units[column.holds].si
    return find_unit(re.sub(r"^in (?=\S)", "", rest).replace(" ", "_"), column.holds).si


def _fill(
    table: Table,
    rows: Grid,
    found: dict[int, tuple[Column, str]],
    factors: dict[int, float],
    width: int,
    separator: str,
) -> None:
    rows = [
        (n, cells)
        for n, cells in rows
        if any(cell != "" for cell in cells) and not str(cells[0]).startswith("# ")
    ]
    numeric = [position for position, (column, _) in found.items() if column.holds != "text"]
    mark = decimal_mark(cells[position] for _, cells in rows for position in numeric if position < len(cells))
    for number, cells in rows:
        record = Record(f"{table.name}, {'line' if separator else 'row'} {number}", {}, {})
        if any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{record.place}: more cells than the header has. Put numbers with commas in quotes."
            )
        for position, (column, _) in found.items():
            cell = cells[position] if position < len(cells) else ""
            if cell == "" and column.required:
                raise InputError(
                    f"{record.place}: the {column.name} is missing. Fill it in, or delete the row."
                )
            if cell != "" and column.holds == "text":
                record.text[column.name] = as_text(cell)
            elif cell != "":
                try:
                    record.numbers[column.name] = as_number(cell, mark, separator) * factors[position]
                except InputError as error:
                    raise InputError(f"{record.place}, {column.name}: {error}") from None
        table.records.append(record)
