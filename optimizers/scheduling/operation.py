"""How a model's pumps and tanks fare in one fresh EPANET run, whatever switches the pumps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Literal, NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.pump_engine import PumpEngine, PumpRun
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE
from ..service.loading_cases import IndexedCase, unsupplied
from ..service.outcomes import JudgedRun, Margin
from .limits import BRIEF, ScheduleLimits, seconds_at_the_edge
from .prices import Bill, EnergyPrices


class Spell(NamedTuple):
    """A time in which a pump runs at one speed."""

    begins: int
    ends: int
    speed: float


class Breach(NamedTuple):
    """A broken limit of a tank or a pump. `value` and `bound` are metres of level, starts or seconds."""

    kind: Literal["empty", "full", "reserve", "end", "starts", "min_on", "min_off"]
    element: str
    time: int  # when it first happens
    value: float
    bound: float


def fresh_run(model: Model, loading: Loading, step: int | None = None) -> PumpRun:
    needs_demands = step is None or model.network.pressure_driven is not None
    with PumpEngine(model, loading, step) as engine:
        return engine.pump_run(Detail.DEMANDS if needs_demands else Detail.FLOWS)


@dataclass(frozen=True, eq=False)
class Operation:
    pumping: PumpRun
    limits: ScheduleLimits
    prices: EnergyPrices

    @property
    def run(self) -> Run:
        return self.pumping.run

    @property
    def is_sound(self) -> bool:
        """Whether EPANET got to the end."""
        return not self.run.fault_code

    @cached_property
    def bill(self) -> Bill:
        return self.prices.bill(self.pumping)

    @cached_property
    def levels(self) -> Floats:
        """The level in each step and tank."""
        tanks = self.run.network.tanks
        return np.asarray(self.run.head[:, tanks] - self.run.network.elevation[tanks])

    def spells(self, pump: int, delivering: bool = True) -> list[Spell]:
        """The times in which that link delivers water, or else those in which it is switched on."""
        times = self.run.times
        speeds = self.pumping.speed_delivering if delivering else self.pumping.speed
        speed = speeds[:-1, np.searchsorted(self.run.network.pumps, pump)]
        firsts = np.flatnonzero(np.diff(speed, prepend=-1.0)).tolist()
        return [
            Spell(int(times[first]), int(times[end]), float(speed[first]))
            for first, end in zip(firsts, [*firsts[1:], len(speed)], strict=False)
            if speed[first] > 0
        ]

    def starts(self, pump: int) -> int:
        """How often it is switched on or begins to deliver, whichever is more."""
        return max(self._starts_of(self.spells(pump, delivering)) for delivering in (True, False))

    def _starts_of(self, spells: list[Spell]) -> int:
        """A pump that runs both at the end and at the start of the run does not start there."""
        ends = {spell.ends for spell in spells} | {0 for spell in spells if spell.ends == self.run.times[-1]}
        return sum(spell.begins not in ends for spell in spells)

    # Against the study's own limits

    @cached_property
    def service(self) -> JudgedRun:
        """The pressures and velocities against their limits. A head counts only while water reaches it."""
        run = self.run
        case = IndexedCase(self.limits.service, run.network, {})
        is_lost = unsupplied(run, case.supplied)
        if run.cut_off_count:
            table = run.table.copy()
            heads = table[:, : len(run.network.nodes)]
            highest = np.where(run.cut_off, -np.inf, heads).max(axis=0)
            heads[:] = np.where(run.cut_off & np.isfinite(highest), highest, heads)
            run = replace(run, table=table)
        return JudgedRun("", run, case.limits, run.network.diameter, is_lost, case.case)

    @cached_property
    def broken_margins(self) -> list[Margin]:
        """The broken limits on pressures and velocities, with the worst first."""
        broken = np.flatnonzero(self.service.slack < -TOLERANCE)
        return sorted(self.service.margins(broken), key=lambda margin: margin.slack)

    @cached_property
    def breaches(self) -> list[Breach]:
        return [*self._tank_breaches(), *self._pump_breaches()] if self.is_sound else []

    @property
    def holds(self) -> bool:
        return self.keeps_supply and not self.breaches

    @property
    def keeps_supply(self) -> bool:
        """Whether pressures hold and no tank runs empty."""
        is_empty = any(breach.kind == "empty" for breach in self.breaches)
        is_short = is_empty or self.broken_margins or self.service.cut_off or self.run.has_tank_faults
        return self.is_sound and not is_short

    def with_run(self, pumping: PumpRun) -> Self:
        return replace(self, pumping=pumping)

    def _tank_breaches(self) -> Iterator[Breach]:
        network = self.run.network
        limits = self.limits.tanks
        times = self.run.times
        for place, tank in enumerate(network.tanks.tolist()):
            name = network.nodes[tank]
            levels = self.levels[:, place]
            bottom = network.min_level[tank]
            top = network.max_level[tank]
            is_low = (levels < limits.least[place] - TOLERANCE) & (limits.least[place] > bottom)
            if (seconds := seconds_at_the_edge(times, levels - bottom)).sum() > BRIEF:
                yield Breach("empty", name, int(times[seconds > 0][0]), levels.min(), bottom)
            elif is_low.any():
                yield Breach("reserve", name, int(times[is_low][0]), levels.min(), limits.least[place])
            if not limits.may_fill and (seconds := seconds_at_the_edge(times, top - levels)).sum() > BRIEF:
                yield Breach("full", name, int(times[seconds > 0][0]), levels.max(), top)
            if levels[-1] < limits.least_at_end[place] - TOLERANCE:
                yield Breach("end", name, int(times[-1]), levels[-1], limits.least_at_end[place])

    def _pump_breaches(self) -> Iterator[Breach]:
        limits = self.limits.pumps
        for pump in limits.links.tolist():
            name = self.run.network.links[pump]
            if (starts := self.starts(pump)) > limits.max_starts:
                yield Breach("starts", name, 0, starts, limits.max_starts)
            for_both = (
                self._short_times(name, self.spells(pump, delivering)) for delivering in (True, False)
            )
            yield from dict.fromkeys(chain(*for_both))

    def _short_times(self, pump: str, spells: list[Spell]) -> Iterator[Breach]:
        limits = self.limits.pumps
        begins = {spell.begins for spell in spells}
        switches = sorted((begins ^ {spell.ends for spell in spells}) - {0, self.run.times[-1]})
        for time, following in pairwise(switches):
            if time in begins and following - time < limits.min_on:
                yield Breach("min_on", pump, time, following - time, limits.min_on)
            elif time not in begins and following - time < limits.min_off:
                yield Breach("min_off", pump, time, following - time, limits.min_off)
