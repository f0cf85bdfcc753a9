"""The file checkpoint.json, which is written while a search runs and read by --resume."""

import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from headworks.optimizers.search.checkpoint import (
    CheckpointEntry,
    CheckpointStore,
    Rounds,
    reading_saved_data,
)
from headworks.optimizers.search.record import STOPPED_EARLY
from headworks.simulators import job_clock
from headworks.simulators.errors import InputError
from headworks.simulators.text import read_bytes

from .checkpoint_format1 import Format1Entry
from .output import CHECKPOINT
from .output_folder import OutputFolder
from .study_identity import StudyIdentity

FORMAT_VERSION = 2

# Seconds to wait for a program that has the file open. Only the last save has no later one to make up for it.
_PATIENCE = 0.25
_LAST_PATIENCE = 10.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    identity: StudyIdentity
    seconds: float  # how long the job had run
    entries: Sequence[CheckpointEntry | Format1Entry]
    rounds: Rounds


def open_store(
    folder: OutputFolder, identity: StudyIdentity, started: float, resume: bool
) -> CheckpointStore:
    """A store that saves itself in the folder. With `resume`, it holds what was saved there."""
    saved = read_checkpoint(folder.path / CHECKPOINT) if resume else Checkpoint(identity, 0.0, (), Rounds())
    if changes := identity.changes_since(saved.identity):
        raise InputError(
            f"{folder.path / CHECKPOINT}: since this checkpoint, {' and '.join(changes[:3])}. Undo that, or "
            "run without resume."
        )
    writer = _Writer(folder, identity, started - saved.seconds, saved.rounds)
    return CheckpointStore(writer.save, writer.started, saved.entries, saved.rounds)


def newest_first(folders: Iterable[Path]) -> list[Path]:
    """The folders that have a checkpoint, the newest first. In a tie, the one listed later wins."""
    saved = [folder for folder in folders if (folder / CHECKPOINT).is_file()]
    return sorted(saved, key=lambda folder: (folder / CHECKPOINT).stat().st_mtime)[::-1]


def is_of_study(folder: Path, identity: StudyIdentity) -> bool:
    try:
        return not identity.changes_since(read_checkpoint(folder / CHECKPOINT).identity)
    except InputError:
        return False


def read_checkpoint(path: Path) -> Checkpoint:
    if not path.exists():
        raise InputError(
            f"{path}: there is no checkpoint to resume. Run the search without resume, or name its output "
            "folder."
        )
    with reading_saved_data(path):
        content = json.loads(read_bytes(path))
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: format {content['format_version']} is from a later Headworks. Upgrade, or run "
                "without resume."
            )
        identity = {"keys": content["study"], "files": content["input_sha256"]}
        return Checkpoint(
            TypeAdapter(StudyIdentity).validate_python(identity),
            float(content["seconds"]),
            _entries(content),
            TypeAdapter(Rounds).validate_python(content.get("rounds", {})),
        )


def _entries(content: dict[str, Any]) -> Sequence[CheckpointEntry | Format1Entry]:
    if content["format_version"] == 1:
        entries = [{**entry, "job_seconds": content["seconds"]} for entry in content["searches"]]
        return TypeAdapter(list[Format1Entry]).validate_python(entries)
    return TypeAdapter(list[CheckpointEntry]).validate_python(content["searches"])


@dataclass
class _Writer:
    folder: OutputFolder
    identity: StudyIdentity
    started: float
    rounds: Rounds
    has_warned: bool = False

    def save(self, entries: list[CheckpointEntry]) -> None:
        """Write the checkpoint. If that fails, a warning is logged and the search goes on."""
        content = {
            "format_version": FORMAT_VERSION,
            "study": self.identity.keys,
            "input_sha256": self.identity.files,
            "seconds": job_clock.now() - self.started,
            "searches": entries,
            "rounds": self.rounds,
        }
        text = json.dumps(content, default=vars, allow_nan=False)
        is_last = bool(self.rounds.finish) or any(entry.ending in STOPPED_EARLY for entry in entries[-1:])
        try:
            self.folder.save_checkpoint(text.encode(), _LAST_PATIENCE if is_last else _PATIENCE)
        except InputError as error:
            if is_last:
                _log.warning("The last checkpoint is not saved, so resuming would lose work. %s", error)
            elif not self.has_warned:
                _log.warning("A checkpoint is skipped, and the search goes on. %s", error)
            self.has_warned = True
