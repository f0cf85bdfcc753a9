"""What the pumps' energy costs, and what it emits, as time goes on."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Floats, Ints, compiled
from headworks.simulators.epanet.pump_engine import PumpRun


@dataclass(frozen=True, eq=False)
class Rates:
    """An amount for each kWh, which changes at given times of the run. The last holds from then on."""

    begins: Ints  # the first is 0
    values: Floats  # by interval and pump of the network

    @classmethod
    def of(cls, begins: Ints, values: Floats) -> Self:
        """With equal neighbours joined."""
        is_change = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        return cls(begins[is_change].astype(np.int64), values[is_change].astype(float))

    def at(self, times: Ints) -> Floats:
        return self.values[np.searchsorted(self.begins, times, side="right") - 1]

    def between(self, times: Ints) -> Floats:
        """By pump, the mean from each time to the next."""
        return _means(self.begins, self.values, times)


class Bill(NamedTuple):
    """The arrays are by pump of the network."""

    kwh: Floats
    cost: Floats
    emissions: Floats | None  # kg
    peak_power: float  # kW, of all pumps together
    demand_cost: float

    @property
    def total(self) -> float:
        return float(self.cost.sum()) + self.demand_cost


@dataclass(frozen=True, eq=False)
class EnergyPrices:
    price: Rates
    demand_charge: float = 0.0  # for each kW of the run's peak
    carbon: Rates | None = None  # kg
    is_models_own: bool = False

    def total(self, pumping: PumpRun) -> float:
        """For a search. A step that spans a change of price pays both, so that no schedule gains by one."""
        return _total(
            self.price.begins, self.price.values, self.demand_charge, pumping.run.times, pumping.power
        )

    def bill(self, pumping: PumpRun) -> Bill:
        """At the model's own prices it is EPANET's, which charges each step as at its start."""
        times = pumping.run.times
        power = pumping.power[:-1]
        kwh = power * np.diff(times)[:, None] / 3600
        price = self.price.at(times[:-1]) if self.is_models_own else self.price.between(times)
        emissions = (kwh * self.carbon.between(times)).sum(axis=0) if self.carbon else None
        peak = float(power.sum(axis=1).max(initial=0))
        return Bill(kwh.sum(axis=0), (kwh * price).sum(axis=0), emissions, peak, peak * self.demand_charge)


@compiled
def _means(begins: Ints, values: Floats, times: Ints) -> Floats:
    means = np.zeros((max(len(times) - 1, 0), values.shape[1]))
    interval = 0
    for step in range(len(means)):
        time = times[step]
        while time < times[step + 1]:
            while interval + 1 < len(begins) and begins[interval + 1] <= time:
                interval += 1
            until = times[step + 1]
            if interval + 1 < len(begins):
                until = min(until, begins[interval + 1])
            for pump in range(values.shape[1]):
                means[step, pump] += values[interval, pump] * (until - time) / (times[step + 1] - times[step])
            time = until
    return means


@compiled
def _total(begins: Ints, values: Floats, demand_charge: float, times: Ints, power: Floats) -> float:
    price = _means(begins, values, times)
    cost = 0.0
    peak = 0.0
    for step in range(len(price)):
        together = 0.0
        for pump in range(power.shape[1]):
            cost += power[step, pump] * price[step, pump] * (times[step + 1] - times[step]) / 3600
            together += power[step, pump]
        peak = max(peak, together)
    return cost + demand_charge * peak
