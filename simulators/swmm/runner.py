"""The process that holds SWMM, apart from the search, so that a crash or a hang costs one run.

It takes requests on standard input and works in its current folder. Elements go by index, because the
engine's binding fails on a name that is not UTF-8. Figures are in the file's own units.
"""

import math
import os
import pickle
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_FILES = ("model.inp", "model.rpt", "model.out")
_DAY = 86400.0
DRAINED = 0.1  # of the depth that a node has free at the start


@dataclass(frozen=True)
class Request:
    text: bytes
    simulate: bool = True  # False: only open the file and measure its nodes
    look_every: float = math.inf  # seconds between samples, and between the checks that may end the run
    watched: tuple[int, ...] = ()  # nodes whose inflow, outflow and depth are sampled
    give_up_above: float = math.inf  # flood volume
    give_up_after: float = 0.0  # seconds
    settle_after: float = math.inf  # seconds from which the run ends once the watched nodes have drained


@dataclass
class Reply:
    refusal: bytes = b""  # SWMM's report, if it failed
    nodes: list[tuple[float, ...]] = field(default_factory=list)
    lost: float = 0.0
    continuity_error: float = 0.0
    gave_up: bool = False
    times: list[float] = field(default_factory=list)
    samples: list[list[float]] = field(default_factory=list)  # flooding so far, outflow, then the watched


def answer(request: Request) -> Reply:
    from swmm.toolkit import solver

    reply = Reply()
    Path(_FILES[0]).write_bytes(request.text)
    try:
        try:
            solver.swmm_open(*_FILES)
            nodes = range(solver.project_get_count(2))
            solver.swmm_start(0)  # missing side files show only now
            try:
                if request.simulate:
                    _simulate(solver, nodes, request, reply)
                else:
                    reply.nodes = [tuple(solver.node_get_parameter(i, k) for k in range(5)) for i in nodes]
            finally:
                solver.swmm_end()
            reply.continuity_error = solver.swmm_get_mass_balance()[1]
        finally:
            solver.swmm_close()
    except Exception as error:  # the binding raises the base class
        report = Path(_FILES[1])
        reply.refusal = (report.read_bytes() if report.exists() else b"") + f"\n\n{error}".encode()
    return reply


def _simulate(solver: Any, nodes: range, request: Request, reply: Reply) -> None:
    from swmm.toolkit.shared_enum import NodeType

    step, result = solver.swmm_step, solver.node_get_result
    outfalls = (
        [i for i in nodes if solver.node_get_type(i) == NodeType.OUTFALL]
        if request.look_every < math.inf
        else []
    )
    full, first = ([solver.node_get_parameter(i, k) for i in request.watched] for k in (1, 4))
    drained = [low + DRAINED * (high - low) for low, high in zip(first, full, strict=True)]
    due = 0.0
    while days := step():  # striding would shorten steps, and so change the result
        if days < due:
            continue
        now, flooded = days * _DAY, solver.system_get_routing_totals().flooding
        due = (now // request.look_every + 1) * request.look_every / _DAY
        sample = [flooded, sum(result(i, 0) for i in outfalls)]
        sample += [result(i, k) for i in request.watched for k in (0, 1, 5)]
        reply.times.append(now)
        reply.samples.append(sample)
        reply.gave_up = flooded > request.give_up_above and now >= request.give_up_after
        has_settled = now >= request.settle_after and all(map(float.__le__, sample[4::3], drained))
        if reply.gave_up or has_settled:
            break
    # The statistics are gone once the run is ended, and the continuity error is not there before.
    for i in nodes:
        found = solver.node_get_stats(i)
        reply.nodes.append((found.volFlooded, found.maxPondedVol, found.maxDepth, found.maxInflow))
    reply.lost = solver.system_get_routing_totals().flooding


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
