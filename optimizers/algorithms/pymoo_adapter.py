"""pymoo's algorithms on any problem, and any problem as one of pymoo's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem as Space
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair

from headworks.simulators.arrays import Floats, Ints

from ..search.evaluator import Evaluator
from ..search.problem import FAILED, Design, Problem, Simulator


class PymooProblem(Space):  # type: ignore[misc]
    """Whole-number variables and one constraint, the violation. Other values of a variable are rounded."""

    def __init__(self, problem: Problem[Simulator], objectives: int) -> None:
        super().__init__(**_shape(problem.choices, objectives))
        self._problem = problem
        self._simulator: Simulator | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_oracle": None}  # pymoo copies problems, and an open engine cannot be

    def _evaluate(self, designs: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
        self._simulator = self._simulator or self._problem.open()
        evaluator = Evaluator(self._simulator)
        whole = np.ascontiguousarray(np.clip(np.rint(designs.astype(float)), self.xl, self.xu), np.int64)
        table = np.minimum([evaluator.score(design) for design in whole], FAILED)
        out["G"], out["F"] = table[:, :1], table[:, 1 : 1 + self.n_obj]


class Evolution:
    """GA, DE or NSGA-II, with the operators for whole numbers that pymoo's manual gives."""

    def __init__(self, name: str, size: int, objectives: int, seed: int, first: Sequence[Design]) -> None:
        self._name, self._size, self._objectives, self._seed = name, size, objectives, seed
        self._first = list(first)
        self._algorithm: Any = None
        self._asked: Any = None

    def ask(self, choices: Ints) -> Ints | None:
        self._algorithm = self._algorithm or self._set_up(choices)
        self._asked = self._algorithm.ask()
        if self._asked is None or not len(self._asked):
            return None
        return np.asarray(np.clip(np.rint(self._asked.get("X").astype(float)), 0, choices - 1), np.int64)

    def tell(self, designs: Ints, objectives: Floats, violations: Floats) -> None:
        self._asked.set("F", np.minimum(objectives, FAILED), "G", violations[:, None])
        self._algorithm.tell(infills=self._asked)

    def get_state(self) -> Any:
        is_under_way = self._algorithm and self._algorithm.pop is not None
        return (
            np.rint(self._algorithm.pop.get("X").astype(float)).astype(int).tolist() if is_under_way else []
        )

    def set_state(self, saved: Any) -> None:
        self._first = [np.array(design) for design in saved] or self._first

    def _set_up(self, choices: Ints) -> Any:
        population = np.random.default_rng(self._seed).integers(choices, size=(self._size, len(choices)))
        picks = np.unique(np.linspace(0, len(self._first) - 1, min(len(self._first), self._size)).astype(int))
        for row, pick in enumerate(picks):
            population[row] = self._first[pick]
        if self._name == "de":
            algorithm = DE(self._size, sampling=population.astype(float), CR=0.7)
        else:
            operators = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
            kind = GA if self._name == "ga" else NSGA2
            algorithm = kind(self._size, population, crossover=SBX(**operators), mutation=PM(**operators))
        space = Space(**_shape(choices, self._objectives))
        return algorithm.setup(space, termination=NoTermination(), seed=self._seed)


def _shape(choices: Ints, objectives: int) -> dict[str, Any]:
    bounds = {"xl": np.zeros(len(choices)), "xu": choices - 1}
    return {"n_var": len(choices), "n_obj": objectives, "n_ieq_constr": 1, "vtype": int, **bounds}
