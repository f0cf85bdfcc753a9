"""The default method's tasks. Each ends in a local search, and answers with the best design that it met."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.evaluator import Judge
from ...search.problem import Design, Scored
from ..problem import SizingOracle
from .linearisation import Workbench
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

    def run(self, judge: Judge[SizingOracle], random: np.random.Generator) -> None:
        bench, design = Workbench(judge, random, self.free), self.design
        if self.restart:
            position = np.clip(bench.ladder.position(design) + self.restart.shift, 0, bench.ladder.top)
            bias = np.exp(random.normal(0, self.restart.price_noise, len(design)))
            design = descend(bench, design, position.round(3), bias)
        if self.undecided:
            design = round_off(bench, design, self.undecided)
        refine(bench, design, self.schedule)
