"""The fast solver solves many events at once, and only the pairs of event and limit that matter are kept.

Of the many pairs, it keeps each event's tightest limit of each kind, and each limit's worst event. These are
the watched pairs. Each has a fixed place, whichever event or limit fills it, so a search can treat them as so
many limits of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles, compiled
from headworks.simulators.epanet.connectivity import Graph, graph_of
from headworks.simulators.epanet.event_newton import EventStates
from headworks.simulators.epanet.event_solver import BATCH, EventSolver, SolvedMoment
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.sparse import Pattern, pattern_of

from ..loading_cases import CUT_OFF_HEAD, HEAD_PER_VELOCITY, LimitArrays, LimitKind
from .cases import IndexedEvents

MARGIN = 1e-3  # metres that every limit is tightened by, since EPANET stops iterating sooner or later

_MOST_BATCHES_KEPT = 5
_KINDS = 3  # least pressure, greatest pressure and greatest velocity
_MIN_PRESSURE = int(LimitKind.MIN_PRESSURE)
_MAX_PRESSURE = int(LimitKind.MAX_PRESSURE)


class WatchedPairs(NamedTuple):
    """The places run by kind and event, and then by limit. An idle place has infinite slack."""

    event: Ints
    limit: Ints
    slack: Floats


@dataclass(frozen=True, eq=False)
class Screening:
    """What the screen finds for one design, in all events or in some."""

    screen: "EventScreen"
    moment: SolvedMoment
    pairs: WatchedPairs
    solved: list[tuple[Ints, EventStates]]  # by batch, if it is of few enough events to keep them

    @property
    def _of_events(self) -> Floats:
        count = len(self.screen.events.family)
        return self.pairs.slack[: _KINDS * count].reshape(_KINDS, count)

    @property
    def slack_by_event(self) -> Floats:
        return np.asarray(self._of_events.min(axis=0))

    @property
    def shortfall(self) -> float:
        return -float(np.minimum(self._of_events, 0).sum())

    def states(self, events: Ints) -> Iterator[tuple[Ints, EventStates]]:
        """Solved batches that hold these events, which must be among those that were screened."""
        if self.solved:
            yield from self.solved
            return
        for batch in _batches_of(events):
            yield batch, self.screen.solver.solve(self.moment, batch)


def _batches_of(events: Ints) -> list[Ints]:
    return [events[first : first + BATCH] for first in range(0, len(events), BATCH)]


class EventScreen:
    def __init__(self, events: IndexedEvents, pattern: Pattern, screened: Ints) -> None:
        """`screened` are the events to solve. The places of the other events stay idle."""
        family = events.family
        network = events.network
        self.events = events
        self.solver = EventSolver(network, pattern, family.events)
        self.pair_count = _KINDS * len(family) + len(events.limits.kind)
        self.screened = screened
        self._graph = graph_of(network)

        kind, element, _ = events.limits
        is_at_node = kind <= LimitKind.MAX_PRESSURE
        must_be_supplied = (kind == LimitKind.MIN_PRESSURE) & events.supplied[element * is_at_node]
        must_be_supplied[events.common_count :] = True
        must_be_supplied &= not family.loading.allows_isolation
        self._slack_if_cut_off = np.where(must_be_supplied, -CUT_OFF_HEAD, np.inf)
        self._min_pressure_of_node = np.full(len(network.nodes), -1)
        minima = np.flatnonzero(kind[: events.common_count] == LimitKind.MIN_PRESSURE)
        self._min_pressure_of_node[element[minima]] = minima

    def screen(
        self,
        run: Run,
        length: Floats,
        diameter: Floats,
        roughness: Floats,
        bore: Floats,
        among: Ints | None = None,
    ) -> Screening:
        """`run` is EPANET's run of these sizes with no event. Velocities use the diameters `bore`."""
        events = self.events
        limits = events.limits
        moment = self.solver.start_from(run, length, diameter, roughness)
        event, limit = np.zeros((2, self.pair_count), np.int64)
        pairs = WatchedPairs(event, limit, np.full(self.pair_count, np.inf))
        is_shielded = np.zeros(len(limits.kind), dtype=bool)
        among = self.screened if among is None else among
        solved = []
        for batch, states, slack in self.batches(moment, among, bore):
            if len(among) <= _MOST_BATCHES_KEPT * BATCH:
                solved.append((batch, states))
            _watch_events(limits.kind, batch, slack, pairs)
            layout = (self._graph, events.network.start, self._min_pressure_of_node)
            _watch_limits(limits, batch, slack, states.flow, *layout, pairs, is_shielded)
        _leave_repeats_idle(limits.kind, is_shielded, pairs)
        return Screening(self, moment, pairs, solved)

    def batches(
        self, moment: SolvedMoment, events: Ints, bore: Floats
    ) -> Iterator[tuple[Ints, EventStates, Singles]]:
        """Solve the events. Each batch comes with its heads and flows, and with its table of slack."""
        for batch in _batches_of(events):
            states = self.solver.solve(moment, batch)
            yield batch, states, self.slack_table(batch, states, bore)

    def slack_table(self, batch: Ints, states: EventStates, bore: Floats) -> Singles:
        """The slack by limit and event of the batch."""
        events = self.events
        own_limit = events.own_limit[batch]
        slack = _slack_table(
            events.limits, events.common_count, own_limit, self._slack_if_cut_off, bore, states
        )
        if (allowance := events.allowance) is not None:
            _add_allowance(allowance.indptr, allowance.indices, allowance.data, batch, slack)
        return slack


def unchanged_moment(solver: EventSolver, run: Run) -> SolvedMoment:
    """Start the solver from a run with no event, in which every pipe is as the model has it."""
    network = run.network
    return solver.start_from(run, network.length, network.signed_diameter, network.roughness)


def slack_on_screen(events: IndexedEvents, without_event: Run) -> Floats:
    """Each event's least slack as the screen finds it, with every pipe as the model has it."""
    family = events.family
    if without_event.fault_code:
        return np.full(len(family), -np.inf)
    network = events.network
    screen = EventScreen(events, pattern_of(network), np.arange(len(family)))
    length = network.length * family.loading.friction_factor
    sizes = (length, network.signed_diameter, network.roughness, network.diameter)
    return screen.screen(without_event, *sizes).slack_by_event


@compiled
def _add_allowance(first: Ints, limit: Ints, extra_slack: Floats, batch: Ints, table: Singles) -> None:
    for k in range(len(batch)):
        for entry in range(first[batch[k]], first[batch[k] + 1]):
            table[limit[entry], k] += extra_slack[entry]


@compiled
def _slack_table(
    limits: LimitArrays,
    common_count: int,
    own_limit: Ints,
    slack_if_cut_off: Floats,
    bore: Floats,
    states: EventStates,
) -> Singles:
    """An event that the solver could not solve breaks every limit."""
    count = len(own_limit)
    table = np.empty((len(limits.kind), count), np.float32)
    for limit in range(len(limits.kind)):
        slack = table[limit]
        element = limits.element[limit]
        if limits.kind[limit] <= _MAX_PRESSURE:
            sign = np.float32(1 if limits.kind[limit] == _MIN_PRESSURE else -1)
            bound = np.float32(limits.bound[limit] + sign * MARGIN)
            if_cut_off = np.float32(slack_if_cut_off[limit])
            head = states.head[element]
            is_cut_off = states.is_cut_off[element]
            for k in range(count):
                spare = sign * (head[k] - bound)
                spare = np.float32(-CUT_OFF_HEAD) if np.isnan(spare) else spare
                slack[k] = if_cut_off if is_cut_off[k] else spare
        else:
            at_rest = np.float32(HEAD_PER_VELOCITY * limits.bound[limit] - MARGIN)
            per_flow = np.float32(HEAD_PER_VELOCITY / max(np.pi / 4 * bore[element] ** 2, 1e-12))
            flow = states.flow[element]
            for k in range(count):
                slack[k] = at_rest - per_flow * abs(flow[k])
        if limit >= common_count:
            for k in range(count):
                slack[k] = slack[k] if own_limit[k] == limit else np.float32(np.inf)
    return table


@compiled
def _watch_events(kind: Ints, batch: Ints, table: Singles, pairs: WatchedPairs) -> None:
    event_count = (len(pairs.slack) - len(kind)) // _KINDS
    least = np.full((_KINDS, len(batch)), np.inf, np.float32)
    tightest = np.zeros((_KINDS, len(batch)), np.int32)
    for limit in range(len(kind)):
        group = min(kind[limit], _KINDS - 1)
        slack = table[limit]
        least_so_far = least[group]
        tightest_so_far = tightest[group]
        for k in range(len(batch)):
            if slack[k] < least_so_far[k]:
                tightest_so_far[k] = limit
                least_so_far[k] = slack[k]
    for group in range(_KINDS):
        for k in range(len(batch)):
            place = group * event_count + batch[k]
            pairs.event[place] = batch[k]
            pairs.limit[place] = tightest[group, k]
            pairs.slack[place] = least[group, k]


@compiled
def _watch_limits(
    limits: LimitArrays,
    batch: Ints,
    table: Singles,
    flow: Singles,
    graph: Graph,
    start: Ints,
    min_pressure_of_node: Ints,
    pairs: WatchedPairs,
    is_shielded: Flags,
) -> None:
    """A junction is shielded if a tighter one just downstream would fail first."""
    first_place = len(pairs.slack) - len(limits.kind)
    for limit in range(len(limits.kind)):
        place = first_place + limit
        slack = table[limit]
        least = np.float32(pairs.slack[place])
        tighter = 0
        for k in range(len(batch)):
            tighter += slack[k] < least
        if not tighter:
            continue
        worst = 0
        for k in range(len(batch)):
            if slack[k] < least:
                least = slack[k]
                worst = k
        pairs.event[place] = batch[worst]
        pairs.limit[place] = limit
        pairs.slack[place] = least

        is_shielded[limit] = False
        node = limits.element[limit]
        if limits.kind[limit] == _MIN_PRESSURE:
            for arc in range(graph.first[node], graph.first[node + 1]):
                neighbour_limit = min_pressure_of_node[graph.arcs[arc, 0]]
                link = graph.arcs[arc, 1]
                outflow = flow[link, worst] if start[link] == node else -flow[link, worst]
                if outflow > 0 and neighbour_limit >= 0 and table[neighbour_limit, worst] < least:
                    is_shielded[limit] = True


@compiled
def _leave_repeats_idle(kind: Ints, is_shielded: Flags, pairs: WatchedPairs) -> None:
    """Leave a limit's place idle if it is shielded, or is already the tightest of its worst event."""
    first_place = len(pairs.slack) - len(kind)
    for limit in range(len(kind)):
        place_of_event = pairs.event[first_place + limit] + min(kind[limit], _KINDS - 1) * (
            first_place // _KINDS
        )
        if is_shielded[limit] or pairs.limit[place_of_event] == limit:
            pairs.slack[first_place + limit] = np.inf
