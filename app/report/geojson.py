"""A result's tables on the model's map, for a GIS."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from headworks.simulators.inp.geometry import Geometry

from ..files.reference_system import in_degrees


def geojson(
    geometry: Geometry,
    link_kinds: Sequence[str],
    nodes: pd.DataFrame,
    links: pd.DataFrame,
    record: dict[str, Any],
) -> bytes:
    """The file design.geojson, from tables indexed by ID. An element with no coordinates has no geometry."""
    # GeoJSON has no way to name a reference system: RFC 7946 allows only WGS 84.
    if crs := record["study"].get("crs"):
        geometry = in_degrees(geometry, crs)
    network = geometry.network
    node_rows = _rows(nodes)
    link_rows = _rows(links)
    is_placed = ~np.isnan(geometry.positions[:, 0])
    points = geometry.positions.tolist()
    features = [
        _feature("Point", points[i] if is_placed[i] else None, {"id": name, **node_rows.get(name, {})})
        for i, name in enumerate(network.nodes)
    ]
    for name, kind, start, end in zip(network.links, link_kinds, network.start, network.end, strict=True):
        line = [points[start], *geometry.vertices.get(name, []), points[end]]
        properties = {"id": name, "kind": kind, **link_rows.get(name, {})}
        features.append(
            _feature("LineString", line if is_placed[start] and is_placed[end] else None, properties)
        )
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":")).encode()


def _rows(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return dict(zip(table.index, json.loads(table.to_json(orient="records")), strict=False))


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}
