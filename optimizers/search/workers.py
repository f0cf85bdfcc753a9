"""Where tasks run: in this process, or in spawned ones that each hold the simulator open."""

import pickle
import queue
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from headworks.simulators.children import Child, ChildLostError, Parent
from headworks.simulators.errors import HeadworksError

from .algorithm import Task
from .cache import ScoreCache
from .evaluator import BudgetSpentError, Evaluator, TaskLog
from .problem import Problem, Score, Simulator

# Told the runs of the tasks under way and their best score; answers whether to stop.
Watcher = Callable[[int, Score | None], bool]
Finished = tuple[Any, TaskLog]

_SECONDS_BETWEEN_LOOKS = 0.1
_MOST_LOSSES = 3  # of workers to one task, which is then taken to be their cause
_STOP = b""  # the message that ends a worker's task early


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


class Processes:
    """Local worker processes. A thread waits for each task, and gives it to a new worker if one dies.

    Workers take seconds to start, so a task that is marked `is_prompt` runs here, on `simulator`. If there is
    only one worker, every task does. Such a task runs only when its answer is waited for.
    """

    def __init__(self, problem: Problem[Simulator], count: int, simulator: Simulator) -> None:
        # Answers are taken in order, so spare assignments keep a worker busy while a longer task ends.
        self.capacity = 2 * count if count > 1 else 1  # how many assignments should be out at once
        self._problem = cloudpickle.dumps(problem) if count > 1 else b""
        self._count = count
        self._simulator = simulator
        self._threads = ThreadPoolExecutor(count)
        self._workers: list[Child] = []
        self._idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
        self._stop = threading.Event()
        self._closed = threading.Event()
        self._futures: dict[int, Future[Finished]] = {}
        self._under_way: dict[int, tuple[int, Score | None]] = {}

    def submit(self, assignment: Assignment) -> None:
        if self._count == 1 or getattr(assignment.task, "is_prompt", False):
            return
        if not self._workers:
            for worker in self._new_workers(self._count):
                self._idle.put(worker)
        number = assignment.number
        self._futures[number] = self._threads.submit(self._attend, number, cloudpickle.dumps(assignment))

    def finish(self, assignment: Assignment, watch: Watcher) -> Finished:
        future = self._futures.pop(assignment.number, None)
        if future is None:
            return assignment.carry_out(self._simulator, lambda log: watch(*_summary(log)))
        while True:
            done = wait([future], _SECONDS_BETWEEN_LOOKS).done
            summaries = list(self._under_way.values())
            runs = sum(count for count, _ in summaries)
            if watch(runs, min((score for _, score in summaries if score), default=None)):
                self._stop.set()
            if done:
                break
        self._under_way.pop(assignment.number, None)
        return future.result()

    def close(self) -> None:
        self._closed.set()
        try:
            self._threads.shutdown(cancel_futures=True)
        finally:
            for worker in self._workers:
                worker.close()

    def _new_workers(self, count: int) -> list[Child]:
        workers = []
        for _ in range(count):
            try:
                workers.append(Child(_serve))
            except OSError as error:  # the system has no memory or no process to spare
                raise WorkerLostError from error
            self._workers.append(workers[-1])
        for worker in workers:
            worker.send(self._problem)
        return workers

    def _attend(self, number: int, assignment: bytes) -> Finished:
        worker = self._idle.get()
        try:
            for _ in range(_MOST_LOSSES):
                if self._stop.is_set():
                    return None, TaskLog()
                try:
                    return self._answer_of(worker, number, assignment)
                except ChildLostError:
                    worker.close()
                    (worker,) = self._new_workers(1)
            raise WorkerLostError
        finally:
            self._idle.put(worker)

    def _answer_of(self, worker: Child, number: int, assignment: bytes) -> Finished:
        worker.send(assignment)
        while not self._closed.is_set():
            message = worker.receive(_SECONDS_BETWEEN_LOOKS)
            match message and pickle.loads(message):
                case BaseException() as error:
                    raise error
                case (answer, TaskLog() as log):
                    return answer, log
                case (runs, best):
                    self._under_way[number] = runs, best
            if self._stop.is_set():
                worker.send(_STOP)
        raise WorkerLostError


class WorkerLostError(HeadworksError):
    """A task can find no worker that survives it, which ends the search with what it has found."""


def _serve(parent: Parent) -> None:
    """Run tasks in a worker process. After an error, that error is the answer to every task."""

    def report(log: TaskLog) -> bool:
        if log.simulations:
            parent.send(pickle.dumps(_summary(log)))
        return parent.has_sent

    problem = parent.receive()
    try:
        simulator = pickle.loads(problem).open()
        while True:
            if (message := parent.receive()) != _STOP:
                parent.send(cloudpickle.dumps(pickle.loads(message).carry_out(simulator, report)))
    except BaseException as error:
        if not isinstance(error, HeadworksError):
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        while True:  # to end now would pass for a loss, and the task would be run again
            parent.send(cloudpickle.dumps(error))
            parent.receive()


def _summary(log: TaskLog) -> tuple[int, Score | None]:
    return log.simulations, log.best.score if log.best else None
