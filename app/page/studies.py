"""The study files behind the page's forms. Each change is made in the file, so the two never differ."""

import os
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from headworks.simulators.errors import InputError

from ..files.writing import write_whole
from ..inspection.model import Inspection
from ..jobs.registry import job_named
from ..studies.editing import with_value
from ..studies.keys import reference_system
from ..studies.origin import KeyPath, Origin
from ..studies.starters.writing import write_starter
from ..studies.study_file import parsed, read_study, study_in, study_text
from . import project
from .forms import SET_BY_THE_PAGE


@dataclass(frozen=True)
class StudyFile:
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        if path.suffix.lower() != ".toml":
            raise InputError(f"{path}: this is no study file. The name of one ends in .toml.")
        return cls(path, study_text(read_study(path)))

    @cached_property
    def values(self) -> dict[str, Any]:
        return parsed(self.text, self.path)

    @property
    def origin(self) -> Origin:
        return Origin(self.path, self.text, within=Path())

    @property
    def task(self) -> str:
        task = str(self.values.get("task", "")).lower()
        with self.origin.at("task"):
            job_named(task)
        return task

    @property
    def model(self) -> Path:
        return self.file(str(self.values.get("model", "")))

    @property
    def encoding(self) -> str | None:
        return str(self.values.get("encoding", "")) or None

    @property
    def crs(self) -> str | None:
        return reference_system(self.values["crs"]) if isinstance(self.values.get("crs"), str | int) else None

    def file(self, given: str) -> Path:
        """The file that a key of the study names."""
        return project.path_of(project.name_of(self.origin.path(Path(given))))

    def to_run(self, options: Mapping[str, Any]) -> tuple[dict[str, Any], Origin]:
        """The keys as the page runs them, with these options of `run`."""
        text = self.text
        for name in SET_BY_THE_PAGE:
            if isinstance(search := self.values.get("search"), dict) and name in search:
                text = with_value(text, ("search", name), None)
        values, origin = study_in(text, self.path, options, flags=True)
        return values, replace(origin, text=self.text, within=Path())

    def save(self, text: str) -> "StudyFile":
        """Write a new text, with the line ends that the file has."""
        line_end = "\r\n" if b"\r\n" in read_study(self.path) else "\n"
        write_whole(self.path.parent, {self.path.name: text.replace("\n", line_end).encode(errors="replace")})
        return StudyFile(self.path, text)


def set_key(path: Path, key: KeyPath, value: Any) -> StudyFile:
    with project.WRITING:
        study = StudyFile.read(path)
        parsed(study.text, path)  # another program may have broken it since the form was shown
        return study.save(with_value(study.text, key, value))


def set_text(path: Path, text: str, earlier: str) -> StudyFile:
    with project.WRITING:
        study = StudyFile.read(path)
        if study.text != earlier:
            raise InputError(f"{path}: it has changed since this text was shown. Copy your text, and reload.")
        return study.save(text)


def start_study(inspection: Inspection, task: str, encoding: str | None) -> list[Path]:
    """Write a starter beside the model, as `init` does, and return its path and those of its tables."""
    model = Path(inspection.record["file"])
    job_named(task)
    beside = [path.name for path in model.parent.glob("*.csv")]

    def has_no_tables(study: Path) -> bool:
        return not any(re.fullmatch(rf"{re.escape(study.stem)}-[a-z]+\.csv", name) for name in beside)

    with project.WRITING:
        path = project.unused(model.with_name(f"{model.stem}-{task}.toml"), has_no_tables)
        return write_starter(inspection, task, path, encoding)


def copy_study(path: Path) -> Path:
    with project.WRITING:
        return project.add_file(project.unused(path), StudyFile.read(path).text.encode())


def listed_study(path: Path) -> dict[str, str] | None:
    """A study's job and model, as far as they can be read. It gives None for TOML of another kind."""
    listed = {"name": path.as_posix(), "task": "", "model": ""}
    with suppress(InputError):
        study = StudyFile.read(project.path_of(listed["name"]))
        if not {"task", "model"} & study.values.keys():
            return None
        listed["task"] = study.task
        listed["model"] = study.model.as_posix()
    return listed


def command_for(study: Path) -> str:
    """What to type in the project's folder to run the study."""
    return f"headworks run {_word(study.as_posix())}"


def _word(text: str) -> str:
    text = f"./{text}" if text.startswith("-") else text
    if re.fullmatch(r"[\w./-]+", text):
        return text
    if os.name != "nt":
        return shlex.quote(text)
    # Double quotes serve both shells of Windows. Only PowerShell has quotes in which nothing is expanded.
    return (
        "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text) + "'"
        if re.search("[$`%!\u201c-\u201e]", text)
        else f'"{text}"'
    )
