"""Where a compiled function's machine code is kept, and when it is out of date.

Numba dates machine code by the function's own file, though it holds the code of the functions that it calls
and the values of the constants that it reads. So a digest of all those goes into the name of its files.
"""

import atexit
import os
import shutil
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from . import job_clock
from .errors import InputError
from .folders import is_writable, new_scratch_folder
from .kernel_digest import digest_of

_LOCK = threading.Lock()  # Numba has one setting for the folder
_BESIDE_THE_SOURCES = ""  # that setting's default
_SPARE_FOLDER = "HEADWORKS_SPARE_CACHE"  # this environment variable names the folder to the workers


class _Miss(event.Listener):  # type: ignore[misc]
    """Stops the clock once Numba finds no machine code for this kernel, until `exits` is closed."""

    def __init__(self, kernel: Any, exits: ExitStack) -> None:
        self._kernel = kernel
        self._exits = exits

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] is self._kernel:
            self._exits.enter_context(job_clock.stopped())

    def on_end(self, compiling: Any) -> None:
        """Keep the clock stopped, because saving the machine code is a part of the wait."""


def keep_on_disk(kernel: Any, options: Mapping[str, object]) -> None:
    """Turn on the cache of a Numba dispatcher just before it first compiles.

    Only then is everything that it uses defined. Also, a kernel that is never called costs nothing.
    """
    compile_or_load = kernel.compile

    def compile_with_cache(signature: Any) -> Any:
        with _LOCK:
            if kernel.stats.cache_path is None:
                _turn_on_cache(kernel, options)
        # Numba would take its lock anyway. Held here, it keeps other threads' compiling from the listener.
        with (
            global_compiler_lock,
            ExitStack() as exits,
            event.install_listener("numba:compile", _Miss(kernel, exits)),
        ):
            return compile_or_load(signature)

    kernel.compile = compile_with_cache


def _turn_on_cache(kernel: Any, options: Mapping[str, object]) -> None:
    function = kernel.py_func
    users_folder: str = numba.config.CACHE_DIR
    # Numba's own search for a folder never ends on Windows if it meets one that it may not write in.
    folder = _cache_folder(Path(function.__code__.co_filename).parent, users_folder)
    if folder is None:
        return
    name = function.__qualname__
    digest = digest_of(function, options)
    # Numba reads these two now, and names the files after them.
    numba.config.CACHE_DIR = folder
    function.__qualname__ = f"{name}-{digest}"
    try:
        kernel.enable_caching()
    except RuntimeError:  # the function has no source file
        return
    finally:
        numba.config.CACHE_DIR = users_folder
        function.__qualname__ = name
    save = kernel._cache.save_overload

    def save_if_there_is_room(*machine_code: Any) -> None:
        with suppress(OSError):  # the job can do without the cache
            save(*machine_code)

    kernel._cache.save_overload = save_if_there_is_room
    _remove_outdated_files(Path(kernel.stats.cache_path), function, digest)


def _remove_outdated_files(folder: Path, function: FunctionType, digest: str) -> None:
    """Remove the machine code of the function's earlier versions, and of functions gone from its module."""
    module = Path(function.__code__.co_filename).stem
    python = f"py{sys.version_info.major}{sys.version_info.minor}"  # another Python has other digests
    for path in folder.glob(f"{module}.*.{python}*.nb[ic]"):
        name, _, rest = path.name.removeprefix(f"{module}.").partition("-")
        is_earlier_version = name == function.__qualname__ and not rest.startswith(digest)
        is_gone = name.partition(".")[0] not in function.__globals__
        if is_earlier_version or is_gone:
            with suppress(OSError):  # another process may hold it, or have removed it
                path.unlink()


@cache
def _cache_folder(sources: Path, users_folder: str) -> str | None:
    """The first writable place for the cache: the user's choice, beside the sources, or the home folder."""
    if users_folder and _can_hold_cache(Path(users_folder), sources):
        return users_folder
    if is_writable(sources / "__pycache__"):
        return _BESIDE_THE_SOURCES
    in_home = _home_cache() / "headworks"
    if in_home.is_absolute() and _can_hold_cache(in_home, sources):
        return str(in_home)
    return _spare_folder()


def _spare_folder() -> str | None:
    """A scratch folder for the cache, kept while this process lives, so that workers need not compile."""
    if not is_kept_only_for_now():
        try:
            folder = new_scratch_folder()
        except InputError:
            return None
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        os.environ[_SPARE_FOLDER] = str(folder)
    return os.environ[_SPARE_FOLDER]


def is_kept_only_for_now() -> bool:
    """Whether no lasting folder could be written, so that the next process must compile again."""
    return _SPARE_FOLDER in os.environ and Path(os.environ[_SPARE_FOLDER]).is_dir()


def _can_hold_cache(folder: Path, sources: Path) -> bool:
    # Numba makes a folder in it for each folder of sources, and another user may have done so.
    return is_writable(folder) and all(map(is_writable, folder.glob(f"{sources.name}_*")))


def _home_cache() -> Path:
    """The user's own cache folder. The path is relative if the user has no home."""
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", ""))
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual))  # noqa: PTH111 (Path's raises)
