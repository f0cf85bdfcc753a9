"""A section's table as the text of its cells."""

import math
from typing import Any, NamedTuple

import pandas as pd

from headworks.simulators.units import UnitSystem

from .content import Section
from .readable import readable


class PrintedTable(NamedTuple):
    headings: list[str]
    is_numeric: list[bool]  # by column
    rows: list[tuple[str, list[str]]]  # each row's CSS class, and its cells
    rows_left_out: int


def printed_table(section: Section, units: UnitSystem) -> PrintedTable:
    """The section's first rows and its total, without the columns that are blank."""
    assert section.table is not None
    count = len(section.table)
    table = section.table.iloc[
        [row for row in range(count) if row < section.most_rows or (section.has_total and row == count - 1)]
    ]
    css_classes = [""] * len(table)
    if section.holds:
        css_classes = ["" if holds else "broken" for holds in table[section.holds]]
        table = table.drop(columns=section.holds)
    if section.has_total:
        css_classes[-1] = "total"

    columns = [column for _, column in readable(table, units).items() if not _is_blank(column)]
    cells = [
        [cell for row in range(len(column)) for cell in _cells(column.iloc[[row]])]
        if section.unit_by_row
        else _cells(column)
        for column in columns
    ]
    return PrintedTable(
        [str(column.name) for column in columns],
        [column.dtype.kind in "iuf" for column in columns],
        list(zip(css_classes, map(list, zip(*cells, strict=True)), strict=True)),
        count - len(table),
    )


def _is_blank(column: "pd.Series[Any]") -> bool:
    return bool((column.isna() | (column.astype(str) == "")).all())


def _cells(column: "pd.Series[Any]") -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return ["" if pd.isna(value) else str(value) for value in column]
    numbers = [value for value in column if math.isfinite(value)]
    decimals = _decimals(numbers)
    if decimals and column.name in ("Cost", "Cost before", "Bill"):
        decimals = 2
    return [f"{value:z,.{decimals}f}" if math.isfinite(value) else "" for value in column]


def _decimals(numbers: list[float]) -> int:
    """The decimals to show: enough for four digits of the largest number, or three below 1, and no more."""
    largest = max(map(abs, numbers), default=0) or 1
    decimals = min(max(3 - (largest < 1) - math.floor(math.log10(largest)), 0), 4)
    while decimals and all(round(number, decimals) == round(number, decimals - 1) for number in numbers):
        decimals -= 1
    return decimals
