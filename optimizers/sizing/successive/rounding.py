"""Successive integer programs: whole sizes near a design, corrected by EPANET after each."""

import numpy as np

from ...search.problem import FAILED, Design
from ..analysis import AnalysedDesign
from .linearisation import neighbourhood_of
from .program import Program
from .subproblem import Subproblem


def round_off(subproblem: Subproblem, design: Design, most_undecided: int) -> Design:
    """The last program's design. It may break a limit by what the forecast missed."""
    parameters = subproblem.parameters.rounding
    current = subproblem.analyse(design)
    for _ in range(parameters.programs):
        if current.score.violation == FAILED:
            break
        proposed = _solve_integer_program(subproblem, current, most_undecided)
        if proposed is None or subproblem.evaluator.known(proposed):
            break
        analysed = subproblem.analyse(proposed)
        tolerated = parameters.divergence_factor * current.score.violation + parameters.divergence_margin
        if analysed.score.violation > tolerated:
            break
        current = analysed
    return current.design


def _solve_integer_program(
    subproblem: Subproblem, centre: AnalysedDesign, most_undecided: int
) -> Design | None:
    """The linear program comes first: it tells which limits bind, and which changes are near a tie."""
    parameters = subproblem.parameters.rounding
    size_steps = np.array(parameters.size_steps)
    most_limits = subproblem.parameters.forecast.most_limits
    neighbourhood = neighbourhood_of(subproblem, centre, size_steps, most_limits, reroutes_flow=False)
    program = Program(subproblem, neighbourhood)
    linear = program.solve_linear()
    if linear is None:
        return None
    subproblem.shadow_price[neighbourhood.forecast.limits] = linear.shadow_price

    binding_count = max(int((linear.shadow_price > 0).sum()), 1)
    integer = program.solve_integer(min(most_undecided, parameters.most_terms // binding_count))
    if integer is None:
        return None
    return neighbourhood.design_with(np.flatnonzero(integer.share > 0.5))
