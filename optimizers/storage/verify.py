"""The recheck of the first search's winner, and what takes its place where it does not stand."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from ..search.problem import Score
from .measures import Measures
from .problem import StorageProblem
from .recheck import CheckedDesign, Rechecks
from .rows import front_rows, sweep_rows
from .scoring import split_trial_of
from .solve import FIRST_SHARE, FirstDesign, StorageSolver
from .targets import Target
from .trials import RunKind, Trial

_MOST_RUNNERS_UP = 3  # that are rechecked


@dataclass(frozen=True, eq=False)
class VerifiedDesign:
    problem: StorageProblem  # as it was solved, which may be at a finer step
    today: Trial
    checked: CheckedDesign
    first: FirstDesign | None  # None if nothing was searched for
    set_aside: CheckedDesign | None = None  # the first winner, where it did not stand and another is given
    front: list[Trial] = field(default_factory=list)  # of designs that stand
    sweep: dict[Target, CheckedDesign] = field(default_factory=dict)

    @property
    def keeps_today(self) -> bool:
        return self.checked.measures == self.problem.sites.as_it_is

    @property
    def doubts_long_conduits(self) -> bool:
        return not all(design.keeps_gain for design in (self.checked, self.set_aside) if design)


def verify_today(problem: StorageProblem, today: Trial) -> VerifiedDesign:
    return VerifiedDesign(problem, today, Rechecks(problem, today).checked(today.measures), first=None)


def verify(first: FirstDesign) -> VerifiedDesign:
    solver = first.solver
    winner = solver.rechecks.checked(first.measures)
    designs = [winner]
    is_settled = _kind_to_pass(winner) == RunKind.PLAIN and first.outcome.ending == "converged"
    if not (is_settled or solver.problem.trade_off) and solver.can_go_on():
        designs.append(solver.rechecks.checked(_second_search(solver, winner)))
    if not any(design.is_feasible for design in designs):
        designs += _runners_up(solver, designs)

    best = min(designs, key=lambda design: _rank(solver.problem, design))
    verified = VerifiedDesign(solver.problem, solver.today, best, first)
    verified = _no_worse_than_today(solver, verified)
    if not (winner.trial.violation or winner.is_feasible or verified.checked.measures == winner.measures):
        verified = replace(verified, set_aside=winner)
    if solver.problem.trade_off:
        return replace(verified, front=front_rows(solver, first.outcome.front))
    if solver.sweep_targets:
        return replace(verified, sweep=sweep_rows(solver, [design.measures for design in designs]))
    return verified


def _no_worse_than_today(solver: StorageSolver, verified: VerifiedDesign) -> VerifiedDesign:
    """Today's model at its own step, where that meets the limits and nothing that stands is better."""
    rechecks = solver.rechecks_as_given
    problem = rechecks.problem
    today = rechecks.today
    if today.violation or today.measures != problem.sites.as_it_is:
        return verified
    best = verified.checked
    if best.is_feasible and not verified.keeps_today and _gains(solver, best):
        return verified
    checked = rechecks.checked(today.measures)
    if best.is_feasible and not checked.is_feasible:
        return verified
    return replace(verified, problem=problem, today=today, checked=checked)


def _gains(solver: StorageSolver, design: CheckedDesign) -> bool:
    """Whether the design beats today's model. If that ends before its flood, the longer run counts."""
    score_of = solver.problem.score_of
    finer = design.finer
    if finer.shows_more_today and score_of(finer.design).objective < score_of(finer.today).objective:
        return True
    todays = (solver.today, solver.rechecks_as_given.today)
    return all(score_of(design.trial).objective < score_of(today).objective for today in todays)


def _kind_to_pass(checked: CheckedDesign) -> RunKind:
    """The recheck that changes the design's figures, or else the plain run."""
    if not checked.keeps_gain:
        return RunKind.SPLIT
    if checked.trial.violation:
        return RunKind.PLAIN
    return next((rerun.kind for rerun in checked.reruns if not rerun.keeps_figures), RunKind.PLAIN)


def _second_search(solver: StorageSolver, checked: CheckedDesign) -> Measures:
    """Search among designs that pass the recheck that the first winner failed, or else just search on."""
    kind = _kind_to_pass(checked)
    problem = replace(solver.problem, must_pass=kind)
    if kind == RunKind.PLAIN:
        outcome = solver.search(problem, solver.trials, checked.trial, stretch=(FIRST_SHARE, 1.0))
    else:
        if checked.split and kind == RunKind.SPLIT:
            problem = replace(problem, split_flood_today=checked.split.today.flood)
            design = split_trial_of(
                problem, checked.measures, checked.split.runs, checked.runs, checked.finer.runs
            )
            known = [checked.split.today, design]
        else:
            rerun = next(rerun for rerun in checked.reruns if rerun.kind == kind)
            known = [rerun.today, rerun.design]
        on_offer = [trial for trial in known if trial.measures in (solver.today.measures, checked.measures)]
        outcome = solver.search(problem, known, start=min(on_offer, key=problem.score_of))
    if problem.sites.decode(outcome.best.design) == checked.measures:
        return checked.measures
    return solver.without_idle_orifices(problem, outcome)


def _runners_up(solver: StorageSolver, refused: list[CheckedDesign]) -> list[CheckedDesign]:
    """Recheck the best designs of other layouts until one stands. Other sizes alone would fail again."""
    forms: set[Hashable] = {design.measures.form for design in refused}
    designs: list[CheckedDesign] = []
    to_beat = solver.problem.score_of(solver.today)
    for trial in (*reversed(solver.stood_split), *solver.targets[0].ranked(solver.trials)):
        is_new = trial.measures.form not in forms or trial in solver.stood_split
        if not is_new or trial.violation or solver.problem.score_of(trial) >= to_beat:
            continue
        if len(designs) == _MOST_RUNNERS_UP or not solver.can_recheck(trial.measures):
            break
        forms.add(trial.measures.form)
        designs.append(solver.rechecks.checked(trial.measures))
        if designs[-1].is_feasible:
            break
    return designs


def _rank(problem: StorageProblem, checked: CheckedDesign) -> tuple[bool, float, Score]:
    """Lower is better. A design whose figures change in the longer run counts at its worst."""
    trial = checked.trial if checked.finer.keeps_figures else checked.finer.design
    return not checked.is_feasible, checked.trial.violation, problem.score_of(trial)
