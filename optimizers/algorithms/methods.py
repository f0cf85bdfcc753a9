"""The algorithms that suit any problem, by name."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..search.algorithm import Algorithm
from ..search.loop import SearchSettings
from ..search.parameters import Parameters
from ..search.problem import Design, Problem, Simulator
from .annealing import Annealing
from .generations import AskAndTell, Generations
from .lineup import LineUp
from .pareto import ParetoSearch

# Each with its default parameters.
FOR_ONE_OBJECTIVE: dict[str, Parameters] = dict.fromkeys(
    ("annealing", "lineup", "ga", "de", "nsga2"), Parameters()
)
FOR_TWO_OBJECTIVES: dict[str, Parameters] = dict.fromkeys(("pareto", "nsga2"), Parameters())
Choice = str | AskAndTell  # TEMPORARY

_GENERATIONS = 12  # that even a small budget should allow


@dataclass(frozen=True)
class Method:
    """The method that a study chose, with the user's values among its parameters."""

    name: str
    parameters: Any = field(default_factory=Parameters)  # that method's own kind of Parameters
    outside: AskAndTell | None = None  # the user's own algorithm, whose class then gives the name


def general_method(
    choice: Choice | Method,
    problem: Problem[Simulator],
    settings: SearchSettings,
    objectives: int = 1,
    seeds: Sequence[Design] = (),
) -> Algorithm:
    if isinstance(choice, Method):  # TEMPORARY
        choice = choice.outside or choice.name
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
