"""Array types, and the decorators for the few loops that are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .kernel_cache import keep_on_disk

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "nsz", "contract"}}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk until anything that it uses changes.

    Sums may be reordered, which lets them vectorise; infinities and NaN keep their meaning.
    """
    kernel = numba.njit(**_OPTIONS)(function)
    if kernel is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        keep_on_disk(kernel, _OPTIONS)
    return cast(Function, kernel)


def inlined(function: Function) -> Function:
    """Compile a short function into the compiled loops that call it, so that they can still be vectorised."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
