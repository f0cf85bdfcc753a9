"""Which methods suit a scheduling problem, and the searches with the one that was chosen."""

from dataclasses import replace

from ..algorithms.methods import FOR_ONE_OBJECTIVE, Method, general_method
from ..search.algorithm import Resumable, ScoreOnly
from ..search.loop import SearchResult, SearchSettings
from ..search.parameters import Parameters
from ..search.problem import Design
from ..search.sequence import SearchSequence
from ..service.today.service import TodaysService
from .balance.method import Balance
from .balance.parameters import BalanceParameters
from .problem import SchedulingProblem
from .triggers import TriggerLevels
from .verify import RUNS_TO_VERIFY, runs_to_stress, seconds_to_check

_SHARE_FOR_THE_START = 0.2  # of the budget, at most
_SHARE_BEFORE_THE_RECHECK = 0.4
# These are parts of a method's cooling. The hottest is skipped, as most random schedules empty a tank.
_STRETCH = (0.3, 1.0)
_STRETCH_BEFORE_THE_RECHECK = (0.3, 0.9)
_STRETCH_WITH_THE_RECHECK = (0.7, 1.0)


def methods_for(has_triggers: bool) -> dict[str, Parameters]:
    """The methods on offer, with their default parameters. The first is the default method."""
    return FOR_ONE_OBJECTIVE if has_triggers else {"balance": BalanceParameters(), **FOR_ONE_OBJECTIVE}


def search_schedule(
    problem: SchedulingProblem, method: Method, searches: SearchSequence, seconds_to_survey: float
) -> SearchResult:
    """Search with the method, and keep back what the checks of its design and the survey will need."""
    runs_kept = RUNS_TO_VERIFY + runs_to_stress(problem)
    seconds_kept = seconds_to_check(problem) + seconds_to_survey

    def part(share: float) -> SearchSettings:
        return searches.part(share, runs_kept, seconds_kept)

    if isinstance(method.parameters, BalanceParameters):
        settings = part(1.0)
        by_time = searches.settings.time_limit / problem.seconds_per_run
        runs = min(by_time, settings.max_simulations / settings.workers)
        return searches.search(problem, Balance(problem, method.parameters, runs), settings)

    decisions = problem.decisions
    resting = decisions.resting_designs(problem.start) if isinstance(decisions, TriggerLevels) else []
    first = searches.search(problem, ScoreOnly(resting), part(_SHARE_FOR_THE_START), label="first designs")
    if searches.is_stopped:
        return first
    problem = replace(problem, start=first.best.design)

    seeds: list[Design] = []
    if problem.has_fine_run and method.outside is None:
        # The general methods cannot skip the rechecks of a hopeless design, so they begin without them.
        quick = replace(problem, recheck=False, service=TodaysService())
        settings = replace(part(_SHARE_BEFORE_THE_RECHECK), stretch=_STRETCH_BEFORE_THE_RECHECK)
        algorithm = general_method(method, quick, settings)
        known = len(searches.history)
        result = searches.search(quick, algorithm, settings, label="before the recheck")
        del searches.history[known:]  # those designs are not yet known to hold
        if searches.is_stopped:
            return replace(result, runners_up=(*result.runners_up, problem.start))
        seeds = [result.best.design, *(algorithm.pool() if isinstance(algorithm, Resumable) else ())]

    settings = replace(part(1.0), stretch=_STRETCH_WITH_THE_RECHECK if seeds else _STRETCH)
    return searches.search(problem, general_method(method, problem, settings, seeds=seeds), settings)
