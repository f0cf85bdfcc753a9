"""Reads users' files, as bytes and as text."""

import math
from codecs import BOM_UTF8
from pathlib import Path

from charset_normalizer import from_bytes

from .errors import InputError, did_you_mean
from .messages import assumption

LARGEST_FILE = 250_000_000  # bytes

# The likeliest encoding comes first. Similar ones cannot be told from these, so they need --encoding.
_NARROW = ["utf_8", "cp1252", "cp1251", "gb18030", "big5", "latin_1"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_SAMPLE = 1_000_000  # bytes; the library's own few samples would miss a model's names among its digits


def read_bytes(path: Path, most: int = LARGEST_FILE) -> bytes:
    try:
        size = path.stat().st_size
        if size > most:
            raise InputError(
                f"{path}: at {size / 1e6:,.1f} MB it is beyond the limit of {most / 1e6:.0f} MB. "
                "Check that it is the right file, or cut it down."
            )
        return path.read_bytes()
    except FileNotFoundError:
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = did_you_mean(path.name, beside) or " Check the path."
        raise InputError(f"{path}: no such file.{hint}") from None
    except (OSError, ValueError) as error:
        reason = "this is a folder" if path.is_dir() else getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}). Give the path of a readable file.") from None


def decode(data: bytes, codec: str | None = None, name: str = "") -> tuple[str, str]:
    """The text without its byte-order mark, and its encoding. `name` is for messages.

    `codec` is the encoding that the user named. It applies only to files that are not Unicode.
    """
    data = data.removeprefix(BOM_UTF8)  # an editor may keep the mark, yet save the rest in a code page
    codecs = _NARROW + _WIDE if b"\0" in data else _NARROW
    matches = from_bytes(data, steps=1, chunk_size=_SAMPLE, threshold=math.inf, cp_isolation=codecs)
    # Several encodings often fit equally well, and the library would then choose by the alphabet.
    ranked = sorted(matches, key=lambda match: (match.chaos, codecs.index(match.encoding)))
    fitting = [match.encoding for match in ranked]
    if fitting[0].startswith("utf"):
        codec = fitting[0]
    elif "utf_8" in fitting:  # bytes are hardly ever valid UTF-8 by chance
        codec = "utf_8"
    codec = (codec or fitting[0]).replace("_", "-")
    try:
        return data.decode(codec).removeprefix("\ufeff"), codec
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {codec} text. Name another encoding, or none to have it "
            "guessed."
        ) from None


def guess_note(name: str, codec: str) -> str:
    return assumption(
        f"{name} is not Unicode, and is read as {codec}.",
        "If its names look wrong, give --encoding, such as cp1250 (Central European), cp1253 (Greek), cp1254 "
        "(Turkish) or gbk (Chinese).",
    )
