"""What a partition would save, from EPANET runs with its closures alone.

With fixed demands, valves that all take the same head off shift the heads of their zone alike. So no valve
need be built to find the best settings, and a few snapshots stand for a whole day.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.event_stations import Stations
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.valves import Valve
from headworks.simulators.epanet.water_age import travel_times

from ...service.baseline import TOLERANCE, shortfall
from ...service.loading_cases import LimitKind
from ...service.today.bounds import DELIVERY_KEPT
from ..graph import group_minimum
from ..partition import Inlets, Partition
from ..plan import Plan
from ..problem import ZoningProblem
from ..segments import TRUNK, Segments
from .events import EventPreviewer, Valving
from .snapshots import SnapshotResults, Snapshots
from .watched_fires import FireMemory, FireWatch

# What each fault adds to a preview's violation, beside the metres of pressure that are missing.
_CUT_OFF_VIOLATION = 1e6
_VIOLATION_PER_FLOW = 100  # for each m3/s beyond a pipe's maximum velocity
_VIOLATION_PER_AGE = 1 / 3600  # for each second

BACKFLOW = -1e-7  # m3/s through an inlet; its valve would shut
_LEAST_INFLOW = 1e-9  # m3/s, so that an idle inlet still has a weight
_LEAST_TURNOVER = 1e-4  # m3/s, of an idle tank
_MOST_DROP = 1e4  # metres, in a zone that no limit binds
_ROOM_KEPT = 0.05  # metres of today's slack in events, that no margin takes; any closure needs some
_STANDBY_GAP = 1.0  # metres below the lowest head that its outlet has on an ordinary day


@dataclass(frozen=True, eq=False)
class SafetyMargins:
    """What full runs have shown previews to miss."""

    pressure: Floats  # on each junction's minimum
    tank_loss: float = 0.1  # the share of its turnover that a tank's net inflow may fall by
    age_share: float = 1.0  # the share of the allowed rise in water age that previews may use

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
    fires: FireMemory | None = None  # where there are events
    is_complete: bool = True  # no fire was left out

    @property
    def benefit(self) -> float:
        return self.saving - self.cost

    def rank(self) -> tuple[float, float]:
        """A lower rank is better."""
        return self.violation, -self.benefit

    def plan(self, segments: Segments) -> Plan:
        outlets = self.partition.inlets(segments).outlet
        settings = np.maximum(self.outlet_head - segments.network.elevation[outlets], 0)
        return self.partition.to_plan(segments, day=settings[0], night=settings[-1])


class _Heads(NamedTuple):
    """The heads in each snapshot, with the closures made but with no valves."""

    at_outlets: Floats  # by inlet
    supply: Floats  # by label: the mean at its inlets, weighted by their flows


class Previewer:
    """The previewer also tells each segment's yearly saving from a drop d in its head, as `saving_per_metre`
    * d - `saving_curvature` * d ** 2.
    """

    def __init__(self, problem: ZoningProblem) -> None:
        self._problem = problem
        self._snapshots = snapshots = Snapshots(problem)
        self.network = problem.model.network
        self.segments = problem.segments
        self.runs = len(snapshots)  # the runs that one preview takes
        self._weight = snapshots.weight
        self._leakage = problem.leakage
        self.economics = problem.economics

        today = snapshots.solve(np.zeros(len(self.segments.link), bool))
        self._cut_off_today = today.cut_off
        self._leakage_today = self._leakage_at(today.pressure)
        self._min_pressure = self._min_pressures(today)
        # A margin beyond these would refuse even today's network.
        self._most_margin = np.maximum((today.pressure - self._min_pressure).min(axis=0), 0)
        self._most_event_margin = np.zeros(self.network.junctions)
        self._max_flow = self._max_flows(today)
        self._max_pressure = self._kept_maxima(
            LimitKind.MAX_PRESSURE, self.network.nodes[: self.network.junctions]
        )
        self._age_today = self._water_age(today) if problem.age_limit else None

        tanks = np.array(list(problem.base.min_final_level), np.int64)[:, None]
        self._into_tank = ((self.network.end == tanks).astype(float) - (self.network.start == tanks)).T
        self._tank_inflow_today = self._tank_inflow(today)
        self._tank_turnover = self._weight @ np.abs(today.flow @ self._into_tank) + _LEAST_TURNOVER

        mean_pressure = problem.pressure_today.mean(axis=0)[: self.network.junctions]
        self.saving_per_metre, self.saving_curvature = self._saving_parabola(mean_pressure)

        self._events = EventPreviewer(problem) if len(problem.fires) or problem.outage_times else None
        if self._events:
            self._watch = FireWatch(self.segments, self._events.hydrant, self._events.slack_today)
            no_zones = self.preview(Partition.empty(self.segments))
            self._most_event_margin = np.maximum(no_zones.slack - _ROOM_KEPT, 0)

    def close(self) -> None:
        self._snapshots.close()

    def _min_pressures(self, today: SnapshotResults) -> Floats:
        """In each snapshot, a junction may lose only the slack that it has over the whole run."""
        at_moments = np.where(today.cut_off, np.inf, today.pressure).min(axis=0)
        with np.errstate(invalid="ignore"):  # a junction may always be cut off
            limit = at_moments - self._problem.base.spare_pressure
        limit = np.maximum(limit, self._pressures_to_deliver(today))
        return np.where(today.cut_off | ~np.isfinite(limit), -np.inf, limit)

    def _pressures_to_deliver(self, today: SnapshotResults) -> Floats | float:
        """The pressures at which each customer of a pressure-driven model gets nearly today's water."""
        case = self._problem.service.whole_run
        law = self.network.pressure_driven
        if not (law and case and case.totals and case.totals.least_delivered is not None):
            return -np.inf
        above_minimum = np.minimum(today.pressure, law.required) - law.minimum
        least = law.minimum + above_minimum * DELIVERY_KEPT ** (1 / law.exponent)
        return np.where(
            self._problem.consumers[: self.network.junctions] & (above_minimum > 0), least, -np.inf
        )

    def _kept_maxima(self, kind: LimitKind, elements: Sequence[str]) -> Floats:
        """Each element's maximum under today's service, or infinity if it has none."""
        case = self._problem.service.whole_run
        limits = case.limits[kind] if case else {}
        return np.array([limits.get(name, np.inf) for name in elements])

    def _max_flows(self, today: SnapshotResults) -> Floats | None:
        """The most that each link may carry, or None if no velocity is limited."""
        max_velocity = self._problem.base.max_velocity
        if max_velocity is None:
            max_velocity = self._kept_maxima(LimitKind.MAX_VELOCITY, self.network.links)
        if np.isinf(max_velocity).all():
            return None
        area = np.where(self.network.is_pipe, np.pi / 4 * self.network.diameter**2, np.inf)
        return np.asarray(np.maximum(max_velocity * area, np.abs(today.flow).max(axis=0)))

    def _saving_parabola(self, pressure: Floats) -> tuple[Floats, Floats]:
        """Fit the parabola to the savings at drops of a quarter and of a half of the pressure."""
        leak = self._leakage.flow
        at_quarter = leak(pressure) - leak(0.75 * pressure)
        at_half = leak(pressure) - leak(0.5 * pressure)
        quarter = np.maximum(pressure / 4, 0.1)
        price = self.economics.yearly_value(1.0)
        slope = price * (4 * at_quarter - at_half) / (2 * quarter)
        curvature = price * (2 * at_quarter - at_half) / (2 * quarter**2)
        return self.segments.total(slope), self.segments.total(curvature)

    def start_cold(self, retuned: Sequence[Valve] = ()) -> None:
        """Forget the earlier runs, so that a task does not depend on them, and set the existing valves."""
        self._snapshots.start_cold(retuned)

    def preview(
        self, partition: Partition, near: Preview | None = None, margins: SafetyMargins | None = None
    ) -> Preview:
        """Given the preview of a `near` partition, it solves only the fires that are likely to bind."""
        margins = margins or SafetyMargins.none(self.network)
        segments = self.segments
        results = self._snapshots.solve(partition.shut_by_day(segments))
        pressure = results.pressure
        slack = pressure - self._min_pressure - np.minimum(margins.pressure, self._most_margin)
        least_slack = slack.min(axis=0)
        zone = partition.label[segments.of_node[: self.network.junctions]]
        inlets = partition.inlets(segments)
        inflow = results.flow[:, inlets.link] * inlets.direction
        violation = self._violation(results, least_slack, inflow, margins)

        # In each period, a zone's valves hold the lowest head that serves it in every snapshot.
        heads = self._heads(partition.count + 1, inlets, inflow, pressure)
        needed_head = heads.supply - _spare_head(slack, zone, partition.count + 1, inlets)
        held_head = np.array([needed_head[binding].max(axis=0) for binding in self._snapshots.binding])
        held_head = np.maximum(held_head, -_MOST_DROP)
        outlet_head = held_head[:, inlets.zone] + self._above_held_head(heads, inlets)

        fires = near.fires if near else None
        is_complete = True
        if self._events and violation < _CUT_OFF_VIOLATION:
            lowest = outlet_head.min(axis=0)  # an event may come at any hour
            # A fire beyond the sample joins it once its hydrant has fallen short in a built plan.
            is_searched = self._events.is_sampled | (margins.pressure[self._events.hydrant] > 0)
            solved = self._watch.likely_to_bind(partition, fires, is_searched)
            stations = Stations(
                pipe=inlets.link,
                outlet=inlets.outlet,
                held_head=lowest,
                starts_shut=inlets.is_standby,
                loss=self._problem.valve_loss,
            )
            closed = segments.link[partition.closed(segments)]
            valving = Valving(closed, inlets, stations, zone, results.flow[0])
            needs = self._events.needs(valving, solved, np.minimum(margins.pressure, self._most_event_margin))
            outlet_head = np.maximum(outlet_head, lowest + needs.lift)
            lift = _zone_lift(needs.lift, inlets, self._weight @ inflow, partition.count + 1)
            held_head = np.maximum(held_head, held_head.min(axis=0) + lift)
            peak_drop = self._drops(heads, held_head).min(axis=0)
            fires = self._watch.remembered(partition, solved, needs.room, peak_drop, fires)
            is_complete = len(solved) == is_searched.sum()
            violation += shortfall(needs.slack)
            # An inlet that would open even with the others wide open is not on standby.
            below_open_head = heads.at_outlets.min(axis=0) - outlet_head.max(axis=0)
            violation += shortfall(below_open_head[inlets.is_standby])
            in_events = np.where(needs.slack < -TOLERANCE, needs.slack, needs.slack + peak_drop[zone])
            least_slack = np.minimum(least_slack, np.minimum(in_events, self._watch.room_by_junction(fires)))

        reduced_pressure = pressure - self._drops(heads, held_head)[:, zone]
        highest = np.where(results.cut_off, -np.inf, reduced_pressure).max(axis=0)
        violation += shortfall(self._max_pressure - highest)
        water_saved = self._leakage_today - self._leakage_at(reduced_pressure)
        return Preview(
            partition=partition,
            saving=self.economics.yearly_value(water_saved),
            cost=partition.yearly_cost(segments, self.economics.yearly_station_cost),
            violation=violation,
            slack=least_slack,
            swing=self._weight @ pressure - pressure.min(axis=0),
            flow=self._weight @ results.flow[:, segments.link],
            outlet_head=outlet_head,
            fires=fires,
            is_complete=is_complete,
        )

    def _heads(self, label_count: int, inlets: Inlets, inflow: Floats, pressure: Floats) -> _Heads:
        head = pressure[:, inlets.outlet] + self.network.elevation[inlets.outlet]
        feeds = (inlets.zone[:, None] == np.arange(label_count)) & ~inlets.is_standby[:, None]
        weight = np.maximum(inflow, _LEAST_INFLOW)
        return _Heads(head, (head * weight) @ feeds / np.maximum(weight @ feeds, 1e-30))

    def _above_held_head(self, heads: _Heads, inlets: Inlets) -> Floats:
        """Set each inlet on duty to keep its share of the flow, and each on standby to stay shut."""
        above_mean = heads.at_outlets - heads.supply[:, inlets.zone]
        on_standby = above_mean.min(axis=0) - _STANDBY_GAP
        return np.asarray(np.where(inlets.is_standby, on_standby, above_mean[0]))

    def _drops(self, heads: _Heads, held_head: Floats) -> Floats:
        """The head that is taken off, by snapshot and label."""
        drop = np.clip(heads.supply - held_head[self._snapshots.period], 0, _MOST_DROP)
        drop[:, TRUNK] = 0.0
        return np.asarray(drop)

    def _violation(
        self, results: SnapshotResults, slack: Floats, inflow: Floats, margins: SafetyMargins
    ) -> float:
        violation = shortfall(slack)
        if (results.cut_off & ~self._cut_off_today).any():
            return violation + _CUT_OFF_VIOLATION
        violation += float((self._weight @ inflow < BACKFLOW).sum())
        if len(self._tank_inflow_today):
            loss = (self._tank_inflow_today - self._tank_inflow(results)) / self._tank_turnover
            violation += shortfall(margins.tank_loss - loss)
        if self._max_flow is not None:
            violation += _VIOLATION_PER_FLOW * shortfall(self._max_flow - np.abs(results.flow).max(axis=0))
        if (limit := self._problem.age_limit) and self._age_today is not None:
            rise = np.nan_to_num(self._water_age(results) - self._age_today)[~np.isnan(limit.today)]
            violation += shortfall(_VIOLATION_PER_AGE * (margins.age_share * limit.most_rise - rise))
        return violation

    def _water_age(self, results: SnapshotResults) -> Floats:
        """The ages if the most typical snapshot's flows went on, but no more than the run's duration."""
        today = self._problem.today
        age = travel_times(self.network, results.flow[self._weight.argmax()], today.demand[0])
        return np.minimum(age, today.duration or np.inf)

    def _tank_inflow(self, results: SnapshotResults) -> Floats:
        """Each tank's mean inflow over the day."""
        return np.asarray(self._weight @ results.flow @ self._into_tank)

    def _leakage_at(self, pressure: Floats) -> float:
        by_junction = self._leakage.flow(np.where(self._cut_off_today, 0, pressure))
        return float(self._weight @ by_junction.sum(axis=1))


def _zone_lift(lift: Floats, inlets: Inlets, inflow: Floats, label_count: int) -> Floats:
    """What the raised valves add to each zone's head on an ordinary day. One on standby may take over."""
    weight = np.maximum(inflow, _LEAST_INFLOW) * ~inlets.is_standby
    total = np.bincount(inlets.zone, weight, label_count)
    mean = np.bincount(inlets.zone, weight * lift, label_count) / np.maximum(total, 1e-30)
    np.maximum.at(mean, inlets.zone[inlets.is_standby], lift[inlets.is_standby] - _STANDBY_GAP)
    return np.asarray(mean)


def _spare_head(slack: Floats, zone: Ints, label_count: int, inlets: Inlets) -> Floats:
    """The spare head by snapshot and label. A zone that feeds others must pass on what they need."""
    spare = np.array([group_minimum(zone, row, label_count) for row in slack])
    if inlets.supplier.any():
        for _ in range(label_count):
            np.minimum.at(spare.T, inlets.supplier, spare.T[inlets.zone].copy())
    return spare
