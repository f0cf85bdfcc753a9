"""The data that the report's script draws a network from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from headworks.report.layout import completed
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.geometry import geometry_of
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.toolkit import LinkKind

_GRID = 100_000  # whole numbers keep the page small
_MOST_VERTICES = 60_000


@dataclass(frozen=True, eq=False)
class MapState:
    """In SI, by the links and nodes of the drawn model. NaN is unknown; a diameter of 0 is no pipe."""

    title: str
    diameter: Floats
    velocity: Floats
    pressure: Floats


def network_map(model: Model, states: Sequence[MapState], marked: Sequence[str]) -> dict[str, Any]:
    network, geometry = model.network, geometry_of(model)
    units = network.units
    positions, is_schematic = completed(geometry.positions, network.start, network.end)
    corner, scale = positions.min(axis=0), _GRID / (np.ptp(positions, axis=0).max() or 1.0)

    def on_grid(points: Any) -> Any:
        return ((np.asarray(points) - corner) * scale).round().astype(int).tolist()

    stride = sum(map(len, geometry.vertices.values())) // _MOST_VERTICES + 1
    bends = {} if is_schematic else geometry.vertices
    return {
        "schematic": is_schematic,
        "units": {name: units[name].name for name in ("diameter", "pressure", "velocity", "length")},
        "nodes": {"id": network.nodes, "kind": network.node_kind.tolist(), "xy": on_grid(positions)},
        "links": {
            "id": network.links,
            "kind": [
                "pipe" if k <= LinkKind.PIPE else "pump" if k == LinkKind.PUMP else "valve"
                for k in network.link_kind
            ],
            "start": network.start.tolist(),
            "end": network.end.tolist(),
            "length": _plain(network.length / units.length.si, 1),
            "bends": {
                i: on_grid(bends[name][::stride]) for i, name in enumerate(network.links) if name in bends
            },
        },
        "marked": [network.node_index[name] for name in marked],
        "states": [
            {
                "title": state.title,
                "diameter": _plain(state.diameter / units.diameter.si, 2),
                "velocity": _plain(state.velocity / units.velocity.si, 2),
                "pressure": _plain(state.pressure / units.pressure.si, 2),
            }
            for state in states
        ],
    }


def _plain(values: Floats, decimals: int) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.round(decimals).tolist()]
