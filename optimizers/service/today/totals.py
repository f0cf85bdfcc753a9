"""Today's service in what a whole run adds up to: overflow, pump duty, energy and the water delivered."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet import duty
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.run import Run

from ..rows import Row, ServiceMargin
from .bounds import DELIVERY_KEPT, ENERGY_GROWTH, PUMP_FLOW_KEPT

# In the order of `duty.PumpStates`. The last is of all pumps together.
_DUTIES = (
    "runs beyond its curve",
    "runs against a shut or throttled way",
    "runs in a circle",
    "is off its curve",
)
_SPARE_SECONDS = 30.0  # EPANET takes steps of a few seconds where a tank fills
_SPARE_LEVEL = 1e-3  # metres of a tank's level, that may spill
_SPARE_KWH = 1e-3
_NEARLY_BINDING = 0.02  # as a share of the limit
_NEARLY_THROTTLED = 1.5  # times a pump's least flow; one size less for its main would take about a third
_HEAD_PER_SHARE = 100.0  # metres of head that weigh as much as all of the energy, or all of the water


class _Total(NamedTuple):
    row: Row
    value: Floats  # by element
    bound: Floats
    head_per_unit: Floats | float  # what an excess weighs in a search; negative for a minimum


@dataclass(frozen=True, eq=False)
class Totals:
    """A row that is not kept is None. A design must have today's pumps and tanks, in today's order."""

    most_spill: Floats | None = None  # m3, by tank
    most_off_duty: Floats | None = None  # seconds, as `off_duty_seconds` gives them
    most_energy: float | None = None  # kWh
    least_delivered: float | None = None  # m3
    least_pump_flow: Floats | float = duty.TRICKLE  # m3/s; with no more, a pump's way counts as shut

    @classmethod
    def of(cls, today: Run, rows: Collection[Row], keeps_pump_flows: bool = False) -> Self:
        network = today.network
        kept_flow = PUMP_FLOW_KEPT * duty.least_running_flow(today) if keeps_pump_flows else 0.0
        has_pumps = len(network.pumps) > 0
        keeps_spill = Row.TANK_OVERFLOW in rows and today.duration > 0 and network.can_overflow.any()
        keeps_delivery = Row.DEMAND_DELIVERED in rows and network.pressure_driven is not None
        spare_volume = _SPARE_LEVEL * network.tank_area[network.tanks]
        most_energy = ENERGY_GROWTH * float(today.energy.sum()) + _SPARE_KWH
        return cls(
            duty.spilled(today) + spare_volume if keeps_spill else None,
            off_duty_seconds(today) + _SPARE_SECONDS if has_pumps and Row.PUMP_DUTY in rows else None,
            most_energy if has_pumps and Row.PUMP_ENERGY in rows else None,
            DELIVERY_KEPT * duty.delivered(today) if keeps_delivery else None,
            np.maximum(kept_flow, duty.TRICKLE),
        )

    def __bool__(self) -> bool:
        bounds = (self.most_spill, self.most_off_duty, self.most_energy, self.least_delivered)
        return any(bound is not None for bound in bounds)

    @property
    def detail(self) -> Detail:
        """What a run must hold to be judged."""
        if self.least_delivered is not None:
            return Detail.DEMANDS
        return Detail.HEADS if self.most_spill is None and self.most_off_duty is None else Detail.FLOWS

    def violation(self, run: Run) -> float:
        """The violation in metres of head, so that it can be added to that of other limits."""
        return sum(
            float(np.maximum((total.value - total.bound) * total.head_per_unit, 0).sum())
            for total in self._totals(run)
        )

    def margins(self, run: Run) -> Iterator[ServiceMargin]:
        network = run.network
        pumps = [network.links[pump] for pump in network.pumps]
        places = {
            Row.TANK_OVERFLOW: [(network.nodes[tank], "") for tank in network.tanks],
            Row.PUMP_DUTY: [(pump, words) for words in _DUTIES[:-1] for pump in pumps] + [("", _DUTIES[-1])],
        }
        for row, values, bounds, weight in self._totals(run):
            is_broken = (values - bounds) * weight > 0
            binds = np.abs(values - bounds) < _NEARLY_BINDING * bounds
            if row == Row.DEMAND_DELIVERED:  # today's own is only a hundredth above the limit
                binds = values < bounds * (1 + (1 - DELIVERY_KEPT) / 2)
            if row == Row.PUMP_DUTY:
                binds |= off_duty_seconds(run, _NEARLY_THROTTLED * self.least_pump_flow) > bounds
            columns = (bounds.tolist(), values.tolist(), is_broken.tolist(), binds.tolist())
            for (element, detail), *figures in zip(places.get(row, [("", "")]), *columns, strict=True):
                yield ServiceMargin(row, element, *figures, detail)  # type: ignore[call-arg]

    def _totals(self, run: Run) -> Iterator[_Total]:
        network = run.network
        if self.most_spill is not None:
            per_volume = 1 / network.tank_area[network.tanks]
            yield _Total(Row.TANK_OVERFLOW, duty.spilled(run), self.most_spill, per_volume)
        if self.most_off_duty is not None:
            seconds = off_duty_seconds(run, self.least_pump_flow)
            yield _Total(Row.PUMP_DUTY, seconds, self.most_off_duty, 1 / 3600)
        if (energy := self.most_energy) is not None:
            used = np.array([run.energy.sum()])
            yield _Total(Row.PUMP_ENERGY, used, np.array([energy]), _HEAD_PER_SHARE / max(energy, 1.0))
        if (water := self.least_delivered) is not None:
            given = np.array([duty.delivered(run)])
            yield _Total(Row.DEMAND_DELIVERED, given, np.array([water]), -_HEAD_PER_SHARE / max(water, 1.0))


def off_duty_seconds(run: Run, least_flow: Floats | float = duty.TRICKLE) -> Floats:
    """Each pump's seconds in each of three faulty states, and last the seconds that EPANET warns of."""
    *by_pump, warned_of = duty.pump_states(run, least_flow)
    return np.asarray(duty.step_seconds(run) @ np.column_stack([*by_pump, warned_of.any(axis=1)]))
