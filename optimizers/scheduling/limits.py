"""What a schedule must keep to, and how much room a run has against each limit."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_engine import PumpRun
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE
from ..service.loading_cases import IndexedCase, LimitKind, LoadingCase

EDGE = 2e-4  # metres from its lowest or highest level, within which a tank is empty or full
BRIEF = 60  # seconds in all, for which a tank may be empty or full without standing so
MOST_SHORTFALL = 50.0  # metres; a pressure further below its limit means nothing
LEVEL_PER_HEAD = 0.1  # metres of a tank's level that weigh as much as a metre of pressure
# Pressures leap when a pump switches. Room beyond this is left out, so that harmless leaps do not show.
_MOST_SPARE_HEAD = 2.0
_RANGE_PER_HOUR = 0.1  # of a tank's range, that weighs as much as standing empty or full for an hour
_NO_LIMIT = 1e3


@dataclass(frozen=True, eq=False)
class TankLimits:
    """Levels in metres, by tank of the network."""

    least: Floats  # at any time: its reserve, or its lowest level
    least_at_end: Floats
    may_fill: bool


@dataclass(frozen=True, eq=False)
class PumpLimits:
    """Of the pumps that are scheduled. Times are in seconds."""

    links: Ints
    max_starts: int  # of each, in the whole run, counted round the clock
    min_on: int = 0
    min_off: int = 0


@dataclass(frozen=True, eq=False)
class ScheduleLimits:
    service: LoadingCase  # pressures and velocities
    tanks: TankLimits
    pumps: PumpLimits


class SlackMeter:
    """Turns a run into one array of slack, in metres of level. A negative entry is a broken limit.

    For each interval of the run it holds each tank's room below and above, and the least room of any
    pressure or velocity. Then come each tank's room at the end, and last what the pumps' limits and the
    water balance are missed by. A tank that stands empty has no level to show how short of water it is, so
    the hours count instead.
    """

    def __init__(self, limits: ScheduleLimits, network: Network, interval: int, duration: int) -> None:
        self._limits = limits
        self._network = network
        self._interval = interval
        self._intervals = -(-duration // interval)
        self.case = IndexedCase(limits.service, network, {})
        self.detail = Detail.FLOWS if self.case.needs_flows else Detail.HEADS
        self._is_at_node = self.case.limits.kind <= LimitKind.MAX_PRESSURE
        self._speed_columns = (
            len(network.nodes) + len(network.switches) + np.searchsorted(network.switches, limits.pumps.links)
        )
        tanks = network.tanks
        levels = (network.min_level[tanks], network.max_level[tanks], limits.tanks.least)
        self._tank_heads = np.array([*levels, limits.tanks.least_at_end]) + network.elevation[tanks]

    def service_slack(self, run: Run) -> Floats:
        """By step and limit, in metres of head."""
        slack = self.case.slack(run, self._network.diameter)
        if run.cut_off_count:
            _mind_cut_off(slack, self.case.limits.element, self._is_at_node, run.cut_off, self.case.supplied)
        return slack

    def slack(self, pumping: PumpRun) -> Floats:
        run = pumping.run
        tanks = self._network.tanks
        pumps = self._limits.pumps
        slack = np.empty(self._intervals * (2 * len(tanks) + 1) + len(tanks) + 1)
        _fill_slack(
            run.times,
            run.table,
            self.service_slack(run),
            self._interval,
            tanks,
            self._tank_heads,
            self._limits.tanks.may_fill,
            slack,
        )
        slack[-1] = -self.case.case.unsoundness(run) - _pump_violation(
            run.times, run.table, self._speed_columns, pumps.max_starts, pumps.min_on, pumps.min_off
        )
        if run.cut_off_count:  # a junction may have to stay supplied without having a least pressure
            slack[-1] -= LEVEL_PER_HEAD * bool((run.cut_off.any(axis=0) & self.case.supplied).any())
        return slack


@compiled
def violation_of(slack: Floats) -> float:
    total = 0.0
    for room in slack:
        if room < 0:
            total -= room
    return total


@compiled
def _mind_cut_off(slack: Floats, element: Ints, is_at_node: Flags, cut_off: Flags, supplied: Flags) -> None:
    """The head of a junction that no water reaches means nothing."""
    for row in range(len(slack)):
        for limit in range(len(element)):
            if is_at_node[limit] and cut_off[row, element[limit]]:
                slack[row, limit] = -MOST_SHORTFALL if supplied[element[limit]] else np.inf


@compiled
def _fill_slack(
    times: Ints,
    table: Floats,
    service: Floats,
    interval: int,
    tanks: Ints,
    tank_heads: Floats,
    may_fill: bool,
    slack: Floats,
) -> None:
    count = len(tanks)
    width = 2 * count + 1
    intervals = (len(slack) - count - 1) // width
    slack[:] = _NO_LIMIT
    for row in range(len(times)):
        spare = _MOST_SPARE_HEAD
        for limit in range(service.shape[1]):
            spare = min(spare, service[row, limit] + TOLERANCE)
        place = width * min(times[row] // interval, intervals - 1) + 2 * count
        slack[place] = min(slack[place], LEVEL_PER_HEAD * max(spare, -MOST_SHORTFALL))

    for tank in range(count):
        head = table[:, tanks[tank]]
        bottom, top, least, least_at_end = tank_heads[:, tank]
        per_second = _RANGE_PER_HOUR * (top - bottom) / 3600
        below = slack[tank : intervals * width : width]
        _fill_room(times, head - bottom, interval, per_second, below)
        if least > bottom:
            _lower_to(times, head - least + TOLERANCE, interval, below)
        if not may_fill:
            _fill_room(
                times, top - head, interval, per_second, slack[count + tank : intervals * width : width]
            )
        slack[intervals * width + tank] = head[-1] - least_at_end + TOLERANCE


@compiled
def _lower_to(times: Ints, room: Floats, interval: int, slack: Floats) -> None:
    """Each interval's slack, to the least room that a step in it leaves."""
    for row in range(1, len(times)):
        place = min((times[row] - 1) // interval, len(slack) - 1)
        slack[place] = min(slack[place], room[row])


@compiled
def _fill_room(times: Ints, room: Floats, interval: int, per_second: float, slack: Floats) -> None:
    """From a tank's distance to its lowest or highest level, and the time for which it stands there."""
    _lower_to(times, np.maximum(room - EDGE, 0.0), interval, slack)
    seconds = seconds_at_the_edge(times, room)
    total = seconds.sum()
    if total > BRIEF:
        for row in np.flatnonzero(seconds):
            place = min(times[row] // interval, len(slack) - 1)
            slack[place] = min(slack[place], 0.0) - per_second * seconds[row] * (1 - BRIEF / total)


@compiled
def seconds_at_the_edge(times: Ints, room: Floats) -> Ints:
    """By step, its length if the tank is empty or full throughout. It may touch a level, and turn back."""
    seconds = np.zeros(len(times), np.int64)
    for row in range(len(times) - 1):
        if room[row] < EDGE and room[row + 1] < EDGE:
            seconds[row] = times[row + 1] - times[row]
    return seconds


@compiled
def _pump_violation(
    times: Ints, table: Floats, columns: Ints, max_starts: int, min_on: int, min_off: int
) -> float:
    """Starts too many, and hours too short. A stretch that the run's start or end cuts is not too short."""
    last = max(len(times) - 2, 0)  # the step at the very end lasts no time
    total = 0.0
    for column in columns:
        starts = 1 if table[0, column] > 0 and table[last, column] == 0 else 0
        switched = -1
        for row in range(1, last + 1):
            is_on = table[row, column] > 0
            if is_on == (table[row - 1, column] > 0):
                continue
            starts += is_on
            if switched >= 0:
                total += max((min_off if is_on else min_on) - (times[row] - switched), 0) / 3600
            switched = times[row]
        total += max(starts - max_starts, 0)
    return total
