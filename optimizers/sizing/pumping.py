"""Fu and Cai's pumped system: a head is bought at the source, and pipes and energy are paid for yearly."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.ensemble import Factors
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.sources import with_pump, with_raised_source

from ..service.economics import Repayment
from .uncertainty.quantiles import quantile

HEAD_ROUNDING = 1e-3  # metres, to which a pump's head is rounded up
_KWH_PER_YEAR = 8.6e4  # to lift 1 m3/s by 1 m all year


@dataclass(frozen=True, eq=False)
class Pumping:
    source: str  # the reservoir's ID
    as_curve: bool  # write a pump with a curve, not a raised source
    repayment: Repayment  # of the pipes' cost
    repair_rate: float  # the share of the pipes' cost that is spent each year
    energy_price: float
    energy_factor: float  # a year's energy as a share of pumping the design flow all year
    efficiency: float
    rating: float  # the greatest head, in metres
    demands: Floats  # by hydraulic step and junction
    cost_confidence: float | None = None
    rating_confidence: float | None = None

    @property
    def yearly_share_of_pipe_cost(self) -> float:
        return self.repayment.annuity + self.repair_rate

    @property
    def expected_peak_flow(self) -> float:
        return float(self.demands.sum(axis=1).max())

    def at_confidence(self, level: float) -> Self:
        """The same system, with this level for each confidence that the study leaves open."""
        return replace(
            self,
            cost_confidence=self.cost_confidence or level,
            rating_confidence=self.rating_confidence or level,
        )

    def peak_flows(self, factors: Factors) -> Floats:
        """The greatest flow of each sample."""
        if not len(factors.demand):
            return np.full(factors.samples, self.expected_peak_flow)
        junctions = self.demands.shape[1]  # a written pump adds a junction after these
        return np.asarray((self.demands @ factors.demand[:junctions]).max(axis=0))

    def design_flow(self, peak_flows: Floats) -> float:
        """The head is fixed, so the cost is at its confidence level when the flow is."""
        return quantile(peak_flows, self.cost_confidence or 0.5)

    def head_price(self, flow: float) -> float:
        """The yearly cost of a metre of head."""
        return _KWH_PER_YEAR * self.energy_factor * self.energy_price * flow / self.efficiency


@dataclass(frozen=True, eq=False)
class FittedPump:
    """The pump that one design needs."""

    pumping: Pumping
    head: float = 0.0
    flow: float = 0.0  # the greatest at which a pump curve must still give the head
    is_within_rating: bool = True

    def added_to(self, model: Model) -> Model:
        if not self.head:
            return model
        if self.pumping.as_curve:
            return model.with_document(with_pump(model, self.pumping.source, self.flow, self.head))
        return model.with_document(with_raised_source(model, self.pumping.source, self.head))
