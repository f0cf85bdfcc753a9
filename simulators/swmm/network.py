"""A drainage network's layout as arrays in SI. Elements keep the file's order, which is the engine's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats
from ..errors import with_article
from ..inp.document import Document, Row
from ..topology import Topology
from ..units import UnitSystem
from .options import duration_of, options_of, routing_step, units_of
from .runner import NodeDimensions

NODE_SECTIONS = {"JUNCTIONS": "junction", "OUTFALLS": "outfall", "STORAGE": "storage", "DIVIDERS": "divider"}
LINK_SECTIONS = {
    "CONDUITS": "conduit",
    "PUMPS": "pump",
    "ORIFICES": "orifice",
    "WEIRS": "weir",
    "OUTLETS": "outlet",
}
# By the first letter of the option FLOW_ROUTING, which has old spellings too.
_ROUTING = {
    "K": "kinematic wave",
    "S": "steady flow",
    "N": "steady flow",
    "E": "kinematic wave",
    "X": "kinematic wave",
}
_MANHOLE_AREA = 1.2  # m2, about what SWMM assumes for MIN_SURFAREA
_MAX_DEPTH = 2  # the field of a junction's row
_LENGTH = 3  # the field of a conduit's row


@dataclass(frozen=True, eq=False)
class SewerNetwork(Topology):
    units: UnitSystem
    routing: str
    duration: float
    step: float  # the longest routing step
    offsets_are_elevations: bool
    allows_ponding: bool
    surcharges_by_slot: bool
    least_area: float  # the model's MIN_SURFAREA under dynamic wave, or 0 if that is only a manhole's

    node_kind: tuple[str, ...]
    node_rows: tuple[Row, ...]
    invert: Floats
    depth: Floats  # as the engine has it: at least to the crown of each pipe
    surcharge: Floats
    ponded_area: Floats  # 0 where a node's flood water is lost

    link_kind: tuple[str, ...]
    link_rows: tuple[Row, ...]
    length: Floats  # 0 for a link that is not a conduit

    @cached_property
    def is_outfall(self) -> Flags:
        return np.array([kind == "outfall" for kind in self.node_kind])

    @property
    def is_dynamic(self) -> bool:
        return self.routing == "dynamic wave"

    def has_ground_level(self, node: int) -> bool:
        """Whether the file gives the node's full depth. If not, it floods at its highest pipe's crown."""
        depth_in_file = float(self.node_rows[node].word(_MAX_DEPTH) or 0) * self.units.length.si
        return bool(depth_in_file > self.depth[node] - 1e-6)

    def height_above_floor(self, node: int, offset: str) -> float:
        """The metres above the node's floor that a link's offset stands for, as the file writes it."""
        if offset == "*":
            return 0.0
        return float(offset) * self.units.length.si - self.offset_datum(node)

    def offset_datum(self, node: int) -> float:
        """The offset that means the node's floor, in metres."""
        return float(self.invert[node]) if self.offsets_are_elevations else 0.0

    def needs_orifice(self, node: int) -> bool:
        """Whether a tank here needs an orifice, because the junction ponds and the routing is not dynamic."""
        return not self.is_dynamic and bool(self.ponded_area[node] > 0)

    def unfit_for_tank(self, node: int) -> str | None:
        """Why the node cannot take a tank, or None if it can."""
        kind = self.node_kind[node]
        if kind != "junction":
            return f"it is {with_article(kind)} node, not a junction"
        if not self._has_outlet[node]:
            return "no link leaves it"
        return None if self.depth[node] > 0 else "it has no depth"

    @cached_property
    def _has_outlet(self) -> Flags:
        return np.isin(np.arange(len(self.nodes)), self.start)


def rows_in_order(document: Document, sections: dict[str, str]) -> list[tuple[Row, str]]:
    """The row and the kind of each element in these sections, in the order of the file."""
    found = [(row, kind) for section, kind in sections.items() for row in document.rows(section)]
    return sorted(found, key=lambda pair: pair[0].index)


def node_rows_of(document: Document) -> list[Row]:
    return [row for row, _ in rows_in_order(document, NODE_SECTIONS)]


def link_rows_of(document: Document) -> list[Row]:
    return [row for row, _ in rows_in_order(document, LINK_SECTIONS)]


def node_names(document: Document) -> tuple[str, ...]:
    return tuple(row.fields[0] for row in node_rows_of(document))


def read_network(document: Document, dimensions: list[NodeDimensions]) -> SewerNetwork:
    """Read the network. `dimensions` are those that SWMM has worked out for the document's nodes."""
    options = options_of(document)
    units = units_of(options)
    nodes = rows_in_order(document, NODE_SECTIONS)
    links = rows_in_order(document, LINK_SECTIONS)
    index = {row.key(0): i for i, (row, _) in enumerate(nodes)}
    invert, depth, surcharge, ponded_area = np.array(dimensions).T
    allows_ponding = options.get("ALLOW_PONDING", "").startswith("YES")
    routing = _ROUTING.get(options.get("FLOW_ROUTING", "D")[:1], "dynamic wave")
    least_area = float(options.get("MIN_SURFAREA") or 0) * units.length.si**2
    length = np.array([float(row.fields[_LENGTH]) if kind == "conduit" else 0.0 for row, kind in links])
    return SewerNetwork(
        units=units,
        routing=routing,
        duration=duration_of(options),
        step=routing_step(options),
        offsets_are_elevations=options.get("LINK_OFFSETS", "").startswith("ELEV"),
        allows_ponding=allows_ponding,
        surcharges_by_slot=options.get("SURCHARGE_METHOD", "").startswith("SLOT"),
        least_area=least_area if routing == "dynamic wave" and least_area > _MANHOLE_AREA else 0.0,
        nodes=tuple(row.fields[0] for row, _ in nodes),
        node_kind=tuple(kind for _, kind in nodes),
        node_rows=tuple(row for row, _ in nodes),
        invert=invert * units.length.si,
        depth=depth * units.length.si,
        surcharge=surcharge * units.length.si,
        ponded_area=ponded_area * units.length.si**2 if allows_ponding else np.zeros(len(nodes)),
        links=tuple(row.fields[0] for row, _ in links),
        link_kind=tuple(kind for _, kind in links),
        link_rows=tuple(row for row, _ in links),
        length=length * units.length.si,
        start=np.array([index[row.key(1)] for row, _ in links], np.int64),
        end=np.array([index[row.key(2)] for row, _ in links], np.int64),
    )
