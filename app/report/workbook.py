"""All of a result's tables as one workbook."""

import datetime
import io
import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

import pandas as pd

MOST_ROWS = 1_048_575  # that Excel takes below the header
MOST_COLUMNS = 16_384
_WIDTHS = (9, 70)  # the least and the most, in characters
_LONGEST_HEADING_LINE = 24  # characters, beyond which a heading wraps
_ROWS_MEASURED = 1000  # for the width of a column
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CREATED = datetime.datetime(2000, 1, 1)  # a fixed date, so that the same result gives the same bytes


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table. One that is too long or too wide for Excel goes on in further sheets."""
    import xlsxwriter

    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        for title, table in sheets.items():
            corners = product(range(0, len(table) or 1, MOST_ROWS), range(0, table.shape[1], MOST_COLUMNS))
            for number, (row, column) in enumerate(corners, start=1):
                part = table.iloc[row : row + MOST_ROWS, column : column + MOST_COLUMNS]
                _add_sheet(book, title if number == 1 else f"{title} {number}", part)
    return packed.getvalue()


def _add_sheet(book: Any, title: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    header = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#e9eef3"})
    large_numbers = book.add_format({"num_format": "#,##0.00"})
    for place, (name, column) in enumerate(table.items()):
        if column.dtype.kind == "b":
            column = column.map({True: "yes", False: "no"})
        values = column.tolist()
        is_large = column.dtype.kind == "f" and column.abs().max() >= 1000
        texts = (
            f"{value:,.2f}" if isinstance(value, float) else str(value) for value in values[:_ROWS_MEASURED]
        )
        width = max([min(len(str(name)), _LONGEST_HEADING_LINE), _WIDTHS[0], *map(len, texts)])
        sheet.set_column(place, place, min(width + 2, _WIDTHS[1]), large_numbers if is_large else None)
        # Text is written as such, so that an ID that begins with "=" is no formula.
        sheet.write_string(0, place, _legal(str(name)), header)
        for row, value in enumerate(values, start=1):
            if isinstance(value, str):
                if value:
                    sheet.write_string(row, place, _legal(value))
            elif value is not None and math.isfinite(value):
                sheet.write_number(row, place, value)


def _legal(text: str) -> str:
    """The text without the characters that XML cannot hold."""
    text = _ILLEGAL.sub("\N{REPLACEMENT CHARACTER}", text)
    # The library takes text between these tags for XML of its own.
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text
