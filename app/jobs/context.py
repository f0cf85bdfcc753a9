"""What every job is given to run under: from a study's [search] keys to the search loop's settings."""

import math
import threading
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from headworks.optimizers.search import cluster
from headworks.optimizers.search.checkpoint import CheckpointStore
from headworks.optimizers.search.loop import SearchSettings
from headworks.simulators import job_clock
from headworks.simulators.errors import InputError
from headworks.simulators.units import Unit, UnitSystem

from ..files.inputs import Inputs, SupplyInputs
from ..studies.keys import SearchKeys
from ..studies.origin import Origin
from .listener import Listener

_MOST_DEFAULT_WORKERS = 4
_IN_SECONDS = replace(UnitSystem.of("lps"), time=Unit("s", 1.0))


@dataclass
class Context:
    listener: Listener
    started: float = field(default_factory=job_clock.now)
    stop: threading.Event | None = None
    exits: ExitStack = field(default_factory=ExitStack)  # closed when the job ends
    _told: set[str] = field(default_factory=set)

    def tell(self, notes: Iterable[str]) -> None:
        """Pass on the notes that the listener has not had yet."""
        for note in notes:
            if note not in self._told:
                self._told.add(note)
                self.listener.note(note)

    def settings(
        self, search: SearchKeys, inputs: Inputs, default_seconds: float, checkpoints: CheckpointStore | None
    ) -> SearchSettings:
        time_limit = time_limit_of(search, inputs.origin, default_seconds)
        client = search.scheduler
        workers = search.workers
        if client is not None:
            with inputs.origin.at("search", "scheduler"):
                if isinstance(client, str):  # a user's own client stays open after the job
                    client = self.exits.enter_context(cluster.connect(client))
                present = cluster.worker_count(client)
            workers = workers or present
        elif workers != 1 and isinstance(inputs, SupplyInputs):  # nothing is compiled for SWMM
            self.exits.enter_context(job_clock.shared())
        return SearchSettings(
            seed=search.seed,
            workers=workers or default_workers(),
            time_limit=time_limit,
            max_simulations=search.max_simulations or math.inf,
            started=checkpoints.job_started if checkpoints else self.started,
            checkpoints=checkpoints,
            client=client,
            stop=self.stop or threading.Event(),
        )


def default_workers() -> int:
    from loky import cpu_count

    return int(min(cpu_count(), _MOST_DEFAULT_WORKERS))


def time_limit_of(search: SearchKeys, origin: Origin, default_seconds: float) -> float:
    if search.time_limit is None:
        return math.inf if search.max_simulations else default_seconds
    with origin.at("search", "time_limit"):
        seconds, _ = _IN_SECONDS.read(search.time_limit, "time")
        if seconds <= 0:
            raise InputError(f"'{search.time_limit}' leaves no time. Give a number of seconds above zero.")
    return seconds
