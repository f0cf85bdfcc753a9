"""The process that holds SWMM, apart from the search, so that a crash or a hang costs one run.

It takes requests on standard input and works in its current folder. Elements go by index, because the
engine's binding fails on a name that is not UTF-8. Figures are in the file's own units.
"""

import math
import os
import pickle
import shutil
import sys
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from .gauges import DrainGauge, OutfallGauge, Recession

_FILES = ("model.inp", "model.rpt", "model.out")
PROGRESS_FILE = "progress.txt"
_DAY = 86400.0
_WORTH_A_SAMPLE = 0.05  # a change in the outflow or in a tank's depth, as a share of its greatest
_MOST_SAMPLES = 5000  # that such changes may ask for

# The toolkit's codes.
_GAUGE, _NODE = 0, 2
_INFLOW, _OUTFLOW, _OVERFLOW, _DEPTH, _LATERAL_INFLOW = 0, 1, 4, 5, 7
_FULL_DEPTH = 1


@dataclass(frozen=True)
class Request:
    text: bytes
    simulate: bool = True  # False: only open the file and measure its nodes
    through_pyswmm: bool = False  # as a user's script would run it
    look_every: float = math.inf  # seconds between samples, and between the checks that may end the run
    watched: tuple[int, ...] = ()  # nodes whose draining is timed, and whose flows and depth are sampled
    gauge_outfalls: bool = True
    tells_progress: bool = False  # by writing the seconds done into PROGRESS_FILE at each sample
    keep_outflow: bool = False  # of every step
    give_up_above: float = math.inf  # flood volume
    give_up_after: float = 0.0  # seconds
    settle_after: float = math.inf  # seconds from which it ends once all have drained and none floods
    dry_after: float = math.inf  # seconds from which no rain falls
    fed: tuple[int, ...] = ()  # nodes with an inflow of their own, which from then on only recedes


@dataclass
class Reply:
    refusal: bytes = b""  # SWMM's report, if it failed
    nodes: list[tuple[float, ...]] = field(default_factory=list)
    lost: float = 0.0
    from_rain: float = 0.0
    continuity_error: float = 0.0
    gave_up: bool = False
    times: list[float] = field(default_factory=list)
    samples: list[list[float]] = field(default_factory=list)  # flooding so far, outflow, then the watched
    outfalls: list[OutfallGauge] = field(default_factory=list)
    drains: list[DrainGauge] = field(default_factory=list)
    every_outflow: "array[float]" = field(default_factory=lambda: array("d"))  # time, flow, time, ...


def answer(request: Request) -> Reply:
    from swmm.toolkit import solver

    reply = Reply()
    Path(_FILES[0]).write_bytes(request.text)
    try:
        with (_in_pyswmm if request.through_pyswmm else _in_toolkit)(solver) as steps:
            try:
                if request.simulate:
                    _Simulation(solver, request, reply).run(steps)
                else:
                    nodes = range(solver.project_get_count(_NODE))
                    reply.nodes = [tuple(solver.node_get_parameter(i, k) for k in range(5)) for i in nodes]
            finally:
                solver.swmm_end()
            reply.continuity_error = solver.swmm_get_mass_balance()[1]
    except Exception as error:  # the binding raises the base class
        report = Path(_FILES[1])
        reply.refusal = (report.read_bytes() if report.exists() else b"") + f"\n\n{error}".encode()
    return reply


@contextmanager
def _in_toolkit(solver: Any) -> Iterator[Iterator[float]]:
    """A started run, as the days that have passed after each step but the last."""
    try:
        solver.swmm_open(*_FILES)
        solver.swmm_start(0)  # missing side files show only now
        yield iter(solver.swmm_step, 0.0)  # striding would shorten steps, and so change the result
    finally:
        solver.swmm_close()


@contextmanager
def _in_pyswmm(solver: Any) -> Iterator[Iterator[float]]:
    from pyswmm import Simulation

    with Simulation(*_FILES) as simulation:
        simulation.start()
        start = simulation.start_time
        yield ((simulation.current_time - start).total_seconds() / _DAY for _ in simulation)


class _Simulation:
    def __init__(self, solver: Any, request: Request, reply: Reply) -> None:
        from swmm.toolkit.shared_enum import NodeType

        self._solver, self._request, self._reply = solver, request, reply
        self._nodes = range(solver.project_get_count(_NODE))
        if request.gauge_outfalls:
            reply.outfalls = [
                OutfallGauge(i) for i in self._nodes if solver.node_get_type(i) == NodeType.OUTFALL
            ]
        reply.drains = [
            DrainGauge(i, solver.node_get_parameter(i, _FULL_DEPTH), solver.node_get_result(i, _DEPTH))
            for i in request.watched
        ]
        self._recessions: list[Recession] | None = None
        self._last_step = 0.0
        self._outflow = self._top_outflow = 0.0

    def run(self, steps: Iterator[float]) -> None:
        request, reply = self._request, self._reply
        is_gauged = bool(reply.outfalls or reply.drains)
        due = 0.0
        for days in steps:
            now = days * _DAY
            has_changed = is_gauged and self._read_gauges(now)
            if now >= request.dry_after:
                self._hold_off_the_next_storm()
            if now >= due or has_changed:
                due = (now // request.look_every + 1) * request.look_every
                self._sample(now)
                if self._may_end(now):
                    break
        else:
            start, end = (datetime(*self._solver.simulation_get_datetime(i)) for i in (0, 1))
            self._read_gauges((end - start).total_seconds())
        # The statistics are gone once the run is ended, and the continuity error is not there before.
        for i in self._nodes:
            found = self._solver.node_get_stats(i)
            reply.nodes.append((found.volFlooded, found.maxPondedVol, found.maxDepth, found.maxInflow))
        totals = self._solver.system_get_routing_totals()
        reply.lost = totals.flooding
        reply.from_rain = totals.wwInflow + totals.iiInflow + totals.gwInflow

    def _read_gauges(self, now: float) -> bool:
        """Whether so much has changed since the last sample that a hydrograph needs another."""
        reply, result = self._reply, self._solver.node_get_result
        outflow = 0.0
        for outfall in reply.outfalls:
            outfall.read(result(outfall.node, _INFLOW), result(outfall.node, _OUTFLOW), now - self._last_step)
            outflow += outfall.flow
        for drain in reply.drains:
            drain.read(result(drain.node, _DEPTH), now)
        self._last_step = now
        self._outflow = outflow
        if outflow > self._top_outflow:
            self._top_outflow = outflow
        if self._request.keep_outflow:
            reply.every_outflow.extend((now, outflow))
        if not 0 < len(reply.samples) < _MOST_SAMPLES:
            return False
        last = reply.samples[-1]
        for i, drain in enumerate(reply.drains):
            if abs(drain.depth - last[4 + 3 * i]) > _WORTH_A_SAMPLE * drain.full_depth:
                return True
        return abs(outflow - last[1]) > _WORTH_A_SAMPLE * self._top_outflow

    def _sample(self, now: float) -> None:
        result = self._solver.node_get_result
        sample = [self._solver.system_get_routing_totals().flooding, self._outflow]
        sample += [result(i, k) for i in self._request.watched for k in (_INFLOW, _OUTFLOW, _DEPTH)]
        self._reply.times.append(now)
        self._reply.samples.append(sample)
        if self._request.tells_progress:
            with suppress(OSError):  # it is being read
                Path(PROGRESS_FILE).write_text(f"{now:.0f}\n")

    def _may_end(self, now: float) -> bool:
        request, reply = self._request, self._reply
        reply.gave_up = reply.samples[-1][0] > request.give_up_above and now >= request.give_up_after
        if reply.gave_up or now < request.settle_after:
            return reply.gave_up
        is_draining = any(one.top for one in reply.drains)
        return not (is_draining or any(self._solver.node_get_result(i, _OVERFLOW) for i in self._nodes))

    def _hold_off_the_next_storm(self) -> None:
        solver = self._solver
        if self._recessions is None:
            self._recessions = [Recession(node) for node in self._request.fed]
            for gauge in range(solver.project_get_count(_GAUGE)):
                solver.raingage_set_precipitation(gauge, 0.0)
        for recession in self._recessions:
            recession.read(solver.node_get_result(recession.node, _LATERAL_INFLOW))
            solver.node_set_total_inflow(recession.node, recession.correction)


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # SWMM prints
    folder = Path.cwd()
    try:
        while True:
            pickle.dump(answer(pickle.load(sys.stdin.buffer)), replies)
            replies.flush()
    except (EOFError, OSError):  # the parent was killed, and cannot clear its folder away
        os.chdir(folder.parent)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)
