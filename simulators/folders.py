"""Makes scratch folders, and tests whether a folder can be written, in ways that also work on Windows.

On Windows, `tempfile` mistakes a refusal to write for a name that is in use, and tries two billion others.
Also, the engines open files by names in the ANSI code page, which may lack letters of the user's folder.

A scratch folder's name holds its machine and process, so it can be removed once that process has died.
"""

import ctypes
import errno
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from .errors import InputError
from .pids import has_ended, machine_id

# The folders that any user may write in, each as an environment variable and a path below its value.
_SHARED_FOLDERS = (("SYSTEMROOT", "Temp"), ("PROGRAMDATA", ""), ("PUBLIC", ""))
_VARIABLE = "TEMP" if sys.platform == "win32" else "TMPDIR"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LEAST_ROOM = 16_384  # bytes; more than the C library holds back until a file is closed


class ScratchError(InputError):
    """Scratch files cannot be written. This ends the job, and does not mean that a model or design is bad."""


def probe(folder: Path) -> None:
    """Raise OSError unless a file can be written in the folder, or the folder be made. Nothing is left."""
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


def is_within(path: Path, folder: Path) -> bool:
    """Whether the path stays in the folder, by its spelling and by any links on its way."""
    # The spelling is tested first, because on Windows even a look at a network path calls that computer.
    spelled, root = (Path(os.path.normpath(one.absolute())) for one in (path, folder))
    try:
        return spelled.is_relative_to(root) and path.resolve().is_relative_to(folder.resolve())
    except (OSError, ValueError, RuntimeError):
        return False


def new_scratch_folder() -> Path:
    """Make a private folder, with a path that the engines can open. The caller must remove it."""
    _sweep_once()
    for parent in _scratch_parents():
        if spelled := _spelled_for_engines(parent):
            folder = spelled / f"{_unused_name()}-{machine_id()}-{os.getpid()}"
            try:
                folder.mkdir(mode=0o700)
            except OSError as error:
                if error.errno in NO_ROOM:
                    raise _unwritable(parent, error) from None
            else:
                return folder
    raise ScratchError(
        f"{temporary_folder()}: the simulator cannot work in this temporary folder. Set the environment "
        f"variable {_VARIABLE} to a folder that you may write in, with only ASCII letters in its path."
    )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A scratch folder that lasts for the block. Any OSError in the block is reported as a disk fault."""
    folder = new_scratch_folder()
    try:
        with writing_in(folder):
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Turn a failure to write in this scratch folder into a message about the disk."""
    try:
        yield
    except OSError as error:
        raise _unwritable(folder.parent, error) from None


def require_room(folder: Path) -> None:
    """Raise ScratchError if the disk has no room left, because the engines do not notice a failed write."""
    with writing_in(folder):
        trial = folder / "room"
        try:
            with trial.open("wb") as file:
                if sys.platform != "win32":  # a limit on the size of files stops only the largest
                    file.seek(max(entry.stat().st_size for entry in os.scandir(folder)))
                file.write(bytes(_LEAST_ROOM))
        finally:
            with suppress(OSError):
                trial.unlink()


def sweep_scratch_folders() -> None:
    """Remove the scratch folders of dead processes. Links, and names of any other form, are left alone."""
    own_form = re.compile(rf"headworks-[0-9a-f]{{12}}-{machine_id()}-([0-9]{{1,9}})")
    for parent in _scratch_parents():
        with suppress(OSError):
            for path in parent.iterdir():
                if (match := own_form.fullmatch(path.name)) and has_ended(int(match[1])):
                    shutil.rmtree(path, ignore_errors=True)


_sweep_once = cache(sweep_scratch_folders)


def temporary_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except OSError:  # it has tried to write in each of the usual folders
        usual = os.environ.get(_VARIABLE, "The temporary folder")
        raise _unwritable(usual, OSError(errno.ENOSPC, "no temporary folder takes a file")) from None


def _unwritable(parent: Path | str, error: OSError) -> ScratchError:
    cause = "the disk is full" if error.errno in NO_ROOM else "the disk has failed or refused"
    remedy = "Free some space there"
    if error.errno == errno.EFBIG:
        cause = "the disk takes no file of this size"
        remedy = "Raise the limit on the size of files (ulimit -f)"
    return ScratchError(
        f"{parent}: the simulator's scratch files cannot be written, because {cause} "
        f"({error.strerror or error}). {remedy}, or set the environment variable {_VARIABLE} to a folder on "
        "another disk."
    )


def native_path(path: Path) -> bytes:
    """The path as the bytes that the C library's fopen expects."""
    return str(path).encode("mbcs") if sys.platform == "win32" else os.fsencode(path)


def _unused_name() -> str:
    return f"headworks-{uuid.uuid4().hex[:12]}"


def _scratch_parents() -> Iterator[Path]:
    yield temporary_folder()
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
    """The folder's short (8.3) path on Windows, if the drive keeps such names."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)
        if 0 < ctypes.windll.kernel32.GetShortPathNameW(str(folder), short, len(short)) < len(short):
            return Path(short.value)
    return folder
