"""Running a study, however it was given: check it, run its job, and save the result where asked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from headworks.simulators.errors import InputError

from ..files.inputs import SewerInputs, SupplyInputs
from ..studies.keys import Study
from ..studies.origin import Origin, read_study_file, sections_of
from .sizing.study import CheckStudy, SizeStudy
from .storage.study import StorageStudy
from .zoning.study import ValidateStudy, ZoneStudy


class JobEntry(NamedTuple):
    study: type[Study]
    inputs: type[SupplyInputs | SewerInputs]
    package: str  # whose module `job` is imported only when it runs
    job: str  # the class in that module


JOBS = {
    "size": JobEntry(SizeStudy, SupplyInputs, "sizing", "SizePipes"),
    "check": JobEntry(CheckStudy, SupplyInputs, "sizing", "CheckDesign"),
    "storage": JobEntry(StorageStudy, SewerInputs, "storage", "SiteStorage"),
    "zone": JobEntry(ZoneStudy, SupplyInputs, "zoning", "CutZones"),
    "validate": JobEntry(ValidateStudy, SupplyInputs, "zoning", "ValidateZones"),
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
