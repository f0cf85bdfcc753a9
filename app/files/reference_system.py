"""Converts a model's coordinates from their reference system to the degrees that GeoJSON needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.errors import InputError
from headworks.simulators.inp.geometry import Geometry
from headworks.simulators.messages import Message, assumption

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

DEGREES = "EPSG:4326"

_DECIMALS = 8  # decimals of a degree, which give about a millimetre
_MARGIN = 1.0  # degrees; a grid is often used a little beyond its area
_LONGEST_QUOTE = 60  # characters; a definition in WKT has a thousand
_REMEDY = (
    'Give the code of the system that the model was drawn in, such as "EPSG:27700" or "ESRI:102679". '
    "A GIS shows it in a layer's properties."
)


class _Points(NamedTuple):
    """The nodes that have coordinates, and the vertices of links."""

    owners: list[str]
    xy: Floats

    def first(self, flagged: Flags) -> str:
        index = flagged.argmax()
        x, y = self.xy[index]
        return f"{self.owners[index]} at ({x:.10g}, {y:.10g})"


def in_degrees(geometry: Geometry, crs: str) -> Geometry:
    """The geometry in WGS 84 longitudes and latitudes. `crs` must have passed `placement_notes`."""
    with _offline():
        _, transformer = _read(crs)
        vertices = {
            link: [(x, y) for x, y in _transformed(transformer, np.array(points)).tolist()]
            for link, points in geometry.vertices.items()
        }
        positions = _transformed(transformer, geometry.positions)
    return Geometry(geometry.network, np.where(np.isnan(geometry.positions), np.nan, positions), vertices)


def converted(points: Floats, source: str, target: str) -> Floats:
    """The points of one reference system in another."""
    from pyproj import Transformer

    with _offline():
        transformer = Transformer.from_crs(_read(source)[0], _read(target)[0], always_xy=True)
        moved = _transformed(transformer, points)
    if not np.isfinite(moved).all():
        raise InputError(f"some points have no place in {_quoted(target)}. {_REMEDY}")
    return moved


def placement_notes(geometry: Geometry, crs: str) -> list[str]:
    """Notes on where the model lands on Earth, with any doubts. An impossible system is refused."""
    with _offline():
        system, transformer = _read(crs)
        if np.isnan(geometry.positions).all():
            return ["The model has no [COORDINATES], so crs has no effect and design.geojson has no shapes."]
        points = _points_of(geometry)
        degrees = _transformed(transformer, points.xy)
        is_guess = _guesses_the_datum(transformer)

    name = _quoted(crs) if system.name == "unknown" else system.name
    is_on_earth = (np.abs(degrees[:, 0]) <= 180) & (np.abs(degrees[:, 1]) <= 90)
    if not is_on_earth.all():
        raise InputError(
            f"{points.first(~is_on_earth)} is nowhere on Earth in {name}. Correct that point, or give the "
            "system that the model was drawn in."
        )
    reading = f"reads the coordinates as {name}, which puts the model at {_middle(degrees)}."
    notes: list[str] = [assumption(f"The GIS file {reading}", for_analyst=f"design.geojson {reading}")]
    if (is_outside := _is_far_outside(system, degrees)).any():
        notes.append(
            Message(
                f"{is_outside.sum():,} of {len(degrees):,} points lie far outside the area that {name} is "
                f"for, such as {points.first(is_outside)}.",
                "Check crs and the unit of the coordinates.",
            )
        )
    if is_guess:
        notes.append(
            Message(
                f"No shift from the datum of {name} to WGS 84 is known there, so the GIS file may be off "
                "by several city blocks.",
                for_analyst=f"No shift from the datum of {name} to WGS 84 is known there, so "
                "design.geojson may be off by hundreds of metres.",
            )
        )
    return notes


@contextmanager
def _offline() -> Iterator[None]:
    """Keep PROJ from downloading datum grids, which the user's environment may allow."""
    from pyproj import network

    was_enabled = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)  # type: ignore[attr-defined]


def _read(crs: str) -> tuple["CRS", "Transformer"]:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        system = CRS(crs)
    except (ProjError, ValueError):
        raise InputError(f"{_quoted(crs)} is not a known reference system. {_REMEDY}") from None
    if system.is_projected or system.is_geographic:
        try:
            return system, Transformer.from_crs(system, DEGREES, always_xy=True)
        except ProjError:
            pass
    raise InputError(f"{_quoted(crs)} ({system.name}) gives no longitude and latitude. {_REMEDY}")


def _transformed(transformer: "Transformer", xy: Floats) -> Floats:
    # Lists, as pyproj takes an array of one number for a number, and NumPy warns of that.
    return np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist())).round(_DECIMALS)


def _guesses_the_datum(transformer: "Transformer") -> bool:
    """Whether the last point was transformed with no known shift between the datums."""
    from pyproj.exceptions import ProjError

    try:
        operation = transformer.get_last_used_operation()
    except ProjError:  # it had only one to choose from
        operation = transformer
    return "ballpark" in operation.description.lower()


def _points_of(geometry: Geometry) -> _Points:
    network = geometry.network
    placed = np.flatnonzero(~np.isnan(geometry.positions[:, 0]))
    owners = [f"node {network.nodes[node]}" for node in placed]
    xy = geometry.positions[placed].tolist()
    for link in network.links:
        vertices = geometry.vertices.get(link, [])
        owners += [f"a vertex of link {link}"] * len(vertices)
        xy += vertices
    return _Points(owners, np.array(xy))


def _is_far_outside(system: "CRS", degrees: Floats) -> Flags:
    area = system.area_of_use or next((part.area_of_use for part in system.sub_crs_list), None)
    if area is None:
        return np.zeros(len(degrees), bool)
    width = (area.east - area.west) % 360 or 360  # an area may span the 180th meridian
    eastward = (degrees[:, 0] - area.west + _MARGIN) % 360
    latitude = degrees[:, 1]
    is_beside = eastward > width + 2 * _MARGIN
    return np.asarray(is_beside | (latitude < area.south - _MARGIN) | (latitude > area.north + _MARGIN))


def _middle(degrees: Floats) -> str:
    longitude, latitude = np.quantile(degrees, 0.5, axis=0, method="lower")
    north_or_south = "N" if latitude >= 0 else "S"
    east_or_west = "E" if longitude >= 0 else "W"
    return f"{abs(latitude):.3f} {north_or_south}, {abs(longitude):.3f} {east_or_west}"


def _quoted(crs: str) -> str:
    return repr(crs if len(crs) <= _LONGEST_QUOTE else f"{crs[:_LONGEST_QUOTE]}...")
