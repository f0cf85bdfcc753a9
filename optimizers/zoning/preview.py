"""What a partition would save, from EPANET runs with its closures alone.

With fixed demands, valves that all take the same head off shift the heads of their zone alike. So no valve
need be built to find the best settings, and a few snapshots stand for a whole day.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.valves import Valve

from ..service.baseline import shortfall
from .economics import Economics
from .graph import group_minimum
from .leakage import Leakage
from .partition import Inlets, Partition
from .plan import Plan
from .segments import TRUNK, Segments
from .snapshots import SnapshotResults, Snapshots

# What each fault adds to a preview's violation, beside the metres of pressure that are missing.
_CUT_OFF_VIOLATION = 1e6
_VIOLATION_PER_FLOW = 100  # for each m3/s beyond a pipe's maximum velocity

_BACKFLOW = -1e-7  # m3/s through an inlet; its valve would shut
_LEAST_INFLOW = 1e-9  # m3/s, so that an idle inlet still has a weight
_LEAST_TURNOVER = 1e-4  # m3/s, of an idle tank
_MOST_DROP = 1e4  # metres, in a zone that no limit binds


@dataclass(frozen=True, eq=False)
class SafetyMargins:
    """What full runs have shown previews to miss."""

    pressure: Floats  # on each junction's minimum
    tank_loss: float = 0.1  # the share of its turnover that a tank's net inflow may fall by

    @classmethod
    def none(cls, network: Network) -> Self:
        return cls(np.zeros(network.junctions))


@dataclass(frozen=True, eq=False)
class Preview:
    partition: Partition
    saving: float  # each year, in money
    cost: float  # each year
    violation: float
    slack: Floats  # by junction, the head to spare before any valve acts
    swing: Floats  # by junction, its mean head over its lowest: a fixed outlet takes that off too
    flow: Floats  # by edge, the day's mean
    outlet_head: Floats  # by period of the day and inlet

    @property
    def benefit(self) -> float:
        return self.saving - self.cost

    def plan(self, segments: Segments, model: Model) -> Plan:
        network = model.network
        outlets = self.partition.inlets(segments).outlets(segments, network)
        settings = np.maximum(self.outlet_head - network.elevation[outlets], 0)
        return self.partition.to_plan(segments, network, day=settings[0], night=settings[-1])


class _ValveAction(NamedTuple):
    drop: Floats  # the head taken off, by snapshot and zone
    outlet_head: Floats  # by period and inlet


class Previewer:
    """It also tells each segment's yearly saving from a drop d in its head, as a parabola:
    `saving_per_metre` * d - `saving_curvature` * d ** 2.
    """

    def __init__(self, snapshots: Snapshots, leakage: Leakage, economics: Economics) -> None:
        self.network = snapshots.network
        self.segments = snapshots.segments
        self.runs = len(snapshots)  # that one preview takes
        self._snapshots = snapshots
        self._weight = snapshots.weight
        self._leakage = leakage
        self.economics = economics

        today = snapshots.solve(np.zeros(len(self.segments.link), bool))
        self._cut_off_today = today.cut_off
        self._leakage_today = self._leakage_at(today.pressure)
        self._min_pressure = self._min_pressures(today)
        # A margin beyond this would refuse even today's network.
        self._most_margin = np.maximum((today.pressure - self._min_pressure).min(axis=0), 0)
        self._max_flow = self._max_flows(today)

        tanks = np.array(list(snapshots.base.min_final_level), np.int64)[:, None]
        self._into_tank = ((self.network.end == tanks).astype(float) - (self.network.start == tanks)).T
        self._tank_inflow_today = self._tank_inflow(today)
        self._tank_turnover = self._weight @ np.abs(today.flow @ self._into_tank) + _LEAST_TURNOVER

        self.saving_per_metre, self.saving_curvature = self._saving_parabola(self._weight @ today.pressure)

    def _min_pressures(self, today: SnapshotResults) -> Floats:
        """By snapshot. A junction keeps the slack that it has over the whole run, which moments may miss."""
        snapshots = self._snapshots
        steps = snapshots.base.today_steps
        lowest = np.where(steps.cut_off, np.inf, steps.pressure)[:, : self.network.junctions].min(axis=0)
        slack = lowest - snapshots.base.min_pressure
        at_moments = today.pressure[: snapshots.moment_count].min(axis=0) - slack
        limits = [at_moments] * snapshots.moment_count + [fire.min_pressure for fire in snapshots.fires]
        return np.where(today.cut_off, -np.inf, np.nan_to_num(limits, nan=-np.inf, neginf=-np.inf))

    def _max_flows(self, today: SnapshotResults) -> Floats | None:
        """By link, if velocities are limited."""
        max_velocity = self._snapshots.base.max_velocity
        if max_velocity is None:
            return None
        area = np.where(self.network.is_pipe, np.pi / 4 * self.network.diameter**2, np.inf)
        most_today = np.abs(today.flow[: self._snapshots.moment_count]).max(axis=0)
        return np.asarray(np.maximum(max_velocity * area, most_today))

    def _saving_parabola(self, pressure: Floats) -> tuple[Floats, Floats]:
        """Through the savings at drops of a quarter and of a half of the pressure."""
        leak = self._leakage.flow
        at_quarter = leak(pressure) - leak(0.75 * pressure)
        at_half = leak(pressure) - leak(0.5 * pressure)
        quarter = np.maximum(pressure / 4, 0.1)
        price = self.economics.yearly_value(1.0)
        slope = price * (4 * at_quarter - at_half) / (2 * quarter)
        curvature = price * (2 * at_quarter - at_half) / (2 * quarter**2)
        return self.segments.total(slope), self.segments.total(curvature)

    def start_cold(self, retuned: Sequence[Valve] = ()) -> None:
        """So that a task does not depend on those before it. Existing valves take these settings."""
        self._snapshots.start_cold(retuned)

    def preview(self, partition: Partition, margins: SafetyMargins) -> Preview:
        segments = self.segments
        results = self._snapshots.solve(partition.closed(segments))
        pressure = results.pressure
        slack = pressure - self._min_pressure - np.minimum(margins.pressure, self._most_margin)
        least_slack = slack.min(axis=0)
        zone = partition.label[segments.of_node[: self.network.junctions]]
        inlets = partition.inlets(segments)
        inflow = results.flow[:, segments.link[inlets.edge]] * inlets.direction

        spare = _spare_head(slack, zone, partition.count + 1, inlets)
        valves = self._valve_action(spare, inlets, inflow, pressure)
        water_saved = self._leakage_today - self._leakage_at(pressure - valves.drop[:, zone])
        return Preview(
            partition=partition,
            saving=self.economics.yearly_value(water_saved),
            cost=partition.yearly_cost(segments, self.economics.yearly_station_cost),
            violation=self._violation(results, least_slack, inflow, margins),
            slack=least_slack,
            swing=self._weight @ pressure - pressure[self._weight > 0].min(axis=0),
            flow=self._weight @ results.flow[:, segments.link],
            outlet_head=valves.outlet_head,
        )

    def _valve_action(self, spare: Floats, inlets: Inlets, inflow: Floats, pressure: Floats) -> _ValveAction:
        """In each period, a zone's valves hold the lowest head that serves it in every snapshot."""
        labels = np.arange(spare.shape[1])
        outlets = inlets.outlets(self.segments, self.network)
        head = pressure[:, outlets] + self.network.elevation[outlets]
        # By snapshot and zone, the mean head of its inlets, weighted by their flows.
        weight = np.maximum(inflow, _LEAST_INFLOW)[:, :, None] * (inlets.zone[:, None] == labels)
        supply_head = (head[:, :, None] * weight).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-30)

        needed_head = supply_head - spare
        held_head = np.array([needed_head[binding].max(axis=0) for binding in self._snapshots.binding])
        drop = np.clip(supply_head - held_head[self._snapshots.period], 0, _MOST_DROP)
        above_mean = (head - supply_head[:, inlets.zone])[0]  # it keeps each inlet's share of the flow
        return _ValveAction(drop * (labels != TRUNK), held_head[:, inlets.zone] + above_mean)

    def _violation(
        self, results: SnapshotResults, slack: Floats, inflow: Floats, margins: SafetyMargins
    ) -> float:
        violation = shortfall(slack)
        if (results.cut_off & ~self._cut_off_today).any():
            violation += _CUT_OFF_VIOLATION
        violation += float((self._weight @ inflow < _BACKFLOW).sum())
        if len(self._tank_inflow_today):
            loss = (self._tank_inflow_today - self._tank_inflow(results)) / self._tank_turnover
            violation += shortfall(margins.tank_loss - loss)
        if self._max_flow is not None:
            most_flow = np.abs(results.flow[self._weight > 0]).max(axis=0)
            violation += _VIOLATION_PER_FLOW * shortfall(self._max_flow - most_flow)
        return violation

    def _tank_inflow(self, results: SnapshotResults) -> Floats:
        """By tank, the day's mean."""
        return np.asarray(self._weight @ results.flow @ self._into_tank)

    def _leakage_at(self, pressure: Floats) -> float:
        by_junction = self._leakage.flow(np.where(self._cut_off_today, 0, pressure))
        return float(self._weight @ by_junction.sum(axis=1))


def _spare_head(slack: Floats, zone: Ints, label_count: int, inlets: Inlets) -> Floats:
    """By snapshot and label. A zone that feeds others must pass on what they need."""
    spare = np.array([group_minimum(zone, row, label_count) for row in slack])
    if inlets.supplier.any():
        for _ in range(label_count):
            np.minimum.at(spare.T, inlets.supplier, spare.T[inlets.zone].copy())
    return spare
