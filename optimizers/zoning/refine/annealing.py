"""Simulated annealing of a partition on its previewed value. Moves are screened by an estimate first."""

import math
from random import Random

from ..preview import Preview
from ..tuning import most_runs
from .moves import PartitionMoves, with_another_inlet
from .parameters import RefineParameters
from .subproblem import PreviewEvaluator


class PartitionAnnealing:
    """One chain. `current` is where it stands, and `best` the best partition that it has stood on."""

    def __init__(
        self, previews: PreviewEvaluator, start: Preview, parameters: RefineParameters, random: Random
    ) -> None:
        self._previews = previews
        self._evaluator = previews.evaluator
        self._value = previews.subproblem.value
        self._parameters = parameters
        self._random = random
        problem = self._evaluator.simulator.problem
        leakage_cost = problem.economics.yearly_value(problem.leakage_today)
        self._scale = max(self._value(start), parameters.annealing.least_scale * leakage_cost)
        self._previews_made = 0
        self.best = start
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
            temperature = self._scale * first_temperature * parameters.cooling**progress
            was_previewed = self.try_move(temperature)
            moves += 1
            idle_moves = 0 if was_previewed else idle_moves + 1
        return self.best

    def try_move(self, temperature: float) -> bool:
        """By Metropolis's rule, at a temperature in money. It tells whether the move was worth a preview."""
        # Drawing the loss that would be accepted first lets the estimate reject a move without a run.
        accepted_loss = -temperature * math.log(1 - self._random.random())
        partition = self._moves.draw()
        if partition is None or partition.is_same(self.current.partition):
            return False
        gain = self._estimate.gain(partition)
        if not self._is_worth_a_preview(gain, accepted_loss):
            return False

        candidate = self._previews.preview(partition)
        self._previews_made += 1
        if candidate.violation > self.current.violation and gain >= self._estimate.weighted_station_cost:
            candidate = self._better_with_another_inlet(candidate)
        if self._energy(candidate) <= self._energy(self.current) + accepted_loss:
            self._move_to(candidate)
        return True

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
        partition = with_another_inlet(self._estimate.segments, candidate, self._random)
        if partition is None:
            return candidate
        self._previews_made += 1
        return min(candidate, self._previews.preview(partition), key=self._energy)

    def _move_to(self, preview: Preview) -> None:
        self.current = preview
        self._estimate = self._previews.estimate_near(preview)
        self._moves = PartitionMoves(self._estimate, self._parameters.moves, self._random)
        if (preview.violation, -self._value(preview)) < (self.best.violation, -self._value(self.best)):
            self.best = preview

    def _energy(self, preview: Preview) -> float:
        """Lower is better."""
        parameters = self._parameters.annealing
        penalty = 0.0
        if preview.violation:
            penalty = parameters.violation_penalty + parameters.penalty_per_metre * preview.violation
        return self._scale * penalty - self._value(preview)

    def _can_build_after_a_move(self) -> bool:
        simulator = self._evaluator.simulator
        seconds = self._parameters.build_time * simulator.problem.estimated_seconds
        levelling_runs = simulator.runs_per_score * most_runs(0, 0, self._parameters.tuning)
        move_runs = 2 * simulator.previewer.runs  # with its second inlet
        return self._evaluator.seconds_left >= seconds and self._evaluator.can_afford(
            levelling_runs + move_runs
        )
