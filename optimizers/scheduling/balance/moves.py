"""Random changes to a timetable. Most keep the hours of pumping, since tanks must end as they began."""

from random import Random

from ...search.problem import Design
from ..timetables import Grid, Timetables, fill, stretches_of
from .pump_sets import PumpSurvey

_MOST_DRAWS = 200
_LONGEST_SHIFT = 3 * 3600  # seconds


class Moves:
    """The moves from one design. Each kind is as likely as any other."""

    def __init__(self, timetables: Timetables, pumps: PumpSurvey, design: Design, random: Random) -> None:
        self._pumps = pumps
        self._timetables = timetables
        self._random = random
        self._grid = timetables.grid_of(design)
        self._dealt = pumps.dealt(self._grid)
        self._stretches = [stretches_of(row) for row in self._grid]

    def draw(self) -> Design | None:
        """A new design that keeps the pumps' limits, or None if there seems to be no other."""
        random = self._random
        kinds = (self.shift_a_switch, self.trade_slots, self.move_slots, self.dissolve, self.change_a_speed)
        for _ in range(_MOST_DRAWS):
            grid = self._grid.copy()
            random.choice(kinds)(grid, random.randrange(len(grid)), random.random() < 0.5)
            dealt = self._pumps.dealt(grid)
            if (dealt == self._dealt).all():
                continue
            for changed in (dealt, grid):
                if (design := self._timetables.exact_design(changed)) is not None:
                    return design
        return None

    # Each move changes a run of the pump if `is_on`, and otherwise a pause.

    def shift_a_switch(self, grid: Grid, pump: int, is_on: bool) -> None:
        self._grow(grid, pump, is_on, self._slots())

    def trade_slots(self, grid: Grid, pump: int, is_on: bool) -> None:
        """One run grows, and another shrinks by as much."""
        slots = self._slots()
        self._grow(grid, pump, is_on, slots)
        self._grow(grid, self._partner(pump), not is_on, slots)

    def move_slots(self, grid: Grid, pump: int, is_on: bool) -> None:
        """Slots from the end of a stretch become a new stretch."""
        slots = self._slots()
        self._grow(grid, pump, not is_on, slots)
        self._insert(grid, self._partner(pump), is_on, slots)

    def dissolve(self, grid: Grid, pump: int, is_on: bool) -> None:
        """A whole stretch goes to the end of another, or to a new place."""
        first, length, state = self._random.choice(self._stretches[pump])
        fill(grid[pump], first, length, grid[pump, first - 1])
        self._random.choice((self._grow, self._insert))(grid, self._partner(pump), state > 0, length)

    def change_a_speed(self, grid: Grid, pump: int, is_on: bool) -> None:
        """A run, or its first or last part, gets the next speed. Slots may make up for it."""
        random = self._random
        first, length, state = random.choice(self._stretches[pump])
        change = random.choice((-1, 1))
        if state and 1 <= state + change <= len(self._timetables.speeds[pump]):
            slots = random.choice((length, random.randint(1, length)))
            fill(grid[pump], random.choice((first, first + length - slots)), slots, state + change)
            self._grow(grid, self._partner(pump), change < 0, self._slots() * is_on)

    def _grow(self, grid: Grid, pump: int, is_on: bool, slots: int) -> None:
        """Lengthen a run or a pause at one of its ends. A pump that never switches gets a new one."""
        if len(self._stretches[pump]) == 1:
            self._insert(grid, pump, is_on, slots)
        elif stretches := [stretch for stretch in self._stretches[pump] if (stretch.state > 0) == is_on]:
            first, length, state = self._random.choice(stretches)
            fill(grid[pump], self._random.choice((first + length, first - slots)), slots, state)

    def _insert(self, grid: Grid, pump: int, is_on: bool, slots: int) -> None:
        timetables = self._timetables
        state = self._random.randint(1, len(timetables.speeds[pump])) * is_on
        slots = max(slots, timetables.least_slots[is_on])
        fill(grid[pump], self._random.randrange(timetables.slots), slots, state)

    def _partner(self, pump: int) -> int:
        """The pump that takes the second half of a move. Half of the time it is the same pump."""
        return self._random.choice((pump, self._random.randrange(len(self._grid))))

    def _slots(self) -> int:
        """A number of slots whose logarithm is uniform, so that short shifts are the likeliest."""
        return int((max(_LONGEST_SHIFT // self._timetables.slot, 2) + 1) ** self._random.random())
