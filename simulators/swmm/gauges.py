"""The figures that the runner follows at every routing step, because samples would miss their peaks.

Figures are in the file's own units, and times in seconds.
"""

import math
from dataclasses import dataclass, field

DRAINED = 0.1  # a node has drained once it fills only this share of the depth that was free at the start


@dataclass(slots=True)
class OutfallGauge:
    """Follows the water that leaves by an outfall. A tide that comes in does not count."""

    node: int
    flow: float = 0.0
    peak: float = 0.0
    volume: float = 0.0  # in the unit of flow, times seconds
    last_flow: float | None = None  # as the period ended; what follows does not count towards the volume

    def read(self, inflow: float, backflow: float, step: float) -> None:
        # SWMM gives a backflow as the outfall's inflow too.
        flow = inflow - backflow if inflow > backflow else 0.0
        if self.last_flow is None:
            self.volume += step * (self.flow + flow) / 2
        self.flow = flow
        if flow > self.peak:
            self.peak = flow


@dataclass(slots=True)
class DrainGauge:
    """Finds the longest time that a tank takes from a peak level until it is nearly back at its first."""

    node: int
    full_depth: float
    depth: float
    drained_depth: float = field(init=False)
    top: float = 0.0  # the peak depth of the present filling, or 0 if there is none
    top_time: float = 0.0
    longest: float = 0.0

    def __post_init__(self) -> None:
        self.drained_depth = self.depth + DRAINED * (self.full_depth - self.depth)

    def read(self, depth: float, now: float) -> None:
        self.depth = depth
        if depth > self.drained_depth:
            if depth > self.top:
                self.top = depth
                self.top_time = now
        elif self.top:
            self.longest = max(self.longest, now - self.top_time)
            self.top = 0.0

    @property
    def is_filled(self) -> bool:
        """Whether the tank is filling, or has not yet drained."""
        return bool(self.top)

    @property
    def drain_time(self) -> float:
        return math.inf if self.is_filled else self.longest

    @property
    def share_left(self) -> float:
        return self.depth / self.top if self.is_filled else 0.0


@dataclass(slots=True)
class Recession:
    """Lets a node's inflow finish its present rise, and holds back any later rise as the next storm."""

    node: int
    allowed: float = -math.inf
    is_rising: bool = True
    last_inflow: float = 0.0
    correction: float = 0.0  # for the next step

    def read(self, corrected_inflow: float) -> None:
        inflow = corrected_inflow - self.correction
        expected = max(2 * inflow - self.last_inflow, 0.0)  # at the next step, by its trend
        self.last_inflow = inflow
        self.is_rising = self.is_rising and inflow > self.allowed
        if self.is_rising:
            self.allowed = inflow
        else:
            self.allowed = min(self.allowed, inflow)
            self.correction = min(self.allowed - expected, 0.0)
