"""A dynamic program for one set of pumps, on EPANET itself.

Period by period, every schedule so far goes on in every state of the set, in steady runs at the model's own
step, and those that break a limit are dropped. A first pass keeps schedules with all sorts of levels, to
learn what the rest of the run costs. A second keeps those whose whole bill then looks least. No linear model
stands between, so it finds schedules that fit between their limits by centimetres; but it switches only
between periods.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.duty import pump_states
from headworks.simulators.epanet.run import Run

from ...service.baseline import TOLERANCE
from ..limits import BRIEF
from ..timetables import Grid
from .outlook import Outlook, Steps
from .pump_sets import PumpSet
from .trials import Trials

_LEAST_RATE = 1e-12  # m/s


class _Paths(NamedTuple):
    """Schedules up to some time. Each array is by schedule first."""

    states: Ints  # by period
    starts: Ints  # by group of twins
    level: Floats  # by tank
    cost: Floats
    peaks: Floats  # by demand charge
    parent: Ints  # its place among the schedules of the period before

    def only(self, picked: Ints) -> "_Paths":
        return _Paths(*(figures[picked] for figures in self))  # type: ignore[arg-type]


def _joined(parts: list[_Paths]) -> _Paths:
    return _Paths(*map(np.concatenate, zip(*parts, strict=True)))


def cheapest_grids(
    trials: Trials, pump_set: PumpSet, grid: Grid, reference: Run, width: int, random: np.random.Generator
) -> list[Grid]:
    """The best first. The other pumps follow `grid`, and other links its run. `width` schedules are kept."""
    program = _DynamicProgram(trials, pump_set, grid, reference)
    parameters = trials.parameters.dynamic
    length = trials.slots_per_period
    program.search(lambda paths: program.spread(paths, int(parameters.first_width * width), random))
    outlook = program.outlook(parameters.shortfall_price * parameters.price_spread ** random.uniform(-1, 1))
    paths = program.search(lambda paths: program.most_promising(paths, width, outlook))

    grids = []
    for states in paths.states[: parameters.finalists]:
        changed = grid.copy()
        changed[pump_set.pumps] = pump_set.states[states].T.repeat(length, axis=1)[:, : grid.shape[1]]
        grids.append(changed)
    return grids


class _DynamicProgram:
    def __init__(self, trials: Trials, pump_set: PumpSet, grid: Grid, reference: Run) -> None:
        self._trials = trials
        self._problem = trials.problem
        self._set = pump_set
        self._grid = grid
        self._reference = reference
        self._network = network = reference.network
        self._area = network.tank_area[network.tanks]
        # By state and group of twins.
        self._running = np.column_stack(
            [(pump_set.states[:, twins] > 0).sum(axis=1) for twins in pump_set.twins]
        )
        self._most_starts = trials.timetables.limits.max_starts * np.array(
            [len(one) for one in pump_set.twins]
        )
        self._steps: list[list[Steps]] = []  # of the last search, by period and state

    def search(self, thinned: Callable[[_Paths], _Paths]) -> _Paths:
        """The whole schedules that are left, the cheapest first."""
        slots = self._grid.shape[1]
        length = self._trials.slots_per_period
        paths = _Paths(
            states=np.zeros((1, 0), np.int64),
            starts=np.zeros((1, len(self._set.twins)), np.int64),
            level=self._network.first_level[None, self._network.tanks],
            cost=np.zeros(1),
            peaks=np.zeros((1, len(self._problem.prices.demand_charges))),
            parent=np.zeros(1, np.int64),
        )
        self._steps = []
        for first in range(0, slots, length):
            paths = self._extended(thinned(paths) if first else paths, first, min(first + length, slots))
        return self._finished(paths)

    def _extended(self, paths: _Paths, first_slot: int, end_slot: int) -> _Paths:
        """By one period, in each state that the starts allow."""
        slot = self._trials.timetables.slot
        branches = []
        for state, running in enumerate(self._running):
            before = self._running[paths.states[:, -1]] if first_slot else running
            starts = paths.starts + np.maximum(running - before, 0)
            states = np.column_stack([paths.states, np.full(len(starts), state)])
            branch = paths._replace(states=states, starts=starts, parent=np.arange(len(starts)))
            branches.append(branch.only(np.flatnonzero((starts <= self._most_starts).all(axis=1))))
        times = [*range(first_slot * slot, end_slot * slot, self._network.hydraulic_step), end_slot * slot]
        for step in map(np.array, pairwise(times)):
            self._trials.simulator.moments.go_to(int(step[0]), self._reference.moment(step[0]))
            branches = [self._stepped(branch, state, step) for state, branch in enumerate(branches)]

        self._steps.append([])
        for branch in branches:
            stored = paths.level[branch.parent] @ self._area
            gained = branch.level @ self._area - stored
            self._steps[-1].append(Steps(stored, gained, branch.cost - paths.cost[branch.parent]))
        return _joined(branches)

    def _stepped(self, paths: _Paths, state: int, step: Ints) -> _Paths:
        """Those that keep the limits from one time to the next.

        As in EPANET, the network is solved anew when a tank reaches its floor or top. It must then turn back.
        """
        states = self._grid[:, int(step.mean()) // self._trials.timetables.slot].astype(np.int64)
        states[self._set.pumps] = self._set.states[state]
        paths, seconds = self._moved(paths, states, step, np.full(len(paths.cost), float(step[1] - step[0])))
        touching = np.flatnonzero(seconds > 0)
        turned, seconds_left = self._moved(paths.only(touching), states, step, seconds[touching])
        return _joined(
            [paths.only(np.flatnonzero(seconds == 0)), turned.only(np.flatnonzero(seconds_left <= BRIEF))]
        )

    def _moved(self, paths: _Paths, states: Ints, step: Ints, seconds: Floats) -> tuple[_Paths, Floats]:
        """For so many seconds, or until a tank reaches a level that it may not stand at. Returns those that
        keep the limits, with the seconds that are left."""
        if not len(seconds):
            return paths, seconds
        trials = self._trials
        network = self._network
        trials.count_steady_runs(len(seconds))
        run, power = trials.simulator.moments.runs_from(
            trials.timetables.limits.links, trials.timetables.speeds_of(states), paths.level
        )
        rate = run.demand[:, network.tanks] / self._area
        bottom = network.min_level[network.tanks]
        top = network.max_level[network.tanks]
        room = np.where(
            rate < 0, paths.level - bottom, np.where(trials.pumps.may_fill, np.inf, top - paths.level)
        )
        lasts = np.minimum(
            seconds, (room / np.maximum(np.abs(rate), _LEAST_RATE)).min(axis=1, initial=np.inf)
        )
        prices = self._problem.prices
        moved = paths._replace(
            level=(paths.level + rate * lasts[:, None]).clip(bottom, top),
            cost=paths.cost + power @ prices.price.between(step)[0] * lasts / 3600,
            peaks=np.maximum(paths.peaks, power.sum(axis=1)[:, None] * prices.is_charged(step)),
        )
        holds = (trials.simulator.meter.service_slack(run) >= -TOLERANCE).all(axis=1)
        holds &= (moved.level >= self._problem.limits.least_levels - TOLERANCE).all(axis=1)
        if (most_off_duty := trials.simulator.meter.totals.most_off_duty) is not None:
            holds &= most_off_duty.max() > BRIEF or ~np.any(pump_states(run), axis=(0, 2))
        return moved.only(np.flatnonzero(holds)), (seconds - lasts)[holds]

    def _bill(self, paths: _Paths) -> Floats:
        return paths.cost + paths.peaks @ self._problem.prices.peak_prices

    def spread(self, paths: _Paths, width: int, random: np.random.Generator) -> _Paths:
        """For each last state, some that are evenly spread from the least water to the most.

        Of several with about as much, the one with the fewest starts is kept, as it can go furthest.
        """
        if len(paths.cost) <= width:
            return paths
        stored = paths.level @ self._area
        bins = max(width // len(self._running), 1)
        share = (stored - stored.min()) / (np.ptp(stored) or 1.0)
        cell = paths.states[:, -1] * (bins + 1) + (share * bins + random.random()).astype(np.int64)
        order = np.lexsort((self._bill(paths), paths.starts.sum(axis=1)))
        return paths.only(order[np.unique(cell[order], return_index=True)[1]])

    def outlook(self, shortfall_price: float) -> Outlook:
        """From the last search."""
        limits = self._problem.limits
        levels = (
            limits.least_levels,
            limits.tanks.least_at_end,
            self._network.max_level[self._network.tanks],
        )
        least, least_at_end, most = (float(level @ self._area) for level in levels)
        return Outlook(
            self._steps,
            np.maximum(self._running - self._running[:, None], 0).sum(axis=2),
            min(int(self._most_starts.sum()), len(self._steps) * len(self._set.pumps)),
            (least, least_at_end, most),
            self._trials.typical_bill,
            shortfall_price,
        )

    def most_promising(self, paths: _Paths, width: int, outlook: Outlook) -> _Paths:
        period = paths.states.shape[1]
        ahead = outlook.cost(period, paths.states[:, -1], paths.starts.sum(axis=1), paths.level @ self._area)
        return paths.only(np.argsort(self._bill(paths) + ahead, kind="stable")[:width])

    def _finished(self, paths: _Paths) -> _Paths:
        """Those that end high enough, and can begin again within their starts. The cheapest first."""
        first, last = self._running[paths.states[:, [0, -1]].T]
        holds = (paths.starts + np.maximum(first - last, 0) <= self._most_starts).all(axis=1)
        holds &= (paths.level >= self._problem.limits.tanks.least_at_end - TOLERANCE).all(axis=1)
        paths = paths.only(np.flatnonzero(holds))
        return paths.only(np.argsort(self._bill(paths), kind="stable"))
