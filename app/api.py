"""What the public functions in functions.py call, and the export of a problem to pymoo."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from headworks.simulators.errors import InputError

from .events import JobEvent
from .jobs.context import Context
from .jobs.custom.build import Problem
from .jobs.custom.job import custom_job
from .jobs.driver import exported_problem, job_of, run_job, run_study
from .jobs.listener import EventListener, Listener
from .jobs.registry import JOBS
from .report.terminal import Terminal
from .result import Result
from .studies.options import AnyStudy, keys_from_options, origin_of_options
from .studies.study_file import study_file

Progress = bool | Callable[[JobEvent], object]


def to_pymoo(problem: Problem | str | PathLike[str]) -> Any:
    """Turn a `Problem`, or a study file, into a pymoo problem with whole-number variables."""
    from headworks.optimizers.algorithms.pymoo_adapter import PymooProblem

    if isinstance(problem, Problem):
        return PymooProblem(*exported_problem(custom_job(problem, {})))
    values, origin = study_file(Path(problem), {}, flags=False)
    return PymooProblem(*exported_problem(job_of(values, origin)))


def run_job_function(
    task: str, /, model: Any, progress: Progress, stop: threading.Event | None = None, **options: Any
) -> Result:
    study = JOBS[task].study
    is_path = isinstance(model, str | PathLike)
    network_model = None if is_path else model
    values = {"task": task, "model": model if is_path else "model.inp", **keys_from_options(study, options)}
    origin = origin_of_options(study, flags=False)
    with _context(progress, stop) as context:
        return run_study(values, origin, context, network_model=network_model)[0]


def run_study_file(
    study: str | PathLike[str], progress: Progress, stop: threading.Event | None, **options: Any
) -> Result:
    values, origin = study_file(Path(study), options, flags=False)
    with _context(progress, stop) as context:
        return run_study(values, origin, context)[0]


def run_custom_problem(
    problem: Problem, progress: Progress, stop: threading.Event | None, **options: Any
) -> Result:
    if not isinstance(problem, Problem):
        raise InputError("problem: give a headworks.Problem. A study file goes to headworks.run.")
    search = keys_from_options(AnyStudy, options).get("search", {})
    with _context(progress, stop) as context:
        return run_job(custom_job(problem, search), context)[0]


@contextmanager
def _context(progress: Progress, stop: threading.Event | None) -> Iterator[Context]:
    # A search asks whether the event is set, and Ctrl-C sets it.
    if stop is not None and not (hasattr(stop, "is_set") and hasattr(stop, "set")):
        raise InputError(f"stop: give a threading.Event, not {type(stop).__name__}.")
    if callable(progress):
        yield Context(EventListener(progress), stop=stop)
    elif progress:
        with Terminal() as terminal:
            yield Context(terminal, stop=stop)
    else:
        yield Context(Listener(), stop=stop)
