"""An output folder, which knows the files that Headworks wrote in it and has one writer at a time."""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from headworks.simulators.errors import InputError, some_of
from headworks.simulators.folders import probe
from headworks.simulators.text import read_bytes

from .output import CHECKPOINT, OUTPUT_FILES, RESULT, files_listed_in, leaves_folder
from .writing import DRAFT_SUFFIX, PATIENCE, holds, is_among, patiently, require_free, write_whole, writing_to

MANIFEST = ".headworks.json"
_LOCK = ".headworks.lock"


class FolderTakenError(InputError):
    """Writing in the folder would replace something that must be kept."""


@dataclass(frozen=True)
class _Manifest:
    format_version: Literal[1] = 1
    # A file is entered before it is written, so it has two hashes until the new one is known to be in place.
    sha256: dict[str, list[str]] = field(default_factory=dict)
    feasible: bool = False
    search_is_finished: bool = False


class OutputFolder:
    """An output folder. To write in one, get it from `claimed` or `claimed_new`."""

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        self.path = path
        self._overwrite = overwrite
        self._manifest = _Manifest()
        with suppress(InputError, ValueError):
            self._manifest = TypeAdapter(_Manifest).validate_json(read_bytes(path / MANIFEST))
        self._held_finished_result = self._manifest.search_is_finished
        self._has_this_jobs_search = False
        self._before_search: tuple[bytes | None, _Manifest] | None = None  # the checkpoint and the manifest
        if overwrite:
            self._adopt_earlier_release()

    @property
    def has_unfinished_search(self) -> bool:
        if CHECKPOINT in self._manifest.sha256:
            return not self._manifest.search_is_finished and self._is_ours(CHECKPOINT)
        return "searches" in _saved_json(self.path / CHECKPOINT)  # earlier releases removed a finished one

    def resume(self) -> None:
        """Treat the search in this folder, and the files that it has written, as this job's own."""
        self._adopt_earlier_release()
        self._adopt([CHECKPOINT])
        self._held_finished_result = False
        self._has_this_jobs_search = True

    def check(self, names: Iterable[str], inputs: Sequence[Path], room: int = 0) -> None:
        """Refuse the folder if these files cannot be written in it. `room` is the bytes that must be free."""
        if self.has_unfinished_search and not (self._overwrite or self._has_this_jobs_search):
            raise FolderTakenError(
                f"{self.path}: it holds a search that has not finished. Continue it with --resume, replace "
                "it with --overwrite (resume=True or overwrite=True in Python), or choose another folder."
            )
        present = [name for name in names if os.path.lexists(self.path / name)]
        for name in present:
            if is_among(self.path / name, inputs):
                raise FolderTakenError(
                    f"{self.path / name}: this input would be overwritten. Choose another output folder."
                )
        self._refuse_others_files(present)
        # A search can do without its checkpoint, but Windows keeps a table that a spreadsheet has open.
        for path in (self.path / name for name in self._our_files() if name != CHECKPOINT):
            if not is_among(path, inputs):
                require_free(path)
        with writing_to(self.path):
            if shutil.disk_usage(self.path).free < room:
                raise OSError(errno.ENOSPC, f"less than {room / 1e6:.0f} MB is free")

    def add(self, files: Mapping[str, bytes]) -> None:
        """Write further files of the result that is here."""
        files = self._not_yet_here(files)
        self._refuse_others_files([name for name in files if os.path.lexists(self.path / name)])
        self._write(files, self._manifest)

    def save_checkpoint(self, data: bytes, patience: float = PATIENCE) -> None:
        self._has_this_jobs_search = True
        if os.path.lexists(self.path / CHECKPOINT):
            self._refuse_others_files([CHECKPOINT])
        self._before_search = self._before_search or (self._checkpoint(), self._manifest)
        self._write({CHECKPOINT: data}, replace(self._manifest, search_is_finished=False), patience)

    def hand_search_to(self, other: "OutputFolder") -> None:
        """Move this job's checkpoint to the other folder, and put back the one that it replaced here."""
        if self._before_search is None or (checkpoint := self._checkpoint()) is None:
            return
        other.save_checkpoint(checkpoint)
        earlier, manifest = self._before_search
        if earlier is None:
            self._remove(CHECKPOINT)
        else:
            self._write({CHECKPOINT: earlier}, self._manifest)
        self._write({}, manifest)

    def save_result(
        self, files: Mapping[str, bytes], inputs: Sequence[Path], feasible: bool, is_finished: bool
    ) -> None:
        """Write a result, and remove what is left of the earlier one."""
        if not self._has_this_jobs_search and holds(self.path / RESULT, files[RESULT]):
            self._has_this_jobs_search = True  # the result is saved again, where its own checkpoint is
            is_finished = self._manifest.search_is_finished
        if self._manifest.feasible and not self._overwrite and self._is_ours("design.inp"):
            is_cut_short = self._held_finished_result and not is_finished
            if is_cut_short or not feasible:
                raise FolderTakenError(
                    f"{self.path}: it holds a feasible result. A result that fails or was stopped replaces "
                    "it only with --overwrite (overwrite=True in Python)."
                )
        new = self._not_yet_here(files)
        self.check([name for name in files if name in new or name in OUTPUT_FILES], inputs)
        kept = {*files, CHECKPOINT} if self._has_this_jobs_search else {*files}
        self._write(new, replace(self._manifest, feasible=feasible, search_is_finished=is_finished))
        settled = {}
        for name, digest in self._our_files().items():
            if name in kept:
                settled[name] = [digest]
            elif not is_among(self.path / name, inputs):
                self._remove(name)
        self._write({}, replace(self._manifest, sha256=settled))

    def _adopt_earlier_release(self) -> None:
        """Treat the files of a release with no manifest as ours, though the user may have changed them."""
        names, feasible = self._earlier_result()
        self._adopt([*names, CHECKPOINT] if self.has_unfinished_search else names)
        self._manifest = replace(self._manifest, feasible=self._manifest.feasible or feasible)

    def _adopt(self, names: Iterable[str]) -> None:
        present = {name: [digest] for name in names if (digest := self._digest(name))}
        self._manifest = replace(self._manifest, sha256=self._manifest.sha256 | present)

    def _checkpoint(self) -> bytes | None:
        return read_bytes(self.path / CHECKPOINT) if self._is_ours(CHECKPOINT) else None

    def _remove(self, name: str) -> None:
        with writing_to(self.path / name):
            patiently((self.path / name).unlink)
        _remove_if_empty(self.path / folder for folder in Path(name).parents[:-1])

    def _refuse_others_files(self, names: Sequence[str]) -> None:
        others = [name for name in names if not self._is_ours(name)]
        if not others:
            return
        earlier, _ = self._earlier_result()
        if set(others) <= set(earlier):
            raise FolderTakenError(
                f"{self.path}: it holds the result of an earlier release, and you may have changed its "
                "files. Replace it with --overwrite (overwrite=True in Python), or choose another folder."
            )
        listed = some_of(name for name in others if name not in earlier)
        raise FolderTakenError(
            f"{self.path}: Headworks never replaces a file that it did not write, or that was changed since: "
            f"{listed}. Move or rename what is yours, or choose another output folder."
        )

    def _earlier_result(self) -> tuple[list[str], bool]:
        """The files of a result that was saved with no manifest, and whether it is feasible."""
        if RESULT in self._manifest.sha256:
            return [], False
        record = _saved_json(self.path / RESULT)
        try:
            names = [RESULT, *files_listed_in(record["contents"])]
            # A model's side files may be the user's originals, if the result was written beside them.
            ours = [name for name in names if name not in record.get("side_files", ())]
            return [name for name in ours if not leaves_folder(name)], bool(record["feasible"])
        except (KeyError, TypeError):
            return [], False

    def _not_yet_here(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """The files that are not here yet. A model's side file that is here already stays the user's."""
        return {name: data for name, data in files.items() if not holds(self.path / name, data)}

    def _write(self, files: Mapping[str, bytes], manifest: _Manifest, patience: float = PATIENCE) -> None:
        entered = {
            name: [*filter(None, [self._digest(name)]), hashlib.sha256(data).hexdigest()]
            for name, data in files.items()
        }
        manifest = replace(manifest, sha256=manifest.sha256 | entered)
        write_whole(self.path, {MANIFEST: json.dumps(vars(manifest), indent=1).encode(), **files}, patience)
        self._manifest = manifest

    def _our_files(self) -> dict[str, str]:
        """The hash of each file that is as Headworks wrote it."""
        written = self._manifest.sha256
        return {name: digest for name in written if (digest := self._digest(name)) in written[name]}

    def _is_ours(self, name: str) -> bool:
        return name in self._manifest.sha256 and self._digest(name) in self._manifest.sha256[name]

    def _digest(self, name: str) -> str:
        """The file's SHA-256, or an empty string if it is not a plain file within the folder."""
        path = self.path / name
        with suppress(OSError, ValueError):
            if not leaves_folder(name) and not path.is_symlink() and path.is_file():
                with path.open("rb") as file:
                    return hashlib.file_digest(file, "sha256").hexdigest()
        return ""


@contextmanager
def claimed(path: Path, overwrite: bool = False) -> Iterator[OutputFolder]:
    """Lock the folder for this writer. If it had to be made and stays empty, it is removed again."""
    with ExitStack() as exits:
        with writing_to(path):
            probe(path)
            missing = list(takewhile(lambda folder: not folder.exists(), (path, *path.parents)))
            exits.callback(_remove_if_empty, missing)
            path.mkdir(parents=True, exist_ok=True)
            exits.enter_context(_locked(path))
            for draft in path.glob(f".*{DRAFT_SUFFIX}"):  # left by a job that was killed while it wrote
                draft.unlink()
        yield OutputFolder(path, overwrite)


@contextmanager
def claimed_new(name: Path) -> Iterator[OutputFolder]:
    """Make and lock a new folder: NAME, or else NAME-2, NAME-3 and so on."""
    for number in count(1):
        path = name if number == 1 else name.with_name(f"{name.name}-{number}")
        with writing_to(path), suppress(FileExistsError):
            path.mkdir()
            break
    try:
        with claimed(path) as folder:
            yield folder
    finally:
        _remove_if_empty([path])


def numbered_folders(name: Path) -> list[Path]:
    """The folders that `claimed_new` may have made for this name, in the order of their numbers."""
    numbers = {path: path.name.removeprefix(f"{name.name}-") for path in name.parent.iterdir()}
    later = [path for path, number in numbers.items() if number != path.name and number.isdecimal()]
    return [name, *sorted(later, key=lambda path: int(numbers[path]))]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system frees it when the process dies, so a killed job blocks nobody."""
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder}: another job is writing to this folder. Wait until it ends, or choose another folder."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and there the lock removes its own file
            (folder / _LOCK).unlink()
        lock.release()


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _saved_json(path: Path) -> dict[str, Any]:
    """The content of a JSON file that Headworks saved, or an empty dictionary for any other file."""
    with suppress(InputError, ValueError):
        content = json.loads(read_bytes(path))
        if isinstance(content, dict) and "format_version" in content:
            return content
    return {}
