"""How far a partition's valves must be raised for the fires, and for the loss of any one inlet.

The fast solver takes each event with the valves in place, at the settings that an ordinary day needs. Raising
all valves of a zone alike lifts its heads alike, until a valve is wide open.

With some of a zone's valves wide open and others not, the solver settles slowly, and a search would live on
its error. Such an event is solved again with all of them wide open. Taking the same head off at each then
changes no flow, which gives each valve its setting.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles
from headworks.simulators.epanet.engines import run_within
from headworks.simulators.epanet.event_newton import EventStates
from headworks.simulators.epanet.event_solver import EventSolver, SolvedMoment
from headworks.simulators.epanet.event_stations import Stations, head_taken_off, with_stations
from headworks.simulators.epanet.events import Event
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.sparse import pattern_of

from ...service.events.screen import EventScreen, unchanged_moment
from ...service.loading_cases import CUT_OFF_HEAD
from ..graph import least_by_group
from ..partition import Inlets
from ..problem import ZoningProblem

_LEAST_FLOW = 1e-9  # m3/s, so that an idle inlet still has a weight
_LEAST_SHARE = 1e-3  # an inlet with a smaller share of its zone's water counts as shut
_WIDE_OPEN = 1e4  # metres of head, that no valve holds
_CLEARANCE = 0.02  # metres above its outlet's head, that a valve is set to if it is to stand wide open


class Valving(NamedTuple):
    """A partition with its valves set for an ordinary day."""

    closed: Ints  # links
    inlets: Inlets
    stations: Stations
    zone: Ints  # by junction
    flow: Floats  # by link, with no event


class FireRoom(NamedTuple):
    """The slack in each fire, once the valves are raised."""

    at_hydrant: Floats
    least: Floats  # at any junction


class EventNeeds(NamedTuple):
    lift: Floats  # by inlet: what its valve must be raised by
    slack: Floats  # by junction, the least in any of the events, after that
    room: FireRoom  # of the fires that were solved


class _Solved(NamedTuple):
    """A batch of solved events. The last three fields are by inlet and event."""

    slack: Singles | Floats  # by limit and event
    junction: Ints  # of each limit
    outlet_head: Floats
    taken_off: Floats
    flow: Floats


class _Outcome(NamedTuple):
    """All the batches together: first the fires, and then the lost inlets."""

    batches: list[_Solved]
    spare: Floats  # the least slack by label and event, with what a zone must pass on to others
    outlet_head: Floats
    taken_off: Floats
    share: Floats  # of its zone's water, by inlet and event


class EventPreviewer:
    """It knows only the fires that hold on the screen today, and numbers them through all families."""

    def __init__(self, problem: ZoningProblem) -> None:
        network = problem.model.network
        self._network = network
        pattern = pattern_of(network)
        fires = problem.fires
        self._screens = [
            EventScreen(family.cases.indexed, pattern, np.flatnonzero(family.slack_on_screen >= 0))
            for family in fires.today
        ]
        self._fire_moments = [
            unchanged_moment(screen.solver, family.without_fire)
            for screen, family in zip(self._screens, fires.today, strict=True)
        ]
        numbered = [(family, fire) for family, screen in enumerate(self._screens) for fire in screen.screened]
        self._family, self._fire = np.array(numbered, np.int64).reshape(-1, 2).T
        hydrants = [fires.families[family].events[fire].hydrant for family, fire in numbered]
        self.hydrant = np.array([network.node_index[name] for name in hydrants], np.int64)  # by fire
        self.slack_today = np.array([fires.today[family].fires[fire].slack for family, fire in numbered])
        self.is_sampled = np.array([fires.today[family].is_sampled[fire] for family, fire in numbered], bool)

        self._outage_solver = EventSolver(network, pattern, [Event()])
        at_peaks = [Loading(start=time, duration=0.0, full_demand=True) for time in problem.outage_times]
        runs = [run_within(problem.model, loading, problem.base.today_steps) for loading in at_peaks]
        self._outage_moments = [unchanged_moment(self._outage_solver, run) for run in runs]
        self._outage_head = problem.outage_floor + network.elevation[: network.junctions]

    def needs(self, valving: Valving, fires: Ints, margin: Floats) -> EventNeeds:
        """Solve these fires, given in rising order, and each lost inlet. `margin` is by junction."""
        inlets = valving.inlets
        first = self._outcome(valving, fires, margin)
        if first is None:
            nothing = np.empty(0)
            return EventNeeds(
                np.zeros(len(inlets.zone)), np.full(len(margin), np.inf), FireRoom(nothing, nothing)
            )

        need = np.maximum(-first.spare, 0)[inlets.zone]  # by inlet and event
        has_company = np.bincount(inlets.zone)[inlets.zone] > 1
        opens_wide = (
            has_company[:, None] & (need + _CLEARANCE > first.taken_off) & (first.share > _LEAST_SHARE)
        )
        is_rough = _feeds(inlets, len(first.spare)) @ opens_wide  # by label and event
        is_exact = np.logical_not(is_rough.sum(axis=0))  # by event
        lift = np.where(is_rough[inlets.zone], 0.0, need).max(axis=1)
        slack, room = self._after(first, valving, _rise(first, inlets, lift), fires, is_exact)
        if not is_rough.any():
            return EventNeeds(lift, slack, room)

        again = np.flatnonzero(~is_exact[: len(fires)])
        is_opened = is_rough.sum(axis=1)[inlets.zone] > 0
        second = self._with_valves_wide_open(valving, lift, is_opened, fires[again], margin)
        room.at_hydrant[again] = second.room.at_hydrant
        room.least[again] = second.room.least
        return EventNeeds(second.lift, np.minimum(slack, second.slack), room)

    def _with_valves_wide_open(
        self, valving: Valving, lift: Floats, is_opened: Flags, fires: Ints, margin: Floats
    ) -> EventNeeds:
        """Solve the fires again with some inlets wide open. The other inlets keep their `lift`."""
        zone = valving.inlets.zone
        by_day = valving.stations.held_head
        stations = valving.stations._replace(held_head=np.where(is_opened, _WIDE_OPEN, by_day + lift))
        outcome = self._outcome(valving._replace(stations=stations), fires, margin)
        assert outcome
        spare = np.maximum(outcome.spare, 0)
        needed_head = (outcome.outlet_head - spare[zone]).max(axis=1) + _CLEARANCE
        lift = np.where(is_opened, np.maximum(lift, needed_head - by_day), lift)
        # Only the events that set a valve may show no slack, or the watch could not tell them from the rest.
        taken_off = outcome.outlet_head - (by_day + lift)[:, None]
        fall = np.zeros(spare.shape)
        np.maximum.at(fall, zone[is_opened], taken_off[is_opened])
        slack, room = self._after(outcome, valving, -fall, fires, np.full(len(fall.T), True))
        return EventNeeds(lift, slack, room)

    def _outcome(self, valving: Valving, fires: Ints, margin: Floats) -> _Outcome | None:
        batches = [*self._solved_fires(valving, fires), *self._solved_outages(valving)]
        if not batches:
            return None
        if margin.any():
            batches = [one._replace(slack=one.slack - margin[one.junction, None]) for one in batches]
        inlets = valving.inlets
        labels = int(valving.zone.max()) + 1
        spare = np.hstack([least_by_group(valving.zone[one.junction], one.slack, labels) for one in batches])
        taken_off = np.hstack([one.taken_off for one in batches])
        share = np.maximum(np.hstack([one.flow for one in batches]), _LEAST_FLOW)
        feeds = _feeds(inlets, labels)
        share /= (feeds @ share)[inlets.zone]
        if inlets.supplier.any():
            in_hand = feeds @ (share * taken_off)
            for _ in range(labels):
                np.minimum.at(spare, inlets.supplier, (spare + in_hand)[inlets.zone])
        return _Outcome(batches, spare, np.hstack([one.outlet_head for one in batches]), taken_off, share)

    def _after(
        self, outcome: _Outcome, valving: Valving, rise: Floats, fires: Ints, counts: Flags
    ) -> tuple[Floats, FireRoom]:
        """Each junction's least slack in the events that count, once each label's heads have risen."""
        junctions = len(valving.zone)
        slack = np.full(junctions, np.inf)
        at_hydrant: list[float] = []
        least: list[float] = []
        first = 0
        for one in outcome.batches:
            events = slice(first, first + one.slack.shape[1])
            first = events.stop
            by_junction = least_by_group(one.junction, one.slack, junctions) + rise[valving.zone, events]
            slack = np.minimum(slack, by_junction[:, counts[events]].min(axis=1, initial=np.inf))
            if len(hydrants := self.hydrant[fires[events]]):
                at_hydrant += by_junction[hydrants, np.arange(len(hydrants))].tolist()
                least += by_junction.min(axis=0).tolist()
        return slack, FireRoom(np.array(at_hydrant), np.array(least))

    def _solved_fires(self, valving: Valving, fires: Ints) -> Iterator[_Solved]:
        for family, screen in enumerate(self._screens):
            own = self._fire[fires[self._family[fires] == family]]
            if not len(own):
                continue
            moment = with_stations(self._fire_moments[family], valving.closed, valving.stations, valving.flow)
            for _, states, slack in screen.batches(moment, own, self._network.diameter):
                yield _solved(slack, screen.events.limits.element, moment, valving, states)

    def _solved_outages(self, valving: Valving) -> Iterator[_Solved]:
        if not len(valving.stations.pipe):
            return
        junctions = np.arange(self._network.junctions)
        for today in self._outage_moments:
            moment = with_stations(today, valving.closed, valving.stations, valving.flow)
            states = self._outage_solver.solve_outages(moment, valving.stations.pipe)
            slack = np.nan_to_num(states.head[junctions] - self._outage_head[:, None], nan=-CUT_OFF_HEAD)
            slack[states.is_cut_off[junctions]] = np.inf
            yield _solved(np.clip(slack, -CUT_OFF_HEAD, CUT_OFF_HEAD), junctions, moment, valving, states)


def _solved(
    slack: Singles | Floats, junction: Ints, moment: SolvedMoment, valving: Valving, states: EventStates
) -> _Solved:
    pipes = valving.stations.pipe
    by_inlet = (
        states.head[valving.stations.outlet],
        head_taken_off(moment, len(pipes), states),
        states.flow[pipes],
    )
    return _Solved(slack, junction, *(np.nan_to_num(values.astype(float)) for values in by_inlet))


def _feeds(inlets: Inlets, label_count: int) -> Flags:
    """Whether an inlet feeds a label, with a row for each label."""
    return np.asarray(inlets.zone == np.arange(label_count)[:, None])


def _rise(outcome: _Outcome, inlets: Inlets, lift: Floats) -> Floats:
    """What each label's heads gain in each event. A valve passes on no more than it takes off."""
    feeds = _feeds(inlets, len(outcome.spare))
    rise = np.zeros(outcome.spare.shape)
    for _ in range(len(rise) if inlets.supplier.any() else 1):
        rise = feeds @ (outcome.share * np.minimum(lift[:, None], outcome.taken_off + rise[inlets.supplier]))
    return rise
