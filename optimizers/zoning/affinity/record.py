"""What the report shows of the method's work."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple


class Stage(NamedTuple):
    name: str
    label: list[int]  # by segment, after the stage
    boundary_flow: float  # m3/s


class PreferenceTrial(NamedTuple):
    """One preference, and the zoning that was built from its clusters and held."""

    preference: float
    clusters: int
    zones: int = 0
    benefit: float = 0.0  # net, each year
    payback: float = math.inf  # years


@dataclass
class AffinityRecord:
    trials: list[PreferenceTrial] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)  # of the best trial

    @property
    def best_benefit(self) -> float:
        return max((trial.benefit for trial in self.trials), default=0.0)

    def add(self, trial: PreferenceTrial, stages: list[Stage]) -> None:
        if not self.stages or trial.benefit > self.best_benefit:
            self.stages = stages
        self.trials.append(trial)

    def best_by_clusters(self) -> list[PreferenceTrial]:
        """The best trial with each number of clusters, the fewest clusters first."""
        best = {trial.clusters: trial for trial in sorted(self.trials, key=lambda trial: trial.benefit)}
        return [best[count] for count in sorted(best)]
