"""Street inlets, which pass water between a street and the sewer below it."""

from ..inp.document import Document
from .network import node_rows_of

# Places in the rows of an inlet's design, of its usage and of a cross-section.
_KIND = 1
_CAPTURE_NODE = 2
_SHAPE = 1


def capture_nodes(document: Document) -> frozenset[str]:
    """The names of the nodes that inlets drain to. What overflows at one returns to the street."""
    usages = {row.key(0): row for row in document.rows("INLET_USAGE")}  # a conduit's last row counts
    if not usages:
        return frozenset()
    kinds = {row.key(0): row.word(_KIND) for row in document.rows("INLETS")}
    shapes = {row.key(0): row.word(_SHAPE) for row in document.rows("XSECTIONS")}
    keys = {
        usage.key(_CAPTURE_NODE)
        for conduit, usage in usages.items()
        if len(usage.fields) > _CAPTURE_NODE and _fits(kinds.get(usage.key(1), ""), shapes.get(conduit, ""))
    }
    return frozenset(row.fields[0] for row in node_rows_of(document) if row.key(0) in keys)


def _fits(inlet_kind: str, conduit_shape: str) -> bool:
    """Whether an inlet of this kind fits the conduit. If not, SWMM removes it with warning 12."""
    if inlet_kind.startswith("DROP"):
        return conduit_shape.startswith(("TRAPEZOIDAL", "RECT_OPEN"))
    return inlet_kind.startswith("CUSTOM") or conduit_shape.startswith("STREET")
