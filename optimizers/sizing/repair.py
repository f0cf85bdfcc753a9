"""What to hand out when a fresh run refuses the design that the search found feasible.

The search's engine is held open, and may stop an iteration sooner or later than a new one does.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..search.evaluator import Evaluator
from ..search.loop import SearchResult
from ..search.problem import Design
from ..service.loading_cases import LoadingCase
from .problem import SizingProblem
from .successive.linearisation import Linearisation
from .successive.rounding import round_off
from .verdict import Verdict
from .verify import WrittenDesign, write_and_verify

SCORES_TO_REPAIR = 8  # those of the cautions and the programs, and a fresh one
_CAUTIONS = (3.0, 15.0, 75.0, 400.0)  # a limit that was missed is tightened by this many times the miss
_UNDECIDED = 60


def repaired(
    problem: SizingProblem, outcome: SearchResult, refused: WrittenDesign
) -> tuple[WrittenDesign, int]:
    """The cheapest design at hand that holds afresh, or else the refused one; and the runs that this took."""
    mended, runs = _mended(problem, refused)
    for design in _cheapest_first(problem, [*mended, *outcome.runners_up], refused.design):
        runs += len(problem.cases)
        if (written := write_and_verify(problem, design)).feasible:
            return written, runs
    return refused, runs


def _mended(problem: SizingProblem, refused: WrittenDesign) -> tuple[list[Design], int]:
    """A design near the refused one, under limits just so tight that the search's engine refuses it too."""
    runs, free = 0, np.flatnonzero(problem.choices > 1)
    for caution in _CAUTIONS if len(free) else ():
        cases = tuple(_tightened(case, refused.verdict, caution) for case in problem.cases)
        with closing(replace(problem, cases=cases).open()) as simulator:
            evaluator = Evaluator(simulator)
            if not evaluator.score(refused.design).feasible:
                linearisation = Linearisation(evaluator, np.random.default_rng(0), free)
                linearisation.shortfall_price *= (
                    1e4  # or a miss by a millimetre would be cheaper than any pipe
                )
                round_off(linearisation, refused.design, _UNDECIDED)
                assert evaluator.log.best
                return [evaluator.log.best.design], runs + evaluator.log.simulations
        runs += evaluator.log.simulations
    return [], runs


def _tightened(case: LoadingCase, verdict: Verdict, caution: float) -> LoadingCase:
    limits = {kind: dict(bounds) for kind, bounds in case.limits.items()}
    for margin in verdict.margins:
        if margin.is_broken and margin.case == case.name and margin.element in limits[margin.kind]:
            limits[margin.kind][margin.element] += caution * (margin.bound - margin.value)
    return replace(case, limits=limits)


def _cheapest_first(problem: SizingProblem, designs: list[Design], without: Design) -> Iterator[Design]:
    cost = problem.options.cost
    distinct = {design.tobytes(): design for design in designs if not np.array_equal(design, without)}
    yield from sorted(distinct.values(), key=lambda design: cost[np.arange(len(design)), design].sum())
