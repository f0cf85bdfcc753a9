"""Each target's best design so far, and how long ago the search last gained."""

from collections.abc import Mapping

from ...search.problem import Score
from ..targets import Target
from ..trials import Trial
from .parameters import GuidedParameters
from .refinement import Stagnation


class Progress:
    """Time is counted in the runs that have been handed out."""

    def __init__(self, leaders: Mapping[Target, Trial], runs: int, parameters: GuidedParameters) -> None:
        self.leaders = dict(leaders)
        self._parameters = parameters
        sizes = (parameters.least_gain, parameters.fair_gain, parameters.large_gain)
        self._last_gain_above = dict.fromkeys(sizes, runs)

    def add(self, trial: Trial, runs: int) -> None:
        for target, leader in self.leaders.items():
            if target.best([leader, trial]) is trial:
                self.leaders[target] = trial
                gain = self._gain(leader.score(target.flood_weight), trial.score(target.flood_weight))
                self._last_gain_above |= {size: runs for size in self._last_gain_above if gain > size}

    def has_converged(self, runs: int) -> bool:
        return self._time_since(self._parameters.least_gain, runs) > self._parameters.patience

    def stagnation(self, runs: int) -> Stagnation:
        parameters = self._parameters
        return Stagnation(
            stall=min(self._time_since(parameters.large_gain, runs) / parameters.stall, 1.0),
            idleness=min(self._time_since(parameters.least_gain, runs) / parameters.idle, 1.0),
        )

    def share_of_cycle(self, runs: int) -> float:
        """A design that is still getting better is refined on, wherever the cycle stands."""
        parameters = self._parameters
        share = runs / len(self.leaders) % parameters.cycle / parameters.cycle
        is_gaining = (
            runs > parameters.cycle and self._time_since(parameters.fair_gain, runs) < parameters.momentum
        )
        return max(share, parameters.exploring_until) if is_gaining else share

    def _time_since(self, gain: float, runs: int) -> float:
        """In runs for each target."""
        return (runs - self._last_gain_above[gain]) / len(self.leaders)

    def _gain(self, before: Score, after: Score) -> float:
        if before.violation:
            return self._parameters.violation_gain * (1 - after.violation / before.violation)
        return 1 - after.objective / before.objective
