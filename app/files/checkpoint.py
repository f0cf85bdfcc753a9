"""checkpoint.json: written while a search runs, and read by --resume."""

import json
import logging
import time
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from headworks.optimizers.search.checkpoint import CheckpointEntry, CheckpointStore
from headworks.simulators.errors import InputError
from headworks.simulators.text import read_bytes

from .output import write_folder

FORMAT_VERSION = 1
NAME = "checkpoint.json"
_MAY_CHANGE = ("out", "time_limit", "max_simulations", "workers", "resume", "scheduler")
# Seconds to wait for a program that has the file open. Only the last save has no later one to make up for it.
_PATIENCE = 0.25
_LAST_PATIENCE = 10.0

_log = logging.getLogger(__name__)


def checkpoints_in(
    folder: Path, study: BaseModel, hashes: dict[str, str], started: float, resume: bool
) -> tuple[CheckpointStore, float]:
    """A journal that saves itself there, and the job's start as if it had never been stopped."""
    # Files are known by their content, so a study may be resumed from another folder.
    digests = [[Path(name).name, digest] for name, digest in hashes.items()]
    stated = _stated(study)
    stated["search"] = {key: value for key, value in stated["search"].items() if key not in _MAY_CHANGE}
    identity = _flat(stated, hashes)
    pages: list[CheckpointEntry] = []
    if resume:
        saved = _read(folder / NAME)
        _require_same(folder / NAME, saved, identity, digests)
        pages, started = saved["searches"], started - saved["seconds"]

    has_warned = False

    def save(pages: list[CheckpointEntry]) -> None:
        nonlocal has_warned
        head = {"format_version": FORMAT_VERSION, "study": identity, "input_sha256": digests}
        text = json.dumps(head | {"seconds": time.time() - started, "searches": pages}, allow_nan=False)
        is_last = pages[-1]["ending"] in ("interrupted", "worker lost")
        try:
            write_folder(folder, {NAME: text.encode()}, [], _LAST_PATIENCE if is_last else _PATIENCE)
        except InputError as error:
            if is_last:
                _log.warning("The last checkpoint is not saved, so resuming would lose work. %s", error)
            elif not has_warned:
                _log.warning("A checkpoint is skipped, and the search goes on. %s", error)
            has_warned = True

    return CheckpointStore(save, pages), started


def _read(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(
            f"{path}: there is no checkpoint to resume. The search has finished or was never begun; run it "
            "without resume, or name its output folder."
        )
    try:
        saved: dict[str, Any] = json.loads(read_bytes(path))
        version = saved["format_version"]
        if version == FORMAT_VERSION and not {"study", "input_sha256", "seconds", "searches"} <= saved.keys():
            raise ValueError
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this is no checkpoint, or a damaged one. Run without resume.") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format {version} is from a later Headworks. Upgrade, or run without resume."
        )
    return saved


def _require_same(
    path: Path, saved: dict[str, Any], identity: dict[str, Any], digests: list[list[str]]
) -> None:
    known = {digest for _, digest in saved["input_sha256"]}
    changed = [f"the file {name}" for name, digest in digests if digest not in known]
    # A key that a later release adds is not in an older checkpoint, and counts only if it is set.
    keys = [key for key in saved["study"] | identity if saved["study"].get(key) != identity.get(key)]
    if changed := changed or [f"the key {key}" for key in keys]:
        raise InputError(
            f"{path}: {' and '.join(changed[:3])} changed since this checkpoint. Undo that, or run without "
            "resume."
        )


def _stated(section: BaseModel) -> dict[str, Any]:
    """The keys that differ from their defaults. Pydantic's own comparison fails on a DataFrame."""
    stated = section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            stated[name] = _stated(value)
        elif isinstance(value, list) and any(isinstance(one, BaseModel) for one in value):
            stated[name] = [_stated(one) for one in value]
        elif value is None or stated[name] == field.default:
            del stated[name]
    return stated


def _flat(value: Any, hashes: dict[str, str], key: str = "") -> dict[str, Any]:
    if isinstance(value, dict):
        return {
            k: v
            for name, inner in value.items()
            for k, v in _flat(inner, hashes, f"{key}.{name}".lstrip(".")).items()
        }
    if isinstance(value, list) and any(isinstance(one, dict) for one in value):
        return _flat(dict(enumerate(value, start=1)), hashes, key)
    return {key: hashes.get(value.replace("\\", "/"), value) if isinstance(value, str) else value}
