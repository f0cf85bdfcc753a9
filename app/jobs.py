"""Running a study, however it was given: check it, run its job, and save the result where asked."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from headworks.inputs import Inputs
from headworks.origin import Origin, read_study_file, validated
from headworks.output import check_folder
from headworks.result import Result
from headworks.searching import Listener
from headworks.sizing.job import OUTPUT_FILES, size_pipes
from headworks.study import SizeStudy


def given(**options: Any) -> dict[str, Any]:
    """The options that were set."""
    return {name: value for name, value in options.items() if value is not None}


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
    study = validated(SizeStudy, values, origin)
    inputs = Inputs(origin, study.model, network_model)
    out = study.search.out or default_out
    if out:
        tables = [group.catalog for group in study.pipes] + [study.limits.nodes, study.limits.links]
        named = [origin.path(table) for table in tables if isinstance(table, Path)]
        check_folder(out, OUTPUT_FILES, [*inputs.paths, *named])
    result = size_pipes(study, inputs, listener, started)
    result = replace(result, _inputs=tuple(path.absolute() for path in inputs.paths))
    return result, result.save(out) if out else None
