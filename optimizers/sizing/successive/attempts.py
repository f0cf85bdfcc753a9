"""The default method's task: up to three stages, of which the evaluator keeps the best design met."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.evaluator import Evaluator
from ...search.problem import Design, Scored
from ..problem import SizingSimulator
from .local_search import Schedule, search_locally
from .parameters import SuccessiveParameters
from .relaxation import solve_relaxation
from .rounding import round_off
from .subproblem import Subproblem


@dataclass(frozen=True, eq=False)
class RelaxationStart:
    shift: Floats  # by variable: the linear programs begin so many sizes from the design's own
    price_noise: float = 0.0  # the standard deviation of the logarithm of a factor on each one's prices


@dataclass(frozen=True, eq=False)
class Attempt:
    parameters: SuccessiveParameters
    design: Design
    free: Ints  # the variables that may change
    schedule: Schedule  # of the local search, with which every attempt ends
    _: KW_ONLY
    relaxation: RelaxationStart | None = None  # without it, no linear programs are solved
    undecided: int = 0  # changes left open to the integer programs; with 0, none are solved
    parent: Scored | None = None  # the member of the pool that it tries to beat
    move: str | None = None  # whose statistics it counts in

    @property
    def scores(self) -> int:
        return self.parameters.scores_per_round * self.schedule.rounds + self.parameters.scores_for_programs

    def run(self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator) -> None:
        subproblem = Subproblem(evaluator, self.free, self.parameters)
        design = self.design
        if self.relaxation:
            split_pipes = subproblem.split_pipes
            position = split_pipes.clipped(split_pipes.position(design) + self.relaxation.shift)
            price_factors = np.exp(random.normal(0, self.relaxation.price_noise, len(design)))
            design = solve_relaxation(subproblem, design, position.round(3), price_factors)
        if self.undecided:
            design = round_off(subproblem, design, self.undecided)
        search_locally(subproblem, design, self.schedule, random)
