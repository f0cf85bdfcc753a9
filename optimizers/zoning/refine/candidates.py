"""What a task of the default method answers."""

from dataclasses import dataclass

from headworks.simulators.arrays import Floats

from ..partition import Partition
from .parameters import RefineParameters


@dataclass(frozen=True, eq=False)
class Candidate:
    partition: Partition
    value: float  # what it is expected to bring when built
    was_built: bool = False


@dataclass(frozen=True, eq=False)
class FailedCandidate:
    """One that held in its preview, but broke a limit when it was built."""

    candidate: Candidate
    pressure_shortfall: Floats  # by junction
    starves_a_tank: bool
    ages_the_water: bool = False
    fallback: Candidate | None = None  # of the same chain, which held


@dataclass(frozen=True)
class NoCandidate:
    """The task met no partition that holds, or EPANET could not solve the best one."""


def rating(previewed: float, built: float, parameters: RefineParameters) -> float:
    """A preview that promised too much must not keep honest ones from being built."""
    return min(previewed, built + parameters.preview_error * abs(built))
