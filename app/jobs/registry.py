"""Running a study, however it was given: check it, run its job, and save the result where asked."""

import time
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from headworks.simulators.errors import InputError

from ..files import checkpoint
from ..files.inputs import Inputs, SewerInputs, SupplyInputs
from ..files.output import remove
from ..result import Result
from ..studies.keys import Study
from ..studies.origin import Origin, read_study_file, sections_of, validated
from .context import Context, Listener
from .sizing.study import CheckStudy, SizeStudy
from .storage.study import StorageStudy
from .zoning.study import ValidateStudy, ZoneStudy


class Job(NamedTuple):
    study: type[Study]
    inputs: type[SupplyInputs | SewerInputs]
    package: str  # whose module `job` is imported only when it runs
    function: str


JOBS = {
    "size": Job(SizeStudy, SupplyInputs, "sizing", "size_pipes"),
    "check": Job(CheckStudy, SupplyInputs, "sizing", "check_design"),
    "storage": Job(StorageStudy, SewerInputs, "storage", "site_storage"),
    "zone": Job(ZoneStudy, SupplyInputs, "zoning", "cut_zones"),
    "validate": Job(ValidateStudy, SupplyInputs, "zoning", "validate_zones"),
}
_WHOLE_SECTIONS = ("cases", "pump", "storms")  # given as dicts, not as flat options
_JOBS_WITHOUT_SEARCH = ("check", "validate")
_BUDGET_OPTIONS = ("time_limit", "max_simulations", "workers")


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were set."""
    return {name: value for name, value in options.items() if value is not None}


def arranged(task: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Flat options as the keys of a study, each in the section that has it."""
    kind = JOBS[task].study
    homes = {
        key: name
        for name, section in sections_of(kind).items()
        if name not in _WHOLE_SECTIONS
        for key in section.model_fields
    }
    values: dict[str, Any] = {"task": task}
    sections: dict[str, dict[str, Any]] = {
        n: {} for n in sections_of(kind) if kind.model_fields[n].is_required()
    }
    for key, value in given(options).items():
        key = kind.keys_of_options.get(key, key)
        (values if key in kind.model_fields else sections.setdefault(homes[key], {}))[key] = value
    if group := sections.pop("pipes", None):
        if "pipes" in values:
            raise InputError(
                f"pipes: {', '.join(group)} cannot stand beside it. Put that in each group instead."
            )
        values["pipes"] = [group]
    return values | sections


def origin_of_options(task: str, *, flags: bool) -> Origin:
    return Origin(
        flags=flags, options={key: option for option, key in JOBS[task].study.keys_of_options.items()}
    )


def study_file(path: Path, search: Mapping[str, Any], *, flags: bool) -> tuple[dict[str, Any], Origin]:
    """A file's keys, with the caller's search options and encoding in the place of its own."""
    values, text = read_study_file(path)
    search = dict(search)
    if str(values.get("task")).lower() in _JOBS_WITHOUT_SEARCH:  # one command line may serve many studies
        search = {key: value for key, value in search.items() if key not in _BUDGET_OPTIONS}
    if encoding := search.pop("encoding", None):
        values["encoding"] = encoding
    overridden = {("search", key) for key in search} | ({("encoding",)} if encoding else set())
    origin = Origin(path, text, flags, frozenset(overridden))
    if isinstance(own := values.setdefault("search", {}), dict):
        if isinstance(own.get("out"), str):
            own["out"] = origin.path(Path(own["out"]))
        own |= search
    return values, origin


def opened(values: Mapping[str, Any], origin: Origin, network_model: Any = None) -> tuple[Any, Inputs, Any]:
    """The study, its inputs with the model read, and the module of its job."""
    task = str(values.get("task", "size")).lower()  # with none, validation tells if it is missing or misspelt
    if task not in JOBS:
        raise InputError(f"{origin.place('task')}: there is no job '{task}'. Choose from: {', '.join(JOBS)}.")
    study = validated(JOBS[task].study, values, origin)
    inputs = JOBS[task].inputs(origin, study.model, network_model, study.encoding)
    return study, inputs, import_module(f"headworks.jobs.{JOBS[task].package}.job")


def carry_out(
    values: Mapping[str, Any],
    origin: Origin,
    listener: Listener,
    *,
    default_out: Path | None = None,
    network_model: Any = None,
    started: float | None = None,
) -> tuple[Result, Path | None]:
    """The result, and the folder that it was saved in, if any."""
    started = started or time.time()
    study, inputs, module = opened(values, origin, network_model)
    context = Context(listener, started, study.search.out or default_out)
    with context.exits:
        result = getattr(module, JOBS[study.task].function)(study, inputs, context)
    return finished(result, inputs, context), context.out


def finished(result: Result, inputs: Inputs, context: Context) -> Result:
    context.tell(inputs)
    result = replace(result, _inputs=tuple(path.absolute() for path in inputs.paths))
    if context.out:
        result.save(context.out)
        if result.record["ending"] not in ("interrupted", "worker lost", "checked"):
            remove(context.out, [checkpoint.NAME], ())
            if (left := context.out / checkpoint.NAME).exists():
                context.listener.note(f"{left} cannot be removed. The search has finished, so delete it.")
    return result
