"""The project's folder, which is the working folder: what it holds, and how files come into it."""

import hashlib
import os
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from headworks.simulators.errors import InputError
from headworks.simulators.folders import is_within
from headworks.simulators.text import read_bytes

from ..files.output import CHECKPOINT, RESULT
from ..files.writing import holds, write_whole

RUN_RECORD = ".headworks-run.json"
# Held from choosing a name or reading a file until it is written, since requests come in several threads.
WRITING = threading.RLock()

_DEEPEST_FOLDER = 3
_MOST_FOLDERS = 2000  # that are searched, in case the project is a whole disk
# Hidden files are the program's own. The rest would mean another file on Windows, or a device.
_UNFIT_NAME = re.compile(
    r"^\.|[. ]$|[\\:\x00-\x1f\ud800-\udfff]|^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.I
)


class Contents(NamedTuple):
    files: list[Path]  # outside the output folders
    output_folders: list[Path]


def path_of(name: str) -> Path:
    """The file or folder that the page names. No name leads out of the project."""
    path = Path(name)
    if (
        path.anchor
        or not path.parts
        or any(map(_UNFIT_NAME.search, path.parts))
        or not is_within(path, Path())
    ):
        raise InputError(
            f"{name}: this is no plain name within the project's folder. Rename the file, or upload a copy."
        )
    return path


def name_of(path: Path) -> str:
    """What the page calls a path, which a study may have given in full or by way of other folders."""
    return Path(os.path.relpath(path)).as_posix()


def contents() -> Contents:
    found = Contents([], [])
    for name, folders, files in islice(os.walk("."), _MOST_FOLDERS):
        folder = Path(name)
        is_output = bool(folder.parts and {RESULT, CHECKPOINT, RUN_RECORD}.intersection(files))
        is_last = is_output or len(folder.parts) >= _DEEPEST_FOLDER or "pyvenv.cfg" in files
        folders[:] = [] if is_last else sorted(one for one in folders if not _UNFIT_NAME.search(one))
        if is_output:
            found.output_folders.append(folder)
        else:
            found.files.extend(folder / one for one in sorted(files) if not _UNFIT_NAME.search(one))
    return found


def unused(path: Path, is_free: Callable[[Path], bool] = lambda _: True) -> Path:
    """The path itself, or else NAME-2, NAME-3 and so on."""
    numbered = (path if number == 1 else path.with_stem(f"{path.stem}-{number}") for number in count(1))
    return next(one for one in numbered if not os.path.lexists(one) and is_free(one))


def new_folder(name: Path) -> Path:
    """Make NAME, or else NAME-2, NAME-3 and so on. Unlike a file's name, it has no suffix to keep."""
    numbered = (name if number == 1 else name.with_name(f"{name.name}-{number}") for number in count(1))
    folder = next(one for one in numbered if not os.path.lexists(one))
    folder.mkdir()
    return folder


def digest_of(path: Path) -> str:
    with suppress(InputError):
        return hashlib.sha256(read_bytes(path)).hexdigest()
    return ""


def folder_for(digests: Mapping[str, str]) -> Path:
    """Where files go that name each other: the project's folder, or a new one if a name is taken there.

    `digests` has the SHA-256 of each file by its name, the most important file first.
    """
    paths = {path_of(name): digest for name, digest in digests.items()}
    with WRITING:
        if all(not os.path.lexists(path) or digest_of(path) == digest for path, digest in paths.items()):
            return Path()
        return new_folder(path_of(next(iter(paths)).stem.rstrip(". ")))


def add_file(path: Path, data: bytes) -> Path:
    """Write a file, under a new name if another has this one, and return its path."""
    with WRITING:
        if not holds(path, data):
            path = unused(path)
            write_whole(path.parent, {path.name: data})
    return path


def add_files(files: Mapping[str, bytes]) -> list[Path]:
    folder = folder_for({name: hashlib.sha256(data).hexdigest() for name, data in files.items()})
    return [add_file(folder / name, data) for name, data in files.items()]
