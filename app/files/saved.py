"""Reads an output folder back."""

import io
import json
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from headworks.simulators.errors import InputError
from headworks.simulators.text import read_bytes

from ..result import FORMAT_VERSION, Result, files_of_row
from .output import RESULT, files_listed_in, leaves_folder
from .output_folder import claimed


def load(folder: str | PathLike[str]) -> Result:
    """Read an output folder back as a `Result`."""
    folder = _folder_of(Path(folder))
    path = folder / RESULT
    try:
        record = json.loads(read_bytes(path))
        if record["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{path}: format {record['format_version']} is from a later Headworks. Upgrade it."
            )
        contents = record.pop("contents")
        if any(map(leaves_folder, files_listed_in(contents))):
            raise ValueError("it names a file outside its folder")
        tables = {name: _table(folder / f"{name}.csv", kinds) for name, kinds in contents["tables"].items()}
        files = {name: read_bytes(folder / name) for name in contents["files"]}
        summary = tuple((label, text) for label, text in contents["summary"])
        design = files.pop("design.inp")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: it holds no result, or it was changed ({error}). Run the study again."
        ) from None
    return Result(record, design, tables, summary, files)


def export_row(folder: Path, row: int, path: Path | None, overwrite: bool) -> Path:
    """Write a row of the front as a model. With no path, the file joins the result and is removed with it."""
    result = load(folder)
    if path:
        return result.export(row, path, overwrite)
    name = f"row-{row}.inp"
    with claimed(_folder_of(folder)) as output:
        output.add(files_of_row(result, row, name))
    return output.path / name


def _folder_of(path: Path) -> Path:
    """The output folder, which a user may also name by its result.json."""
    return path.parent if path.name == RESULT else path


def _table(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    """Read a table with each column in its saved type, so that 007 and NA stay names."""
    text = pd.read_csv(io.BytesIO(read_bytes(path)), dtype=str, keep_default_na=False, encoding="utf-8-sig")
    columns: dict[str, Any] = {}
    for (name, kind), (_, column) in zip(kinds.items(), text.items(), strict=True):
        if kind == "text":  # without the apostrophe that kept it from being a formula
            columns[name] = column.str.replace(r"^'(?='*[=+\-@\t\r])", "", regex=True)
        elif kind == "bool":
            columns[name] = column == "True"
        else:
            numbers = column.replace("", "nan").astype(float)
            columns[name] = numbers.astype("int64") if kind == "int" else numbers
    return pd.DataFrame(columns)
