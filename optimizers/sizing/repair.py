"""What to hand out when a fresh run refuses the design that the search found feasible.

The search's engine is held open, and may stop an iteration sooner or later than a new one does.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from headworks.optimizers.search.judge import Judge
from headworks.optimizers.search.loop import Outcome
from headworks.optimizers.search.problem import Design
from headworks.optimizers.sizing.cases import Case
from headworks.optimizers.sizing.delivery import Delivered, deliver
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.rounding import round_off
from headworks.optimizers.sizing.verdict import Verdict
from headworks.optimizers.sizing.workbench import Workbench

SCORES_TO_REPAIR = 4  # those of the programs, and a fresh one
_CAUTION = 3.0  # a limit that was missed is tightened by this many times the miss
_UNDECIDED = 60


def repaired(problem: SizingProblem, outcome: Outcome, refused: Delivered) -> tuple[Delivered, int]:
    """The cheapest design at hand that holds afresh, or else the refused one; and the runs that this took."""
    tighter = replace(problem, cases=tuple(_tightened(case, refused.verdict) for case in problem.cases))
    with closing(tighter.open()) as oracle:
        judge = Judge(oracle)
        bench = Workbench(judge, np.random.default_rng(0), np.flatnonzero(problem.choices > 1))
        if len(bench.free):
            round_off(bench, refused.design, _UNDECIDED)
    mended = [judge.ledger.best.design] if judge.ledger.best else []
    runs = judge.ledger.simulations
    for design in _cheapest_first(problem, [*mended, *outcome.runners_up], refused.design):
        runs += len(problem.cases)
        if (delivered := deliver(problem, design)).feasible:
            return delivered, runs
    return refused, runs


def _tightened(case: Case, verdict: Verdict) -> Case:
    limits = {kind: dict(bounds) for kind, bounds in case.limits.items()}
    for margin in verdict.margins:
        if margin.is_broken and margin.case == case.name and margin.element in limits[margin.kind]:
            limits[margin.kind][margin.element] += _CAUTION * (margin.bound - margin.value)
    return replace(case, limits=limits)


def _cheapest_first(problem: SizingProblem, designs: list[Design], without: Design) -> Iterator[Design]:
    cost = problem.options.cost
    distinct = {design.tobytes(): design for design in designs if not np.array_equal(design, without)}
    yield from sorted(distinct.values(), key=lambda design: cost[np.arange(len(design)), design].sum())
