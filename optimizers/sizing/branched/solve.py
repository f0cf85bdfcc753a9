"""The task that solves a branched network exactly. The evaluator keeps the design."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design
from ..analysis import TOLERANCE, Analysis
from ..pumping import HEAD_ROUNDING, Pumping
from ..simulator import SizingSimulator
from .program import OPTIMAL_GAP, FlowCase, TreeProgram
from .tree import Tree

_MOST_ROUNDS = 30
_MOST_LINEAR_ROUNDS = 12
_SHARE_OF_TIME = 0.7  # for one program; if it does not finish, the usual search has the rest
_NEARLY_BINDING = 2.0  # metres of slack, below which a limit in an event is written into the program

WatchedLimits = dict[tuple[int, int], set[int]]  # by screen and event


@dataclass(frozen=True, eq=False)
class SolveTree:
    """Linear programs come first. They find which events matter, and a design near the best.

    Written as changes from that one, the integer program has EPANET's own heads to within its rounding.
    """

    tree: Tree
    scores: int = _MOST_ROUNDS + 1

    def run(self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator) -> float | None:
        """The least that any design which holds can cost, as far as that has been proved."""
        design = evaluator.simulator.options.choices - 1
        analysis = _analysed(evaluator, design)
        watched: WatchedLimits = defaultdict(set)
        _watch_more(analysis, watched)
        lower_bound = None
        is_whole = False
        tightening = 0.0
        for round_number in range(_MOST_ROUNDS):
            if analysis.violation == FAILED:
                break
            program = TreeProgram(evaluator, self.tree, design, analysis)
            for case in _flow_cases(analysis, watched):
                program.add_case(case._replace(slack=case.slack + TOLERANCE / 2 - tightening))
            solution = program.solve(is_whole, _SHARE_OF_TIME)
            if (
                not tightening
                and solution.lower_bound > -np.inf
                and (round_number or solution.design is None)
            ):
                lower_bound = solution.lower_bound
            if solution.design is None:
                break
            design = solution.design
            analysis = _analysed(evaluator, design)
            has_more_to_watch = _watch_more(analysis, watched)
            if is_whole and analysis.violation == 0:
                break
            if is_whole and not has_more_to_watch:  # it misses by the engine's rounding
                tightening = 2 * tightening + TOLERANCE
            is_whole |= not has_more_to_watch or round_number >= _MOST_LINEAR_ROUNDS
        return lower_bound


def is_proved_optimal(cost: float, lower_bound: float | None, pumps: Iterable[Pumping]) -> bool:
    if lower_bound is None:
        return False
    tolerance = 10 * OPTIMAL_GAP * abs(cost) + 1e-6
    for pumping in pumps:  # whose heads are rounded up
        tolerance += 2 * HEAD_ROUNDING * pumping.head_price(pumping.expected_peak_flow)
    return abs(cost - lower_bound) <= tolerance


def _analysed(evaluator: Evaluator[SizingSimulator], design: Design) -> Analysis:
    simulator = evaluator.simulator
    evaluator.spend(simulator.runs_per_analysis)
    _, score, analysis = simulator.analyse_design(design)
    evaluator.record(design, score)
    return analysis


def _watch_more(analysis: Analysis, watched: WatchedLimits) -> bool:
    """Watch the events' limits that nearly bind, and tell whether any new one is broken."""
    is_any_broken = False
    for screen, screening in enumerate(analysis.screenings):
        for event, limit, slack in zip(*(column.tolist() for column in screening.pairs), strict=True):
            if slack < _NEARLY_BINDING and limit not in watched[screen, event]:
                watched[screen, event].add(limit)
                is_any_broken |= slack < 0
    return is_any_broken


def _flow_cases(analysis: Analysis, watched: WatchedLimits) -> Iterator[FlowCase]:
    for case_run in analysis.cases:
        yield FlowCase(case_run.run.flow[0], case_run.case.limits, case_run.slack[0])
    for (screen, event), watched_limits in watched.items():
        screening = analysis.screenings[screen]
        limits = np.array(sorted(watched_limits))
        batch = np.array([event])
        states = screening.screen.solver.solve(screening.moment, batch)
        slack = screening.screen.slack_table(batch, states, screening.moment.sizes.diameter)[limits, 0]
        yield FlowCase(
            states.flow[:, 0].astype(float), screening.screen.events.limits.only(limits), slack.astype(float)
        )
