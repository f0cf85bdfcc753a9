"""What a SWMM file holds besides the arrays of its network."""

import numpy as np

from ..arrays import Flags, Floats
from .edits import SECTION_HEIGHT
from .model import SwmmModel
from .shapes import volume_of

_SECTION_SHAPE = 1  # the field of a cross-section's row
_SHAPES_BY_NAME = ("IRREGULAR", "STREET")


def has_round_section(model: SwmmModel) -> Flags:
    """Whether each link has a circular cross-section."""
    shapes = {row.key(0): row.word(_SECTION_SHAPE) for row in model.document.rows("XSECTIONS")}
    is_round = [shapes.get(row.key(0)) in ("CIRCULAR", "FORCE_MAIN") for row in model.network.link_rows]
    return np.array(is_round, dtype=bool)


def section_heights(model: SwmmModel) -> Floats:
    """The diameter or height of each link, or 0 if it has none or takes it from a transect or a street."""
    rows = [
        row for row in model.document.rows("XSECTIONS") if row.word(_SECTION_SHAPE) not in _SHAPES_BY_NAME
    ]
    heights = {row.key(0): float(row.fields[SECTION_HEIGHT]) * model.network.units.length.si for row in rows}
    return np.array([heights.get(row.key(0), 0.0) for row in model.network.link_rows])


def storage_volumes(model: SwmmModel) -> Floats:
    """The volume of each node, or 0 if it is no storage node."""
    network = model.network
    nodes = zip(network.node_rows, network.node_kind, strict=True)
    volumes = [volume_of(model.document, row) if kind == "storage" else 0.0 for row, kind in nodes]
    return np.asarray(np.array(volumes) * network.units.volume.si)


def has_events(model: SwmmModel) -> bool:
    """Whether [EVENTS] limits the routing to parts of the period."""
    return any(model.document.rows("EVENTS"))


def counts(model: SwmmModel) -> dict[str, int]:
    """The numbers of subcatchments, rain gauges, pollutants and rules."""
    rows = model.document.rows
    return {
        "subcatchments": len(list(rows("SUBCATCHMENTS"))),
        "rain_gauges": len(list(rows("RAINGAGES"))),
        "pollutants": len(list(rows("POLLUTANTS"))),
        "rules": sum(row.word(0) == "RULE" for row in rows("CONTROLS")),
    }
