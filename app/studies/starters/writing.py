"""Writing a starter file, and the tables to fill in beside it."""

import os
from pathlib import Path

from headworks.simulators.errors import InputError

from ...files.writing import write_whole
from ...inspection.model import Inspection
from ...jobs.registry import JOBS
from .facts import facts_of
from .text import Starter


def write_starter(
    inspection: Inspection, task: str | None, study: Path | None, encoding: str | None
) -> list[Path]:
    """Write a starter study and its tables, and return their paths. No file is replaced."""
    model = Path(inspection.record["file"])
    task = _task_for(inspection.record["engine"], task)
    study = study or Path(f"{model.stem}-{task}.toml")
    facts = facts_of(inspection, task, relative_path(model, study.parent), encoding)
    starter = Starter(JOBS[task].study, facts, study.stem)

    paths = [study, *map(study.with_name, starter.tables)]
    for path in paths:
        if path.exists():
            raise InputError(f"{path}: this file exists. Delete it, or name another with --out.")
    write_whole(study.parent, {study.name: starter.text.encode(), **starter.tables})
    return paths


def _task_for(engine: str, asked_for: str | None) -> str:
    tasks = [task for task, job in JOBS.items() if job.engine == engine]
    task = (asked_for or tasks[0]).lower()
    if task not in tasks:
        raise InputError(f"--task: there is no job '{task}' for this model. Choose from: {', '.join(tasks)}.")
    return task


def relative_path(path: Path, folder: Path) -> str:
    """The path as a study in that folder names it."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()
