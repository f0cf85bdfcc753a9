"""The files that a SWMM model names: rain, time series, climate and interface files."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import NamedTuple

from ..errors import InputError
from ..folders import is_within
from ..inp.document import Document, Row


class _Syntax(NamedTuple):
    """How a section's row names a file to read."""

    keyword: str
    keyword_field: int
    name_field: int


_SYNTAX = {
    "RAINGAGES": _Syntax("FILE", keyword_field=4, name_field=5),
    "TIMESERIES": _Syntax("FILE", keyword_field=1, name_field=2),
    "TEMPERATURE": _Syntax("FILE", keyword_field=0, name_field=1),
    "FILES": _Syntax("USE", keyword_field=0, name_field=2),
}


def references(document: Document) -> Iterator[tuple[Row, int]]:
    """Each row that names a file to read, and the field that holds the name."""
    for section, syntax in _SYNTAX.items():
        for row in document.rows(section):
            if row.word(syntax.keyword_field) == syntax.keyword and len(row.fields) > syntax.name_field:
                yield row, syntax.name_field


def renamed(document: Document, names: Mapping[str, str]) -> Document:
    changes = {}
    for row, place in references(document):
        old = row.fields[place]
        if names.get(old, old) != old:
            changes[row] = {place: f'"{names[old]}"'}
    return document.changed(changes) if changes else document


def locate(document: Document, model: Path, within: Path | None = None) -> dict[str, Path]:
    """The path of each side file, by its written name.

    One that is not there, or that lies outside the folder `within`, is sought beside the model.
    """
    found = {}
    for row, place in references(document):
        written = row.fields[place]
        path = _find(written, model.parent, within)
        if path is None:
            line = " ".join(document.lines[row.index].split())
            raise InputError(
                f"{model}, line {row.index + 1}: the file '{written}' is missing: {line}\n"
                "Put it beside the model, or correct its name."
            )
        found[written] = path
    return found


def portable_names(written: list[str], taken: set[str]) -> dict[str, str]:
    """A name in the output folder for each side file. `taken` holds the names in use, in lower case."""
    names = {}
    for old in written:
        path = PureWindowsPath(old)
        name = path.name if path.anchor or ".." in path.parts else path.as_posix()
        while name.lower() in taken or name.lower().startswith("design"):
            name = f"side-{PurePosixPath(name).name}"
        taken = taken | {name.lower()}
        names[old] = name
    return names


def _find(written: str, folder: Path, within: Path | None) -> Path | None:
    """Find a file by its path as written, by that path as Windows would read it, or by its bare name."""

    def is_allowed(path: Path) -> bool:
        return within is None or is_within(path, within)

    parts = PureWindowsPath(written).parts
    ways = [way for way in (parts, parts[-1:]) if is_allowed(folder.joinpath(*way))]
    guesses = (folder / written, *(_in_any_case(folder, way) for way in ways))
    return next((guess for guess in guesses if is_allowed(guess) and guess.is_file()), None)


def _in_any_case(folder: Path, parts: tuple[str, ...]) -> Path:
    for part in parts:
        try:
            folder = next(path for path in folder.iterdir() if path.name.lower() == part.lower())
        except (OSError, StopIteration):
            folder = folder / part
    return folder
