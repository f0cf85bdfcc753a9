"""The clock of every time limit and of every figure of seconds. It stands still while code is compiled.

A job's local workers read and stop the same clock, so it does not matter which process compiles, or when.
"""

import mmap
import os
import shutil
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .folders import new_scratch_folder

_VARIABLE = "HEADWORKS_CLOCK"  # of the environment; it names the file that holds the seconds waited
_SECONDS = struct.Struct("d")
_TICK = 0.02  # seconds

_waited: bytearray | mmap.mmap = bytearray(_SECONDS.size)
_latest = 0.0
_sharing = ExitStack()
_sharing_jobs = 0
_sharing_lock = threading.Lock()


def now() -> float:
    """Like time.time(), less all waits so far. It never goes back."""
    global _latest
    _latest = max(_latest, time.time() - seconds_waited())
    return _latest


def seconds_waited() -> float:
    seconds: float = _SECONDS.unpack_from(_waited)[0]
    return seconds


@contextmanager
def stopped() -> Iterator[None]:
    """A thread keeps setting the clock back, so a process that dies meanwhile cannot stop it for good."""
    moment = now()
    has_ended = threading.Event()

    def hold() -> None:
        is_last = False
        while not is_last:
            is_last = has_ended.wait(_TICK)
            # Waits that overlap count once. The slice is one write, where pack_into would first write zeros.
            _waited[:] = _SECONDS.pack(max(seconds_waited(), time.time() - moment))

    holder = threading.Thread(target=hold, daemon=True)
    holder.start()
    try:
        yield
    finally:
        has_ended.set()
        holder.join()


@contextmanager
def shared() -> Iterator[None]:
    """Processes that start within this block have this one's clock. Jobs in several threads may overlap."""
    global _sharing_jobs
    with _sharing_lock:
        if not _sharing_jobs:
            _sharing.enter_context(_kept_in_a_file())
        _sharing_jobs += 1
    try:
        yield
    finally:
        with _sharing_lock:
            _sharing_jobs -= 1
            if not _sharing_jobs:
                _sharing.close()


@contextmanager
def _kept_in_a_file() -> Iterator[None]:
    global _waited
    path = new_scratch_folder() / "clock"
    try:
        with suppress(OSError):  # of a full disk, the engines have more to say
            path.write_bytes(_waited)
            _read_from(path)
            os.environ[_VARIABLE] = str(path)
        yield
    finally:
        os.environ.pop(_VARIABLE, None)
        _waited = bytearray(_waited)  # which closes the file
        shutil.rmtree(path.parent, ignore_errors=True)


def _read_from(path: Path) -> None:
    global _waited
    with path.open("r+b") as file:
        _waited = mmap.mmap(file.fileno(), _SECONDS.size)


with suppress(KeyError, OSError):  # this is no worker, or its job has ended
    _read_from(Path(os.environ[_VARIABLE]))
