"""The algorithms that suit any problem, by name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from ..search.algorithm import Algorithm
from ..search.loop import SearchSettings
from ..search.parameters import Parameters
from ..search.problem import Design, Problem, Simulator
from .annealing import Annealing, AnnealingParameters
from .evolution import DifferentialParameters, GeneticParameters
from .generations import AskAndTell, Generations
from .lineup.method import LineUp
from .lineup.parameters import LineUpParameters
from .pareto import ParetoParameters, ParetoSearch

# Each with its default parameters.
FOR_ONE_OBJECTIVE: dict[str, Parameters] = {
    "annealing": AnnealingParameters(),
    "lineup": LineUpParameters(),
    "ga": GeneticParameters(),
    "de": DifferentialParameters(),
    "nsga2": GeneticParameters(),
}
FOR_TWO_OBJECTIVES: dict[str, Parameters] = {"pareto": ParetoParameters(), "nsga2": GeneticParameters()}


@dataclass(frozen=True)
class Method:
    """The method that a study chose, with the user's values among its parameters."""

    name: str
    parameters: Any = field(default_factory=Parameters)  # that method's own kind of Parameters
    outside: AskAndTell | None = None  # the user's own algorithm, whose class then gives the name


def general_method(
    method: Method,
    problem: Problem[Simulator],
    settings: SearchSettings,
    objectives: int = 1,
    seeds: Sequence[Design] = (),
) -> Algorithm:
    """Make the chosen algorithm. `seeds` are designs to start from, with the best first."""
    if method.outside is not None:
        return Generations(problem, method.outside, objectives)

    parameters = method.parameters
    budget = _scores_in_budget(problem, settings)
    if method.name == "annealing":
        return Annealing(problem, settings.max_simulations, parameters, seeds)
    if method.name == "lineup":
        return LineUp(problem, parameters, scores_in_budget=budget, workers=settings.workers, seeds=seeds)
    if method.name == "pareto":
        return ParetoSearch(problem, seeds, parameters)

    from .pymoo_adapter import Evolution  # pymoo is slow to import

    size = parameters.population(budget)
    evolution = Evolution(method.name, parameters, size, objectives, settings.seed, seeds or [problem.start])
    return Generations(problem, evolution, objectives)


def every_design(problem: Problem[Simulator], settings: SearchSettings, most: int) -> list[Design]:
    """All designs, if they are no more than `most` and one worker can score them in the budget. Else none."""
    by_runs = settings.max_simulations / _runs_per_score(problem) - 1  # one score goes to the start
    by_time = settings.time_limit / problem.estimated_seconds
    choices = problem.choices.tolist()
    if math.prod(choices) > min(most, by_runs, by_time):
        return []
    return [np.array(design) for design in product(*map(range, choices))]


def _scores_in_budget(problem: Problem[Simulator], settings: SearchSettings) -> float:
    """The rough number of scores that the budget allows, or infinity if there is no limit."""
    by_time = settings.time_limit * settings.workers / problem.estimated_seconds
    return min(settings.max_simulations / _runs_per_score(problem), by_time)


def _runs_per_score(problem: Problem[Simulator]) -> int:
    return getattr(problem, "runs_per_score", 1)  # not every problem knows before it is opened
