"""What a checkpoint holds of each search of a job, as plain data, and when it is saved.

An entry keeps what is the user's (designs by element and value, the front, the history and the budget
spent) apart from the method's working state, which a later release may be unable to use.

A job that has finished goes on under a larger budget in a new round: it makes all its searches again with
what is left of that budget, and each begins with what the earlier rounds found for the same goal.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.errors import InputError

from .problem import Description, Problem, Score, Scored, Simulator
from .record import STOPPED_EARLY, Ending, HistoryPoint

PackedScore = list[float | None]  # JSON has no infinity
PackedHistory = list[tuple[int, float, PackedScore]]  # simulations, seconds since the job began, and score

_SECONDS_BETWEEN_SAVES = 3.0
_MOST_TIME_SAVING = 0.02  # as a share of the search's time
_SECONDS_FREE_FOR_SAVING = 2.0  # in a job, beyond that share, for saves at the ends of its searches


@contextmanager
def reading_saved_data(file: object = "checkpoint.json") -> Iterator[None]:
    """Turn any fault in the shape of saved data into one clear error."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise InputError(f"{file}: this is no checkpoint, or a damaged one. Run without resume.") from None


@dataclass(frozen=True)
class SavedDesign:
    """A saved design. In a list, each holds only what differs from the one before, to save space."""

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
    """A method's own state. It may number the choices of designs, so it fits one encoding only."""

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
    history: PackedHistory
    random: dict[str, Any]  # the state of NumPy's generator
    working_state: WorkingState | None
    goal: int = 0  # which of the job's designs it seeks, such as that of one point of a sweep

    def __post_init__(self) -> None:
        if not (self.designs.best and self.history):
            raise ValueError("a search always has a best design and a history")
        np.random.default_rng().bit_generator.state = self.random  # which refuses what is no such state


@dataclass(frozen=True)
class Finish:
    """How a round ended. The figures are the job's, from its first round on."""

    ending: Ending
    simulations: int
    seconds: float
    runs_to_check: int  # that this round made outside its searches, and that another would make again
    history: PackedHistory  # of the study's own design
    time_limit: float | None
    max_simulations: float | None
    had_default_budget: bool


@dataclass
class Rounds:
    """What a checkpoint holds of the job as a whole."""

    finish: Finish | None = None  # of this round, once it has ended
    earlier_finish: Finish | None = None
    earlier_searches: list[CheckpointEntry] = field(default_factory=list)
    last_result: tuple[int, float] | None = None  # its simulations and seconds, by which it is known again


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
        rounds: Rounds | None = None,
    ) -> None:
        self.rounds = rounds or Rounds()
        self.goal = 0  # of the current search
        self.job_started = job_started  # by the clock, as if the job had never been stopped
        self._save = save
        self._to_resume = list(saved)
        self._entries: list[CheckpointEntry] = []  # of the searches before the current one
        self._current: CheckpointEntry | None = None
        self._next_save = 0.0
        self._seconds_saving = 0.0

    @property
    def next_label(self) -> str | None:
        """The label of the saved entry that the next search would resume."""
        return self._to_resume[0].label if self._to_resume else None

    def begin_search(self, label: str, problem: Problem[Simulator]) -> CheckpointEntry | None:
        """The saved entry of the search that begins now, if it has one."""
        if self._current:
            self._entries.append(self._current)
        self._current = None
        if self.next_label == label:
            saved = self._to_resume.pop(0)
            with reading_saved_data():
                entry = saved if isinstance(saved, CheckpointEntry) else saved.migrated(problem)
            self._current = replace(entry, goal=self.goal)  # earlier releases saved none
        else:
            self._to_resume.clear()  # the job has gone another way this time
        return self._current

    def begin_round(self) -> None:
        """Begin a new round of a job that has finished. Call it before the first search."""
        rounds = self.rounds
        entries = [*rounds.earlier_searches, *self._saved_entries]
        rounds.earlier_searches = list({(entry.goal, entry.label): entry for entry in entries}.values())
        rounds.earlier_finish = rounds.finish
        rounds.finish = None
        self._to_resume.clear()

    @property
    def had_converged(self) -> bool:
        """Whether the last saved search for every goal had converged."""
        endings = {entry.goal: entry.ending for entry in self._saved_entries}
        return set(endings.values()) <= {"converged"}

    @property
    def _saved_entries(self) -> list[CheckpointEntry]:
        return [entry for entry in self._to_resume if isinstance(entry, CheckpointEntry)]

    @property
    def earlier_for_goal(self) -> list[CheckpointEntry]:
        return [entry for entry in self.rounds.earlier_searches if entry.goal == self.goal]

    def has_searched(self, label: str) -> bool:
        """Whether this round has made such a search for the current goal before."""
        return any((entry.goal, entry.label) == (self.goal, label) for entry in self._entries)

    @property
    def is_replaying(self) -> bool:
        """Whether the current search had ended, and a later one had begun, before the job was stopped."""
        return bool(self._to_resume)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next_save

    def update(self, make_entry: Callable[[], CheckpointEntry]) -> None:
        """Replace the current search's entry, and save if it is time to, or if the search has ended."""
        began = time.monotonic()
        self._current = make_entry()
        ending = self._current.ending
        # A sweep may have hundreds of short searches, and each save holds them all.
        allowed = _SECONDS_FREE_FOR_SAVING + _MOST_TIME_SAVING * (job_clock.now() - self.job_started)
        if self.is_due or ending in STOPPED_EARLY or (ending and self._seconds_saving < allowed):
            self.save()
            now = time.monotonic()
            self._seconds_saving += now - began
            self._next_save = now + max(_SECONDS_BETWEEN_SAVES, (now - began) / _MOST_TIME_SAVING)

    def save(self) -> None:
        self._save([*self._entries, self._current] if self._current else self._entries)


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


def packed_history(history: Iterable[HistoryPoint], seconds_before: float = 0.0) -> PackedHistory:
    return [
        (runs, round(seconds_before + seconds, 3), packed_score(score)) for runs, seconds, score in history
    ]


def unpacked_history(history: PackedHistory, seconds_before: float = 0.0) -> list[HistoryPoint]:
    return [
        HistoryPoint(runs, seconds - seconds_before, unpacked_score(score))
        for runs, seconds, score in history
    ]


def packed(designs: Iterable[Scored]) -> list[list[Any]]:
    """The designs and their scores as plain lists, for a method's working state."""
    return [[design.tolist(), packed_score(score)] for design, score in designs]


def unpacked(rows: list[list[Any]]) -> list[Scored]:
    return [Scored(np.array(design, np.int64), unpacked_score(score)) for design, score in rows]
