"""One run of a study, in a process of its own that tells the page how it goes."""

import pickle
import threading
import time
import traceback
from collections.abc import Callable
from typing import NamedTuple

from headworks.optimizers.search.record import HistoryPoint
from headworks.simulators.children import Parent
from headworks.simulators.errors import HeadworksError

from ..events import JobEvent
from ..jobs.context import Context
from ..jobs.driver import run_study
from ..jobs.listener import EventListener

_SECONDS_BETWEEN_TICKS = 0.5


class Tick(NamedTuple):
    """How far the search has come, whether or not it has found anything better."""

    simulations: int = 0
    seconds: float = 0.0
    spent: float = 0.0


class End(NamedTuple):
    fault: str = ""


RunEvent = JobEvent | Tick | End


class _TickingListener(EventListener):
    def __init__(self, tell: Callable[[RunEvent], object]) -> None:
        super().__init__(tell)
        self._tell_tick = tell
        self._next_tick = 0.0

    def progress(self, best: HistoryPoint, spent: float) -> None:
        super().progress(best, spent)
        if time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + _SECONDS_BETWEEN_TICKS
            self._tell_tick(Tick(int(best.simulations), best.seconds, spent))


def run_for_page(parent: Parent) -> None:
    """The first message is the study, and a second one stops the search."""

    def tell(event: RunEvent) -> None:
        parent.send(pickle.dumps(event))

    def wait_for_stop() -> None:
        parent.receive()
        stop.set()

    values, origin = pickle.loads(parent.receive())
    stop = threading.Event()
    threading.Thread(target=wait_for_stop, daemon=True).start()
    try:
        run_study(values, origin, Context(_TickingListener(tell), stop=stop))
    except HeadworksError as error:
        tell(End(str(error)))
    except Exception as error:
        traceback.print_exc()
        tell(End(f"Headworks has a fault: {error!r}. The window that started it has the details."))
    else:
        tell(End())
    threading.Event().wait()  # Python cannot end cleanly while a thread reads the pipe, so the page ends it
