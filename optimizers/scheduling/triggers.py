"""Schedules by tank level: where each pump starts and stops in each tariff period."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_controls import Trigger, with_triggers
from headworks.simulators.epanet.pump_engine import MomentEngine, PumpEngine, PumpRun
from headworks.simulators.epanet.pump_followers import Follower
from headworks.simulators.epanet.weekdays import EVERY_DAY, WEEK, Days, name_of_days
from headworks.simulators.inp.document import Document
from headworks.simulators.units import DAY, clock

from ..search.problem import Description, Design
from .limits import PumpLimits
from .prices import EnergyPrices, Rates, kinds_of_day

_DAY = int(DAY)
_LEVELS = 50  # on offer in each tank
_MOST_PERIODS = 6  # a tariff with more is cut into bands of price
_BANDS = 3
_NEARLY_FULL = 0.85  # the share of a tank's range from which it is refilled before a charged window
_LEAST_GAIN = 0.05  # of a pump's flow, for a tank to count as filled by it
_LEAST_FLOW = 1e-3  # m3/s


class TariffPeriod(NamedTuple):
    pump: int  # its place among the scheduled pumps
    days: Days
    begins: int  # seconds after midnight; the same as `ends` for the whole day
    ends: int
    price: float  # the mean over the period
    is_charged: bool  # whether it lies in the window of a demand charge

    def holds_at(self, day: int, clock_time: int) -> bool:
        length = (self.ends - self.begins) % _DAY or _DAY
        return day in self.days and (clock_time - self.begins) % _DAY < length


def tariff_periods(
    prices: EnergyPrices, model: Model, pumps: Ints, duration: int
) -> tuple[TariffPeriod, ...]:
    """The tariff periods of each of these pumps. The window of a demand charge counts as dear hours."""
    network = model.network
    price = prices.price
    premium = prices.premium(duration)
    periods = []
    for pump, column in enumerate(np.searchsorted(network.pumps, pumps).tolist()):
        own = Rates.side_by_side([Rates(price.begins, price.values[:, [column]].round(12)), premium])
        own = _with_windows_opened_in_time(own, network.rule_step)
        days_and_times = _days_with_own_levels(own, prices.first_day, network.clock_start, duration)
        for days, first in days_and_times.items():
            start = network.clock_start + first
            periods += [
                TariffPeriod(pump, days, (start + begins) % _DAY, (start + ends) % _DAY, mean, is_charged)
                for begins, ends, mean, is_charged in _periods_of(own.within(first, first + _DAY))
            ]
    return tuple(sorted(periods))


def _with_windows_opened_in_time(rates: Rates, rule_step: int) -> Rates:
    """A rule acts only at its next check, and a minute of pumping in a window costs the whole charge."""
    step = math.lcm(rule_step, 60)
    opens = np.diff(rates.values[:, 1], prepend=np.inf) > 0
    early = rates.begins - opens * (step if _DAY % step else rates.begins % step)
    return Rates(np.minimum.accumulate(early[::-1])[::-1].clip(0), rates.values)


def _days_with_own_levels(
    price: Rates, first_day: int | None, clock_start: int, duration: int
) -> dict[Days, int]:
    """The days that share their levels, with the time of the run at which one of them begins.

    A run of a day passes each time of day once. In a longer one, each kind of day has its own levels.
    The search cannot set levels for days that it does not run, which get those of the most similar day.
    """
    if first_day is None or duration <= _DAY:
        return {EVERY_DAY: 0}
    monday = -(first_day * _DAY + clock_start) % WEEK
    week = price.within(monday, monday + WEEK)
    days_run = {(first_day + later) % 7 for later in range((clock_start + duration - 1) // _DAY + 1)}
    models = [kind[0] for kind in kinds_of_day([week]) if days_run.intersection(kind)]
    changes = np.unique(week.begins % _DAY)
    by_day = np.array([week.at(day * _DAY + changes).sum(axis=1) for day in EVERY_DAY])
    nearest = (np.abs(by_day[:, None] - by_day[models]) @ np.diff(changes, append=_DAY)).argmin(axis=1)
    return {
        tuple(np.flatnonzero(nearest == place).tolist()): monday + day * _DAY
        for place, day in enumerate(models)
    }


def _periods_of(day: Rates) -> Iterator[tuple[int, int, float, bool]]:
    """Cut a day's prices and premiums into periods, and yield the last four fields of a `TariffPeriod`."""
    hours = np.diff(day.begins, append=_DAY)
    prices, premium = day.values.T
    bands = prices
    if (bands != np.roll(bands, 1)).sum() > _MOST_PERIODS:
        bands = np.minimum(_BANDS * (prices - prices.min()) // np.ptp(prices), _BANDS - 1)
    firsts = np.flatnonzero((bands != np.roll(bands, 1)) | (premium != np.roll(premium, 1))).tolist() or [0]
    for first, end in zip(firsts, [*firsts[1:], firsts[0] + len(bands)], strict=True):
        members = np.arange(first, end) % len(bands)
        mean = float(np.average((prices + premium)[members], weights=hours[members]))
        begins, ends = day.begins[[first, end % len(bands)]].tolist()
        yield begins, ends, round(mean, 12), bool(premium[first])


def tank_filled_by(
    model: Model, loading: Loading, pumps: Ints, pump: int, followers: Sequence[Follower]
) -> int | None:
    """The tank that gains most when that pump runs. The other pumps are off, or on if no tank then gains."""
    tanks = model.network.tanks
    with MomentEngine(model, loading, followers) as engine:
        for link in pumps.tolist():
            engine.stop_pump(link)  # whatever its pattern says
        for others in (0.0, 1.0):
            off, on = (engine.run_with(pumps, np.where(pumps == pump, speed, others)) for speed in (0.0, 1.0))
            if off.fault_code or on.fault_code:
                continue
            gain = (on.demand - off.demand)[0, tanks]
            if gain.max(initial=0) > _LEAST_GAIN * max(on.flow[0, pump], _LEAST_FLOW):
                return int(tanks[gain.argmax()])
    return None


@dataclass(frozen=True, eq=False)
class TriggerLevels:
    """A design holds two levels for each period, and then whether each pump runs at first.

    The lower level starts the pump, and the next above the higher stops it.
    """

    names: tuple[str, ...]  # of the pumps
    limits: PumpLimits
    speeds: tuple[float, ...]
    tanks: tuple[int, ...]  # the node that each pump follows
    periods: tuple[TariffPeriod, ...]
    network: Network
    least_levels: Floats  # by tank of the network; no pump waits for a lower one
    followers: tuple[Follower, ...] = ()
    first_day: int = 0  # the weekday on which the run begins

    @cached_property
    def choices(self) -> Ints:
        return np.array([_LEVELS - 1] * 2 * len(self.periods) + [2] * len(self.names))

    @cached_property
    def _on_offer(self) -> Floats:
        """The round levels on offer in each period, in the file's unit, between the reserve and the top."""
        network = self.network
        tanks = [self.tanks[period.pump] for period in self.periods]
        shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
        least = self.least_levels[np.searchsorted(network.tanks, tanks)]
        in_metres = least[:, None] + np.outer(network.max_level[tanks] - least, shares)
        levels: Floats = in_metres / network.units.length.si
        return levels.round(2 if np.ptp(levels, axis=1).min() >= 1 else 3)

    def levels_of(self, design: Design) -> Floats:
        """The levels that start and stop the pump in each period."""
        pairs = np.sort(design[: 2 * len(self.periods)].reshape(-1, 2), axis=1) + np.array([0, 1])
        return np.take_along_axis(self._on_offer, pairs, axis=1)

    def triggers_of(self, design: Design) -> list[Trigger]:
        return [
            Trigger(
                self.names[pump],
                self.network.nodes[self.tanks[pump]],
                begins,
                ends,
                start,
                stop,
                self.speeds[pump],
                days,
            )
            for (pump, days, begins, ends, *_), (start, stop) in zip(
                self.periods, self.levels_of(design).tolist(), strict=True
            )
        ]

    def first_speeds(self, design: Design) -> Floats:
        """Each pump's speed at first. The design decides it only where the tank begins between the levels."""
        network = self.network
        runs = design[2 * len(self.periods) :].astype(bool)
        for period, (start, stop) in zip(self.periods, self.levels_of(design).tolist(), strict=True):
            if period.holds_at(self.first_day, network.clock_start):
                level = network.first_level[self.tanks[period.pump]] / network.units.length.si
                runs[period.pump] = level <= start or (runs[period.pump] and level < stop)
        return np.asarray(runs * np.array(self.speeds))

    def like(self, today: PumpRun) -> Design:
        """A design with the mean levels at which each pump starts and stops in a run, in every period."""
        run = today.run
        is_on = today.speed[:, np.searchsorted(self.network.pumps, self.limits.links)] > 0
        if not len(is_on):
            return self.choices - 1
        places = []
        for (pump, *_), on_offer in zip(self.periods, self._on_offer, strict=True):
            levels = run.pressure[1:, self.tanks[pump]] / self.network.units.length.si
            change = np.diff(is_on[:, pump].astype(int))
            start = levels[change > 0].mean() if (change > 0).any() else on_offer[0]
            stop = levels[change < 0].mean() if (change < 0).any() else on_offer[-1 if is_on[-1, pump] else 0]
            places += [np.abs(on_offer[:-1] - start).argmin(), np.abs(on_offer[1:] - stop).argmin()]
        return np.append(places, is_on[0]).astype(np.int64)

    def resting_designs(self, today: Design) -> list[Design]:
        """Today's levels, but with full tanks before each charged window and the lowest levels in it.

        A demand charge falls only once a pump rests through all of its window, which no small step finds.
        """
        openings = {(period.pump, period.begins) for period in self.periods if period.is_charged}
        design = today.copy()
        for period, levels in zip(self.periods, design[: 2 * len(self.periods)].reshape(-1, 2), strict=True):
            if period.is_charged:
                levels[:] = 0
            elif (period.pump, period.ends) in openings:
                levels[:] = (round(_NEARLY_FULL * _LEVELS), _LEVELS - 2)
        return [design] if openings else []

    # For checkpoints

    def _keys(self) -> Sequence[str]:
        return [
            f"{self.names[pump]} from {clock(begins)}" + f" on {name_of_days(days)}" * (days != EVERY_DAY)
            for pump, days, begins, *_ in self.periods
        ]

    def describe(self, design: Design) -> Description:
        """List each pump's two levels in each period, in metres, and whether it runs at first."""
        count = 2 * len(self.periods)
        levels = np.take_along_axis(self._on_offer, design[:count].reshape(-1, 2), axis=1)
        in_metres = (levels * self.network.units.length.si).round(6).tolist()
        return dict(zip([*self._keys(), *self.names], in_metres + design[count:].tolist(), strict=True))

    def design_of(self, description: Description) -> Design:
        on_offer = self._on_offer[:, :-1] * self.network.units.length.si
        places = [
            np.abs(levels - level).argmin()
            for key, levels in zip(self._keys(), on_offer, strict=True)
            for level in description.get(key, levels[[_LEVELS // 2, -1]])
        ]
        return np.array([*places, *(description.get(name, 1) for name in self.names)], np.int64)

    # In EPANET

    def open(self, model: Model, loading: Loading, step: int | None, most_steps: int) -> PumpEngine:
        triggers = self.triggers_of(np.zeros_like(self.choices))
        until = round(loading.duration or model.network.duration)
        document = with_triggers(model, {}, triggers, (), self.first_day, until)
        engine = PumpEngine(replace(model, document=document), loading, step, most_steps)
        engine.add_timers(self.limits.links, 1)
        return engine

    def apply(self, design: Design, engine: PumpEngine) -> None:
        engine.set_timers(np.zeros(len(self.names), np.int64), self.first_speeds(design))
        engine.set_last_rules(self.levels_of(design).ravel())

    def written(self, design: Design, model: Model, until: int) -> Document:
        first_speeds = dict(zip(self.names, self.first_speeds(design).tolist(), strict=True))
        return with_triggers(
            model, first_speeds, self.triggers_of(design), self.followers, self.first_day, until
        )
