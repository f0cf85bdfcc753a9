"""What the report shows of the method's work."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Stage(NamedTuple):
    name: str
    label: list[int]  # by segment, after the stage
    boundary_flow: float  # m3/s


class PreferenceTrial(NamedTuple):
    """One preference, and what its clusters bring."""

    preference: float
    clusters: int
    zones: int
    benefit: float  # net, each year
    payback: float  # years


@dataclass
class AffinityRecord:
    trials: list[PreferenceTrial] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)  # of the best trial

    def best_by_clusters(self) -> list[PreferenceTrial]:
        """The best trial with each number of clusters, the fewest clusters first."""
        best = {trial.clusters: trial for trial in sorted(self.trials, key=lambda trial: trial.benefit)}
        return [best[count] for count in sorted(best)]

    @property
    def curve(self) -> list[PreferenceTrial]:  # TEMPORARY
        return self.trials
