"""Schedules by tank level: where each pump starts and stops in each tariff period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_controls import Trigger, with_triggers
from headworks.simulators.epanet.pump_engine import MomentEngine, PumpEngine, PumpRun
from headworks.simulators.epanet.pump_followers import Follower
from headworks.simulators.inp.document import Document
from headworks.simulators.units import DAY, clock

from ..search.problem import Description, Design
from .limits import PumpLimits
from .prices import Rates

_DAY = int(DAY)
_LEVELS = 50  # on offer in each tank
_MOST_PERIODS = 6  # a tariff with more is cut into bands of price
_BANDS = 3
_LEAST_GAIN = 0.05  # of a pump's flow, for a tank to count as filled by it
_LEAST_FLOW = 1e-3  # m3/s


class TariffPeriod(NamedTuple):
    pump: int  # among those that are scheduled
    begins: int  # seconds after midnight; the same as `ends` for the whole day
    ends: int
    price: float  # its mean

    def holds_at(self, clock_time: int) -> bool:
        return (clock_time - self.begins) % _DAY < ((self.ends - self.begins) % _DAY or _DAY)


def tariff_periods(price: Rates, network: Network, pumps: Ints) -> tuple[TariffPeriod, ...]:
    """Of each of these links, as on the run's first day."""
    times = np.append(price.begins[price.begins < _DAY], _DAY)
    hours = np.diff(times)
    periods = []
    for pump, column in enumerate(np.searchsorted(network.pumps, pumps).tolist()):
        prices = price.between(times)[:, column].round(12)
        bands = prices
        if (bands != np.roll(bands, 1)).sum() > _MOST_PERIODS:
            bands = np.minimum(_BANDS * (prices - prices.min()) // np.ptp(prices), _BANDS - 1)
        firsts = np.flatnonzero(bands != np.roll(bands, 1)).tolist() or [0]
        for first, end in zip(firsts, [*firsts[1:], firsts[0] + len(bands)], strict=True):
            members = np.arange(first, end) % len(bands)
            begins, ends = (network.clock_start + times[[first, end % len(bands)]]) % _DAY
            mean = float(np.average(prices[members], weights=hours[members]))
            periods.append(TariffPeriod(pump, int(begins), int(ends), mean))
    return tuple(sorted(periods))


def tank_filled_by(
    model: Model, loading: Loading, pumps: Ints, pump: int, followers: Sequence[Follower]
) -> int | None:
    """The tank that gains most when that link runs: with all the other `pumps` off, or else with them on."""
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

    @cached_property
    def choices(self) -> Ints:
        return np.array([_LEVELS - 1] * 2 * len(self.periods) + [2] * len(self.names))

    @cached_property
    def _on_offer(self) -> Floats:
        """By period, round levels in the file's unit. They stay clear of the reserve and of the top."""
        network = self.network
        tanks = [self.tanks[period.pump] for period in self.periods]
        shares = (np.arange(_LEVELS) + 0.5) / _LEVELS
        least = self.least_levels[np.searchsorted(network.tanks, tanks)]
        in_metres = least[:, None] + np.outer(network.max_level[tanks] - least, shares)
        levels: Floats = in_metres / network.units.length.si
        return levels.round(2 if np.ptp(levels, axis=1).min() >= 1 else 3)

    def levels_of(self, design: Design) -> Floats:
        """By period, the level that starts the pump and the one that stops it."""
        pairs = np.sort(design[: 2 * len(self.periods)].reshape(-1, 2), axis=1) + np.array([0, 1])
        return np.take_along_axis(self._on_offer, pairs, axis=1)

    def triggers_of(self, design: Design) -> list[Trigger]:
        return [
            Trigger(
                self.names[pump],
                self.network.nodes[self.tanks[pump]],
                begins,
                ends,
                *levels,
                self.speeds[pump],
            )
            for (pump, begins, ends, _), levels in zip(self.periods, self._level_pairs(design), strict=True)
        ]

    def _level_pairs(self, design: Design) -> list[tuple[float, float]]:
        return [(start, stop) for start, stop in self.levels_of(design).tolist()]

    def first_speeds(self, design: Design) -> Floats:
        """The design chooses only where a tank begins between the two levels."""
        network = self.network
        runs = design[2 * len(self.periods) :].astype(bool)
        for period, (start, stop) in zip(self.periods, self._level_pairs(design), strict=True):
            if period.holds_at(network.clock_start):
                level = network.first_level[self.tanks[period.pump]] / network.units.length.si
                runs[period.pump] = level <= start or (runs[period.pump] and level < stop)
        return np.asarray(runs * np.array(self.speeds))

    def like(self, today: PumpRun) -> Design:
        """With the mean levels at which each pump starts and stops in a run, in every period."""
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

    def usual_designs(self, today: Design) -> list[Design]:
        """As an operator would set them: tanks are high while energy is cheap, and low while it is dear.

        Some are today's levels, raised and lowered. In the others a second pump on a tank may stand by.
        """
        count = 2 * len(self.periods)
        pumps = [period.pump for period in self.periods]
        lowest_price = {pump: min(one.price for one in self.periods if one.pump == pump) for pump in pumps}
        is_cheap = np.array([period.price == lowest_price[period.pump] for period in self.periods])[:, None]
        rank = np.array([self.tanks[:pump].count(self.tanks[pump]) for pump in pumps])[:, None]

        all_shares = [
            today[:count].reshape(-1, 2) / _LEVELS + np.where(is_cheap, rise, dear_rise)
            for rise, dear_rise in product((0.1, 0.2, 0.4), (-0.1, 0.0, 0.1, 0.2))
        ]
        for cheap_band, dear_start, stagger in product((0.1, 0.3), (0.7, 0.45, 0.2), (0.0, 0.4)):
            shares = np.where(is_cheap, (1 - cheap_band, 1.0), (dear_start, dear_start + 0.25))
            all_shares.append(shares - stagger * rank)
        return [
            np.append(np.clip(shares * _LEVELS, 0, _LEVELS - 2).round().astype(np.int64), today[count:])
            for shares in all_shares
        ]

    # For checkpoints

    def _keys(self) -> Sequence[str]:
        return [f"{self.names[period.pump]} from {clock(period.begins)}" for period in self.periods]

    def describe(self, design: Design) -> Description:
        """By pump and period its two levels in metres, and by pump whether it runs at first."""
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
        document = with_triggers(model, {}, self.triggers_of(np.zeros_like(self.choices)))
        engine = PumpEngine(replace(model, document=document), loading, step, most_steps)
        engine.add_timers(self.limits.links, 1)
        return engine

    def apply(self, design: Design, engine: PumpEngine) -> None:
        engine.set_timers(np.zeros(len(self.names), np.int64), self.first_speeds(design))
        engine.set_last_rules(self.levels_of(design).ravel())

    def written(self, design: Design, model: Model, until: int) -> Document:
        first_speeds = dict(zip(self.names, self.first_speeds(design).tolist(), strict=True))
        return with_triggers(model, first_speeds, self.triggers_of(design), self.followers)
