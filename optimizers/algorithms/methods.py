"""The algorithms that suit any problem, by name."""

from collections.abc import Sequence

import numpy as np

from ..search.algorithm import Algorithm
from ..search.loop import SearchSettings
from ..search.problem import Design, Problem, Simulator
from .annealing import Annealing
from .generations import AskAndTell, Generations
from .lineup import LineUp
from .pareto import ParetoSearch

FOR_ONE_OBJECTIVE = ("annealing", "lineup", "ga", "de", "nsga2")
FOR_TWO_OBJECTIVES = ("pareto", "nsga2")
Choice = str | AskAndTell

_GENERATIONS = 12  # that even a small budget should allow


def general_method(
    choice: Choice,
    problem: Problem[Simulator],
    settings: SearchSettings,
    objectives: int = 1,
    seeds: Sequence[Design] = (),
) -> Algorithm:
    if not isinstance(choice, str):
        return Generations(problem, choice, objectives)
    if choice == "pareto":
        return ParetoSearch(problem, seeds)
    if choice in ("annealing", "lineup"):
        return (Annealing if choice == "annealing" else LineUp)(problem, settings.max_simulations)
    from .pymoo_adapter import Evolution  # pymoo is slow to import

    scores = min(settings.max_simulations, settings.time_limit * settings.workers / problem.estimated_seconds)
    size = int(np.clip(scores / _GENERATIONS, 8, 100))
    return Generations(
        problem, Evolution(choice, size, objectives, settings.seed, seeds or [problem.start]), objectives
    )
