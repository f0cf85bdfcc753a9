"""A task's runs of designs, and how it ranks them."""

import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.run import Run

from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design, Score, Scored
from ..fires import Fire
from ..problem import FAILED_SCORE, SchedulingSimulator, Trial, score_of
from ..timetables import Timetables
from .parameters import BalanceParameters
from .pump_sets import PumpSurvey

_EFFORT_OF_A_KNOWN_DESIGN = 0.1  # of a run's


class Judged(NamedTuple):
    """A design that has had all its runs."""

    design: Design
    trial: Trial  # at the model's own step
    slack: Floats  # the least of that run's and the rechecks'
    score: Score

    @property
    def scored(self) -> Scored:
        return Scored(self.design, self.score)


class Ranking(NamedTuple):
    """The bill with a price on what is missed, so that a near miss can beat a dear schedule."""

    parameters: BalanceParameters
    pumps: PumpSurvey

    @property
    def shortfall_price(self) -> float:
        return self.parameters.shortfall_price * self.pumps.typical_bill

    def merit(self, score: Score) -> float:
        if score.violation == FAILED:
            return math.inf
        breach = self.parameters.breach_price * self.pumps.typical_bill * (score.violation > 0)
        return score.objective + self.shortfall_price * score.violation + breach


class Trials:
    """The rechecks take many times an ordinary run, so they are made only for a design that has a chance."""

    def __init__(
        self,
        evaluator: Evaluator[SchedulingSimulator],
        ranking: Ranking,
        fires: frozenset[Fire] = frozenset(),
    ) -> None:
        self.watched_fires = fires  # that join each ordinary run, as they have failed before
        self.failed_fires = fires  # the same, with those that have failed in this task
        self.evaluator = evaluator
        self.simulator = evaluator.simulator
        self.problem = evaluator.simulator.problem
        assert isinstance(self.problem.decisions, Timetables)
        self.timetables = self.problem.decisions
        self.parameters = ranking.parameters
        self.pumps = ranking.pumps
        self.typical_bill = ranking.pumps.typical_bill
        self.shortfall_price = ranking.shortfall_price
        self.merit = ranking.merit
        self.slots_per_period = self.timetables.slots_in(self.problem.interval)
        self.effort = 0.0  # so far, in the time of one ordinary run
        self._steady_runs_paid_for = 0

    def count_steady_runs(self, count: int) -> None:
        """Call before making them. As many count as one simulation as that has steps."""
        steps = self.problem.usual_steps()
        runs = math.ceil(max(count - self._steady_runs_paid_for, 0) / steps)
        self.evaluator.spend(runs)
        self.effort += runs
        self._steady_runs_paid_for += runs * steps - count

    def merit_by_limit(self, judged: Judged) -> float:
        """Each broken limit has its price, so that one which cannot be met is no cover for others."""
        further_breaches = max(int((judged.slack < 0).sum()) - 1, 0)
        return self.merit(judged.score) + self.parameters.breach_price * self.typical_bill * further_breaches

    def reference(self, design: Design) -> Run | None:
        """A run to build a model around, even if EPANET fails on the way. None if it has not one step."""
        self.evaluator.spend(1)
        self.effort += 1
        run = self.simulator.rough_run(design)
        return run if len(run.times) and np.isfinite(run.head).all() else None

    def ordinary(self, design: Design) -> Trial | None:
        self.evaluator.spend(1)
        self.effort += 1
        trial = self.simulator.trial(design, self.watched_fires)
        if trial is None:
            self.evaluator.record(design, FAILED_SCORE)
        elif not self.problem.has_rechecks:
            self.evaluator.record(design, score_of(trial.bill, trial.slack))
        return trial

    def rechecked(self, design: Design, trial: Trial) -> Judged | None:
        problem = self.problem
        self.evaluator.spend(self.simulator.runs_per_score - 1)
        self.effort += problem.seconds_per_recheck / problem.seconds_per_run
        recheck = self.simulator.recheck(design, trial)
        if recheck is None:
            self.evaluator.record(design, FAILED_SCORE)
            return None
        self.failed_fires |= recheck.failing_fires
        score = self.evaluator.record(design, score_of(trial.bill, recheck.slack))
        return Judged(design, trial, recheck.slack, score)

    def judged(self, design: Design) -> Judged | None:
        trial = self.ordinary(design)
        return None if trial is None else self.rechecked(design, trial)

    def score(self, design: Design) -> Score:
        """It costs no run if the search knows it."""
        before = self.evaluator.log.simulations
        score = self.evaluator.score(design)
        self.effort += 1 if self.evaluator.log.simulations > before else _EFFORT_OF_A_KNOWN_DESIGN
        return score
