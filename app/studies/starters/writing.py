"""Writing a starter file, and the tables to fill in beside it."""

import os
from pathlib import Path

from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import InputError

from ...files.writing import write_whole
from ...inspection.model import inspect_model
from ...jobs.registry import JOBS
from .facts import ModelFacts, SewerFacts, SupplyFacts
from .text import Starter


def write_starter(model: Path, task: str | None, study: Path | None, encoding: str | None) -> list[Path]:
    """Write a starter study and its tables, and return their paths. No file is replaced."""
    inspection = inspect_model(model, encoding)
    task = _task_for(inspection.record["engine"], task)
    study = study or Path(f"{model.stem}-{task}.toml")

    model_path = _relative(model, study.parent)
    facts: ModelFacts
    if isinstance(inspection.network, Network):
        facts = SupplyFacts(task, model_path, encoding, inspection.network, inspection.record)
    else:
        facts = SewerFacts(task, model_path, encoding, inspection.network, inspection.record)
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


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()
