"""The one search loop: budget, seed, workers, progress, checkpoints and Ctrl-C."""

import math
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from headworks.simulators import job_clock
from headworks.simulators.folders import sweep_scratch_folders

from .algorithm import Algorithm, Concluding, SearchState, Task
from .cache import ScoreCache, key_of
from .checkpoint import BudgetSpent, CheckpointEntry, CheckpointStore, packed_history
from .cluster import Cluster
from .evaluator import Evaluator, TaskLog
from .front import Front
from .inheriting import inherit
from .problem import Design, Problem, Score, Scored, Simulator
from .record import Ending, HistoryPoint, SearchRecord
from .resuming import resumed, saved_designs, working_state
from .workers import Assignment, Processes, WorkerLostError

# A search has converged if it asks only for designs that it knows, in so many tasks or so many times on end.
_MOST_IDLE_TASKS = 500
_MOST_REPEATS = 20_000

VerifiedT = TypeVar("VerifiedT")
Workers = Processes | Cluster


@dataclass(frozen=True)
class SearchSettings:
    """Without a time limit, the same settings give the same design."""

    seed: int = 0
    workers: int = 1
    time_limit: float = math.inf
    max_simulations: float = math.inf
    started: float = field(default_factory=job_clock.now)  # the time limit counts from here
    checkpoints: CheckpointStore | None = None
    client: Any = None  # of dask.distributed, whose workers then take the tasks
    stop: threading.Event = field(default_factory=threading.Event)  # any thread may set it
    stretch: tuple[float, float] = (0.0, 1.0)  # of the algorithm's schedule, where it pauses between searches

    @property
    def deadline(self) -> float:
        return self.started + self.time_limit

    @property
    def seconds_left(self) -> float:
        return self.deadline - job_clock.now()


@dataclass(frozen=True)
class SearchResult:
    best: Scored
    simulations: int
    history: tuple[HistoryPoint, ...]
    ending: Ending
    front: Front = field(default_factory=Front)
    runners_up: tuple[Design, ...] = ()  # that met the limits too: the next best, and last the start

    def first_that_holds(
        self, verify: Callable[[Design], VerifiedT], holds: Callable[[VerifiedT], bool]
    ) -> VerifiedT:
        """Verify the winner. If it fails, return the best runner-up that holds, if there is one."""
        winner = verify(self.best.design)
        return winner if holds(winner) else next(filter(holds, map(verify, self.runners_up)), winner)


def search(
    problem: Problem[Simulator],
    algorithm: Algorithm,
    settings: SearchSettings,
    progress: Callable[[HistoryPoint], None] = lambda _: None,
    *,
    start_score: Score | None = None,
    label: str = "",
) -> SearchResult:
    """Run until the algorithm has converged, the budget is spent, or the user stops it.

    `start_score` saves a run where the caller has made it. `label` tells a job's searches apart in a
    checkpoint.
    """
    store = settings.checkpoints
    entry = store.begin_search(label, problem) if store else None
    with interruption(settings.stop), closing(problem.open()) as simulator:
        if store and entry:
            seconds_before = settings.started - store.job_started
            record = resumed(entry, algorithm, problem, simulator, start_score, seconds_before)
            if store.is_replaying:
                return _result(record, entry.ending or "converged")
        else:
            record = _first_record(problem, simulator, settings, start_score)
            if store:
                evaluator = Evaluator(simulator, settings.max_simulations - record.simulations)
                inherit(record, algorithm, problem, evaluator, store, label, settings.started)

        loop = _Loop(problem, algorithm, settings, record, label, simulator.runs_per_score, progress)
        if entry:
            loop.go_on_from(entry, seconds_before)
        loop.save(None)
        # After each small product, BLAS's spare threads would spin on the cores that the workers need.
        with _workers(problem, simulator, settings) as workers, threadpool_limits(1, "blas"):
            ending = loop.run(workers)
        loop.save(ending)
        return _result(record, ending)


def _first_record(
    problem: Problem[Simulator], simulator: Simulator, settings: SearchSettings, start_score: Score | None
) -> SearchRecord:
    """The start is scored whatever the budget, so that there is always a design to hand out."""
    start = Scored(problem.start, start_score or Evaluator(simulator).score(problem.start))
    simulations = 0 if start_score else simulator.runs_per_score
    history = [HistoryPoint(simulations, job_clock.now() - settings.started, start.score)]
    return SearchRecord(start, start, simulations, history, Front([start]))


@contextmanager
def _workers(
    problem: Problem[Simulator], simulator: Simulator, settings: SearchSettings
) -> Iterator[Workers]:
    workers: Workers
    if settings.client:
        workers = Cluster(problem, settings.client, settings.workers)
    else:
        workers = Processes(problem, settings.workers, simulator)
    try:
        yield workers
    finally:
        workers.close()
        sweep_scratch_folders()  # of these workers, and of any job that was killed


def _result(record: SearchRecord, ending: Ending) -> SearchResult:
    history = tuple(record.history)
    return SearchResult(
        record.best, record.simulations, history, ending, record.front, record.feasible_fallbacks()
    )


@dataclass(eq=False)
class _Loop:
    """The loop asks the algorithm for tasks while workers are free, and tells it the answers in order."""

    _problem: Problem[Simulator]
    _algorithm: Algorithm
    _settings: SearchSettings
    _record: SearchRecord
    _label: str
    _runs_per_score: int
    _progress: Callable[[HistoryPoint], None]

    def __post_init__(self) -> None:
        self._least_runs = self._runs_per_score  # that a task can do anything with
        self._random = np.random.default_rng([self._settings.seed, self._record.tasks])
        self._time_spent_before = 0.0  # the share of the time that went before a resume
        self._under_way: deque[Assignment] = deque()
        self._cache = ScoreCache.suited_to(self._problem.estimated_seconds)
        self._cache.add({key_of(self._record.best.design): self._record.best.score})
        self._idle_tasks = 0
        self._repeats = 0

    def go_on_from(self, entry: CheckpointEntry, seconds_before: float) -> None:
        self._random.bit_generator.state = entry.random
        # Under a raised time limit the share is smaller, or a method would stay at its schedule's end.
        share_of_job = seconds_before / (seconds_before + self._settings.time_limit)
        self._time_spent_before = min(entry.spent.share_of_time, share_of_job)

    def run(self, workers: Workers) -> Ending:
        try:
            self._keep_busy(workers)
            while self._under_way:
                self._finish_oldest(workers)
                self._keep_busy(workers)
            if self._ending() == "time limit":
                self._conclude(workers)
        except WorkerLostError:
            return "interrupted" if self._settings.stop.is_set() else "worker lost"
        return self._ending() or "converged"

    def _keep_busy(self, workers: Workers) -> None:
        while len(self._under_way) < workers.capacity and not self._ending():
            task = self._next_task()
            if task is None:
                return
            self._hand_out(task, workers, self._settings.deadline)

    def _conclude(self, workers: Workers) -> None:
        if isinstance(self._algorithm, Concluding):
            for task in self._algorithm.last_tasks(self._settings.workers):
                self._hand_out(task, workers, deadline=math.inf)
        while self._under_way:
            self._finish_oldest(workers)

    def _next_task(self) -> Task | None:
        if self._runs_free() < self._least_runs:
            return None
        settings = self._settings
        record = self._record
        share = max(record.simulations / settings.max_simulations, self._time_spent())
        spent = float(np.interp(share, (0, 1), settings.stretch))
        return self._algorithm.ask(
            SearchState(record.best, spent, settings.workers, self._random, record.front)
        )

    def _hand_out(self, task: Task, workers: Workers, deadline: float) -> None:
        self._record.tasks += 1
        allowance = int(min(self._runs_free(), task.scores * self._runs_per_score))
        assignment = Assignment(
            self._record.tasks, task, self._settings.seed, allowance, deadline, self._cache.copy()
        )
        self._under_way.append(assignment)
        workers.submit(assignment)

    def _finish_oldest(self, workers: Workers) -> None:
        assignment = self._under_way.popleft()
        answer, log = workers.finish(assignment, self._watch)
        self._record.add(log, self._settings.started)
        self._remember(log)
        self._watch(0, None)
        if log.ran_out_of_runs and not log.simulations:
            self._least_runs = max(self._least_runs, assignment.allowance + 1)
        self._algorithm.tell(assignment.task, answer, log.best)
        if self._settings.checkpoints and self._settings.checkpoints.is_due:
            self.save(None)

    def _runs_free(self) -> float:
        promised = sum(assignment.allowance for assignment in self._under_way)
        return self._settings.max_simulations - self._record.simulations - promised

    def _remember(self, log: TaskLog) -> None:
        self._cache.add(log.scores)
        if log.simulations:
            self._idle_tasks = 0
            self._repeats = 0
        elif log.repeats:
            self._idle_tasks += 1
            self._repeats += log.repeats

    def _ending(self) -> Ending | None:
        if self._settings.stop.is_set():
            return "interrupted"
        if self._record.simulations + self._least_runs > self._settings.max_simulations:
            return "simulation limit"
        if self._settings.seconds_left <= 0:
            return "time limit"
        if self._idle_tasks >= _MOST_IDLE_TASKS or self._repeats >= _MOST_REPEATS:
            return "converged"
        return None

    def _watch(self, runs_under_way: int, their_best: Score | None) -> bool:
        """Tell of the progress, and answer whether to stop."""
        best = min(self._record.best.score, their_best or self._record.best.score)
        seconds = job_clock.now() - self._settings.started
        self._progress(HistoryPoint(self._record.simulations + runs_under_way, seconds, best))
        return self._settings.stop.is_set()

    def _time_spent(self) -> float:
        share = min((job_clock.now() - self._settings.started) / self._settings.time_limit, 1.0)
        return self._time_spent_before + (1 - self._time_spent_before) * share

    def save(self, ending: Ending | None) -> None:
        store = self._settings.checkpoints
        if store:
            store.update(lambda: self._entry(ending, store))

    def _entry(self, ending: Ending | None, store: CheckpointStore) -> CheckpointEntry:
        record = self._record
        return CheckpointEntry(
            label=self._label,
            ending=ending,
            spent=BudgetSpent(record.simulations, record.tasks, self._time_spent()),
            designs=saved_designs(self._problem, record, self._algorithm),
            history=packed_history(record.history, self._settings.started - store.job_started),
            random=dict(self._random.bit_generator.state),
            working_state=working_state(self._problem, record.best.design, self._algorithm),
            goal=store.goal,
        )


@contextmanager
def interruption(stop: threading.Event) -> Iterator[None]:
    """The first Ctrl-C sets the event, so the search can end in good order. A second one raises as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def on_press(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = signal.signal(signal.SIGINT, on_press)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous if previous is not None else signal.default_int_handler)
