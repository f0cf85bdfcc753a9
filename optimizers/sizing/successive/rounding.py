"""Successive integer programs: whole sizes near a design, corrected by EPANET after each."""

from ...search.problem import FAILED, Design
from .linearisation import neighbourhood_of
from .program import Program
from .subproblem import Subproblem, is_unsound


def round_off(subproblem: Subproblem, design: Design) -> Design:
    """The last program's design. It may break a limit by what the forecast missed."""
    parameters = subproblem.parameters
    current = subproblem.analyse(design)
    for _ in range(parameters.program.integer_passes if current.score.violation < FAILED else 0):
        most_limits = parameters.forecast.most_limits
        around = neighbourhood_of(
            subproblem, current, parameters.size_steps, most_limits, reroutes_flow=False
        )
        proposed = around.design_with(Program(subproblem, around).best_changes())
        if subproblem.evaluator.known(proposed):
            break
        analysed = subproblem.analyse(proposed)
        if is_unsound(analysed, current):
            break
        current = analysed
    return current.design
