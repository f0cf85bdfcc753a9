"""Where a compiled function's machine code is kept, and when it is out of date.

Numba dates machine code by the function's own file, though it holds the code of the functions that it calls
and the values of the constants that it reads. So a digest of all those goes into the name of its files.
"""

import os
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from .folders import is_writable
from .kernel_digest import digest_of

_LOCK = threading.Lock()  # Numba has one setting for the folder
_BESIDE_THE_SOURCES = ""  # that setting's default


def keep_on_disk(kernel: Any, options: Mapping[str, object]) -> None:
    """Turn on the cache of a Numba dispatcher just before it first compiles.

    Only then is all that it uses defined, and a kernel that is never called costs nothing.
    """
    compile_or_load = kernel.compile

    def compile_with_cache(signature: Any) -> Any:
        with _LOCK:
            if kernel.stats.cache_path is None:
                _turn_on_cache(kernel, options)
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
    _remove_outdated_files(Path(kernel.stats.cache_path), function, digest)


def _remove_outdated_files(folder: Path, function: FunctionType, digest: str) -> None:
    """Those of the function's earlier versions, and of functions that its module no longer has."""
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
    """The first that can be written: the user's choice, beside the sources, or the user's own cache."""
    if users_folder and _can_hold_cache(Path(users_folder), sources):
        return users_folder
    if is_writable(sources / "__pycache__"):
        return _BESIDE_THE_SOURCES
    in_home = _home_cache() / "headworks"
    if in_home.is_absolute() and _can_hold_cache(in_home, sources):
        return str(in_home)
    return None


def _can_hold_cache(folder: Path, sources: Path) -> bool:
    # Numba makes a folder in it for each folder of sources, and another user may have done so.
    return is_writable(folder) and all(map(is_writable, folder.glob(f"{sources.name}_*")))


def _home_cache() -> Path:
    """A relative path if the user has no home."""
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", ""))
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual))  # noqa: PTH111 (Path's raises)
