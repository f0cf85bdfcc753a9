"""The clock for every time limit and every reported time. It stands still while code is compiled.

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

_VARIABLE = "HEADWORKS_CLOCK"  # this environment variable names the file with the seconds waited
_SECONDS = struct.Struct("d")
_TICK = 0.02  # seconds

_waited: bytearray | mmap.mmap = bytearray(_SECONDS.size)
_latest = 0.0
_sharing = ExitStack()
_sharing_jobs = 0
_sharing_lock = threading.Lock()


def now() -> float:
    """The time in seconds, like time.time() but without the waits for compiling. It never goes back."""
    global _latest
    _latest = max(_latest, time.time() - seconds_waited())
    return _latest


def seconds_waited() -> float:
    seconds: float = _SECONDS.unpack_from(_waited)[0]
    return seconds


@contextmanager
def stopped() -> Iterator[None]:
    """Stop the clock for the block. A thread holds it back, so it runs again if this process dies."""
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
    """Share this clock with the processes that start within the block. Jobs in threads may overlap."""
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
        with suppress(OSError):  # if the disk is full, the engines will report it
            path.write_bytes(_waited)
            _read_from(path)
            os.environ[_VARIABLE] = str(path)
        yield
    finally:
        os.environ.pop(_VARIABLE, None)
        _waited = bytearray(_waited)  # dropping the map closes the file
        shutil.rmtree(path.parent, ignore_errors=True)


def _read_from(path: Path) -> None:
    global _waited
    with path.open("r+b") as file:
        _waited = mmap.mmap(file.fileno(), _SECONDS.size)


with suppress(KeyError, OSError):  # this process is not a worker, or its job has ended
    _read_from(Path(os.environ[_VARIABLE]))
