"""Simulated annealing of a partition on its previewed value. Moves are screened by an estimate first."""

import math
from random import Random

from ...algorithms.metropolis import allowed_rise
from ..preview.previewer import Preview
from .flow_keeping import FlowKeepingMoves
from .moves import PartitionMoves
from .parameters import Daring, RefineParameters
from .subproblem import PreviewEvaluator


class PartitionAnnealing:
    """One chain. `current` is where it stands, and `best` the best partition that it has stood on.

    Among many fires, a move is judged on those that are likely to bind. Every few moves all are solved, and
    the chain goes back if that shows it to have lost.
    """

    def __init__(
        self,
        previews: PreviewEvaluator,
        start: Preview,
        parameters: RefineParameters,
        random: Random,
        daring: Daring,
    ) -> None:
        self._previews = previews
        self._evaluator = previews.evaluator
        self._value = previews.subproblem.value
        self._parameters = parameters
        self._random = random
        problem = self._evaluator.simulator.problem
        leakage_cost = problem.economics.yearly_value(problem.leakage_today)
        self._scale = max(self._value(start), parameters.annealing.least_scale * leakage_cost)
        station_cost = problem.economics.yearly_station_cost
        self._temperature_scale = max(self._scale, daring.least_stations * station_cost)
        self._daring = daring
        self._penalty_weight = max(1.0, daring.least_weight)
        self._excursion = 0  # previews since it last kept every limit
        self._last_sound = start
        self._previews_made = 0
        self.best = start
        self._beaten: list[Preview] = []  # those that were best before it
        self._screened = start  # the last that it stood on with every fire solved
        self._previews_since = 0
        self._move_to(start)

    def run(self, most_previews: int, first_temperature: float) -> Preview:
        """The temperature is a share of the start's value. It ends early enough for the best to be built."""
        parameters = self._parameters.annealing
        affordable = self._evaluator.runs_left / self._evaluator.simulator.previewer.runs
        length = min(most_previews, max(affordable, 1))
        moves = 0
        idle_moves = 0
        while idle_moves <= parameters.most_idle_moves and self._can_build_after_a_move():
            progress = max(self._previews_made, moves / parameters.moves_per_preview) / length
            if progress >= 1:
                break
            temperature = self._temperature_scale * first_temperature * parameters.cooling**progress
            was_previewed = self.try_move(temperature)
            moves += 1
            idle_moves = 0 if was_previewed else idle_moves + 1
        if not self.current.is_complete:
            self._screen(accepted_loss=0.0)
        return self.best

    def try_move(self, temperature: float) -> bool:
        """By Metropolis's rule, at a temperature in money. It tells whether the move was worth a preview."""
        accepted_loss = allowed_rise(temperature, self._random.random())
        move = self._moves.draw()
        if move is None or move.partition.is_same(self.current.partition):
            return False
        partition = move.partition
        gain = self._estimate.gain(partition)
        if move.is_estimable and not self._is_worth_a_preview(gain, accepted_loss):
            return False

        candidate = self._previews.preview(partition, self.current)
        self._previews_made += 1
        if candidate.violation > self.current.violation and gain >= self._estimate.weighted_station_cost:
            candidate = self._better_with_another_inlet(candidate)
        parameters = self._parameters.annealing
        energy = self._energy(self.current)
        if self._energy(candidate) < energy - parameters.doubted_gain * self._scale:
            candidate = self._previews.completed(candidate)  # it may come from a fire that was left out
        if self._energy(candidate) <= energy + accepted_loss:
            self._move_to(candidate)
        self._previews_since += not self.current.is_complete
        if self._previews_since >= parameters.previews_between_screens:
            self._screen(accepted_loss)
        self._adapt_penalty()
        return True

    def earlier_best(self, most_value: float) -> Preview | None:
        """The last that held and was worth no more."""
        for preview in reversed(self._beaten):
            if not preview.violation and self._value(preview) <= most_value:
                return preview
        return None

    def _adapt_penalty(self) -> None:
        """It rises while the chain breaks a limit and falls while it does not, which keeps it near both."""
        parameters = self._parameters.annealing
        factor = parameters.penalty_growth if self.current.violation else 1 / parameters.penalty_growth
        weight = max(self._penalty_weight * factor, self._daring.least_weight)
        self._penalty_weight = min(weight, parameters.most_weight)
        self._excursion = self._excursion + 1 if self.current.violation else 0
        if self._excursion > self._daring.longest_excursion and not self._last_sound.violation:
            self._move_to(self._last_sound)

    def _screen(self, accepted_loss: float) -> None:
        complete = self._previews.completed(self.current)
        expected = max(self._energy(self.current), self._energy(self._screened))
        self._move_to(complete if self._energy(complete) <= expected + accepted_loss else self._screened)

    def _is_worth_a_preview(self, gain: float, accepted_loss: float) -> bool:
        parameters = self._parameters.annealing
        if gain > -accepted_loss - parameters.estimate_error * self._scale:
            return True
        if self.current.violation and gain > -math.inf:  # any move that can be built may mend it
            return True
        if gain < -parameters.second_chance_most_loss * self._scale:
            return False
        return self._random.random() <= parameters.second_chance

    def _better_with_another_inlet(self, candidate: Preview) -> Preview:
        """Or as it is, if that is better."""
        partition = self._moves.with_another_inlet(candidate)
        if partition is None:
            return candidate
        self._previews_made += 1
        return min(candidate, self._previews.preview(partition, candidate), key=self._energy)

    def _move_to(self, preview: Preview) -> None:
        self.current = preview
        self._estimate = self._previews.estimate_near(preview)
        kind_of_moves = FlowKeepingMoves if self._daring.keeps_flows else PartitionMoves
        self._moves = kind_of_moves(self._estimate, self._parameters.moves, self._random)
        if not preview.is_complete:
            return
        self._screened = preview
        if not preview.violation:
            self._last_sound = preview
        self._previews_since = 0
        if (preview.violation, -self._value(preview)) < (self.best.violation, -self._value(self.best)):
            self._beaten.append(self.best)
            self.best = preview

    def _energy(self, preview: Preview) -> float:
        """Lower is better."""
        parameters = self._parameters.annealing
        penalty = 0.0
        if preview.violation:
            penalty = parameters.violation_penalty + parameters.penalty_per_metre * preview.violation
        return self._scale * self._penalty_weight * penalty - self._value(preview)

    def _can_build_after_a_move(self) -> bool:
        simulator = self._evaluator.simulator
        seconds = self._parameters.seconds_to_build(simulator.problem)
        levelling_runs = simulator.runs_per_score * self._parameters.tuning.levelling_runs
        move_runs = 4 * simulator.previewer.runs  # with its second inlet, and with every fire
        has_time = self._evaluator.seconds_left >= seconds
        return has_time and self._evaluator.can_afford(levelling_runs + move_runs)
