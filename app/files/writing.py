"""Writes files whole or not at all."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from headworks.simulators.errors import InputError
from headworks.simulators.folders import NO_ROOM

DRAFT_SUFFIX = ".headworks-draft"

# On Windows a file cannot be replaced or removed while a virus scanner, an indexer or a viewer has it open.
PATIENCE = 3.0  # seconds
_SECONDS_BETWEEN_TRIES = 0.05


def write_whole(folder: Path, files: Mapping[str, bytes], patience: float = PATIENCE) -> None:
    """Put all files on the disk as drafts, and only then in their places, in the order given."""
    drafts = {name: (folder / name).with_name(f".{Path(name).name}{DRAFT_SUFFIX}") for name in files}
    try:
        for name, data in files.items():
            with writing_to(folder):
                _write_to_disk(drafts[name], data)
        for name, draft in drafts.items():
            with writing_to(folder / name):
                patiently(partial(draft.replace, folder / name), patience)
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


def patiently(action: Callable[[], object], patience: float = PATIENCE) -> None:
    """Do the action, and keep trying for `patience` seconds while another program holds the file."""
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            action()
            return
        time.sleep(_SECONDS_BETWEEN_TRIES)
    action()


def require_free(path: Path) -> None:
    """Refuse a file that is read-only, or that another program keeps from being written."""
    with writing_to(path):
        patiently(lambda: path.open("ab").close())


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal into an error that names the path and the remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM:
            raise InputError(
                f"{path}: the disk is full ({error.strerror}). Free some space, or choose an output folder "
                "on another disk."
            ) from None
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close any program that has it open, or choose "
            "another output folder, one that you may write in."
        ) from None


def holds(path: Path, data: bytes) -> bool:
    """Whether the file is there already, with exactly these bytes."""
    try:
        return path.stat().st_size == len(data) and path.read_bytes() == data
    except OSError:
        return False


def is_among(path: Path, files: Sequence[Path]) -> bool:
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)
