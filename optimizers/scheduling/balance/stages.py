"""The stages of an attempt. Each goes on a step at a time, so that it can pause between tasks."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...algorithms.metropolis import adapted_penalty, allowed_rise, penalised_rise
from ...algorithms.mutation import scalar_random
from ...search.problem import Design, Score, Scored
from ..problem import FAILED_SCORE, score_of
from .dynamic_program import cheapest_grids
from .model import balance_model
from .moves import Moves, transfers
from .program import proposed_grid
from .retiming import retimed
from .trials import Judged, Trials


class Stage(Protocol):
    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Stage | None"]:
        """One step, of about so many runs if it has the choice. Returns what is left of the stage too."""


@dataclass(frozen=True)
class Proposing:
    """Programs, each built around the schedule of the one before. It ends on the best of their schedules."""

    programs: tuple[tuple[float, bool], ...]  # as in the parameters
    free_sets: int | None = None  # all, by default
    has_noise: bool = False
    best: Scored | None = None

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Proposing | None"]:
        proposal = self._proposal(trials, current.design, random)
        known = [scored for scored in (self.best, proposal) if scored]
        best = min(known, key=lambda scored: trials.merit(scored.score), default=None)
        if len(self.programs) == 1:
            return best or current, None
        return proposal or current, replace(self, programs=self.programs[1:], best=best)

    def _proposal(self, trials: Trials, design: Design, random: np.random.Generator) -> Scored | None:
        timetables = trials.timetables
        parameters = trials.parameters.program
        reference = trials.reference(design)
        if reference is None:  # with every pump on, EPANET has the best chance to solve
            design = timetables.nearest_design(np.ones_like(timetables.grid_of(design)))
            reference = trials.reference(design)
        if reference is None:
            return None
        model = balance_model(trials, timetables.grid_of(design), reference)
        margin, is_free = self.programs[0]
        noise = parameters.price_noise * (self.has_noise and is_free)
        factors = random.normal(1.0, noise, (len(model.sets), len(model.periods)))
        free = random.permutation(len(model.sets))[: self.free_sets if is_free else 0].tolist()
        grid = proposed_grid(trials, model, free, factors, margin)
        if grid is None:
            return None
        grid = trials.pumps.dealt(grid)
        design = timetables.nearest_design(grid)
        nudged = design
        for _ in range(parameters.nudges):  # whether EPANET balances a hard step can turn on a minute
            if judged := trials.judged(nudged):
                return judged.scored
            most = parameters.most_nudge
            shifted = [np.roll(row, random.integers(-most, most + 1)) for row in grid]
            nudged = timetables.nearest_design(np.array(shifted))
        return Scored(design, FAILED_SCORE)


@dataclass(frozen=True)
class Enumerating:
    """The dynamic program for one set of pumps. It ends on the best of its schedules, if it has any."""

    set_number: int
    width: int
    runs: int  # that this takes, roughly

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, None]:
        timetables = trials.timetables
        reference = trials.reference(current.design)
        if reference is None:
            return current, None
        pump_set = trials.pumps.sets[self.set_number]
        grid = timetables.grid_of(current.design)
        finalists = []
        for changed in cheapest_grids(trials, pump_set, grid, reference, self.width, random):
            if judged := trials.judged(timetables.nearest_design(trials.pumps.dealt(changed))):
                finalists.append(judged.scored)
                if judged.score.feasible:
                    break
        return min(finalists, key=lambda scored: trials.merit(scored.score), default=current), None


@dataclass(frozen=True)
class Transferring:
    """Each slot of a set's pumping is tried at other times, and a gain is kept at once.

    The dynamic program drops some schedules for others that are all but the same, and this finds them.
    """

    set_number: int
    tries: int  # that are left
    done: int = 0  # from the current schedule

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Transferring | None"]:
        designs = transfers(
            trials.timetables, trials.pumps, trials.pumps.sets[self.set_number], current.design
        )
        designs = designs[self.done :][: min(runs, self.tries)]
        judged = trials.judged(current.design) if trials.problem.has_rechecks else None
        for tried, design in enumerate(designs, start=1):
            score, _ = _score_if_promising(trials, design, judged, trials.shortfall_price, 0.0)
            if _rank(trials, score) < _rank(trials, current.score):
                return Scored(design, score), Transferring(self.set_number, self.tries - tried)
        rest = Transferring(self.set_number, self.tries - len(designs), self.done + len(designs))
        return current, rest if designs else None


@dataclass(frozen=True)
class Retiming:
    """Steps that move all switches at once, with an ever shorter reach."""

    reach: float  # seconds
    is_second_try: bool = False

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Retiming | None"]:
        parameters = trials.parameters.retiming
        before = trials.judged(current.design)
        if before is None:
            return current, None
        slots = max(round(self.reach / trials.timetables.slot), 1)
        after = retimed(trials, before, slots, random)
        gain = (trials.merit_by_limit(before) - trials.merit_by_limit(after)) / trials.typical_bill
        if gain > parameters.large_gain and not after.score.feasible:
            longer = min(self.reach / parameters.shrink, parameters.longest_reach)
            return after.scored, replace(self, reach=longer)
        if gain > parameters.little_gain * self.reach / parameters.first_reach:
            return after.scored, self
        if slots > 1:
            return after.scored, replace(self, reach=self.reach * parameters.shrink)
        if 0 < after.score.violation < parameters.near_miss and not self.is_second_try:
            reach = parameters.second_reach * trials.timetables.slot
            return after.scored, Retiming(reach, is_second_try=True)
        return after.scored, None


@dataclass(frozen=True)
class Annealing:
    """Random moves, which also add and drop runs. It ends on the best schedule that it has met."""

    moves: int
    first_temperature: float
    last_temperature: float
    done: int = 0
    penalty: float = 0.0  # for a metre of shortfall; it follows the edge of the limits
    best: Scored | None = None

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Annealing | None"]:
        draws = scalar_random(random)
        best = self.best or current
        penalty = self.penalty or trials.shortfall_price
        cooling = self.last_temperature / self.first_temperature
        judged = trials.judged(current.design) if trials.problem.has_rechecks else None
        moves = Moves(trials.timetables, trials.pumps, current.design, draws)
        pause_at = trials.effort + runs
        for done in range(self.done, self.moves):
            if trials.effort >= pause_at:
                return current, replace(self, done=done, penalty=penalty, best=best)
            if (design := moves.draw()) is None:
                return best, None
            temperature = self.first_temperature * cooling ** (done / self.moves)
            most_rise = allowed_rise(temperature, draws.random())
            score, its_runs = _score_if_promising(trials, design, judged, penalty, most_rise)
            if penalised_rise(current.score, score, penalty) <= most_rise:
                current = Scored(design, score)
                judged = its_runs or judged
                moves = Moves(trials.timetables, trials.pumps, design, draws)
            if _rank(trials, score) < _rank(trials, best.score):
                best = Scored(design, score)
            step = trials.parameters.penalty_step
            most_penalty = trials.parameters.most_penalty * trials.shortfall_price
            penalty = adapted_penalty(penalty, current.score, step, temperature, most_penalty)
        return best, None


def _rank(trials: Trials, score: Score) -> tuple[bool, float]:
    """Any schedule that holds comes first."""
    return not score.feasible, trials.merit(score)


def _score_if_promising(
    trials: Trials, design: Design, current: Judged | None, penalty: float, most_rise: float
) -> tuple[Score, Judged | None]:
    """A design gets no recheck if it would be refused with the current one's gap between the two steps."""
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
