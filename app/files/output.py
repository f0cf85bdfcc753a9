"""The names of an output folder's files, and the form of its tables."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

CHECKPOINT = "checkpoint.json"
RESULT = "result.json"
SPLIT_DESIGN = "design-split.inp"
SPLIT_TODAY = "today-split.inp"
WORKBOOK = "tables.xlsx"


def _tables(names: str) -> tuple[str, ...]:
    return tuple(f"{name}.csv" for name in names.split())


_ANY_JOB = ("design.inp", "design.geojson", RESULT, "report.html", WORKBOOK)
_SEARCH = (CHECKPOINT, "front.zip", *_tables("history front"))
_CHECK = (*_ANY_JOB, *_tables("nodes limits failures side_effects"))
_VALIDATE = (
    *_ANY_JOB,
    *_tables("nodes side_effects zones boundary checks summary service inlets fires works stations"),
)
# By task, the names that a job may write. A SWMM model adds its side files and a design for each storm.
FILES_OF_JOB = {
    "size": (*_CHECK, *_SEARCH, *_tables("pipes quantities requirements sweep")),
    "check": _CHECK,
    "storage": (
        *(*_ANY_JOB, *_SEARCH, SPLIT_DESIGN, SPLIT_TODAY, "design-split.hsf", "today-split.hsf"),
        *_tables("nodes side_effects units pipes orifices storms outfalls sweep"),
    ),
    "zone": (*_VALIDATE, *_SEARCH),
    "validate": _VALIDATE,
    "schedule": (
        *(*_ANY_JOB, *_SEARCH),
        *_tables("nodes side_effects schedule pumps tanks levels checks replaced"),
    ),
    "optimize": (*_ANY_JOB, *_SEARCH, *_tables("variables constraints")),
}
OUTPUT_FILES = tuple(dict.fromkeys(name for names in FILES_OF_JOB.values() for name in names))

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def files_listed_in(contents: Mapping[str, Any]) -> list[str]:
    """The names of the files that the key `contents` of a result.json lists."""
    return [*contents["files"], *(f"{name}.csv" for name in contents["tables"])]


def leaves_folder(name: str) -> bool:
    """Whether a name that a saved file lists would lead out of its folder, on any system."""
    return bool(re.search(r"^/|(^|/)\.\.(/|$)|[:\\]", name))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """The table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(escape_formula)
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def escape_formula(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value
