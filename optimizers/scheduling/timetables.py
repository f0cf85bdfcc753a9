"""Schedules by the clock: each pump's runs as a design, as a grid of slots, and as controls."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headworks.simulators.arrays import Floats, Ints, compiled
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.pump_controls import Switch, with_timetable
from headworks.simulators.epanet.pump_engine import NEVER, PumpEngine, PumpRun
from headworks.simulators.epanet.pump_followers import Follower
from headworks.simulators.inp.document import Document

from ..search.problem import Description, Design
from .limits import PumpLimits

# By pump and slot: 0 where it stands, and else which of its speeds it runs at, from 1. The last slot is
# followed by the first.
Grid = NDArray[np.int8]

_START, _LENGTH, _SPEED = range(3)
_STRETCHES_PER_START = 2  # for a pump with several speeds


class Stretch(NamedTuple):
    """Slots in a row in which a pump does the same. It may go on past the last slot, into the first."""

    first: int
    length: int
    state: int  # as in a grid


@dataclass(frozen=True, eq=False)
class Timetables:
    """A design holds a first slot, a length and a speed for each run of each pump.

    Runs may overlap or have no length, and any design keeps the least times on and off. A pump with one
    speed has as many runs as it may have starts.
    """

    names: tuple[str, ...]  # of the pumps
    limits: PumpLimits
    speeds: tuple[tuple[float, ...], ...]  # by pump, rising
    slot: int  # seconds
    slots: int
    followers: tuple[Follower, ...] = ()

    @property
    def period(self) -> int:
        return self.slot * self.slots

    def slots_in(self, seconds: int) -> int:
        """The whole slots in that time, but at least one."""
        return max(seconds // self.slot, 1)

    @cached_property
    def least_slots(self) -> tuple[int, int]:
        """The fewest slots of a pause, and of a run."""
        return -(-self.limits.min_off // self.slot), -(-self.limits.min_on // self.slot)

    @cached_property
    def most_runs(self) -> Ints:
        """The runs that a design holds for each pump."""
        starts = min(self.limits.max_starts, -(-self.slots // 2))
        return np.array([starts * (_STRETCHES_PER_START if len(own) > 1 else 1) for own in self.speeds])

    @cached_property
    def speed_table(self) -> Floats:
        """The speed of each pump in each of its states."""
        table = np.zeros((len(self.speeds), 1 + max(map(len, self.speeds))))
        for pump, own in enumerate(self.speeds):
            table[pump, 1 : 1 + len(own)] = own
        return table

    def speeds_of(self, states: Ints) -> Floats:
        """Each pump's speed in the state that is given for it."""
        return self.speed_table[np.arange(len(states)), states]

    @cached_property
    def choices(self) -> Ints:
        by_pump = [(self.slots, self.slots + 1, len(own)) for own in self.speeds]
        return np.repeat(by_pump, self.most_runs, axis=0).ravel()

    # Designs and grids

    def grid_of(self, design: Design) -> Grid:
        grid = np.zeros((len(self.names), self.slots), np.int8)
        _paint(design.reshape(-1, 3), self.most_runs, *self.least_slots, grid)
        return grid

    def exact_design(self, grid: Grid) -> Design | None:
        """The grid's design, or None if it has too many runs or starts, or a stretch that is too short."""
        runs = np.zeros((int(self.most_runs.sum()), 3), np.int64)
        fits = _read_runs(grid, self.most_runs, self.limits.max_starts, *self.least_slots, runs)
        return runs.ravel() if fits else None

    def nearest_design(self, grid: Grid) -> Design:
        """Mend a grid so that it keeps the limits. Its shortest stretches are joined to those before them."""
        grid = grid.copy()
        for pump, row in enumerate(grid):
            while (stretch := self._stretch_in_the_way(pump, stretches_of(row))) is not None:
                fill(row, stretch.first, stretch.length, row[stretch.first - 1])
        design = self.exact_design(grid)
        assert design is not None
        return design

    def _stretch_in_the_way(self, pump: int, stretches: list[Stretch]) -> Stretch | None:
        if len(stretches) == 1:
            return None
        runs = sum(stretch.state > 0 for stretch in stretches)
        if runs <= self.most_runs[pump] and len(stretches) - runs <= self.limits.max_starts:
            stretches = [one for one in stretches if one.length < self.least_slots[one.state > 0]]
        return min(stretches, key=lambda stretch: stretch.length, default=None)

    def like(self, today: PumpRun) -> Design:
        """The design that comes nearest to what the pumps do in a run."""
        run = today.run
        middles = self.slot * np.arange(self.slots) + self.slot // 2
        rows = np.searchsorted(run.times, middles, side="right") - 1
        columns = np.searchsorted(run.network.pumps, self.limits.links)
        speed = today.speed[rows][:, columns] if len(run.times) else np.ones((self.slots, len(columns)))
        grid = [[self._state_of(pump, value) for value in own] for pump, own in enumerate(speed.T.tolist())]
        return self.nearest_design(np.array(grid, np.int8))

    def _state_of(self, pump: int, speed: float) -> int:
        own = self.speeds[pump]
        return 1 + min(range(len(own)), key=lambda place: abs(own[place] - speed)) if speed > 0 else 0

    # For checkpoints

    def describe(self, design: Design) -> Description:
        """List each pump's runs as their first second, their length in seconds and their speed."""
        by_pump = np.split(design.reshape(-1, 3), np.cumsum(self.most_runs)[:-1])
        return {
            name: [
                [first * self.slot, length * self.slot, own[speed]] for first, length, speed in runs.tolist()
            ]
            for name, own, runs in zip(self.names, self.speeds, by_pump, strict=True)
        }

    def design_of(self, description: Description) -> Design:
        rows = []
        for pump, name in enumerate(self.names):
            runs = [
                [
                    round(begins / self.slot) % self.slots,
                    min(round(seconds / self.slot), self.slots),
                    max(self._state_of(pump, speed) - 1, 0),
                ]
                for begins, seconds, speed in description.get(name, [])
            ]
            count = int(self.most_runs[pump])
            rows += (runs + [[0, 0, 0]] * count)[:count]
        return np.array(rows, np.int64).ravel()

    # In EPANET

    def open(self, model: Model, loading: Loading, step: int | None, most_steps: int) -> PumpEngine:
        engine = PumpEngine(model, loading, step, most_steps)
        engine.add_timers(self.limits.links, self._timers)
        return engine

    @cached_property
    def _timers(self) -> int:
        """Each pump needs a timer for both ends of each run, and for both ends of the period."""
        return 2 * int(self.most_runs.max()) + 2

    def apply(self, design: Design, engine: PumpEngine) -> None:
        times = np.full((len(self.names), self._timers), NEVER)
        speeds = np.zeros(times.shape)
        _fill_timers(self.grid_of(design), self.speed_table, self.slot, times, speeds)
        engine.set_timers(times, speeds)

    def written(self, design: Design, model: Model, until: int) -> Document:
        grid = self.grid_of(design)
        first_speeds = {}
        switches = []
        for name, row, speeds in zip(self.names, grid, self.speed_table.tolist(), strict=True):
            first_speeds[name] = speeds[row[0]]
            if len(stretches := stretches_of(row)) > 1:
                switches += [Switch(name, one.first * self.slot, speeds[one.state]) for one in stretches]
        return with_timetable(model, first_speeds, switches, self.period, until, self.followers)


def stretches_of(row: Grid) -> list[Stretch]:
    """The stretches of one pump, in the order of their first slots."""
    firsts = _changes(row).tolist() or [0]
    ends = [*firsts[1:], firsts[0] + len(row)]
    return [Stretch(first, end - first, int(row[first])) for first, end in zip(firsts, ends, strict=True)]


@compiled
def fill(row: Grid, first: int, length: int, state: int) -> None:
    """Set so many of one pump's slots to that state. After the last slot comes the first."""
    for slot in range(first, first + length):
        row[slot % len(row)] = state


@compiled
def _changes(row: Grid) -> Ints:
    """The slots that differ from the one before."""
    changes = np.empty(len(row), np.int64)
    count = 0
    before = row[-1]
    for slot in range(len(row)):
        if row[slot] != before:
            changes[count] = slot
            count += 1
            before = row[slot]
    return changes[:count]


@compiled
def _length_of(changes: Ints, stretch: int, slots: int) -> int:
    end = changes[stretch + 1] if stretch + 1 < len(changes) else changes[0] + slots
    return int(end - changes[stretch])


@compiled
def _paint(runs: Ints, most_runs: Ints, least_off: int, least_on: int, grid: Grid) -> None:
    place = 0
    for pump in range(len(grid)):
        row = grid[pump]
        for run in runs[place : place + most_runs[pump]]:
            if run[_LENGTH]:
                fill(row, run[_START], max(run[_LENGTH], least_on), run[_SPEED] + 1)
        place += most_runs[pump]
        if least_off > 1:
            changes = _changes(row)
            for stretch, first in enumerate(changes):
                length = _length_of(changes, stretch, len(row))
                if row[first] == 0 and length < least_off:
                    fill(row, first, length, row[first - 1])


@compiled
def _read_runs(
    grid: Grid, most_runs: Ints, max_starts: int, least_off: int, least_on: int, runs: Ints
) -> bool:
    """Write the grid's runs into `runs`, and return whether they keep the pumps' limits."""
    first_place = 0
    for pump in range(len(grid)):
        row = grid[pump]
        changes = _changes(row)
        if len(changes) == 0:
            changes = np.zeros(1, np.int64)
        count = stops = 0
        for stretch, first in enumerate(changes):
            length = _length_of(changes, stretch, len(row))
            if length < min(least_on if row[first] else least_off, len(row)):
                return False
            if row[first] == 0:
                stops += 1
                continue
            if count == most_runs[pump]:
                return False
            run = runs[first_place + count]
            run[_START] = first
            run[_LENGTH] = length
            run[_SPEED] = row[first] - 1
            count += 1
        if stops > max_starts:
            return False
        first_place += most_runs[pump]
    return True


@compiled
def _fill_timers(grid: Grid, speed_table: Floats, slot: int, times: Ints, speeds: Floats) -> None:
    """At the end of the period, the pumps switch as they do at its start."""
    for pump in range(len(grid)):
        row = grid[pump]
        times[pump, 0] = 0
        speeds[pump, 0] = speed_table[pump, row[0]]
        for place, first in enumerate(_changes(row)):
            times[pump, place + 1] = (first or len(row)) * slot
            speeds[pump, place + 1] = speed_table[pump, row[first]]
