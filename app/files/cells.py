"""The cells of a table as they were saved, and how they are read from a CSV file or a DataFrame."""

import csv
import datetime
import io
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import pandas as pd

from headworks.simulators.errors import InputError
from headworks.simulators.input_limits import TABLE_CELLS, TABLE_ROWS
from headworks.simulators.units import clock_with_seconds

Cell = str | float

SEPARATORS = ",;\t|"
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\ufeff\u200b\u200e\u200f\u2060"))


class Unreadable(str):
    """A cell whose value is lost. Its text tells why, in case the table needs the cell."""


class Date(str):
    """A cell that a spreadsheet holds as a date, as it does with an ID such as 1-2."""


class ShownWithUnit(float):
    """A number whose format in a spreadsheet adds words to it."""

    unit: str


class Row(NamedTuple):
    number: int  # the number of its first line in the file
    cells: dict[int, Cell]  # by position, without the empty ones
    width: int = 0  # in a CSV file, the count of its cells with the empty ones
    lines: tuple[str, ...] = ()  # its lines as written in a CSV file, if quotes join several
    is_hidden: bool = False


@dataclass(frozen=True)
class Sheet:
    name: str  # for messages
    rows: Iterable[Row]  # without the empty ones
    separator: str = ""  # of a CSV file

    def place(self, row: Row) -> str:
        return f"{self.name}, {'line' if self.separator else 'row'} {row.number}"


def csv_sheet(text: str, separator: str, name: str) -> Sheet:
    # A spreadsheet may save a million empty rows after the last that has a value.
    end = text.find("\n", len(text.rstrip(f"{separator}\r\n")))
    text = text if end < 0 else text[:end]
    TABLE_ROWS.check(max(text.count("\n"), text.count("\r")), name)
    TABLE_CELLS.check(text.count(separator), name)
    return Sheet(name, _csv_rows(text.translate(_INVISIBLE), separator, name), separator)


def _csv_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None).readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first = 0
    try:
        for values in reader:
            joined = tuple(lines[first : reader.line_num]) if reader.line_num > first + 1 else ()
            if (cells := cells_of(enumerate(values))) or joined:
                yield Row(first + 1, cells, len(values), joined)
            first = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{name}, line {first + 1}: this is not a row of a table ({error}). Close any quote that opens "
            "here, and save the table as CSV or xlsx."
        ) from None


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    name = "the DataFrame"
    TABLE_ROWS.check(len(frame), name)
    TABLE_CELLS.check(frame.size, name)
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    values = chain([tuple(frame.columns)], frame.itertuples(index=False, name=None))
    rows = (Row(number, cells_of(enumerate(row))) for number, row in enumerate(values))
    return Sheet(name, (row for row in rows if row.cells))


def cells_of(values: Iterable[tuple[int, object]]) -> dict[int, Cell]:
    return {position: cell for position, value in values if (cell := _cell(value)) != ""}


def _cell(value: object) -> Cell:
    if isinstance(value, Unreadable | ShownWithUnit):
        return value
    if isinstance(value, str):
        return (value if value.isascii() else value.translate(_INVISIBLE)).strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, datetime.timedelta) and value >= datetime.timedelta(0):
        return clock_with_seconds(value.total_seconds())
    return Date(value) if isinstance(value, datetime.date) else str(value)


def as_text(cell: Cell) -> str:
    """The cell as the ID that was meant: no added decimals, and no marks that guard against formulas."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"""^'(?='*[=+\-@])|^="(.*)"$""", lambda match: match[1] or "", cell)
