"""From a problem to a design that stands: search, recheck, and go on under the recheck's terms if it
fails."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from headworks.simulators.swmm.edits import NO_ORIFICE, Unit

from ..search.algorithm import Algorithm
from ..search.loop import SearchResult, SearchSettings
from ..search.problem import Score
from ..search.sequence import SearchSequence
from .archive import Archive, Goal
from .finer_step import at_finer_step
from .problem import Run, StorageProblem, Trial
from .sites import Units
from .verify import Checked, check, runs_to_check, seconds_to_check

Method = Callable[[StorageProblem, SearchSettings, Sequence[Goal], Sequence[Trial]], Algorithm]

_FIRST_SHARE = 0.72
_MOST_TIME_SPLITTING = 0.5  # of the time limit; beyond that, only the conduits at the units are split
_HELD_BACK = 0.8  # a design that the continuity error refuses matters if it is below this share of the best
_SHARE_FOR_ORIFICES = 0.03  # of the budget, to try the winner without each of them
_ORIFICE_MUST_SAVE = 0.001  # of the objective
_LABELS = {Run.PLAIN: "False", Run.RECHECK: "True", Run.SPLIT: "split"}  # as checkpoints have them


@dataclass(frozen=True, eq=False)
class Solution:
    problem: StorageProblem  # as it was solved, which may be at a finer step
    today: Trial
    checked: Checked
    refuted: Checked | None = None  # an earlier winner whose gain split conduits took away

    @property
    def stands(self) -> bool:
        """Where nothing is left of a refuted gain, the model's own figures are in doubt."""
        return self.checked.stands and not (self.refuted and self.checked.units == self.today.units)


class Stages:
    def __init__(
        self,
        problem: StorageProblem,
        method: Method,
        goals: Sequence[Goal],
        today: Trial,
        searches: SearchSequence,
    ) -> None:
        settings = searches.settings
        if seconds_to_check(problem, settings.workers) > _MOST_TIME_SPLITTING * settings.time_limit:
            problem = replace(problem, is_hurried=True)
        self._problem, self._method, self._goals = problem, method, goals
        self._today, self._searches = today, searches
        self.trials = [today]  # all that are still on record, of the model as it is
        self.first: SearchResult | None = None

    def solve(self) -> Solution:
        settings, problem = self._searches.settings, self._problem
        # A method that keeps no archive would lose its place in a pause, and a front has no one design to
        # recheck.
        keeps_archive = isinstance(self._method(problem, settings, self._goals, self.trials), Archive)
        pauses = keeps_archive and not problem.trade_off
        pauses &= settings.seconds_left >= 5 * self._seconds_kept
        pauses &= settings.max_simulations >= 16 * len(problem.storms)
        stretch = (0.0, _FIRST_SHARE if pauses else 1.0)
        self.first = self._search(problem, stretch, self.trials, problem.score_of(self._today))
        if problem.trade_off:
            return Solution(problem, self._today, self._checked(self._decoded(self.first)))
        if self._has_room() and (opener := self._take_finer_step(self.first)):
            posed = replace(self._problem, begin=opener.units)
            self.first = self._search(posed, (0.0, _FIRST_SHARE), self.trials, posed.score_of(opener))

        found = self._checked(self._winner(self._problem, self.first))
        if not self._has_room() or (found.stands and self.first.ending == "converged"):
            return Solution(self._problem, self._today, found)
        units = self._go_on_from(found)
        if units == found.units:
            return Solution(self._problem, self._today, found)
        second = self._checked(units, found)
        if found.keeps_gain or second.trial.violation > found.trial.violation:
            return Solution(self._problem, self._today, min(found, second, key=self._rank))
        return Solution(self._problem, self._today, second, refuted=found)

    def _go_on_from(self, found: Checked) -> Units:
        """The winner of a second search, under the terms of whichever recheck the first winner failed."""
        posed = replace(self._problem, begin=found.units)
        if found.split and not found.keeps_gain:
            posed = replace(posed, terms=Run.SPLIT, split_flood_today=found.split.today.flood)
            known = [
                found.split.today,
                posed.split_trial_of(found.units, found.split.readings, found.readings),
            ]
            start = min(known, key=posed.score_of)
            outcome = self._search(
                replace(posed, begin=start.units), (0.0, 1.0), known, posed.score_of(start)
            )
        elif not found.stands:
            posed = replace(posed, terms=Run.RECHECK)
            with closing(posed.open()) as simulator:  # today's model, too, may flood more when it runs on
                known = [simulator.trial(self._today.units), found.strict]
            self._searches.simulations += posed.runs_per_score
            outcome = self._search(posed, (0.0, 1.0), known, posed.score_of(found.strict))
        else:
            outcome = self._search(posed, (_FIRST_SHARE, 1.0), self.trials, posed.score_of(found.trial))
        return found.units if self._decoded(outcome) == found.units else self._winner(posed, outcome)

    def _search(
        self, posed: StorageProblem, stretch: tuple[float, float], known: list[Trial], score: Score
    ) -> SearchResult:
        runs = runs_to_check(posed) + self._orifice_trials(posed) * posed.runs_per_score
        settings = replace(self._searches.part(stretch[1], runs, self._seconds_kept), stretch=stretch)
        is_plain = posed.terms == Run.PLAIN
        algorithm = self._method(posed, settings, self._goals if is_plain else self._goals[:1], known)
        label = _LABELS[posed.terms] + (" at a finer step" if posed.own_step else "")
        outcome = self._searches.search(posed, algorithm, settings, start_score=score, label=label)
        if isinstance(algorithm, Archive) and is_plain:
            self.trials = algorithm.trials
        return outcome

    def _winner(self, posed: StorageProblem, outcome: SearchResult) -> Units:
        """The search's best, less each orifice that it does as well without. The widest go first."""
        units, score, sites = self._decoded(outcome), outcome.best.score, posed.sites
        throttled = [u for u in units if (u.orifice_diameter > 0) and not sites.by_node[u.node].must_throttle]
        throttled.sort(key=lambda unit: -unit.orifice_diameter)
        known = {one.units: one for one in self.trials if one.is_whole and posed.terms == Run.PLAIN}
        with closing(posed.open()) as simulator:
            for unit in throttled[: 0 if self._searches.is_stopped else self._orifice_trials(posed)]:
                opened = tuple(Unit(one.node, one.volume, NO_ORIFICE) if one == unit else one for one in units)
                if opened not in known:
                    self._searches.simulations += posed.runs_per_score
                    known[opened] = simulator.trial(opened)
                bar = score._replace(objective=(1 + _ORIFICE_MUST_SAVE) * score.objective)
                if posed.score_of(known[opened]) <= bar:
                    units, score = opened, posed.score_of(known[opened])
        return units

    def _take_finer_step(self, outcome: SearchResult) -> Trial | None:
        """Where the continuity error alone refuses a far better design, and a finer step bears that design
        out, the rest of the job runs at that step. Gives that design's trial."""
        problem, best, weight = self._problem, outcome.best.score, self._problem.flood_weight
        refused = [one for one in self.trials if one.is_whole and 0 < one.violation <= one.unsound]
        hoped = min(refused, key=lambda one: one.score(weight).objective, default=None)
        if hoped is None or len(self._goals) > 1:
            return None
        bar = _HELD_BACK * best.objective if best.feasible else float("inf")
        if hoped.score(weight).objective >= bar:
            return None
        finer = problem
        for _ in range(2):
            self._searches.simulations += 2 * len(problem.storms)
            if not (posed := at_finer_step(finer)):
                break
            finer, today = posed
            with closing(finer.open()) as simulator:
                trial = simulator.trial(hoped.units)
            # Today's flooding changes with the step too, and that is no gain.
            scale = (self._today.score(weight).objective + 1) / (today.score(weight).objective + 1)
            if scale * trial.score(weight).objective >= bar:
                break
            if not trial.violation:
                self._problem, self._today, self.trials = finer, today, [today, trial]
                return trial
        return None

    def _checked(self, units: Units, earlier: Checked | None = None) -> Checked:
        checked = check(self._problem, units, self._today, self._searches.settings.workers, earlier)
        self._searches.simulations += checked.runs
        return checked

    def _rank(self, checked: Checked) -> tuple[float, bool, Score]:
        """A design whose figures change in the recheck counts at its worst."""
        trial = checked.trial if checked.keeps_figures else checked.strict
        return checked.trial.violation, not checked.keeps_gain, trial.score(self._problem.flood_weight)

    def _decoded(self, outcome: SearchResult) -> Units:
        return self._problem.sites.decode(outcome.best.design)

    def _orifice_trials(self, posed: StorageProblem) -> int:
        settings = self._searches.settings
        scores = min(
            settings.max_simulations / posed.runs_per_score,
            settings.time_limit / (posed.seconds * posed.work_per_score),
        )
        return int(min(posed.counted, _SHARE_FOR_ORIFICES * scores + 0.5))

    @property
    def _seconds_kept(self) -> float:
        problem = self._problem
        orifices = self._orifice_trials(problem) * problem.seconds * problem.work_per_score
        return seconds_to_check(problem, self._searches.settings.workers) + orifices

    def _has_room(self) -> bool:
        searches, problem = self._searches, self._problem
        runs = runs_to_check(problem) + 4 * problem.runs_per_score
        has_runs = searches.settings.max_simulations - searches.simulations >= runs
        return (
            has_runs and searches.settings.seconds_left > 1.5 * self._seconds_kept and not searches.is_stopped
        )
