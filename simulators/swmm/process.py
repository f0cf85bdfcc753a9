"""A private folder and a runner process in it, which is replaced whenever it dies or hangs."""

import os
import pickle
import queue
import shutil
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from ..folders import new_scratch_folder
from .runner import Reply, Request

# SWMM leaks a descriptor for each scratch file that it makes, and a little memory.
_RUNS_PER_PROCESS = 150
_SECONDS_BETWEEN_CHECKS = 0.1
_START = "from headworks.simulators.swmm.runner import serve; serve()"


class RunLostError(Exception):
    """The engine crashed, or did not end in time."""


class Process:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.folder = new_scratch_folder()
        self.children: list[subprocess.Popen[bytes]] = []  # none or one; shared with the finaliser
        self.close = weakref.finalize(self, _clear, self.children, self.folder)
        self._replies: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()
        self._runs = 0
        for name, data in files.items():
            (self.folder / name).write_bytes(data)

    def ask(self, request: Request, patience: float, check: Callable[[], None]) -> Reply:
        """Wait `patience` seconds at most. `check` is called meanwhile, and may raise to abandon the run."""
        if not self.children or self._runs >= _RUNS_PER_PROCESS:
            self._start()
        self._runs += 1
        deadline = time.monotonic() + patience
        pipe = self.children[0].stdin
        assert pipe is not None
        try:
            with suppress(OSError):  # a dead process shows below
                pickle.dump(request, pipe)
                pipe.flush()
            while time.monotonic() < deadline:
                with suppress(queue.Empty):
                    if reply := self._replies.get(timeout=_SECONDS_BETWEEN_CHECKS):
                        return reply
                    raise RunLostError("SWMM crashed")
                check()
            raise RunLostError(f"SWMM had not finished after {patience:.0f} s")
        except BaseException:
            _stop(self.children)
            raise

    def _start(self) -> None:
        _stop(self.children)
        import_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        child = subprocess.Popen(
            [sys.executable, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self.folder,
            # On Windows, SWMM puts its own scratch files in TMP.
            env=os.environ | {"PYTHONPATH": import_path, "OMP_NUM_THREADS": "1", "TMP": str(self.folder)},
            # Ctrl-C is for the search, which decides what becomes of this run.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.children.append(child)
        self._runs = 0
        self._replies = queue.SimpleQueue()
        # Windows cannot wait on a pipe with a time limit.
        threading.Thread(target=_listen, args=(child.stdout, self._replies), daemon=True).start()


def _listen(pipe: IO[bytes], replies: "queue.SimpleQueue[Reply | None]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(pipe))
    replies.put(None)


def _stop(children: "list[subprocess.Popen[bytes]]") -> None:
    while children:
        child = children.pop()
        child.kill()
        child.wait()
        if child.stdin:
            with suppress(OSError):
                child.stdin.close()


def _clear(children: "list[subprocess.Popen[bytes]]", folder: Path) -> None:
    _stop(children)
    shutil.rmtree(folder, ignore_errors=True)
