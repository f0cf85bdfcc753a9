"""The runs that are under way. One runs at a time, since each takes all the cores, and the others wait."""

import math
import pickle
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from headworks.simulators.children import Child, ChildLostError
from headworks.simulators.errors import HeadworksError, InputError

from ..events import NewBest, Note, Stage
from ..files.output import CHECKPOINT
from ..files.writing import write_whole, writing_to
from . import project
from .run_records import RunRecord, options_in
from .running import End, RunEvent, Tick, run_for_page

_SECONDS_BETWEEN_LOOKS = 0.1
_MOST_POINTS = 400  # of the best so far; with more, every other one is dropped


@dataclass
class LiveRun:
    folder: Path
    record: RunRecord
    began: float | None = None  # None while it waits
    stage: str = "build"
    best: list[NewBest] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tick: Tick = field(default_factory=Tick)
    search_ends: float = 0.0  # at the latest, since it may converge before its budget is spent
    is_stopping: bool = False
    is_cancelled: bool = False

    def take(self, event: RunEvent) -> None:
        match event:
            case Stage():
                self.stage = event.name
            case Note():
                self.notes.append(event.text)
            case NewBest():
                self.best = [*self.best[:: 1 + (len(self.best) >= _MOST_POINTS)], event]
            case Tick():
                self.tick = event
                self.search_ends = time.monotonic() + event.seconds * (1 - event.spent) / (
                    event.spent or math.inf
                )

    def progress(self) -> dict[str, Any]:
        return {
            "stage": self.stage,
            "elapsed": time.monotonic() - (self.began or 0),
            "best": [vars(best) for best in self.best],
            "isStopping": self.is_stopping,
            "secondsLeft": max(self.search_ends - time.monotonic(), 0),
            **self.tick._asdict(),
        }


class Runs:
    def __init__(self) -> None:
        self.queue: list[LiveRun] = []  # the first is the one that runs
        self.last_notes: dict[Path, list[str]] = {}  # of the runs that have ended, by folder
        self._changed = threading.Condition()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run_in_turn, daemon=True)
        self._thread.start()

    def live(self, folder: Path) -> LiveRun | None:
        return next((run for run in list(self.queue) if run.folder == folder), None)

    def start(self, record: RunRecord, checkpoint: bytes = b"") -> Path:
        """Order a run in a new folder, named as the command line would name it."""
        study = record.study_file.path
        with project.WRITING, writing_to(study.parent):
            folder = project.new_folder(study.with_name(f"{study.stem}-design"))
        if checkpoint:
            write_whole(folder, {CHECKPOINT: checkpoint})
        self.go_on(folder, RunRecord(record.study, record.text, record.options))
        return folder

    def go_on(self, folder: Path, record: RunRecord) -> None:
        """Order a run in this folder, from its checkpoint if it has one."""
        with self._changed:
            if self.live(folder):
                raise InputError(f"{folder}: this run is under way already.")
            record = replace(record, is_under_way=True, fault="")
            record.save(folder)
            self.queue.append(LiveRun(folder, record))
            self._changed.notify()

    def stop(self, folder: Path) -> None:
        """End the search, and have its best design checked and written."""
        if run := self.live(folder):
            run.is_stopping = True

    def cancel(self, folder: Path) -> None:
        """Take a run out of the queue, or end it at once. Its last checkpoint stays."""
        with self._changed:
            if not (run := self.live(folder)):
                return
            run.is_cancelled = True
            if run.began is None:
                self._end(run, End())
                if [path.name for path in folder.iterdir()] == [project.RUN_RECORD]:
                    (folder / project.RUN_RECORD).unlink()
                    folder.rmdir()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join()

    def _run_in_turn(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.queue or self._is_closed)
                if self._is_closed:
                    return
                run = self.queue[0]
                run.began = time.monotonic()
            try:
                end = self._follow(run)
            except (HeadworksError, OSError) as error:
                end = End(str(error))
            with self._changed:
                self._end(run, end)

    def _follow(self, run: LiveRun) -> End | None:
        """How the run ended, or None if it was cut off."""
        order = run.record.study_file.to_run(options_in(run.folder, run.record))
        child = Child(run_for_page)
        try:
            child.send(pickle.dumps(order))
            was_told_to_stop = False
            while not (run.is_cancelled or self._is_closed):
                if run.is_stopping and not was_told_to_stop:
                    child.send(b"")
                    was_told_to_stop = True
                if message := child.receive(_SECONDS_BETWEEN_LOOKS):
                    if isinstance(event := pickle.loads(message), End):
                        return event
                    run.take(event)
        except ChildLostError:
            run.notes.append("The run's process has died, perhaps for lack of memory.")
        finally:
            child.close()
        return None

    def _end(self, run: LiveRun, end: End | None) -> None:
        if end is not None and run.folder.is_dir():
            with suppress(InputError):  # it then counts as unfinished, and can be resumed
                replace(run.record, is_under_way=False, fault=end.fault).save(run.folder)
        self.last_notes[run.folder] = run.notes
        self.queue = [other for other in self.queue if other is not run]
