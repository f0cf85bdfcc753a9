"""Whole SWMM runs of edits of one model, with statistics from the first second."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats
from ..inp.document import Document
from ..run_count import count_runs
from . import hot_start, side_files
from .inlets import capture_nodes
from .network import node_names, node_rows_of
from .options import duration_of, event_times, options_of, units_of, with_options
from .process import Process, RunLostError
from .reports import Warnings, errors_in, warnings_of
from .runner import LOST_SO_FAR, PROGRESS_FILE, TOTAL_OUTFLOW, Reply, Request, columns_of_watched
from .runner import Watch as Watch  # callers may not import the runner
from .spares import SPARES

# Water quality does not affect the flows, and a late report start would hide flooding.
_FOR_A_RUN = {"THREADS": "1", "IGNORE_QUALITY": "YES", "REPORT_START_DATE": "", "REPORT_START_TIME": ""}
_LID_REPORT = 8  # the field of a row of [LID_USAGE] that names a file to write
_HANG_FACTOR = 30  # a run that takes this many times its usual time has hung
_LEAST_PATIENCE = 20.0  # seconds that any run may take
_ALLOWED_ERROR = 1.0  # per cent of continuity error that any run may have
_ERROR_BEYOND_TODAYS = 0.5  # per cent more than today's model, where that is worse


def _no_values() -> Floats:
    return np.empty(0)


def _no_rows() -> Floats:
    return np.empty((0, 2))


class Recording(NamedTuple):
    """Snapshots of the whole network, in SI. Each array has a row for each time."""

    times: Floats
    lateral_inflow: Floats  # by node: runoff, dry-weather flow and all else that comes by no link
    depth: Floats  # by node
    flow: Floats  # by link


@dataclass(frozen=True, eq=False)
class SwmmResults:
    """The results of one run, in SI. A run with a fault has no figures."""

    fault: str | None
    lost: float = 0.0  # flood water that left the system; the rest ponded and came back
    stored: float = 0.0  # in the sewer as the model's period ended, if the outfalls were watched
    from_rain: float = 0.0  # the runoff, infiltration and groundwater that reached the sewer
    continuity_error: float = 0.0  # per cent
    gave_up: bool = False  # it was stopped for flooding too much, so every figure is a lower bound
    warnings: Warnings = field(default_factory=Warnings)

    # By node
    nodes: tuple[str, ...] = ()
    flood: Floats = field(default_factory=_no_values)  # all that overflows, but for the backflow
    backflow: Floats = field(default_factory=_no_values)  # up through inlets, to flow on along the street
    ponded: Floats = field(default_factory=_no_values)  # the most that stood on the surface at once
    peak_depth: Floats = field(default_factory=_no_values)
    peak_inflow: Floats = field(default_factory=_no_values)  # at an outfall, of the water that leaves
    discharged: Floats = field(default_factory=_no_values)  # the volume that left by an outfall in the period
    last_outflow: Floats = field(default_factory=_no_values)  # by outfall, at the period's end

    # Over time
    times: Floats = field(default_factory=_no_values)
    samples: Floats = field(default_factory=_no_rows)  # a row for each time, as `runner` lays it out
    every_outflow: Floats = field(default_factory=_no_rows)  # the time and flow of each routing step
    recording: Recording | None = None

    # Of the watched nodes
    watched: tuple[str, ...] = ()
    drain_time: Mapping[str, float] = field(default_factory=dict)  # infinite if the run ended first
    share_left: Mapping[str, float] = field(default_factory=dict)  # last depth over peak depth

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.nodes)}

    @property
    def total_flood(self) -> float:
        """The volume that overflows at all nodes. With ponding, this is more than the system loses."""
        return max(float(self.flood.sum()), self.lost)

    @property
    def greatest_error(self) -> float:
        """The continuity error in per cent that an edit of this model may have. More could hide a flood."""
        return max(_ALLOWED_ERROR, abs(self.continuity_error) + _ERROR_BEYOND_TODAYS)

    @property
    def lost_so_far(self) -> Floats:
        """The flood volume lost by each sample. It never falls, though SWMM's own may by rounding."""
        return np.maximum.accumulate(self.samples[:, LOST_SO_FAR].clip(0))

    @property
    def outflow(self) -> Floats:
        """The flow through all outfalls together, at each sample."""
        return self.samples[:, TOTAL_OUTFLOW]

    def history(self, node: str) -> Floats:
        """Three rows with the inflow, outflow and depth of a watched node at each sample."""
        return self.samples[:, columns_of_watched(self.watched.index(node))].T


class Engine:
    """Runs a model and its edits, one at a time, in a process and a folder that it has to itself."""

    def __init__(self, source: Document, files: Mapping[str, bytes], *, fresh: bool = False) -> None:
        """Start an engine. `files` are the side files, by the names that the source gives them.

        A `fresh` engine has a process that no other engine uses, before or after it.
        """
        self._source = source
        self._files = files
        self._private_names = {name: f"side{i}.dat" for i, name in enumerate(files)}  # SWMM needs ASCII
        self._hot_start = hot_start.file_of(source)
        self._units = units_of(options_of(source))
        self._capture_nodes = capture_nodes(source)
        self._has_events = any(source.rows("EVENTS"))
        private_files = {self._private_names[name]: data for name, data in files.items()}
        self._shares_process = not (fresh or files)
        self.process = SPARES.take() if self._shares_process else Process(private_files)
        self._is_closed = False
        self.seconds = 0.0  # the time that the last run took

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        if self._shares_process:
            SPARES.give_back(self.process)
        else:
            self.process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def prepared(self, document: Document) -> Document:
        """The document as it is run here: it reads from the private folder and writes no user's file."""
        outputs = [row for row in document.rows("FILES") if row.word(0) == "SAVE"]
        document = side_files.renamed(document, self._private_names)
        document = document.commented_out([*outputs, *document.rows("REPORT")])
        lid_reports = [row for row in document.rows("LID_USAGE") if len(row.fields) > _LID_REPORT]
        document = document.changed({row: {_LID_REPORT: "*"} for row in lid_reports})
        return with_options(document, _FOR_A_RUN | {"TEMPDIR": ""})

    def open_only(self, prepared: Document) -> Reply:
        return self.process.ask(Request(prepared.to_bytes()), math.inf, lambda: None)

    def run(
        self,
        prepared: Document,
        watch: Watch | None = None,
        check: Callable[[], None] = lambda: None,
        nodes: tuple[str, ...] | None = None,
        seconds: float = math.inf,
        patience: float = math.inf,
    ) -> SwmmResults:
        """Simulate a prepared document. `check` may raise, which abandons the run.

        Giving `nodes` saves reading their names. A run has hung after many times its usual `seconds`, or
        after `patience` seconds.
        """
        count_runs()
        watch = watch or Watch()
        nodes = nodes or node_names(prepared)
        self._write_hot_start(prepared, nodes)
        request = self._request(prepared, watch, nodes)
        patience = min(patience, max(_HANG_FACTOR * seconds, _LEAST_PATIENCE))
        started = time.perf_counter()
        try:
            reply = self.process.ask(request, patience, check)
        except RunLostError as error:
            return SwmmResults(fault=str(error))
        self.seconds = time.perf_counter() - started
        if reply.is_refused:
            return SwmmResults(fault="; ".join(errors_in(reply.report, prepared)))
        return self._in_si(reply, prepared, nodes, tuple(watch.nodes))

    def share_done(self) -> float | None:
        """The share of the present run that is done, or None if it has not reported any progress."""
        try:
            return float((self.process.folder / PROGRESS_FILE).read_text()) / self._duration
        except (OSError, ValueError):
            return None

    def _write_hot_start(self, prepared: Document, nodes: tuple[str, ...]) -> None:
        if not self._hot_start:
            return
        state = self._files[self._hot_start]
        if nodes != self._source_nodes:
            state = hot_start.rebuilt(state, self._source, prepared)
        self.process.write(self._private_names[self._hot_start], state)

    def _request(self, prepared: Document, watch: Watch, nodes: tuple[str, ...]) -> Request:
        return Request(
            prepared.to_bytes(),
            watch,
            self._duration,
            self._units.volume.si,
            watched=tuple(map(nodes.index, watch.nodes)),
            fed=_fed_nodes(prepared) if watch.dry_after < math.inf else (),
            events=event_times(prepared) if self._has_events else (),
        )

    def _in_si(
        self, reply: Reply, prepared: Document, nodes: tuple[str, ...], watched: tuple[str, ...]
    ) -> SwmmResults:
        volume = self._units.volume.si
        length = self._units.length.si
        flow = self._units.flow.si
        by_node = np.zeros((6, len(nodes)))
        flood, ponded, peak_depth, peak_inflow, discharged, last_outflow = by_node
        by_node[:4] = (np.array(reply.node_statistics) * (volume, volume, length, flow)).T
        for outfall in reply.outfalls:
            peak_inflow[outfall.node] = outfall.peak * flow
            discharged[outfall.node] = outfall.volume * flow
            last_outflow[outfall.node] = (outfall.last_flow or 0.0) * flow
        if not (np.isfinite(by_node).all() and math.isfinite(reply.lost + reply.continuity_error)):
            return SwmmResults(fault="SWMM's figures are not numbers")
        backflow = flood * [node in self._capture_nodes for node in nodes]
        sample_units = [volume, flow, *(flow, flow, length) * len(watched)]
        return SwmmResults(
            fault=None,
            warnings=warnings_of(reply, prepared, nodes, length),
            nodes=nodes,
            flood=flood - backflow,
            backflow=backflow,
            ponded=ponded,
            peak_depth=peak_depth,
            peak_inflow=peak_inflow,
            discharged=discharged,
            last_outflow=last_outflow,
            lost=max(reply.lost, 0.0) * volume,
            stored=reply.stored * volume,
            from_rain=reply.from_rain * volume,
            continuity_error=reply.continuity_error,
            gave_up=reply.gave_up,
            times=np.array(reply.times),
            samples=np.array(reply.samples).reshape(-1, len(sample_units)) * sample_units,
            watched=watched,
            drain_time={nodes[drain.node]: drain.drain_time for drain in reply.drains},
            share_left={nodes[drain.node]: drain.share_left for drain in reply.drains},
            every_outflow=np.array(reply.every_outflow).reshape(-1, 2) * (1.0, flow),
            recording=self._recording(reply, len(nodes)),
        )

    def _recording(self, reply: Reply, node_count: int) -> Recording | None:
        if not reply.snapshots:
            return None
        rows = np.array(reply.snapshots, float)
        times, lateral_inflow, depth, flow = np.split(rows, [1, 1 + node_count, 1 + 2 * node_count], axis=1)
        units = self._units
        return Recording(
            times[:, 0], lateral_inflow * units.flow.si, depth * units.length.si, flow * units.flow.si
        )

    @cached_property
    def _duration(self) -> float:
        return duration_of(options_of(self._source))

    @cached_property
    def _source_nodes(self) -> tuple[str, ...]:
        return node_names(self._source)


def _fed_nodes(document: Document) -> tuple[int, ...]:
    """The nodes with an inflow that does not come straight from rain. An interface file may feed any."""
    nodes = node_rows_of(document)
    used = {row.word(1) for row in document.rows("FILES") if row.word(0) == "USE"}
    if used & {"INFLOWS", "RDII", "RUNOFF"}:
        return tuple(range(len(nodes)))
    fed = {row.key(0) for section in ("INFLOWS", "RDII") for row in document.rows(section)}
    return tuple(i for i, row in enumerate(nodes) if row.key(0) in fed)
