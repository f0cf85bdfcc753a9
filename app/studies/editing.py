"""Changes one key in the text of a study file, and keeps every other key and every comment."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from headworks.simulators.errors import InputError

from .origin import KeyPath

_BARE_NAME = re.compile(r"[a-z_]+")
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|.)*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"])*"|'[^']*'|(#[^\n]*)''', re.S
)
_MAY_END_A_VALUE = re.compile(r"""[\]}]|\"\"\"|'''""")


@dataclass(frozen=True)
class _Statement:
    """A header, a key with its value, or else a line that is blank or only a comment."""

    text: str
    path: KeyPath = ()
    name: str = ""  # of a key, as it is written before the equals sign

    @property
    def is_header(self) -> bool:
        return bool(self.path) and not self.name

    @property
    def comments(self) -> list[str]:
        return [comment for comment in _STRING_OR_COMMENT.findall(self.text) if comment]


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = [f"{_toml_name(name)} = {toml_value(inner)}" for name, inner in value.items()]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)  # for all else, TOML is written as JSON is


def with_value(text: str, key: KeyPath, value: Any) -> str:
    """The text of a valid study, with a new value at that key. None removes the key, or the section."""
    try:
        changed = _edited(text.removesuffix("\n") + "\n", key, value)
        tomllib.loads(changed)
    except (tomllib.TOMLDecodeError, TypeError, LookupError):
        raise InputError(
            f"{'.'.join(map(str, key))}: the study file cannot take this value here. Change its text instead."
        ) from None
    return changed


def _edited(text: str, key: KeyPath, value: Any) -> str:
    statements = list(_statements(text))
    holder = next((one for one in statements if one.name and _begins(key, one.path)), None)
    if holder and (value is not None or holder.path != key):
        old = tomllib.loads("value =" + holder.text.removeprefix(f"{holder.name}="))["value"]
        new = toml_value(_nested(old, key[len(holder.path) :], value))
        line = "  ".join([f"{holder.name}= {new}", *holder.comments])
        return "".join(f"{line}\n" if one is holder else one.text for one in statements)

    is_section = len(key) == 1 or isinstance(key[-1], int)
    if isinstance(value, dict) and is_section:
        text = _with_header(statements, key)
        for name, inner in value.items():
            text = _edited(text, (*key, name), inner)
        return text

    statements = [_removed(one) if _begins(one.path, key) else one for one in statements]
    if value is None:
        return "".join(one.text for one in statements)
    if len(key) > 1:
        statements = list(_statements(_with_header(statements, key[: 2 if isinstance(key[1], int) else 1])))
    return _with_line(statements, key, value)


def _removed(statement: _Statement) -> _Statement:
    """A statement that has a comment stays in the file, as a comment itself."""
    return _Statement(re.sub(r"(?m)^(?=.)", "# ", statement.text) if statement.comments else "")


def _with_header(statements: list[_Statement], section: KeyPath) -> str:
    """The text, with a header for the section unless the file has that section already."""
    text = "".join(one.text for one in statements)
    present = tomllib.loads(text).get(str(section[0]))
    if len(section) == 2:
        return text + f"\n[[{section[0]}]]\n" * (int(section[1]) + 1 - len(present or ()))
    hosts = [one for one in statements if _begins(one.path, section)]
    is_only_implied = not hosts or (hosts[0].is_header and all(one.path != section for one in hosts))
    return f"{text}\n[{section[0]}]\n" if is_only_implied else text


def _with_line(statements: list[_Statement], key: KeyPath, value: Any) -> str:
    """The text, with a new line after the last key under the innermost header that leads to this key."""
    hosts = [(one.path, at) for at, one in enumerate(statements) if one.is_header and _begins(key, one.path)]
    host, last = max(hosts, key=lambda pair: len(pair[0]), default=((), -1))
    for at in range(last + 1, len(statements)):
        if statements[at].is_header:
            break
        if statements[at].name:
            last = at
    name = ".".join(_toml_name(str(part)) for part in key[len(host) :])
    texts = [one.text for one in statements]
    texts.insert(last + 1, f"{name} = {toml_value(value)}\n")
    return "".join(texts)


def _nested(whole: Any, key: KeyPath, value: Any) -> Any:
    """An inline table or array, with a new value somewhere inside."""
    if not key:
        return value
    if isinstance(key[0], int):
        whole += [{} for _ in range(len(whole), key[0] + 1)]
    else:
        whole.setdefault(key[0], {})
    whole[key[0]] = _nested(whole[key[0]], key[1:], value)
    if whole[key[0]] is None:
        del whole[key[0]]
    return whole


def _statements(text: str) -> Iterator[_Statement]:
    section: KeyPath = ()
    entry_counts = Counter[KeyPath]()
    lines = iter(re.findall(r".*\n", text))
    for line in lines:
        if not line.strip() or line.lstrip().startswith("#"):
            yield _Statement(line)
        elif line.lstrip().startswith("["):
            section = _section_of(line, entry_counts)
            yield _Statement(line, section)
        else:
            statement = _assignment(line, lines)
            yield replace(statement, path=(*section, *statement.path))


def _section_of(header: str, entry_counts: Counter[KeyPath]) -> KeyPath:
    """The path of a header, with the number of each entry of a repeated section that it lies in."""
    names = _names_in(tomllib.loads(header))
    path: KeyPath = ()
    for depth, name in enumerate(names, start=1):
        path = (*path, name)
        if depth == len(names) and header.lstrip().startswith("[["):
            entry_counts[path] += 1
        if entry_counts[path]:
            path = (*path, entry_counts[path] - 1)
    return path


def _assignment(line: str, later_lines: Iterator[str]) -> _Statement:
    """The key on this line. A value that goes on takes its further lines out of `later_lines`."""
    beginnings = (line[: equals.start()] for equals in re.finditer("=", line))
    name = next(name for name in beginnings if _is_valid(f"{name}= 0"))
    text = line
    is_whole = _is_valid(text)
    while not is_whole:
        line = next(later_lines)
        text += line
        is_whole = bool(_MAY_END_A_VALUE.search(line)) and _is_valid(text)
    return _Statement(text, _names_in(tomllib.loads(f"{name}= 0")), name)


def _is_valid(text: str) -> bool:
    with suppress(tomllib.TOMLDecodeError):
        return bool(tomllib.loads(text))
    return False


def _names_in(parsed: Any) -> tuple[str, ...]:
    """The parts of the one dotted name that was parsed."""
    if not isinstance(parsed, dict) or not parsed:
        return ()
    ((name, inner),) = parsed.items()
    return (name, *_names_in(inner))


def _begins(path: KeyPath, beginning: KeyPath) -> bool:
    return path[: len(beginning)] == beginning


def _toml_name(name: str) -> str:
    return name if _BARE_NAME.fullmatch(name) else toml_value(name)
