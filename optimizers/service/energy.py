"""What a run's pumping costs over the years."""

from dataclasses import dataclass

from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.tariff import Tariff
from headworks.simulators.units import YEAR

from .economics import Repayment


def runs_per_year(duration: float) -> float:
    """A steady run's energy is that of an hour."""
    return YEAR / (duration or 3600)


@dataclass(frozen=True, eq=False)
class EnergyBill:
    tariff: Tariff
    repayment: Repayment
    duration: float  # the run's duration, in seconds

    def yearly(self, run: Run) -> float:
        return float((run.energy * self.tariff.price).sum()) * runs_per_year(self.duration)

    def present_value(self, run: Run) -> float:
        return self.yearly(run) * self.repayment.present_value
