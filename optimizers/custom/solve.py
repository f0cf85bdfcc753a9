"""The search on a user's problem, and the share of the budget that it leaves for the fresh runs."""

from typing import Any

import numpy as np

from ..algorithms.methods import Method, every_design, general_method
from ..search.algorithm import ScoreOnly
from ..search.loop import SearchResult, SearchSettings
from ..search.sequence import SearchSequence
from .problem import CustomProblem

_MOST_TO_ENUMERATE = 500  # designs

_FRONT_SHARE = 0.15  # of the budget, for fresh runs of the front's designs
_FEWEST_FRONT_ROWS = 2
_MOST_FRONT_ROWS = 100

# For runners-up, should the fresh run refuse the winner.
_MOST_SPARE_RUNS = 2
_BUDGET_PER_SPARE_RUN = 50  # simulations

# A fresh run writes the file and opens an engine too.
_SECONDS_TO_OPEN = 0.03
_FRESH_RUN_SLOWDOWN = 3


def solve(
    problem: CustomProblem[Any], method: Method, searches: SearchSequence, *, may_enumerate: bool
) -> SearchResult:
    """With `may_enumerate`, a budget that covers every design runs them all instead of the method."""
    fresh_runs = 1 + front_rows(problem, searches.settings)
    spare_runs = min(_MOST_SPARE_RUNS, searches.settings.max_simulations // _BUDGET_PER_SPARE_RUN)
    settings = searches.part(1.0, fresh_runs + spare_runs, fresh_runs * _seconds_per_fresh_run(problem))

    if may_enumerate and (designs := every_design(problem, settings, _MOST_TO_ENUMERATE)):
        return searches.search(problem, ScoreOnly(designs), settings)
    return searches.search(
        problem, general_method(method, problem, settings, len(problem.objectives)), settings
    )


def front_rows(problem: CustomProblem[Any], settings: SearchSettings) -> int:
    """How many of the front's designs the whole budget allows a fresh run of."""
    if len(problem.objectives) == 1:
        return 0
    by_time = _FRONT_SHARE * settings.time_limit / _seconds_per_fresh_run(problem)
    by_runs = _FRONT_SHARE * settings.max_simulations
    return int(np.clip(min(by_time, by_runs), _FEWEST_FRONT_ROWS, _MOST_FRONT_ROWS))


def _seconds_per_fresh_run(problem: CustomProblem[Any]) -> float:
    return _SECONDS_TO_OPEN + _FRESH_RUN_SLOWDOWN * problem.estimated_seconds
