"""Retiming moves all switches at once. EPANET tries each alone, and an integer program combines them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...algorithms.linear_program import PLAIN_BRANCH_AND_BOUND, LinearProgram
from ...search.problem import Scored
from ..timetables import Grid, Stretch, fill, stretches_of
from .trials import Judged, Trials

_SPARE = 2e-5  # metres, beyond HiGHS's own tolerance


@dataclass(frozen=True)
class Retiming:
    """This stage repeats the step while it gains, and then shortens the reach, down to one slot."""

    reach: float  # seconds

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "Retiming | None"]:
        parameters = trials.parameters
        before = trials.judged(current.design)
        if before is None:
            return current, None
        slots = max(round(self.reach / trials.timetables.slot), 1)
        after = retimed(trials, before, slots, random)
        gain = (trials.merit_by_limit(before) - trials.merit_by_limit(after)) / trials.typical_bill
        if gain > parameters.little_gain * self.reach / parameters.first_reach:
            return after.scored, self
        return after.scored, Retiming(self.reach * parameters.shrink) if slots > 1 else None


class Shift(NamedTuple):
    """A switch that moves into a stretch, which gives up slots to its neighbour."""

    pump: int
    stretch: Stretch
    from_its_start: bool
    state: int  # the neighbour's
    room: int  # the slots that the stretch can spare
    most: int  # the same, within the reach

    @property
    def switch(self) -> int:
        return self.stretch.first + (0 if self.from_its_start else self.stretch.length)

    def apply(self, grid: Grid, slots: int) -> None:
        fill(grid[self.pump], self.switch - (0 if self.from_its_start else slots), slots, self.state)


def retimed(trials: Trials, current: Judged, reach: int, random: np.random.Generator) -> Judged:
    """A better schedule in which no switch has moved by more than `reach` slots, or else the same."""
    grid = trials.timetables.grid_of(current.design)
    shifts, cost, effect = _probed(trials, current, grid, _shifts(trials, grid, reach, random))
    if not shifts:
        return current
    program = _ShiftProgram(trials, shifts, cost, effect, current.slack)

    best = current
    slack = current.slack
    bounds = np.array([shift.most for shift in shifts])
    tried = {np.zeros_like(bounds).tobytes()}
    for attempt in range(trials.parameters.corrections):
        slots = program.solve(slack, bounds)
        if slots is None or slots.tobytes() in tried:
            break
        tried.add(slots.tobytes())
        moved = grid.copy()
        for shift, count in zip(shifts, slots.tolist(), strict=True):
            shift.apply(moved, count)
        candidate = trials.judged(trials.timetables.nearest_design(moved))
        if candidate and trials.merit_by_limit(candidate) < trials.merit_by_limit(best):
            best = candidate
            if best.score.feasible:
                break
        if candidate is None or (attempt % 2 and best is current):  # the probes do not hold so far out
            bounds = np.ceil(slots / 2).astype(np.int64) + bounds // 4
            slack = current.slack
        else:
            slack = candidate.slack - slots @ effect
    return best


def _shifts(trials: Trials, grid: Grid, reach: int, random: np.random.Generator) -> list[Shift]:
    """List both shifts of each switch. Where there are very many switches, some are drawn."""
    by_switch = []
    for pump, row in enumerate(grid):
        stretches = stretches_of(row)
        if len(stretches) == 1:
            continue
        for before, after in zip([stretches[-1], *stretches], stretches, strict=False):
            both_ways = []
            for stretch, neighbour in ((before, after), (after, before)):
                least = trials.timetables.least_slots[stretch.state > 0]
                room = stretch.length - (least if least > 1 else 0)
                if room > 0:
                    both_ways.append(
                        Shift(pump, stretch, stretch is after, neighbour.state, room, min(room, reach))
                    )
            by_switch.append(both_ways)
    picked = random.permutation(len(by_switch))[: trials.parameters.most_switches]
    return [shift for switch in sorted(picked) for shift in by_switch[switch]]


def _probed(
    trials: Trials, current: Judged, grid: Grid, shifts: list[Shift]
) -> tuple[list[Shift], Floats, Floats]:
    """The shifts that EPANET can run, with what one slot of each adds to the bill and to each slack."""
    sound = []
    cost = []
    effect = []
    for shift in shifts:
        moved = grid.copy()
        shift.apply(moved, shift.most)
        design = trials.timetables.exact_design(moved)
        if design is not None and (trial := trials.ordinary(design)):
            sound.append(shift)
            cost.append((trial.bill - current.trial.bill) / shift.most)
            effect.append((trial.slack - current.trial.slack) / shift.most)
    return sound, np.array(cost), np.array(effect)


class _ShiftProgram:
    """It chooses how many slots of each shift to take. Costs are in thousandths of a typical bill."""

    def __init__(
        self, trials: Trials, shifts: list[Shift], cost: Floats, effect: Floats, slack: Floats
    ) -> None:
        parameters = trials.parameters
        self._program = program = LinearProgram(
            trials.evaluator,
            mip_max_nodes=parameters.most_nodes,
            mip_rel_gap=parameters.gap,
            **PLAIN_BRANCH_AND_BOUND,
        )
        scale = trials.typical_bill / 1000
        most = np.array([shift.most for shift in shifts])
        self._slots = program.columns(cost / scale, most=most)
        program.make_whole(self._slots)

        by_switch: dict[tuple[int, int], list[int]] = {}
        by_stretch: dict[tuple[int, Stretch], list[int]] = {}
        for place, shift in enumerate(shifts):
            by_switch.setdefault((shift.pump, shift.switch % trials.timetables.slots), []).append(place)
            by_stretch.setdefault((shift.pump, shift.stretch), []).append(place)
        for places in by_stretch.values():
            program.row([(self._slots[places], 1.0)], most=shifts[places[0]].room)
        for one, other in (places for places in by_switch.values() if len(places) == 2):
            is_one = program.columns(0.0, most=1.0)
            program.make_whole(is_one)
            program.row([(self._slots[one], 1.0), (is_one, -most[one])], most=0.0)
            program.row([(self._slots[other], 1.0), (is_one, most[other])], most=most[other])

        may_break = slack + 2 * most @ np.minimum(effect, 0) < _SPARE
        self._rows = {}
        for limit in np.flatnonzero(may_break & effect.any(axis=0)).tolist():
            # A limit that is far off may be out of reach, and must not then be chased at any cost.
            factor = parameters.near_miss_factor if slack[limit] > -parameters.near_miss else 1.0
            shortfall = program.columns(factor * trials.shortfall_price / scale)
            self._rows[limit] = program.row([(self._slots, effect[:, limit]), (shortfall, 1.0)])

    def solve(self, slack: Floats, most: Ints) -> Ints | None:
        self._program.set_bounds(self._slots, 0.0, most)
        for limit, row in self._rows.items():
            self._program.set_least_of_row(row, _SPARE * (slack[limit] != 0) - slack[limit])
        solution = self._program.solve()
        return None if solution is None else solution[self._slots].round().astype(np.int64)
