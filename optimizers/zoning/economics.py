"""What saved water is worth, and what a valve station costs."""

from dataclasses import dataclass

from headworks.simulators.units import YEAR

from ..service.economics import Repayment


@dataclass(frozen=True)
class Economics:
    water_cost_per_m3: float
    station_cost: float  # to build
    station_cost_per_year: float  # for upkeep
    repayment: Repayment

    @property
    def yearly_station_cost(self) -> float:
        """A station's yearly upkeep and repayment."""
        return self.station_cost_per_year + self.repayment.annuity * self.station_cost

    def yearly_value(self, flow: float) -> float:
        """What it is worth each year to save this flow, in m3/s."""
        return flow * YEAR * self.water_cost_per_m3
