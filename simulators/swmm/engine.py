"""The oracle: whole SWMM runs of edits of one model, with statistics from the first second."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats
from ..inp.document import Document, with_fields
from . import hot_start, side_files
from .network import NODE_SECTIONS, rows_in_order
from .options import duration_of, options_of, units_of, with_options
from .process import Process, RunLostError
from .runner import PROGRESS_FILE, Reply, Request

# Quality has no bearing on the water, and a late report start would hide flooding.
_FOR_A_RUN = {"THREADS": "1", "IGNORE_QUALITY": "YES", "REPORT_START_DATE": "", "REPORT_START_TIME": ""}
_LID_REPORT = 8
_HANG_FACTOR, _LEAST_PATIENCE = 30, 20.0
_NO_SAMPLES = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class SwmmResults:
    """One run in SI. Values by node follow `nodes`, and values over time follow `times`."""

    fault: str | None
    nodes: tuple[str, ...] = ()
    by_node: Floats = field(default_factory=lambda: np.empty((5, 0)))
    lost: float = 0.0  # flood water that left the system; the rest ponded and came back
    from_rain: float = 0.0  # the runoff, infiltration and groundwater that reached the sewer
    continuity_error: float = 0.0  # per cent
    gave_up: bool = False  # it was stopped for flooding too much, so every figure is a lower bound
    times: Floats = field(default_factory=lambda: np.empty(0))
    samples: Floats = field(default_factory=lambda: _NO_SAMPLES)
    watched: tuple[str, ...] = ()
    drain_time: Mapping[str, float] = field(default_factory=dict)  # infinite if the run ended first
    share_left: Mapping[str, float] = field(default_factory=dict)  # of the highest level, at the end
    every_outflow: Floats = field(default_factory=lambda: _NO_SAMPLES)  # time and flow of each step

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.nodes)}

    @property
    def flood(self) -> Floats:
        return np.asarray(self.by_node[0])

    @property
    def ponded(self) -> Floats:
        """The most that stood on the surface at once."""
        return np.asarray(self.by_node[1])

    @property
    def peak_depth(self) -> Floats:
        return np.asarray(self.by_node[2])

    @property
    def peak_inflow(self) -> Floats:
        """At an outfall, of the water that leaves."""
        return np.asarray(self.by_node[3])

    @property
    def discharged(self) -> Floats:
        """The volume that left through each outfall."""
        return np.asarray(self.by_node[4])

    @property
    def total_flood(self) -> float:
        """With ponding the system loses less than its nodes overflow; without, the two agree."""
        return max(float(self.flood.sum()), self.lost)

    @property
    def greatest_error(self) -> float:
        """That an edit of this model may have, in per cent: more could hide a flood."""
        return max(1.0, abs(self.continuity_error) + 0.5)

    @property
    def lost_so_far(self) -> Floats:
        return self.samples[:, 0]

    @property
    def outflow(self) -> Floats:
        """Through all outfalls together."""
        return self.samples[:, 1]

    def history(self, node: str) -> Floats:
        """Rows of inflow, outflow and depth."""
        first = 2 + 3 * self.watched.index(node)
        return self.samples[:, first : first + 3].T


@dataclass(frozen=True)
class Watch:
    """What to sample during a run, and when to end it early."""

    nodes: Sequence[str] = ()
    samples: int = 100
    give_up_above: float = math.inf  # m3 of flooding
    give_up_after: float = 0.0  # seconds
    settle_after: float = math.inf  # seconds from which to stop once the nodes have drained, and none floods
    dry_after: float = math.inf  # seconds from which no rain falls, and no inflow rises anew
    outfalls: bool = True  # without them a small model runs faster, but a tide passes for outflow
    every_outflow: bool = False
    through_pyswmm: bool = False
    tells_progress: bool = False


class Engine:
    def __init__(self, source: Document, files: Mapping[str, bytes]) -> None:
        """`files` are the side files by the names that the source gives them."""
        self._source, self._files = source, files
        self._names = {name: f"side{i}.dat" for i, name in enumerate(files)}  # ASCII, for the C library
        self._hot_start = hot_start_of(source)
        self._units = units_of(options_of(source))
        self.process = Process({self._names[name]: data for name, data in files.items()})
        self.seconds = 0.0  # that the last run took

    def close(self) -> None:
        self.process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def prepared(self, document: Document) -> Document:
        """As it is run here: it reads from the private folder, and writes none of the user's files."""
        outputs = [row for row in document.rows("FILES") if row.word(0) == "SAVE"]
        document = side_files.renamed(document, self._names).commented_out(
            [*outputs, *document.rows("REPORT")]
        )
        logs = [row for row in document.rows("LID_USAGE") if len(row.fields) > _LID_REPORT]
        document = document.edited(
            {row.index: with_fields(document.lines[row.index], {_LID_REPORT: "*"}) for row in logs}
        )
        return with_options(document, _FOR_A_RUN | {"TEMPDIR": ""})

    def open_only(self, prepared: Document) -> Reply:
        return self.process.ask(Request(prepared.to_bytes(), simulate=False), math.inf, lambda: None)

    def run(
        self,
        prepared: Document,
        watch: Watch | None = None,
        check: Callable[[], None] = lambda: None,
        nodes: tuple[str, ...] | None = None,
        seconds: float = math.inf,
        patience: float = math.inf,
    ) -> SwmmResults:
        """`check` may raise, which abandons the run. `nodes` saves reading the names from the document.

        A run that takes many times the usual `seconds`, or more seconds than `patience`, has hung.
        """
        watch = watch or Watch()
        nodes = nodes or tuple(row.fields[0] for row, _ in rows_in_order(prepared, NODE_SECTIONS))
        if self._hot_start and nodes != self._source_nodes:
            state = hot_start.rebuilt(self._files[self._hot_start], self._source, prepared)
            (self.process.folder / self._names[self._hot_start]).write_bytes(state)
        elif self._hot_start:
            (self.process.folder / self._names[self._hot_start]).write_bytes(self._files[self._hot_start])
        request = Request(
            prepared.to_bytes(),
            through_pyswmm=watch.through_pyswmm,
            look_every=self._duration / watch.samples,
            watched=tuple(map(nodes.index, watch.nodes)),
            gauge_outfalls=watch.outfalls,
            tells_progress=watch.tells_progress,
            keep_outflow=watch.every_outflow,
            give_up_above=watch.give_up_above / self._units.volume.si,
            give_up_after=watch.give_up_after,
            settle_after=watch.settle_after,
            dry_after=watch.dry_after,
            fed=_fed_nodes(prepared) if watch.dry_after < math.inf else (),
        )
        started = time.perf_counter()
        try:
            patience = min(patience, max(_HANG_FACTOR * seconds, _LEAST_PATIENCE))
            reply = self.process.ask(request, patience, check)
        except RunLostError as error:
            return SwmmResults(str(error))
        self.seconds = time.perf_counter() - started
        if reply.refusal:
            return SwmmResults("; ".join(errors_in(reply.refusal, prepared)))
        return self._in_si(reply, nodes, tuple(watch.nodes))

    def share_done(self) -> float | None:
        """Of the run under way, if it tells its progress and has done so."""
        try:
            return float((self.process.folder / PROGRESS_FILE).read_text()) / self._duration
        except (OSError, ValueError):
            return None

    def _in_si(self, reply: Reply, nodes: tuple[str, ...], watched: tuple[str, ...]) -> SwmmResults:
        volume, length, flow = self._units.volume.si, self._units.length.si, self._units.flow.si
        by_node = np.zeros((5, len(nodes)))
        by_node[:4] = (np.array(reply.nodes) * (volume, volume, length, flow)).T
        for outfall in reply.outfalls:
            by_node[3:, outfall.node] = outfall.peak * flow, outfall.volume * flow
        if not (np.isfinite(by_node).all() and math.isfinite(reply.lost + reply.continuity_error)):
            return SwmmResults("SWMM's figures are not numbers")
        scale = [volume, flow, *(flow, flow, length) * len(watched)]
        return SwmmResults(
            fault=None,
            nodes=nodes,
            by_node=by_node,
            lost=reply.lost * volume,
            from_rain=reply.from_rain * volume,
            continuity_error=reply.continuity_error,
            gave_up=reply.gave_up,
            times=np.array(reply.times),
            samples=np.array(reply.samples).reshape(-1, len(scale)) * scale,
            watched=watched,
            drain_time={nodes[drain.node]: drain.drain_time for drain in reply.drains},
            share_left={nodes[drain.node]: drain.share_left for drain in reply.drains},
            every_outflow=np.array(reply.every_outflow).reshape(-1, 2) * (1.0, flow),
        )

    @cached_property
    def _duration(self) -> float:
        return duration_of(options_of(self._source))

    @cached_property
    def _source_nodes(self) -> tuple[str, ...]:
        return tuple(row.fields[0] for row, _ in rows_in_order(self._source, NODE_SECTIONS))


def _fed_nodes(document: Document) -> tuple[int, ...]:
    """Those whose inflow does not follow the rain as it falls. An interface file may feed any."""
    nodes = [row for row, _ in rows_in_order(document, NODE_SECTIONS)]
    used = {row.word(1) for row in document.rows("FILES") if row.word(0) == "USE"}
    if used & {"INFLOWS", "RDII", "RUNOFF"}:
        return tuple(range(len(nodes)))
    fed = {row.key(0) for section in ("INFLOWS", "RDII") for row in document.rows(section)}
    return tuple(i for i, row in enumerate(nodes) if row.key(0) in fed)


def hot_start_of(document: Document) -> str | None:
    rows = (row for row in document.rows("FILES") if (row.word(0), row.word(1)) == ("USE", "HOTSTART"))
    return next((row.fields[2] for row in rows if len(row.fields) > 2), None)


def errors_in(report: bytes, document: Document) -> list[str]:
    """SWMM's own errors, each with the line that it quotes."""
    lines = [
        " ".join(line.split()) for line in report.decode(document.encoding.codec, "replace").splitlines()
    ]
    errors = [
        f"{line} {following}" if line.endswith("section:") else line
        for line, following in zip(lines, [*lines[1:], ""], strict=True)
        if line.startswith("ERROR")
    ]
    return list(dict.fromkeys(errors)) or [line for line in lines[-1:] if line] or ["SWMM failed"]
