"""Where a study came from, so that an error can name the place as the user wrote it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from headworks.simulators.errors import InputError, did_you_mean
from headworks.simulators.text import decode, read_bytes

Key = tuple[str | int, ...]
Study = TypeVar("Study", bound=BaseModel)


@dataclass(frozen=True)
class Origin:
    file: Path | None = None
    text: str = ""
    flags: bool = False  # options were typed on a command line
    overridden: frozenset[Key] = field(default_factory=frozenset)  # keys of the file that an option replaced
    options: Mapping[str, str] = field(default_factory=dict)  # by key, where their names differ

    def path(self, given: Path) -> Path:
        """Paths in a study are relative to its file, and may have been written on Windows."""
        if self.file is None:
            return given
        return self.file.parent / Path(str(given).replace("\\", "/")).expanduser()

    def place(self, *key: str | int) -> str:
        words = [part for part in key if isinstance(part, str)]
        if self.file is None or key in self.overridden:
            option = self.options.get(words[-1], words[-1])
            return f"--{option.replace('_', '-')}" if self.flags else option
        name = ".".join(words[1:])
        if len(key) > 1:
            name = (
                f"[[{key[0]}]] no. {key[1] + 1} {name}" if isinstance(key[1], int) else f"[{key[0]}] {name}"
            )
        line = self._line(key)
        return f"{self.file}{f', line {line}' if line else ''}: {(name or words[0]).strip()}"

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Put the place before any error raised within."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(*key)}: {error}") from None

    def _line(self, key: Key) -> int | None:
        """The line of the key, or of as much of it as the file has."""
        section: Key = ()
        counts: dict[str, int] = {}
        found, longest = None, 0
        for number, line in enumerate(self.text.splitlines(), start=1):
            here: Key = ()
            if header := re.match(r"\s*(\[\[?)\s*([\w-]+)", line):
                counts[header[2]] = counts.get(header[2], -1) + 1
                here = section = (header[2], counts[header[2]]) if header[1] == "[[" else (header[2],)
            elif assignment := re.match(r"""\s*["']?([\w-]+)["']?\s*=""", line):
                here = (*section, assignment[1])
            shared = min(len(here), len(key))
            if shared > longest and here[:shared] == key[:shared]:
                found, longest = number, shared
        return found


def read_study_file(path: Path) -> tuple[dict[str, Any], str]:
    text = decode(read_bytes(path))[0].replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    try:
        return tomllib.loads(text), text
    except tomllib.TOMLDecodeError as error:
        remedy = 'Put text and quantities in straight quotes, as in min_pressure = "30 m".'
        if path.suffix.lower() == ".inp":
            remedy = f"This is a model; `headworks init {path.name}` writes a study for it."
        elif re.search(r"escape|hex value|Unescaped", str(error), re.IGNORECASE):
            remedy = "Write paths with forward slashes, or in 'single quotes'."
        raise InputError(f"{path}: not a valid study file: {error}. {remedy}") from None


def validated(kind: type[Study], values: Mapping[str, Any], origin: Origin) -> Study:
    try:
        return kind.model_validate(values)
    except ValidationError as failure:
        # A misspelt key also shows as a missing one; the misspelling is the one to mend.
        error = min(failure.errors(), key=lambda one: one["type"] != "extra_forbidden")
    key, problem = error["loc"], error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "extra_forbidden":
        problem = f"unknown key.{_suggestion(kind, key)}"
    elif error["type"] == "missing":
        problem = "this key is missing. Add it; `headworks init` writes an example."
    elif error["type"] == "list_type" and isinstance(error["input"], dict):
        problem = f"write [[{key[-1]}]], with double brackets."
    elif error["type"] == "model_type":
        problem = f"should be a table of keys, not {error['input']!r}."
    else:
        problem = f"{problem[0].lower()}{problem[1:]}, but is {error['input']!r}."
    raise InputError(f"{origin.place(*key)}: {problem}")


def sections_of(kind: type[BaseModel]) -> dict[str, type[BaseModel]]:
    return {
        name: inner
        for name, info in kind.model_fields.items()
        for inner in (info.annotation, *get_args(info.annotation))
        if isinstance(inner, type) and issubclass(inner, BaseModel)
    }


def _suggestion(kind: type[BaseModel], key: Key) -> str:
    word, sections = str(key[-1]), sections_of(kind)
    inner = kind
    for part in key[:-1]:
        inner = sections_of(inner).get(str(part), inner)
    known = inner.model_fields
    if len(key) > 1 and word in kind.model_fields:
        return " It belongs at the top of the file, before the first [section]."
    if home := next((name for name, section in sections.items() if word in section.model_fields), None):
        return f" It belongs in the section '{home}'."
    return did_you_mean(word, known) or f" The keys here are: {', '.join(known)}."
