"""Reading users' files, and decoding them so that encoding gives the same bytes back."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError, did_you_mean

LARGEST_FILE = 250_000_000  # bytes

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# The two bytes of an everyday character, in each of the Chinese code pages.
_EVERYDAY = {"gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", "big5": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]"}
_CODE_PAGES = ["cp1252", "gb18030", "big5", "cp932", "cp949", "cp1251"]
_MOSTLY = 0.8  # the share of everyday characters that tells a code page
_SHORTEST_RUN = 1.5  # bytes outside ASCII in a row, on average, in text that is not Western


@dataclass(frozen=True)
class Encoding:
    codec: str
    mark: bytes = b""

    @property
    def is_wide(self) -> bool:
        """Whether ASCII takes more than a byte, which no engine reads."""
        return self.codec.startswith(("utf-16", "utf-32"))

    def encode(self, text: str) -> bytes:
        return self.mark + text.encode(self.codec)


def read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if size > LARGEST_FILE:
            raise InputError(
                f"{path}: at {size / 1e6:,.0f} MB it is beyond the limit of {LARGEST_FILE / 1e6:.0f} MB. "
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


def decode(data: bytes, codec: str | None = None, name: str = "") -> tuple[str, Encoding]:
    """The text, and an encoding that turns it into exactly these bytes again.

    `codec` is the encoding that the user names; a byte-order mark overrules it. `name` is for messages.
    """
    if codec and not _marked(data):
        return _decode_as(data, codec, name)
    for encoding in _guesses(data):
        try:
            text = data[len(encoding.mark) :].decode(encoding.codec)
        except UnicodeError:
            continue
        if encoding.encode(text) == data:
            return text, encoding
    # Any bytes are Latin-1 text.
    mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
    return data[len(mark) :].decode("latin-1"), Encoding("latin-1", mark)


def _decode_as(data: bytes, codec: str, name: str) -> tuple[str, Encoding]:
    encoding = Encoding(codecs.lookup(codec).name.removesuffix("-sig"))
    if encoding.codec in ("utf-16", "utf-32"):  # the byte order is still to be told
        return decode(data)
    try:
        return data.decode(encoding.codec), encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {codec} text. Name another encoding, or none to have it "
            "guessed."
        ) from None


def _guesses(data: bytes) -> Iterator[Encoding]:
    """The likeliest first."""
    if marked := _marked(data):
        yield marked
    if wide := _unmarked_wide(data):
        yield wide
    yield Encoding("utf-8")
    yield Encoding(_code_page(data))


def _marked(data: bytes) -> Encoding | None:
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return Encoding(codec, mark)
    return None


def _unmarked_wide(data: bytes) -> Encoding | None:
    """In UTF-16, every other byte of ASCII text is zero."""
    beginning = data[:200].rstrip(b"\0")
    even_zeros = beginning[::2].count(0)
    odd_zeros = beginning[1::2].count(0)
    if max(even_zeros, odd_zeros) <= len(beginning) / 4:
        return None
    return Encoding("utf-16-be" if even_zeros > odd_zeros else "utf-16-le")


def _code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Western text has lone accents; the scripts of the other code pages come in runs.
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(map(len, runs)) < _SHORTEST_RUN * len(runs):
        return "cp1252"
    # A model is nearly all digits, which would drown the few words that show the code page.
    words = re.findall(rb"[^\s\0;,]+", b" ".join(line for line in data.splitlines() if not line.isascii()))
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    # Statistics need more text than a few names, but everyday characters lie in a known range of each page.
    characters = re.findall(rb"[\x81-\xfe].", sample)
    counts = {
        codec: sum(bool(re.match(everyday, character)) for character in characters)
        for codec, everyday in _EVERYDAY.items()
    }
    likeliest = max(counts, key=lambda codec: counts[codec])
    if counts[likeliest] > _MOSTLY * len(characters):
        return likeliest
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
