"""The project's models as the page shows them, and the examples to start from."""

import threading
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from headworks.inp_models import example

from ..inspection.model import Inspection
from ..jobs.registry import JOBS
from ..studies.declaring import docstring_of
from ..studies.demos import demo_named
from ..studies.origin import leaves
from ..studies.starters.facts import facts_of
from . import project
from .assistants import Assistants
from .model_maps import MapData, todays_map

_MODELS_KEPT = 8


class Models:
    """Runs each model once, however many screens ask for it, and again when its file has changed."""

    def __init__(self, assistants: Assistants) -> None:
        self._assistants = assistants
        self._locks: defaultdict[Path, threading.Lock] = defaultdict(threading.Lock)
        self._cached = lru_cache(_MODELS_KEPT)(self._run)

    def today(self, path: Path, encoding: str | None) -> tuple[Inspection, MapData]:
        with self._locks[path]:
            return self._cached(path, encoding, project.digest_of(path))

    def _run(self, path: Path, encoding: str | None, digest: str) -> tuple[Inspection, MapData]:
        return self._assistants.call(todays_map, path, encoding)


def jobs_for(inspection: Inspection) -> list[dict[str, Any]]:
    """The jobs of the model's engine, each with the reason why it does not fit, if there is one."""
    return [
        {
            "task": task,
            "title": title_of(task),
            "summary": docstring_of(job.study).splitlines()[0],
            "unfit": job.study.unfit_for(facts_of(inspection, task)),
        }
        for task, job in sorted(JOBS.items(), key=lambda pair: not pair[1].searches)
        if job.engine == inspection.record["engine"]
    ]


def title_of(task: str) -> str:
    return (JOBS[task].study.title if task in JOBS else "") or task.capitalize()


def add_example(name: str) -> Path:
    """Copy a demo's model into the project, with its study and tables, and return the model's path."""
    demo = demo_named(name)
    values, _ = demo.study({})
    files = [example(Path(values["model"]).name), example(demo.example)]
    files += [example(value) for _, value in leaves(values) if str(value).endswith(".csv")]
    return project.add_files({path.name: path.read_bytes() for path in files})[0]
