"""Simulated annealing of a timetable. Unlike retiming, its moves also add and drop runs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.metropolis import adapted_penalty, allowed_rise, penalised_rise
from ...algorithms.mutation import scalar_random
from ...search.problem import FAILED_SCORE, Design, Score, Scored
from ..problem import score_of
from .moves import Moves
from .pump_sets import USUAL_LOAD
from .trials import Judged, Trials


@dataclass(frozen=True)
class Annealing:
    """This stage ends on the best schedule that it has met."""

    most_moves: float
    done: int = 0
    first_temperature: float = 0.0  # it is drawn at the first step
    penalty: float = 0.0  # for a metre of shortfall
    best: Scored | None = None

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Annealing | None"]:
        parameters = trials.parameters
        timetables = trials.timetables
        enough_moves = parameters.moves_per_run * int(timetables.most_runs.sum())
        count = math.ceil(min(self.most_moves, enough_moves))
        pump_hour = trials.typical_bill / (USUAL_LOAD * len(timetables.names) * timetables.period / 3600)
        hottest = parameters.temperature * pump_hour * count / enough_moves
        first = self.first_temperature or hottest * (1 - random.random())

        draws = scalar_random(random)
        best = self.best or current
        penalty = self.penalty or trials.shortfall_price
        judged = trials.judged(current.design) if trials.problem.has_rechecks else None
        moves = Moves(timetables, trials.pumps, current.design, draws)
        pause_at = trials.effort + runs
        for done in range(self.done, count):
            if trials.effort >= pause_at:
                return current, replace(self, done=done, first_temperature=first, penalty=penalty, best=best)
            if (design := moves.draw()) is None:
                break
            temperature = first * parameters.cooling ** (done / count)
            most_rise = allowed_rise(temperature, draws.random())
            score, its_runs = _score_if_promising(trials, design, judged, penalty, most_rise)
            if penalised_rise(current.score, score, penalty) <= most_rise:
                current = Scored(design, score)
                judged = its_runs or judged
                moves = Moves(timetables, trials.pumps, design, draws)
            if _rank(trials, score) < _rank(trials, best.score):
                best = Scored(design, score)
            penalty = adapted_penalty(penalty, current.score, parameters.penalty_step, temperature)
        return best, None


def _rank(trials: Trials, score: Score) -> tuple[bool, float]:
    """Any schedule that holds comes first."""
    return not score.feasible, trials.merit(score)


def _score_if_promising(
    trials: Trials, design: Design, current: Judged | None, penalty: float, most_rise: float
) -> tuple[Score, Judged | None]:
    """Skip the rechecks of a design that would be refused if they took as much slack as the current one's."""
    if current is None or trials.evaluator.known(design):
        return trials.score(design), None
    trial = trials.ordinary(design)
    if trial is None:
        return FAILED_SCORE, None
    foreseen = score_of(trial.bill, trial.slack + current.slack - current.trial.slack)
    if penalised_rise(current.score, foreseen, penalty) > most_rise:
        return FAILED_SCORE, None
    judged = trials.rechecked(design, trial)
    return (judged.score if judged else FAILED_SCORE), judged
