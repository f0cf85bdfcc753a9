"""The process that holds SWMM, apart from the search, so that a crash or a hang costs one run.

It takes requests from its parent and works in its current folder. Elements go by index, because the
engine's binding fails on a name that is not UTF-8. Figures are in the file's own units.
"""

import math
import pickle
from array import array
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..children import Parent
from ..folders import ScratchError, require_room, writing_in
from .gauges import DrainGauge, OutfallGauge, Recession

_MODEL_FILE = "model.inp"
_REPORT_FILE = "model.rpt"
_FILES = (_MODEL_FILE, _REPORT_FILE, "model.out")
PROGRESS_FILE = "progress.txt"
_DAY = 86400.0
_WORTH_A_SAMPLE = 0.05  # a change in the outflow or in a tank's depth, as a share of its greatest
_MOST_SAMPLES = 5000  # beyond this number, such changes add no samples

# The toolkit's codes: of kinds of element, a node's results, its parameters, and the period's ends.
_RAIN_GAUGE = 0
_NODE = 2
_LINK = 3
_LINK_FLOW = 0
_LINK_VOLUME = 2
_INFLOW = 0
_OUTFLOW = 1
_NODE_VOLUME = 3
_OVERFLOW = 4
_DEPTH = 5
_LATERAL_INFLOW = 7
_INVERT = 0
_FULL_DEPTH = 1
_SURCHARGE_DEPTH = 2
_PONDED_AREA = 3
_START = 0
_END = 1

# A sample holds these two figures, and then three of each watched node.
LOST_SO_FAR, TOTAL_OUTFLOW, _FIRST_WATCHED = range(3)
_OF_WATCHED = (_INFLOW, _OUTFLOW, _DEPTH)
_FIRST_DEPTH = _FIRST_WATCHED + _OF_WATCHED.index(_DEPTH)

# Starts an opened run, and gives the days that have passed after each step but the last.
_Start = Callable[[], Iterator[float]]


def columns_of_watched(place: int) -> slice:
    """The columns of a sample with the inflow, outflow and depth of the watched node in that place."""
    first = _FIRST_WATCHED + place * len(_OF_WATCHED)
    return slice(first, first + len(_OF_WATCHED))


class NodeDimensions(NamedTuple):
    invert: float
    full_depth: float
    surcharge_depth: float
    ponded_area: float


@dataclass(frozen=True)
class Watch:
    """What to sample during a run, and when to end it early."""

    nodes: Sequence[str] = ()
    samples: int = 100  # over the period, and more where the flows change fast
    give_up_above: float = math.inf  # m3 of flooding
    give_up_after: float = 0.0  # seconds
    settle_after: float = math.inf  # seconds from which to stop once the nodes have drained, and none floods
    dry_after: float = math.inf  # seconds from which no rain falls, and no inflow rises anew
    snapshots: int = 0  # the number of snapshots of the whole network, for a recording
    outfalls: bool = True  # gauge the outfalls; if not, a run is faster but a tide counts as outflow
    every_outflow: bool = False  # keep the outflow of each routing step
    through_pyswmm: bool = False  # as a user's script would run it
    tells_progress: bool = False  # by writing the seconds done into PROGRESS_FILE at each sample


@dataclass(frozen=True)
class Request:
    text: bytes
    watch: Watch | None = None  # with none, the file is only opened and its nodes are measured
    period: float = 0.0  # the seconds over which the samples and snapshots are spread
    volume_unit: float = 1.0  # the file's, in m3
    watched: tuple[int, ...] = ()  # nodes whose draining is timed, and whose flows and depth are sampled
    fed: tuple[int, ...] = ()  # nodes with an inflow of their own, which only recedes after `dry_after`
    events: tuple[float, ...] = ()  # the seconds at which routing starts and stops in turn, if it ever stops


@dataclass
class Reply:
    is_refused: bool = False
    report: bytes = b""
    node_dimensions: list[NodeDimensions] = field(default_factory=list)
    outfall_nodes: frozenset[int] = frozenset()
    # By node: the flood volume, the greatest ponded volume, the peak depth and the peak inflow.
    node_statistics: list[tuple[float, ...]] = field(default_factory=list)
    lost: float = 0.0
    stored: float = 0.0  # in all nodes and links, as the period ended
    from_rain: float = 0.0
    continuity_error: float = 0.0
    gave_up: bool = False
    times: list[float] = field(default_factory=list)
    samples: list[list[float]] = field(default_factory=list)
    outfalls: list[OutfallGauge] = field(default_factory=list)
    drains: list[DrainGauge] = field(default_factory=list)
    every_outflow: "array[float]" = field(default_factory=lambda: array("d"))  # time, flow, time, ...
    # In each: the time, each node's lateral inflow, each node's depth, and each link's flow.
    snapshots: list["array[float]"] = field(default_factory=list)


def answer(request: Request, folder: Path) -> Reply:
    from swmm.toolkit import solver

    reply = Reply()
    with writing_in(folder):
        (folder / _MODEL_FILE).write_bytes(request.text)
    opened_run = _in_pyswmm if request.watch and request.watch.through_pyswmm else _in_toolkit
    message = b""
    try:
        with opened_run(solver) as start:
            try:
                steps = start()  # missing side files show only now
            finally:
                require_room(folder)  # SWMM has just written its rain and inflows, and will read them back
            try:
                _measure_nodes(solver, reply)
                if request.watch:
                    _Simulation(solver, request, request.watch, reply).run(steps)
            finally:
                solver.swmm_end()
                require_room(folder)  # before closing frees the room that those took
            _, reply.continuity_error, _ = solver.swmm_get_mass_balance()  # of runoff, flow and quality
    except ScratchError:
        raise
    except Exception as error:  # the binding raises the base class
        require_room(folder)
        reply.is_refused = True
        message = f"\n\n{error}".encode()
    report = folder / _REPORT_FILE
    reply.report = (report.read_bytes() if report.exists() else b"") + message
    return reply


def _measure_nodes(solver: Any, reply: Reply) -> None:
    from swmm.toolkit.shared_enum import NodeType

    nodes = range(solver.project_get_count(_NODE))
    codes = (_INVERT, _FULL_DEPTH, _SURCHARGE_DEPTH, _PONDED_AREA)
    reply.node_dimensions = [
        NodeDimensions(*(solver.node_get_parameter(node, code) for code in codes)) for node in nodes
    ]
    reply.outfall_nodes = frozenset(node for node in nodes if solver.node_get_type(node) == NodeType.OUTFALL)


@contextmanager
def _in_toolkit(solver: Any) -> Iterator[_Start]:
    def start() -> Iterator[float]:
        solver.swmm_start(0)
        return iter(solver.swmm_step, 0.0)  # striding would shorten steps, and so change the result

    try:
        solver.swmm_open(*_FILES)
        yield start
    finally:
        solver.swmm_close()


@contextmanager
def _in_pyswmm(solver: Any) -> Iterator[_Start]:
    from pyswmm import Simulation

    def start() -> Iterator[float]:
        simulation.start()
        began = simulation.start_time
        return ((simulation.current_time - began).total_seconds() / _DAY for _ in simulation)

    with Simulation(*_FILES) as simulation:
        yield start


class _Simulation:
    def __init__(self, solver: Any, request: Request, watch: Watch, reply: Reply) -> None:
        self._solver = solver
        self._request = request
        self._watch = watch
        self._reply = reply
        self._nodes = range(solver.project_get_count(_NODE))
        self._links = range(solver.project_get_count(_LINK))
        if watch.outfalls:
            reply.outfalls = [OutfallGauge(node) for node in sorted(reply.outfall_nodes)]
        reply.drains = [
            DrainGauge(
                node, solver.node_get_parameter(node, _FULL_DEPTH), solver.node_get_result(node, _DEPTH)
            )
            for node in request.watched
        ]
        self._recessions: list[Recession] | None = None
        self._last_step = 0.0
        self._seconds_routed = 0.0
        self._outflow = 0.0
        self._peak_outflow = 0.0

    def run(self, steps: Iterator[float]) -> None:
        watch = self._watch
        sample_every = self._request.period / watch.samples
        record_every = self._request.period / watch.snapshots if watch.snapshots else math.inf
        is_gauged = bool(self._reply.outfalls or self._reply.drains)
        next_sample = 0.0
        next_snapshot = 0.0 if watch.snapshots else math.inf
        for days in steps:
            now = days * _DAY
            has_changed = is_gauged and self._read_gauges(now)
            if now >= watch.dry_after:
                self._hold_off_the_next_storm()
            if now >= next_snapshot:
                next_snapshot = (now // record_every + 1) * record_every
                self._take_snapshot(now)
            if now >= next_sample or has_changed:
                next_sample = (now // sample_every + 1) * sample_every
                self._sample(now)
                if self._may_end(now):
                    break
        else:
            start, end = (datetime(*self._solver.simulation_get_datetime(code)) for code in (_START, _END))
            self._read_gauges((end - start).total_seconds())
        if self._recessions is None:
            self._end_period()
        self._read_statistics()

    def _end_period(self) -> None:
        """Record the state at the end of the model's own period, since the run may go on beyond it."""
        reply = self._reply
        if not reply.outfalls:
            return
        for outfall in reply.outfalls:
            outfall.last_flow = outfall.flow
        solver = self._solver
        reply.stored = sum(solver.node_get_result(node, _NODE_VOLUME) for node in self._nodes)
        reply.stored += sum(solver.link_get_result(link, _LINK_VOLUME) for link in self._links)

    def _read_statistics(self) -> None:
        """Read the statistics, which SWMM discards when the run is ended."""
        reply = self._reply
        if self._links:
            reply.node_statistics = [
                (stats.volFlooded, stats.maxPondedVol, stats.maxDepth, stats.maxInflow)
                for stats in map(self._solver.node_get_stats, self._nodes)
            ]
        else:  # SWMM keeps none then, and crashes when it is asked for them
            reply.node_statistics = [(0.0, 0.0, 0.0, 0.0) for _ in self._nodes]
        totals = self._solver.system_get_routing_totals()
        reply.lost = totals.flooding
        reply.from_rain = totals.wwInflow + totals.iiInflow + totals.gwInflow

    def _read_gauges(self, now: float) -> bool:
        """Read the gauges, and return whether so much has changed that a hydrograph needs a new sample."""
        reply = self._reply
        result = self._solver.node_get_result
        outflow = 0.0
        events = self._request.events
        # Between events no water moves, though SWMM goes on giving the last flows.
        if not events or bisect(events, self._last_step) % 2:
            step = now - self._last_step
            self._seconds_routed += step
            for outfall in reply.outfalls:
                outfall.read(result(outfall.node, _INFLOW), result(outfall.node, _OUTFLOW), step)
                outflow += outfall.flow
            for drain in reply.drains:
                drain.read(result(drain.node, _DEPTH), self._seconds_routed)
        self._last_step = now
        self._outflow = outflow
        if outflow > self._peak_outflow:
            self._peak_outflow = outflow
        if self._watch.every_outflow:
            reply.every_outflow.extend((now, outflow))
        if not 0 < len(reply.samples) < _MOST_SAMPLES:
            return False
        last = reply.samples[-1]
        for place, drain in enumerate(reply.drains):
            last_depth = last[_FIRST_DEPTH + place * len(_OF_WATCHED)]
            if abs(drain.depth - last_depth) > _WORTH_A_SAMPLE * drain.full_depth:
                return True
        return abs(outflow - last[TOTAL_OUTFLOW]) > _WORTH_A_SAMPLE * self._peak_outflow

    def _sample(self, now: float) -> None:
        result = self._solver.node_get_result
        sample = [self._solver.system_get_routing_totals().flooding, self._outflow]
        sample += [result(node, code) for node in self._request.watched for code in _OF_WATCHED]
        self._reply.times.append(now)
        self._reply.samples.append(sample)
        if self._watch.tells_progress:
            with suppress(OSError):  # it is being read
                Path(PROGRESS_FILE).write_text(f"{now:.0f}\n")

    def _take_snapshot(self, now: float) -> None:
        solver = self._solver
        snapshot = array("d", [now])
        for code in (_LATERAL_INFLOW, _DEPTH):
            snapshot.extend([solver.node_get_result(node, code) for node in self._nodes])
        snapshot.extend([solver.link_get_result(link, _LINK_FLOW) for link in self._links])
        self._reply.snapshots.append(snapshot)

    def _may_end(self, now: float) -> bool:
        watch = self._watch
        reply = self._reply
        lost = reply.samples[-1][LOST_SO_FAR]
        if lost > watch.give_up_above / self._request.volume_unit and now >= watch.give_up_after:
            reply.gave_up = True
            return True
        if now < watch.settle_after or any(drain.is_filled for drain in reply.drains):
            return False
        return not any(self._solver.node_get_result(node, _OVERFLOW) for node in self._nodes)

    def _hold_off_the_next_storm(self) -> None:
        solver = self._solver
        if self._recessions is None:
            self._recessions = [Recession(node) for node in self._request.fed]
            for gauge in range(solver.project_get_count(_RAIN_GAUGE)):
                solver.raingage_set_precipitation(gauge, 0.0)
            self._end_period()
        for recession in self._recessions:
            recession.read(solver.node_get_result(recession.node, _LATERAL_INFLOW))
            solver.node_set_total_inflow(recession.node, recession.correction)


def serve(parent: Parent) -> None:
    folder = Path.cwd()
    while True:
        request = pickle.loads(parent.receive())
        try:
            parent.send(pickle.dumps(answer(request, folder)))
        except ScratchError as error:
            parent.send(pickle.dumps(error))
