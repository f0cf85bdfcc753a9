"""Search and certification in turn, until the winner holds in every fire and outage in EPANET.

After each certification the active set is revised. In a network of pipes alone the screen is as good as
EPANET, and one search has the whole budget.
"""

from dataclasses import replace

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.run_count import counted_apart

from ..search.problem import Design
from .budget import STAGES, DesignBudget, FoundDesign
from .fresh_run import WrittenDesign
from .problem import SizingProblem
from .repair import resized_for_tighter_limits
from .uncertainty.labels import next_saved_label


def first_event_stage(budget: DesignBudget, problem: SizingProblem) -> FoundDesign:
    if settled_run := problem.service.settled_run:  # it takes many runs, and seldom binds
        problem = replace(problem, waiting=(settled_run,))
    share = 1.0 if problem.is_screen_exact else STAGES.share_while_learning
    return budget.search(problem, _or_all(share, problem, budget))


def until_events_hold(first: FoundDesign) -> WrittenDesign:
    """The cheapest design that holds. If none does, the one that fails the fewest cases."""
    budget = first.budget
    designs = _Certified(first.problem, budget)
    found = first
    for stage in range(1, STAGES.most_event_stages + 1):
        written = designs.certify(found.result.best.design)
        problem = replace(revised(found.problem, written), given_start=written.design)
        has_learnt = is_revised(problem, found.problem)
        is_finished = found.result.ending == "converged" and not has_learnt
        label = f"active set {stage}"
        was_begun = next_saved_label(budget.searches.settings) == label  # a resumed job takes it up again
        if not was_begun and (is_finished or not _has_room(problem, budget)):
            break
        if has_learnt and not written.feasible:
            share = STAGES.share_while_learning
        else:
            is_exact = problem.active_set.is_all_screened and not problem.waiting
            share = 1.0 if is_exact else STAGES.stage_share
        if stage < STAGES.most_event_stages:
            found = budget.search(problem, _or_all(share, problem, budget), label)

    if found.result.best.score.feasible and not written.feasible:
        _rescue(problem, written, designs)
        for fallback in (*found.result.runners_up, first.problem.start):
            if designs.best is None and not designs.is_overdue():
                designs.certify(fallback)
    return designs.best or designs.closest or written


class _Certified:
    """The designs that have been run in EPANET in every event."""

    def __init__(self, problem: SizingProblem, budget: DesignBudget) -> None:
        self._deadline = budget.deadline
        self._problem = problem
        self._written: dict[bytes, WrittenDesign] = {}
        self.best: WrittenDesign | None = None  # the cheapest that holds
        self.closest: WrittenDesign | None = None  # of the others
        self._seconds = 0.0  # that the last check took

    def certify(self, design: Design) -> WrittenDesign:
        key = design.tobytes()
        if key not in self._written:
            started = job_clock.now()
            self._written = {key: self._problem.verified(design)}
            self._seconds = job_clock.now() - started
        written = self._written[key]
        if written.feasible and (self.best is None or written.cost < self.best.cost):
            self.best = written
        if not written.feasible and (self.closest is None or _failures(written) <= _failures(self.closest)):
            self.closest = written
        return written

    def is_overdue(self) -> bool:
        """Whether one more check would end well after the time limit."""
        return job_clock.now() + self._seconds > self._deadline


def _failures(written: WrittenDesign) -> tuple[bool, int]:
    """To fail on an ordinary day is worse than in any number of events."""
    outcomes = written.verdict.outcomes + written.in_service_cases.outcomes
    return not outcomes[0].holds, sum(not outcome.holds for outcome in outcomes)


def revised(problem: SizingProblem, written: WrittenDesign) -> SizingProblem:
    """The problem with the events and cases that EPANET's verdict on this design shows to be needed."""
    failed = {outcome.name for outcome in written.in_service_cases.outcomes if not outcome.holds}
    active_set = problem.active_set
    on_screen = [np.full(len(family), np.inf) for family in active_set.families]
    if active_set.screened_families:
        with counted_apart(not problem.own_families):  # then only today's service needs these runs
            screenings = problem.at_expected_values().evaluated(written.design).analysis.screenings
        if not screenings:  # the run that they start from has failed
            return problem
        for family, screening in zip(active_set.screened_families, screenings, strict=True):
            on_screen[family] = screening.slack_by_event
    return replace(
        problem,
        active_set=active_set.revised(written.event_slack, on_screen),
        waiting=tuple(case for case in problem.waiting if case.name not in failed),
    )


def is_revised(problem: SizingProblem, earlier: SizingProblem) -> bool:
    return not problem.active_set.is_like(earlier.active_set) or problem.waiting != earlier.waiting


def _or_all(share: float, problem: SizingProblem, budget: DesignBudget) -> float:
    """A stage gets all that is left, where the rest would be too little for another."""
    return share if share < 1 and _has_room(problem, budget, 1 - share) else 1.0


def _has_room(problem: SizingProblem, budget: DesignBudget, share: float = 1.0) -> bool:
    """Whether that share of what is left would do for a stage."""
    return budget.has_room_for_a_stage(problem, STAGES.fewest_scores * problem.runs_per_score, share)


def _rescue(problem: SizingProblem, refused: WrittenDesign, designs: _Certified) -> None:
    """Mend the design for the events that it fails, as often as it then fails others."""
    for repair in range(STAGES.most_repairs):
        if designs.is_overdue() and (repair or designs.best):
            break
        design = resized_for_tighter_limits(problem, refused)
        if np.array_equal(design, refused.design):
            break
        refused = designs.certify(design)
        if refused.feasible:
            return
        problem = revised(problem, refused)
    for sizes_up in range(1, STAGES.most_repairs + 1):
        if designs.best is None and not designs.is_overdue():
            designs.certify(np.minimum(refused.design + sizes_up, problem.largest))
