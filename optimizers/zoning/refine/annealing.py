"""Simulated annealing of a partition on its previewed value. An estimate screens each move first."""

import math
from random import Random

from ...algorithms.metropolis import adapted_penalty, allowed_rise
from ...search.problem import Score
from ..preview.feeding import with_another_inlet
from ..preview.previewer import Preview
from .moves import PartitionMoves
from .subproblem import PartitionEvaluator


class PartitionAnnealing:
    """This is one chain. `current` is where it stands, and `best` is the best partition that it has met.

    A bold chain strays far beyond the limits, where good zonings often lie just behind bad ones. A careful
    chain soon turns back: where every closure costs a far fire some head, a chain that strays is lost.

    Among many fires, a move is judged on those that are likely to bind. All are solved every few moves, and
    the chain goes back if that shows a loss.
    """

    def __init__(
        self, partitions: PartitionEvaluator, start: Preview, random: Random, is_careful: bool
    ) -> None:
        self._partitions = partitions
        self._value = partitions.value
        self._parameters = parameters = partitions.parameters.chain
        self._random = random
        self._is_careful = is_careful
        economics = partitions.problem.economics
        leakage_cost = economics.yearly_value(partitions.problem.leakage_today)
        self._scale = max(self._value(start), parameters.least_value * leakage_cost)
        stations_cost = is_careful * parameters.careful_stations * economics.yearly_station_cost
        self._temperature_scale = max(self._scale, stations_cost)
        self._least_weight = parameters.careful_weight if is_careful else parameters.bold_weight
        self._penalty_weight = max(1.0, self._least_weight)
        self._previews_made = 0
        self._excursion = 0  # previews since the chain last kept every limit
        self._last_sound = start
        self._last_complete = start
        self.best = start
        self.earlier_bests: list[Preview] = []
        self._move_to(start)

    def run(self, first_temperature: float) -> Preview:
        """The temperature is a share of the start's value. The run ends in time for the best to be built."""
        parameters = self._parameters
        budget = self._partitions.budget
        affordable = budget.runs_left / budget.simulator.previewer.runs
        wanted = parameters.previews_per_edge * len(self._partitions.problem.segments.link)
        if self._is_careful:
            wanted = min(wanted, parameters.careful_previews)
        length = max(min(wanted, parameters.most_previews, affordable), 1)
        moves = 0
        last_previewed = 0  # the number of that move
        while moves - last_previewed <= parameters.most_idle_moves and self._can_build_after_a_move():
            progress = max(self._previews_made, moves / parameters.moves_per_preview) / length
            if progress >= 1:
                break
            previews_before = self._previews_made
            self.try_move(self._temperature_scale * first_temperature * parameters.cooling**progress)
            moves += 1
            if self._previews_made > previews_before:
                last_previewed = moves
        if not self.current.is_complete:
            self._check_every_fire(accepted_loss=0.0)
        return self.best

    def try_move(self, temperature: float) -> None:
        """Draw a move, and accept it by Metropolis's rule. The temperature is a sum of money."""
        parameters = self._parameters
        accepted_loss = allowed_rise(temperature, self._random.random())
        partition = self._moves.draw()
        if partition is None or partition.is_same(self.current.partition):
            return
        # The estimate sees neither a change of friction, nor whether a move mends a broken limit.
        gain = self._estimate.gain(partition)
        may_pay = gain > -accepted_loss or (self.current.violation and gain > -math.inf)
        is_near = gain > -parameters.doubted_gain * self._scale
        if not may_pay and not (is_near and self._random.random() < parameters.second_chance):
            return

        candidate = self._partitions.preview(partition, self.current)
        self._previews_made += 1
        may_be_fed_better = (
            candidate.violation > self.current.violation and gain >= self._estimate.weighted_station_cost
        )
        if may_be_fed_better and (better_fed := with_another_inlet(candidate, self._estimate.segments)):
            self._previews_made += 1
            candidate = min(
                candidate,
                self._partitions.preview(self._random.choice(better_fed), candidate),
                key=self._energy,
            )
        energy = self._energy(self.current)
        if self._energy(candidate) < energy - parameters.doubted_gain * self._scale:
            # The gain may be due to a fire that was left out.
            candidate = self._partitions.completed(candidate)
        if self._energy(candidate) <= energy + accepted_loss:
            self._move_to(candidate)
        self._previews_unchecked += not self.current.is_complete
        if self._previews_unchecked >= parameters.previews_between_checks:
            self._check_every_fire(accepted_loss)
        self._stay_near_the_limits()

    def _stay_near_the_limits(self) -> None:
        parameters = self._parameters
        violation = self.current.violation
        self._penalty_weight = adapted_penalty(
            self._penalty_weight, Score(violation, 0.0), parameters.penalty_growth, self._least_weight
        )
        self._excursion = self._excursion + 1 if violation else 0
        is_lost = self._is_careful and self._excursion > parameters.previews_between_checks
        if is_lost and not self._last_sound.violation:
            self._move_to(self._last_sound)

    def _check_every_fire(self, accepted_loss: float) -> None:
        complete = self._partitions.completed(self.current)
        expected = max(self._energy(self.current), self._energy(self._last_complete))
        self._move_to(complete if self._energy(complete) <= expected + accepted_loss else self._last_complete)

    def _move_to(self, preview: Preview) -> None:
        self.current = preview
        self._estimate = self._partitions.estimate_near(preview)
        self._moves = PartitionMoves(
            self._estimate, self._partitions.parameters, self._random, self._is_careful
        )
        if not preview.is_complete:
            return
        self._last_complete = preview
        self._previews_unchecked = 0
        if not preview.violation:
            self._last_sound = preview
        if (preview.violation, -self._value(preview)) < (self.best.violation, -self._value(self.best)):
            self.earlier_bests.append(self.best)
            self.best = preview

    def _energy(self, preview: Preview) -> float:
        """A lower energy is better."""
        parameters = self._parameters
        penalty = 0.0
        if preview.violation:
            penalty = parameters.violation_penalty + parameters.penalty_per_metre * preview.violation
        return self._scale * self._penalty_weight * penalty - self._value(preview)

    def _can_build_after_a_move(self) -> bool:
        budget = self._partitions.budget
        parameters = self._partitions.parameters
        levelling_runs = budget.simulator.runs_per_score * parameters.tuning.levelling_runs
        move_runs = 4 * budget.simulator.previewer.runs  # with its second inlet, and with every fire
        has_time = budget.seconds_left >= parameters.seconds_to_build(self._partitions.problem)
        return has_time and budget.can_afford(levelling_runs + move_runs)
