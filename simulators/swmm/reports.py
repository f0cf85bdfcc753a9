"""The errors and warnings in SWMM's report."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..inp.document import Document, Row
from .network import NODE_SECTIONS, rows_in_order
from .runner import Reply

_LIFTED_RIM = "WARNING 02"
_MAX_DEPTH = 2  # the field of a junction's or a storage node's row
_MAX_DEPTH_OF_DIVIDER = {"O": 4, "C": 5, "T": 5, "W": 7}  # by the first letter of its type
_DIVIDER_TYPE = 3
_SAME_HEIGHT = 1e-3  # metres


@dataclass(frozen=True, eq=False)
class Warnings:
    """What SWMM changed in a model before it ran it. Heights are in metres, by node."""

    lines: tuple[str, ...] = ()  # in its own words, without those on lifted rims
    lifts: Mapping[str, float] = field(default_factory=dict)  # how far it lifted each rim that it warned of
    flood_levels: Mapping[str, float] = field(default_factory=dict)  # an outfall has none

    @property
    def lifted_rims(self) -> list[str]:
        """The nodes whose rims SWMM warned of and lifted by more than a rounding error."""
        return [node for node, lift in self.lifts.items() if lift > _SAME_HEIGHT]

    def beyond(self, today: "Warnings") -> list[str]:
        """The warnings that an edit of today's model has caused, each as a sentence with no full stop.

        Levels are compared at today's nodes, since SWMM does not warn where the file gives no depth, and
        warns in the same words however far it lifts a rim.
        """
        levels_today = today.flood_levels
        lifts = dict(self.lifts) | {
            node: level - levels_today[node]
            for node, level in self.flood_levels.items()
            if node in levels_today
        }
        known = set(today.lines)
        return [
            f"A crest or a crown is above the ground at {node}, so SWMM lifts that rim and hides a flood"
            for node, lift in lifts.items()
            if lift > _SAME_HEIGHT
        ] + [f"SWMM gives a new {line}" for line in self.lines if line not in known]


def warnings_of(reply: Reply, document: Document, nodes: tuple[str, ...], length_unit: float) -> Warnings:
    """The warnings of a run. `length_unit` is the document's unit of length, in metres."""
    lines = [line for line in _lines(reply.report, document) if line.startswith("WARNING")]
    lifted = {line.split()[-1] for line in lines if line.startswith(_LIFTED_RIM)}
    rows = rows_in_order(document, NODE_SECTIONS) if lifted else []
    return Warnings(
        lines=tuple(line for line in lines if not line.startswith(_LIFTED_RIM)),
        lifts={
            node: (size.full_depth - _depth_in_file(*row)) * length_unit
            for node, size, row in zip(nodes, reply.node_dimensions, rows, strict=False)
            if node in lifted
        },
        flood_levels={
            node: (size.invert + size.full_depth + size.surcharge_depth) * length_unit
            for index, (node, size) in enumerate(zip(nodes, reply.node_dimensions, strict=False))
            if index not in reply.outfall_nodes
        },
    )


def errors_in(report: bytes, document: Document) -> list[str]:
    """SWMM's own errors, each with the line that it quotes."""
    lines = _lines(report, document)
    errors = [
        f"{line} {following}" if line.endswith("section:") else line
        for line, following in zip(lines, [*lines[1:], ""], strict=True)
        if line.startswith("ERROR")
    ]
    if errors:
        return list(dict.fromkeys(errors))
    last_line = lines[-1] if lines else ""  # the binding's own message
    return [last_line or "SWMM failed"]


def _depth_in_file(row: Row, kind: str) -> float:
    place = _MAX_DEPTH_OF_DIVIDER[row.word(_DIVIDER_TYPE)[0]] if kind == "divider" else _MAX_DEPTH
    return float(row.fields[place])


def _lines(report: bytes, document: Document) -> list[str]:
    return [" ".join(line.split()) for line in report.decode(document.encoding, "replace").splitlines()]
