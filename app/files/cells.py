"""The cells of a CSV file, a workbook or a DataFrame, and the numbers in them."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from headworks.simulators.errors import InputError
from headworks.simulators.text import LARGEST_FILE, decode

Cell = str | float
Grid = list[tuple[int, list[Cell]]]  # each row with its number in the file

_MOST_CELLS = 20_000_000
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_DECORATION = re.compile(r"[\s'\u2019$€£¥]")


def grids(data: bytes, path: Path, encoding: str | None = None) -> Iterator[tuple[Grid, str]]:
    """Each way of reading the file as a grid, with its separator: a workbook's sheets, or the
    usual separators."""
    if data.startswith(b"PK\x03\x04"):
        yield from ((grid, "") for grid in _sheets(data, path))
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old .xls workbook. Save it as .xlsx or CSV.")
    text, guessed = decode(data)
    if encoding and not guessed.codec.startswith("utf"):  # a table may be Unicode though its model is not
        text = decode(data, encoding, str(path))[0]
    text = text.replace("\0", "").replace("\x1a", "")
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        try:
            yield [(reader.line_num, [_cell(value) for value in row]) for row in reader], separator
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Save the table as CSV or xlsx."
            ) from None


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    frame = frame.reset_index() if frame.index.name else frame
    rows = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    return [(number, [_cell(value) for value in row]) for number, row in enumerate(rows)]


def _sheets(data: bytes, path: Path) -> list[Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
            if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_FILE:
                raise ValueError(f"unpacked, it is beyond the limit of {LARGEST_FILE / 1e6:.0f} MB")
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
        if any(sheet.max_row * sheet.max_column > _MOST_CELLS for sheet in book.worksheets):
            raise ValueError(f"a sheet spans more than {_MOST_CELLS:,} cells")
        return [
            [
                (number, [_cell(v) for v in row])
                for number, row in enumerate(sheet.iter_rows(values_only=True), 1)
            ]
            for sheet in book.worksheets
        ]
    except (
        Exception
    ) as error:  # a damaged workbook fails in the zip, the XML or the library, each its own way
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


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
    marks = {_own_mark(_DECORATION.sub("", cell)) for cell in cells if isinstance(cell, str)} - {None}
    return marks.pop() if len(marks) == 1 else None


def as_number(cell: Cell, mark: str | None, separator: str) -> float:
    if isinstance(cell, float):
        text = repr(cell)
    else:
        text = _DECORATION.sub("", cell).replace("\u2212", "-")
        mark = _own_mark(text) or mark
        if (grouped := _GROUPED.fullmatch(text)) and mark is None and (grouped[1] == "," or separator == ";"):
            plain = text.replace(grouped[1], "")
            raise InputError(
                f"'{cell}' could be {plain} or {text.replace(',', '.')}. Write {plain}, or add a decimal."
            )
        decimal, group = (",", ".") if mark == "," else (".", ",")
        if re.fullmatch(rf"[-+]?\d{{1,3}}(\{group}\d{{2,3}})*\{group}\d{{3}}(\{decimal}\d*)?", text):
            text = text.replace(group, "")
        text = text.replace(decimal, ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise InputError(f"'{cell}' is not a number. Write the number alone, with its unit in the header.")
    return float(text)


def _own_mark(text: str) -> str | None:
    marks = re.findall(r"[.,]", text)
    if not marks or _GROUPED.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:  # only a separator of thousands repeats
        return "," if marks[0] == "." else "."
    return str(marks[-1])
