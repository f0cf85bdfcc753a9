"""The storage methods by name, and a job's searches under one budget."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from headworks.simulators.swmm.tanks import ThrottledTank

from ..algorithms.methods import FOR_ONE_OBJECTIVE, FOR_TWO_OBJECTIVES, Method, general_method
from ..search.algorithm import Algorithm
from ..search.loop import SearchResult, SearchSettings
from ..search.parameters import Parameters
from ..search.sequence import SearchSequence
from .annealing import SiteAnnealing, SiteAnnealingParameters
from .archive import TrialArchive
from .finer_step import finer_problem
from .guided.method import GuidedSearch
from .guided.parameters import GuidedParameters
from .measures import Measures
from .problem import StorageProblem
from .recheck import Rechecks, seconds_to_recheck
from .targets import Target, targets_along_front
from .trials import RunKind, Trial

# These keep every trial, so they can pause for a recheck, and serve the many targets of a sweep.
OWN_METHODS: dict[str, Parameters] = {"guided": GuidedParameters(), "annealing": SiteAnnealingParameters()}

FIRST_SHARE = 0.72  # of the budget, after which the search pauses for a recheck
MOST_FRONT_ROWS = 60
_SHARE_FOR_ROWS = 0.4  # of the budget at most, to recheck the rows of a front or a sweep
_RUNS_FOR_A_ROW = 3  # in each storm
_ROWS_WHEN_STOPPED = 4  # that are still rechecked once the user has stopped the search
_EARLY_SCORES = 24  # after which the default method's leader is first tried with split conduits
_GAIN_TO_SPLIT_AGAIN = 0.1  # of the objective, since the last leader that was tried so
_RECHECKS_TO_PAUSE = 5  # a shorter time limit, in rechecks, is not worth a pause
_SCORES_TO_PAUSE = 16  # nor is a smaller budget
_RECHECKS_TO_GO_ON = 1.5  # the time that must be left for another search
_SCORES_TO_GO_ON = 4  # and the scores, besides its recheck
_RERUNS_AT_A_FINER_STEP = 2
_MOST_TIME_SPLITTING = 0.5  # of the time limit; beyond that, only the conduits at the measures are split
_SHARE_FOR_ORIFICES = 0.03  # of the budget, to try the winner without each of them
_ORIFICE_MUST_SAVE = 0.001  # of the objective
# These are the labels that checkpoints have.
_LABELS = {RunKind.PLAIN: "False", RunKind.FINER: "True", RunKind.SPLIT: "split", RunKind.DYNAMIC: "dynamic"}


def storage_methods(trade_off: bool) -> dict[str, Parameters]:
    """With their default parameters. The first is the default."""
    if trade_off:
        return {"guided": OWN_METHODS["guided"], **FOR_TWO_OBJECTIVES}
    general = {name: defaults for name, defaults in FOR_ONE_OBJECTIVE.items() if name not in OWN_METHODS}
    return OWN_METHODS | general


def all_targets(problem: StorageProblem, sweep_targets: Sequence[Target]) -> list[Target]:
    """All the targets of the search, with the study's own first."""
    own = Target(problem.flood_weight, problem.max_count)
    along_front = targets_along_front(own) if problem.trade_off else []
    return list(dict.fromkeys([own, *sweep_targets, *along_front]))


@dataclass(frozen=True, eq=False)
class FirstDesign:
    """The winner of the first search, not yet rechecked."""

    measures: Measures
    outcome: SearchResult
    solver: "StorageSolver"  # which can search on


class StorageSolver:
    def __init__(
        self,
        problem: StorageProblem,
        today: Trial,
        sweep_targets: Sequence[Target],
        method: Method,
        searches: SearchSequence,
    ) -> None:
        settings = searches.settings
        self.targets = all_targets(problem, sweep_targets)
        self.sweep_targets = sweep_targets
        slots = max(target.max_count for target in self.targets)
        problem = replace(problem, sites=replace(problem.sites, slots=slots))
        if seconds_to_recheck(problem, settings.workers) > _MOST_TIME_SPLITTING * settings.time_limit:
            problem = replace(problem, has_time_to_split_all=False)
        # These four are replaced together if the job takes a finer step.
        self.problem = problem
        self.today = today
        self.trials = [today]  # all that are still on record, of plain runs
        self.rechecks = Rechecks(problem, today, settings.workers)
        self.rechecks_as_given = self.rechecks  # at the model's own step
        self.searches = searches
        self._method = method
        self._tasks_of_last_search = 0
        self._runs_searched = 0
        self._paused: GuidedSearch | None = None  # of plain runs
        self.stood_split: list[Trial] = []  # earlier leaders
        self._rows_rechecked = 0

    @property
    def runs_for_one_design(self) -> int:
        """The least budget, beyond what is spent, with which a design can be run and rechecked."""
        return self.problem.runs_per_score + self._runs_to_finish

    def first_search(self) -> FirstDesign:
        share = FIRST_SHARE if self._should_pause() else 1.0
        start = self.today
        scores = _EARLY_SCORES
        while share < 1 and self._may_split_after(scores):
            outcome = self.search(self.problem, self.trials, start, most_scores=scores)
            start = self.targets[0].best(self.trials)
            if self.searches.is_stopped or self._loses_gain_when_split(start):
                return FirstDesign(self.problem.sites.decode(outcome.best.design), outcome, self)
            if outcome.ending != "simulation limit":
                break
            scores *= 2
        outcome = self.search(self.problem, self.trials, start, stretch=(0.0, share))
        if self.problem.trade_off:
            return FirstDesign(self.problem.sites.decode(outcome.best.design), outcome, self)
        if len(self.targets) == 1 and self.can_go_on():
            outcome = self._search_at_finer_step(outcome) or outcome
        return FirstDesign(self.without_idle_orifices(self.problem, outcome), outcome, self)

    def search(
        self,
        problem: StorageProblem,
        known: list[Trial],
        start: Trial,
        stretch: tuple[float, float] = (0.0, 1.0),
        most_scores: float = math.inf,
    ) -> SearchResult:
        """Run one search, over this stretch of the method's schedule. `known` begins with today's trial."""
        problem = replace(problem, start_measures=start.measures)
        runs_kept = self._runs_kept(problem)
        _, share = stretch
        seconds_kept = self._seconds_kept()
        if self._may_cut_out(problem):
            seconds_kept += problem.run_seconds * problem.work_per_score  # to run what they last found
        if problem.must_pass.is_recheck and self.stood_split:
            # This winner may fail too, and then an earlier leader needs its recheck.
            runs_kept += self.rechecks.runs_for_another
            seconds_kept += seconds_to_recheck(self.problem, self.searches.settings.workers, is_first=False)
        settings = replace(self.searches.part(share, runs_kept, seconds_kept), stretch=stretch)
        settings = replace(
            settings, max_simulations=min(settings.max_simulations, most_scores * problem.runs_per_score)
        )
        algorithm = self._algorithm(problem, known, settings)
        label = _LABELS[problem.must_pass]
        if problem.users_step:
            label += " at a finer step"
        start_score = problem.score_of(start)
        outcome = self.searches.search(problem, algorithm, settings, start_score=start_score, label=label)
        self._runs_searched += outcome.simulations
        if isinstance(algorithm, TrialArchive) and problem.must_pass == RunKind.PLAIN:
            self.trials = algorithm.trials
            self._tasks_of_last_search = algorithm.told
        return outcome

    def without_idle_orifices(self, problem: StorageProblem, outcome: SearchResult) -> Measures:
        """Take from the search's best design each orifice that it does as well without, the widest first."""
        measures = problem.sites.decode(outcome.best.design)
        if self.searches.is_stopped:
            return measures
        sites = problem.sites.new_by_node
        throttled = [tank for tank in measures.tanks if isinstance(tank, ThrottledTank)]
        tanks = [tank for tank in throttled if not sites[tank.node].must_throttle]
        tanks.sort(key=lambda tank: -tank.orifice)
        known = {}
        if problem.must_pass == RunKind.PLAIN:
            known = {trial.measures: trial for trial in self.trials if trial.is_complete}

        score = outcome.best.score
        with closing(problem.open()) as simulator:
            for tank in tanks[: self._orifice_trials(problem)]:
                simpler = measures.with_tank(sites[tank.node].plain_tank(tank.volume))
                if simpler not in known:
                    if self.runs_left < self._runs_to_finish + problem.runs_per_score:
                        break
                    known[simpler] = simulator.trial(simpler)
                simpler_score = problem.score_of(known[simpler])
                if simpler_score <= score._replace(objective=(1 + _ORIFICE_MUST_SAVE) * score.objective):
                    measures = simpler
                    score = simpler_score
        return measures

    def can_go_on(self) -> bool:
        """Whether enough of the budget is left for another search and its recheck."""
        searches = self.searches
        runs_needed = self._runs_kept(self.problem) + _SCORES_TO_GO_ON * self.problem.runs_per_score
        has_time = searches.settings.seconds_left > _RECHECKS_TO_GO_ON * self._seconds_kept()
        return self.runs_left >= runs_needed and has_time and not searches.is_stopped

    @property
    def runs_left(self) -> float:
        return self.searches.settings.max_simulations - self.searches.simulations

    def can_recheck(self, *designs: Measures) -> bool:
        """Whether the budget allows for their rechecks, and then for a return to today's model."""
        rechecks = self.rechecks
        is_today = designs == (self.problem.sites.as_it_is,) and rechecks is self.rechecks_as_given
        if is_today or not rechecks.runs_for(*designs):
            return True
        settings = self.searches.settings
        seconds = seconds_to_recheck(self.problem, settings.workers, is_first=False)
        has_time = settings.seconds_left > seconds or self.searches.is_stopped
        return has_time and self.runs_left >= rechecks.runs_for(*designs) + self._runs_for_today

    def recheck_rows(self, designs: list[Measures]) -> list[Measures]:
        """Recheck these designs in order while the budget lasts, and return those that were rechecked."""
        workers = self.searches.settings.workers
        for first in range(0, len(designs), workers):
            batch = designs[first : first + workers]
            while batch and not self.can_recheck(*batch):
                batch.pop()
            if self.searches.is_stopped and self._rows_rechecked >= _ROWS_WHEN_STOPPED:
                break
            self._rows_rechecked += len(batch)
            self.rechecks.run(batch, in_pyswmm=False)
        return [measures for measures in designs if not self.rechecks.runs_for(measures)]

    @property
    def designs_tried(self) -> int:
        """The number of designs that have run on the whole model, as far as they are on record."""
        if isinstance(self._method.parameters, GuidedParameters | SiteAnnealingParameters):
            return len(self.trials) - 1
        return self._runs_searched // self.problem.runs_per_score

    def _algorithm(self, problem: StorageProblem, known: list[Trial], settings: SearchSettings) -> Algorithm:
        parameters = self._method.parameters
        # The other targets are not rechecked, so they get none of the dearer runs.
        targets = self.targets if problem.must_pass == RunKind.PLAIN else self.targets[:1]
        if isinstance(parameters, GuidedParameters):
            return self._guided_search(problem, targets, known, parameters)
        if isinstance(parameters, SiteAnnealingParameters):
            spent_before, _ = settings.stretch
            moves_before = self._tasks_of_last_search if spent_before else 0
            return SiteAnnealing(problem, targets, known, parameters, moves_before)
        return general_method(self._method, problem, settings, objectives=2 if problem.trade_off else 1)

    def _guided_search(
        self,
        problem: StorageProblem,
        targets: Sequence[Target],
        known: list[Trial],
        parameters: GuidedParameters,
    ) -> GuidedSearch:
        """After a pause, the same search goes on."""
        if problem.must_pass != RunKind.PLAIN:
            method = GuidedSearch(problem, targets, known, parameters)
            method.rebuild([problem.sites.encode(trial.measures) for trial in reversed(self.stood_split)])
            return method
        if self._paused is None or self._paused.trials is not known:
            self._paused = GuidedSearch(problem, targets, known, parameters, self._may_cut_out(problem))
        return self._paused

    def _may_cut_out(self, problem: StorageProblem) -> bool:
        """Cut-outs serve only under a time limit, as a run of one counts like a run of the whole model."""
        parameters = self._method.parameters
        if not isinstance(parameters, GuidedParameters) or "cut_outs" not in parameters.proposers:
            return False
        if problem.must_pass != RunKind.PLAIN:
            return False
        settings = self.searches.settings
        seconds_needed = parameters.cut_outs.fewest_whole_runs * problem.run_seconds
        has_recordings = all(storm.today.recording for storm in problem.storms)
        return (
            has_recordings and math.isinf(settings.max_simulations) and settings.time_limit > seconds_needed
        )

    def _may_split_after(self, scores: int) -> bool:
        """Whether to try the leader with split conduits so early, lest the budget go to a false gain."""
        problem = self.problem
        is_guided = isinstance(self._method.parameters, GuidedParameters)
        if not (is_guided and len(self.targets) == 1 and problem.may_split and problem.splits_all):
            return False
        settings = self.searches.part(FIRST_SHARE, self._runs_kept(problem), self._seconds_kept())
        runs = scores * problem.runs_per_score
        return runs < settings.max_simulations and runs * problem.run_seconds < settings.time_limit

    def _loses_gain_when_split(self, leader: Trial) -> bool:
        weight = self.problem.flood_weight
        last = self.stood_split[-1] if self.stood_split else self.today
        if leader.violation or leader.objective(weight) >= (1 - _GAIN_TO_SPLIT_AGAIN) * last.objective(
            weight
        ):
            return False
        keeps_gain = self.rechecks.split_check(leader, weight).keeps_gain
        if keeps_gain:
            self.stood_split.append(leader)
        return not keeps_gain

    def _should_pause(self) -> bool:
        """A general method would lose its place in a pause, and rows are all rechecked at the end."""
        is_own_method = isinstance(self._method.parameters, GuidedParameters | SiteAnnealingParameters)
        if not is_own_method or self.problem.trade_off or self.sweep_targets:
            return False
        settings = self.searches.settings
        has_time = settings.seconds_left >= _RECHECKS_TO_PAUSE * self._seconds_kept()
        return has_time and settings.max_simulations >= _SCORES_TO_PAUSE * len(self.problem.storms)

    def _search_at_finer_step(self, outcome: SearchResult) -> SearchResult | None:
        # Today's model would need its rechecks again, at either step.
        runs_kept = self._runs_kept(self.problem) + _RERUNS_AT_A_FINER_STEP * len(self.problem.storms)
        finer = finer_problem(self.problem, self.trials, outcome.best.score, self.searches, runs_kept)
        if finer is None:
            return None
        self.rechecks = Rechecks(finer.problem, finer.today, self.searches.settings.workers)
        self.problem = finer.problem
        self.today = finer.today
        self.trials = [finer.today, finer.start]
        return self.search(self.problem, self.trials, finer.start, stretch=(0.0, FIRST_SHARE))

    def _orifice_trials(self, problem: StorageProblem) -> int:
        settings = self.searches.settings
        scores = min(
            settings.max_simulations / problem.runs_per_score,
            settings.time_limit / (problem.run_seconds * problem.work_per_score),
        )
        return int(min(problem.max_count, _SHARE_FOR_ORIFICES * scores + 0.5))

    @property
    def _runs_for_today(self) -> int:
        """The runs that it takes to hand out today's model, once a design has been rechecked."""
        if self.rechecks is self.rechecks_as_given:
            return min(self.rechecks.runs_for(self.today.measures), len(self.problem.storms))
        return self.rechecks_as_given.runs_for(self.today.measures)

    @property
    def _runs_to_finish(self) -> int:
        return self.rechecks.runs_for_another + self._runs_for_today

    @property
    def _rows_wanted(self) -> int:
        return MOST_FRONT_ROWS if self.problem.trade_off else len(self.sweep_targets)

    def _runs_kept(self, problem: StorageProblem) -> float:
        """The runs kept for after a search: for the trials without orifices, and for all rechecks."""
        runs = self._runs_to_finish + self._orifice_trials(problem) * problem.runs_per_score
        for_rows = self._rows_wanted * _RUNS_FOR_A_ROW * len(problem.storms)
        return runs + min(for_rows, _SHARE_FOR_ROWS * self.searches.own_budget.max_simulations)

    def _seconds_kept(self) -> float:
        """The seconds kept for after a search: for the trials without orifices, and for all rechecks."""
        problem = self.problem
        settings = self.searches.settings
        for_orifices = self._orifice_trials(problem) * problem.run_seconds * problem.work_per_score
        for_rows = self._rows_wanted * seconds_to_recheck(problem, 1, is_first=False) / settings.workers
        for_rows = min(for_rows, _SHARE_FOR_ROWS * self.searches.own_budget.time_limit)
        return seconds_to_recheck(problem, settings.workers) + for_orifices + for_rows
