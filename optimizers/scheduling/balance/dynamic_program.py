"""A dynamic program for pumps that form one set, on EPANET itself.

Period by period, every schedule so far goes on in every state of the set, in steady runs at the model's own
step. Those that break a limit are dropped, and those that paid least for their stored water are carried on.
No linear model stands between, so it finds schedules that fit between their limits by millimetres. But it
switches only between periods.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.duty import pump_states
from headworks.simulators.epanet.run import Run

from ...search.problem import Scored
from ...service.baseline import TOLERANCE
from ..limits import BRIEF, EDGE
from ..problem import SchedulingProblem
from .parameters import BalanceParameters
from .pump_sets import PumpSet, PumpSurvey
from .trials import Trials

_LEAST_RATE = 1e-12  # m/s


class Paths(NamedTuple):
    """Schedules up to some time. The first axis of each array is the schedule."""

    states: Ints  # by period
    starts: Ints  # by group of twins
    level: Floats  # by tank
    cost: Floats
    peaks: Floats  # by demand charge

    def only(self, picked: Ints) -> "Paths":
        return Paths(*(figures[picked] for figures in self))  # type: ignore[arg-type]


def _joined(parts: list[Paths]) -> Paths:
    return Paths(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class DynamicProgram:
    """This stage takes a step for each period. Other links switch as in the current schedule's run."""

    pump_set: PumpSet
    width: int  # the schedules that are carried on
    paths: Paths | None = None

    @cached_property
    def _running(self) -> Ints:
        """The pumps that are on, by state and group of twins."""
        states = self.pump_set.states
        return np.column_stack([(states[:, twins] > 0).sum(axis=1) for twins in self.pump_set.twins])

    @cached_property
    def _by_pump(self) -> Ints:
        """The set's states, with the pumps in the order of a grid."""
        return self.pump_set.states[:, np.argsort(self.pump_set.pumps)]

    def advance(
        self, trials: Trials, current: Scored, runs: int, random: np.random.Generator
    ) -> tuple[Scored, "DynamicProgram | None"]:
        problem = trials.problem
        network = problem.network
        reference = trials.reference(current.design)
        if reference is None:
            return current, None
        paths = self.paths or Paths(
            states=np.zeros((1, 0), np.int64),
            starts=np.zeros((1, len(self.pump_set.twins)), np.int64),
            level=network.first_level[None, network.tanks],
            cost=np.zeros(1),
            peaks=np.zeros((1, len(problem.prices.demand_charges))),
        )
        paths = self._extended(trials, paths, reference)
        bill = paths.cost + paths.peaks @ problem.prices.peak_prices
        if len(bill) and paths.states.shape[1] * trials.slots_per_period < trials.timetables.slots:
            stored = paths.level @ network.tank_area[network.tanks]
            order = most_promising(bill, stored, paths.starts.sum(axis=1), trials.parameters.water_bands)
            return current, replace(self, paths=paths.only(order[: self.width]))
        return self._best_finalist(trials, paths.only(np.argsort(bill, kind="stable"))) or current, None

    def _extended(self, trials: Trials, paths: Paths, reference: Run) -> Paths:
        """Carry each schedule through one more period, in each state that its starts allow."""
        problem = trials.problem
        length = trials.slots_per_period * trials.timetables.slot
        begins = paths.states.shape[1] * length
        ends = min(begins + length, problem.duration)
        branches = []
        for state, running in enumerate(self._running):
            before = self._running[paths.states[:, -1]] if begins else running
            branch = paths._replace(
                states=np.column_stack([paths.states, np.full(len(paths.cost), state)]),
                starts=paths.starts + np.maximum(running - before, 0),
            )
            branch = branch.only(self._within_starts(trials, branch.starts))
            for step in map(np.array, pairwise([*range(begins, ends, problem.network.hydraulic_step), ends])):
                trials.simulator.moments.go_to(int(step[0]), reference.moment(step[0]))
                branch = _stepped(trials, branch, self._by_pump[state], step)
            branches.append(branch)
        return _joined(branches)

    def _within_starts(self, trials: Trials, starts: Ints) -> Ints:
        """The schedules whose starts the twins can share."""
        twins = np.array([len(own) for own in self.pump_set.twins])
        return np.flatnonzero((starts <= trials.timetables.limits.max_starts * twins).all(axis=1))

    def _best_finalist(self, trials: Trials, paths: Paths) -> Scored | None:
        """Run in full the first schedules that end high enough and can begin again, until one holds."""
        ends_high = (paths.level >= trials.problem.limits.tanks.least_at_end - TOLERANCE).all(axis=1)
        paths = paths.only(np.flatnonzero(ends_high))
        first, last = self._running[paths.states[:, [0, -1]].T]
        paths = paths.only(self._within_starts(trials, paths.starts + np.maximum(first - last, 0)))
        periods = np.arange(trials.timetables.slots) // trials.slots_per_period
        finalists = []
        for states in paths.states[: trials.parameters.most_tries]:
            grid = self._by_pump[states[periods]].T.astype(np.int8, order="C")
            if judged := trials.judged(trials.timetables.nearest_design(trials.pumps.dealt(grid))):
                finalists.append(judged.scored)
                if judged.score.feasible:
                    break
        return min(finalists, key=lambda scored: trials.merit(scored.score), default=None)


def dynamic_program(
    problem: SchedulingProblem, pumps: PumpSurvey, parameters: BalanceParameters, runs_in_budget: float
) -> DynamicProgram | None:
    """The stage, if all pumps form one set, the slots are long, and the budget allows enough schedules."""
    pump_set, *others = pumps.sets
    width = int(min(parameters.dynamic_share * runs_in_budget / len(pump_set.states), parameters.most_width))
    has_long_slots = problem.timetables.slots_in(problem.interval) <= parameters.most_slots
    is_worthwhile = has_long_slots and not others and width >= parameters.least_width
    return DynamicProgram(pump_set, width) if is_worthwhile else None


def most_promising(bill: Floats, stored: Floats, starts: Ints, bands: int) -> Ints:
    """The schedules in the order of how far their bills lie above that of their cheapest rival.

    A rival has about as much water in store, and has made no more starts. So every amount of water is carried
    on, and no guess is needed of what the rest of the run will cost.
    """
    share = (stored - stored.min()) / (np.ptp(stored) or 1.0)
    trend = np.column_stack([share, np.ones_like(share)])
    net_bill = bill - trend @ np.linalg.lstsq(trend, bill, rcond=None)[0]  # less what its water usually costs
    band = np.minimum(share * bands, bands - 1).astype(np.int64)
    cheapest = np.full((bands, starts.max() + 1), np.inf)
    np.minimum.at(cheapest, (band, starts), net_bill)
    return np.argsort(net_bill - np.minimum.accumulate(cheapest, axis=1)[band, starts], kind="stable")


def _stepped(trials: Trials, paths: Paths, states: Ints, step: Ints) -> Paths:
    """The schedules that keep the limits from one time to the next, with the pumps in those states.

    As in EPANET, the network is solved anew when a tank reaches its floor or its top.
    """
    network = trials.problem.network
    prices = trials.problem.prices
    tanks = network.tanks
    bottom = network.min_level[tanks]
    top = network.max_level[tanks]
    seconds = np.full(len(paths.cost), float(step[1] - step[0]))
    arrived = [paths.only(np.arange(0))]
    while len(seconds) and len(arrived) <= len(tanks) + 1:
        trials.count_steady_runs(len(seconds))
        run, power = trials.simulator.moments.runs_from(
            trials.timetables.limits.links, trials.timetables.speeds_of(states), paths.level
        )
        rate = run.demand[:, tanks] / network.tank_area[tanks]
        room = np.where(rate < 0, paths.level - bottom, top - paths.level)
        to_the_edge = np.where(room > EDGE, room, np.inf) / np.maximum(np.abs(rate), _LEAST_RATE)
        lasts = np.minimum(seconds, to_the_edge.min(axis=1, initial=np.inf))
        level = (paths.level + rate * lasts[:, None]).clip(bottom, top)

        stands = np.maximum(paths.level, level) < bottom + EDGE
        stands |= (np.minimum(paths.level, level) > top - EDGE) & ~trials.pumps.may_fill
        holds = ~stands.any(axis=1) & _keeps_limits(trials, run, level)
        paths = paths._replace(
            level=level,
            cost=paths.cost + power @ prices.price.between(step)[0] * lasts / 3600,
            peaks=np.maximum(paths.peaks, power.sum(axis=1)[:, None] * prices.is_charged(step)),
        )
        arrived.append(paths.only(np.flatnonzero(holds & (lasts == seconds))))
        goes_on = np.flatnonzero(holds & (lasts < seconds))
        paths = paths.only(goes_on)
        seconds = (seconds - lasts)[goes_on]
    return _joined(arrived)


def _keeps_limits(trials: Trials, run: Run, level: Floats) -> Flags:
    """By schedule, whether its steady run and the levels that follow it keep the limits."""
    meter = trials.simulator.meter
    holds = (meter.service_slack(run) >= -TOLERANCE).all(axis=1)
    holds &= (level >= trials.problem.limits.least_levels - TOLERANCE).all(axis=1)
    if (most_off_duty := meter.totals.most_off_duty) is not None:
        holds &= most_off_duty.max() > BRIEF or ~np.any(pump_states(run), axis=(0, 2))
    return np.asarray(holds)
