"""A result's tables on the model's own coordinates."""

import json
from typing import Any

import numpy as np
import pandas as pd

from headworks.simulators.epanet.geometry import geometry_of
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.toolkit import LinkKind


def geojson(model: Model, nodes: pd.DataFrame, links: pd.DataFrame) -> bytes:
    """The tables are indexed by ID. An element with no coordinates has no geometry."""
    network, geometry = model.network, geometry_of(model)
    node_rows, link_rows = _rows(nodes), _rows(links)
    placed, points = ~np.isnan(geometry.positions[:, 0]), geometry.positions.tolist()
    features = [
        _feature("Point", points[i] if placed[i] else None, {"id": name, **node_rows.get(name, {})})
        for i, name in enumerate(network.nodes)
    ]
    for name, kind, start, end in zip(
        network.links, network.link_kind, network.start, network.end, strict=True
    ):
        line = (
            [points[start], *geometry.vertices.get(name, []), points[end]]
            if placed[start] and placed[end]
            else None
        )
        properties = {"id": name, "kind": LinkKind(kind).name.lower(), **link_rows.get(name, {})}
        features.append(_feature("LineString", line, properties))
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":")).encode()


def _rows(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return dict(zip(table.index, json.loads(table.to_json(orient="records")), strict=True))


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}
