"""The count of simulations. The engines add to it, so no caller counts a run that it has asked for.

Each thread counts for itself, so jobs that run side by side do not mix their counts.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class RunCount:
    runs: int = 0


_current: ContextVar[RunCount | None] = ContextVar("run_count", default=None)


def count_runs(runs: int = 1) -> None:
    if count := _current.get():
        count.runs += runs


@contextmanager
def counted_apart(is_apart: bool = True) -> Iterator[RunCount]:
    """The runs of the block go to a count of their own, unless `is_apart` is false."""
    count = RunCount()
    token = _current.set(count if is_apart else _current.get())
    try:
        yield count
    finally:
        _current.reset(token)
