"""A task's runs of designs, and how it ranks them."""

import math
from typing import NamedTuple

from headworks.simulators.arrays import Floats

from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design, Score, Scored
from ..problem import FAILED_SCORE, SchedulingSimulator, Trial, score_of
from ..timetables import Timetables
from .parameters import BalanceParameters


class Judged(NamedTuple):
    """A design that has had all its runs."""

    design: Design
    trial: Trial  # at the model's own step
    slack: Floats  # the less of that run's and the recheck's
    score: Score

    @property
    def scored(self) -> Scored:
        return Scored(self.design, self.score)


class Ranking(NamedTuple):
    """The bill with a price on what is missed, so that a near miss can beat a dear schedule."""

    parameters: BalanceParameters
    typical_bill: float  # positive

    @property
    def shortfall_price(self) -> float:
        return self.parameters.shortfall_price * self.typical_bill

    def merit(self, score: Score) -> float:
        if score.violation == FAILED:
            return math.inf
        breach = self.parameters.breach_price * self.typical_bill * (score.violation > 0)
        return score.objective + self.shortfall_price * score.violation + breach


class Trials:
    """The recheck takes many times an ordinary run, so it is made only for a design that has a chance."""

    def __init__(self, evaluator: Evaluator[SchedulingSimulator], ranking: Ranking) -> None:
        self.evaluator = evaluator
        self.simulator = evaluator.simulator
        self.problem = evaluator.simulator.problem
        assert isinstance(self.problem.decisions, Timetables)
        self.timetables = self.problem.decisions
        self.parameters = ranking.parameters
        self.typical_bill = ranking.typical_bill
        self.shortfall_price = ranking.shortfall_price
        self.merit = ranking.merit
        self.effort = 0.0  # so far, in the time of one ordinary run

    def ordinary(self, design: Design) -> Trial | None:
        self.evaluator.spend(1)
        self.effort += 1
        trial = self.simulator.trial(design)
        if trial is None:
            self.evaluator.record(design, FAILED_SCORE)
        elif not self.problem.has_fine_run:
            self.evaluator.record(design, score_of(trial.bill, trial.slack))
        return trial

    def rechecked(self, design: Design, trial: Trial) -> Judged | None:
        problem = self.problem
        self.evaluator.spend(problem.has_fine_run)
        self.effort += problem.has_fine_run * problem.seconds_per_fine_run / problem.seconds_per_run
        slack = self.simulator.rechecked_slack(design, trial)
        score = self.evaluator.record(design, FAILED_SCORE if slack is None else score_of(trial.bill, slack))
        return None if slack is None else Judged(design, trial, slack, score)

    def judged(self, design: Design) -> Judged | None:
        trial = self.ordinary(design)
        return None if trial is None else self.rechecked(design, trial)

    def score(self, design: Design) -> Score:
        """It costs no run if the search knows it."""
        self.effort += 1
        return self.evaluator.score(design)
