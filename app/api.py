"""The public functions that take no study keys, and what those in functions.py call."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from headworks.simulators import job_clock
from headworks.simulators.errors import InputError

from .events import JobEvent
from .files.saved import load_result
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


def load(folder: str | PathLike[str]) -> Result:
    """Read an output folder back as a `Result`."""
    return load_result(Path(folder))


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
    with _listener(progress) as listener:
        result, _ = run_study(values, origin, listener, network_model=network_model, stop=_checked(stop))
    return result


def run_study_file(
    study: str | PathLike[str], progress: Progress, stop: threading.Event | None, **options: Any
) -> Result:
    values, origin = study_file(Path(study), options, flags=False)
    with _listener(progress) as listener:
        result, _ = run_study(values, origin, listener, stop=_checked(stop))
    return result


def run_custom_problem(
    problem: Problem, progress: Progress, stop: threading.Event | None, **options: Any
) -> Result:
    started = job_clock.now()
    if not isinstance(problem, Problem):
        raise InputError("problem: give a headworks.Problem. A study file goes to headworks.run.")
    search = keys_from_options(AnyStudy, options).get("search", {})
    job = custom_job(problem, search)
    with _listener(progress) as listener:
        result, _ = run_job(job, Context(listener, started, _checked(stop)))
    return result


def _listener(progress: Progress) -> AbstractContextManager[Listener]:
    if callable(progress):
        return nullcontext(EventListener(progress))
    return Terminal() if progress else nullcontext(Listener())


def _checked(stop: threading.Event | None) -> threading.Event | None:
    """A search asks whether the event is set, and Ctrl-C sets it."""
    if stop is not None and not (hasattr(stop, "is_set") and hasattr(stop, "set")):
        raise InputError(f"stop: give a threading.Event, not {type(stop).__name__}.")
    return stop
