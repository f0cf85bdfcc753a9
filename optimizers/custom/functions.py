"""Calling a user's objective or constraint so that it meets every hydraulic step.

Its tables have a row for each reporting time, so that a sum or a mean over them means what it seems to. A
function that only compares, picks or takes extremes is then given the steps between those times too.
"""

import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats
from headworks.simulators.errors import HeadworksError

from .values import Values

Function = Callable[[Any], Any]


class FunctionError(HeadworksError):
    """One of the user's functions raised an exception, or gave something that is no number."""


class Simulation(Protocol):
    """The run that a user's function is given. Only its public attributes are for users."""

    values: Values

    def _between_reports(self) -> "StepViews | None":
        """The run at every step, or None if the function that was just called cannot have missed one."""


class StepViews(NamedTuple):
    """Two views of one run, each with a row for every hydraulic step."""

    every_step: Simulation
    reports_repeated: Simulation  # each row is a copy of the last reporting time's


def objective_value(name: str, function: Function, simulation: Simulation) -> float:
    figures = _figures(name, function, simulation)
    at_every_step = _at_every_step(lambda view: _figures(name, function, view), simulation, figures)
    if at_every_step is not None:
        figures = at_every_step
    if figures.size != 1:
        raise FunctionError(f"'{name}' gave {figures.size} numbers. An objective must give one.")
    return float(figures.item())


def constraint_margins(name: str, function: Function, simulation: Simulation) -> Floats:
    """The constraint holds where these are zero or more. True counts as 0, and False as -1."""

    def margins_in(view: Simulation) -> Floats:
        return _figures(name, function, view, false_value=-1.0)

    margins = margins_in(simulation)
    at_every_step = _at_every_step(margins_in, simulation, margins)
    return margins if at_every_step is None else np.append(margins, at_every_step)


def _at_every_step(
    evaluate: Callable[[Simulation], Floats], simulation: Simulation, at_reports: Floats
) -> Floats | None:
    """The function's figures over all steps. None where they tell nothing new, or would be false."""
    views = simulation._between_reports()
    if views is None:
        return None
    try:
        at_every_step = evaluate(views.every_step)
        if _have_same_least(at_every_step, at_reports):
            return None
        # If copies of the same rows change the answer, it counts rows, and uneven steps would falsify it.
        counts_rows = not _have_same_least(evaluate(views.reports_repeated), at_reports)
    except HeadworksError:  # it ran on the reporting times, so it needs exactly those
        return None
    return None if counts_rows else at_every_step


def _have_same_least(figures: Floats, others: Floats) -> bool:
    return bool(np.isclose(figures.min(initial=np.inf), others.min(initial=np.inf), rtol=1e-12, atol=0))


def _figures(name: str, function: Function, simulation: Simulation, false_value: float = 0.0) -> Floats:
    """What the function returns, as an array. True counts as one more than False."""
    try:
        returned = function(simulation)
        is_table = isinstance(returned, pd.Series | pd.DataFrame)
        figures = returned.to_numpy() if is_table else np.asarray(returned)
        if figures.dtype.kind not in "biuf":
            raise TypeError(f"it returned {returned!r}, which is no number")
    except Exception as error:
        raise FunctionError(f"'{name}' failed on the design {simulation.values}:\n{_trace(error)}") from error
    if figures.dtype.kind == "b":
        return np.asarray(figures + false_value, float)
    return np.asarray(figures, float)


def _trace(error: Exception) -> str:
    """The traceback from the user's function on, as text that a worker process can send."""
    users_frames = error.__traceback__ and error.__traceback__.tb_next
    return "".join(traceback.format_exception(type(error), error, users_frames)).rstrip()
