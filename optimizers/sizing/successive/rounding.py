"""Successive integer programs: whole sizes near a design, corrected by EPANET after each."""

import numpy as np

from ...search.problem import FAILED, Design
from .linearisation import MOST_LIMITS, Linearisation
from .program import Program

_STEPS = np.array([-2, -1, 1, 2])
_PROGRAMS = 2
_MOST_TERMS = 700  # undecided changes times binding limits; the time of the root node grows with it
_NODES = 30  # a limit on nodes, unlike one on time, gives the same answer on every machine


def round_off(linearisation: Linearisation, design: Design, most_undecided: int) -> Design:
    """The last program's design. It may break a limit by what the forecast missed."""
    at = linearisation.examine(design)
    for _ in range(_PROGRAMS):
        if at.score.violation == FAILED:
            break
        near = linearisation.neighbourhood(at, _STEPS, MOST_LIMITS, rerouted=False)
        limits = near.forecast.limits
        program = Program(
            near.forecast, near.variable, near.cost, linearisation.shortfall_price, linearisation.evaluator
        )
        if not (mixed := program.solve(linearisation.price[limits] > 0)):
            break
        linearisation.price[limits] = mixed.price
        undecided = min(most_undecided, _MOST_TERMS // max(int((mixed.price > 0).sum()), 1))
        if not (whole := program.solve_whole(undecided, _NODES)):
            break
        moved = near.applied(at.design, np.flatnonzero(whole.share > 0.5))
        if linearisation.evaluator.known(moved):
            break
        there = linearisation.examine(moved)
        if there.score.violation > 10 * at.score.violation + 100:  # beyond anything that a forecast covers
            break
        at = there
    return at.design
