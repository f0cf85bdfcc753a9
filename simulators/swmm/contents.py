"""What a SWMM file holds besides the arrays of its network."""

import numpy as np

from ..arrays import Flags
from .model import SwmmModel

_SECTION_SHAPE = 1  # the field of a cross-section's row


def has_round_section(model: SwmmModel) -> Flags:
    """Whether each link has a circular cross-section."""
    shapes = {row.key(0): row.word(_SECTION_SHAPE) for row in model.document.rows("XSECTIONS")}
    is_round = [shapes.get(row.key(0)) in ("CIRCULAR", "FORCE_MAIN") for row in model.network.link_rows]
    return np.array(is_round, dtype=bool)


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
