"""What a job's searches have done so far, as plain data, so that they can go on after a kill."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .problem import Score, Scored

CheckpointEntry = dict[str, Any]

_SECONDS_BETWEEN_SAVES = 3.0
_MOST_TIME_SAVING = 0.02


@runtime_checkable
class Resumable(Protocol):
    """An algorithm that knows more than the best design and the front, which the loop keeps itself."""

    def get_state(self) -> Any:
        """Lists, dicts, numbers and text."""

    def set_state(self, saved: Any) -> None: ...


class CheckpointStore:
    """A page for each search of a job, in the order in which they begin."""

    def __init__(
        self, save: Callable[[list[CheckpointEntry]], None], pages: Iterable[CheckpointEntry] = ()
    ) -> None:
        self._save, self._pages = save, list(pages)
        self._current, self._due = -1, 0.0

    def turn(self, label: str) -> tuple[CheckpointEntry | None, bool]:
        """The next search's saved page, if any, and whether that search had ended."""
        self._current += 1
        if self._current < len(self._pages) and self._pages[self._current]["label"] == label:
            return self._pages[self._current], self._current < len(self._pages) - 1
        del self._pages[self._current :]  # the job has taken another course this time
        return None, False

    @property
    def next_label(self) -> str | None:
        """Of the saved page that the next search would take up."""
        pages = self._pages[self._current + 1 :]
        return str(pages[0]["label"]) if pages else None

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def write(self, page: CheckpointEntry) -> None:
        self._pages[self._current :] = [page]
        if self.is_due or page["ending"] == "interrupted":
            started = time.monotonic()
            self._save(self._pages)
            now = time.monotonic()
            self._due = now + max(_SECONDS_BETWEEN_SAVES, (now - started) / _MOST_TIME_SAVING)


def packed_score(score: Score) -> list[float | None]:
    return [float(value) if math.isfinite(value) else None for value in score]


def unpacked_score(values: list[float | None]) -> Score:
    return Score(*(math.inf if value is None else value for value in values))


def packed(designs: Iterable[Scored]) -> list[list[Any]]:
    return [[design.tolist(), packed_score(score)] for design, score in designs]


def unpacked(rows: list[list[Any]]) -> list[Scored]:
    return [Scored(np.array(design, np.int64), unpacked_score(score)) for design, score in rows]
