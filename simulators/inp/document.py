"""An .inp file as its lines. An edit changes the fields that it must and keeps every other byte."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from headworks.simulators.text import Encoding, decode

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\n|\r)|[^\r\n]+")
_FIELD = re.compile(r'"[^"\r\n]*"?|[^ \t\r\n]+')
_END_OF_DATA = re.compile(r"[;\0\x1a]")


@dataclass(frozen=True)
class Row:
    """A line that holds data: its index among the lines, and its fields without quotes."""

    index: int
    fields: tuple[str, ...]

    def word(self, position: int) -> str:
        """A field in upper case, or nothing where the row is shorter."""
        return self.fields[position].upper() if position < len(self.fields) else ""


@dataclass(frozen=True)
class Document:
    lines: tuple[str, ...]
    encoding: Encoding

    @classmethod
    def from_bytes(cls, data: bytes) -> "Document":
        text, encoding = decode(data)
        return cls(tuple(_LINE.findall(text)), encoding)

    def to_bytes(self) -> bytes:
        return self.encoding.encode("".join(self.lines))

    @cached_property
    def _spans(self) -> dict[str, list[range]]:
        """The lines of each section. A section may appear more than once; nothing counts after [END]."""
        starts = [i for i, line in enumerate(self.lines) if line.lstrip(" \t").startswith("[")]
        spans: dict[str, list[range]] = {}
        for start, stop in zip(starts, [*starts[1:], len(self.lines)], strict=False):
            name = self.lines[start].strip()[1:].partition("]")[0].upper()
            if name == "END":
                break
            spans.setdefault(name, []).append(range(start + 1, stop))
        return spans

    @property
    def sections(self) -> list[str]:
        return list(self._spans)

    def rows(self, section: str) -> Iterator[Row]:
        for span in self._spans.get(section, ()):
            for index in span:
                if fields := tuple(match[0].strip('"') for match in _fields(self.lines[index])):
                    yield Row(index, fields)

    def edited(
        self,
        lines: Mapping[int, str] | None = None,
        after: Mapping[int, Sequence[str]] | None = None,
    ) -> "Document":
        """A copy with some lines replaced, and new lines (given without line ends) after others."""
        lines, after = lines or {}, after or {}
        result = []
        for index, old in enumerate(self.lines):
            line, added = lines.get(index, old), after.get(index, ())
            if not added:
                result.append(line)
            elif end := _line_end(line):
                result += [line, *(text + end for text in added)]
            else:
                end = _line_end(self.lines[0]) or "\n"
                result += [text + end for text in (line, *added)]
        return replace(self, lines=tuple(result))

    def appended(self, section: str, line: str) -> "Document":
        """With a line after the section's last row. A missing section is added after the last one."""
        rows, spans = list(self.rows(section)), self._spans.get(section)
        if spans:
            return self.edited(after={rows[-1].index if rows else spans[-1].start - 1: [line]})
        last = max(span.stop for spans in self._spans.values() for span in spans) - 1
        return self.edited(after={last: [f"[{section}]", line, ""]})

    def commented_out(self, rows: Sequence[Row]) -> "Document":
        return self.edited({row.index: ";" + self.lines[row.index] for row in rows}) if rows else self

    def readable_by_engines(self) -> "Document":
        """Without what no engine reads: a byte-order mark, wide characters, lines that end in a lone CR."""
        lines = tuple(line + "\n" if line.endswith("\r") else line for line in self.lines)
        return Document(lines, Encoding("utf-8" if self.encoding.is_wide else self.encoding.codec))


def with_fields(line: str, values: Mapping[int, str]) -> str:
    """The line with some fields replaced or appended. Columns stay aligned where the padding allows."""
    matches = _fields(line)
    tail = matches[-1].end()
    separator = "\t" if "\t" in line[:tail] else "  "
    appended = "".join(separator + values[i] for i in sorted(values) if i >= len(matches))
    line = line[:tail] + appended + line[tail:]
    for position in sorted((i for i in values if i < len(matches)), reverse=True):
        start, stop = matches[position].span()
        value, rest = values[position], line[stop:]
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


def number(value: float) -> str:
    return f"{value:.10g}"


def _fields(line: str) -> list[re.Match[str]]:
    end = _END_OF_DATA.search(line)
    return list(_FIELD.finditer(line, 0, end.start() if end else len(line)))


def _line_end(line: str) -> str:
    return line[len(line.rstrip("\r\n")) :]
