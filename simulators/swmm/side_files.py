"""The files that a SWMM model names: rain, time series, climate and interface files."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath

from ..errors import InputError
from ..inp.document import Document, Row, with_fields

_PLACES = {"RAINGAGES": (4, "FILE", 5), "TIMESERIES": (1, "FILE", 2), "TEMPERATURE": (0, "FILE", 1)}


def references(document: Document) -> Iterator[tuple[Row, int]]:
    """Each row that names a file to read, and the field that holds the name."""
    for section, (position, word, place) in (_PLACES | {"FILES": (0, "USE", 2)}).items():
        for row in document.rows(section):
            if row.word(position) == word and len(row.fields) > place:
                yield row, place


def renamed(document: Document, names: Mapping[str, str]) -> Document:
    lines = {
        row.index: with_fields(document.lines[row.index], {place: f'"{names[name]}"'})
        for row, place in references(document)
        if names.get(name := row.fields[place], name) != name
    }
    return document.edited(lines) if lines else document


def locate(document: Document, model: Path) -> dict[str, Path]:
    """By the name as written. A model that came from another computer has its files looked for beside it."""
    found = {}
    for row, place in references(document):
        written = row.fields[place]
        parts = PureWindowsPath(written).parts
        guesses = [model.parent / written, _in_any_case(model.parent, parts)]
        guesses.append(_in_any_case(model.parent, parts[-1:]))
        if not (path := next((guess for guess in guesses if guess.is_file()), None)):
            raise InputError(
                f"{model}, line {row.index + 1}: the file '{written}' is missing: "
                f"{' '.join(document.lines[row.index].split())}\nPut it beside the model, or correct its "
                "name."
            )
        found[written] = path
    return found


def portable_names(written: list[str], taken: set[str]) -> dict[str, str]:
    """Names under which the files can lie in an output folder. `taken` holds others there, in lower case."""
    names = {}
    for old in written:
        path = PureWindowsPath(old)
        name = path.name if path.anchor or ".." in path.parts else path.as_posix()
        while name.lower() in taken or name.lower().startswith("design"):
            name = f"side-{PurePosixPath(name).name}"
        taken = taken | {name.lower()}
        names[old] = name
    return names


def _in_any_case(folder: Path, parts: tuple[str, ...]) -> Path:
    for part in parts:
        try:
            folder = next(path for path in folder.iterdir() if path.name.lower() == part.lower())
        except (OSError, StopIteration):
            folder = folder / part
    return folder
