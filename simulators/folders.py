"""Probing and making folders in ways that hold on Windows too.

There, `tempfile` takes a refusal to write for a name that is in use, and tries two billion others. And the
engines open files by names in the ANSI code page, which may lack the letters of the user's own folder.
"""

import ctypes
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .errors import InputError

# Where any user may make a folder: a variable of the environment, and a path below the one that it names.
_SHARED_FOLDERS = (("SYSTEMROOT", "Temp"), ("PROGRAMDATA", ""), ("PUBLIC", ""))


def probe(folder: Path) -> None:
    """Raise OSError unless a file can be written there, or the folder be made. Leaves nothing behind."""
    nearest = next((path for path in (folder, *folder.absolute().parents) if path.exists()), folder)
    trial = nearest / _unused_name()
    if nearest != folder:
        trial.mkdir()  # the root of a drive takes new folders from anyone, but not files
        with suppress(OSError):
            trial.rmdir()
        return
    try:
        trial.write_bytes(b"\0")
    finally:
        with suppress(OSError):
            trial.unlink()


def is_writable(folder: Path) -> bool:
    try:
        probe(folder)
    except OSError:
        return False
    return True


def new_scratch_folder() -> Path:
    """A private folder, by a path that the engines can open. The caller removes it."""
    for parent in _scratch_parents():
        if spelled := _spelled_for_engines(parent):
            folder = spelled / _unused_name()
            with suppress(OSError):
                folder.mkdir(mode=0o700)
                return folder
    variable = "TEMP" if sys.platform == "win32" else "TMPDIR"
    raise InputError(
        f"{tempfile.gettempdir()}: the simulator cannot work in this temporary folder. Set the environment "
        f"variable {variable} to a folder that you may write in, with only ASCII letters in its path."
    )


def native_path(path: Path) -> bytes:
    """The path as the C library's fopen wants it."""
    return str(path).encode("mbcs") if sys.platform == "win32" else os.fsencode(path)


def _unused_name() -> str:
    return f"headworks-{uuid.uuid4().hex[:12]}"


def _scratch_parents() -> Iterator[Path]:
    yield Path(tempfile.gettempdir())
    for variable, below in _SHARED_FOLDERS:
        if root := os.environ.get(variable):
            yield Path(root, below)


def _spelled_for_engines(folder: Path) -> Path | None:
    for spelling in (folder, _short_path(folder)):
        with suppress(UnicodeEncodeError):
            native_path(spelling)
            return spelling
    return None


def _short_path(folder: Path) -> Path:
    """Its 8.3 form, where the drive keeps such names."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)
        if 0 < ctypes.windll.kernel32.GetShortPathNameW(str(folder), short, len(short)) < len(short):
            return Path(short.value)
    return folder
