"""The numbers that steer the guided front."""

from dataclasses import dataclass

from ...algorithms.pareto import ParetoParameters
from ...search.parameters import ProposerParameters


@dataclass(frozen=True)
class GuidedFrontParameters(ParetoParameters, ProposerParameters):
    """None of them can be set by a study."""

    proposers: tuple[str, ...] = ("slope", "restart", "enlargement")

    unguided_share: float = 0.25  # of the tasks, which mutate and cross as the Pareto search does
    jump_share: float = 0.25  # of the other tasks, which are restarts or enlargements
    most_sizes_up: int = 3  # in an enlargement
    high_prices: tuple[float, float] = (10, 40)  # of resilience, as multiples of the design's cost
    slope_span: float = 0.1  # the most of the front, either way from a member, that its slope is taken over
    resilience_per_step: float = 0.01  # that one step in the size of every pipe is taken to bring
