"""Steady runs at the start of the day show which pumps change one another's flow, and which are twins."""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet.pump_engine import MomentEngine
from headworks.simulators.epanet.run import Run
from headworks.simulators.run_count import counted_apart

from ..limits import SlackMeter, seconds_at_the_edge
from ..problem import SchedulingProblem
from ..timetables import Grid, Timetables
from .parameters import BalanceParameters

_LEAST_FLOW = 1e-4  # m3/s
_LEAST_HARM = 2.0  # metres of head, by which a full tank must worsen a broken limit
_FULL_FOR_LONG = 3600  # seconds
CLEARANCE = 0.01  # metres from a tank's floor or top, at which its pipes are still open
USUAL_LOAD = 0.4  # the share of the run for which a pump is on
_TWIN_TOLERANCE = 0.01  # of their flow and their power
_TWIN_HEAD_TOLERANCE = 0.5  # metres, at their inlets and at their outlets


@dataclass(frozen=True, eq=False)
class PumpSet:
    """Pumps that change one another's flow. Where a state runs some of its twins, they are the first ones."""

    pumps: Ints  # their places among the scheduled pumps
    states: Ints  # by state of the set and pump: the pump's state, as in a grid
    twins: list[list[int]]  # places in `pumps`; a pump that has no twin stands alone

    def states_in(self, grid: Grid) -> Ints:
        """The set's nearest state in each slot of a grid. Being on or off counts before the speed."""
        own = grid[self.pumps].T.astype(np.int64)
        for places in self.twins:
            own[:, places] = -np.sort(-own[:, places], axis=1)
        distance = np.abs(own[:, None] - self.states) + 1000 * ((own[:, None] > 0) != (self.states > 0))
        return np.asarray(distance.sum(axis=2).argmin(axis=1))


@dataclass(frozen=True, eq=False)
class PumpSurvey:
    sets: list[PumpSet]
    twins: list[Ints]  # each has two pumps or more
    typical_bill: float  # positive, whatever today's operation and the prices
    may_fill: Flags = field(default_factory=lambda: np.empty(0, bool))  # by tank, if it can stand full

    def dealt(self, grid: Grid) -> Grid:
        """A grid with as many twins on in each slot, and with their starts shared out evenly."""
        grid = grid.copy()
        for pumps in self.twins:
            _deal(grid, pumps)
        return grid


@counted_apart()  # its few steady solutions come to less than one run
def survey_pumps(problem: SchedulingProblem, parameters: BalanceParameters) -> PumpSurvey:
    """Run all pumps together, and then stop each in turn."""
    timetables = problem.timetables
    links = timetables.limits.links
    top_speeds = np.array([speeds[-1] for speeds in timetables.speeds])
    with MomentEngine(problem.model, problem.loading, timetables.followers) as engine:
        all_on = engine.run_with(links, top_speeds)
        runs = [engine.run_with(links, top_speeds * (links != link)) for link in links]
        may_fill = _tanks_that_may_fill(problem, engine, top_speeds, all_on)
    flow, *flows = (np.nan_to_num(run.flow[:, links]).sum(axis=0) for run in (all_on, *runs))
    interaction = np.abs(np.array(flows) - flow) / np.maximum(np.maximum(flows, flow), _LEAST_FLOW)

    twins = _twins(problem, timetables, all_on)
    states = [_states_of(pumps, timetables, parameters.speeds) for pumps in twins]
    strength = np.array([[interaction[np.ix_(one, other)].max() for other in twins] for one in twins])
    sets = [
        _pump_set([twins[member] for member in members], [states[member] for member in members])
        for members in _grouped(strength, [len(own) for own in states], parameters)
    ]

    power = np.nan_to_num(np.max([run.energy[0] for run in (all_on, *runs)], axis=0))
    hours = np.linspace(0, problem.duration, 49).astype(np.int64)
    price = np.abs(problem.prices.price.between(hours)).mean(axis=0)
    peak_price = problem.prices.is_charged(hours[[0, -1]])[0] @ problem.prices.peak_prices
    bill = USUAL_LOAD * (power @ price * problem.duration / 3600 + power.sum() * peak_price)
    several = [np.array(pumps) for pumps in twins if len(pumps) > 1]
    return PumpSurvey(sets, several, float(bill) or 1.0, may_fill)


def _tanks_that_may_fill(
    problem: SchedulingProblem, engine: MomentEngine, speeds: Floats, all_on: Run
) -> Flags:
    """Whether each tank can stand full, which may spill water, block a pump or drive the pressures up.

    Each is tried in a steady run, unless it stands full for long today.
    """
    network = problem.network
    may_fill = np.full(len(network.tanks), problem.limits.tanks.may_fill)
    if all_on.fault_code or not problem.limits.tanks.may_fill:
        return may_fill
    meter = SlackMeter(problem.limits, problem.interval, problem.duration)
    moment = all_on.moment(0)
    today = problem.service.today

    def run_with_room(tank: int, room: float) -> Run:
        level = moment.level.copy()
        level[tank] = network.max_level[tank] - room
        engine.start_from(replace(moment, level=level))
        return engine.run_with(problem.limits.pumps.links, speeds)

    for place, tank in enumerate(network.tanks.tolist()):
        top = network.elevation[tank] + network.max_level[tank]
        if today and seconds_at_the_edge(today.times, top - today.head[:, tank]).sum() > _FULL_FOR_LONG:
            continue
        nearly, full = (run_with_room(tank, room) for room in (CLEARANCE, 0.0))
        if nearly.fault_code or full.fault_code:
            continue
        least_slack = np.minimum(meter.service_slack(nearly) - _LEAST_HARM, 0)
        most_amounts = meter.amounts(nearly) + np.abs(meter.most_amounts)
        may_fill[place] = (meter.service_slack(full) >= least_slack).all() and (
            meter.amounts(full) <= most_amounts
        ).all()
    return may_fill


def _twins(problem: SchedulingProblem, timetables: Timetables, all_on: Run) -> list[list[int]]:
    """Group the pumps of one speed that do about the same work at the same price."""
    network = problem.network
    links = timetables.limits.links
    columns = np.searchsorted(network.pumps, links)
    if all_on.fault_code:
        return [[pump] for pump in range(len(links))]
    duty = np.column_stack([all_on.flow[0, links], all_on.energy[0, columns]])
    heads = np.column_stack([all_on.head[0, network.start[links]], all_on.head[0, network.end[links]]])
    prices = problem.prices.price.values[:, columns].T

    def are_twins(one: int, other: int) -> bool:
        return bool(
            len(timetables.speeds[one]) == len(timetables.speeds[other]) == 1
            and duty[one, 0] > _LEAST_FLOW
            and np.allclose(duty[one], duty[other], rtol=_TWIN_TOLERANCE, atol=0)
            and np.allclose(heads[one], heads[other], rtol=0, atol=_TWIN_HEAD_TOLERANCE)
            and np.array_equal(prices[one], prices[other])
        )

    twins: list[list[int]] = []
    for pump in range(len(links)):
        if pumps := next((pumps for pumps in twins if are_twins(pumps[0], pump)), None):
            pumps.append(pump)
        else:
            twins.append([pump])
    return twins


def _states_of(twins: list[int], timetables: Timetables, speeds: int) -> list[list[int]]:
    """The states of a group of twins, or of one pump, by state and pump. A few speeds stand for all."""
    if len(twins) > 1:
        return [[int(place < count) for place in range(len(twins))] for count in range(len(twins) + 1)]
    states = np.linspace(len(timetables.speeds[twins[0]]), 1, speeds).round().astype(int)
    return [[state] for state in (0, *np.unique(states).tolist())]


def _grouped(interaction: Floats, state_counts: list[int], parameters: BalanceParameters) -> list[list[int]]:
    """Join the groups that act most strongly on each other first, while their states stay few."""
    groups = [[member] for member in range(len(state_counts))]
    strength = np.triu(np.maximum(interaction, interaction.T), 1)
    for place in np.argsort(-strength, axis=None, kind="stable").tolist():
        pair = divmod(place, len(strength))
        if strength[pair] < parameters.least_interaction:
            break
        one, other = (next(group for group in groups if member in group) for member in pair)
        if (
            one != other
            and math.prod(state_counts[member] for member in one + other) <= parameters.most_states
        ):
            groups.remove(other)
            one += other
    return groups


def _pump_set(twins: list[list[int]], states: list[list[list[int]]]) -> PumpSet:
    pumps = np.concatenate(twins)
    places = np.split(np.arange(len(pumps)), np.cumsum([len(own) for own in twins])[:-1])
    all_states = np.array([np.concatenate(combination) for combination in product(*states)])
    return PumpSet(pumps, all_states, [own.tolist() for own in places])


@compiled
def _deal(grid: Grid, pumps: Ints) -> None:
    """Share the running among these twins, beginning at the slot with the fewest on.

    The pumps that run in that slot never stop. Of the others, the one with the fewest starts is the next to
    start, and also the next to stop, so that it is free again.
    """
    slots = grid.shape[1]
    count = np.zeros(slots, np.int64)
    for pump in pumps:
        count += grid[pump] > 0
    first = count.argmin()
    is_on = np.arange(len(pumps)) < count[first]
    starts = np.zeros(len(pumps), np.int64)
    switched = np.zeros(len(pumps), np.int64)
    running = count[first]
    for step in range(slots):
        slot = (first + step) % slots
        while running != count[slot]:
            is_start = running < count[slot]
            chosen = -1
            for place in range(count[first], len(pumps)):
                is_next = chosen < 0 or (starts[place], switched[place]) < (starts[chosen], switched[chosen])
                if is_on[place] != is_start and is_next:
                    chosen = place
            is_on[chosen] = is_start
            starts[chosen] += is_start
            switched[chosen] = step
            running += 1 if is_start else -1
        for place, pump in enumerate(pumps):
            grid[pump, slot] = is_on[place]
