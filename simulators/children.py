"""Child processes that end with their parent, however it ends. SWMM and a search's workers run in them.

Each has two pipes of its own and shares no lock, so the death of one can never block another. A pipe closes
when the process at its other end dies, and that is how each side learns of it.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from .folders import sweep_scratch_folders, temporary_folder
from .pids import kill_tree, wait_for_end

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class ChildLostError(Exception):
    """The child process has died."""


class _Python(subprocess.Popen[bytes]):
    """A new interpreter that calls a function of this module, with this one's import path."""

    def __init__(
        self, function: Callable[..., None], *arguments: str, env: Mapping[str, str], **options: Any
    ) -> None:
        script = f"import sys; from {__name__} import {function.__name__} as main; main(*sys.argv[1:])"
        import_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        super().__init__(
            [sys.executable, "-P", "-c", script, *arguments],
            env={**os.environ, "PYTHONPATH": import_path, **_ONE_THREAD, **env},
            # Ctrl-C and a closed terminal are for the main process, which decides what becomes of the rest.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            **options,
        )


class Child(_Python):
    """A child process that runs `serve`, which must be a function at the top level of a module."""

    def __init__(self, serve: Callable[["Parent"], None], folder: Path | None = None) -> None:
        """With a `folder`, the child works in it and prints nothing."""
        super().__init__(
            _live,
            serve.__module__,
            serve.__name__,
            str(temporary_folder()),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if folder else None,
            cwd=folder,
            # SWMM puts its own scratch files in the folder that these variables name.
            env=dict.fromkeys(("TMP", "TMPDIR"), str(folder)) if folder else {},
        )
        self._inbox = _Inbox(self.stdout)

    def send(self, message: bytes) -> None:
        """Send a message. If the child is dead, this raises nothing, and the next `receive` does."""
        _send(message, self.stdin)

    def receive(self, seconds: float) -> bytes | None:
        """The child's next message, or None if none comes within that time."""
        try:
            message = self._inbox.get(timeout=seconds)
        except queue.Empty:
            return None
        if message is None:
            raise ChildLostError
        return message

    def close(self) -> None:
        if self.poll() is None:
            kill_tree(self.pid)
        self.wait()
        assert self.stdin is not None
        with suppress(OSError):
            self.stdin.close()


class Parent:
    """The parent process, as its child sees it."""

    def __init__(self) -> None:
        # Move the pipes off the standard streams, to which engines and users' functions may print.
        self._pipe = os.fdopen(os.dup(1), "wb")
        incoming = os.fdopen(os.dup(0), "rb")
        os.dup2(2, 1)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        sys.stdout = sys.stderr
        self._inbox = _Inbox(incoming, at_end=_die_as_orphan)

    def send(self, message: bytes) -> None:
        _send(message, self._pipe)

    def receive(self) -> bytes:
        message = self._inbox.get()
        assert message is not None  # this process would have died first
        return message

    @property
    def has_sent(self) -> bool:
        """Whether a message from the parent is waiting."""
        return not self._inbox.empty()


class _Inbox(queue.SimpleQueue[bytes | None]):
    """A queue of a pipe's messages, which ends with None. Windows cannot wait on a pipe with a time limit."""

    def __init__(self, pipe: IO[bytes] | None, at_end: Callable[[], None] = lambda: None) -> None:
        threading.Thread(target=self._listen, args=(pipe, at_end), daemon=True).start()

    def _listen(self, pipe: IO[bytes], at_end: Callable[[], None]) -> None:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.put(pickle.load(pipe))
        at_end()
        self.put(None)


def _send(message: bytes, pipe: IO[bytes] | None) -> None:
    assert pipe is not None
    with suppress(OSError):
        pickle.dump(message, pipe)
        pipe.flush()


def _live(module: str, function: str, folder: str) -> None:
    tempfile.tempdir = folder  # where the parent will sweep, even if the disk is full by now
    parent = Parent()  # before the slow imports, during which the parent may die
    getattr(import_module(module), function)(parent)


def _die_as_orphan() -> None:
    """Exit, and start a process that sweeps up afterwards, since Windows cannot remove open files."""
    folder = tempfile.gettempdir()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        _Python(_sweep_after, str(os.getpid()), folder, env={}, cwd=folder, **streams)
    finally:
        os._exit(1)


def _sweep_after(pid: str, folder: str) -> None:
    tempfile.tempdir = folder
    wait_for_end(int(pid))
    sweep_scratch_folders()
