"""What one search aims at. Every run serves all its targets, so a sweep or a front shares its runs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from .measures import Tanks, count_new
from .trials import Trial

_FRONT_WEIGHTS = (0.25, 0.4, 2.0, 20.0)  # times the study's


@dataclass(frozen=True)
class Target:
    """The least objective at this weight, with at most so many new tanks."""

    flood_weight: float
    max_count: int

    def admits(self, tanks: Tanks) -> bool:
        return count_new(tanks) <= self.max_count

    def ranked(self, trials: Iterable[Trial]) -> list[Trial]:
        """The complete trials that the target admits, the best first."""
        admitted = (trial for trial in trials if trial.is_complete and self.admits(trial.tanks))
        return sorted(admitted, key=lambda trial: trial.score(self.flood_weight))

    def best(self, trials: list[Trial]) -> Trial:
        """The best trial that the target admits. If there is none, it is the first, which is today's."""
        return (self.ranked(trials) or trials)[0]


def targets_along_front(own: Target) -> list[Target]:
    """Where storage buys flooding at a steady rate, no weight favours a small design; a count does."""
    by_weight = [replace(own, flood_weight=own.flood_weight * factor) for factor in _FRONT_WEIGHTS]
    counts = {1, own.max_count // 2, 3 * own.max_count // 4}
    by_count = [replace(own, max_count=count) for count in sorted(counts) if 0 < count <= own.max_count]
    return by_weight + by_count
