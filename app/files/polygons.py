"""Zones as polygons: how they are read from GeoJSON and written to it, and which nodes lie in each."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import POLYGON_CORNERS
from headworks.simulators.text import decode

from .headers import words_of
from .reference_system import DEGREES, converted

ZONE_TITLES = ("zone", "dma", "pma", "district", "zone name", "zone id")
_NAME_PROPERTIES = (*ZONE_TITLES, "name", "id")  # the first that a file has names its zones
_REMEDY = "Export the layer of zones from your GIS again, as GeoJSON."


class Polygon(NamedTuple):
    zone: str
    rings: list[Floats]  # the outline, and then any holes

    def holds(self, points: Floats) -> Flags:
        """Whether each point is inside. One on the edge between two polygons is in exactly one of them."""
        low = self.rings[0].min(axis=0)
        high = self.rings[0].max(axis=0)
        near = np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
        x, y = points[near].T
        is_inside = np.zeros(len(points), bool)
        for ring in self.rings:
            for edge in zip(ring.tolist(), np.roll(ring, 1, axis=0).tolist(), strict=True):
                (x0, y0), (x1, y1) = sorted(edge, key=lambda corner: corner[1])
                is_inside[near] ^= (y0 <= y) & (y < y1) & ((x - x0) * (y1 - y0) < (y - y0) * (x1 - x0))
        return is_inside


def is_geojson(path: Path) -> bool:
    return path.suffix.lower() in (".geojson", ".json")


def read_polygons(path: Path, data: bytes, crs: str | None, encoding: str | None = None) -> list[Polygon]:
    """The polygons, in the model's coordinates. `crs` is the model's reference system, if that is known."""
    try:
        content = json.loads(decode(data, encoding, str(path))[0])
        features = content["features"] if content["type"] == "FeatureCollection" else [content]
        shapes = [list(_polygons_in(feature.get("geometry", feature))) for feature in features]
        properties = [feature.get("properties") or {} for feature in features]
        names = _zone_names([one for one, shape in zip(properties, shapes, strict=True) if shape], path)
        declared = ((content.get("crs") or {}).get("properties") or {}).get("name")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not GeoJSON ({error.msg}). {_REMEDY}"
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(f"{path}: this is not GeoJSON with polygons that can be read. {_REMEDY}") from None

    of_features = zip(names, filter(None, shapes), strict=True)
    polygons = [Polygon(name, rings) for name, shape in of_features for rings in shape]
    if not polygons:
        raise InputError(f"{path}: it has no polygon. Lines and points enclose no zone. {_REMEDY}")
    corners = np.vstack([ring for polygon in polygons for ring in polygon.rings])
    POLYGON_CORNERS.check(len(corners), str(path))
    # Standard GeoJSON is in degrees and names no system, but a GIS also writes a layer's own coordinates.
    source = declared or (DEGREES if (np.abs(corners) <= (180, 90)).all() else None)
    if not (crs and source):
        return polygons
    rings = [ring for polygon in polygons for ring in polygon.rings]
    try:
        moved = iter(np.split(converted(corners, str(source), crs), np.cumsum([len(ring) for ring in rings])))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return [Polygon(polygon.zone, [next(moved) for _ in polygon.rings]) for polygon in polygons]


def as_geojson(polygons: Sequence[Polygon], crs: str | None) -> bytes:
    """Polygons in the model's coordinates, as a file that `read_polygons` reads back unchanged."""
    features = [
        {
            "type": "Feature",
            "properties": {"zone": zone},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[*ring.tolist(), ring[0].tolist()] for ring in rings],
            },
        }
        for zone, rings in polygons
    ]
    system = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **system, "features": features}).encode()


def _polygons_in(geometry: Any) -> Iterator[list[Floats]]:
    match geometry and geometry["type"]:
        case "Polygon":
            yield from filter(None, [[_ring(corners) for corners in geometry["coordinates"]]])
        case "MultiPolygon":
            for rings in geometry["coordinates"]:
                yield from _polygons_in({"type": "Polygon", "coordinates": rings})
        case "GeometryCollection":
            for part in geometry["geometries"]:
                yield from _polygons_in(part)


def _ring(corners: Any) -> Floats:
    """A ring's corners, without their heights and without the first one again at the end."""
    ring = np.array([(x, y) for x, y, *_ in corners], float)
    if len(ring) < 3 or not np.isfinite(ring).all():
        raise ValueError
    return ring[:-1] if (ring[0] == ring[-1]).all() else ring


def _zone_names(properties: list[dict[str, Any]], path: Path) -> list[str]:
    """Each feature's zone. Where the features have no properties at all, each is a zone with a number."""
    titles = {words_of(title): title for one in properties for title in one}
    if not titles:
        return [str(number) for number in range(1, len(properties) + 1)]
    title = next((titles[words] for words in _NAME_PROPERTIES if words in titles), None)
    if title is None and len(titles) > 1:
        raise InputError(
            f"{path}: none of its properties is called zone: {some_of(titles.values())}. Give that name to "
            "the one with the zones' names."
        )
    title = title or next(iter(titles.values()))
    values = [one.get(title) for one in properties]
    names = ["" if value is None else " ".join(str(value).split()) for value in values]
    if "" in names:
        raise InputError(f"{path}: polygon no. {names.index('') + 1} has no {title}. Name it, or delete it.")
    return names
