"""Where a study came from, so that an error can name the place as the user wrote it."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from headworks.simulators.errors import InputError, did_you_mean
from headworks.simulators.folders import is_within
from headworks.simulators.input_limits import TooLargeError

from .declaring import Section, keys_of

KeyPath = tuple[str | int, ...]  # a number is an entry of a repeated section or of a list, from 0
SectionT = TypeVar("SectionT", bound=Section)

PARAMETERS = ("search", "parameters")  # the one key that a file and an option can each set a part of

_LONGEST_QUOTE = 300  # characters of a value in a message
_DOTTED_NAME = r"""(?P<name>["']?[\w-]+["']?(?:\s*\.\s*["']?[\w-]+["']?)*)"""
_HEADER = re.compile(rf"\s*(?P<brackets>\[\[?)\s*{_DOTTED_NAME}")
_ASSIGNMENT = re.compile(rf"\s*{_DOTTED_NAME}\s*=")


@dataclass(frozen=True)
class Origin:
    file: Path | None = None
    text: str = ""  # of the file
    flags: bool = False  # options were typed on a command line
    overridden: frozenset[KeyPath] = frozenset()  # keys of the file that an option replaced
    options: Mapping[str, str] = field(default_factory=dict)  # by key, where their names differ
    within: Path | None = None  # the folder that no path of the study may leave

    def path(self, given: Path) -> Path:
        """Paths in a study are relative to its file, and may have been written on Windows."""
        if self.file is None:
            return given
        path = self.file.parent / Path(str(given).replace("\\", "/")).expanduser()
        if self.within and not is_within(path, self.within):
            raise InputError(f"{given}: this lies outside the project's folder. Upload a copy, and use that.")
        return path

    def place(self, *key: str | int) -> str:
        """The flag, the option, or the file and line at which the user gave this key."""
        if key[:2] == PARAMETERS:
            return self._place_of_parameters(key)
        if self.file is None or key in self.overridden:
            return self._option_name(key)
        return f"{self._file_and_line(key)}: {_name_in_file(key)}"

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Put the place before any error raised within."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(*key)}: {error}") from None

    def _place_of_parameters(self, key: KeyPath) -> str:
        """The place of the method's parameters, or of the one that `key` names."""
        option = "--parameter" if self.flags else "parameters"
        if self.file is None or PARAMETERS in self.overridden or key in self.overridden:
            return option
        in_file = f"{self._file_and_line(key)}: {_name_in_file(PARAMETERS)}"
        option_set_some = any(path[:2] == PARAMETERS for path in self.overridden)
        return f"{in_file}, with {option}" if key == PARAMETERS and option_set_some else in_file

    def _option_name(self, key: KeyPath) -> str:
        name = names_in(key)[-1]
        option = self.options.get(name, name)
        return f"--{option.replace('_', '-')}" if self.flags else option

    def _file_and_line(self, key: KeyPath) -> str:
        """The file and the key's line in it, or the line of its section if the key is missing."""
        place = str(self.file)
        longest_match = 0
        for number, key_on_line in _keys_by_line(self.text):
            length = min(len(key_on_line), len(key))
            if length > longest_match and key_on_line[:length] == key[:length]:
                place = f"{self.file}, line {number}"
                longest_match = length
        return place


def names_in(key: KeyPath) -> list[str]:
    return [part for part in key if isinstance(part, str)]


def leaves(value: Any, key: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Each key of a study that is no section, with its value."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from leaves(inner, (*key, name))
    elif isinstance(value, list) and any(isinstance(entry, Mapping) for entry in value):
        for number, entry in enumerate(value):
            yield from leaves(entry, (*key, number))
    else:
        yield key, value


def _name_in_file(key: KeyPath) -> str:
    """The key as a study file has it, such as "[limits] min_pressure" or "[[cases]] no. 2 closed"."""
    if len(key) == 1:
        return str(key[0])
    section, entry = key[:2]
    header = f"[[{section}]] no. {entry + 1}" if isinstance(entry, int) else f"[{section}]"
    return f"{header} {'.'.join(names_in(key)[1:])}".strip()


def _keys_by_line(text: str) -> Iterator[tuple[int, KeyPath]]:
    """Each line that opens a section or sets a key. tomllib does not keep line numbers."""
    section: KeyPath = ()
    entry_counts = Counter[str]()
    for number, line in enumerate(text.splitlines(), start=1):
        if header := _HEADER.match(line):
            outer, *inner = re.findall(r"[\w-]+", header["name"])
            if header["brackets"] == "[[" and not inner:
                entry_counts[outer] += 1
            entry = [entry_counts[outer] - 1] if outer in entry_counts else []
            section = (outer, *entry, *inner)
            yield number, section
        elif assignment := _ASSIGNMENT.match(line):
            yield number, (*section, *re.findall(r"[\w-]+", assignment["name"]))


def validated(study: type[SectionT], values: Mapping[str, Any], origin: Origin) -> SectionT:
    """The study, or an error that names its first mistake and the place of that."""
    try:
        return study.model_validate(values)
    except ValidationError as failure:
        mistakes = failure.errors()
    # A misspelt key also shows as a missing one; the misspelling is the one to correct.
    unknown_keys = [mistake for mistake in mistakes if mistake["type"] == "extra_forbidden"]
    first = (unknown_keys or mistakes)[0]
    raise InputError(f"{origin.place(*first['loc'])}: {in_plain_words(first, study)}")


def in_plain_words(mistake: Mapping[str, Any], study: type[Section]) -> str:
    key = mistake["loc"]
    value = mistake["input"]
    if isinstance(cause := mistake.get("ctx", {}).get("error"), TooLargeError):
        return str(cause)
    match mistake["type"]:
        case "extra_forbidden":
            return f"unknown key.{_hint_for_unknown(key, study)}"
        case "missing":
            return "this key is missing. Add it; `headworks init` writes an example."
        case "list_type" if isinstance(value, dict):
            return f"write [[{key[-1]}]], with double brackets."
        case "float_parsing" | "int_parsing":
            return f"should be a number alone, with no unit and no comma, but is {value[:_LONGEST_QUOTE]!r}."
        case "model_type":
            return f"should be a table of keys, not {value!r}."
    rule = mistake["msg"].removeprefix("Value error, ").removeprefix("Input ")
    quote = repr(value)
    if len(quote) > _LONGEST_QUOTE:
        quote = f"{quote[:_LONGEST_QUOTE]} ..."
    return f"{rule[0].lower()}{rule[1:]}, but is {quote}."


def _hint_for_unknown(key: KeyPath, study: type[Section]) -> str:
    name = str(key[-1])
    if len(key) > 1 and name in study.model_fields:
        return " It belongs at the top of the file, before the first [section]."
    for section_name, section in _sections_of(study).items():
        if name in section.model_fields:
            return f" It belongs in the section '{section_name}'."
    here = study
    for part in names_in(key[:-1]):
        here = _sections_of(here).get(part, here)
    return did_you_mean(name, here.model_fields) or f" The keys here are: {', '.join(here.model_fields)}."


def _sections_of(outer: type[Section]) -> dict[str, type[Section]]:
    return {key.name: key.section for key in keys_of(outer) if key.section}
