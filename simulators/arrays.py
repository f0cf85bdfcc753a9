"""Array types, and the decorator for the few loops that are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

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
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """For a few lines that only compiled loops call, and that must not keep them from vectorising."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
