"""The size of a problem's figures, to which temperatures and penalties are fitted."""

import math

from ..search.problem import Score


def objective_per_variable(score: Score, variables: int) -> float:
    """Roughly what a change of one variable is worth. It is positive whatever the objective."""
    objective = abs(score.objective)
    return (objective if 0 < objective < math.inf else 1.0) / variables
