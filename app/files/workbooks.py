"""The sheets of an xlsx workbook, with each cell as its user sees it."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from dataclasses import replace
from itertools import islice
from typing import Any

from headworks.simulators.errors import InputError
from headworks.simulators.input_limits import TABLE_BYTES, WORKBOOK_CELLS, InputLimit

from .cells import Row, Sheet, ShownWithUnit, Unreadable, cells_of

XLSX_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

_CELLS_FOR_A_ROW = 100  # cells allowed for each row of the table, counting all sheets
_CELL = re.compile(rb"<(?:\w+:)?c[ >/]")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
# The library makes a cell for each place in such a range.
_RANGE = re.compile(rb"""<(?:\w+:)?(?:mergeCell|hyperlink)\s[^<>]*?ref=["']([^"'<>]*)""")
_WORDS_IN_FORMAT = re.compile(r'"([^"]*)"|\\(.)')
_DAY_ZERO = datetime.datetime(1899, 12, 31)  # a time of 24:00 or more is stored as a day after it
_NOT_CALCULATED = Unreadable(
    "its formula was never calculated. Open the workbook in a spreadsheet and save it"
)


def sheets_of(data: bytes, name: str, most_rows: int) -> tuple[list[Sheet], list[Sheet]]:
    """The visible sheets and the hidden ones. All are loaded, so their cells are limited by `most_rows`."""
    import openpyxl

    try:
        most_cells = min(WORKBOOK_CELLS.most, _CELLS_FOR_A_ROW * most_rows)
        xml = _unpacked_within_limits(data, name, replace(WORKBOOK_CELLS, most=most_cells))
        with warnings.catch_warnings(action="ignore"):  # it warns of styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True, keep_links=False)
            if _FORMULA.search(xml):
                formulas = openpyxl.load_workbook(io.BytesIO(data), keep_links=False)
                _mark_uncalculated(book, formulas, is_written_by_script=b'fullCalcOnLoad="1"' in xml)
        visible: list[Sheet] = []
        hidden: list[Sheet] = []
        for sheet in book.worksheets:
            place = f"{name}, sheet '{sheet.title}'" if len(book.worksheets) > 1 else name
            (visible if sheet.sheet_state == "visible" else hidden).append(Sheet(place, _rows(sheet)))
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook fails in the zip, the XML or the library, each in its own way.
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return visible, hidden


def _unpacked_within_limits(data: bytes, name: str, cells: InputLimit) -> bytes:
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        TABLE_BYTES.check(sum(part.file_size for part in archive.infolist()), name)
        xml = b"".join(map(archive.read, archive.infolist()))
    count = sum(1 for _ in islice(_CELL.finditer(xml), cells.most + 1))
    for match in _RANGE.finditer(xml):
        left, top, right, bottom = (bound or 0 for bound in range_boundaries(match[1].decode()))
        count += (abs(right - left) + 1) * (abs(bottom - top) + 1)
        if count > cells.most:
            break
    cells.check(count, name)
    return xml


def _mark_uncalculated(book: Any, formulas: Any, is_written_by_script: bool) -> None:
    """Mark the formulas that were never calculated. A script saves those with no value, or with 0."""
    for sheet, with_formulas in zip(book.worksheets, formulas.worksheets, strict=True):
        for place, cell in sheet._cells.items():
            is_lost = cell.data_type == "n" and (
                cell.value is None or (is_written_by_script and cell.value == 0)
            )
            if is_lost and with_formulas._cells[place].data_type == "f":
                cell._value = _NOT_CALCULATED


def _rows(sheet: Any) -> list[Row]:
    values: dict[int, dict[int, object]] = defaultdict(dict)
    # openpyxl's public methods would create a cell for every gap, as far as a stray format in the last row.
    for (number, column), cell in sheet._cells.items():
        values[number][column - 1] = _value(cell)
    for merged in sheet.merged_cells.ranges:
        shown = values[merged.min_row].get(merged.min_col - 1)
        for number, column in merged.cells:
            values[number][column - 1] = shown
    hidden = {number for number, row in sheet.row_dimensions.items() if row.hidden}
    rows = (
        Row(number, cells_of(sorted(values[number].items())), is_hidden=number in hidden)
        for number in sorted(values)
    )
    return [row for row in rows if row.cells]


def _value(cell: Any) -> object:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.year == 1900:
        return value - _DAY_ZERO
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):  # 7 that is shown as 007
        return str(value).zfill(len(cell.number_format))
    if cell.data_type == "n" and isinstance(value, int | float):
        words = _WORDS_IN_FORMAT.findall(cell.number_format.partition(";")[0])
        if unit := "".join(quoted or escaped for quoted, escaped in words).strip():
            value = ShownWithUnit(value)
            value.unit = unit
    return value
