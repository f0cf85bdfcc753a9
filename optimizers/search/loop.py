"""The one search loop: budget, seed, workers, progress and Ctrl-C."""

import math
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from headworks.optimizers.search.algorithm import Algorithm, Standing
from headworks.optimizers.search.judge import Judge, Ledger
from headworks.optimizers.search.problem import Oracle, Problem, Score, Scored
from headworks.optimizers.search.workers import Order, Processes, ThisProcess, WorkerLostError, Workers

Ending = Literal["converged", "time limit", "simulation limit", "interrupted", "worker lost"]

_LONGEST_HISTORY = 4000


@dataclass(frozen=True)
class Settings:
    """Without a time limit, the same settings give the same design."""

    seed: int = 0
    workers: int = 1
    time_limit: float = math.inf
    max_simulations: float = math.inf
    started: float = field(default_factory=time.time)  # the time limit counts from here


class Milestone(NamedTuple):
    simulations: int
    seconds: float
    score: Score


@dataclass(frozen=True)
class Outcome:
    best: Scored
    simulations: int
    history: tuple[Milestone, ...]  # each improvement, thinned where there are thousands
    ending: Ending


# Told the search's standing and the share of its budget that is spent.
Progress = Callable[[Milestone, float], None]


def search(
    problem: Problem[Oracle], algorithm: Algorithm, settings: Settings, progress: Progress | None = None
) -> Outcome:
    """Run until the algorithm has converged, the budget is spent, or the user presses Ctrl-C."""
    with interruption() as interrupted, closing(problem.open()) as oracle:
        state = _Search(problem, oracle, settings, interrupted, progress)
        workers = ThisProcess(oracle) if settings.workers == 1 else Processes(problem, settings.workers)
        with closing(workers):
            try:
                ending = state.run(algorithm, workers)
            except WorkerLostError:
                ending = "interrupted" if interrupted.is_set() else "worker lost"
        return Outcome(state.best, state.simulations, tuple(state.history), ending)


class _Search:
    def __init__(
        self,
        problem: Problem[Oracle],
        oracle: Oracle,
        settings: Settings,
        interrupted: threading.Event,
        progress: Progress | None,
    ) -> None:
        self._settings, self._interrupted, self._progress = settings, interrupted, progress
        self._runs_per_score = oracle.runs_per_score
        self._deadline = settings.started + settings.time_limit
        # The start is scored whatever the budget, so that there is always a design to hand out.
        self.best = Scored(problem.start, Judge(oracle).score(problem.start))
        self.simulations = oracle.runs_per_score
        self.history = [Milestone(self.simulations, self._seconds(), self.best.score)]

    def run(self, algorithm: Algorithm, workers: Workers) -> Ending:
        settings = self._settings
        random = np.random.default_rng(settings.seed)
        orders: deque[Order] = deque()
        number = 0
        while True:
            while len(orders) < workers.capacity and not self._ending():
                free = settings.max_simulations - self.simulations - sum(order.allowance for order in orders)
                if free < self._runs_per_score:
                    break
                task = algorithm.ask(Standing(self.best, self._spent(0), settings.workers, random))
                if task is None:
                    break
                number += 1
                allowance = int(min(free, task.scores * self._runs_per_score))
                orders.append(Order(number, task, settings.seed, allowance, self._deadline))
                workers.submit(orders[-1])
            if not orders:
                return self._ending() or "converged"
            order = orders.popleft()
            answer, ledger = workers.finish(order, self._watch)
            self._enter(ledger)
            algorithm.tell(order.task, answer, ledger.best)

    def _ending(self) -> Ending | None:
        if self._interrupted.is_set():
            return "interrupted"
        if self.simulations + self._runs_per_score > self._settings.max_simulations:
            return "simulation limit"
        return "time limit" if time.time() >= self._deadline else None

    def _seconds(self) -> float:
        return time.time() - self._settings.started

    def _spent(self, runs_under_way: int) -> float:
        by_runs = (self.simulations + runs_under_way) / self._settings.max_simulations
        return min(1.0, max(by_runs, self._seconds() / self._settings.time_limit))

    def _watch(self, runs: int, score: Score | None) -> bool:
        if self._progress:
            best = min(self.best.score, score or self.best.score)
            self._progress(Milestone(self.simulations + runs, self._seconds(), best), self._spent(runs))
        return self._interrupted.is_set()

    def _enter(self, ledger: Ledger) -> None:
        for runs, clock, score in ledger.improvements:
            if score < self.history[-1].score:
                seconds = max(clock - self._settings.started, self.history[-1].seconds)
                self.history.append(Milestone(self.simulations + runs, seconds, score))
        if len(self.history) > _LONGEST_HISTORY:
            del self.history[1:-1:2]
        if ledger.best and ledger.best.score < self.best.score:
            self.best = ledger.best
        self.simulations += ledger.simulations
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
