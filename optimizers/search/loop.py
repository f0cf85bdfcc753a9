"""The one search loop: budget, seed, workers, progress, checkpoints and Ctrl-C."""

import math
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from . import checkpoint as checkpoints
from .algorithm import Algorithm, SearchState
from .checkpoint import CheckpointEntry, CheckpointStore, Resumable
from .cluster import Cluster
from .evaluator import Evaluator, TaskLog
from .front import Front
from .problem import Design, Problem, Score, Scored, Simulator
from .workers import Order, Processes, ThisProcess, WorkerLostError, Workers

Ending = Literal["converged", "time limit", "simulation limit", "interrupted", "worker lost"]

_LONGEST_HISTORY = 4000
_MOST_RUNNERS_UP = 4
# Raise this whenever a design may get another score than before, so that checkpoints are scored anew.
_SCORING = 2


@dataclass(frozen=True)
class SearchSettings:
    """Without a time limit, the same settings give the same design."""

    seed: int = 0
    workers: int = 1
    time_limit: float = math.inf
    max_simulations: float = math.inf
    started: float = field(default_factory=time.time)  # the time limit counts from here
    checkpoints: CheckpointStore | None = None
    client: Any = None  # of dask.distributed, whose workers then take the tasks
    stretch: tuple[float, float] = (0.0, 1.0)  # of the algorithm's schedule, where it pauses between searches

    @property
    def seconds_left(self) -> float:
        return self.started + self.time_limit - time.time()

    def part(self, share: float, runs_spent: float = 0, seconds_kept: float = 0.0) -> "SearchSettings":
        """For a search that begins now, with a share of what is left of this budget."""
        runs = share * (self.max_simulations - runs_spent)
        return replace(
            self,
            time_limit=max(share * (self.seconds_left - seconds_kept), 1e-3),
            max_simulations=max(math.floor(runs), 1) if math.isfinite(runs) else runs,
            started=time.time(),
        )


class HistoryPoint(NamedTuple):
    simulations: int
    seconds: float
    score: Score


@dataclass(frozen=True)
class SearchResult:
    best: Scored
    simulations: int
    history: tuple[HistoryPoint, ...]  # each improvement, thinned where there are thousands
    ending: Ending
    front: Front = field(default_factory=Front)
    runners_up: tuple[Design, ...] = ()  # that met the limits too: the next best, and last the start


# Told the search's standing and the share of its budget that is spent.
Progress = Callable[[HistoryPoint, float], None]


def search(
    problem: Problem[Simulator],
    algorithm: Algorithm,
    settings: SearchSettings,
    progress: Progress | None = None,
    *,
    start_score: Score | None = None,
    label: str = "",
) -> SearchResult:
    """Run until the algorithm has converged, the budget is spent, or the user presses Ctrl-C.

    `start_score` saves a run where the caller has made it. `label` tells a job's searches apart in a journal.
    """
    page, has_ended = settings.checkpoints.turn(label) if settings.checkpoints else (None, False)
    with interruption() as interrupted, closing(problem.open()) as simulator:
        running = _Search(algorithm, simulator.runs_per_score, settings, interrupted, progress, label)
        if page:
            running.set_state(page, problem, simulator, start_score)
            if has_ended:
                return running.outcome(page["ending"])
        else:
            # The start is scored whatever the budget, so that there is always a design to hand out.
            score = start_score or Evaluator(simulator).score(problem.start)
            running.begin(Scored(problem.start, score), 0 if start_score else simulator.runs_per_score)
        running.save(None)
        # After each small product, BLAS's spare threads would spin on the cores that the workers need.
        with closing(_workers(problem, simulator, settings)) as workers, threadpool_limits(1, "blas"):
            try:
                ending = running.run(workers)
            except WorkerLostError:
                ending = "interrupted" if interrupted.is_set() else "worker lost"
        running.save(ending)
        return running.outcome(ending)


def _workers(problem: Problem[Simulator], simulator: Simulator, settings: SearchSettings) -> Workers:
    if settings.client:
        return Cluster(problem, settings.client, settings.workers)
    return ThisProcess(simulator) if settings.workers == 1 else Processes(problem, settings.workers)


class _Search:
    best: Scored

    def __init__(
        self,
        algorithm: Algorithm,
        runs_per_score: int,
        settings: SearchSettings,
        interrupted: threading.Event,
        progress: Progress | None,
        label: str,
    ) -> None:
        self._algorithm, self._settings, self._label = algorithm, settings, label
        self._interrupted, self._progress, self._runs_per_score = interrupted, progress, runs_per_score
        self._least_runs = runs_per_score  # that a task can do anything with
        self._deadline = settings.started + settings.time_limit
        self._random = np.random.default_rng(settings.seed)
        self._number = self._simulations = 0
        self._spent_before = 0.0  # the share of the time that went before a resume
        self._history: list[HistoryPoint] = []
        self._front = Front()
        self._runners_up: list[Scored] = []
        self._start: list[Scored] = []

    def begin(self, start: Scored, runs: int) -> None:
        self.best, self._simulations, self._start = start, runs, [start]
        self._history.append(HistoryPoint(runs, self._seconds(), start.score))
        self._front.offer(*start)

    def outcome(self, ending: Ending) -> SearchResult:
        others = [one for one in (*self._runners_up, *self._start) if one.score.feasible]
        runners_up = tuple(one.design for one in others if not np.array_equal(one.design, self.best.design))
        return SearchResult(
            self.best, self._simulations, tuple(self._history), ending, self._front, runners_up
        )

    def run(self, workers: Workers) -> Ending:
        settings = self._settings
        orders: deque[Order] = deque()
        while True:
            while len(orders) < workers.capacity and not self._ending():
                free = settings.max_simulations - self._simulations - sum(order.allowance for order in orders)
                if free < self._least_runs:
                    break
                spent = float(np.interp(self._spent(0), (0, 1), settings.stretch))
                state = SearchState(self.best, spent, settings.workers, self._random, self._front)
                if (task := self._algorithm.ask(state)) is None:
                    break
                self._number += 1
                allowance = int(min(free, task.scores * self._runs_per_score))
                orders.append(Order(self._number, task, settings.seed, allowance, self._deadline))
                workers.submit(orders[-1])
            if not orders:
                return self._ending() or "converged"
            order = orders.popleft()
            answer, log = workers.finish(order, self._watch)
            self._enter(log)
            if log.ran_short and not log.simulations:
                self._least_runs = max(self._least_runs, order.allowance + 1)
            self._algorithm.tell(order.task, answer, log.best)
            if settings.checkpoints and settings.checkpoints.is_due:
                self.save(None)

    def save(self, ending: Ending | None) -> None:
        if not self._settings.checkpoints:
            return
        now = self._seconds()
        self._settings.checkpoints.write(
            {
                "label": self._label,
                "scoring": _SCORING,
                "ending": ending,
                "simulations": self._simulations,
                "tasks": self._number,
                "spent": self._time_spent(),
                "random": self._random.bit_generator.state,
                "best": checkpoints.packed([self.best]),
                "runners_up": checkpoints.packed(self._runners_up),
                "start": checkpoints.packed(self._start),
                "front": checkpoints.packed(self._front.members),
                "history": [
                    [runs, now - at, checkpoints.packed_score(score)] for runs, at, score in self._history
                ],
                "algorithm": self._algorithm.get_state() if isinstance(self._algorithm, Resumable) else None,
            }
        )

    def set_state(
        self,
        page: CheckpointEntry,
        problem: Problem[Simulator],
        simulator: Simulator,
        start_score: Score | None,
    ) -> None:
        now = self._seconds()
        self._simulations, self._number = page["simulations"], page["tasks"]
        self._spent_before = page["spent"]
        self._random.bit_generator.state = page["random"]
        (self.best,), self._front = (
            checkpoints.unpacked(page["best"]),
            Front(checkpoints.unpacked(page["front"])),
        )
        self._history = [
            HistoryPoint(runs, now - ago, checkpoints.unpacked_score(score))
            for runs, ago, score in page["history"]
        ]
        self._runners_up, self._start = (
            checkpoints.unpacked(page.get(k, [])) for k in ("runners_up", "start")
        )
        is_valid = page.get("scoring") == _SCORING or self._scored_anew(problem, simulator, start_score)
        if is_valid and isinstance(self._algorithm, Resumable):
            self._algorithm.set_state(page["algorithm"])

    def _scored_anew(
        self, problem: Problem[Simulator], simulator: Simulator, start_score: Score | None
    ) -> bool:
        """Whether an earlier release's best design still has its score. If not, nor have the others: the
        best and the front are scored again, and the algorithm must not rely on what it knew.

        These runs are not counted, which would shift the history of every later search.
        """
        evaluator, saved = Evaluator(simulator), self.best

        def anew(design: Design) -> Scored:
            if len(design) == len(problem.choices):  # a variable may have lost choices
                design = np.minimum(design, problem.choices - 1)
            return Scored(design, evaluator.score(design))

        self.best = anew(saved.design)
        self._start = [Scored(problem.start, start_score) if start_score else anew(problem.start)]
        is_same = np.array_equal(self.best.design, saved.design)
        is_same = is_same and np.allclose(self.best.score, saved.score, rtol=1e-6, atol=0)
        if not is_same:
            members = [anew(design) for design, _ in self._front.members]
            self._front = Front(members)
            self.best = min((self.best, *self._start, *members), key=lambda one: one.score)
            self._history.append(HistoryPoint(self._simulations, self._seconds(), self.best.score))
        return is_same

    def _ending(self) -> Ending | None:
        if self._interrupted.is_set():
            return "interrupted"
        if self._simulations + self._least_runs > self._settings.max_simulations:
            return "simulation limit"
        return "time limit" if time.time() >= self._deadline else None

    def _seconds(self) -> float:
        return time.time() - self._settings.started

    def _time_spent(self) -> float:
        share = min(self._seconds() / self._settings.time_limit, 1.0)
        return self._spent_before + (1 - self._spent_before) * share

    def _spent(self, runs_under_way: int) -> float:
        by_runs = (self._simulations + runs_under_way) / self._settings.max_simulations
        return min(1.0, max(by_runs, self._time_spent()))

    def _watch(self, runs: int, score: Score | None) -> bool:
        if self._progress:
            best = min(self.best.score, score or self.best.score)
            self._progress(HistoryPoint(self._simulations + runs, self._seconds(), best), self._spent(runs))
        return self._interrupted.is_set()

    def _enter(self, log: TaskLog) -> None:
        history = self._history
        for runs, clock, score in log.improvements:
            if score < history[-1].score:
                seconds = max(clock - self._settings.started, history[-1].seconds)
                history.append(HistoryPoint(self._simulations + runs, seconds, score))
        if len(history) > _LONGEST_HISTORY:
            del history[1:-1:2]
        if log.best and log.best.score < self.best.score:
            beaten = {one.score: one for one in (*self._runners_up, self.best, *log.beaten)}
            self._runners_up = [beaten[score] for score in sorted(beaten)[:_MOST_RUNNERS_UP]]
            self.best = log.best
        for member in log.front.members:
            self._front.offer(*member)
        self._simulations += log.simulations
        self._watch(0, None)


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, so the search can end in good order. A second one raises as usual."""
    pressed = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield pressed
        return

    def on_press(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = signal.signal(signal.SIGINT, on_press)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous if previous is not None else signal.default_int_handler)
