"""What opening a file has in common for both engines."""

from ..errors import InputError
from .document import Document

_SWMM_SECTIONS = {"SUBCATCHMENTS", "CONDUITS", "OUTFALLS", "RAINGAGES", "XSECTIONS"}
_MOST_ERRORS_SHOWN = 5
_ELEMENT_SECTIONS = ("JUNCTIONS", "PIPES", "CONDUITS", "STORAGE", "SUBCATCHMENTS")
MOST_ELEMENTS = 1_000_000


def is_swmm(document: Document) -> bool:
    return bool(_SWMM_SECTIONS & set(document.sections)) and "PIPES" not in document.sections


def readable(data: bytes, encoding: str | None, engine: str, name: str) -> tuple[Document, list[str]]:
    """The document as the engine can read it, and a note if that is another."""
    document = Document.from_bytes(data, encoding, name)
    lines = sum(map(document.line_count, _ELEMENT_SECTIONS))
    if lines > MOST_ELEMENTS:
        raise InputError(
            f"{name}: its nodes and links take {lines:,} lines, beyond the limit of {MOST_ELEMENTS:,}. "
            "Study a part of the network, or a skeleton of it."
        )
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
