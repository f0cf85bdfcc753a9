"""A private folder and a runner process in it, which is replaced whenever it dies or hangs."""

import pickle
import shutil
import time
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path

from ..children import Child, ChildLostError
from ..folders import ScratchError, new_scratch_folder, require_room, writing_in
from .runner import Reply, Request, serve

# SWMM leaks a descriptor for each scratch file that it makes, and a little memory.
_RUNS_PER_PROCESS = 150
_SECONDS_BETWEEN_CHECKS = 0.1


class RunLostError(Exception):
    """The engine crashed, or did not end in time."""


class Process:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.folder = new_scratch_folder()
        self.children: list[Child] = []  # none or one; shared with the finaliser
        self.close = weakref.finalize(self, _clear, self.children, self.folder)
        self._runs = 0
        try:
            for name, data in files.items():
                self.write(name, data)
        except BaseException:
            self.close()
            raise

    def write(self, name: str, data: bytes) -> None:
        with writing_in(self.folder):
            (self.folder / name).write_bytes(data)

    def ask(self, request: Request, patience: float, check: Callable[[], None]) -> Reply:
        """Send a request and wait up to `patience` seconds. `check` is called meanwhile, and may raise."""
        if not self.children or self._runs >= _RUNS_PER_PROCESS:
            _stop(self.children)
            with writing_in(self.folder):  # the folder may have been removed
                self.children.append(Child(serve, self.folder))
            self._runs = 0
        self._runs += 1
        try:
            return self._reply_to(request, patience, check)
        except BaseException:
            _stop(self.children)
            raise

    def _reply_to(self, request: Request, patience: float, check: Callable[[], None]) -> Reply:
        deadline = time.monotonic() + patience
        (child,) = self.children
        child.send(pickle.dumps(request))
        fault = f"SWMM had not finished after {patience:.0f} s"
        try:
            while time.monotonic() < deadline:
                if message := child.receive(_SECONDS_BETWEEN_CHECKS):
                    reply: Reply | ScratchError = pickle.loads(message)
                    if isinstance(reply, ScratchError):
                        raise reply
                    return reply
                check()
        except ChildLostError:
            fault = "SWMM crashed"
        require_room(self.folder)
        raise RunLostError(fault)


def _stop(children: list[Child]) -> None:
    while children:
        children.pop().close()


def _clear(children: list[Child], folder: Path) -> None:
    _stop(children)
    shutil.rmtree(folder, ignore_errors=True)
