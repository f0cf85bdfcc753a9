"""The default method's task: up to three stages, of which the evaluator keeps the best design met."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.evaluator import Evaluator
from ...search.problem import Design, Scored
from ..simulator import SizingSimulator
from .descent import descend
from .local_search import Schedule, search_locally
from .offer import best_sizes, with_one_size_changed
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
    changes_a_size: bool = False  # under `max_sizes`, whether one of its design's sizes gives way to another
    descent_changes: float = (
        0.0  # in the first step of a descent, which then takes the place of all three stages
    )

    @property
    def scores(self) -> int:
        return self.parameters.scores_per_round * self.schedule.rounds + self.parameters.scores_for_programs

    def run(self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator) -> None:
        subproblem = Subproblem(evaluator, self.free, self.parameters)
        design = self.design
        start = self.relaxation
        tables = evaluator.simulator.rule_tables
        if tables and tables.rules.max_sizes:
            design, start = self._settle_on_sizes(subproblem, random)
            if not len(subproblem.free):
                evaluator.score(design)
                return
        if self.descent_changes:
            descend(subproblem, design, self.descent_changes, random)
            return
        if start:
            design = _relaxed(subproblem, design, start, random)
        if self.undecided:
            design = round_off(subproblem, design, self.undecided)
        search_locally(subproblem, design, self.schedule, random)

    def _settle_on_sizes(
        self, subproblem: Subproblem, random: np.random.Generator
    ) -> tuple[Design, RelaxationStart | None]:
        """A restart takes them from linear programs over all sizes, as does a design with sizes to spare."""
        tables = subproblem.simulator.rule_tables
        assert tables
        design = self.design
        start = self.relaxation
        size_count = len(np.setdiff1d(tables.sizes_in(design), [0.0]))
        if (
            start
            and not self.changes_a_size
            and (self.parent is None or size_count != tables.rules.max_sizes)
        ):
            design = _relaxed(subproblem, design, start, random)
            start = replace(start, shift=np.zeros(len(design)))
        sizes = best_sizes(
            subproblem.options, tables, design, self.parameters.moves.size_choice_noise, random
        )
        if self.changes_a_size:
            sizes = with_one_size_changed(tables, sizes, random)
        subproblem.restrict_to(sizes)
        return subproblem.offer.nearest(design), start


def _relaxed(
    subproblem: Subproblem, design: Design, start: RelaxationStart, random: np.random.Generator
) -> Design:
    split_pipes = subproblem.split_pipes
    position = split_pipes.clipped(split_pipes.position(design) + start.shift)
    price_factors = np.exp(random.normal(0, start.price_noise, len(design)))
    return solve_relaxation(subproblem, design, position.round(3), price_factors)
