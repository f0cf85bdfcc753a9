"""The text of a starter file, made from the declarations of its study's keys."""

import textwrap
from typing import Any

from ..declaring import DeclaredKey, Example, ExampleTable, Headings, docstring_of, keys_of
from ..editing import toml_value
from ..keys import Study
from .facts import ModelFacts

_COMMENT_WIDTH = 118


class Starter:
    """A commented study, and the tables that it names."""

    def __init__(self, study: type[Study], model: ModelFacts, file_stem: str) -> None:
        self._model = model
        self._file_stem = file_stem
        self.tables: dict[str, bytes] = {}  # by file name

        summary = docstring_of(study).splitlines()[0]
        top = [f"# {summary}", "# Run it with `headworks run`; paths are relative to this file."]
        top += self._key_lines([key for key in self._shown(keys_of(study)) if not key.section])
        paragraphs = [top]
        for key in self._shown(study.keys_in_reading_order()):
            if key.section:
                paragraphs += self._section_paragraphs(key)
        self.text = "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"

    def _section_paragraphs(self, section: DeclaredKey) -> list[list[str]]:
        """The section's lines, as one paragraph for each entry that is shown."""
        keys = self._shown(section.inner_keys)
        if not keys:
            return []
        example = _example_of(section)
        header = f"[[{section.name}]]" if section.is_repeated else f"[{section.name}]"
        # The header alone would switch on a section that is off by default.
        if not section.field.default and not any(map(self._is_set, keys)):
            header = f"# {header}"

        paragraphs = []
        for entry in example.entries:
            entry_keys = [key for key in keys if (_example_of(key).entry or example.entries[0]) == entry]
            paragraphs.append([header, f"# name = {toml_value(entry)}", *self._key_lines(entry_keys)])
        paragraphs = paragraphs or [[header, *self._key_lines(keys)]]
        paragraphs[0] = _comment(f"{section.help.text} {self._model.fitted(example.remark)}") + paragraphs[0]
        return paragraphs

    def _key_lines(self, keys: list[DeclaredKey]) -> list[str]:
        """The keys' lines, with those that are set before those that are commented out."""
        lines = [self._key_line(key) for key in keys if self._is_set(key)]
        return lines + [f"# {self._key_line(key)}" for key in keys if not self._is_set(key)]

    def _key_line(self, key: DeclaredKey) -> str:
        help_text = key.help.text.replace("`", "").removesuffix(".")
        comment = self._model.fitted(_example_of(key).remark) or help_text[0].lower() + help_text[1:]
        if _example_of(key).is_illustrative:
            comment += " (illustrative: put in your own)"
        if (headings := key.mark(Headings)) and not self._is_set(key):
            comment += f"; columns: {self._model.headings(headings)}"
        return f"{key.name} = {toml_value(self._value_of(key))}  # {comment}"

    def _value_of(self, key: DeclaredKey) -> Any:
        value = self._model.fitted(_example_of(key).value)
        if isinstance(value, ExampleTable):
            file_name = f"{self._file_stem}-{value.name}.csv"
            self.tables[file_name] = value.content
            return file_name
        if value is not None:
            return value
        if key.section:
            return {inner.name: self._value_of(inner) for inner in self._shown(key.inner_keys)}
        if key.field.is_required() or key.field.default is None:
            raise TypeError(
                f"{'.'.join(key.path)} has no default to show. Give it an Example, or NO_EXAMPLE."
            )
        if key.value_type is bool and not self._is_set(key):
            return not key.field.default
        return key.field.default

    def _shown(self, keys: list[DeclaredKey]) -> list[DeclaredKey]:
        return [key for key in keys if self._model.fitted(_example_of(key).is_shown)]

    def _is_set(self, key: DeclaredKey) -> bool:
        return bool(self._model.fitted(_example_of(key).is_set))


def _example_of(key: DeclaredKey) -> Example:
    return key.mark(Example) or Example()


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, _COMMENT_WIDTH)]
