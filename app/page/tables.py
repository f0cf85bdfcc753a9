"""A study's tables as cells to edit, and its polygons as shapes to draw."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from headworks.simulators.errors import InputError
from headworks.simulators.input_limits import TABLE_BYTES, TABLE_CELLS, TABLE_ROWS
from headworks.simulators.text import decode, read_bytes

from ..files.cells import SEPARATORS, Cell, Sheet, ShownWithUnit, as_text, csv_sheet
from ..files.numbers import looks_like_number
from ..files.output import escape_formula
from ..files.workbooks import XLS_SIGNATURE, XLSX_SIGNATURE, sheets_of
from ..files.writing import write_whole
from ..studies.origin import KeyPath, names_in
from ..studies.starters.writing import relative_path
from . import project
from .studies import StudyFile, set_key

Cells = list[list[str]]

_CHARACTERS_TO_SAMPLE = 10_000


class Drafts:
    """The tables that the page has written since the last run began, which nothing else relies on.

    Only these are changed in place. Any other table may be the user's original, or belong to a run or to
    another study, so its changes go into a new file.
    """

    def __init__(self) -> None:
        self.owners: dict[Path, tuple[Path, KeyPath | None]] = {}  # each with its study, and its key if known

    def save(self, study: StudyFile, key: KeyPath, given: str | None, data: bytes, suffix: str) -> StudyFile:
        """Save the content of the key's file, whose name was `given`, and point the key to it."""
        with project.WRITING:
            path = study.path.parent / (given or "")
            if self.owners.get(path) not in ((study.path, key), (study.path, None)) or path.suffix != suffix:
                stem = f"{study.path.stem}-{names_in(key)[-1].replace('_', '-')}"
                path = project.unused(project.path_of(study.path.with_name(stem + suffix).as_posix()))
            write_whole(path.parent, {path.name: data})
            self.owners[path] = (study.path, key)
            return set_key(study.path, key, relative_path(path, study.path.parent))


def sheets_in(path: Path, encoding: str | None) -> dict[str, Cells]:
    """The cells of each visible sheet, as text."""
    data = read_bytes(path, TABLE_BYTES.most)
    if data.startswith(XLS_SIGNATURE):
        raise InputError(f"{path}: an old .xls workbook cannot be shown. Save it as .xlsx or CSV.")
    if data.startswith(XLSX_SIGNATURE):
        sheets, _ = sheets_of(data, path.name, TABLE_ROWS.most)
    else:
        text, _ = decode(data, encoding, str(path))

        def rows_parted_by(separator: str) -> int:
            rows = csv_sheet(text[:_CHARACTERS_TO_SAMPLE], separator, str(path)).rows
            return sum(row.width > 1 for row in rows)

        # A decimal comma parts every row but the header, so the comma must part more rows to be chosen.
        sheets = [csv_sheet(text, max(reversed(SEPARATORS), key=rows_parted_by), path.name)]
    return {sheet.name: _cells_of(sheet) for sheet in sheets}


def as_csv(rows: Sequence[Sequence[str]]) -> bytes:
    filled = [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
    width = max((at + 1 for row in filled for at, cell in enumerate(row) if cell), default=0)
    text = io.StringIO()
    csv.writer(text).writerows(
        [cell if looks_like_number(cell) else escape_formula(cell) for cell in row[:width]] for row in filled
    )
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _cells_of(sheet: Sheet) -> Cells:
    rows = [row.cells for row in sheet.rows]
    width = max((max(cells, default=0) + 1 for cells in rows), default=0)
    TABLE_CELLS.check(len(rows) * width, sheet.name)
    return [[_text_of(cells.get(at, "")) for at in range(width)] for cells in rows]


def _text_of(cell: Cell) -> str:
    return f"{as_text(cell)} {cell.unit}" if isinstance(cell, ShownWithUnit) else as_text(cell)
