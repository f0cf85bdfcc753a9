"""What the pumps' energy costs, and what it emits, as time goes on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet.pump_engine import PumpRun
from headworks.simulators.epanet.weekdays import EVERY_DAY, Days
from headworks.simulators.units import DAY

_DAY = int(DAY)


@dataclass(frozen=True, eq=False)
class Rates:
    """An amount for each kWh, which changes at given times of the run. The last holds from then on."""

    begins: Ints  # the first is 0
    values: Floats  # by interval and pump of the network

    @classmethod
    def of(cls, begins: Ints, values: Floats) -> Self:
        """Make the rates, and join neighbouring intervals that have the same."""
        is_change = np.append(True, (values[1:] != values[:-1]).any(axis=1))
        return cls(begins[is_change].astype(np.int64), np.ascontiguousarray(values[is_change], float))

    @classmethod
    def flat(cls, values: Floats) -> Self:
        return cls.of(np.zeros(1, np.int64), values[None])

    @classmethod
    def side_by_side(cls, parts: Sequence["Rates"]) -> Self:
        """Join the columns of all parts. There may be no parts."""
        begins = np.unique(np.concatenate([[0], *(part.begins for part in parts)]))
        return cls.of(begins, np.hstack([np.empty((len(begins), 0)), *(part.at(begins) for part in parts)]))

    def within(self, first: int, end: int) -> Self:
        """The rates between two times, counted from the first."""
        begins = np.append(first, self.begins[(self.begins > first) & (self.begins < end)])
        return self.of(begins - first, self.at(begins))

    def at(self, times: Ints) -> Floats:
        return self.values[np.searchsorted(self.begins, times, side="right") - 1]

    def between(self, times: Ints) -> Floats:
        """Each pump's mean rate from each time to the next."""
        return _means(self.begins, self.values, times)


def kinds_of_day(weeks: Sequence[Rates]) -> list[Days]:
    """The sets of days on which all these rates are the same. Their times count from Monday 0:00."""
    week = Rates.side_by_side(weeks)
    kinds: dict[bytes, list[int]] = {}
    for day in EVERY_DAY:
        rates = week.within(day * _DAY, (day + 1) * _DAY)
        kinds.setdefault(rates.begins.tobytes() + rates.values.tobytes(), []).append(day)
    return [tuple(days) for days in kinds.values()]


class DemandCharge(NamedTuple):
    """A demand charge is paid once, on the highest power of all pumps together in its window."""

    price: float  # of a kW
    window: Rates | None = None  # one column, which is 1 while it counts and else 0; None for all hours
    hours: str = ""  # the window in words


class Bill(NamedTuple):
    """The energy and cost of a run. The first three arrays are by pump of the network."""

    kwh: Floats
    cost: Floats
    emissions: Floats | None  # kg
    peak_power: float  # kW, of all pumps together
    charged_peaks: Floats  # the peak power in each demand charge's window
    demand_cost: float

    @property
    def total(self) -> float:
        return float(self.cost.sum()) + self.demand_cost


@dataclass(frozen=True, eq=False)
class EnergyPrices:
    price: Rates
    demand_charges: tuple[DemandCharge, ...] = ()
    carbon: Rates | None = None  # kg
    is_models_own: bool = False
    first_day: int | None = None  # the weekday on which the run begins; None where all days are alike

    @cached_property
    def peak_prices(self) -> Floats:
        """The price of a kW in each demand charge."""
        return np.array([charge.price for charge in self.demand_charges], float)

    @cached_property
    def _windows(self) -> Rates:
        return Rates.side_by_side([charge.window or Rates.flat(np.ones(1)) for charge in self.demand_charges])

    def is_charged(self, times: Ints) -> Flags:
        """Whether each demand charge counts in any part of the step from each time to the next."""
        return self._windows.between(times) > 0

    def premium(self, duration: int) -> Rates:
        """What the windows add to a kWh for a pump that runs all through them, in one column."""
        windows = self._windows
        share = windows.between(np.array([0, duration]))[0]
        is_avoidable = np.ptp(windows.within(0, duration).values, axis=0) > 0
        premiums = self.peak_prices[is_avoidable] / (share[is_avoidable] * duration / 3600)
        return Rates.of(windows.begins, windows.values[:, is_avoidable] @ premiums[:, None])

    def total(self, pumping: PumpRun) -> float:
        """The bill that a search sees. A step that spans a change of price pays both prices, each in part."""
        times = pumping.run.times
        cost = _energy_cost(self.price.begins, self.price.values, times, pumping.power)
        return cost + float(self._peaks(pumping) @ self.peak_prices) if self.demand_charges else cost

    def _peaks(self, pumping: PumpRun) -> Floats:
        power = pumping.power[:-1].sum(axis=1, keepdims=True)
        return np.asarray((power * self.is_charged(pumping.run.times)).max(axis=0, initial=0.0))

    def bill(self, pumping: PumpRun) -> Bill:
        """The bill to report. At the model's own prices, a step is charged as at its start, as in EPANET."""
        times = pumping.run.times
        power = pumping.power[:-1]
        kwh = power * np.diff(times)[:, None] / 3600
        price = self.price.at(times[:-1]) if self.is_models_own else self.price.between(times)
        emissions = (kwh * self.carbon.between(times)).sum(axis=0) if self.carbon else None
        peak = float(power.sum(axis=1).max(initial=0))
        peaks = self._peaks(pumping)
        cost = (kwh * price).sum(axis=0)
        return Bill(kwh.sum(axis=0), cost, emissions, peak, peaks, float(peaks @ self.peak_prices))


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
def _energy_cost(begins: Ints, values: Floats, times: Ints, power: Floats) -> float:
    price = _means(begins, values, times)
    cost = 0.0
    for step in range(len(price)):
        for pump in range(power.shape[1]):
            cost += power[step, pump] * price[step, pump] * (times[step + 1] - times[step]) / 3600
    return cost
