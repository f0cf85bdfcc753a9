"""Where tasks run: in this process, or in spawned ones that each hold the simulator open."""

import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, Protocol

import numpy as np

from headworks.simulators.errors import HeadworksError

from .algorithm import Task
from .cache import ScoreCache
from .evaluator import BudgetSpentError, Evaluator, TaskLog
from .problem import Problem, Score, Simulator

# Told the runs of the tasks under way and their best score; answers whether to stop.
Watcher = Callable[[int, Score | None], bool]
Finished = tuple[Any, TaskLog]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_BETWEEN_LOOKS = 0.1


@dataclass(frozen=True)
class Assignment:
    """A task with all that decides its result, so that it is the same in any worker."""

    number: int
    task: Task
    seed: int
    allowance: int
    deadline: float
    cache: ScoreCache  # as it stood when the task was asked for

    def carry_out(self, simulator: Simulator, report: Callable[[TaskLog], bool]) -> Finished:
        evaluator = Evaluator(simulator, self.allowance, self.deadline, report, self.cache)
        try:
            evaluator.check()
            answer = self.task.run(evaluator, np.random.default_rng([self.seed, self.number]))
        except BudgetSpentError:
            answer = None
        return answer, evaluator.log


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many assignments should be out at once."""

    def submit(self, assignment: Assignment) -> None: ...

    def finish(self, assignment: Assignment, watch: Watcher) -> Finished: ...

    def close(self) -> None: ...


class ThisProcess:
    capacity = 1

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    def submit(self, assignment: Assignment) -> None:
        """The work is done when it is waited for."""

    def finish(self, assignment: Assignment, watch: Watcher) -> Finished:
        return assignment.carry_out(self._simulator, lambda log: watch(*_summary(log)))

    def close(self) -> None:
        """The simulator belongs to the caller."""


class Processes:
    def __init__(self, problem: Problem[Simulator], count: int) -> None:
        # loky spawns on every system, and needs no __main__ guard in the user's script.
        from loky import ProcessPoolExecutor
        from loky.backend import get_context

        context = get_context("loky")
        # Answers are taken in order, so spare assignments keep a worker busy while a longer task ends.
        self.capacity = 2 * count
        self._stop = context.Event()
        self._reports = context.SimpleQueue()
        self._pool = ProcessPoolExecutor(
            count,
            context=context,
            initializer=_start_worker,
            initargs=(problem, self._stop, self._reports),
            env=_ONE_THREAD,
        )
        self._futures: dict[int, Future[Finished]] = {}
        self._under_way: dict[int, tuple[int, Score | None]] = {}

    def submit(self, assignment: Assignment) -> None:
        with _ctrl_c_held_back():
            self._futures[assignment.number] = self._pool.submit(_work, assignment)

    def finish(self, assignment: Assignment, watch: Watcher) -> Finished:
        from loky.process_executor import BrokenProcessPool

        future = self._futures[assignment.number]
        while True:
            done = wait([future], _SECONDS_BETWEEN_LOOKS).done
            while not self._reports.empty():
                number, summary = self._reports.get()
                self._under_way[number] = summary
            runs = sum(count for count, _ in self._under_way.values())
            if watch(runs, min((score for _, score in self._under_way.values() if score), default=None)):
                self._stop.set()
            if done:
                break
        del self._futures[assignment.number]
        self._under_way.pop(assignment.number, None)
        try:
            return future.result()
        except BrokenProcessPool:
            raise WorkerLostError from None

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(kill_workers=bool(self._futures))


class WithPromptTasks:
    """Processes take seconds to start. A task that is marked `is_prompt` runs in this one meanwhile."""

    def __init__(self, processes: Workers, simulator: Simulator) -> None:
        self._processes = processes
        self._here = ThisProcess(simulator)
        self.capacity = processes.capacity

    def submit(self, assignment: Assignment) -> None:
        self._workers_for(assignment).submit(assignment)

    def finish(self, assignment: Assignment, watch: Watcher) -> Finished:
        return self._workers_for(assignment).finish(assignment, watch)

    def close(self) -> None:
        self._processes.close()

    def _workers_for(self, assignment: Assignment) -> Workers:
        return self._here if getattr(assignment.task, "is_prompt", False) else self._processes


class WorkerLostError(HeadworksError):
    """A worker process died, which ends the search with what it has found."""


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A process started meanwhile inherits this, so Ctrl-C cannot break into its imports."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the block
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


_worker: dict[str, Any] = {}  # a worker process's own simulator and channels


def _start_worker(problem: Problem[Simulator], stop: Any, reports: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process; the main one decides
    _worker.update(simulator=problem.open(), stop=stop, reports=reports)


def _work(assignment: Assignment) -> Finished:
    def report(log: TaskLog) -> bool:
        if log.simulations:
            _worker["reports"].put((assignment.number, _summary(log)))
        return bool(_worker["stop"].is_set())

    return assignment.carry_out(_worker["simulator"], report)


def _summary(log: TaskLog) -> tuple[int, Score | None]:
    return log.simulations, log.best.score if log.best else None
