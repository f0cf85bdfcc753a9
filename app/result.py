"""What a job returns."""

import io
import json
import math
import zipfile
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from headworks.optimizers.search.record import STOPPED_EARLY
from headworks.simulators.errors import HeadworksError, InputError
from headworks.simulators.folders import scratch_folder
from headworks.simulators.text import decode

from .files.output import RESULT, csv_bytes
from .files.output_folder import OutputFolder, claimed
from .files.writing import holds, is_among, write_whole

FORMAT_VERSION = 1
_COLUMN_KINDS = {"f": "float", "i": "int", "u": "int", "b": "bool"}  # by NumPy's letter; the rest is text


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A design and the figures from a fresh simulation of it.

    Every job returns a result. It never changes, and it hands out copies of its tables.
    """

    _record: Mapping[str, Any]
    _design: bytes
    _tables: Mapping[str, pd.DataFrame]
    _summary: tuple[tuple[str, str], ...]
    _files: Mapping[str, bytes] = field(default_factory=dict)  # side files, further designs and the front's
    _documents: Callable[[], Mapping[str, bytes]] = dict  # the report and the like, which only saving needs
    _inputs: tuple[Path, ...] = ()  # that saving must not overwrite

    @property
    def feasible(self) -> bool:
        """Whether the design meets every limit."""
        return bool(self._record["feasible"])

    @property
    def objective(self) -> float:
        """The figure that the job optimizes.

        It is the cost for `size`, the reliability for `check`, the weighted sum for `storage`, the net yearly
        benefit for `zone` and `validate`, the bill for `schedule`, and the first objective of a `Problem`.
        """
        value = self._record["objective"]
        return math.nan if value is None else float(value)

    @property
    def faults(self) -> tuple[str, ...]:
        """The reasons why the design is not feasible, one sentence for each."""
        return tuple(self._record["faults"])

    @property
    def notes(self) -> tuple[str, ...]:
        """The job's notes on what it assumed, and on what deserves a look."""
        return tuple(self._record["notes"])

    @property
    def record(self) -> dict[str, Any]:
        """The content of result.json."""
        return deepcopy(dict(self._record))

    @property
    def design(self) -> bytes:
        """The content of design.inp."""
        return self._design

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its CSV file. Each is an attribute too, as in `result.pipes`."""
        return {name: table.copy() for name, table in self._tables.items()}

    def __getattr__(self, name: str) -> pd.DataFrame:
        if not name.startswith("_") and name in self._tables:
            return self._tables[name].copy()
        raise AttributeError(f"a result has no attribute or table '{name}'")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._tables]

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write the output folder, and return its path.

        Without `overwrite`, a failed result does not replace a feasible one, and no result replaces a search
        that has not finished.
        """
        with claimed(Path(folder), overwrite) as claimed_folder:
            save_in(claimed_folder, self)
        return Path(folder)

    def _result_json(self, file_names: list[str]) -> bytes:
        """The record, and what `load` needs to read the folder back."""
        column_kinds = {
            name: {
                str(column): _COLUMN_KINDS.get(dtype.kind, "text") for column, dtype in table.dtypes.items()
            }
            for name, table in self._tables.items()
        }
        contents = {"summary": self._summary, "files": file_names, "tables": column_kinds}
        text = json.dumps({**self._record, "contents": contents}, indent=2, allow_nan=False)
        return f"{text}\n".encode()

    def export(self, row: int, path: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write that row of the front as an .inp file, with any side files beside it, and return its path.

        `overwrite` lets it replace a file of that name. Another row of this front is replaced without it.
        """
        path = Path(path)
        files = files_of_row(self, row, path.name)
        files = {name: data for name, data in files.items() if not holds(path.parent / name, data)}
        for target in (path.parent / name for name in files):
            if is_among(target, self._inputs):
                raise InputError(f"{target}: this input would be overwritten. Choose another name.")
            if target.is_dir():
                raise InputError(f"{target}: this is a folder. Name a file, such as {target / 'chosen.inp'}.")
            if target.exists() and target != path:
                raise InputError(
                    f"{target}: the design needs another file of this name. Export it elsewhere."
                )
            if target.exists() and not overwrite and not self._is_a_row(target):
                raise InputError(
                    f"{target}: this file exists. Choose another name, or replace it by --overwrite "
                    "(overwrite=True in Python)."
                )
        write_whole(path.parent, files)
        return path

    def _is_a_row(self, path: Path) -> bool:
        size = path.stat().st_size
        with zipfile.ZipFile(io.BytesIO(self._files["front.zip"])) as archive:
            return any(row.file_size == size and holds(path, archive.read(row)) for row in archive.infolist())

    def to_wntr(self) -> Any:
        """The design as a WNTR WaterNetworkModel."""
        import wntr

        with scratch_folder() as folder:
            path = folder / "design.inp"
            path.write_bytes(decode(self._design)[0].replace("\0", "").encode())
            try:
                return wntr.network.WaterNetworkModel(str(path))
            except Exception as error:  # WNTR's reader raises whatever it meets
                raise HeadworksError(
                    f"WNTR cannot read this design ({error!r}), though EPANET does. Save it and use "
                    "design.inp."
                ) from error

    def __str__(self) -> str:
        width = max(len(label) for label, _ in self._summary)
        summary = (f"{label:<{width}}  {text}" for label, text in self._summary)
        return "\n".join([*summary, *self.faults, *self._record.get("much_worse", ())])

    def __repr__(self) -> str:
        return f"<Result {self._record['task']}: feasible={self.feasible}, objective={self.objective:,.2f}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in self._summary
        )
        texts = (*self.faults, *self._record.get("much_worse", ()), *self.notes)
        remarks = "".join(f"<li>{escape(text)}</li>" for text in texts)
        return f"<table>{rows}</table><ul>{remarks}</ul>"


def save_in(folder: OutputFolder, result: Result) -> None:
    files = {"design.inp": result._design, **result._files, **result._documents()}
    result_json = result._result_json(list(files))
    files |= {f"{name}.csv": csv_bytes(table) for name, table in result._tables.items()}
    is_finished = result._record["ending"] not in STOPPED_EARLY
    folder.save_result(files | {RESULT: result_json}, result._inputs, result.feasible, is_finished)


def with_note(result: Result, note: str) -> Result:
    return replace(result, _record={**result._record, "notes": [*result.notes, note]})


def files_of_row(result: Result, row: int, name: str) -> dict[str, bytes]:
    """A design of the front under that name, and the side files that it needs."""
    if "front" not in result._tables:
        raise InputError(
            "this result has no front. Give the study a trade_off, or the problem two objectives."
        )
    rows = range(1, len(result._tables["front"]) + 1)
    if row not in rows:
        raise InputError(f"the front has no row {row}. Its rows run from 1 to {len(rows)}.")
    with zipfile.ZipFile(io.BytesIO(result._files["front.zip"])) as archive:
        design = archive.read(f"row-{row}.inp")
    return {side: result._files[side] for side in result._record.get("side_files", ())} | {name: design}
