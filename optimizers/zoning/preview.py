"""What a partition would save, from EPANET runs with its closures alone.

With fixed demands, valves that all take the same head off shift the heads of their zone alike. So no valve
need be built to find the best settings, and a few moments stand for a whole day.
"""

from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet import toolkit as en
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.valves import Night, Valve

from .leakage import Economics, Leakage
from .limits import Duty, shortfall
from .partition import Partition
from .plan import Plan
from .segments import Segments, least_by

_UNSOUND = 1e6
_MISSED = 0.5  # metres; a junction whose lowest pressure the moments miss by more asks for another moment
_WARM_ACCURACY = 2e-4


@dataclass(frozen=True, eq=False)
class SafetyMargins:
    """What full runs have shown previews to miss."""

    margin: Floats  # on each junction's floor
    tank_loss: float = 0.1  # the share of its flow that a tank may lose


@dataclass(frozen=True, eq=False)
class Preview:
    partition: Partition
    saving: float  # each year, in money
    cost: float
    violation: float
    slack: Floats  # by junction, before any valve acts
    swing: Floats  # by junction, its mean head over its lowest: a fixed outlet takes that off too
    flow: Floats  # by edge
    outlet_head: Floats  # by period of the day and inlet

    def plan(self, segments: Segments, model: Model) -> Plan:
        network, partition = model.network, self.partition
        edges = np.flatnonzero(partition.inlet)
        links = segments.link[edges]
        outlets = np.where(partition.inlet[edges] > 0, network.end[links], network.start[links])
        day, night = np.maximum(self.outlet_head[[0, -1]] - network.elevation[outlets], 0).tolist()
        valves = map(Valve, links.tolist(), outlets.tolist(), day, night)
        return Plan(tuple(segments.link[partition.closed(segments)].tolist()), tuple(valves))


class Previewer:
    def __init__(
        self,
        model: Model,
        duties: tuple[Duty, ...],
        segments: Segments,
        leakage: Leakage,
        economics: Economics,
        night: Night | None,
    ) -> None:
        self.network, self.segments = network, _ = model.network, segments
        self._leakage, self._economics, base = leakage, economics, duties[0]
        today, count = base.today, network.junctions
        dark = np.array([bool(night and night.holds(network.clock_start + time)) for time in today.times])
        periods = [np.flatnonzero(dark == value) for value in np.unique(dark)]
        pressure = np.where(today.cut_off, np.nan, today.pressure)[:, :count]
        moments = [
            (period, *pair) for period, rows in enumerate(periods) for pair in _moments(pressure, rows)
        ]
        rows = [row for _, row, _ in moments]
        self._weight = np.array([weight for _, _, weight in moments] + [0.0] * len(duties[1:]))
        period_of = np.array([period for period, _, _ in moments] + [-1] * len(duties[1:]))
        self._binds = [(period_of == period) | (period_of < 0) for period in range(len(periods))]
        self._period = np.maximum(period_of, 0)
        loadings = [replace(base.loading, start=float(today.times[row]), duration=0.0) for row in rows]
        self._engines = [Engine(model, loading) for loading in (*loadings, *(d.loading for d in duties[1:]))]
        for engine, loading in zip(self._engines, loadings, strict=False):
            engine.start_from(base.steps_today.moment(loading.start))
            engine.drop_controls()
        for engine, duty in zip(self._engines[len(rows) :], duties[1:], strict=True):
            engine.start_from(base.steps_today.moment(duty.loading.start))
        for engine in self._engines:
            accuracy = min(engine.project.real("EN_getoption", en.ACCURACY), _WARM_ACCURACY)
            engine.project.call("EN_setoption", en.ACCURACY, accuracy)
        self.runs = len(self._engines)
        self._diameter, self._roughness = network.diameter[segments.link], network.roughness[segments.link]
        self._zone_of = segments.of_node[:count]

        now, flow, cut = self._solve(self._diameter)
        # Each junction keeps the slack that it has over the whole run, whatever the moments miss of it.
        steps = base.steps_today
        spare = np.where(steps.cut_off, np.inf, steps.pressure)[:, :count].min(axis=0) - base.floor
        floors = [now[: len(rows)].min(axis=0) - spare] * len(rows) + [duty.floor for duty in duties[1:]]
        self._floor = np.where(cut, -np.inf, np.nan_to_num(floors, nan=-np.inf, neginf=-np.inf))
        self._room = np.maximum((now - self._floor).min(axis=0), 0)
        self._was_cut = cut
        self._leak = self._leak_at(now)
        tanks = np.array(list(base.least_end_level), np.int64)[:, None]
        self._filling = ((network.end == tanks).astype(float) - (network.start == tanks)).T
        self._filled = self._weight @ flow @ self._filling
        self._turnover = self._weight @ np.abs(flow @ self._filling) + 1e-4
        area = np.where(network.is_pipe, np.pi / 4 * network.diameter**2, np.inf)
        self._top_flow = None
        if base.top_speed is not None:
            self._top_flow = np.maximum(base.top_speed * area, np.abs(flow[: len(rows)]).max(axis=0))

        # A parabola through each segment's saving against the head taken off, for estimates.
        typical = self._weight @ now
        half, whole = (leakage.flow(typical) - leakage.flow(share * typical) for share in (0.75, 0.5))
        step = np.maximum(typical / 4, 0.1)
        self.slope = segments.total(economics.worth(1.0) * (4 * half - whole) / (2 * step))
        self.bend = segments.total(economics.worth(1.0) * (2 * half - whole) / (2 * step**2))

    def close(self) -> None:
        for engine in self._engines:
            engine.close()

    def start_afresh(self, retuned: tuple[Valve, ...] = ()) -> None:
        """The next run is cold, so that a task does not depend on those before it."""
        for engine in self._engines:
            engine.start_warm(False)
            for valve in retuned:
                engine.set_setting(valve.link, max(valve.day, valve.night) / self.network.pressure_unit)

    def look(self, partition: Partition, caution: SafetyMargins) -> Preview:
        segments, network = self.segments, self.network
        pressure, flow, cut = self._solve(np.where(partition.closed(segments), 0.0, self._diameter))
        slack = pressure - self._floor - np.minimum(caution.margin, self._room)
        worst, zone = slack.min(axis=0), partition.label[self._zone_of]
        edges, fed, feeder = partition.inlets(segments)
        links, sign, zones = segments.link[edges], partition.inlet[edges], partition.count + 1
        spare = np.array([least_by(zone, row, zones) for row in slack])
        for _ in range(zones if feeder.any() else 0):  # a zone must pass on what those after it need
            np.minimum.at(spare.T, feeder, spare.T[fed].copy())

        outlets = np.where(sign > 0, network.end[links], network.start[links])
        inflow, head = flow[:, links] * sign, pressure[:, outlets] + network.elevation[outlets]
        share = np.maximum(inflow, 1e-9)[:, :, None] * (fed[:, None] == np.arange(zones))
        supply = (head[:, :, None] * share).sum(axis=1) / np.maximum(share.sum(axis=1), 1e-30)
        setting = np.array([(supply - spare)[binds].max(axis=0) for binds in self._binds])
        drop = np.clip(supply - setting[self._period], 0, 1e4) * (np.arange(zones) > 0)
        offset = (head - supply[:, fed])[0]

        violation = shortfall(worst) + _UNSOUND * (cut & ~self._was_cut).any()
        violation += float((self._weight @ inflow < -1e-7).sum())  # such a valve would shut
        if len(self._filled):
            lost = (self._filled - self._weight @ flow @ self._filling) / self._turnover
            violation += shortfall(caution.tank_loss - lost)
        if self._top_flow is not None:
            violation += 100 * shortfall(self._top_flow - np.abs(flow[self._weight > 0]).max(axis=0))
        saving = self._economics.worth(self._leak - self._leak_at(pressure - drop[:, zone]))
        cost = partition.yearly_cost(segments, self._economics.yearly_station)
        flows = self._weight @ flow[:, segments.link]
        swing = self._weight @ pressure - pressure[self._weight > 0].min(axis=0)
        return Preview(partition, saving, cost, violation, worst, swing, flows, setting[:, fed] + offset)

    def _leak_at(self, pressure: Floats) -> float:
        return float(self._weight @ self._leakage.flow(np.where(self._was_cut, 0, pressure)).sum(axis=1))

    def _solve(self, diameter: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """Pressures, flows and what is cut off, by moment. A run that fails cuts everything off."""
        count, tables = self.network.junctions, []
        for engine in self._engines:
            engine.set_pipes(self.segments.link, diameter, self._roughness)
            run = engine.run(Detail.FLOWS)
            engine.start_warm(not run.fault_code)
            if run.fault_code:
                tables.append((np.zeros(count), np.zeros(len(self.network.links)), np.ones(count, bool)))
            else:
                tables.append((run.pressure[0, :count], run.flow[0], run.cut_off[0, :count]))
        pressure, flow, cut = map(np.array, zip(*tables, strict=True))
        return pressure, flow, cut


def _moments(pressure: Floats, rows: np.ndarray) -> list[tuple[int, float]]:
    """Among those rows: the lowest, a typical one, and one more if that is needed.

    Each has its share of the day.
    """
    table = np.nan_to_num(pressure[rows])
    above = table - table.min(axis=0)
    picks = [int(above.sum(axis=1).argmin())]
    if np.ptp(above) > _MISSED / 5:
        # A little above the mean, so that the two together can match it.
        picks.append(int(np.abs(above - 1.2 * above.mean(axis=0)).sum(axis=1).argmin()))
        if np.quantile(missed := above[picks].min(axis=0), 0.9) > _MISSED:
            picks.append(int(np.minimum(above, missed).sum(axis=1).argmin()))
    picks = list(dict.fromkeys(picks))
    nearest = np.argmin([np.abs(table - table[pick]).sum(axis=1) for pick in picks], axis=0)
    return [(int(rows[pick]), (nearest == i).sum() / len(pressure)) for i, pick in enumerate(picks)]
