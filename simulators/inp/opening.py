"""The steps of opening a file that are the same for both engines."""

import re

from ..input_limits import ELEMENT_LINES, MODEL_LINES
from .document import Document
from .sections import section_name

_SWMM_SECTIONS = {"SUBCATCHMENTS", "CONDUITS", "OUTFALLS", "RAINGAGES", "XSECTIONS"}
_MOST_ERRORS_SHOWN = 5
_ELEMENT_SECTIONS = ("JUNCTIONS", "PIPES", "CONDUITS", "STORAGE", "SUBCATCHMENTS")
_BEFORE_A_HEADER = b" \t\xef\xbb\xbf\xff\xfe"  # blanks, and the bytes of byte-order marks
_HEADER = re.compile(rb"(\[[A-Za-z_]+\])[^\r\n]*")


def read_document(data: bytes, encoding: str | None, name: str) -> Document:
    """Read a user's model. Its size is checked on the bytes, since text takes many times the memory."""
    narrow = data.replace(b"\0", b"")  # this turns wide ASCII characters into plain ones
    line_end = b"\n" if b"\n" in narrow else b"\r"
    MODEL_LINES.check(narrow.count(line_end), name)
    ELEMENT_LINES.check(_element_lines(narrow, line_end), name)
    return Document.from_bytes(data, encoding, name)


def _element_lines(data: bytes, line_end: bytes) -> int:
    lines = 0
    start = None  # where the current section began, if it lists elements
    for header in _HEADER.finditer(data):
        if data[data.rfind(line_end, 0, header.start()) + 1 : header.start()].strip(_BEFORE_A_HEADER):
            continue
        if start is not None:
            lines += data.count(line_end, start, header.start()) - 1
        start = header.end() if section_name(header[1].decode()) in _ELEMENT_SECTIONS else None
    return lines if start is None else lines + data.count(line_end, start)


def is_swmm(document: Document) -> bool:
    return bool(_SWMM_SECTIONS & set(document.sections)) and "PIPES" not in document.sections


def readable(data: bytes, encoding: str | None, engine: str, name: str) -> tuple[Document, list[str]]:
    """The document in a form that the engine can read, and a note if that differs from the file."""
    document = read_document(data, encoding, name)
    if document.to_bytes() == data:
        return document, []
    note = (
        f"{engine} cannot read this file's byte-order mark, wide characters or line ends, "
        f"so the design is saved as plain {document.encoding} text."
    )
    return document, [note]


def refusal_message(name: str, engine: str, errors: list[str]) -> str:
    shown = "".join(f"\n  {error}" for error in errors[:_MOST_ERRORS_SHOWN])
    more = f"\n  and {len(errors) - _MOST_ERRORS_SHOWN} more" if len(errors) > _MOST_ERRORS_SHOWN else ""
    remedy = f"Correct the file until it runs in {engine}."
    if "\N{NO-BREAK SPACE}" in shown:  # the line looks right, so the engine's words are no help
        remedy = f"That text has non-breaking spaces: type plain ones in their place. {remedy}"
    return f"{name}: {engine} refuses this model.{shown}{more}\n{remedy}"
