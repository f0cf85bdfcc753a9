"""From a study's [limits] to the limits at each node and outfall."""

import math
from dataclasses import replace

import numpy as np

from headworks.optimizers.service.rows import Row, kept_rows
from headworks.optimizers.storage.limits import FloodLimits, NodeLimit
from headworks.simulators.arrays import Floats
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import DRAIN_DAYS
from headworks.simulators.messages import Message
from headworks.simulators.swmm.dry_weather import may_have_overflows, overflows_of
from headworks.simulators.units import DAY

from ...files.inputs import SewerInputs
from ...studies.elements import Elements, of_kind
from .study import FloodLimitKeys

_SHORTEST_DRAIN_TIME = 1.0  # seconds, for a limit of 0


def flood_limits(keys: FloodLimitKeys, inputs: SewerInputs) -> FloodLimits:
    """Read the study's own limits, which takes no run."""
    drain_time = inputs.quantity(keys.max_drain_time, "limits", "max_drain_time", default=math.inf)
    if keys.max_drain_time is not None:  # a run goes on for so long, if a tank does not drain
        DRAIN_DAYS.check(drain_time / DAY, inputs.origin.place("limits", "max_drain_time"))
    return FloodLimits(
        total_flood=inputs.quantity(keys.max_total_flood, "limits", "max_total_flood", default=math.inf),
        drain_time=drain_time or _SHORTEST_DRAIN_TIME,
        node_flood=_node_limit(Row.NODE_FLOODING, keys, "max_node_flood", _inner_nodes(inputs), inputs),
        outflow=_node_limit(Row.OUTFALL_PEAK, keys, "max_outflow", outfalls_of(inputs), inputs),
        outfall_volume=_node_limit(
            Row.OUTFALL_VOLUME, keys, "max_outfall_volume", outfalls_of(inputs), inputs
        ),
        freeboard=_freeboard(keys, inputs),
        overflows=np.zeros(len(inputs.sewer.network.nodes), bool),
    )


def with_todays_service(limits: FloodLimits, keys: FloodLimitKeys, inputs: SewerInputs) -> FloodLimits:
    """Add today's service to the limits. The overflows are found in any case, for the side effects."""
    sewer = inputs.sewer
    is_outfall = sewer.network.is_outfall
    overflows = overflows_of(sewer) if may_have_overflows(sewer) else limits.overflows
    rows = kept_rows(keys.allow_worse)
    return replace(
        limits,
        node_flood=limits.node_flood.keeping(~is_outfall & (Row.NODE_FLOODING in rows)),
        outflow=limits.outflow.keeping(is_outfall & (Row.OUTFALL_PEAK in rows)),
        outfall_volume=limits.outfall_volume.keeping(overflows & (Row.OUTFALL_VOLUME in rows)),
        overflows=overflows,
    )


def outfalls_of(inputs: SewerInputs) -> Elements:
    network = inputs.sewer.network
    return of_kind(
        "outfall", network.nodes, [kind.replace("storage", "storage node") for kind in network.node_kind]
    )


def _inner_nodes(inputs: SewerInputs) -> Elements:
    network = inputs.sewer.network
    return of_kind("node", network.nodes, network.node_kind, wanted=("junction", "storage", "divider"))


def _node_limit(
    row: Row, keys: FloodLimitKeys, key: str, elements: Elements, inputs: SewerInputs
) -> NodeLimit:
    """Where several entries match a node, all hold."""
    limit = NodeLimit.none(row, len(inputs.sewer.network.nodes))
    for names, value in elements.with_values(getattr(keys, key), inputs.origin, "limits", key):
        nodes = [inputs.sewer.network.node_index[name] for name in names]
        if str(value).strip().lower() == "today":
            limit.as_today[nodes] = True
        else:
            limit.most[nodes] = np.minimum(limit.most[nodes], inputs.quantity(value, "limits", key))
    return limit


def _freeboard(keys: FloodLimitKeys, inputs: SewerInputs) -> Floats:
    network = inputs.sewer.network
    freeboard = np.full(len(network.nodes), -math.inf)
    key = ("limits", "min_freeboard")
    for names, value in _inner_nodes(inputs).with_values(keys.min_freeboard, inputs.origin, *key):
        nodes = [network.node_index[name] for name in names]
        freeboard[nodes] = np.maximum(freeboard[nodes], inputs.quantity(value, *key))
    if too_shallow := [network.nodes[node] for node in np.flatnonzero(freeboard >= network.depth)]:
        raise InputError(
            f"{inputs.origin.place(*key)}: these nodes are no deeper than that: "
            f"{some_of(too_shallow)}. Ask for less there, or give them their real MaxDepth."
        )
    named = np.flatnonzero(np.isfinite(freeboard)).tolist()
    if without_ground := [network.nodes[node] for node in named if not network.has_ground_level(node)]:
        inputs.note(
            Message(
                "The model gives no ground level at these nodes, so their freeboard is below the pipes' "
                f"crown: {some_of(without_ground)}."
            )
        )
    return freeboard
