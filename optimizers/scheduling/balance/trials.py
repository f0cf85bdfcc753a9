"""A task's runs of designs, and how it ranks them."""

import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.run import Run

from ...search.evaluator import Evaluator
from ...search.problem import FAILED_SCORE, Design, Score, Scored
from ..fires import Fire
from ..problem import SchedulingSimulator, Trial, score_of
from .parameters import BalanceParameters
from .pump_sets import PumpSurvey

_EFFORT_OF_A_KNOWN_DESIGN = 0.1  # as a share of a run's


class Judged(NamedTuple):
    """A design that has had all its runs."""

    design: Design
    trial: Trial  # at the model's own step
    slack: Floats  # the least in that run and in the rechecks
    score: Score

    @property
    def scored(self) -> Scored:
        return Scored(self.design, self.score)


class Trials:
    """It makes a task's runs and counts their effort. The slow rechecks are made apart from the first run."""

    def __init__(
        self,
        evaluator: Evaluator[SchedulingSimulator],
        parameters: BalanceParameters,
        pumps: PumpSurvey,
        fires: frozenset[Fire] = frozenset(),
    ) -> None:
        self.watched_fires = fires  # these have failed before, so they join each ordinary run
        self.failed_fires = fires  # the same, with those that have failed in this task
        self.evaluator = evaluator
        self.simulator = evaluator.simulator
        self.problem = evaluator.simulator.problem
        self.timetables = self.problem.timetables
        self.parameters = parameters
        self.pumps = pumps
        self.typical_bill = pumps.typical_bill
        self.shortfall_price = parameters.shortfall_price * pumps.typical_bill
        self.slots_per_period = self.timetables.slots_in(self.problem.interval)
        self.effort = 0.0  # so far, in the time of one ordinary run
        self._steady_runs_paid_for = 0

    def count_steady_runs(self, count: int) -> None:
        """Call this before making steady runs. As many as a simulation has steps count as one simulation."""
        steps = self.problem.usual_steps()
        runs = math.ceil(max(count - self._steady_runs_paid_for, 0) / steps)
        self.evaluator.spend(runs)
        self.effort += runs
        self._steady_runs_paid_for += runs * steps - count

    def merit(self, score: Score, breaches: int = 1) -> float:
        """The bill with a price on what is missed, so that a near miss can beat a dear schedule."""
        breach_price = self.parameters.breach_price * self.typical_bill * (score.violation > 0)
        return score.objective + self.shortfall_price * score.violation + breaches * breach_price

    def merit_by_limit(self, judged: Judged) -> float:
        """Each broken limit has its price, so that one which cannot be met does not hide others."""
        return self.merit(judged.score, int((judged.slack < 0).sum()))

    def reference(self, design: Design) -> Run | None:
        """Make a run to build a model around, even if EPANET fails on the way, or None if it has no step."""
        self.evaluator.spend(1)
        self.effort += 1
        run = self.simulator.run(design, goes_on=True).run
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
        """Score a design, which costs no run if the search knows it."""
        before = self.evaluator.log.simulations
        score = self.evaluator.score(design)
        self.effort += 1 if self.evaluator.log.simulations > before else _EFFORT_OF_A_KNOWN_DESIGN
        return score
