"""Quantiles of a sample, and the confidence interval of a share."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from headworks.simulators.arrays import Floats, Singles


class Interval(NamedTuple):
    low: float
    high: float


def quantile(values: Floats | Singles, level: float) -> float:
    """The least of the values that the share `level` of them does not exceed."""
    rank = len(values) - 1 - failures_allowed(len(values), level)
    return float(np.partition(values, rank)[rank])


def failures_allowed(samples: int, level: float) -> int:
    """The number of samples that may fail while the share `level` of them holds."""
    return min(max(math.floor(samples * (1 - level) + 1e-9), 0), samples - 1)


def clopper_pearson(held: int, samples: int, coverage: float) -> Interval:
    """The exact two-sided interval of a probability, from how many independent samples held."""
    tail = (1 - coverage) / 2
    low = betaincinv(held, samples - held + 1, tail) if held else 0.0
    high = betaincinv(held + 1, samples - held, 1 - tail) if held < samples else 1.0
    return Interval(float(low), float(high))
