"""The algorithms that suit any problem, by name."""

from collections.abc import Sequence

import numpy as np

from headworks.optimizers.search.algorithm import Algorithm
from headworks.optimizers.search.annealing import Annealing
from headworks.optimizers.search.generations import AskAndTell, Generations
from headworks.optimizers.search.lineup import LineUp
from headworks.optimizers.search.loop import Settings
from headworks.optimizers.search.pareto import ParetoSearch
from headworks.optimizers.search.problem import Design, Oracle, Problem

FOR_ONE_OBJECTIVE = ("annealing", "lineup", "ga", "de", "nsga2")
FOR_TWO_OBJECTIVES = ("pareto", "nsga2")
Choice = str | AskAndTell

_GENERATIONS = 12  # that even a small budget should allow


def general_method(
    choice: Choice,
    problem: Problem[Oracle],
    settings: Settings,
    objectives: int = 1,
    seeds: Sequence[Design] = (),
) -> Algorithm:
    if not isinstance(choice, str):
        return Generations(problem, choice, objectives)
    if choice == "pareto":
        return ParetoSearch(problem, seeds)
    if choice in ("annealing", "lineup"):
        return (Annealing if choice == "annealing" else LineUp)(problem, settings.max_simulations)
    from headworks.optimizers.search.evolution import Evolution  # pymoo is slow to import

    scores = min(settings.max_simulations, settings.time_limit * settings.workers / problem.effort)
    size = int(np.clip(scores / _GENERATIONS, 8, 100))
    return Generations(
        problem, Evolution(choice, size, objectives, settings.seed, seeds or [problem.start]), objectives
    )
