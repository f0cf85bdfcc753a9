"""Adapts a hot start file to a model with more nodes and links, since SWMM would refuse the old one."""

import struct
from io import BytesIO

from ..errors import InputError
from ..inp.document import Document, Row
from .network import NODE_SECTIONS, link_rows_of, rows_in_order

_STAMP = b"SWMM5-HOTSTART4"
_COUNTS = struct.Struct("<6i")  # subcatchments, land uses, nodes, links, pollutants, flow units
_FLOAT = 4  # bytes
_ZERO = bytes(_FLOAT)
_OPEN_AT_REST = struct.pack("<3f", 0, 0, 1)  # a link's flow, depth and setting


def file_of(document: Document) -> str | None:
    """The name of the hot start file that the model uses, if any."""
    for row in document.rows("FILES"):
        if row.word(0) == "USE" and row.word(1) == "HOTSTART" and len(row.fields) > 2:
            return row.fields[2]
    return None


def rebuilt(data: bytes, old: Document, new: Document) -> bytes:
    """The hot start file for the new document. A new node starts at the depth of the node that feeds it.

    A new link starts open and at rest, but the pieces of a split conduit start as the conduit did.
    """
    if not data.startswith(_STAMP):
        raise InputError(
            "its hot start file is in an old format, which cannot take new nodes. Save it again with SWMM "
            "5.1 or later."
        )
    catchments, land_uses, _, _, pollutants, flow_units = _COUNTS.unpack_from(data, len(_STAMP))
    nodes = rows_in_order(new, NODE_SECTIONS)
    links = link_rows_of(new)
    routing = _RoutingState(data, old, pollutants, links)
    parts = [
        _STAMP,
        _COUNTS.pack(catchments, land_uses, len(nodes), len(links), pollutants, flow_units),
        data[len(_STAMP) + _COUNTS.size : routing.offset],  # the state of the runoff
        *(routing.of_node(row.key(0), is_storage=kind == "storage") for row, kind in nodes),
        *(routing.of_link(row) for row in links),
    ]
    return b"".join(parts)


class _RoutingState:
    """The end of the file: a record for each node, and then for each link.

    A node has a depth, an inflow and, if it stores, a residence time. A link has a flow, a depth and a
    setting. Each record ends with a concentration for each pollutant.
    """

    def __init__(self, data: bytes, old: Document, pollutants: int, new_links: list[Row]) -> None:
        nodes = rows_in_order(old, NODE_SECTIONS)
        links = link_rows_of(old)
        self._clean_water = bytes(_FLOAT * pollutants)
        node_sizes = [_FLOAT * ((3 if kind == "storage" else 2) + pollutants) for _, kind in nodes]
        link_size = _FLOAT * (3 + pollutants)
        self.offset = len(data) - sum(node_sizes) - link_size * len(links)
        records = BytesIO(data[self.offset :])
        self._nodes = {
            row.key(0): records.read(size) for (row, _), size in zip(nodes, node_sizes, strict=True)
        }
        self._links = {row.key(0): records.read(link_size) for row in links}
        self._link_into = {row.key(2): row for row in new_links}

    def of_node(self, node: str, is_storage: bool) -> bytes:
        record = self._nodes.get(node) or self._depth_at(node) + _ZERO + self._clean_water
        if is_storage and len(record) == 2 * _FLOAT + len(self._clean_water):  # it needs a residence time
            return record[: 2 * _FLOAT] + _ZERO + record[2 * _FLOAT :]
        return record

    def of_link(self, row: Row) -> bytes:
        record = self._links.get(row.key(0)) or self._split_conduit_at(row.key(1))
        return record or _OPEN_AT_REST + self._clean_water

    def _depth_at(self, node: str) -> bytes:
        if node in self._nodes:
            return self._nodes[node][:_FLOAT]
        if conduit := self._split_conduit_at(node):
            return conduit[_FLOAT : 2 * _FLOAT]
        if node not in self._link_into:  # a tank whose floor is above the junction's
            return _ZERO
        return self._depth_at(self._link_into[node].key(1))

    def _split_conduit_at(self, node: str) -> bytes | None:
        """The record of the split conduit that this new node lies on, if any."""
        if node in self._nodes or node not in self._link_into:
            return None
        feeder = self._link_into[node]
        return self._links.get(feeder.key(0)) or self._split_conduit_at(feeder.key(1))
