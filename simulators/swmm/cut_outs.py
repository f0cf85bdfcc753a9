"""A part of a sewer as a model of its own, with the flows and levels of a whole run at its edge.

What came in by the links that are left out becomes an inflow. A link that leaves ends at an outfall with the
recorded level. Runoff is recorded too, so the cut-out needs no catchments, rain or side files.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..inp.document import Document, Row, data_of, number, unused_name, with_fields
from .edits import LINK_END
from .engine import Recording
from .network import LINK_SECTIONS, SewerNetwork, read_network
from .runner import NodeDimensions

_WHOLE_SECTIONS = ("OPTIONS", "EVENTS", "CURVES", "TRANSECTS", "STREETS")
_SECTIONS_BY_LINK = ("XSECTIONS", "LOSSES")
_INITIAL_DEPTH = 3  # its place in a storage node's row


@dataclass(frozen=True, eq=False)
class CutOut:
    document: Document
    network: SewerNetwork
    nodes: Ints  # each node's index in the whole model; the cut-out's outfalls follow these nodes
    links: Ints  # each link's index in the whole model
    inner_nodes: frozenset[int]  # the nodes that keep all their links, by index in the whole model


def cut_out(
    document: Document, network: SewerNetwork, recording: Recording, nodes: Collection[int]
) -> CutOut | None:
    """Cut these nodes out of a dynamic-wave model, or return None if no link would lead out of them."""
    cutter = _Cutter(document, network, recording, nodes)
    return cutter.cut() if cutter.has_outlet else None


def _is_operated(document: Document, network: SewerNetwork) -> Flags:
    """Whether each link is a pump or is set by a rule. What controls it may lie outside the cut-out."""
    named = {word.upper() for row in document.rows("CONTROLS") for word in row.fields[2:3]}
    return np.array(
        [
            kind == "pump" or name.upper() in named
            for name, kind in zip(network.links, network.link_kind, strict=True)
        ]
    )


class _Cutter:
    def __init__(
        self, document: Document, network: SewerNetwork, recording: Recording, nodes: Collection[int]
    ) -> None:
        self._document = document
        self._network = network
        self._recording = recording
        self._is_inside = np.isin(np.arange(len(network.nodes)), list(nodes)) & ~network.is_outfall
        self._is_routed = self._is_inside[network.start] & ~_is_operated(document, network)
        self.has_outlet = bool((self._is_routed & ~self._is_inside[network.end]).any())
        self._taken_names = {name.upper() for name in network.nodes}
        self._series: list[str] = []
        self._outfalls: list[str] = []
        self._outfall_nodes: list[int] = []  # the nodes of the whole model that the outfalls replace

    def cut(self) -> CutOut:
        network = self._network
        inside = np.flatnonzero(self._is_inside).tolist()
        tanks = [node for node in inside if network.node_kind[node] == "storage"]
        junctions = [node for node in inside if node not in tanks]
        routed = np.flatnonzero(self._is_routed).tolist()
        links = {
            section: [link for link in routed if network.link_kind[link] == kind]
            for section, kind in LINK_SECTIONS.items()
        }
        link_lines = {section: list(map(self._link_line, members)) for section, members in links.items()}
        names = {network.link_rows[link].key(0) for link in routed}
        sections = {
            "OPTIONS": self._lines_of("OPTIONS"),
            "JUNCTIONS": list(map(self._junction_line, junctions)),
            "STORAGE": list(map(self._storage_line, tanks)),
            "OUTFALLS": self._outfalls,
            **link_lines,
            **{section: self._lines_of(section, names) for section in _SECTIONS_BY_LINK},
            **{section: self._lines_of(section) for section in _WHOLE_SECTIONS},
            "INFLOWS": list(self._inflow_lines(inside)),
            "TIMESERIES": self._series,
        }
        lines = [
            f"{line}\n" for section, rows in sections.items() if rows for line in (f"[{section}]", *rows)
        ]
        document = Document(tuple(lines), self._document.encoding)
        dimensions = list(map(self._dimensions, [*junctions, *tanks, *self._outfall_nodes]))
        at_edge = np.append(network.start[~self._is_routed], network.end[~self._is_routed])
        return CutOut(
            document,
            read_network(document, dimensions),
            nodes=np.array([*junctions, *tanks], np.int64),
            links=np.array([link for members in links.values() for link in members], np.int64),
            inner_nodes=frozenset(inside) - set(at_edge.tolist()),
        )

    def _dimensions(self, node: int) -> NodeDimensions:
        """The node's dimensions in the file's units."""
        network = self._network
        lengths = np.array([network.invert[node], network.depth[node], network.surcharge[node]])
        invert, depth, surcharge = (lengths / network.units.length.si).tolist()
        return NodeDimensions(invert, depth, surcharge, network.ponded_area[node] / network.units.area.si)

    def _initial_depth(self, node: int) -> float:
        return float(self._recording.depth[0, node]) / self._network.units.length.si

    def _junction_line(self, node: int) -> str:
        """The junction's row, with its depth written out, since a pipe that is left out may have set it."""
        invert, depth, surcharge, ponded_area = self._dimensions(node)
        figures = (invert, depth, min(self._initial_depth(node), depth), surcharge, ponded_area)
        return "  ".join([self._network.nodes[node], *map(number, figures)])

    def _storage_line(self, node: int) -> str:
        depth = min(self._initial_depth(node), self._dimensions(node).full_depth)
        return with_fields(self._line(self._network.node_rows[node]), {_INITIAL_DEPTH: number(depth)})

    def _link_line(self, link: int) -> str:
        network = self._network
        line = self._line(network.link_rows[link])
        end = int(network.end[link])
        if self._is_inside[end]:
            return line
        outfall = unused_name("edge", "", self._taken_names)  # an outfall takes one link only
        level = (network.invert[end] + self._recording.depth[:, end]) / network.units.length.si
        invert = number(self._dimensions(end).invert)
        self._outfalls.append(f"{outfall}  {invert}  TIMESERIES  {self._new_series(level)}  NO")
        self._outfall_nodes.append(end)
        return with_fields(line, {LINK_END: outfall})

    def _inflow_lines(self, nodes: list[int]) -> Iterator[str]:
        network = self._network
        recording = self._recording
        for node in nodes:
            comes_in = recording.flow[:, ~self._is_routed & (network.end == node)].sum(axis=1)
            goes_out = recording.flow[:, ~self._is_routed & (network.start == node)].sum(axis=1)
            inflow = recording.lateral_inflow[:, node] + comes_in - goes_out
            if inflow.any():
                yield f"{network.nodes[node]}  FLOW  {self._new_series(inflow / network.units.flow.si)}"

    def _new_series(self, values: Floats) -> str:
        """Add a time series and return its name. Its end values are extended, or SWMM would take zero."""
        name = f"series{len(self._series)}"
        hours = [0.0, *self._recording.times[1:] / 3600, 2 * self._network.duration / 3600]
        pairs = zip(hours, [*values, values[-1]], strict=True)
        self._series.append("\n".join(f"{name} {hour:.6f} {value:.7g}" for hour, value in pairs))
        return name

    def _lines_of(self, section: str, names: Collection[str] | None = None) -> list[str]:
        return [
            self._line(row) for row in self._document.rows(section) if names is None or row.key(0) in names
        ]

    def _line(self, row: Row) -> str:
        return data_of(self._document.lines[row.index])
