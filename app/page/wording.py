"""Messages speak of keys and flags. On the page, they speak of the form's fields."""

import re
from collections.abc import Iterator
from functools import cache

from ..jobs.registry import JOBS
from ..studies.declaring import DeclaredKey, Option

# A word in backticks, a flag, a section, or a name with an underscore that is no part of a file's name.
_KEY = re.compile(
    r"`\[*(\w+)\]*`|(?<![\w-])--([a-z-]+)|\[\[?([a-z_]+)\]\]?|(?<![\w'./-])([a-z]+_[a-z_\d]+)(?![\w'-]|\.\w)"
)


def in_form_words(text: str, task: str) -> str:
    labels = labels_of(task)

    def label(match: re.Match[str]) -> str:
        name = next(filter(None, match.groups())).replace("-", "_")
        return f"\u201c{labels[name]}\u201d" if name in labels else match[0]

    return _KEY.sub(label, text).replace("`", "")


def all_keys(task: str) -> Iterator[DeclaredKey]:
    waiting = JOBS[task].study.keys_in_reading_order() if task in JOBS else []
    while waiting:
        key = waiting.pop(0)
        waiting += key.inner_keys
        yield key


@cache
def labels_of(task: str) -> dict[str, str]:
    """By the name of each key and of its option. Of two keys with one name, the earlier counts."""
    labels: dict[str, str] = {}
    for key in all_keys(task):
        labels.setdefault(key.name, key.label)
        if option := key.mark(Option):
            labels.setdefault(option.name, key.label)
    return labels
