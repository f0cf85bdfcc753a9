"""The days of the week as people write them. EPANET itself knows no weekdays."""

import re
from collections.abc import Collection

from ..errors import InputError
from ..units import DAY

Days = tuple[int, ...]  # in order, with 0 for Monday

WEEK = 7 * int(DAY)
DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
EVERY_DAY: Days = tuple(range(7))

_RANGES_BY_NAME = {
    r"(week|work|working|business) ?days?": "mon-fri",
    r"week[ -]?ends?": "sat-sun",
    r"^(all|any|every)( ?days?| week)?$|daily": "mon-sun",
}
_DAY_OR_WEEKEND = ("w", "we")
_UP_TO = re.compile(r"\s*(?:[-\u2010-\u2015\u2212~]+|\.{2,}|\b(?:to|through|thru|until|till)\b)\s*")
_AND = re.compile(r"[\s,;/&+|]+|\b(?:and|only|all|every)\b")


def day_named(text: str) -> int | None:
    """The number of the day with this name, which may be cut short if it still fits only one day."""
    word = text.strip().lower().removesuffix(".")
    word = "wed" if word == "weds" else word
    days = [day for day, name in enumerate(DAY_NAMES) if f"{name.lower()}s".startswith(word)]
    return days[0] if len(days) == 1 else None


def days_in(text: str) -> Days:
    """The days of a list of names and ranges. A range may pass the end of the week, as Fri-Mon does."""
    words = " ".join(text.lower().split())
    if re.search(r"\d", words):
        raise InputError(
            f"'{text}' has a number, and weeks begin on different days. Write names, such as Mon-Fri."
        )
    for name, as_range in _RANGES_BY_NAME.items():
        words = re.sub(rf"\b(?:{name})\b", as_range, words)
    unknown = InputError(
        f"'{text}' does not clearly name days of the week. Write them as Mon-Fri, Sat & Sun or all."
    )
    days: set[int] = set()
    for part in filter(None, _AND.split(_UP_TO.sub("-", words))):
        first, dash, last = part.partition("-")
        begins = day_named(first)
        ends = day_named(last) if dash else begins
        if begins is None or ends is None or (dash and begins == ends):
            raise unknown
        days |= {(begins + later) % 7 for later in range((ends - begins) % 7 + 1)}
    if not days or words in _DAY_OR_WEEKEND:
        raise unknown
    return tuple(sorted(days))


def name_of_days(days: Collection[int]) -> str:
    """The days in a form that `days_in` reads, such as "Mon-Wed, Sat"."""
    firsts = [day for day in sorted(days) if (day - 1) % 7 not in days] or [0]
    ranges = []
    for first in firsts:
        length = next((later for later in range(7) if (first + later) % 7 not in days), 7)
        ends = dict.fromkeys([first, (first + length - 1) % 7])
        ranges.append("-".join(DAY_NAMES[day][:3] for day in ends))
    return ", ".join(ranges)
