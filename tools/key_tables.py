"""The tables of docs/studies.md: one for the keys that all jobs share, and one for each package of jobs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import key_help

from headworks.jobs.registry import JOBS
from headworks.studies.declaring import DeclaredKey
from headworks.studies.keys import SupplyStudy
from headworks.studies.options import options_of

_SHARED_NAMES = {*SupplyStudy.model_fields, "search"}


@dataclass(frozen=True)
class KeyRow:
    key: str
    default: str
    meaning: str
    options: str


@dataclass(frozen=True)
class KeyTable:
    title: str
    tasks: list[str]
    rows: list[KeyRow]


@dataclass
class KeyUse:
    """A key, with what the jobs of one table make of it."""

    key: DeclaredKey
    tasks: list[str] = field(default_factory=list)
    option: str = ""
    flag: str = ""


def tables() -> list[KeyTable]:
    result = [_table("Every job", list(JOBS), lambda name: name in _SHARED_NAMES)]
    for package in dict.fromkeys(job.package for job in JOBS.values()):
        tasks = [task for task, job in JOBS.items() if job.package == package]
        result.append(_table(package.capitalize(), tasks, lambda name: name not in _SHARED_NAMES))
    return result


def _table(title: str, tasks: list[str], has_name: Callable[[str], bool]) -> KeyTable:
    uses: dict[tuple[str, ...], KeyUse] = {}
    for task in tasks:
        study = JOBS[task].study
        options = {option.key.path: option for option in options_of(study).values()}
        top_keys = [key for key in study.keys_in_reading_order() if has_name(key.name)]
        for key in _with_inner_keys(top_keys):
            use = uses.setdefault(key.path, KeyUse(key))
            use.tasks.append(task)
            if option := options.get(key.path):
                use.option = option.name if option.is_in_python else ""
                use.flag = option.flag_name(task) or use.flag

    # As in a file, the keys at the top come first. A key that only a later job has goes to its section.
    sections = [path[0] for path, use in uses.items() if len(path) == 1 and use.key.section]
    ordered = [use for path, use in uses.items() if path[0] not in sections]
    for section in sections:
        ordered += [use for path, use in uses.items() if path[0] == section]

    rows = []
    for use in ordered:
        section_use = uses.get(use.key.path[:-1])
        rows.append(_row(use, section_use.tasks if section_use else tasks))
    return KeyTable(title, tasks, rows)


def _with_inner_keys(keys: list[DeclaredKey]) -> Iterator[DeclaredKey]:
    for key in keys:
        yield key
        yield from _with_inner_keys(key.inner_keys)


def _row(use: KeyUse, tasks_of_section: list[str]) -> KeyRow:
    key = use.key
    name = ".".join(key.path)
    if key.is_repeated:
        name = f"**`[[{name}]]`**"
    elif key.section:
        name = f"**`[{name}]`**"
    else:
        name = f"`{name}`"
    meaning = key_help.meaning(key)
    if use.tasks != tasks_of_section:
        meaning += f" Only for {key_help.listed([f'`{task}`' for task in use.tasks], 'and')}."
    options = " ".join(f"`{option}`" for option in (use.option, use.flag) if option)
    return KeyRow(name, key_help.default(key), meaning, options)
