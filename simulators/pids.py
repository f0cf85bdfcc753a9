"""Tells whether processes have ended, and ends them, on any system.

psutil is imported on use, since every child process imports this module and few need it.
"""

import hashlib
import socket
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

_SECONDS_TO_END = 10.0
_SECONDS_BETWEEN_LOOKS = 0.005


@cache
def machine_id() -> str:
    """A short ID of this machine or Linux container, outside which a process ID means nothing."""
    namespace = Path("/proc/self/ns/pid")
    name = f"{socket.gethostname()} {namespace.exists() and namespace.stat().st_ino}"
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]


def has_ended(pid: int) -> bool:
    """Whether the process has ended. If that cannot be found out, it counts as running."""
    import psutil  # type: ignore[import-untyped]

    with suppress(psutil.Error):
        if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
            return True
    return not psutil.pid_exists(pid)


def wait_for_end(*pids: int) -> None:
    deadline = time.monotonic() + _SECONDS_TO_END
    while not all(map(has_ended, pids)) and time.monotonic() < deadline:
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def kill_tree(pid: int) -> None:
    """Kill a process and all that it has started, and wait until they are gone."""
    import psutil

    tree = []
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        tree = [root, *root.children(recursive=True)]
    for process in reversed(tree):  # a child that saw its parent die would start a sweep of its own
        with suppress(psutil.Error):
            process.kill()
    if sys.platform == "win32":  # there, a process has an exit code before it has let go of its files
        psutil.wait_procs(tree, _SECONDS_TO_END)
    wait_for_end(*(process.pid for process in tree))
