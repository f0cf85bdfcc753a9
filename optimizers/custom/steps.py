"""Calling a user's function so that it meets every hydraulic step.

Its tables have a row for each reporting time, so that a sum or a mean over them means what it seems to. A
function that only compares, picks or takes extremes is then given the steps between those times too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.errors import HeadworksError


def at_every_step(evaluate: Callable[[Any], Floats], simulation: Any, is_constraint: bool) -> Floats:
    figures = evaluate(simulation)
    if not (finer := simulation._between_reports()):
        return figures
    every_step, repeated = finer
    try:
        stepped = evaluate(every_step)
        if np.isclose(_least(stepped), _least(figures), rtol=1e-12, atol=0):
            return figures
        # If copies of the same rows change the answer, it counts rows, and uneven steps would falsify it.
        counts_rows = not np.isclose(_least(evaluate(repeated)), _least(figures), rtol=1e-12, atol=0)
    except HeadworksError:  # it ran on the reporting times, so it needs exactly those
        return figures
    if counts_rows:
        return figures
    return np.append(figures, stepped) if is_constraint else stepped


def _least(figures: Floats) -> float:
    return float(figures.min(initial=np.inf))
