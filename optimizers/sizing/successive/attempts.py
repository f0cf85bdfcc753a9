"""The default method's task: up to three stages, of which the evaluator keeps the best design met."""

from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.arrays import Ints

from ...search.evaluator import Evaluator
from ...search.problem import Design, Scored
from ..rules import RuleTables
from ..simulator import SizingSimulator
from .descent import descend
from .local_search import Schedule, search_locally
from .offer import best_sizes
from .parameters import SuccessiveParameters
from .relaxation import RelaxationStart, solve_relaxation
from .rounding import round_off
from .subproblem import Subproblem


@dataclass(frozen=True, eq=False)
class Attempt:
    parameters: SuccessiveParameters
    parent: Scored  # the design that it tries to beat
    design: Design  # from which it begins
    free: Ints  # the variables that may change
    schedule: Schedule  # of the local search, with which every attempt ends
    relaxation: RelaxationStart | None = None  # without it, no programs are solved
    chooses_sizes: bool = False  # under `max_sizes`, whether it may give up the sizes that its design uses
    descends: bool = False  # whether a descent takes the place of all three stages

    @property
    def scores(self) -> int:
        """A round or an iteration scores up to two designs, and a design may be screened twice."""
        return 3 * (self.schedule.rounds + self.parameters.relaxation.most_iterations)

    def run(self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator) -> None:
        subproblem = Subproblem(evaluator, self.free, self.parameters)
        design = self.design
        start = self.relaxation
        tables = evaluator.simulator.rule_tables
        if tables and tables.rules.max_sizes:
            design, start = self._settle_on_sizes(subproblem, tables, random)
            if not len(subproblem.free):
                evaluator.score(design)
                return
        if self.descends:
            descend(subproblem, design, random)
            return
        if start:
            design = round_off(subproblem, solve_relaxation(subproblem, design, start, random))
        search_locally(subproblem, design, self.schedule, random)

    def _settle_on_sizes(
        self, subproblem: Subproblem, tables: RuleTables, random: np.random.Generator
    ) -> tuple[Design, RelaxationStart | None]:
        """Choose the sizes. Linear programs over the whole catalog suggest any new ones."""
        design = self.design
        start = self.relaxation
        size_count = len(np.setdiff1d(tables.sizes_in(design), [0.0]))
        if start and (self.chooses_sizes or size_count != tables.rules.max_sizes):
            design = solve_relaxation(subproblem, design, start, random)
            start = replace(start, shift=np.zeros(len(design)))
        sizes = best_sizes(subproblem.options, tables, design, self.parameters.price_noise.high, random)
        subproblem.restrict_to(sizes)
        return subproblem.offer.nearest(design), start
