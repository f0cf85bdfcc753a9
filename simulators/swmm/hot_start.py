"""Carrying a hot start file over to a model with more nodes and links, which SWMM would refuse it for."""

import struct

from ..errors import InputError
from ..inp.document import Document
from .network import LINK_SECTIONS, NODE_SECTIONS, rows_in_order

_STAMP = b"SWMM5-HOTSTART4"
_COUNTS = struct.Struct("<6i")  # subcatchments, land uses, nodes, links, pollutants, flow units
_FLOAT = 4


def rebuilt(data: bytes, old: Document, new: Document) -> bytes:
    """A new node starts at the depth of the node that feeds it, and a new link open and at rest.

    The pieces of a split conduit start as the conduit did.
    """
    if not data.startswith(_STAMP):
        raise InputError(
            "its hot start file is in an old format, which cannot take new nodes. Save it again with SWMM "
            "5.1 or later."
        )
    catchments, uses, _, _, pollutants, flow_units = _COUNTS.unpack_from(data, len(_STAMP))
    old_nodes, old_links = rows_in_order(old, NODE_SECTIONS), rows_in_order(old, LINK_SECTIONS)
    # The routing state ends the file. A node has a depth, an inflow and, if it stores, a residence time.
    sizes = [_FLOAT * (2 + (kind == "storage") + pollutants) for _, kind in old_nodes]
    sizes += [_FLOAT * (3 + pollutants)] * len(old_links)
    first = at = len(data) - sum(sizes)
    states = {}
    for i, ((row, _), size) in enumerate(zip([*old_nodes, *old_links], sizes, strict=True)):
        states[i < len(old_nodes), row.key(0)] = data[at : at + size]
        at += size

    nodes, links = rows_in_order(new, NODE_SECTIONS), rows_in_order(new, LINK_SECTIONS)
    feeder = {row.key(2): row for row, _ in links}
    clean = bytes(_FLOAT * pollutants)

    def conduit_above(node: str) -> bytes | None:
        """The state of the conduit in which a new node is a joint."""
        if (True, node) in states:
            return None
        return states.get((False, feeder[node].key(0))) or conduit_above(feeder[node].key(1))

    def depth_at(node: str) -> bytes:
        if conduit := conduit_above(node):
            return conduit[_FLOAT : 2 * _FLOAT]
        return states[True, node][:_FLOAT] if (True, node) in states else depth_at(feeder[node].key(1))

    counts = _COUNTS.pack(catchments, uses, len(nodes), len(links), pollutants, flow_units)
    parts = [_STAMP, counts, data[len(_STAMP) + _COUNTS.size : first]]
    for row, kind in nodes:
        state = states.get((True, row.key(0))) or depth_at(row.key(0)) + bytes(_FLOAT) + clean
        if kind == "storage" and len(state) == 2 * _FLOAT + len(clean):
            state = state[: 2 * _FLOAT] + bytes(_FLOAT) + state[2 * _FLOAT :]
        parts.append(state)
    at_rest = struct.pack("<3f", 0, 0, 1) + clean
    parts += [states.get((False, row.key(0))) or conduit_above(row.key(1)) or at_rest for row, _ in links]
    return b"".join(parts)
