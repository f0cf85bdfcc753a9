"""Fu and Cai's pumped system: a head is bought at the source, and pipes and energy are paid for yearly."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.ensemble import Factors

from .uncertainty import quantile

_KWH_PER_YEAR = 8.6e4  # to lift 1 m3/s by 1 m all year


@dataclass(frozen=True, eq=False)
class Pumping:
    source: str
    as_curve: bool  # write a pump with a curve, not a raised source
    interest_rate: float
    years: float
    repair_rate: float
    energy_price: float
    energy_factor: float  # a year's energy as a share of pumping the design flow all year
    efficiency: float
    rating: float  # the greatest head, in metres
    demands: Floats  # by hydraulic step and junction
    cost_confidence: float | None = None
    rating_confidence: float | None = None

    @property
    def capital_recovery(self) -> float:
        rate = self.interest_rate
        return rate / (1 - (1 + rate) ** -self.years) if rate else 1 / self.years

    def flows(self, factors: Factors | None) -> Floats:
        """The greatest flow of each sample."""
        if factors is None or not len(factors.demand):
            return np.full(factors.samples if factors else 1, self.demands.sum(axis=1).max())
        own = factors.demand[: self.demands.shape[1]]  # a written pump adds a junction after these
        return np.asarray((self.demands @ own).max(axis=0))

    def design_flow(self, flows: Floats) -> float:
        """The head is fixed, so the cost is at its confidence level when the flow is."""
        return quantile(flows, self.cost_confidence or 0.5)

    def head_price(self, flow: float) -> float:
        """The yearly cost of a metre of head."""
        return _KWH_PER_YEAR * self.energy_factor * self.energy_price * flow / self.efficiency
