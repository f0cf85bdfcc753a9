"""Array types, and the decorator for the few loops that are compiled."""

import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .folders import is_writable

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "nsz", "contract"}}


def compiled(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk.

    Sums may be reordered, which lets them vectorise; infinities and NaN keep their meaning.
    """
    # Numba's own search for a folder never ends on Windows if it meets one that it may not write in.
    chosen: str = numba.config.CACHE_DIR
    folder = _cache_folder(Path(function.__code__.co_filename).parent, chosen)
    if folder is None:
        return cast(Function, numba.njit(**_OPTIONS)(function))
    numba.config.CACHE_DIR = folder  # which Numba reads now, and not when it compiles
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # there is no source file to date the cache by
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = chosen


@cache
def _cache_folder(sources: Path, chosen: str) -> str | None:
    """The first that can be written: the user's choice, beside the sources (""), or the user's own cache."""
    if chosen and _can_hold_cache(Path(chosen), sources):
        return chosen
    if is_writable(sources / "__pycache__"):
        return ""
    own = _user_cache() / "headworks"
    return str(own) if own.is_absolute() and _can_hold_cache(own, sources) else None


def _can_hold_cache(folder: Path, sources: Path) -> bool:
    # Numba makes a folder in it for each folder of sources, and another user may have done so.
    return is_writable(folder) and all(map(is_writable, folder.glob(f"{sources.name}_*")))


def _user_cache() -> Path:
    """A relative path if the user has no home."""
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", ""))
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual))  # noqa: PTH111 (Path's raises)


def inlined(function: Function) -> Function:
    """For a few lines that only compiled loops call, and that must not keep them from vectorising."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
