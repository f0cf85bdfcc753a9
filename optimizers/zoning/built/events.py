"""A built plan under each fire, and with each of its inlets lost in turn."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.event_solver import BATCH
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.run import Run
from headworks.simulators.units import clock

from ...service.events.cases import IndexedEvents
from ...service.events.screen import EventScreen
from ...service.loading_cases import CUT_OFF_HEAD
from ..fires import pattern_for
from ..graph import least_by_group
from .opened import OpenedPlan


class EventRun(NamedTuple):
    """One event in EPANET."""

    words: str  # such as "the fire at J4"
    run: Run
    slack: Floats  # by today's junction; that of a cut-off junction, all over, if the run is unsound
    fault: str  # why it is unsound, if so


@dataclass(frozen=True, eq=False)
class EventMargins:
    """What the tuning of valves needs to know of many events."""

    slack: Floats  # by today's junction, the least in any event
    spare: Floats  # the least slack, by event and zone
    drop: Floats  # the head that a valve could give up, by event and valve


class BuiltEvents:
    def __init__(self, opened: OpenedPlan, zone: Ints, inlets: Sequence[int]) -> None:
        """`zone` is by today's node. `inlets` are today's links."""
        self._opened = opened
        self._problem = opened.problem
        self._network = opened.model.network
        self._junctions = opened.nodes[: self._problem.model.network.junctions]
        self._zone = zone[: len(self._junctions)]
        self._zone_count = int(zone.max()) + 1
        self._inlets = inlets
        self._fires = self._problem.fires
        self._indexed = [IndexedEvents(family, self._network, {}) for family in self._fires.families]
        todays_junction = np.zeros(len(self._network.nodes), np.int64)
        todays_junction[self._junctions] = np.arange(len(self._junctions))
        self._junction_of_limit = [todays_junction[events.limits.element] for events in self._indexed]

    @property
    def runs(self) -> int:
        """That `margins` takes, unless it is in full."""
        return self._fires.runs_per_score() + len(self._problem.outage_times) * len(self._inlets)

    def margins(self, day: Run, in_full: bool, on_later_days: Floats | None = None) -> EventMargins:
        """As a search sees them. EPANET takes the outages, the active set and the screen's tightest fires.

        `on_later_days` is each junction's slack in the runs that outlast the day, as one more event.
        """
        parts = []
        fires = self._fires
        for family in range(len(fires.families)):
            confirmed = fires.screened(family, in_full)
            if len(confirmed) > (most := fires.most_confirmed(family, in_full)):
                screened = list(self._screened(family, day, confirmed))
                confirmed = confirmed[np.argsort(_least_by_event(screened), kind="stable")[:most]]
                parts += screened
            in_epanet = [*confirmed.tolist(), *fires.unscreened(family, in_full).tolist()]
            parts += map(self._margins_of, self.fires_in_epanet(family, day, in_epanet))
        if on_later_days is not None:
            parts.append(self._margins_from(on_later_days))
        parts += map(self._margins_of, self.outages_in_epanet(day))
        slack = np.full(len(self._junctions), np.inf)
        if not parts:
            valves = len(self._opened.valve_links)
            return EventMargins(slack, np.empty((0, self._zone_count)), np.empty((0, valves)))
        return EventMargins(
            np.min([part.slack for part in parts], axis=0),
            np.vstack([part.spare for part in parts]),
            np.vstack([part.drop for part in parts]),
        )

    def slack_on_screen(self, family: int, day: Run) -> Floats:
        """By fire; infinite for one that is not screened."""
        is_screened = self._fires.active_set.is_screened[family]
        slack = np.full(len(is_screened), np.inf)
        if is_screened.any():
            slack[is_screened] = _least_by_event(self._screened(family, day, np.flatnonzero(is_screened)))
        return slack

    def fires_in_epanet(self, family: int, day: Run, fires: Iterable[int]) -> Iterator[EventRun]:
        events = self._indexed[family]
        cases = events.family
        with self._opened.at_moment(cases.loading, day) as engine:
            for number in fires:
                fire = cases.events[number]
                with engine.fire(self._network.node_index[fire.hydrant], fire.flow):
                    run = engine.run(Detail.FLOWS)
                today = self._fires.today[family].fires[number]
                words = (
                    f"the {fire.words}{cases.name_suffix}"
                    + " with the flow that it gives today" * today.is_reduced
                )
                if fault := today.excused_in(cases.shared).fault_in(run):
                    yield EventRun(words, run, np.full(len(self._junctions), -CUT_OFF_HEAD), fault)
                    continue
                limits = events.limits_in(number)
                if_cut_off = np.where(events.supplied_in(number)[limits.element], -CUT_OFF_HEAD, np.inf)
                slack = run.head[0, limits.element] - limits.bound
                slack = np.where(run.cut_off[0, limits.element], if_cut_off, slack)
                by_junction = least_by_group(
                    self._junction_of_limit[family], slack[:, None], len(self._junctions)
                )
                yield EventRun(words, run, by_junction[:, 0], "")

    def outages_in_epanet(self, day: Run) -> Iterator[EventRun]:
        problem = self._problem
        floor = problem.outage_floor
        for time in problem.outage_times:
            today = problem.base.today_steps
            case = replace(problem.base.case, excused_tanks=frozenset(today.tank_faults()))
            must_be_supplied = problem.base.must_be_supplied & np.isfinite(floor)
            when = f" at {clock(time)}" if time != problem.peaks[0] else ""
            for inlet in self._inlets:
                run = self._run_without(int(self._opened.links[inlet]), time, day)
                words = f"the loss of inlet {today.network.links[inlet]}{when}"
                if fault := case.fault_in(run):
                    yield EventRun(words, run, np.full(len(floor), -CUT_OFF_HEAD), fault)
                    continue
                slack = run.pressure[0, self._junctions] - floor
                if_cut_off = np.where(must_be_supplied, -CUT_OFF_HEAD, np.inf)
                yield EventRun(words, run, np.where(run.cut_off[0, self._junctions], if_cut_off, slack), "")

    def _run_without(self, link: int, time: int, day: Run) -> Run:
        """A control could reopen a pump or a valve, so such an inlet takes an engine of its own."""
        network = self._network
        is_plain = network.is_pipe[link] and not network.is_controlled[link]
        closed = () if is_plain else (network.links[link],)
        loading = Loading(closed=closed, start=time, duration=0.0, full_demand=True)
        with self._opened.at_moment(loading, day) as engine, engine.shut([link] if is_plain else []):
            return engine.run(Detail.FLOWS)

    def _margins_of(self, event: EventRun) -> EventMargins:
        return self._margins_from(event.slack, None if event.fault else event.run)

    def _margins_from(self, slack: Floats, run: Run | None = None) -> EventMargins:
        """With no run, the valves count as wide open."""
        spare = least_by_group(self._zone, slack[:, None], self._zone_count).T
        if run is None:
            return EventMargins(slack, spare, np.zeros((1, len(self._opened.valve_links))))
        return EventMargins(slack, spare, self._opened.head_in_hand(run.head, run.flow))

    @cached_property
    def _screens(self) -> list[EventScreen]:
        pattern = pattern_for(self._network)
        return [
            EventScreen(events, pattern, np.flatnonzero(is_screened))
            for events, is_screened in zip(self._indexed, self._fires.active_set.is_screened, strict=True)
        ]

    def _screened(self, family: int, day: Run, fires: Ints) -> Iterator[EventMargins]:
        """A batch of fires at a time."""
        screen = self._screens[family]
        with self._opened.at_moment(screen.events.family.loading, day) as engine:
            yield from self._batches(screen, fires, engine, self._junction_of_limit[family])

    def _batches(
        self, screen: EventScreen, fires: Ints, engine: Engine, junction_of_limit: Ints
    ) -> Iterator[EventMargins]:
        run = engine.run(Detail.DEMANDS)
        if run.fault_code:
            count = len(fires)
            yield EventMargins(
                np.full(len(self._junctions), -CUT_OFF_HEAD),
                np.full((count, self._zone_count), -CUT_OFF_HEAD),
                np.zeros((count, len(self._opened.valve_links))),
            )
            return
        moment = screen.solver.start_from(run, engine.length, engine.diameter, engine.roughness)
        for first in range(0, len(fires), BATCH):
            batch = fires[first : first + BATCH]
            states = screen.solver.solve(moment, batch)
            slack = screen.slack_table(batch, states, self._network.diameter)
            least = slack.min(axis=1, keepdims=True)
            yield EventMargins(
                slack=least_by_group(junction_of_limit, least, len(self._junctions))[:, 0],
                spare=least_by_group(self._zone[junction_of_limit], slack, self._zone_count).T,
                drop=self._opened.head_in_hand(states.head.T, states.flow.T),
            )


def _least_by_event(parts: Iterable[EventMargins]) -> Floats:
    return np.concatenate([part.spare.min(axis=1) for part in parts])
