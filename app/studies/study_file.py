"""Reading a study file, and putting the caller's options in the place of its own keys."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from headworks.simulators.errors import InputError
from headworks.simulators.text import decode, read_bytes

from ..jobs.registry import JOBS
from .options import AnyStudy, keys_from_options, origin_of_options
from .origin import PARAMETERS, KeyPath, Origin
from .values import is_table_by_name

_LARGEST_STUDY = 10_000_000  # bytes
_BUDGET_OPTIONS = ("time_limit", "max_simulations", "workers")


def study_file(path: Path, options: Mapping[str, Any], *, flags: bool) -> tuple[dict[str, Any], Origin]:
    """Read a study file's keys, unchecked, and apply the options of `run` to them."""
    return study_in(study_text(read_study(path)), path, options, flags=flags)


def study_in(
    text: str, path: Path, options: Mapping[str, Any], *, flags: bool
) -> tuple[dict[str, Any], Origin]:
    """The same, for a text that was read from that path earlier."""
    values = parsed(text, path)
    origin = replace(origin_of_options(AnyStudy, flags=flags), file=path, text=text)

    task = str(values.get("task")).lower()
    if task in JOBS and not JOBS[task].searches:  # one command line may serve many studies
        options = {name: value for name, value in options.items() if name not in _BUDGET_OPTIONS}
    given = keys_from_options(AnyStudy, options)
    given_search = given.pop("search", {})
    given_limits = given.pop("limits", {})
    if not given.get("encoding"):
        given.pop("encoding", None)  # a script may pass an empty one

    values |= given
    overridden: set[KeyPath] = {(name,) for name in given}
    search = values.setdefault("search", {})
    if isinstance(search, dict):  # otherwise the check of the keys refuses it
        if isinstance(search.get("out"), str):
            search["out"] = origin.path(Path(search["out"]))
        overridden |= _override(search, given_search)
    changes_the_model = task != "check"  # a check has no design that could be worse
    if given_limits and changes_the_model and isinstance(values.setdefault("limits", {}), dict):
        values["limits"] |= given_limits
        overridden |= {("limits", name) for name in given_limits}
    return values, replace(origin, overridden=frozenset(overridden))


def _override(search: dict[str, Any], given: Mapping[str, Any]) -> set[KeyPath]:
    """Change the file's [search], and return the keys that now come from the caller."""
    overridden: set[KeyPath] = set()
    for key, value in given.items():
        adds_to_parameters = key == "parameters" and key in search and is_table_by_name(value)
        if not adds_to_parameters:
            search[key] = value
            overridden.add(("search", key))
        elif isinstance(search[key], dict):
            search[key] |= value
            overridden |= {(*PARAMETERS, name) for name in value}
    return overridden


def read_study(path: Path) -> bytes:
    return read_bytes(path, _LARGEST_STUDY)


def study_text(data: bytes) -> str:
    text, _ = decode(data)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\0\x1a")  # with which old editors end a file


def parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if path.suffix.lower() == ".inp":
            remedy = f"This is a model; `headworks init {path.name}` writes a study for it."
        elif re.search(r"escape|hex value|Unescaped", str(error), re.IGNORECASE):
            remedy = "Write paths with forward slashes, or in 'single quotes'."
        else:
            remedy = 'Put text and quantities in straight quotes, as in min_pressure = "30 m".'
        raise InputError(f"{path}: not a valid study file: {error}. {remedy}") from None
