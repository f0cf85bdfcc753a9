"""A linear model of the tanks' balance around one schedule, from steady EPANET runs.

The run is cut into periods. In each, every state of every set of pumps is solved with the other sets and
the tanks as they are under the schedule. What the model then misses of the schedule's own run is added to
it, so that it is exact there.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.run import Moment, Run

from ..fires import FireMeter
from ..limits import EDGE, MOST_SHORTFALL, MOST_SPARE_HEAD
from ..timetables import Grid
from .pump_sets import CLEARANCE
from .trials import Trials

_LEAST_RISE = 0.002  # metres
_LEAST_HEAD = 0.03


class Response(NamedTuple):
    """What a period would bring in one state of the network. Several may be stacked, on a first axis."""

    rise: Floats  # metres, by tank
    cost: Floats
    power: Floats  # kW
    slack: Floats  # metres of head, by limit
    amounts: Floats  # what it adds to each total of today's service, in metres of level

    def less(self, other: "Response") -> "Response":
        return Response(*(own - others for own, others in zip(self, other, strict=True)))

    def sparse(self) -> "Response":
        """Drop the changes that are too small to matter, as they would slow the program."""
        return self._replace(
            rise=self.rise * (np.abs(self.rise) > _LEAST_RISE),
            slack=self.slack * (np.abs(self.slack) > _LEAST_HEAD),
        )

    def of_limits(self, limits: Ints) -> "Response":
        return self._replace(slack=self.slack[..., limits])


@dataclass(frozen=True, eq=False)
class Period:
    first_slot: int
    slots: int
    level: Floats  # by tank, in the period's middle
    base: Response
    by_state: list[Response]  # for each set, the change from the base
    by_level: Response  # the change for a metre more in each tank


class BalanceModel:
    def __init__(self, trials: Trials, grid: Grid, run: Run) -> None:
        """Build the model around the schedule in `grid`, whose own run is `run`."""
        self.grid = grid
        self.sets = trials.pumps.sets
        self._trials = trials
        self._timetables = trials.timetables
        self._network = network = run.network
        self._run = run
        self._engine = trials.simulator.moments
        self._tanks = network.tanks
        self._range = (network.max_level - network.min_level)[network.tanks]
        self._moment = run.moment(0)  # the state that steady runs start from
        self._fires: list[tuple[FireMeter, list[int]]] = []  # the period's fires
        firsts = range(0, trials.timetables.slots, trials.slots_per_period)
        self.periods = [self._period(first) for first in firsts]

    def _period(self, first: int) -> Period:
        slots = min(self._trials.slots_per_period, self._timetables.slots - first)
        times = self._timetables.slot * np.array([first, first + slots])
        middle = int(times.mean())
        states = self.grid[:, first + slots // 2].astype(np.int64)
        moment = self._go_to(middle, self._run.moment(middle))
        self._fires = self._fires_within(times)
        base = self._response(states, times)

        by_state = []
        for pump_set in self.sets:
            responses = []
            for own in pump_set.states:
                changed = states.copy()
                changed[pump_set.pumps] = own
                responses.append(base if (changed == states).all() else self._response(changed, times))
            by_state.append(_stacked(responses, base))
        by_level = self._by_level(moment, states, times, base)
        if states.any():
            by_level = by_level._replace(rise=self._rise_in_any_state(moment, times, by_level.rise))

        watched = self._watched(base.slack, np.vstack([one.slack for one in by_state]))
        period = Period(
            first_slot=first,
            slots=slots,
            level=moment.level[self._tanks],
            base=base.of_limits(watched),
            by_state=[one.less(base).of_limits(watched).sparse() for one in by_state],
            by_level=by_level.of_limits(watched).sparse(),
        )
        return self._corrected(period, times)

    def _by_level(self, moment: Moment, states: Ints, times: Ints, base: Response) -> Response:
        network = self._network
        changes = []
        for tank, span in zip(self._tanks.tolist(), self._range.tolist(), strict=True):
            is_high = moment.level[tank] > network.min_level[tank] + span / 2
            step = (self._trials.parameters.level_probe * span or 1.0) * (-1 if is_high else 1)
            level = moment.level.copy()
            level[tank] += step
            self._start_from(replace(moment, level=level))
            changes.append(Response(*(change / step for change in self._response(states, times).less(base))))
        return _stacked(changes, base)

    def _rise_in_any_state(self, moment: Moment, times: Ints, rise: Floats) -> Floats:
        """Keep only as much of the levels' effect as is there with the pumps off too.

        A lower tank draws more from its pump. A program that has stopped the pump must not count on that.
        """
        stopped = np.zeros(len(self.grid), np.int64)
        self._start_from(moment)
        without = self._by_level(moment, stopped, times, self._response(stopped, times)).rise
        return np.clip(rise, np.minimum(without, 0), np.maximum(without, 0))

    def _watched(self, base: Floats, by_state: Floats) -> Ints:
        """Pick each state's tightest limit, and the tightest that it changes, if they have little slack."""
        if not base.size:
            return np.empty(0, np.int64)
        changed = np.where(np.abs(by_state - base) > _LEAST_HEAD, np.minimum(by_state, base), np.inf)
        slack = np.vstack([base, by_state, changed])
        return np.unique(slack.argmin(axis=1)[slack.min(axis=1) < MOST_SPARE_HEAD])

    def _corrected(self, period: Period, times: Ints) -> Period:
        """Add what the model misses of the levels in the schedule's own run.

        An empty or full tank does not move as its flows say, so it gets no correction.
        """
        run = self._run
        network = self._network
        own_slots = self.grid[:, period.first_slot : period.first_slot + period.slots]
        modelled = period.base.rise + sum(
            change.rise[pump_set.states_in(own_slots)].mean(axis=0)
            for pump_set, change in zip(self.sets, period.by_state, strict=True)
        )
        first, last = (run.moment(time).level[self._tanks] for time in times.tolist())
        rows = slice(run.row_at(times[0]), run.row_at(times[1]) + 1)
        levels = run.head[rows, self._tanks] - network.elevation[self._tanks]
        is_empty = levels.min(axis=0) < network.min_level[self._tanks] + EDGE
        is_full = levels.max(axis=0) > network.max_level[self._tanks] - EDGE
        missed = np.where(is_full | is_empty.any() | (times[1] > run.times[-1]), 0.0, last - first - modelled)
        return replace(period, base=period.base._replace(rise=period.base.rise + missed))

    def _go_to(self, time: int, moment: Moment) -> Moment:
        """Go to that time with no tank quite empty or full, which would shut its pipes."""
        network = self._network
        inside = np.minimum(CLEARANCE, (network.max_level - network.min_level) / 2)
        moment = replace(
            moment, level=np.clip(moment.level, network.min_level + inside, network.max_level - inside)
        )
        self._engine.go_to(time, moment)
        self._moment = moment
        return moment

    def _start_from(self, moment: Moment) -> None:
        self._engine.start_from(moment)
        self._moment = moment

    def _fires_within(self, times: Ints) -> list[tuple[FireMeter, list[int]]]:
        simulator = self._trials.simulator
        by_family = zip(simulator.fires, simulator.events_of(self._trials.watched_fires), strict=True)
        return [
            (meter, events)
            for meter, events in by_family
            if events and times[0] <= meter.time % simulator.problem.duration < times[1]
        ]

    def _response(self, states: Ints, times: Ints) -> Response:
        self._trials.count_steady_runs(1)
        speeds = self._timetables.speeds_of(states)
        run = self._engine.run_with(self._timetables.limits.links, speeds)
        meter = self._trials.simulator.meter
        in_fires = [fires.slack(self._moment, speeds, events) for fires, events in self._fires]
        if run.fault_code:  # the program must avoid this state
            slack = np.full(len(meter.bounds.kind) + sum(map(len, in_fires)), -MOST_SHORTFALL)
            nothing = np.zeros(())
            return Response(
                np.zeros(len(self._tanks)), nothing, nothing, slack, np.zeros_like(meter.most_amounts)
            )
        seconds = times[1] - times[0]
        power = run.energy[0]
        return Response(
            rise=run.demand[0, self._tanks] * seconds / self._network.tank_area[self._tanks],
            cost=np.asarray(power @ self._trials.problem.prices.price.between(times)[0] * seconds / 3600),
            power=np.asarray(power.sum()),
            slack=np.concatenate([meter.service_slack(run)[0], *in_fires]).clip(
                -MOST_SHORTFALL, MOST_SHORTFALL
            ),
            amounts=meter.amounts(run) * seconds / 3600,
        )


def _stacked(responses: list[Response], like: Response) -> Response:
    """Put the responses on a first axis. `like` gives the shapes, in case there are no responses."""
    return Response(
        *(
            np.array([response[place] for response in responses]).reshape(len(responses), *np.shape(figure))
            for place, figure in enumerate(like)
        )
    )
