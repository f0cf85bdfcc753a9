"""Notes and the progress bar, on standard error."""

import threading
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn

from headworks.optimizers.search.record import HistoryPoint
from headworks.simulators import job_clock
from headworks.simulators.kernel_cache import is_kept_only_for_now

from ..jobs.listener import Listener

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_LOOKS = 0.1
_SLOW_RUN = 2.0  # seconds
_COMPILING = "Compiling for this computer, which may take a minute. The time limit does not count this wait."
_ONLY_ONCE = "The result is kept for later jobs."
_EVERY_TIME = (
    "No folder could keep the result for later jobs: set NUMBA_CACHE_DIR to one that you may write in."
)


class Terminal(Listener):
    """Shows notes and a progress bar. In a file or a pipe, an occasional line replaces the bar."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        columns = (BarColumn(20), TextColumn("{task.description}", markup=False))
        self._bar = Progress(*columns, console=self._console, transient=True, refresh_per_second=4)
        self._task: TaskID | None = None
        self._last_line = 0.0
        self._opened = job_clock.now()
        self._closed = threading.Event()
        self._watcher = threading.Thread(
            target=self._tell_of_compiling, args=[job_clock.seconds_waited()], daemon=True
        )

    def __enter__(self) -> Self:
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._watcher.join()
        if self._task is not None:
            self._bar.stop()

    def note(self, text: str) -> None:
        self._console.print(f"Note: {text}")

    def progress(self, state: HistoryPoint, spent: float) -> None:
        score = state.score
        figure = f"{score.objective:z,.0f}" if abs(score.objective) >= 100 else f"{score.objective:z.4g}"
        best = f"best {figure}" if score.feasible else "no design meets the limits yet"
        text = f"{best} | {state.simulations:,} simulations | {state.seconds:.0f} s"
        self._show(text, spent, " | Ctrl-C keeps the best")

    def running(self, share: float) -> None:
        """Show how far a single run has got, unless it is quick."""
        seconds = job_clock.now() - self._opened
        if seconds >= _SLOW_RUN:
            self._show(f"running the model: {share:.0%} | {seconds:.0f} s", share)

    def _tell_of_compiling(self, waited_before: float) -> None:
        """Print a note once compiling begins. It watches the job's clock, since any worker may compile."""
        while not self._closed.wait(_SECONDS_BETWEEN_LOOKS):
            if job_clock.seconds_waited() > waited_before:
                self.note(f"{_COMPILING} {_EVERY_TIME if is_kept_only_for_now() else _ONLY_ONCE}")
                return

    def _show(self, text: str, share: float, hint: str = "") -> None:
        if self._console.is_terminal or self._console.is_jupyter:
            if self._task is None:
                self._bar.start()
                self._task = self._bar.add_task("", total=1.0)
            self._bar.update(self._task, completed=share, description=text + hint)
        elif time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self._console.print(text)
