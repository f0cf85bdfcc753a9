"""Tasks on the workers of a dask.distributed cluster, which need share no disk with this machine."""

import pickle
import threading
import time
import uuid
import weakref
from collections import deque
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any, Self

import cloudpickle

from headworks.simulators import job_clock
from headworks.simulators.errors import InputError

from .problem import Problem, Simulator
from .workers import Assignment, Finished, Watcher, WorkerLostError

_SECONDS_TO_CONNECT = 5
_SECONDS_WITHOUT_WORKERS = 60.0
_SECONDS_PAST_STOP = 5.0
_SECONDS_BETWEEN_LOOKS = 0.5


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a cluster needs Dask. Install Headworks with its 'cluster' extra, or run: pip install "
            "distributed"
        ) from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise InputError(
            f"no Dask scheduler answers at '{address}'. Start one with `dask scheduler`, and give the "
            "address that it prints, such as tcp://host:8786."
        ) from None


def worker_count(client: Any) -> int:
    with suppress(TimeoutError):
        client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
    if not (count := len(client.nthreads())):
        raise InputError("the Dask scheduler has no workers. Start some with `dask worker ADDRESS`.")
    return count


class Cluster:
    """The workers of a Dask cluster. Dask itself gives a lost worker's tasks to the others."""

    def __init__(self, problem: Problem[Simulator], client: Any, count: int) -> None:
        from distributed import Event

        self.capacity = 2 * count
        self._client = client
        self._name = f"headworks-{uuid.uuid4().hex}"
        self._stop = Event(self._name, client)
        # A worker fetches a task's result once, and the scheduler can make it again if its holders die.
        self._problem = client.submit(_OpenProblem, cloudpickle.dumps(problem), key=self._name)
        self._scheduler_ahead = client.run_on_scheduler(time.time) - time.time()
        self._threads = sum(client.nthreads().values())
        self._waiting: deque[Assignment] = deque()
        self._futures: dict[int, Any] = {}
        self._task_ended = threading.Event()
        self._stopped_at = float("inf")

    @property
    def _clock_ahead(self) -> float:
        """How far the scheduler's clock is ahead of the job's."""
        return float(self._scheduler_ahead + job_clock.seconds_waited())

    def submit(self, assignment: Assignment) -> None:
        self._waiting.append(assignment)
        self._dispatch()

    def finish(self, assignment: Assignment, watch: Watcher) -> Finished:
        from distributed import CancelledError, KilledWorker

        last_seen_workers = job_clock.now()
        while True:
            self._task_ended.clear()
            self._dispatch()
            now = job_clock.now()
            if watch(0, None) and now < self._stopped_at:
                self._stopped_at = now
                self._stop.set()
            if assignment.number in self._futures and self._futures[assignment.number].done():
                break
            if self._task_ended.wait(_SECONDS_BETWEEN_LOOKS):
                continue
            with suppress(OSError):
                if self._client.status == "running" and (threads := sum(self._client.nthreads().values())):
                    last_seen_workers = now
                    self._threads = threads
            is_late = now > min(self._stopped_at, assignment.deadline) + _SECONDS_PAST_STOP
            if is_late or now > last_seen_workers + _SECONDS_WITHOUT_WORKERS:
                raise WorkerLostError
        try:
            # An answer is worked out again if its worker dies before it is fetched.
            answer, log = self._futures.pop(assignment.number).result(timeout=_SECONDS_WITHOUT_WORKERS)
        except (CancelledError, KilledWorker, TimeoutError):
            raise WorkerLostError from None
        log.improvements = [(runs, at - self._clock_ahead, s) for runs, at, s in log.improvements]
        return answer, log

    def _dispatch(self) -> None:
        """Send tasks to free threads only. Dask would queue one behind a long task while others idle."""
        while self._waiting and sum(not future.done() for future in self._futures.values()) < max(
            self._threads, 1
        ):
            assignment = self._waiting.popleft()
            # Dask would take a dataclass apart to look for futures in it.
            sent = cloudpickle.dumps(replace(assignment, deadline=assignment.deadline + self._clock_ahead))
            future = self._client.submit(
                _work, self._name, self._problem, sent, key=f"{self._name}-{assignment.number}"
            )
            future.add_done_callback(lambda _: self._task_ended.set())
            self._futures[assignment.number] = future

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._stop.set()
                self._client.cancel([*self._futures.values(), self._problem])


class _OpenProblem:
    """A problem in a Dask worker, with a simulator for each thread.

    Dask lets go of it when the search has ended or its client has died, and that closes the simulators.
    """

    def __init__(self, problem: bytes) -> None:
        self._problem = problem
        self._simulators: dict[int, Simulator] = {}
        self._exits = ExitStack()
        weakref.finalize(self, self._exits.close)

    def __reduce__(self) -> tuple[type[Self], tuple[bytes]]:
        return type(self), (self._problem,)

    def simulator(self) -> Simulator:
        thread = threading.get_ident()
        if thread not in self._simulators:
            self._simulators[thread] = self._exits.enter_context(closing(pickle.loads(self._problem).open()))
        return self._simulators[thread]


def _work(name: str, problem: _OpenProblem, sent: bytes) -> Finished:
    from distributed import Event, get_worker

    assignment: Assignment = pickle.loads(sent)
    clock_behind = get_worker().scheduler_delay + job_clock.seconds_waited()
    stop = Event(name)
    next_look = time.time() + _SECONDS_BETWEEN_LOOKS

    def is_stopped(_: object) -> bool:
        nonlocal next_look
        if time.time() < next_look:
            return False
        next_look = time.time() + _SECONDS_BETWEEN_LOOKS
        # This worker's clock stops while it compiles, but the job's does not.
        return bool(stop.is_set()) or time.time() + get_worker().scheduler_delay > assignment.deadline

    by_own_clock = replace(assignment, deadline=assignment.deadline - clock_behind)
    answer, log = by_own_clock.carry_out(problem.simulator(), is_stopped)
    log.improvements = [(runs, at + clock_behind, score) for runs, at, score in log.improvements]
    return answer, log
