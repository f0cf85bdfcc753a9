"""The options of the functions and the flags of the commands: the keys of a study without their sections."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from headworks.simulators.errors import InputError

from .declaring import DeclaredKey, Flag, InPython, Option, Section
from .keys import AllowWorse, SearchKeys, Study
from .origin import Origin


class AnyLimitKeys(Section):
    """The limits that every built-in job has."""

    allow_worse: AllowWorse = Field(default=[])


class AnyStudy(Study):
    """The keys that `run`, `demo` and `optimize` take as options, whatever the job."""

    limits: AnyLimitKeys = AnyLimitKeys()
    search: SearchKeys = SearchKeys()


@dataclass(frozen=True)
class FlatOption:
    key: DeclaredKey
    is_in_python: bool = True

    @property
    def name(self) -> str:
        renamed = self.key.mark(Option)
        return renamed.name if renamed else self.key.name

    def flag_name(self, task: str) -> str | None:
        """The key's flag, such as --min-pressure, or None if this job's command has none."""
        flag = self.key.mark(Flag)
        if flag is None or flag.only_for not in ("", task):
            return None
        return "--" + (flag.name or self.name).replace("_", "-")


def options_of(study: type[Study]) -> dict[str, FlatOption]:
    options: dict[str, FlatOption] = {}
    for key in study.keys_in_reading_order():
        for option in _section_options(key) if key.section else [FlatOption(key)]:
            if option.key.mark(InPython) is InPython.ABSENT:
                continue
            if option.name in options:
                raise TypeError(
                    f"{study.__name__} has two options '{option.name}'. Give one an Option(name)."
                )
            options[option.name] = option
    return options


def _section_options(section: DeclaredKey) -> list[FlatOption]:
    key_options = [FlatOption(key) for key in section.inner_keys]
    if section.mark(InPython) is InPython.AS_DICT_OR_OPTIONS:
        return [*key_options, FlatOption(section)]
    if section.is_repeated:
        return [FlatOption(section)]
    if section.mark(InPython) is InPython.AS_DICT:
        flags = [FlatOption(key, is_in_python=False) for key in section.inner_keys if key.mark(Flag)]
        return [FlatOption(section), *flags]
    return [] if section.mark(InPython) is InPython.ABSENT else key_options


def options_from_flags(study: type[Study], typed: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were typed, by the names of their options."""
    declared = options_of(study)
    options = {}
    for name, value in typed.items():
        if value is None or value is False:
            continue
        key = declared[name].key
        flag = key.mark(Flag)
        with origin_of_options(study, flags=True).at(*key.path):
            options[name] = flag.read(value) if flag and flag.read else value
    return options


def keys_from_options(study: type[Study], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None, each as a key in its section, as a study file would hold them."""
    declared = options_of(study)
    top_keys = {key.name: key for key in study.keys_in_reading_order()}
    values: dict[str, Any] = {}
    # A required section is there even if it is empty, so that an error names the key that it lacks.
    sections: dict[str, dict[str, Any]] = {
        name: {} for name, key in top_keys.items() if key.section and key.field.is_required()
    }
    for name, value in options.items():
        if value is None:
            continue
        key = declared[name].key
        home = values if len(key.path) == 1 else sections.setdefault(key.path[0], {})
        home[key.name] = value

    for name, keys in sections.items():
        if name not in values:
            values[name] = [keys] if top_keys[name].is_repeated else keys
        elif keys:
            raise InputError(
                f"{name}: {', '.join(keys)} cannot stand beside it. Put that in each group instead."
            )
    return values


def origin_of_options(study: type[Study], *, flags: bool) -> Origin:
    option_names = {
        option.key.name: name for name, option in options_of(study).items() if name != option.key.name
    }
    return Origin(flags=flags, options=option_names)
