"""What a search needs to know of a problem."""

import math
from typing import Any, NamedTuple, Protocol, TypeVar

from headworks.simulators.arrays import Ints

Design = Ints  # the choice made for each variable
# The same in the user's terms, whatever the order of variables and choices: a value by element, in SI.
Description = dict[str, Any]

# The violation of a design whose simulation failed: worse than any that gives figures.
FAILED = 1e18


class Score(NamedTuple):
    """Lower is better, and any design that meets the limits comes before any that does not."""

    violation: float
    objective: float
    second_objective: float = math.inf  # of a problem that has two

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def has_second_objective(self) -> bool:
        return self.second_objective < math.inf


FAILED_SCORE = Score(FAILED, math.inf)


class Scored(NamedTuple):
    design: Design
    score: Score


class Simulator(Protocol):
    """A problem's open simulator. Each worker holds one."""

    @property
    def runs_per_score(self) -> int:
        """How many engine runs one score takes."""

    def score(self, design: Design) -> Score: ...

    def close(self) -> None: ...


SimulatorT_co = TypeVar("SimulatorT_co", bound=Simulator, covariant=True)


class Problem(Protocol[SimulatorT_co]):
    """A problem is plain data, which is sent once to each worker."""

    @property
    def choices(self) -> Ints:
        """How many values each variable can take. Neighbouring values should be alike."""

    @property
    def start(self) -> Design:
        """A design to begin from."""

    @property
    def estimated_seconds(self) -> float:
        """Rough seconds for one score, from the problem's size: a measured time would not repeat."""

    def describe(self, design: Design) -> Description:
        """The design in the user's terms, for a checkpoint that later releases must be able to read."""

    def design_of(self, description: Description) -> Design:
        """The inverse of `describe`. Where a value is no longer on offer, it takes the nearest."""

    def open(self) -> SimulatorT_co: ...
