"""The exceptions that Headworks raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class HeadworksError(Exception):
    """The base class of every error that Headworks raises on purpose."""


class InputError(HeadworksError):
    """A file or an option cannot be used. The message names the place and the remedy."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known word, or an empty string if none is near."""
    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    return f" Did you mean '{by_lower[nearest[0]]}'?" if nearest else ""


def some_of(names: Iterable[str], most: int = 5) -> str:
    """The first few names and the number of the others, short enough for one sentence."""
    listed = list(names)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def with_article(noun: str) -> str:
    article = "an" if noun[0] in "aeiou" else "a"
    return f"{article} {noun}"
