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

_TABLES = "pipes nodes quantities limits history failures sweep front units storms zones boundary checks"
_MORE_TABLES = "summary service inlets variables constraints outfalls"
# Every name that a job may write, but for a SWMM model's side files and the designs under each storm.
OUTPUT_FILES = (
    *("design.inp", "design.geojson", "result.json", "report.html", "front.zip", "checkpoint.json"),
    *(f"{name}.csv" for name in f"{_TABLES} {_MORE_TABLES}".split()),
)

_FORMULA = re.compile(r"'*[=+\-@\t\r]")

# On Windows a file cannot be replaced or removed while a virus scanner, an indexer or a viewer has it open.
_SECONDS_FOR_A_LOCK = 3.0
_SECONDS_BETWEEN_TRIES = 0.05


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path], room: int = 0) -> None:
    """Fail now for whatever would keep these files from being written after a long search."""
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
    if any(path.exists() and target.samefile(path) for path in inputs):
        raise InputError(f"{target}: this input would be overwritten. Choose another output folder.")
    if target.name == "checkpoint.json":  # a search can do without it
        return
    try:
        _retry(lambda: target.open("ab").close())  # Windows refuses while a spreadsheet holds the file
    except OSError as error:
        raise _unwritable(target, error) from None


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
    files = {name: data for name, data in files.items() if not _is_there(folder / name, data, inputs)}
    check_folder(folder, files, inputs)
    drafts = {name: (folder / name).with_name(f".{Path(name).name}.{os.getpid()}.part") for name in files}
    try:
        try:
            for name, data in files.items():
                drafts[name].parent.mkdir(parents=True, exist_ok=True)
                with drafts[name].open("wb") as draft_file:
                    draft_file.write(data)
                    draft_file.flush()
                    os.fsync(draft_file.fileno())
            for name, draft in drafts.items():
                _retry(partial(draft.replace, folder / name), patience)
        finally:
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()
    except OSError as error:
        raise _unwritable(folder, error) from None


def earlier_files(folder: Path) -> set[str]:
    """Those of our own names that the result already in the folder lists."""
    try:
        contents = json.loads((folder / "result.json").read_bytes())["contents"]
        return {*contents["files"], *(f"{name}.csv" for name in contents["tables"])} & set(OUTPUT_FILES)
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def remove(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """So that no table of an earlier result passes for one of this."""
    for target in (folder / name for name in names):
        with suppress(OSError):
            if not any(path.exists() and target.samefile(path) for path in inputs):
                _retry(target.unlink)


def _is_there(target: Path, data: bytes, inputs: Sequence[Path]) -> bool:
    try:
        is_input = any(path.exists() and target.samefile(path) for path in inputs)
        return is_input and target.name not in OUTPUT_FILES and target.read_bytes() == data
    except OSError:
        return False


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which our own reader takes off."""
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(lambda v: f"'{v}" if isinstance(v, str) and _FORMULA.match(v) else v)
    text = safe.to_csv(index=False, lineterminator="\n", float_format="%.10g")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror}). Close any program that has it open, "
        "free some space, or choose another output folder, one that you may write in."
    )
