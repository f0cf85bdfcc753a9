"""The search for the least-cost design: which method, and where it starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from headworks.simulators.epanet.run import Run
from headworks.simulators.run_count import count_runs, counted_apart

from ..algorithms.methods import FOR_ONE_OBJECTIVE, Method, general_method
from ..search.algorithm import Algorithm, ScoreOnly
from ..search.loop import SearchSettings
from ..search.parameters import Parameters
from ..search.problem import Design, Scored
from ..search.sequence import SearchSequence
from ..service.baseline import TOLERANCE
from ..service.loading_cases import IndexedCase
from .budget import DesignBudget, FoundDesign
from .cost_terms import PumpHead
from .event_stages import first_event_stage
from .fresh_run import WrittenDesign
from .parts import Verification
from .problem import SizingProblem
from .successive.method import Successive
from .successive.parameters import SuccessiveParameters
from .uncertainty.stages import first_stage

LEAST_COST_METHODS: dict[str, Parameters] = {"successive": SuccessiveParameters(), **FOR_ONE_OBJECTIVE}

_FIRST_STAGES = {Verification.ACTIVE_SET: first_event_stage, Verification.FRESH_SAMPLES: first_stage}
_SCREEN_ERROR = 0.1  # metres in all events together, at most, in a network of pipes alone


def with_feasible_start(
    problem: SizingProblem, today: Run, on_failure: Callable[[WrittenDesign], None]
) -> SizingProblem:
    """Start from the sizes nearest to today's that hold at expected values, and else from the largest.

    If none of them holds, `on_failure` is told of the largest. Smaller pipes may yet succeed.
    """
    if problem.parts_of(PumpHead):
        return problem  # the pump's head makes up for any sizes

    expected = problem.at_expected_values()
    ordinary_day = IndexedCase(problem.cases[0], today.network, {})
    holds_today = (
        not today.fault_code and (ordinary_day.slack(today, today.network.diameter) > -TOLERANCE).all()
    )
    for design in expected.nearest_to_today[: None if holds_today else 1]:
        if holding := _if_it_holds(expected, design):
            return replace(problem, given_start=holding.design, fallback=holding)
    if expected.stays_near_today:
        return problem
    if expected.active_set.families and _if_it_holds(expected, expected.largest):
        return replace(problem, given_start=expected.largest)

    largest = expected.verified(expected.largest)
    if largest.feasible:
        return replace(problem, given_start=largest.design)
    on_failure(largest)
    return problem


def _if_it_holds(problem: SizingProblem, design: Design) -> Scored | None:
    """EPANET takes long over many events, so it is asked only where the screen may refuse one wrongly."""
    with counted_apart():
        design, score, analysis = problem.evaluated(design)
    count_runs(problem.without_service().runs_per_score)  # the budget does not pay for today's service
    on_screen = sum(screening.shortfall for screening in analysis.screenings)
    may_be_wrong = 0 < score.violation <= on_screen < (_SCREEN_ERROR if problem.is_screen_exact else math.inf)
    holds = problem.verified(design).feasible if may_be_wrong else score.feasible
    return Scored(design, score) if holds else None


def search_least_cost(
    problem: SizingProblem,
    method: Method,
    searches: SearchSequence,
    share: float = 1.0,
    seconds_kept: float = 0.0,
) -> FoundDesign:
    """Make the first search. `share` of the job's remaining budget must cover its verification too."""
    budget = DesignBudget(partial(_algorithm, method), searches, share, seconds_kept)
    return _FIRST_STAGES.get(problem.verification, DesignBudget.search)(budget, problem)


def score_largest_sizes(problem: SizingProblem, searches: SearchSequence) -> FoundDesign:
    """Score the largest sizes in the place of a search, where no sizes can meet the limits."""
    searches.settings = replace(searches.settings, workers=1, client=None)
    budget = DesignBudget(lambda *_: ScoreOnly([problem.largest]), searches, share=1.0)
    if problem.verification == Verification.FRESH_SAMPLES:
        return first_stage(budget, problem)
    return budget.search(problem)  # there is nothing to learn in stages of events


def _algorithm(
    method: Method, problem: SizingProblem, settings: SearchSettings, population: Sequence[Design]
) -> Algorithm:
    if isinstance(method.parameters, SuccessiveParameters):
        algorithm = Successive(problem, settings, method.parameters)
        if problem.active_set.families:
            algorithm.rebuild(population)
        return algorithm
    return general_method(method, problem, settings, seeds=population)
