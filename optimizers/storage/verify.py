"""The recheck of the first search's winner, and the second search that it calls for."""

from dataclasses import dataclass, replace

from ..search.loop import SearchResult
from ..search.problem import Score
from ..search.sequence import SearchSequence
from .measures import Measures
from .problem import StorageProblem
from .recheck import CheckedDesign, SplitCheck, recheck
from .scoring import split_trial_of
from .solve import FIRST_SHARE, FirstDesign, StorageSolver
from .trials import RunKind, Trial


@dataclass(frozen=True, eq=False)
class VerifiedDesign:
    problem: StorageProblem  # as it was solved, which may be at a finer step
    today: Trial
    checked: CheckedDesign
    first: FirstDesign | None  # None if nothing was searched for
    set_aside: CheckedDesign | None = None  # an earlier winner whose gain split conduits took away

    @property
    def doubts_long_conduits(self) -> bool:
        return self.set_aside is not None or not self.checked.keeps_gain

    @property
    def passes_recheck(self) -> bool:
        """Where nothing is left of a gain that was set aside, the model's own figures are in doubt."""
        if self.set_aside and self.checked.measures == self.today.measures:
            return False
        return self.checked.passes


def verify_today(problem: StorageProblem, today: Trial, searches: SearchSequence) -> VerifiedDesign:
    checked = recheck(problem, today.measures, today)
    searches.simulations += checked.simulations
    return VerifiedDesign(problem, today, checked, first=None)


def verify(first: FirstDesign) -> VerifiedDesign:
    solver = first.solver
    checked = _recheck(solver, first.measures, solver.early_split)
    verified = VerifiedDesign(solver.problem, solver.today, checked, first)
    is_settled = checked.passes and first.outcome.ending == "converged"
    if is_settled or solver.problem.trade_off or not solver.can_go_on():
        return verified

    measures = _second_search(solver, checked)
    if measures == checked.measures:
        return verified
    second = _recheck(solver, measures, earlier=checked.split)
    if not checked.keeps_gain and second.trial.violation <= checked.trial.violation:
        return replace(verified, checked=second, set_aside=checked)
    better = min(checked, second, key=lambda design: _rank(design, solver.problem.flood_weight))
    return replace(verified, checked=better)


def _recheck(solver: StorageSolver, measures: Measures, earlier: SplitCheck | None) -> CheckedDesign:
    checked = recheck(solver.problem, measures, solver.today, solver.searches.settings.workers, earlier)
    solver.searches.simulations += checked.simulations
    return checked


def _second_search(solver: StorageSolver, checked: CheckedDesign) -> Measures:
    """Its designs must pass whichever recheck the first winner failed. If none, the first search goes on."""
    problem = solver.problem
    if checked.split and not checked.keeps_gain:
        problem = replace(problem, must_pass=RunKind.SPLIT, split_flood_today=checked.split.today.flood)
        outcome = _search_with_split_runs(solver, problem, checked, checked.split)
    elif not checked.keeps_figures:
        problem = replace(problem, must_pass=RunKind.FINER)
        outcome = _search_with_finer_runs(solver, problem, checked)
    else:
        outcome = solver.search(problem, solver.trials, checked.trial, stretch=(FIRST_SHARE, 1.0))
    if problem.sites.decode(outcome.best.design) == checked.measures:
        return checked.measures
    return solver.without_idle_orifices(problem, outcome)


def _search_with_split_runs(
    solver: StorageSolver, problem: StorageProblem, checked: CheckedDesign, split: SplitCheck
) -> SearchResult:
    known = [split.today, split_trial_of(problem, checked.measures, split.runs, checked.runs)]
    return solver.search(problem, known, start=min(known, key=problem.score_of))


def _search_with_finer_runs(
    solver: StorageSolver, problem: StorageProblem, checked: CheckedDesign
) -> SearchResult:
    today = problem.trial(solver.today.measures)  # it, too, may flood more when it runs on
    solver.searches.simulations += problem.runs_per_score
    return solver.search(problem, [today, checked.worst_trial], start=checked.worst_trial)


def _rank(checked: CheckedDesign, flood_weight: float) -> tuple[float, bool, Score]:
    """Lower is better. A design whose figures change in the recheck counts at its worst."""
    trial = checked.trial if checked.keeps_figures else checked.worst_trial
    return checked.trial.violation, not checked.keeps_gain, trial.score(flood_weight)
