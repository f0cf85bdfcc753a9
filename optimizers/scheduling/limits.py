"""What a schedule must keep to, and how much room a run has against each limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet import duty
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_engine import PumpRun
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE
from ..service.loading_cases import IndexedCase, LimitArrays, LimitKind, LoadingCase
from ..service.today.totals import Totals, off_duty_seconds

EDGE = 2e-4  # metres from its lowest or highest level, within which a tank is empty or full
BRIEF = 60  # seconds in all, for which a tank may be empty or full without standing so
MOST_SHORTFALL = 50.0  # metres; a pressure further below its limit means nothing
LEVEL_PER_HEAD = 0.1  # metres of a tank's level that weigh as much as a metre of pressure
# Pressures leap when a pump switches. Room beyond this is left out, so that harmless leaps do not show.
MOST_SPARE_HEAD = 2.0
_RANGE_PER_HOUR = 0.1  # the share of its range that a tank lacks if it stands empty or full for an hour
_LEVEL_PER_HOUR_OFF_DUTY = 0.1  # metres of level that weigh as much as a pump that works wrongly for an hour
_LEVEL_PER_DELIVERY = 10.0  # metres of level that weigh as much as all the water that customers must get
_NO_LIMIT = 1e3
_MOST_ROWS = 256  # the steps whose slack is held in memory at once


@dataclass(frozen=True, eq=False)
class TankLimits:
    """The limits on the levels, in metres, by tank of the network."""

    least: Floats  # at any time: its reserve, or its lowest level
    least_at_end: Floats
    may_fill: bool
    may_empty: bool = False  # it counts only for a tank with no reserve


@dataclass(frozen=True, eq=False)
class PumpLimits:
    """The limits on the scheduled pumps. Times are in seconds."""

    links: Ints
    max_starts: int  # of each pump in the whole run, counted round the clock
    min_on: int = 0
    min_off: int = 0


@dataclass(frozen=True, eq=False)
class ScheduleLimits:
    network: Network
    service: LoadingCase  # the study's pressures and velocities
    tanks: TankLimits
    pumps: PumpLimits
    kept: LoadingCase | None = None  # today's service in the same run

    @cached_property
    def least_levels(self) -> Floats:
        """The level that each tank must keep at all times, with the reserve of today's service."""
        return np.maximum(self.tanks.least, levels_in(self.kept, LimitKind.MIN_PRESSURE, self.network))


def levels_in(case: LoadingCase | None, kind: LimitKind, network: Network) -> Floats:
    """Each tank's limit of that kind in the case, or minus infinity where it has none."""
    levels = case.limits.get(kind, {}) if case else {}
    return np.array([levels.get(network.nodes[tank], -np.inf) for tank in network.tanks])


class SlackMeter:
    """It turns a run into one array of slack, in metres of level. A negative entry is a broken limit.

    For each interval of the schedule it holds each tank's room below and above, and the least room of any
    pressure or velocity. A run in which the schedule repeats has the least of all repeats. Then come each
    tank's room at the end, the room in each of the totals, and last what the pumps' limits and the water
    balance are missed by. A tank that stands empty has no level to show how short of water it is, so the
    hours count instead.
    """

    def __init__(self, limits: ScheduleLimits, interval: int, duration: int) -> None:
        self._limits = limits
        self._network = network = limits.network
        self._interval = interval
        self._duration = duration
        tanks = network.tanks
        first_end = -(-duration // interval) * (2 * len(tanks) + 1)
        self.ends = slice(first_end, first_end + len(tanks))  # the entries of the tanks' last levels

        cases = [IndexedCase(case, network, {}) for case in (limits.service, limits.kept) if case]
        asked, *kept = (case.limits for case in cases)
        kept = [one.only(np.flatnonzero(~_is_on_tank(one, network))) for one in kept]
        self.bounds = LimitArrays._make(map(np.concatenate, zip(asked, *kept, strict=True)))
        self._is_at_node = asked.kind <= LimitKind.MAX_PRESSURE  # for the study's limits, which come first
        self._supplied = np.any([case.supplied for case in cases], axis=0)

        self.totals = (limits.kept and limits.kept.totals) or Totals()
        self.most_amounts = self._weighted(
            self.totals.most_spill, self.totals.most_off_duty, self.totals.least_delivered
        )
        self.detail = max(Detail.FLOWS, self.totals.detail)
        first_setting = len(network.nodes) + len(network.switches)
        self._speed_columns = first_setting + np.searchsorted(network.switches, limits.pumps.links)
        self._flow_columns = first_setting + len(network.switches) + limits.pumps.links
        levels = (network.min_level[tanks], network.max_level[tanks], limits.least_levels)
        self._tank_heads = np.array([*levels, limits.tanks.least_at_end]) + network.elevation[tanks]

    def service_slack(self, run: Run) -> Floats:
        """The slack of each pressure and velocity, by step and limit. A pressure has it in metres of head."""
        slack = self.bounds.slack(run, self._network.diameter)
        if run.cut_off_count:
            _mind_cut_off(slack, self.bounds.element, self._is_at_node, run.cut_off, self._supplied)
        return slack

    def amounts(self, run: Run) -> Floats:
        """What the run adds to each total, in metres of level. A steady run counts as an hour."""
        totals = self.totals
        return self._weighted(
            None if totals.most_spill is None else duty.spilled(run),
            None if totals.most_off_duty is None else off_duty_seconds(run),
            None if totals.least_delivered is None else duty.delivered(run),
        )

    def _weighted(self, spill: Floats | None, off_duty: Floats | None, delivered: float | None) -> Floats:
        parts = [np.empty(0)]
        if spill is not None:
            parts.append(spill / self._network.tank_area[self._network.tanks])
        if off_duty is not None:
            parts.append(off_duty * (_LEVEL_PER_HOUR_OFF_DUTY / 3600))
        if delivered is not None:
            parts.append(np.array([-_LEVEL_PER_DELIVERY * delivered / (self.totals.least_delivered or 1.0)]))
        return np.concatenate(parts)

    def slack(self, pumping: PumpRun) -> Floats:
        run = pumping.run
        tanks = self._limits.tanks
        pumps = self._limits.pumps
        slack = np.empty(self.ends.stop + len(self.most_amounts) + 1)
        _fill_slack(
            run.times,
            run.table,
            self._least_service_slack(run),
            self._interval,
            self._duration,
            run.duration,
            self._network.tanks,
            self._tank_heads,
            tanks.may_fill,
            tanks.may_empty,
            slack[: self.ends.stop],
        )
        if len(self.most_amounts):
            slack[self.ends.stop : -1] = self.most_amounts - self.amounts(run)
        slack[-1] = -self._limits.service.unsoundness(run) - _pump_violation(
            run.times,
            run.table,
            self._speed_columns,
            self._flow_columns,
            duty.TRICKLE,
            pumps.max_starts,
            pumps.min_on,
            pumps.min_off,
        )
        if run.cut_off_count:  # a junction may have to stay supplied without having a least pressure
            slack[-1] -= LEVEL_PER_HEAD * bool((run.cut_off.any(axis=0) & self._supplied).any())
        return slack

    def _least_service_slack(self, run: Run) -> Floats:
        """The least slack of any pressure or velocity in each step."""
        if len(run.times) <= _MOST_ROWS:
            return _least_by_row(self.service_slack(run))
        parts = np.array_split(np.arange(len(run.times)), -(-len(run.times) // _MOST_ROWS))
        return np.concatenate([self._least_service_slack(run.only(rows)) for rows in parts])


def _is_on_tank(limits: LimitArrays, network: Network) -> Flags:
    return (limits.kind <= LimitKind.MAX_PRESSURE) & (limits.element >= network.junctions)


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
        for limit in range(len(is_at_node)):
            if is_at_node[limit] and cut_off[row, element[limit]]:
                slack[row, limit] = -MOST_SHORTFALL if supplied[element[limit]] else np.inf


@compiled
def _least_by_row(slack: Floats) -> Floats:
    least = np.full(len(slack), MOST_SPARE_HEAD)
    for row in range(len(slack)):
        for limit in range(slack.shape[1]):
            least[row] = min(least[row], slack[row, limit] + TOLERANCE)
    return least


@compiled
def _fill_slack(
    times: Ints,
    table: Floats,
    service: Floats,
    interval: int,
    period: int,
    duration: int,
    tanks: Ints,
    tank_heads: Floats,
    may_fill: bool,
    may_empty: bool,
    slack: Floats,
) -> None:
    """Fill in the slack of the intervals and of the last levels. The schedule repeats each `period`."""
    count = len(tanks)
    width = 2 * count + 1
    intervals = (len(slack) - count) // width
    slack[:] = _NO_LIMIT
    places = np.empty(len(times), np.int64)  # by step, the interval in which it begins
    # A change to the schedule moves a tank again in each repeat, so the room is shared among those so far.
    repeats = np.ones(len(times))
    for row in range(len(times)):
        repeat, time = divmod(min(times[row], duration - 1), period)
        places[row] = time // interval
        if row + 1 < len(times):
            repeats[row + 1] += repeat
        place = width * places[row] + 2 * count
        slack[place] = min(slack[place], LEVEL_PER_HEAD * max(service[row], -MOST_SHORTFALL))

    for tank in range(count):
        head = table[:, tanks[tank]]
        bottom, top, least, least_at_end = tank_heads[:, tank]
        per_second = _RANGE_PER_HOUR * (top - bottom) / 3600
        below = slack[tank : intervals * width : width]
        if least > bottom or not may_empty:
            _fill_room(times, places, repeats, head - bottom, per_second, below)
        if least > bottom:
            _lower_to(places, (head - least + TOLERANCE) / repeats, below)
        if not may_fill:
            _fill_room(
                times,
                places,
                repeats,
                top - head,
                per_second,
                slack[count + tank : intervals * width : width],
            )
        slack[intervals * width + tank] = (head[-1] - least_at_end + TOLERANCE) / repeats[-1]


@compiled
def _lower_to(places: Ints, room: Floats, slack: Floats) -> None:
    """Lower each interval's slack to the least room that a step in it leaves."""
    for row in range(1, len(room)):
        slack[places[row - 1]] = min(slack[places[row - 1]], room[row])


@compiled
def _fill_room(
    times: Ints, places: Ints, repeats: Floats, room: Floats, per_second: float, slack: Floats
) -> None:
    """Lower the slack by a tank's distance to its floor or top, and by the time for which it stands there."""
    _lower_to(places, np.maximum(room - EDGE, 0.0) / repeats, slack)
    seconds = seconds_at_the_edge(times, room)
    total = seconds.sum()
    if total > BRIEF:
        for row in np.flatnonzero(seconds):
            place = places[row]
            slack[place] = min(slack[place], 0.0) - per_second * seconds[row] * (1 - BRIEF / total)


@compiled
def seconds_at_the_edge(times: Ints, room: Floats) -> Ints:
    """The length of each step in which a tank is empty or full throughout, and 0 for the other steps."""
    seconds = np.zeros(len(times), np.int64)
    for row in range(len(times) - 1):
        if room[row] < EDGE and room[row + 1] < EDGE:
            seconds[row] = times[row + 1] - times[row]
    return seconds


@compiled
def _pump_violation(
    times: Ints,
    table: Floats,
    speed_columns: Ints,
    flow_columns: Ints,
    trickle: float,
    max_starts: int,
    min_on: int,
    min_off: int,
) -> float:
    """Each pump is judged by how it is switched and by when it delivers, whichever is worse."""
    total = 0.0
    for pump in range(len(speed_columns)):
        is_on = table[:, speed_columns[pump]] > 0
        delivers = table[:, flow_columns[pump]] > trickle
        total += max(
            _switching_violation(times, is_on, max_starts, min_on, min_off),
            _switching_violation(times, delivers, max_starts, min_on, min_off),
        )
    return total


@compiled
def _switching_violation(times: Ints, is_on: Flags, max_starts: int, min_on: int, min_off: int) -> float:
    """Add the excess starts to the hours that runs and pauses lack. The first and last stretch are exempt."""
    last = max(len(times) - 2, 0)  # the step at the very end lasts no time
    total = 0.0
    starts = 1 if is_on[0] and not is_on[last] else 0
    switched = -1
    for row in range(1, last + 1):
        if is_on[row] == is_on[row - 1]:
            continue
        starts += is_on[row]
        if switched >= 0:
            total += max((min_off if is_on[row] else min_on) - (times[row] - switched), 0) / 3600
        switched = times[row]
    total += max(starts - max_starts, 0)
    # A pump that chatters against a full tank must not outweigh a tank that runs empty.
    return total if total < 1 else 1 + np.log(total)
