"""Writing an output folder: every file whole or none at all, and never over an input."""

import errno
import json
import os
import re
import shutil
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from headworks.simulators.errors import InputError
from headworks.simulators.folders import probe

_TABLES = (
    *("history", "front", "sweep"),  # of any search
    *(
        "pipes",
        "nodes",
        "quantities",
        "limits",
        "failures",
        "side_effects",
        "requirements",
    ),  # of size and check
    *("units", "orifices", "storms", "outfalls"),  # of storage
    *(
        "zones",
        "boundary",
        "checks",
        "summary",
        "service",
        "inlets",
        "fires",
        "works",
        "stations",
    ),  # of zone and validate
    *("schedule", "pumps", "tanks", "levels", "replaced"),  # of schedule
    *("variables", "constraints"),  # of a problem of one's own
)
SPLIT_DESIGN = "design-split.inp"
SPLIT_TODAY = "today-split.inp"
# Every name that a job may write, but for a SWMM model's side files and the designs under each storm.
OUTPUT_FILES = (
    *("design.inp", "design.geojson", "result.json", "report.html", "front.zip", "checkpoint.json"),
    *(SPLIT_DESIGN, SPLIT_TODAY, "design-split.hsf", "today-split.hsf"),
    *(f"{name}.csv" for name in _TABLES),
)

_FORMULA = re.compile(r"'*[=+\-@\t\r]")

# On Windows a file cannot be replaced or removed while a virus scanner, an indexer or a viewer has it open.
_SECONDS_FOR_A_LOCK = 3.0
_SECONDS_BETWEEN_TRIES = 0.05


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path], room: int = 0) -> None:
    """Fail now for whatever would keep these files from being written after a long search.

    `room` is the bytes that must be free.
    """
    try:
        for name in names:
            _check_file(folder / name, inputs)
        probe(folder)
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if shutil.disk_usage(nearest).free < room:
            raise OSError(errno.ENOSPC, f"less than {room / 1e6:.0f} MB is free")
    except OSError as error:
        raise _unwritable(folder, error) from None


def _check_file(target: Path, inputs: Sequence[Path]) -> None:
    if not target.exists():
        return
    if target.is_dir():
        raise InputError(f"{target}: this is a folder, where a result must go. Choose another output folder.")
    if _is_input(target, inputs):
        raise InputError(f"{target}: this input would be overwritten. Choose another output folder.")
    if target.name == "checkpoint.json":  # a search can do without it
        return
    try:
        _retry(lambda: target.open("ab").close())  # Windows refuses while a spreadsheet holds the file
    except OSError as error:
        raise _unwritable(target, error) from None


def _is_input(target: Path, inputs: Sequence[Path]) -> bool:
    return any(path.exists() and target.samefile(path) for path in inputs)


def _retry(action: Callable[[], object], patience: float = _SECONDS_FOR_A_LOCK) -> None:
    """Wait that many seconds for another program to let go of a file."""
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            action()
            return
        time.sleep(_SECONDS_BETWEEN_TRIES)
    action()


def write_folder(
    folder: Path, files: Mapping[str, bytes], inputs: Sequence[Path], patience: float = _SECONDS_FOR_A_LOCK
) -> None:
    """`patience` is the seconds to wait for each file that another program keeps from being replaced."""
    # A side file that lies in the output folder already need not be copied over itself.
    files = {
        name: data for name, data in files.items() if not _is_side_file_in_place(folder / name, data, inputs)
    }
    check_folder(folder, files, inputs)
    drafts = {name: (folder / name).with_name(f".{Path(name).name}.{os.getpid()}.part") for name in files}
    try:
        for name, data in files.items():
            _write_to_disk(drafts[name], data)
        for name, draft in drafts.items():
            _retry(partial(draft.replace, folder / name), patience)
    except OSError as error:
        raise _unwritable(folder, error) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _write_to_disk(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def earlier_files(folder: Path) -> set[str]:
    """Those of our own names that the result already in the folder lists."""
    try:
        contents = json.loads((folder / "result.json").read_bytes())["contents"]
        return {*contents["files"], *(f"{name}.csv" for name in contents["tables"])} & set(OUTPUT_FILES)
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def remove(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """Delete these files where that is possible, but never an input."""
    for target in (folder / name for name in names):
        with suppress(OSError):
            if not _is_input(target, inputs):
                _retry(target.unlink)


def _is_side_file_in_place(target: Path, data: bytes, inputs: Sequence[Path]) -> bool:
    try:
        return _is_input(target, inputs) and target.name not in OUTPUT_FILES and target.read_bytes() == data
    except OSError:
        return False


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which our own reader takes off."""
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_escape_formula)
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def _escape_formula(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror}). Close any program that has it open, "
        "free some space, or choose another output folder, one that you may write in."
    )
