"""What a `progress` function is given while a job runs."""

from dataclasses import dataclass
from typing import Literal

StageName = Literal["build", "search", "verify", "report"]


@dataclass(frozen=True)
class Stage:
    """The job begins one of its steps.

    Attributes:
        name: `build` reads the study and runs today's model. `search` looks for a design, and `verify` checks
            it. `report` makes the tables, and any front or sweep.
    """

    name: StageName


@dataclass(frozen=True)
class Note:
    """The job has something to tell its user.

    Attributes:
        text: One or more sentences of plain text.
    """

    text: str


@dataclass(frozen=True)
class NewBest:
    """The search has a new best design. Only the figures of the final result are verified.

    A job may start its search again under stricter limits, so the objective can get worse.

    Attributes:
        objective: The design's cost, bill or benefit, as the job's result defines it.
        feasible: Whether the design meets the limits of the search.
        simulations: The simulations that the job has made so far.
        seconds: The time since the job began.
        spent: The share of the budget that is spent, from 0 to 1.
    """

    objective: float
    feasible: bool
    simulations: int
    seconds: float
    spent: float


JobEvent = Stage | Note | NewBest
