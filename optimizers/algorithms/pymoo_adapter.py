"""pymoo's algorithms on any problem, and any problem as one of pymoo's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core import problem as pymoo_problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair

from headworks.simulators.arrays import Floats, Ints

from ..search.evaluator import Evaluator
from ..search.problem import FAILED, Design, Problem, Simulator
from .evolution import DifferentialParameters, GeneticParameters


class PymooProblem(pymoo_problem.Problem):  # type: ignore[misc]
    """A problem for pymoo, with the violation as its one constraint. Variables are rounded to integers."""

    def __init__(self, problem: Problem[Simulator], objectives: int) -> None:
        super().__init__(**_dimensions(problem.choices, objectives))
        self._problem = problem
        self._simulator: Simulator | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_simulator": None}  # pymoo copies problems, and an open engine cannot be

    def _evaluate(self, designs: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
        self._simulator = self._simulator or self._problem.open()
        evaluator = Evaluator(self._simulator)
        scores = [evaluator.score(design) for design in _rounded(designs, self._problem.choices)]
        table = np.minimum(scores, FAILED)
        out["G"] = table[:, :1]
        out["F"] = table[:, 1 : 1 + self.n_obj]


@dataclass(eq=False)
class Evolution:
    """pymoo's "ga", "de" or "nsga2", as an optimizer that `Generations` can drive."""

    name: str
    parameters: GeneticParameters | DifferentialParameters
    size: int  # of the population
    objectives: int
    random_seed: int
    seeds: Sequence[Design]
    _algorithm: Any = None  # set up at the first ask, which tells the choices
    _generation: Any = None

    state_version = 1

    def ask(self, choices: Ints) -> Ints | None:
        self._algorithm = self._algorithm or self._set_up(choices)
        self._generation = self._algorithm.ask()
        if self._generation is None or not len(self._generation):
            return None
        return _rounded(self._generation.get("X"), choices)

    def tell(self, designs: Ints, objectives: Floats, violations: Floats) -> None:
        self._generation.set("F", np.minimum(objectives, FAILED), "G", violations[:, None])
        self._algorithm.tell(infills=self._generation)

    def pool(self) -> list[Design]:
        if not self._has_population:
            return list(self.seeds)
        violations, objectives = self._algorithm.pop.get("G", "F")
        return list(self._population()[np.lexsort((objectives[:, 0], violations[:, 0]))])

    def rebuild(self, designs: Sequence[Design]) -> None:
        # For one objective the best are wanted. For two, `_first_population` picks from all along the front.
        wanted = designs[: self.size] if self.objectives == 1 else designs
        self.seeds = list(wanted) or self.seeds

    def get_state(self) -> Any:
        return self._population().tolist() if self._has_population else []

    def set_state(self, saved: Any) -> None:
        self.seeds = [np.array(design) for design in saved] or self.seeds

    @property
    def _has_population(self) -> bool:
        return (
            self._algorithm is not None and self._algorithm.pop is not None and len(self._algorithm.pop) > 0
        )

    def _population(self) -> Ints:
        return _rounded(self._algorithm.pop.get("X"), self._algorithm.problem.xu + 1)

    def _set_up(self, choices: Ints) -> Any:
        parameters = self.parameters
        population = self._first_population(choices)
        if isinstance(parameters, DifferentialParameters):
            algorithm = DE(self.size, sampling=population.astype(float), CR=parameters.crossover_rate)
        else:
            options = {
                "prob": parameters.operator_chance,
                "eta": parameters.distribution_index,
                "vtype": float,
                "repair": RoundingRepair(),
            }
            kind = GA if self.name == "ga" else NSGA2
            algorithm = kind(self.size, population, crossover=SBX(**options), mutation=PM(**options))
        problem = pymoo_problem.Problem(**_dimensions(choices, self.objectives))
        return algorithm.setup(problem, termination=NoTermination(), seed=self.random_seed)

    def _first_population(self, choices: Ints) -> Ints:
        """The first population: the seeds, evenly thinned if too many, and random designs for the rest."""
        random = np.random.default_rng(self.random_seed)
        population = random.integers(choices, size=(self.size, len(choices)))
        count = min(len(self.seeds), self.size)
        picks = np.unique(np.linspace(0, len(self.seeds) - 1, count).astype(int))
        for row, pick in enumerate(picks):
            population[row] = self.seeds[pick]
        return population


def _rounded(designs: Floats, choices: Ints) -> Ints:
    return np.ascontiguousarray(np.clip(np.rint(designs.astype(float)), 0, choices - 1), np.int64)


def _dimensions(choices: Ints, objectives: int) -> dict[str, Any]:
    """The arguments of pymoo's Problem."""
    return {
        "n_var": len(choices),
        "n_obj": objectives,
        "n_ieq_constr": 1,
        "vtype": int,
        "xl": np.zeros(len(choices)),
        "xu": choices - 1,
    }
