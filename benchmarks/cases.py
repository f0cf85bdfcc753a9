"""The cases of quality.toml, and the study file of each."""

import re
import shutil
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from headworks.studies.editing import toml_value


@dataclass(frozen=True)
class Case:
    task: str
    name: str
    study: str = ""  # a folder in cases/; by default, the case's name
    model: str = ""  # a file in inputs/, for a case that has no such folder
    keys: dict[str, Any] = field(default_factory=dict)  # are added to the study
    edits: list[tuple[str, str]] = field(default_factory=list)  # regular expressions, applied to the model
    tables: dict[str, str] = field(default_factory=dict)  # are written beside the study
    keeps_service: bool = False  # otherwise the problem is bare, as in the literature
    seconds: int | None = None
    runs: int | None = None
    method: str = "default"
    baseline: str = ""  # a method that gets the same budget, on the first seed
    figure: str = "objective"  # or "hypervolume", or "saved_with_split_conduits"
    published: float | None = None
    aim: float | None = None
    is_refereed: bool = True  # false for a study that the outside program cannot price

    @property
    def sign(self) -> int:
        """It is -1 where a higher figure is better."""
        return -1 if self.task == "zone" or self.figure != "objective" else 1

    @property
    def flags(self) -> list[object]:
        budget = ["--time-limit", self.seconds] if self.seconds else ["--max-simulations", self.runs]
        return budget if self.keeps_service else [*budget, "--allow-worse", "all"]

    def study_file(self, folder: Path, scratch: Path) -> Path:
        """A case that changes its study or its model gets a copy of them, in `scratch`."""
        source = folder / "cases" / (self.study or self.name)
        if not (self.keys or self.edits):
            return source / "study.toml"
        scratch.mkdir(parents=True, exist_ok=True)
        model = scratch / "network.inp"
        study = scratch / "study.toml"
        if self.model:
            shutil.copyfile(folder / "inputs" / self.model, model)
            keys = {"task": self.task, "model": model.name}
        else:
            for path in source.iterdir():
                shutil.copyfile(path, scratch / path.name)
            keys = tomllib.loads(study.read_text(encoding="utf-8"))
        for name, value in self.keys.items():
            keys[name] = keys.get(name, {}) | value if isinstance(value, dict) else value
        study.write_text("".join(f"{name} = {toml_value(value)}\n" for name, value in keys.items()), "utf-8")
        for pattern, replacement in self.edits:
            model.write_bytes(re.sub(pattern.encode(), replacement.encode(), model.read_bytes()))
        for name, text in self.tables.items():
            (scratch / name).write_text(text, encoding="utf-8")
        return study


def cases_of(task: str) -> dict[str, Case]:
    """Those that keep today's service come first."""
    declared = tomllib.loads(Path(__file__).with_name("quality.toml").read_text(encoding="utf-8"))[task]
    cases = [Case(task, name, **keys) for name, keys in declared.items()]
    return {case.name: case for case in sorted(cases, key=lambda case: not case.keeps_service)}
