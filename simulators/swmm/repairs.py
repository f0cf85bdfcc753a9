"""Repairs of a model that SWMM would route wrongly.

They go into the design too, so that the stock engine gives the figures that are reported.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import some_of
from ..inp.document import Document, Row, number, unused_name
from ..messages import assumption
from ..units import GRAVITY
from . import shapes
from .inlets import capture_nodes
from .lending import ConduitEnds
from .network import SewerNetwork
from .options import options_of, seconds_in, with_options

_PONDED_AREA = 5  # the field of a junction's row
_SHORTEST_STEP = 0.5  # seconds, below which SWMM's own variable step does not go


class Repair(NamedTuple):
    document: Document
    note: str


def with_tabular_ponds(document: Document, network: SewerNetwork) -> Repair | None:
    """Give a table to ponds whose depth SWMM would compute wrongly. Dynamic wave does not need this."""
    ponds = [row for row in document.rows("STORAGE") if shapes.depth_needs_iteration(row)]
    if network.is_dynamic or not ponds:
        return None
    taken = {row.word(0) for row in document.rows("CURVES")}
    tabular = {}
    curves = []
    for row in ponds:
        name = unused_name(row.fields[0], "_shape", taken)
        tabular[row] = shapes.tabular_fields(name)
        curves += [
            f"{name}  {'' if depth else 'Storage'}  {number(depth)}  {area:.7g}"
            for depth, area in shapes.plan_areas(document, row)
        ]
    return Repair(
        document.changed(tabular).extended("CURVES", curves),
        f"Under {network.routing}, SWMM finds the depth in these storage nodes wrongly, so each gets a "
        f"TABULAR curve of the same shape: {_names(ponds)}.",
    )


def without_lengthening(document: Document, network: SewerNetwork) -> Repair | None:
    """Turn conduit lengthening off, and shorten the routing step so that short conduits stay stable."""
    if not network.is_dynamic or seconds_in(options_of(document).get("LENGTHENING_STEP", "0")) <= 0:
        return None
    options = {"LENGTHENING_STEP": "0"}
    sentence = "Conduit lengthening lets a short conduit store water as a long one, so it is switched off"
    in_options = "LENGTHENING_STEP lets a short conduit store water as a long one, so it is set to 0"
    step = _stable_step(document, network)
    if step < network.step:
        options["ROUTING_STEP"] = number(step)
        sentence += f", and the routing step is cut to the {step:g} s that the shortest conduit needs"
        in_options += f", and ROUTING_STEP to the {step:g} s that the shortest conduit needs"
    return Repair(with_options(document, options), assumption(f"{sentence}.", for_analyst=f"{in_options}."))


def without_ponding_at_inlets(document: Document, network: SewerNetwork) -> Repair | None:
    """Turn ponding off below street inlets, where SWMM would count the overflow twice."""
    below_inlets = capture_nodes(document)
    ponding = [
        row
        for row, kind, area in zip(network.node_rows, network.node_kind, network.ponded_area, strict=True)
        if area and kind == "junction" and row.fields[0] in below_inlets
    ]
    if not ponding:
        return None
    return Repair(
        document.changed({row: {_PONDED_AREA: "0"} for row in ponding}),
        "What overflows at these junctions returns to the street through their inlets, and SWMM would pond "
        f"the same water too, so their ponded area is set to 0: {_names(ponding)}.",
    )


REPAIRS = (with_tabular_ponds, without_lengthening, without_ponding_at_inlets)


def _stable_step(document: Document, network: SewerNetwork) -> float:
    """The least time in which a wave crosses a full conduit, on water that flows as fast as the wave."""
    ends = ConduitEnds.of(document, network)
    heights = np.minimum(ends.height, network.depth[ends.nodes]).max(axis=1)
    crossings = network.length[heights > 0] / (2 * np.sqrt(GRAVITY * heights[heights > 0]))
    return max(math.floor(min([network.duration, *crossings])), _SHORTEST_STEP)


def _names(rows: list[Row]) -> str:
    return some_of([row.fields[0] for row in rows])
