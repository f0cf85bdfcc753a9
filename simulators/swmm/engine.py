"""The oracle: whole SWMM runs of edits of one model, with statistics from the first second."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.inp.document import Document, with_fields
from headworks.simulators.swmm import hot_start, side_files
from headworks.simulators.swmm.network import NODE_SECTIONS, rows_in_order
from headworks.simulators.swmm.options import duration_of, options_of, units_of, with_options
from headworks.simulators.swmm.process import Process, RunLostError
from headworks.simulators.swmm.runner import Reply, Request

# Quality has no bearing on the water, and a late report start would hide flooding.
_FOR_A_RUN = {"THREADS": "1", "IGNORE_QUALITY": "YES", "REPORT_START_DATE": "", "REPORT_START_TIME": ""}
_LID_REPORT = 8
_HANG_FACTOR, _LEAST_PATIENCE = 30, 20.0
_NO_SAMPLES = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Routed:
    """One run in SI. Values by node follow `nodes`, and values over time follow `times`."""

    fault: str | None
    nodes: tuple[str, ...] = ()
    by_node: Floats = field(default_factory=lambda: np.empty((4, 0)))
    lost: float = 0.0  # flood water that left the system; the rest ponded and came back
    continuity_error: float = 0.0  # per cent
    gave_up: bool = False  # it was stopped for flooding too much, so every figure is a lower bound
    times: Floats = field(default_factory=lambda: np.empty(0))
    samples: Floats = field(default_factory=lambda: _NO_SAMPLES)
    watched: tuple[str, ...] = ()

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
        return np.asarray(self.by_node[3])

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
    settle_after: float = math.inf  # seconds from which to stop once the nodes have drained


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
    ) -> Routed:
        """`check` may raise, which abandons the run. `nodes` saves reading the names from the document.

        A run that takes many times the usual `seconds`, or more seconds than `patience`, has hung.
        """
        watch, units = watch or Watch(), self._units
        nodes = nodes or tuple(row.fields[0] for row, _ in rows_in_order(prepared, NODE_SECTIONS))
        if self._hot_start and len(nodes) != self._source_nodes:
            state = hot_start.rebuilt(self._files[self._hot_start], self._source, prepared)
            (self.process.folder / self._names[self._hot_start]).write_bytes(state)
        elif self._hot_start:
            (self.process.folder / self._names[self._hot_start]).write_bytes(self._files[self._hot_start])
        request = Request(
            prepared.to_bytes(),
            look_every=self._duration / watch.samples,
            watched=tuple(map(nodes.index, watch.nodes)),
            give_up_above=watch.give_up_above / units.volume.si,
            give_up_after=watch.give_up_after,
            settle_after=watch.settle_after,
        )
        started = time.perf_counter()
        try:
            patience = min(patience, max(_HANG_FACTOR * seconds, _LEAST_PATIENCE))
            reply = self.process.ask(request, patience, check)
        except RunLostError as error:
            return Routed(str(error))
        self.seconds = time.perf_counter() - started
        if reply.refusal:
            return Routed("; ".join(errors_in(reply.refusal, prepared)))
        volume, length, flow = units.volume.si, units.length.si, units.flow.si
        by_node = (np.array(reply.nodes) * (volume, volume, length, flow)).T
        scale = [volume, flow, *(flow, flow, length) * len(watch.nodes)]
        samples = np.array(reply.samples).reshape(-1, len(scale)) * scale
        if not (np.isfinite(by_node).all() and math.isfinite(reply.lost + reply.continuity_error)):
            return Routed("SWMM's figures are not numbers")
        figures = (reply.lost * volume, reply.continuity_error, reply.gave_up, np.array(reply.times), samples)
        return Routed(None, nodes, by_node, *figures, tuple(watch.nodes))

    @cached_property
    def _duration(self) -> float:
        return duration_of(options_of(self._source))

    @cached_property
    def _source_nodes(self) -> int:
        return len(rows_in_order(self._source, NODE_SECTIONS))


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
