"""Writing an output folder: every file whole or none at all, and never over an input."""

import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from headworks.simulators.errors import InputError

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """Fail now for whatever would keep these files from being written after a long search."""
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(
                f"{target}: this is a folder, where a result must go. Choose another output folder."
            )
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError(f"{target}: this input would be overwritten. Choose another output folder.")
        if target.exists():
            try:
                target.open("ab").close()  # Windows refuses while a spreadsheet holds the file
            except OSError as error:
                raise _unwritable(target, error) from None
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.NamedTemporaryFile(dir=nearest) as probe:
            probe.write(b"\0")
            probe.flush()
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_folder(folder: Path, files: Mapping[str, bytes], inputs: Sequence[Path]) -> None:
    check_folder(folder, files, inputs)
    drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, data in files.items():
                drafts[name].write_bytes(data)
            for name, draft in drafts.items():
                draft.replace(folder / name)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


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
        "free some space, or choose another output folder."
    )
