"""What an output folder tells of its run: the page's own record, and the result if there is one."""

import json
import math
import re
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from headworks.optimizers.search.record import STOPPED_EARLY
from headworks.simulators.errors import InputError
from headworks.simulators.text import read_bytes

from ..files.output import CHECKPOINT, RESULT
from ..files.saved import load
from ..files.writing import write_whole
from .project import RUN_RECORD, path_of
from .studies import StudyFile

_RESULTS_KEPT = 1000


@dataclass(frozen=True)
class RunRecord:
    """The study as it was when the run was ordered, so that the form may change while the run goes on."""

    study: str
    text: str
    options: dict[str, int] = field(default_factory=dict)  # of `run`, besides its folder
    ordered: float = field(default_factory=time.time)
    is_under_way: bool = False  # it stays so if the page dies
    fault: str = ""
    format_version: Literal[1] = 1

    @property
    def study_file(self) -> StudyFile:
        return StudyFile(path_of(self.study), self.text)

    def save(self, folder: Path) -> None:
        write_whole(folder, {RUN_RECORD: json.dumps(vars(self), indent=1).encode()})


_READER = TypeAdapter(RunRecord)


def record_in(folder: Path) -> RunRecord | None:
    """The page's record or, for a folder that the command line named after a study, one made from that."""
    with suppress(InputError, ValueError):
        return _READER.validate_json(read_bytes(path_of(folder.as_posix()) / RUN_RECORD))
    with suppress(InputError):
        study = StudyFile.read(path_of(re.sub(r"-design(-\d+)?$", "", folder.as_posix()) + ".toml"))
        return RunRecord(study.path.as_posix(), study.text, ordered=folder.stat().st_mtime)
    return None


def result_in(folder: Path) -> dict[str, Any] | None:
    """The content of result.json, if Headworks wrote it."""
    with suppress(OSError, InputError):
        path = path_of((folder / RESULT).as_posix())
        return _result(path.absolute(), path.stat().st_mtime_ns)
    return None


@lru_cache(_RESULTS_KEPT)
def _result(path: Path, changed: int) -> dict[str, Any] | None:
    with suppress(ValueError):
        content = json.loads(read_bytes(path))
        if isinstance(content, dict) and {"format_version", "task", "ending", "contents"} <= content.keys():
            return content
    return None


def state_on_disk(record: RunRecord | None, result: dict[str, Any] | None) -> str:
    """The state of a run that this page has not got under way."""
    if record and record.fault and result is None:
        return "failed"
    if result is None or (record and record.is_under_way):
        return "unfinished"
    return "stopped" if result["ending"] in STOPPED_EARLY else "finished"


def to_go_on(folder: Path) -> RunRecord:
    """The record with which a run goes on. With no checkpoint, it would replace the folder's result."""
    record = record_in(folder)
    if record is None or ((folder / RESULT).exists() and not (folder / CHECKPOINT).exists()):
        raise InputError(f"{folder}: it has no study or no checkpoint to go on from. Start a new run.")
    return record


def with_doubled_budget(folder: Path) -> RunRecord:
    record = to_go_on(folder)
    result = load(folder).record
    search = result["study"]["search"]
    spent = {"time_limit": result["seconds"], "max_simulations": result["simulations"]}
    budget = {name: math.ceil(2 * max(search[name], spent[name])) for name in spent if name in search}
    return replace(record, options=record.options | budget)


def with_next_seed(folder: Path) -> RunRecord:
    record = to_go_on(folder)
    return replace(record, options=record.options | {"seed": load(folder).record["seed"] + 1})


def options_in(folder: Path, record: RunRecord) -> dict[str, Any]:
    """The options of `run` for this folder. It goes on from its checkpoint, if it has one."""
    resume = {"resume": True} if (folder / CHECKPOINT).exists() else {}
    return {"out": folder.as_posix(), **record.options, **resume}
