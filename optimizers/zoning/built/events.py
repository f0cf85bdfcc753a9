"""A built plan under each fire, and with each of its inlets lost in turn."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.events import run_event
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.sparse import pattern_of

from ...service.events.cases import IndexedEvents
from ...service.events.screen import EventScreen, slack_on_screen
from ...service.loading_cases import CUT_OFF_HEAD
from ...service.outcomes import JudgedRun
from ..graph import group_minimum, least_by_group
from .opened import OpenedPlan

_AT_REDUCED_FLOW = " with the flow that it gives today"


class EventRun(NamedTuple):
    """EPANET's run of one event."""

    words: str  # such as "the fire at J4"
    judged: JudgedRun
    slack: Floats  # by today's junction; if the run is unsound, every junction counts as cut off
    fault: str  # why the run is unsound, if it is


@dataclass(frozen=True, eq=False)
class EventMargins:
    """What the tuning of valves needs to know of many events."""

    slack: Floats  # by today's junction, the least in any event
    spare: Floats  # the least slack, by event and zone
    drop: Floats  # the head that a valve could give up, by event and valve


class BuiltEvents:
    def __init__(self, opened: OpenedPlan, zone: Ints, inlets: Sequence[int]) -> None:
        """`zone` is the zone of each of today's nodes, and `inlets` are links of today's model."""
        self._opened = opened
        self._problem = opened.problem
        self._network = opened.model.network
        self._junctions = opened.nodes[: self._problem.model.network.junctions]
        self._zone = zone[: len(self._junctions)]
        self._zone_count = int(zone.max()) + 1
        self._inlets = inlets
        self._fires = self._problem.fires
        families = (*self._fires.families, *self._problem.lost_inlets(inlets))
        self._indexed = [IndexedEvents(family, self._network, {}) for family in families]
        todays_junction = np.zeros(len(self._network.nodes), np.int64)
        todays_junction[self._junctions] = np.arange(len(self._junctions))
        self._junction_of_limit = [todays_junction[events.limits.element] for events in self._indexed]

    @property
    def runs(self) -> int:
        """The number of runs that `margins` takes, unless it is in full."""
        return self._fires.runs_per_score() + len(self._problem.outage_times) * len(self._inlets)

    def margins(self, day: Run, in_full: bool, on_later_days: Floats | None = None) -> EventMargins:
        """Screen the fires. EPANET runs the lost inlets, the active set and the screen's tightest fires.

        `on_later_days` is each junction's slack in the runs that outlast the day, as one more event.
        """
        parts = []
        fires = self._fires
        for family in range(len(fires.families)):
            confirmed = fires.screened(family, in_full)
            if len(confirmed) > (most := fires.most_confirmed(family, in_full)):
                screened = list(self._screened(family, day, confirmed))
                least = np.concatenate([part.spare.min(axis=1) for part in screened])
                confirmed = confirmed[np.argsort(least, kind="stable")[:most]]
                parts += screened
            in_epanet = [*confirmed.tolist(), *fires.unscreened(family, in_full).tolist()]
            parts += map(self._margins_of, self.in_epanet(family, day, in_epanet))
        if on_later_days is not None:
            parts.append(self._margins_from(on_later_days))
        parts += map(self._margins_of, self.outages_in_epanet(day))
        if not parts:
            slack = np.full(len(self._junctions), np.inf)
            valves = len(self._opened.valve_links)
            return EventMargins(slack, np.empty((0, self._zone_count)), np.empty((0, valves)))
        return EventMargins(
            np.min([part.slack for part in parts], axis=0),
            np.vstack([part.spare for part in parts]),
            np.vstack([part.drop for part in parts]),
        )

    def slack_on_screen(self, family: int, day: Run) -> Floats:
        """Each fire's least slack on the screen. It is infinite in a family that is not screened."""
        events = self._indexed[family]
        if family not in self._fires.active_set.screened_families:
            return np.full(len(events.family), np.inf)
        with self._opened.engine(events.family.loading, day) as engine:
            return slack_on_screen(events, engine.run(Detail.DEMANDS))

    def outages_in_epanet(self, day: Run) -> Iterator[EventRun]:
        for family in range(len(self._fires.families), len(self._indexed)):
            yield from self.in_epanet(family, day, range(len(self._inlets)))

    def in_epanet(self, family: int, day: Run, numbers: Iterable[int]) -> Iterator[EventRun]:
        """Run some events of a family. The families of fires come first, and then those of lost inlets."""
        events = self._indexed[family]
        cases = events.family
        element = events.limits.element
        with self._opened.engine(cases.loading, day) as engine:
            for number in numbers:
                event = cases.events[number]
                today = self._fires.today[family].fires[number] if event.hydrant else None
                words = f"the {event.words}" if today else f"the loss of inlet {event.closed}"
                words += cases.name_suffix + (_AT_REDUCED_FLOW if today and today.is_reduced else "")
                run = run_event(engine, event, Detail.FLOWS, partial(self._opened.engine, day=day))
                judged = events.judged(number, run, today.case if today else None)
                if fault := judged.case.fault_in(run):
                    yield EventRun(words, judged, np.full(len(self._junctions), -CUT_OFF_HEAD), fault)
                    continue
                if_cut_off = np.where(events.supplied_in(number)[element], -CUT_OFF_HEAD, np.inf)
                slack = np.where(run.cut_off[0, element], if_cut_off, judged.slack)
                by_junction = group_minimum(self._junction_of_limit[family], slack, len(self._junctions))
                yield EventRun(words, judged, by_junction, "")

    def _margins_of(self, event: EventRun) -> EventMargins:
        return self._margins_from(event.slack, None if event.fault else event.judged.run)

    def _margins_from(self, slack: Floats, run: Run | None = None) -> EventMargins:
        """With no run, the valves count as wide open."""
        spare = group_minimum(self._zone, slack, self._zone_count)[None]
        if run is None:
            return EventMargins(slack, spare, np.zeros((1, len(self._opened.valve_links))))
        return EventMargins(slack, spare, self._opened.head_in_hand(run.head, run.flow))

    @cached_property
    def _screens(self) -> list[EventScreen]:
        pattern = pattern_of(self._network)
        of_fires = self._indexed[: len(self._fires.families)]
        return [EventScreen(events, pattern, np.arange(len(events.family))) for events in of_fires]

    def _screened(self, family: int, day: Run, fires: Ints) -> Iterator[EventMargins]:
        screen = self._screens[family]
        junction_of_limit = self._junction_of_limit[family]
        with self._opened.engine(screen.events.family.loading, day) as engine:
            run = engine.run(Detail.DEMANDS)
            sizes = (engine.length, engine.diameter.copy(), engine.roughness)
        if run.fault_code:
            count = len(fires)
            yield EventMargins(
                np.full(len(self._junctions), -CUT_OFF_HEAD),
                np.full((count, self._zone_count), -CUT_OFF_HEAD),
                np.zeros((count, len(self._opened.valve_links))),
            )
            return
        moment = screen.solver.start_from(run, *sizes)
        for _, states, slack in screen.batches(moment, fires, self._network.diameter):
            yield EventMargins(
                slack=group_minimum(junction_of_limit, slack.min(axis=1).astype(float), len(self._junctions)),
                spare=least_by_group(self._zone[junction_of_limit], slack, self._zone_count).T,
                drop=self._opened.head_in_hand(states.head.T, states.flow.T),
            )
