"""An .inp file as its lines. An edit changes the fields that it must and keeps every other byte."""

import math
import re
import string
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

from ..text import decode
from .sections import section_name

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\n|\r)|[^\r\n]+")
_FIELD = re.compile(r'"[^"\r\n]*"?|[^ \t\r\n]+')
_END_OF_DATA = re.compile(r"[;\0\x1a]")
_PADDING = "\0\x1a"  # at the end of some files; no engine reads past it
_ASCII_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)


@dataclass(frozen=True)
class Row:
    """A line that holds data: its index among the lines, and its fields without quotes."""

    index: int
    fields: tuple[str, ...]

    def word(self, position: int) -> str:
        """The field at that position in upper case, or an empty string if the row is shorter."""
        return self.fields[position].upper() if position < len(self.fields) else ""

    def key(self, position: int) -> str:
        """The ID at that position as SWMM compares it, with only its ASCII letters in upper case."""
        return self.fields[position].translate(_ASCII_UPPER)

    def point(self) -> tuple[float, float] | None:
        """The coordinates after the ID, if they are numbers."""
        try:
            x, y = map(float, self.fields[1:3])
        except ValueError:
            return None
        return (x, y) if math.isfinite(x + y) else None


@dataclass(frozen=True)
class Document:
    lines: tuple[str, ...]
    encoding: str

    @classmethod
    def from_bytes(cls, data: bytes, codec: str | None = None, name: str = "") -> "Document":
        """Decode a file, removing what no engine reads: a byte-order mark, wide characters and lone CRs."""
        text, codec = decode(data, codec, name)
        unmarked = data.removeprefix(BOM_UTF8)
        if codec.startswith("utf"):
            codec = "utf-8"
        elif text.encode(codec) != unmarked:
            # Big5 and Shift JIS have some characters twice, and no byte of the file may change.
            codec = "latin-1"
            text = unmarked.decode(codec)
        return cls(tuple(line + "\n" if line.endswith("\r") else line for line in _LINE.findall(text)), codec)

    def to_bytes(self) -> bytes:
        return "".join(self.lines).encode(self.encoding)

    @cached_property
    def _spans(self) -> dict[str, list[range]]:
        """The lines of each section. A section may appear more than once; nothing counts after [END]."""
        starts = [i for i, line in enumerate(self.lines) if line.lstrip(" \t").startswith("[")]
        spans: dict[str, list[range]] = {}
        for start, stop in zip(starts, [*starts[1:], len(self.lines)], strict=False):
            name = section_name(self.lines[start])
            if name == "END":
                break
            spans.setdefault(name, []).append(range(start + 1, stop))
        return spans

    @property
    def sections(self) -> list[str]:
        return list(self._spans)

    def headers(self, section: str) -> list[Row]:
        return [Row(span.start - 1, (f"[{section}]",)) for span in self._spans.get(section, ())]

    def rows(self, section: str) -> Iterator[Row]:
        for span in self._spans.get(section, ()):
            for index in span:
                fields = tuple(match[0].strip('"') for match in _fields(self.lines[index]))
                if fields:
                    yield Row(index, fields)

    def line_with(self, row: Row, values: Mapping[int, str]) -> str:
        """The row's line with some fields replaced or appended, by position."""
        return with_fields(self.lines[row.index], values)

    def changed(self, rows: Mapping[Row, Mapping[int, str]]) -> "Document":
        """A copy with some fields of these rows replaced or appended."""
        return self.edited({row.index: self.line_with(row, fields) for row, fields in rows.items() if fields})

    def edited(
        self,
        lines: Mapping[int, str] | None = None,
        after: Mapping[int, Sequence[str]] | None = None,
    ) -> "Document":
        """A copy with some lines replaced, and new lines (given without line ends) after others."""
        lines = lines or {}
        after = after or {}
        result = list(self.lines)
        for index, line in lines.items():
            result[index] = line
        for index in sorted((index for index in after if after[index]), reverse=True):
            if not _line_end(result[index]):
                result[index] += _line_end(self.lines[0]) or "\n"
            result[index + 1 : index + 1] = [text + _line_end(result[index]) for text in after[index]]
        return replace(self, lines=tuple(result))

    def place_for(self, section: str, before: str | None = None) -> tuple[int, bool]:
        """The line after which a new row goes, and whether it needs a header there.

        That is after the section's last row, unless the section is missing or follows the one named `before`.
        """
        if before in self._spans:
            limit = self._spans[before][-1].start - 1
        else:
            limit = max(span.stop for spans in self._spans.values() for span in spans)
        early_enough = [span for span in self._spans.get(section, ()) if span.start <= limit]
        if not early_enough:
            return limit - 1, True
        span = early_enough[-1]
        filled = (index for index in reversed(span) if self.lines[index].strip(" \t\r\n" + _PADDING))
        return next(filled, span.start - 1), False

    def extended(self, section: str, rows: Sequence[str], before: str | None = None) -> "Document":
        """A copy with more rows in the section, where `place_for` puts them."""
        if not rows:
            return self
        line, needs_header = self.place_for(section, before)
        if not needs_header:
            return self.edited(after={line: rows})
        return self._with_section_after(line, section, rows)

    def extended_after(self, section: str, rows: Sequence[str], earlier: Sequence[str]) -> "Document":
        """A copy with more rows in the section, after the `earlier` sections whose elements they name."""
        line, _ = self.place_for(section)
        if not rows or all(header.index < line for name in earlier for header in self.headers(name)):
            return self.extended(section, rows)
        last_line = max(span.stop for spans in self._spans.values() for span in spans) - 1
        return self._with_section_after(last_line, section, rows)

    def _with_section_after(self, line: int, section: str, rows: Sequence[str]) -> "Document":
        if not self.lines[line].strip(_PADDING):
            line -= 1
        return self.edited(after={line: [f"[{section}]", *rows, ""]})

    def commented_out(self, rows: Sequence[Row]) -> "Document":
        return self.edited({row.index: ";" + self.lines[row.index] for row in rows}) if rows else self


def with_fields(line: str, values: Mapping[int, str]) -> str:
    """The line with some fields replaced or appended. Columns stay aligned where the padding allows."""
    matches = _fields(line)
    tail = matches[-1].end()
    separator = "\t" if "\t" in line[:tail] else "  "
    appended = "".join(separator + values[i] for i in sorted(values) if i >= len(matches))
    line = line[:tail] + appended + line[tail:]
    for position in sorted((i for i in values if i < len(matches)), reverse=True):
        start, stop = matches[position].span()
        value = values[position]
        rest = line[stop:]
        padding = len(rest) - len(rest.lstrip(" "))
        if padding > 1:
            rest = " " * max(1, padding + stop - start - len(value)) + rest[padding:]
        line = line[:start] + value + rest
    return line


def data_of(line: str) -> str:
    """The line without its comment and line end."""
    return line[: _fields(line)[-1].end()]


def quoted(name: str) -> str:
    return f'"{name}"' if " " in name else name


def unused_name(stem: str, suffix: str, taken: set[str], fits: Callable[[str], bool] = lambda _: True) -> str:
    """A new name, its stem cut until it `fits`. It is added to `taken`, which holds IDs in upper case."""
    for attempt in count(1):
        name = stem
        tail = suffix if attempt == 1 else f"{suffix}{attempt}"
        while not fits(name + tail):
            name = name[:-1]
        if (name + tail).upper() not in taken:
            break
    taken.add((name + tail).upper())
    return name + tail


def number(value: float) -> str:
    """The number as it is written in a row, with up to ten digits."""
    return f"{value:.10g}"


def _fields(line: str) -> list[re.Match[str]]:
    end = _END_OF_DATA.search(line)
    return list(_FIELD.finditer(line, 0, end.start() if end else len(line)))


def _line_end(line: str) -> str:
    return line[len(line.rstrip("\r\n")) :]
