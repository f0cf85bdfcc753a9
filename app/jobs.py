"""Running a study, however it was given: check it, run its job, and save the result where asked."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from headworks.inputs import Inputs
from headworks.origin import Origin, read_study_file, sections_of, validated
from headworks.output import check_folder
from headworks.result import Result
from headworks.searching import Listener
from headworks.simulators.errors import InputError
from headworks.sizing.job import OUTPUT_FILES, check_design, size_pipes
from headworks.study import CheckStudy, SizeStudy

_STUDIES: dict[str, type[SizeStudy | CheckStudy]] = {"size": SizeStudy, "check": CheckStudy}


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were set."""
    return {name: value for name, value in options.items() if value is not None}


def arranged(task: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Flat options as the keys of a study, each in the section that has it."""
    kind = _STUDIES[task]
    homes = {
        key: name
        for name, section in sections_of(kind).items()
        if name not in ("cases", "pump")
        for key in section.model_fields
    }
    values: dict[str, Any] = {"task": task}
    sections: dict[str, dict[str, Any]] = {}
    for key, value in given(options).items():
        (values if key in kind.model_fields else sections.setdefault(homes[key], {}))[key] = value
    if group := sections.pop("pipes", None):
        if "pipes" in values:
            raise InputError(
                f"pipes: {', '.join(group)} cannot stand beside it. Put that in each group instead."
            )
        values["pipes"] = [group]
    return values | sections


def study_file(path: Path, search: Mapping[str, Any], *, flags: bool) -> tuple[dict[str, Any], Origin]:
    """A file's keys, with the caller's search options in the place of its own."""
    values, text = read_study_file(path)
    origin = Origin(path, text, flags, frozenset(("search", key) for key in search))
    if isinstance(own := values.setdefault("search", {}), dict):
        if isinstance(own.get("out"), str):
            own["out"] = origin.path(Path(own["out"]))
        own |= search
    return values, origin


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
    study = validated(_kind_of(values, origin), values, origin)
    inputs = Inputs(origin, study.model, network_model)
    out = study.search.out or default_out
    if out:
        tables = [group.catalog for group in getattr(study, "pipes", [])] + [
            study.limits.nodes,
            study.limits.links,
        ]
        named = [origin.path(table) for table in tables if isinstance(table, Path)]
        check_folder(out, OUTPUT_FILES, [*inputs.paths, *named])
    if isinstance(study, SizeStudy):
        result = size_pipes(study, inputs, listener, started)
    else:
        result = check_design(study, inputs, listener, started)
    result = replace(result, _inputs=tuple(path.absolute() for path in inputs.paths))
    return result, result.save(out) if out else None


def _kind_of(values: Mapping[str, Any], origin: Origin) -> type[SizeStudy | CheckStudy]:
    """With no task, the first kind's validation tells whether the key is missing or misspelt."""
    task = str(values.get("task", "size")).lower()
    if task not in _STUDIES:
        raise InputError(
            f"{origin.place('task')}: there is no job '{task}'. Choose from: {', '.join(_STUDIES)}."
        )
    return _STUDIES[task]
