"""What to hand out when a fresh run refuses the design that the search found feasible.

The search's engine is held open, and may stop an iteration sooner or later than a new one does.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np

from ..search.evaluator import Evaluator
from ..search.loop import SearchResult
from ..search.problem import Design
from ..service.loading_cases import LoadingCase
from ..service.outcomes import Margin
from .cost_terms import pipe_cost
from .fresh_run import WrittenDesign
from .limits import LoadingCases
from .problem import SizingProblem
from .simulator import SizingSimulator
from .successive.parameters import SuccessiveParameters
from .successive.rounding import round_off
from .successive.subproblem import Subproblem

SCORES_TO_REPAIR = 8  # those of the tightenings and the programs, and a fresh one
_TIGHTENINGS = (3.0, 15.0, 75.0, 400.0)  # a limit that was missed is tightened by this many times the miss
_SHORTFALL_SURCHARGE = 1e4  # at the usual price, a miss by a millimetre would be cheaper than any pipe


def holding_or_repaired(problem: SizingProblem, found: SearchResult) -> WrittenDesign:
    """The winner, or if only the fresh run refuses it, the cheapest design at hand that passes one."""
    winner = problem.verified(found.best.design)
    if winner.feasible or not found.best.score.feasible:
        return winner
    at_hand = (resized_for_tighter_limits(problem, winner), *found.runners_up)
    others = {design.tobytes(): design for design in at_hand if not np.array_equal(design, winner.design)}
    for design in sorted(others.values(), key=lambda design: pipe_cost(problem.options.cost, design)):
        written = problem.verified(design)
        if written.feasible:
            return written
    return winner


def resized_for_tighter_limits(problem: SizingProblem, refused: WrittenDesign) -> Design:
    """Resize a refused design under limits that are just so tight that the search's engine refuses it too.

    It returns the new design, or the refused one if there are no such limits.
    """
    if (problem.choices == 1).all():
        return refused.design
    broken = refused.verdict.broken_margins + refused.in_service_cases.broken_margins
    for tightening in _TIGHTENINGS:
        cases = tuple(_tightened(case, broken, tightening) for case in problem.simulated_cases)
        active_set = problem.active_set.with_none_active()
        tightened = replace(
            problem.with_limit(LoadingCases(cases)), active_set=active_set, waiting=problem.service.cases
        )
        with closing(tightened.open()) as simulator:
            evaluator = Evaluator(simulator)
            if not evaluator.score(refused.design).feasible:
                return _resized(evaluator, refused.design)
    return refused.design


def _resized(evaluator: Evaluator[SizingSimulator], design: Design) -> Design:
    """The best design that the default method's integer programs meet, starting from this one."""
    parameters = SuccessiveParameters()
    subproblem = Subproblem(evaluator, np.flatnonzero(evaluator.simulator.options.choices > 1), parameters)
    subproblem.shortfall_price *= _SHORTFALL_SURCHARGE
    tables = evaluator.simulator.rule_tables
    if tables and tables.rules.max_sizes:
        subproblem.restrict_to(tables.sizes_in(design))
    if len(subproblem.free):
        round_off(subproblem, design)
    assert evaluator.log.best
    return evaluator.log.best.design


def _tightened(case: LoadingCase, broken: list[Margin], tightening: float) -> LoadingCase:
    limits = {kind: dict(bounds) for kind, bounds in case.limits.items()}
    for margin in broken:
        if margin.case == case.name and margin.element in limits[margin.kind]:
            limits[margin.kind][margin.element] += tightening * (margin.bound - margin.value)
    return replace(case, limits=limits)
