"""Search and certification in turn, until the winner holds in every fire and outage in EPANET.

After each certification the active set is revised. In a network of pipes alone the screen is as good as
EPANET, and one search has the whole budget.
"""

from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators import job_clock

from ..search.parameters import Parameters
from ..search.problem import Design
from ..search.sequence import SearchSequence
from .budget import DesignBudget, FoundDesign
from .fresh_run import WrittenDesign
from .problem import SizingProblem
from .repair import resized_for_tighter_limits


@dataclass(frozen=True)
class EventStageParameters(Parameters):
    """None can be set by a study."""

    most_stages: int = 20
    # Shares of the budget that is left.
    share_while_learning: float = 0.15  # for the first stage, and after a winner that failed
    share_once_holding: float = 0.5
    # A stage begins only if there is time for so many scores, and so many seconds.
    fewest_scores: int = 30
    fewest_seconds: float = 0.5

    most_repairs: int = 6  # of a last winner that fails
    most_sizes_up: int = 3  # for all pipes, if no repair holds
    overrun_share: float = 1.03  # of the time limit, after which no repair begins
    overrun_seconds: float = 1.0  # more than that
    last_resort_seconds: float = 5.0  # the same for larger sizes and earlier designs


_DEFAULTS = EventStageParameters()


def first_event_stage(
    budget: DesignBudget, problem: SizingProblem, parameters: EventStageParameters = _DEFAULTS
) -> FoundDesign:
    if settled_run := problem.service.settled_run:  # it takes many runs, and seldom binds
        problem = replace(problem, waiting=(settled_run,))
    share = 1.0 if problem.is_screen_exact else parameters.share_while_learning
    return budget.search(problem, _or_all(share, problem, budget, parameters))


def until_events_hold(first: FoundDesign, parameters: EventStageParameters = _DEFAULTS) -> WrittenDesign:
    """The cheapest design that holds. If none does, the one that fails the fewest cases."""
    budget = first.budget
    designs = _Certified(first.problem, budget)
    found = first
    for stage in range(1, parameters.most_stages + 1):
        written = designs.certify(found.result.best.design)
        problem = replace(revised(found.problem, written, budget.searches), given_start=written.design)
        has_learnt = is_revised(problem, found.problem)
        is_finished = found.result.ending == "converged" and not has_learnt
        label = f"active set {stage}"
        if not _was_begun(label, budget) and (is_finished or not _has_room(problem, budget, parameters)):
            break
        if has_learnt and not written.feasible:
            share = parameters.share_while_learning
        else:
            is_exact = problem.active_set.is_all_screened and not problem.waiting
            share = 1.0 if is_exact else parameters.share_once_holding
        if stage < parameters.most_stages:
            found = budget.search(problem, _or_all(share, problem, budget, parameters), label)

    if found.result.best.score.feasible and not written.feasible:
        _rescue(problem, written, designs, parameters)
        for fallback in (*found.result.runners_up, first.problem.start):
            if designs.best is None and not designs.is_overdue(parameters):
                designs.certify(fallback)
    return designs.best or designs.closest or written


class _Certified:
    """The designs that have been run in EPANET in every event."""

    def __init__(self, problem: SizingProblem, budget: DesignBudget) -> None:
        self.budget = budget
        self._problem = problem
        self._written: dict[bytes, WrittenDesign] = {}
        self.best: WrittenDesign | None = None  # the cheapest that holds
        self.closest: WrittenDesign | None = None  # of the others
        self._seconds = 0.0  # that the last one took

    def certify(self, design: Design) -> WrittenDesign:
        key = design.tobytes()
        if key not in self._written:
            self.budget.searches.simulations += self._problem.runs_to_verify
            started = job_clock.now()
            self._written = {key: self._problem.verified(design)}
            self._seconds = job_clock.now() - started
        written = self._written[key]
        if written.feasible and (self.best is None or written.cost < self.best.cost):
            self.best = written
        if not written.feasible and (self.closest is None or _failures(written) <= _failures(self.closest)):
            self.closest = written
        return written

    def is_overdue(self, parameters: EventStageParameters) -> bool:
        """Whether one more would end well after the time limit."""
        settings = self.budget.settings
        seconds = parameters.overrun_share * settings.time_limit + parameters.last_resort_seconds
        return job_clock.now() + self._seconds > settings.started + seconds


def _failures(written: WrittenDesign) -> tuple[bool, int]:
    """To fail on an ordinary day is worse than in any number of events."""
    outcomes = written.verdict.outcomes + written.in_service_cases.outcomes
    return not outcomes[0].holds, sum(not outcome.holds for outcome in outcomes)


def revised(problem: SizingProblem, written: WrittenDesign, searches: SearchSequence) -> SizingProblem:
    """The problem with the events and cases that EPANET's verdict on this design shows to be needed."""
    failed = {outcome.name for outcome in written.in_service_cases.outcomes if not outcome.holds}
    active_set = problem.active_set
    on_screen = [np.full(len(family), np.inf) for family in active_set.families]
    if active_set.screened_families:
        expected = problem.at_expected_values()
        searches.simulations += expected.runs_per_score if problem.own_families else 0
        screenings = expected.analysed(written.design).analysis.screenings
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


def _was_begun(label: str, budget: DesignBudget) -> bool:
    """A resumed job takes up every stage that it had begun."""
    checkpoints = budget.searches.settings.checkpoints
    return checkpoints is not None and checkpoints.next_label == label


def _or_all(
    share: float, problem: SizingProblem, budget: DesignBudget, parameters: EventStageParameters
) -> float:
    """A stage gets all that is left, where the rest would be too little for another."""
    return share if share < 1 and _has_room(problem, budget, parameters, 1 - share) else 1.0


def _has_room(
    problem: SizingProblem, budget: DesignBudget, parameters: EventStageParameters, share: float = 1.0
) -> bool:
    """Whether that share of what is left would do for a stage."""
    left = budget.left_to_search(problem)
    seconds_needed = max(parameters.fewest_scores * problem.estimated_seconds, parameters.fewest_seconds)
    has_runs = share * left.runs > parameters.fewest_scores * problem.runs_per_score
    return has_runs and share * left.seconds > seconds_needed and not budget.searches.is_stopped


def _rescue(
    problem: SizingProblem, refused: WrittenDesign, designs: _Certified, parameters: EventStageParameters
) -> None:
    """Mend the design for the events that it fails, as often as it then fails others."""
    budget = designs.budget
    settings = budget.settings
    deadline = settings.started + parameters.overrun_share * settings.time_limit + parameters.overrun_seconds
    for repair in range(parameters.most_repairs):
        if job_clock.now() > deadline and (repair or designs.best):
            break
        design, runs = resized_for_tighter_limits(problem, refused)
        budget.searches.simulations += runs
        if np.array_equal(design, refused.design):
            break
        refused = designs.certify(design)
        if refused.feasible:
            return
        problem = revised(problem, refused, budget.searches)
    for sizes_up in range(1, parameters.most_sizes_up + 1):
        if designs.best is None and not designs.is_overdue(parameters):
            designs.certify(np.minimum(refused.design + sizes_up, problem.largest))
