"""Zones that are given as polygons."""

import json

import numpy as np
import pytest
from networks import looped
from pyproj import Transformer

import headworks
from headworks.files.polygons import Polygon, as_geojson, read_polygons

EAST = [[1.5, -0.5], [3.5, -0.5], [3.5, 1.5], [1.5, 1.5], [1.5, -0.5]]  # round B and D
ON_THE_GRID = "R 400000 300000\nA 401000 300000\nB 402000 301000\nC 402000 299000\nD 403000 300000"


def square(x, y, half=0.2):
    return [[x - half, y - half], [x + half, y - half], [x + half, y + half], [x - half, y + half]]


def feature(*rings, kind="Polygon", **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": rings}}


def layer(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


@pytest.fixture
def zones_of(write):
    def zones_of(content, model=None, **options):
        zones = write("zones.geojson", content)
        result = headworks.validate(
            write("m.inp", model or looped()), zones=zones, min_pressure=20, **options
        )
        return {node: zone for node, zone in result.zones[["node", "zone"]].to_numpy() if zone}

    return zones_of


@pytest.mark.parametrize(
    "content",
    [
        layer(feature(EAST, zone="Köln")),
        layer(feature(EAST, OBJECTID=4, DMA=" Köln ")).encode("utf-8-sig"),
        layer(feature([[*corner, 12.5] for corner in EAST], Bezirk="Köln")),
        layer(feature([square(2, 1)], [square(3, 0)], kind="MultiPolygon", name="Köln")),
        layer(
            feature(square(2, 1), zone="Köln"),
            feature(square(3, 0), zone="Köln"),
            feature(1, 1, kind="Point"),
        ),
        layer(
            feature(square(2.5, 0, 1.2), square(2, -1, 0.1), zone="Köln"),
            {"type": "Feature", "geometry": None},
        ),
        json.dumps(feature(EAST, zone="Köln"), ensure_ascii=False).encode("cp1252"),
    ],
    ids=["plain", "from a GIS", "with heights", "multipolygon", "in pieces", "with a hole", "one feature"],
)
def test_a_node_is_in_the_zone_that_encloses_it(zones_of, content):
    assert zones_of(content) == {"B": "Köln", "D": "Köln"}


def test_the_command_line_takes_polygons(write, program):
    zones = write("zones.geojson", layer(feature(EAST)))
    program("validate", write("m.inp", looped()), "--zones", zones, "--min-pressure", "20 m", "--out", "out")
    assert "B,1" in (zones.parent / "out" / "zones.csv").read_text()


@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857", "EPSG:27700"])
def test_polygons_are_moved_into_the_models_reference_system(zones_of, system):
    corners = np.array(EAST) * 1000 + [400_000, 300_000]
    moved = np.column_stack(Transformer.from_crs("EPSG:27700", system, always_xy=True).transform(*corners.T))
    named = {"crs": {"properties": {"name": f"urn:ogc:def:crs:{system.replace(':', '::')}"}}}
    content = layer(feature(moved.tolist(), zone="E"), **named if system == "EPSG:3857" else {})
    assert zones_of(content, looped(coordinates=ON_THE_GRID), crs=27700) == {"B": "E", "D": "E"}


@pytest.mark.parametrize(
    ("content", "model", "words"),
    [
        (layer(feature(EAST, zone="E")), looped(coordinates=ON_THE_GRID), "no node lies in a polygon.*crs"),
        (layer(feature(EAST, zone="E")), looped(coordinates=""), "too few nodes"),
        (
            layer(feature(EAST, zone="E"), feature(square(3, 0), zone="F")),
            None,
            "node D lies in zone 'E' and in zone 'F'",
        ),
        (layer(feature(EAST, zone="E"), feature(square(1, 0), zone=None)), None, "polygon no. 2 has no zone"),
        (layer(feature(EAST, area=1, owner="x")), None, "none of its properties is called zone: area, owner"),
        (layer(feature(*EAST, kind="LineString")), None, "it has no polygon"),
        (layer(feature([[0, 0], [1, "x"], [2, 2]])), None, "not GeoJSON with polygons"),
        ("[1, 2]", None, "not GeoJSON with polygons"),
        ('{"type":\n', None, "line 2: this is not GeoJSON"),
    ],
)
def test_polygons_that_cannot_be_used_get_one_clear_message(zones_of, content, model, words):
    with pytest.raises(headworks.InputError, match=f"zones.geojson.*{words}"):
        zones_of(content, model)


def test_a_point_on_a_shared_edge_is_in_exactly_one_polygon():
    left = Polygon("a", [np.array([[0, 0], [0.3, 0], [0.7, 1], [0, 1]])])
    right = Polygon("b", [np.array([[0.3, 0], [1, 0], [1, 1], [0.7, 1]])])
    along = np.linspace(0, 0.99, 100)
    points = np.column_stack([0.3 + 0.4 * along, along])
    assert (left.holds(points) ^ right.holds(points)).all()


def test_drawn_polygons_are_not_moved_though_the_model_is_in_degrees_of_another_datum(tmp_path):
    drawn = [Polygon("a", [np.array(square(-100.0, 40.0))])]
    (read,) = read_polygons(tmp_path, as_geojson(drawn, "EPSG:4267"), "EPSG:4267")
    assert read.rings[0] == pytest.approx(drawn[0].rings[0], abs=1e-8)
