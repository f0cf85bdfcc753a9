"""Logarithms and powers in single precision. Unlike the C library's, they can be vectorised."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .arrays import inlined

Single = np.float32


def _reinterpret(_: Any, value: Any) -> Any:
    """Read the 32 bits of an integer as a float, or those of a float as an integer."""
    target = types.int32 if value == types.float32 else types.float32

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return target(value), generate


_bits: Any = intrinsic(_reinterpret)
_ROOT_HALF = 0x3F3504F3  # the bits of 0.7071
_MANTISSA = 23  # bits
_EXPONENT_BIAS = 127


@inlined
def log2(x: Any) -> Any:
    """The base-2 logarithm of a positive number, to within about 1e-7."""
    exponent = np.int32(np.int32(_bits(x) - _ROOT_HALF) >> _MANTISSA)
    near_one = _bits(np.int32(_bits(x) - (exponent << _MANTISSA)))
    ratio = (near_one - Single(1)) / (near_one + Single(1))
    square = ratio * ratio
    # The series of 2 atanh(ratio) / ln 2.
    series = Single(2.88539008) + square * (
        Single(0.96179669) + square * (Single(0.57707802) + square * Single(0.42))
    )
    return Single(exponent) + ratio * series


@inlined
def exp2(x: Any) -> Any:
    """Two to the power of x, with a relative error of about 3e-7. The result must fit in single precision."""
    whole = np.floor(x + Single(0.5))
    rest = (x - whole) * Single(0.69314718)
    # The series of exp(rest).
    tail = Single(1 / 24) + rest * (Single(1 / 120) + rest * Single(1 / 720))
    series = Single(1) + rest * (Single(1) + rest * (Single(1 / 2) + rest * (Single(1 / 6) + rest * tail)))
    return series * _bits(np.int32((np.int32(whole) + _EXPONENT_BIAS) << _MANTISSA))
