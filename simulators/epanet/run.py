"""One EPANET simulation, with a row for each hydraulic step."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..units import clock
from . import codes, native
from .network import Network

_ABSURD_PRESSURE = -1000.0  # metres
_NOTABLY_LOWER = 0.1  # metres of mean pressure
_TANK_ALLOWANCE = 0.1  # the share of its range by which a tank may end lower than today
_NO_NODES = np.empty(0, np.bool_)


@dataclass(frozen=True, eq=False)
class Moment:
    """What a run carries from one hydraulic step to the next."""

    level: Floats  # by node; only the tanks' levels are carried on
    state: Floats  # by switch
    setting: Floats  # by switch


@dataclass(slots=True)
class Run:
    """The results of a simulation in SI, from the model's Report Start to as far as it got."""

    network: Network
    table: Floats  # by step: heads, the switches' states and settings, and perhaps flows and demands
    times: Ints
    cut_off: Flags  # the nodes that no source reaches, whose heads mean nothing
    tank_errors: Floats  # a row for each tank, with the columns that `native` names
    energy: Floats  # kWh, by period of the patterns and pump, the warm-up included
    duration: int
    fault_code: int  # the toolkit's, or 0
    fault_time: int
    cut_off_count: int  # summed over the steps
    # The nodes that an outage cuts off from every source, if the loading allows that. They draw nothing.
    isolated: Flags = field(default_factory=lambda: _NO_NODES)
    # If the period was repeated and the tanks never settled, how far each still fell in the last repeat.
    unsettled: dict[int, float] | None = None
    unstable_steps: int = 0  # the steps that balance only after the status of every link is fixed

    @property
    def fault(self) -> str | None:
        """Why the figures cannot be trusted, or None if they can."""
        if not self.fault_code:
            return None
        if self.fault_code == codes.UNBALANCED:
            return f"EPANET does not balance the network at {clock(self.fault_time)}"
        if self.fault_code == native.OUT_OF_ROOM:
            return f"EPANET takes ever more steps by {clock(self.fault_time)}, as links open and shut in turn"
        return f"EPANET cannot solve the network at {clock(self.fault_time)} (error {self.fault_code})"

    @property
    def tank_imbalance(self) -> Floats:
        """The water that each tank gave while empty or took while full, as metres of its level."""
        volume = self.tank_errors[:, native.GIVEN] + self.tank_errors[:, native.TAKEN]
        return np.asarray(volume / self.network.tank_area[self.network.tanks])

    @property
    def has_tank_faults(self) -> bool:
        return bool(len(self.tank_errors) and (self.unsettled or self.tank_errors.any()))

    def tank_faults(self) -> dict[str, str]:
        """What is wrong with the water balance of each tank that has a fault."""
        network = self.network
        faults = {}
        for tank, (given, taken, time) in zip(network.tanks.tolist(), self.tank_errors.tolist(), strict=True):
            if given:
                fault = f"supplies {network.units.show(given, 'volume')} while it is empty"
            elif taken:
                fault = f"takes {network.units.show(taken, 'volume')} while it is full"
            else:
                continue
            if self.duration:
                fault += f", from {clock(time)} on"
            faults[network.nodes[tank]] = fault
        return faults

    @property
    def is_reporting_time(self) -> Flags:
        """Whether each row is at a reporting time, which all designs share. If none is, the first counts."""
        marks = self.times % self.network.report_step == 0
        if not marks.any():
            marks[:1] = True
        return np.asarray(marks)

    @property
    def reported(self) -> "Run":
        """The run at its evenly spaced reporting times, which suit means and comparisons of two runs."""
        if len(self.times) < 2:
            return self
        marks = self.is_reporting_time
        return self if marks.all() else self.only(np.flatnonzero(marks))

    @property
    def time_shares(self) -> Floats:
        """The share of the run for which each step lasts."""
        seconds = np.diff(self.times, append=self.times[-1]).astype(float)
        return seconds / seconds.sum() if seconds.any() else np.ones(len(seconds)) / len(seconds)

    def only(self, rows: Ints) -> "Run":
        return replace(self, table=self.table[rows], times=self.times[rows], cut_off=self.cut_off[rows])

    def ended_at_duration(self) -> "Run":
        """The run with no time after its duration, though EPANET's last step may end later.

        The stock program solves the network once more at that later time, so limits must hold there too.
        That row is kept, and lasts no time. After it comes the step before, with the tanks as they stand at
        the duration.
        """
        count = len(self.times)
        if not count or self.times[-1] <= self.duration:
            return self
        ended = self.only(np.append(np.arange(count), self.row_at(self.duration)))
        ended.times[-2:] = self.duration
        ended.cut_off_count += int(ended.cut_off[-1].sum())
        tanks = self.network.tanks
        ended.head[-1, tanks] = (self.moment(self.duration).level + self.network.elevation)[tanks]
        return ended

    def row_at(self, time: float) -> int:
        """The row of the step that is in force at that time."""
        return max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)

    def moment(self, time: float) -> Moment:
        row = self.row_at(time)
        around = self.only(np.array([row, min(row + 1, len(self.times) - 1)]))
        # Within a step the flows stand still, and only the tanks move on.
        share = np.interp(time, around.times, (0, 1)) if around.times[1] > around.times[0] else 0.0
        levels = around.pressure
        if share:
            tanks = self.network.tanks
            before, after = self.network.tank_volumes(levels[:, tanks])
            levels[0, tanks] = self.network.tank_levels(before + share * (after - before))
        return Moment(level=levels[0], state=around.state[0], setting=around.setting[0])

    @property
    def head(self) -> Floats:
        return self.table[:, : len(self.network.nodes)]

    @property
    def pressure(self) -> Floats:
        """The head minus the elevation, whatever the file's pressure unit and specific gravity are."""
        return self.head - self.network.elevation

    @property
    def pressure_if_sound(self) -> Floats | None:
        """The pressures, NaN where cut off. It is None if the run failed, or unsized pipes make it absurd."""
        pressure = np.where(self.cut_off, np.nan, self.pressure)
        is_absurd = self.network.is_unsized.any() and (pressure < _ABSURD_PRESSURE).any()
        return None if self.fault_code or is_absurd else pressure

    @property
    def velocity(self) -> Floats:
        """The speed of the water in each pipe, at the diameter that the model's file gives it."""
        network = self.network
        area = np.where(network.is_pipe & ~network.is_unsized, np.pi / 4 * network.diameter**2, np.inf)
        return np.abs(self.flow) / area

    @property
    def gradient(self) -> Floats:
        """The head that each pipe loses per length, while it carries water."""
        network = self.network
        loss = np.abs(self.head[:, network.start] - self.head[:, network.end]) * (self.flow != 0)
        return np.asarray(loss / np.where(network.is_pipe, network.length, np.inf))

    @property
    def state(self) -> Floats:
        """The toolkit's state code of each of the network's switches."""
        first = len(self.network.nodes)
        return self.table[:, first : first + len(self.network.switches)]

    @property
    def setting(self) -> Floats:
        """The setting of each of the network's switches, in the file's units."""
        first = len(self.network.nodes) + len(self.network.switches)
        return self.table[:, first : first + len(self.network.switches)]

    @property
    def flow(self) -> Floats:
        first = len(self.network.nodes) + 2 * len(self.network.switches)
        return self.table[:, first : first + len(self.network.links)]

    @property
    def demand(self) -> Floats:
        first = len(self.network.nodes) + 2 * len(self.network.switches) + len(self.network.links)
        return self.table[:, first:]

    def critical_rows(self) -> Ints:
        """The rows that limits may need: reporting times, the last two, and extremes of heads and flows."""
        speeds = np.where(self.flow == 0, np.inf, np.abs(self.flow))  # a shut pipe has no least velocity
        extremes = (
            self.head.argmin(axis=0),
            self.head.argmax(axis=0),
            speeds.argmin(axis=0),
            np.abs(self.flow).argmax(axis=0),
            self.cut_off.argmax(axis=0),
        )
        rows = (np.flatnonzero(self.is_reporting_time), np.arange(len(self.times))[-2:], *extremes)
        return np.unique(np.concatenate(rows))


def peak_times(today: Run) -> list[int]:
    """The time of the first peak of demand and, if that peak returns with less pressure, of the worst one."""
    junctions = today.network.junctions
    drawn = np.maximum(np.nan_to_num(today.demand[:, :junctions]), 0).sum(axis=1)
    if not len(drawn):
        return [0]
    first = int(drawn.argmax())
    is_peak = np.isclose(drawn, drawn[first], rtol=1e-6, atol=0)
    pressure = _mean_pressure(today)
    worst = int(np.where(is_peak, pressure, np.inf).argmin())
    if is_peak[worst] and pressure[worst] < pressure[first] - _NOTABLY_LOWER:
        return [int(today.times[first]), int(today.times[worst])]
    return [int(today.times[first])]


def _mean_pressure(run: Run) -> Floats:
    """The mean pressure at each step, over the junctions that are never cut off."""
    junctions = run.network.junctions
    is_supplied = ~run.cut_off[:, :junctions].any(axis=0)
    total = np.nan_to_num(run.pressure[:, :junctions][:, is_supplied]).sum(axis=1)
    return np.asarray(total / max(is_supplied.sum(), 1))


def least_end_levels(network: Network, today: Run) -> dict[int, float]:
    """Each tank's least final level: a tenth of its range below the lower of today's first and last."""
    if not today.duration:
        return {}
    pressure = today.pressure_if_sound
    level = network.first_level if pressure is None else np.minimum(network.first_level, pressure[-1])
    least = level - _TANK_ALLOWANCE * (network.max_level - network.min_level)
    return {tank: float(least[tank]) for tank in network.tanks.tolist()}
