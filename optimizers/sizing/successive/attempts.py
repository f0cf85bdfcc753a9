"""The default method's tasks. Each ends in a local search, and answers with the best design that it met."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.evaluator import Evaluator
from ...search.problem import Design, Scored
from ..problem import SizingSimulator
from .linearisation import Linearisation
from .local_search import Schedule, refine
from .relaxation import descend
from .rounding import round_off

_MOST_SCORES_OF_PROGRAMS = 160


@dataclass(frozen=True, eq=False)
class Restart:
    """Where the linear programs begin: at the design's own rungs, moved by `shift`."""

    shift: Floats
    price_noise: float


@dataclass(frozen=True, eq=False)
class Attempt:
    design: Design
    free: Ints
    schedule: Schedule
    restart: Restart | None = None  # None: no linear programs
    undecided: int = 0  # changes left open to the integer programs; 0: none are solved
    parent: Scored | None = None
    move: int | None = None  # which of the method's moves this is

    @property
    def scores(self) -> int:
        return 3 * self.schedule.rounds + _MOST_SCORES_OF_PROGRAMS

    def run(self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator) -> None:
        linearisation, design = Linearisation(evaluator, random, self.free), self.design
        if self.restart:
            position = np.clip(
                linearisation.split_pipes.position(design) + self.restart.shift,
                0,
                linearisation.split_pipes.top,
            )
            bias = np.exp(random.normal(0, self.restart.price_noise, len(design)))
            design = descend(linearisation, design, position.round(3), bias)
        if self.undecided:
            design = round_off(linearisation, design, self.undecided)
        refine(linearisation, design, self.schedule)
