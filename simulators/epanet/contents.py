"""What an EPANET file holds besides the arrays of its network."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .model import Model

# Positions of fields in a row.
_CONTROL_CONDITION = 3  # LINK id status IF ...
_RULE_ATTRIBUTE = 3  # IF NODE id PRESSURE ...
_RESERVOIR_PATTERN = 2


class Cracks(NamedTuple):
    """The cracks of each link, per 100 of the file's units of pipe length, as [LEAKAGE] states them."""

    area: Floats  # mm2
    expansion: Floats  # mm2 for each unit of head


def control_count(model: Model) -> int:
    return sum(1 for _ in model.document.rows("CONTROLS"))


def rule_count(model: Model) -> int:
    return sum(row.word(0) == "RULE" for row in model.document.rows("RULES"))


def has_pressure_controls(model: Model) -> bool:
    """Whether a control or a rule watches the pressure or head at a node."""
    document = model.document
    if any(row.word(_CONTROL_CONDITION) == "IF" for row in document.rows("CONTROLS")):
        return True
    return any(row.word(_RULE_ATTRIBUTE) in ("PRESSURE", "HEAD", "GRADE") for row in document.rows("RULES"))


def has_head_pattern(model: Model) -> bool:
    """Whether the head of any reservoir follows a pattern."""
    return any(len(row.fields) > _RESERVOIR_PATTERN for row in model.document.rows("RESERVOIRS"))


def pipe_cracks(model: Model) -> Cracks:
    """The cracks of each link, which are zero where it has no row in [LEAKAGE]."""
    network = model.network
    cracks = Cracks(area=np.zeros(len(network.links)), expansion=np.zeros(len(network.links)))
    for row in model.document.rows("LEAKAGE"):
        pipe = network.link_index[row.fields[0]]
        cracks.area[pipe] = float(row.fields[1])
        cracks.expansion[pipe] = float(row.fields[2])
    return cracks
