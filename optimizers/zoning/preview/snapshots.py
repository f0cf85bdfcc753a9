"""A few steady-state runs that stand for the whole day."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.valves import Night, Valve

from ..problem import ZoningProblem

_STEADY = 0.1  # metres; where no pressure varies by more, one moment is enough
_TYPICAL_RISE = 1.2  # times the mean rise above the lowest pressure, so that the two together match the mean
_MISSED = 0.5  # metres; where the moments miss the lowest pressures by more, a third is taken
_MISSED_QUANTILE = 0.9  # of the junctions
_AT_REST = 1e-6  # m3/s
_STALLED = 1e-3  # a pump has stalled below this share of its flow with no closures
_THROTTLED = 0.5
_WARM_ACCURACY = 2e-4  # EPANET's Accuracy; a run that starts from the last one's flows would stop too soon


class _Moment(NamedTuple):
    time: float
    weight: float  # its share of the day
    period: int  # the day is 0; the night, where the valves have two settings, is 1


class SnapshotResults(NamedTuple):
    """Each snapshot has a row. Where a run failed, or a pump stalled, every junction is cut off."""

    pressure: Floats  # by junction
    flow: Floats  # by link
    cut_off: Flags  # by junction


class Snapshots:
    """An open engine for each moment, with today's tank levels and link states."""

    def __init__(self, problem: ZoningProblem) -> None:
        self._network = problem.model.network
        self._links = problem.segments.link
        moments = _moments_of(problem.today, problem.night)
        self.weight = np.array([moment.weight for moment in moments])
        self.period = np.array([moment.period for moment in moments])
        # By period, the snapshots that its settings must meet.
        self.binding = [self.period == period for period in range(self.period.max() + 1)]

        self._engines = [self._opened(problem, moment) for moment in moments]
        self._undisturbed = [engine.run(Detail.FLOWS) for engine in self._engines]
        self._diameter = self._network.diameter[self._links]
        self._roughness = self._network.roughness[self._links]

    def __len__(self) -> int:
        return len(self._engines)

    def _opened(self, problem: ZoningProblem, moment: _Moment) -> Engine:
        engine = Engine(problem.model, replace(problem.base.case.loading, start=moment.time, duration=0.0))
        today = problem.base.today_steps
        engine.start_from(today.moment(moment.time))
        engine.drop_controls()
        engine.tighten_accuracy(_WARM_ACCURACY)
        # A pump that is on but at rest, as before a shut valve, can give EPANET two solutions. Runs that
        # start from each other would pass from one to the other and stay there, and blame later closures.
        pumps = self._network.pumps
        for pump in pumps[today.flow[today.row_at(moment.time), pumps] < _AT_REST].tolist():
            engine.stop_pump(pump)
        return engine

    def close(self) -> None:
        for engine in self._engines:
            engine.close()

    def start_cold(self, retuned: Sequence[Valve]) -> None:
        for engine in self._engines:
            engine.start_warm(False)
            for valve in retuned:
                engine.set_setting(valve.link, max(valve.day, valve.night) / self._network.pressure_unit)

    def solve(self, closed: Flags) -> SnapshotResults:
        """Run each snapshot with these edges closed. Each run starts from the flows of the one before."""
        junctions = self._network.junctions
        diameter = np.where(closed, 0.0, self._diameter)
        results = SnapshotResults(
            pressure=np.zeros((len(self), junctions)),
            flow=np.zeros((len(self), len(self._network.links))),
            cut_off=np.ones((len(self), junctions), bool),
        )
        for row, engine in enumerate(self._engines):
            engine.set_pipes(self._links, diameter, self._roughness)
            run = engine.run(Detail.FLOWS)
            undisturbed = self._undisturbed[row]
            is_sound = not run.fault_code and _least_pump_share(run, undisturbed) > _STALLED
            # From flows that are far off, a pump of constant power may end at rest too.
            is_ordinary = is_sound and _least_pump_share(run, undisturbed) > _THROTTLED
            engine.start_warm(is_ordinary and run.cut_off_count == undisturbed.cut_off_count)
            if is_sound:
                results.pressure[row] = run.pressure[0, :junctions]
                results.flow[row] = run.flow[0]
                results.cut_off[row] = run.cut_off[0, :junctions]
        return results


def _least_pump_share(run: Run, undisturbed: Run) -> float:
    """The least that any running pump keeps of its flow."""
    if undisturbed.fault_code:
        return 1.0
    pumps = run.network.pumps
    running = pumps[undisturbed.flow[0, pumps] > _AT_REST]
    return float((run.flow[0, running] / undisturbed.flow[0, running]).min(initial=1.0))


def is_night(night: Night | None, clock_times: Ints) -> Flags:
    return np.array([night is not None and night.holds(time) for time in clock_times.tolist()])


def _moments_of(today: Run, night: Night | None) -> list[_Moment]:
    network = today.network
    pressure = np.nan_to_num(np.where(today.cut_off, np.nan, today.pressure)[:, : network.junctions])
    at_night = is_night(night, network.clock_start + today.times)
    moments = []
    for period, is_dark in enumerate(np.unique(at_night)):
        rows = np.flatnonzero(at_night == is_dark)
        table = pressure[rows]
        picks = _representative_rows(table)
        nearest = np.argmin([np.abs(table - table[pick]).sum(axis=1) for pick in picks], axis=0)
        for number, pick in enumerate(picks):
            weight = (nearest == number).sum() / len(pressure)
            moments.append(_Moment(float(today.times[rows[pick]]), weight, period))
    return moments


def _representative_rows(pressure: Floats) -> list[int]:
    """Pick the lowest pressures, typical ones, and a third row if many junctions are lowest elsewhere."""
    rise = pressure - pressure.min(axis=0)
    picks = [int(rise.sum(axis=1).argmin())]
    if np.ptp(rise) > _STEADY:
        picks.append(int(np.abs(rise - _TYPICAL_RISE * rise.mean(axis=0)).sum(axis=1).argmin()))
        missed = rise[picks].min(axis=0)
        if np.quantile(missed, _MISSED_QUANTILE) > _MISSED:
            picks.append(int(np.minimum(rise, missed).sum(axis=1).argmin()))
    return list(dict.fromkeys(picks))
