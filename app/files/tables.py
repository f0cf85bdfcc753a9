"""The reader of users' tables. Each sheet, row and column is used, passed over with a note, or refused."""

import math
import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import TABLE_ROWS, InputLimit
from headworks.simulators.messages import assumption
from headworks.simulators.text import decode, guess_note
from headworks.simulators.units import UnitSystem, hours, is_clock_time

from .cells import Cell, Date, Row, Unreadable, as_text, cells_of, frame_sheet
from .columns import Column
from .headers import Header, header_in_text, header_in_workbook, header_of, refuse_misspelling, words_of
from .numbers import as_number, decimal_mark, looks_like_number
from .stray_units import StrayUnits
from .workbooks import XLS_SIGNATURE, XLSX_SIGNATURE

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|N/D|N/B|Н/Д|\S+[!?]|#+)|Err:\d{3}", re.IGNORECASE)  # noqa: RUF001
_REMARK = re.compile(r"[#*](\s|$)|(source|note)s?:", re.IGNORECASE)
_MOST_REMARKS_READ = 100  # only so many remarks are searched for a unit
_TOTAL = re.compile(r"((sub-?|grand )?totals?|sum|average|mean):?", re.IGNORECASE)
_DITTO_MARK = re.compile(
    r"""[-\u2013 ]*(["\u3003\u201c-\u201e\u2033]+|''|//)[-\u2013 ]*|ditto|do\.""", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class TableRow:
    """The cells of one row by the name of their column, without the empty ones."""

    place: str  # the file and line, for messages
    text: dict[str, str]
    numbers: dict[str, float]


@dataclass
class Table:
    name: str
    records: list[TableRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # the titles of the columns that are passed over

    def has_the_numbers_of(self, other: "Table") -> bool:
        return [row.numbers for row in self.records] == [row.numbers for row in other.records]


def read_table(
    source: tuple[Path, bytes] | pd.DataFrame,
    columns: Sequence[Column],
    units: UnitSystem,
    encoding: str | None = None,
    ids: Container[str] = (),
    limit: InputLimit = TABLE_ROWS,
) -> Table:
    """Read a table into SI. `ids`, the model's nodes and links, tell a row from a title or a remark."""
    notes: list[str] = []
    codec = "utf-8"
    if isinstance(source, pd.DataFrame):
        header = header_of(frame_sheet(source), columns)
    elif source[1].startswith(XLSX_SIGNATURE):
        header = header_in_workbook(source[1], str(source[0]), columns, ids, limit.most, notes)
    elif source[1].startswith(XLS_SIGNATURE):
        raise InputError(
            f"{source[0]}: this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV."
        )
    else:
        text, codec = decode(source[1], encoding, str(source[0]))
        header = header_in_text(text, str(source[0]), columns)
    table = Table(header.sheet.name, notes=notes)
    if header.missing:
        shown = [column for column in columns if column.holds != "text" or column.required]
        fault = (
            f"no column is headed {' or '.join(header.missing)}" if header.row.cells else "the table is empty"
        )
        example = ",".join(column.example_title(units) for column in shown)
        raise InputError(f"{table.name}: {fault}. It needs a header such as: {example}")

    is_guessed = encoding is None and not codec.startswith("utf")
    try:
        _Reader(table, header, ids).read(columns, units, limit)
    except InputError as error:
        if is_guessed and not str(error).replace(table.name, "").isascii():
            raise InputError(f"{error} {guess_note('The table', codec)}") from None
        raise
    if is_guessed and not all(name.isascii() for row in table.records for name in row.text.values()):
        table.notes.append(guess_note(table.name, codec))
    return table


class _Reader:
    """Fills a table from the rows around its header."""

    def __init__(self, table: Table, header: Header, ids: Container[str]) -> None:
        self._table = table
        self._header = header
        self._ids = ids
        self._remarks: list[Row] = []
        self._place = header.sheet.place
        self._names = [at for at in header.headings if at not in header.numeric]

    def read(self, columns: Sequence[Column], units: UnitSystem, limit: InputLimit) -> None:
        header = self._header
        for row in (*header.above, header.row):
            self._refuse_swallowed_rows(row)
            if row is not header.row and header.fits(row.cells, self._ids):
                raise InputError(
                    f"{self._place(row)}: this looks like a row of the table, but stands above its header. "
                    "Move the header to the top, or delete the row."
                )
        first = list(islice(header.below, 1))
        row_of_units = first.pop().cells if first and self._holds_units(first[0]) else {}
        factors = self._factors(row_of_units, columns, units)
        rows = list(islice(self._data_rows(chain(first, header.below)), limit.most + 1))
        replace(limit, what=f"{limit.what} or more").check(len(rows), self._table.name)
        if header.sheet.separator == ",":
            self._refuse_split_numbers(rows)
        self._account_for_untitled_cells(rows)
        stray_units = StrayUnits(header, factors, units)
        stray_units.check_prose([*header.above, *self._remarks[:_MOST_REMARKS_READ]])
        stray_units.check_cells(rows)
        self._note_rows(self._remarks, "totals and remarks are not used")
        mark = decimal_mark(row.cells.get(at, "") for row in rows for at in header.numeric)
        self._table.records = [self._record(row, factors, mark) for row in rows]
        self._note_rows([row for row in rows if row.is_hidden], "hidden rows are read like the others")

    def _holds_units(self, row: Row) -> bool:
        """Whether the row is a second header row, with units such as "L/s" under numeric columns only."""
        header = self._header
        said = {
            at: words
            for at, cell in row.cells.items()
            if at in header.headings and cell != header.row.cells[at] and (words := words_of(cell))
        }
        are_words = not any(re.search(r"\b\d|#", words) for words in said.values())
        return bool(said) and are_words and said.keys().isdisjoint(self._names) and not row.lines

    def _factors(
        self, row_of_units: dict[int, Cell], columns: Sequence[Column], units: UnitSystem
    ) -> dict[int, float]:
        """The factor to SI of each column, by position. Each assumption becomes a note."""
        table = self._table
        factors = {}
        title_of: dict[str, Cell] = {}
        for position, title in self._header.row.cells.items():
            if position not in self._header.headings:
                refuse_misspelling(table.name, title, columns)
                table.unused.append(as_text(title))
                continue
            column, unit = self._header.headings[position]
            if column.name in title_of:
                raise InputError(
                    f"{table.name}: '{title_of[column.name]}' and '{title}' both give the {column.name}. "
                    "Keep one."
                )
            title_of[column.name] = title
            below = words_of(row_of_units.get(position, "")) if row_of_units.get(position) != title else ""
            try:
                factors[position], assumed = column.factor_to_si(unit or below, units)
                if unit and below and column.factor_to_si(below, units)[0] != factors[position]:
                    raise InputError(f"the row below it names another unit, '{below}'. Keep one of them.")
            except InputError as error:
                raise InputError(f"{table.name}, column '{title}': {error}") from None
            if assumed:
                sentence = f"{table.name}: the column of {column.name.replace('_', ' ')} {assumed}."
                table.notes.append(
                    assumption(sentence, for_analyst=f"{table.name}: {column.name} {assumed}.")
                )
        return factors

    def _data_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            self._refuse_swallowed_rows(row)
            if self._is_remark(row):
                self._remarks.append(row)
            elif row.cells and row.cells != self._header.row.cells:  # joined files repeat their header
                yield row

    def _is_remark(self, row: Row) -> bool:
        first = str(next(iter(row.cells.values()), ""))
        if _TOTAL.fullmatch(first):
            return not any(as_text(row.cells.get(at, "")) in self._ids for at in self._names)
        return bool(_REMARK.match(first)) and not self._header.fits(row.cells, self._ids)

    def _refuse_swallowed_rows(self, row: Row) -> None:
        """Refuse a stray quote, such as a ditto mark, that has joined the following rows into one cell."""
        if not row.lines:
            return
        header = self._header
        lines = [line.split(header.sheet.separator) for line in row.lines]
        unquoted = [cells_of(enumerate(cell.replace('"', "") for cell in line)) for line in lines]
        is_ditto = '"' in map(str.strip, lines[0]) and any(unquoted[1:])
        rows_written = sum(header.fits(line, self._ids) for line in unquoted)
        if is_ditto or rows_written > header.fits(row.cells, self._ids):
            raise InputError(
                f"{self._place(row)}: a quote mark opens here and takes the next line into one cell. Delete "
                "the mark, or write out what it stands for."
            )

    def _refuse_split_numbers(self, rows: list[Row]) -> None:
        """Refuse a number that its own comma has split into two cells, which shifts the later cells."""
        header = self._header
        usual_width = max(header.row.width, min((row.width for row in rows), default=0))
        for after in (at + 1 for at in header.numeric):
            digits = [row for row in rows if str(row.cells.get(after, "")).isdecimal()]
            is_for_words = after not in header.headings and any(
                row.width <= after or not looks_like_number(row.cells.get(after, 0.0)) for row in rows
            )
            for row in digits:
                is_thousands = after not in self._names and re.fullmatch(r"0\d\d", str(row.cells[after]))
                is_misplaced = after not in header.row.cells or row.width > usual_width or is_for_words
                if (is_misplaced or is_thousands) and str(row.cells.get(after - 1, "")).isdecimal():
                    raise InputError(
                        f"{self._place(row)}: '{row.cells[after - 1]},{row.cells[after]}' looks like one "
                        "number that its comma has split. Put it in quotes, or save the table as xlsx."
                    )

    def _account_for_untitled_cells(self, rows: list[Row]) -> None:
        header = self._header.row
        untitled = [row for row in rows if not row.cells.keys() <= header.cells.keys()]
        for row in untitled:
            if header.width and max(row.cells) >= header.width:
                raise InputError(
                    f"{self._place(row)}: more cells than the header has. Put text with commas in quotes, or "
                    "give each column a title."
                )
        self._note_rows(untitled, "cells under no title are not used")

    def _record(self, row: Row, factors: dict[int, float], mark: str | None) -> TableRow:
        record = TableRow(self._place(row), text={}, numbers={})
        for position, (column, _) in self._header.headings.items():
            cell = row.cells.get(position)
            if cell is None:
                if column.required:
                    raise InputError(
                        f"{record.place}: the {column.name} is missing. Fill it in, or delete the row."
                    )
                continue
            try:
                self._refuse_lost_value(cell)
                if column.holds == "text":
                    record.text[column.name] = as_text(cell)
                else:
                    record.numbers[column.name] = _in_si(cell, column, factors[position], mark)
            except InputError as error:
                raise InputError(f"{record.place}, {column.name}: {error}") from None
        return record

    def _refuse_lost_value(self, cell: Cell) -> None:
        if isinstance(cell, float) or cell in self._ids:
            return
        if isinstance(cell, Unreadable):
            raise InputError(f"{cell}.")
        if isinstance(cell, Date):
            raise InputError(f"the spreadsheet has made a date of this cell, {cell}. Enter it again as text.")
        if _SPREADSHEET_ERROR.fullmatch(cell):
            raise InputError(f"'{cell}' is a spreadsheet's error. Correct the formula, or type the value.")
        if _DITTO_MARK.fullmatch(cell):
            raise InputError("this is a ditto mark. Write out what it stands for.")

    def _note_rows(self, rows: list[Row], fact: str) -> None:
        if rows:
            numbers = some_of(str(row.number) for row in rows)
            self._table.notes.append(f"{self._table.name}: {fact}: {numbers}.")


def _in_si(cell: Cell, column: Column, factor: float, mark: str | None) -> float:
    if column.holds == "time" and is_clock_time(str(cell)):
        if factor < 3600:
            raise InputError(
                f"'{cell}' is hours and minutes, but the header names another unit. Write a plain number, or "
                f"name the column just {column.name}."
            )
        return round(3600 * hours(str(cell)))
    if math.isnan(factor) and looks_like_number(cell):
        raise InputError(
            f"it has no unit. Name the column {column.name}_min or {column.name}_h, or write times like 0:10."
        )
    return as_number(cell, mark, column.most / factor) * factor
