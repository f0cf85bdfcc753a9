"""What a search needs to know of a problem."""

import math
from typing import NamedTuple, Protocol, TypeVar

from headworks.simulators.arrays import Ints

Design = Ints  # the choice made for each variable

# The violation of a design whose simulation failed: worse than any that gives figures.
FAILED = 1e18


class Score(NamedTuple):
    """Lower is better, and any design that meets the limits comes before any that does not."""

    violation: float
    objective: float
    rival: float = math.inf  # the second objective, of a problem that has two

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def has_rival(self) -> bool:
        return self.rival < math.inf


class Scored(NamedTuple):
    design: Design
    score: Score


class Oracle(Protocol):
    """A problem's open simulator. Each worker holds one."""

    @property
    def runs_per_score(self) -> int:
        """How many engine runs one score takes."""

    def score(self, design: Design) -> Score: ...

    def close(self) -> None: ...


OracleT_co = TypeVar("OracleT_co", bound=Oracle, covariant=True)


class Problem(Protocol[OracleT_co]):
    """Plain data, sent once to each worker."""

    @property
    def choices(self) -> Ints:
        """How many values each variable can take. Neighbouring values should be alike."""

    @property
    def start(self) -> Design:
        """A design to begin from."""

    @property
    def effort(self) -> float:
        """Rough seconds for one score, from the problem's size: a measured time would not repeat."""

    def open(self) -> OracleT_co: ...
