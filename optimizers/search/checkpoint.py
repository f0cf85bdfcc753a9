"""What a checkpoint holds of each search of a job, as plain data, and when it is saved.

An entry keeps what is the user's (designs by element and value, the front, the history and the budget
spent) apart from the method's working state, which a later release may be unable to use.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from headworks.simulators.errors import InputError

from .problem import Description, Problem, Score, Scored, Simulator
from .record import STOPPED_EARLY, Ending

PackedScore = list[float | None]  # JSON has no infinity

_SECONDS_BETWEEN_SAVES = 3.0
_MOST_TIME_SAVING = 0.02  # as a share of the search's time


@contextmanager
def reading_saved_data(file: object = "checkpoint.json") -> Iterator[None]:
    """What does not have the shape that was saved ends in one clear error."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise InputError(f"{file}: this is no checkpoint, or a damaged one. Run without resume.") from None


@dataclass(frozen=True)
class SavedDesign:
    """In a list, each design holds only what differs from the one before: a front has a thousand."""

    elements: Description
    without: list[str]  # elements that the design before has, and this one has not
    score: PackedScore | None


@dataclass(frozen=True)
class SavedDesigns:
    scoring: int  # the version of the rules that gave these scores
    best: list[SavedDesign]  # and after it the runners-up
    start: list[SavedDesign]
    front: list[SavedDesign]
    pool: list[SavedDesign]  # those that the method would go on from


@dataclass(frozen=True)
class BudgetSpent:
    simulations: int
    tasks: int
    share_of_time: float


@dataclass(frozen=True)
class WorkingState:
    """It may hold designs as the numbers of their choices, so it is good for one encoding only."""

    method: str | None  # None where the checkpoint did not say
    version: int
    encoding: str
    state: Any


@dataclass(frozen=True)
class CheckpointEntry:
    label: str  # tells a job's searches apart
    ending: Ending | None
    spent: BudgetSpent
    designs: SavedDesigns
    history: list[tuple[int, float, PackedScore]]  # simulations, seconds since the job began, and score
    random: dict[str, Any]  # the state of NumPy's generator
    working_state: WorkingState | None

    def __post_init__(self) -> None:
        if not (self.designs.best and self.history):
            raise ValueError("a search always has a best design and a history")
        np.random.default_rng().bit_generator.state = self.random  # which refuses what is no such state


class EarlierEntry(Protocol):
    """An entry in an earlier format, whose designs only the problem can put in the user's terms."""

    @property
    def label(self) -> str: ...

    def migrated(self, problem: Problem[Simulator]) -> CheckpointEntry: ...


class CheckpointStore:
    """An entry for each search of a job, in the order in which they begin."""

    def __init__(
        self,
        save: Callable[[list[CheckpointEntry]], None],
        job_started: float,
        saved: Iterable[CheckpointEntry | EarlierEntry] = (),
    ) -> None:
        self.job_started = job_started  # by the clock, as if the job had never been stopped
        self._save = save
        self._to_resume = list(saved)
        self._entries: list[CheckpointEntry] = []  # of the searches before the current one
        self._current: CheckpointEntry | None = None
        self._next_save = 0.0

    @property
    def next_label(self) -> str | None:
        """Of the saved entry that the next search would take up."""
        return self._to_resume[0].label if self._to_resume else None

    def begin_search(self, label: str, problem: Problem[Simulator]) -> CheckpointEntry | None:
        """The saved entry of the search that begins now, if it has one."""
        if self._current:
            self._entries.append(self._current)
        self._current = None
        if self.next_label == label:
            saved = self._to_resume.pop(0)
            with reading_saved_data():
                self._current = saved if isinstance(saved, CheckpointEntry) else saved.migrated(problem)
        else:
            self._to_resume.clear()  # the job has gone another way this time
        return self._current

    @property
    def is_replaying(self) -> bool:
        """Whether the current search had ended, and a later one had begun, before the job was stopped."""
        return bool(self._to_resume)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next_save

    def update(self, make_entry: Callable[[], CheckpointEntry]) -> None:
        """Replace the current search's entry, and save if it is time to, or if the search was stopped."""
        began = time.monotonic()
        self._current = make_entry()
        if self.is_due or self._current.ending in STOPPED_EARLY:
            self._save([*self._entries, self._current])
            now = time.monotonic()
            self._next_save = now + max(_SECONDS_BETWEEN_SAVES, (now - began) / _MOST_TIME_SAVING)


def as_differences(designs: Iterable[tuple[Description, Score | None]]) -> list[SavedDesign]:
    saved = []
    before: Description = {}
    for description, score in designs:
        changed = {
            key: value for key, value in description.items() if key not in before or before[key] != value
        }
        dropped = [key for key in before if key not in description]
        saved.append(SavedDesign(changed, dropped, packed_score(score) if score else None))
        before = description
    return saved


def in_full(saved: Sequence[SavedDesign]) -> Iterable[tuple[Description, Score | None]]:
    description: Description = {}
    for design in saved:
        description = description | design.elements
        for key in design.without:
            description.pop(key, None)
        yield description, unpacked_score(design.score) if design.score else None


def packed_score(score: Score) -> PackedScore:
    return [float(value) if math.isfinite(value) else None for value in score]


def unpacked_score(values: PackedScore) -> Score:
    return Score(*(math.inf if value is None else value for value in values))


def packed(designs: Iterable[Scored]) -> list[list[Any]]:
    """For a method's working state."""
    return [[design.tolist(), packed_score(score)] for design, score in designs]


def unpacked(rows: list[list[Any]]) -> list[Scored]:
    return [Scored(np.array(design, np.int64), unpacked_score(score)) for design, score in rows]
