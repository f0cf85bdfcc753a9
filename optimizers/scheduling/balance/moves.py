"""Random changes to a timetable. Most keep the hours of pumping, since tanks must end as they began."""

from itertools import product
from random import Random

import numpy as np

from ...search.problem import Design
from ..timetables import Grid, Stretch, Timetables, fill, stretches_of
from .pump_sets import PumpSet, PumpSurvey

_MOST_DRAWS = 200
_HOUR = 3600
_LONGEST_SHIFT = 3 * _HOUR
_TO_THE_HOUR_CHANCE = 0.15  # that a switch goes to a whole hour, where prices and demands change
_OWN_PUMP_CHANCE = 0.5
_UNEQUAL_CHANCE = 0.4  # that the second half of a move is longer or shorter than the first


class Moves:
    """From one design."""

    def __init__(self, timetables: Timetables, pumps: PumpSurvey, design: Design, random: Random) -> None:
        self._pumps = pumps
        self._timetables = timetables
        self._random = random
        self._grid = timetables.grid_of(design)
        self._dealt = pumps.dealt(self._grid)
        self._stretches = [stretches_of(row) for row in self._grid]
        self._hour = timetables.slots_in(_HOUR)
        self._longest = max(_LONGEST_SHIFT // timetables.slot, 2)
        has_speeds = any(len(speeds) > 1 for speeds in timetables.speeds)
        self._weights = {
            self._shift_a_switch: 2.0,
            self._trade_slots: 5.0,
            self._slide_a_stretch: 1.5,
            self._shift_together: 0.7,
            self._move_slots_elsewhere: 2.0,
            self._dissolve_a_stretch: 0.7,
            self._insert_a_stretch: 0.4,
            self._swap_pumps: 1.0,
            self._change_a_speed: 4.0 * has_speeds,
        }

    def draw(self) -> Design | None:
        """A design that keeps the pumps' limits. None if there seems to be no other."""
        for _ in range(_MOST_DRAWS):
            grid = self._grid.copy()
            (move,) = self._random.choices(list(self._weights), list(self._weights.values()))
            move(grid)
            dealt = self._pumps.dealt(grid)
            if (dealt == self._dealt).all():
                continue
            for changed in (dealt, grid):
                if (design := self._timetables.exact_design(changed)) is not None:
                    return design
        return None

    # The moves

    def _shift_a_switch(self, grid: Grid) -> None:
        self._grow(grid, self._pump(), self._random.random() < 0.5)

    def _trade_slots(self, grid: Grid) -> None:
        """One run grows, and another shrinks."""
        pump = self._pump()
        is_on = self._random.random() < 0.5
        slots = self._grow(grid, pump, is_on)
        self._grow(grid, self._pump(pump), not is_on, self._about(slots))

    def _slide_a_stretch(self, grid: Grid) -> None:
        pump = self._pump()
        first, length, state = self._random.choice(self._stretches[pump])
        row = grid[pump]
        slots = self._slots()
        if self._random.random() < 0.5:
            fill(row, first, slots, row[first - 1])
            fill(row, first + slots, length, state)
        else:
            fill(row, first + length - slots, slots, row[(first + length) % len(row)])
            fill(row, first - slots, length, state)

    def _shift_together(self, grid: Grid) -> None:
        """All pumps that switch within a stretch of time, as where one takes over from another."""
        switch = self._random.choice(self._stretches[self._pump()]).first
        slots = self._slots()
        for row in grid:
            if self._random.random() < 0.5:
                fill(row, switch, slots, row[switch - 1])
            else:
                fill(row, switch - slots, slots, row[switch])

    def _move_slots_elsewhere(self, grid: Grid) -> None:
        """From the end of a run to a new one, or from the end of a pause."""
        pump = self._pump()
        is_on = self._random.random() < 0.5
        slots = self._grow(grid, pump, not is_on)
        self._insert(grid, self._pump(pump), is_on, self._about(slots))

    def _dissolve_a_stretch(self, grid: Grid) -> None:
        """Its slots go to the end of another, or to a new one."""
        pump = self._pump()
        first, length, state = self._random.choice(self._stretches[pump])
        fill(grid[pump], first, length, grid[pump, first - 1])
        if self._random.random() < 0.5:
            self._grow(grid, self._pump(pump), state > 0, self._about(length))
        else:
            self._insert(grid, self._pump(pump), state > 0, self._about(length))

    def _insert_a_stretch(self, grid: Grid) -> None:
        self._insert(grid, self._pump(), self._random.random() < 0.5, self._slots())

    def _swap_pumps(self, grid: Grid) -> None:
        """One takes over the other's work, between two switches."""
        one = self._pump()
        other = self._pump()
        first, last = (
            self._random.choice(self._stretches[one] + self._stretches[other]).first for _ in range(2)
        )
        for window in [slice(first, last)] if first < last else [slice(first, None), slice(last)]:
            for taker, giver in ((one, other), (other, one)):
                grid[taker, window] = self._grid[giver, window].clip(max=len(self._timetables.speeds[taker]))

    def _change_a_speed(self, grid: Grid) -> None:
        """Of a run or of a part of it, often with slots to make up for it."""
        pump = self._pump()
        first, length, state = self._random.choice(self._stretches[pump])
        change = self._random.choice((-2, -1, -1, 1, 1, 2))
        if not (state and 1 <= state + change <= len(self._timetables.speeds[pump])):
            return
        slots = length if self._random.random() < 0.5 else self._random.randint(1, length)
        fill(grid[pump], self._random.choice((first, first + length - slots)), slots, state + change)
        if self._random.random() < 0.7:
            self._grow(grid, self._pump(pump), change < 0)

    # Their parts

    def _grow(self, grid: Grid, pump: int, is_on: bool, slots: int = 0) -> int:
        """Lengthen a run or a pause at one end, by so many slots or by a random number, which is returned."""
        stretches = [stretch for stretch in self._stretches[pump] if (stretch.state > 0) == is_on]
        if not stretches or len(self._stretches[pump]) == 1:
            return self._insert(grid, pump, is_on, slots or self._slots())
        stretch = self._random.choice(stretches)
        is_forward = self._random.random() < 0.5
        slots = slots or self._slots_from(stretch, is_forward)
        first = stretch.first + stretch.length if is_forward else stretch.first - slots
        fill(grid[pump], first, slots, stretch.state)
        return slots

    def _insert(self, grid: Grid, pump: int, is_on: bool, slots: int) -> int:
        random = self._random
        slots = max(slots, self._timetables.least_slots[is_on])
        first = random.randrange(self._timetables.slots)
        if random.random() < 0.5:
            first -= first % self._hour + random.choice((0, slots))
        fill(grid[pump], first, slots, random.randint(1, len(self._timetables.speeds[pump])) * is_on)
        return slots

    def _pump(self, likely: int | None = None) -> int:
        if likely is not None and self._random.random() < _OWN_PUMP_CHANCE:
            return likely
        return self._random.randrange(len(self._grid))

    def _slots(self) -> int:
        """Short shifts are the likeliest."""
        return int((self._longest + 1) ** self._random.random() ** 1.5)

    def _slots_from(self, stretch: Stretch, is_forward: bool) -> int:
        if self._random.random() >= _TO_THE_HOUR_CHANCE:
            return self._slots()
        to_the_hour = -(stretch.first + stretch.length) if is_forward else stretch.first
        return to_the_hour % self._hour or self._hour

    def _about(self, slots: int) -> int:
        if self._random.random() >= _UNEQUAL_CHANCE:
            return slots
        return max(round(slots * self._random.lognormvariate(0, 0.6)), 1)


def transfers(timetables: Timetables, pumps: PumpSurvey, pump_set: PumpSet, design: Design) -> list[Design]:
    """Every design with one slot of a set's pumping moved to another time. The shortest moves come first."""
    grid = timetables.grid_of(design)
    running = [(pump, slot) for pump in pump_set.pumps for slot in np.flatnonzero(grid[pump])]
    standing = [(pump, slot) for pump in pump_set.pumps for slot in np.flatnonzero(grid[pump] == 0)]
    designs = {}
    for source, target in sorted(product(running, standing), key=lambda pair: abs(pair[0][1] - pair[1][1])):
        moved = grid.copy()
        moved[source] = 0
        moved[target] = min(grid[source], len(timetables.speeds[target[0]]))
        if (other := timetables.exact_design(pumps.dealt(moved))) is not None:
            designs[other.tobytes()] = other
    return list(designs.values())
