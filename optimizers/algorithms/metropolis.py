"""The rule by which every annealer accepts a move, and the penalty that it puts on a broken limit."""

import math

import numpy as np

from headworks.simulators.arrays import Floats, inlined

from ..search.problem import FAILED, Score


def allowed_rise(temperature: float, draw: float) -> float:
    """The largest rise of the objective that Metropolis's rule accepts, for a uniform draw from [0, 1).

    A rise is then accepted with the chance exp(-rise / temperature). Drawing the bound first lets an annealer
    refuse a move on an estimate, without a simulation.
    """
    return -temperature * math.log(1 - draw)


allowed_rise_in_kernels = inlined(allowed_rise)


def allowed_rises(temperature: float, count: int, random: np.random.Generator) -> Floats:
    """The largest accepted rise for each of many moves. It is exponentially distributed."""
    return random.exponential(temperature, count)


def objective_per_variable(score: Score, variables: int) -> float:
    """Roughly what a change of one variable is worth, to scale temperatures and penalties. It is positive."""
    objective = abs(score.objective)
    return (objective if 0 < objective < math.inf else 1.0) / variables


def penalised_rise(old: Score, new: Score, penalty: float) -> float:
    """The rise of the objective plus the penalty. It is 0 from a failed design, and infinite to one."""
    if old.violation == FAILED:
        return 0.0
    if new.violation == FAILED:
        return math.inf
    return new.objective - old.objective + penalty * (new.violation - old.violation)


def adapted_penalty(penalty: float, score: Score, step: float, least: float, most: float = FAILED) -> float:
    """The next penalty. It falls while a chain meets the limits, and rises while the chain breaks them."""
    return max(penalty / step if score.feasible else min(penalty * step, most), least)
