"""The cells of a CSV file, a workbook or a DataFrame, and the numbers in them."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from headworks.simulators.errors import InputError
from headworks.simulators.text import LARGEST_FILE, decode

Cell = str | float

_MOST_CELLS = 20_000_000
_SEPARATORS = ",;\t|"
_XLSX_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: thousands or decimals?
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DECORATION = re.compile(r"[\s'\u2019$€£¥]")


class GridRow(NamedTuple):
    number: int  # in the file
    cells: list[Cell]

    @property
    def is_empty(self) -> bool:
        return all(cell == "" for cell in self.cells)


class Grid(NamedTuple):
    rows: list[GridRow]
    separator: str = ""  # of a text file


def grids(data: bytes, path: Path, encoding: str | None = None) -> Iterator[Grid]:
    """Each way of reading the file: a workbook's sheets, or text split at each of the usual separators."""
    if data.startswith(_XLSX_SIGNATURE):
        yield from _sheets(data, path)
        return
    if data.startswith(_XLS_SIGNATURE):
        raise InputError(f"{path}: this is an old .xls workbook. Save it as .xlsx or CSV.")
    text, guessed = decode(data)
    if encoding and not guessed.codec.startswith("utf"):  # a table may be Unicode though its model is not
        text = decode(data, encoding, str(path))[0]
    text = text.replace("\0", "").replace("\x1a", "")
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        try:
            yield Grid([_row(reader.line_num, values) for values in reader], separator)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Save the table as CSV or xlsx."
            ) from None


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    frame = frame.reset_index() if frame.index.name else frame
    return _numbered([list(frame.columns), *frame.astype(object).to_numpy().tolist()], first=0)


def _sheets(data: bytes, path: Path) -> list[Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_FILE:
                raise ValueError(f"unpacked, it is beyond the limit of {LARGEST_FILE / 1e6:.0f} MB")
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
        if any(sheet.max_row * sheet.max_column > _MOST_CELLS for sheet in book.worksheets):
            raise ValueError(f"a sheet spans more than {_MOST_CELLS:,} cells")
        return [_numbered(sheet.iter_rows(values_only=True), first=1) for sheet in book.worksheets]
    except Exception as error:
        # A damaged workbook fails in the zip, the XML or the library, each in its own way.
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _numbered(rows: Iterable[Iterable[object]], first: int) -> Grid:
    return Grid([_row(number, values) for number, values in enumerate(rows, first)])


def _row(number: int, values: Iterable[object]) -> GridRow:
    return GridRow(number, [_cell(value) for value in values])


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None or value is pd.NA else str(value).strip().strip("\ufeff\u200b")


def as_text(cell: Cell) -> str:
    """Undoes what a spreadsheet does to an ID, and the apostrophe that keeps it from being a formula."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"""^'(?='*[=+\-@])|^="(.*)"$""", lambda match: match[1] or "", cell)


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark that the unambiguous numbers agree on, if they do."""
    marks = {_evident_mark(_DECORATION.sub("", cell)) for cell in cells if isinstance(cell, str)}
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def as_number(cell: Cell, mark: str | None, separator: str) -> float:
    """`mark` is the table's decimal mark, if it is known, and `separator` that of its cells."""
    text = repr(cell) if isinstance(cell, float) else _without_local_style(cell, mark, separator)
    if not _PLAIN_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise InputError(f"'{cell}' is not a number. Write the number alone, with its unit in the header.")
    return float(text)


def _without_local_style(cell: str, mark: str | None, separator: str) -> str:
    """With a decimal point, and with no currency sign or separator of thousands."""
    text = _DECORATION.sub("", cell).replace("\u2212", "-")
    mark = _evident_mark(text) or mark
    ambiguous = _AMBIGUOUS_NUMBER.fullmatch(text)
    if ambiguous and mark is None and (ambiguous[1] == "," or separator == ";"):
        whole = text.replace(ambiguous[1], "")
        raise InputError(
            f"'{cell}' could be {whole} or {text.replace(',', '.')}. Write {whole}, or add a decimal."
        )
    decimal = mark or "."
    thousands = "." if decimal == "," else ","
    if re.fullmatch(rf"[-+]?\d{{1,3}}(\{thousands}\d{{2,3}})*\{thousands}\d{{3}}(\{decimal}\d*)?", text):
        text = text.replace(thousands, "")
    return text.replace(decimal, ".")


def _evident_mark(text: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    marks = re.findall(r"[.,]", text)
    if not marks or _AMBIGUOUS_NUMBER.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:  # only a separator of thousands repeats
        return "," if marks[0] == "." else "."
    return str(marks[-1])
