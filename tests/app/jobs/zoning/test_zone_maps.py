"""What the maps of a zoning's report draw, read from the page's own data."""

import json
import re
from itertools import combinations

import numpy as np
import pytest
from networks import inp, looped, model_of

import headworks
from headworks.jobs.zoning.maps import zone_layer
from headworks.report.charts import INK
from headworks.report.layout import label_node
from headworks.report.network_map import NAME_TAG, RED
from headworks.report.zone_colours import TRUNK_COLOUR, ZONE_COLOURS, zone_colours

_RGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def lab(colour):
    rgb = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    x, y, z = np.cbrt(_RGB_TO_XYZ @ linear / _RGB_TO_XYZ.sum(axis=1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def grid(side):
    """A square of side x side junctions."""
    cells = [(row, column) for row in range(side) for column in range(side)]
    pairs = [((r, c), (r + dr, c + dc)) for r, c in cells for dr, dc in ((0, 1), (1, 0))]
    pipes = [f"J{a}_{b} J{c}_{d}" for (a, b), (c, d) in pairs if max(c, d) < side]
    return inp(
        junctions="\n".join(f"J{r}_{c} {r} 0.01" for r, c in cells),
        reservoirs="R 90",
        pipes="\n".join(f"P{i} {ends} 100 200 120" for i, ends in enumerate(["R J0_0", *pipes])),
        coordinates="R -1 0\n" + "\n".join(f"J{r}_{c} {c} {r}" for r, c in cells),
    )


@pytest.fixture
def maps(write, tmp_path):
    def maps(model, zones, boundary=None):
        tables = {"zones": write("z.csv", zones), "boundary": boundary and write("b.csv", boundary)}
        headworks.validate(
            write("m.inp", model), min_pressure="27 m", allow_worse="all", out=tmp_path / "out", **tables
        )
        page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
        return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])[:2]

    return maps


def drawn(figure, panel=0, **style):
    """The elements in the styles that have these fields."""
    return {
        figure["links" if layer["on_links"] else "nodes"]["id"][element]
        for layer in figure["layers"]
        for element, number in enumerate(layer["members"][panel])
        if number >= 0 and style.items() <= layer["styles"][number].items()
    }


def test_zones_differ_from_each_other_and_from_trunk_closures_inlets_and_page():
    pairs = combinations([*ZONE_COLOURS, TRUNK_COLOUR, RED, INK, "#ffffff"], 2)
    assert [pair for pair in pairs if np.linalg.norm(lab(pair[0]) - lab(pair[1])) < 35] == []


def test_the_trunk_is_grey_and_no_zone_is_near_grey():
    assert np.hypot(*lab(TRUNK_COLOUR)[1:]) < 2
    assert min(np.hypot(*lab(colour)[1:]) for colour in ZONE_COLOURS) > 40


def test_with_more_zones_than_colours_neighbours_differ_in_every_panel():
    network = model_of(grid(7)).network
    panels = [np.append(np.random.default_rng(seed).permutation(49) + 1, 0) for seed in range(5)]
    for zone in panels:
        colour = np.array(["", *zone_colours(49, zone, network.start, network.end)])[zone]
        assert not (colour[network.start] == colour[network.end]).any()

    in_rows = [
        np.append(np.random.default_rng(seed).permutation(14)[np.arange(49) // 7] + 1, 0) for seed in range(9)
    ]
    layer = zone_layer(network, [""] * 14, in_rows)
    for members in layer.members:
        by_row = {
            network.start[link] // 7: layer.styles[members[link]] for link in np.flatnonzero(members >= 0)
        }
        assert all(by_row[row].colour != by_row[row + 1].colour for row in range(6))


def test_zones_with_only_the_trunk_between_them_differ():
    count = 3 * len(ZONE_COLOURS)
    order = np.arange(count).reshape(3, -1).T.ravel()  # colours given in turn would come three in a row
    zone = np.zeros(2 * count, int)
    zone[::2] = order + 1
    nodes = np.arange(len(zone))
    colours = np.array(zone_colours(count, zone, nodes[:-1], nodes[1:]))[order]
    assert (colours[1:] != colours[:-1]).all()


def test_the_boundary_the_logger_and_the_names_are_drawn(maps):
    zones, pressures = maps(
        looped(junctions="A 12 10\nB 15 25\nC 10 18\nD 24 22"),
        "node,zone\nB,<b>low\nC,<b>low\nD,<b>low\nR,no junctions\n",
        "link,action,setting_m\n2,prv,40\n3,close,\n",
    )
    assert drawn(zones, label="inlet") == {"2"}
    assert drawn(zones, colour=RED, dash="dot") == drawn(zones, label="closed") == {"3"}
    assert drawn(zones, label="other boundary pipe") == {"1"}
    assert drawn(zones, label="pressure logger") == {"D"}
    assert drawn(zones, label="<b>low", symbol=NAME_TAG) in ({"B"}, {"C"})

    (pipes,) = (layer for layer in pressures["layers"] if layer["name"])
    before, after = (dict(zip(pressures["links"]["id"], grades, strict=True)) for grades in pipes["members"])
    assert after["3"] == -1 < before["3"]
    assert [pipes["styles"][after[link]]["label"] for link in "145"] == [
        "up to 30 m above",
        *["within 5 m of it"] * 2,
    ]


def test_hundreds_of_junctions_get_thin_pipes_and_no_carpet_of_dots(maps):
    zones, pressures = maps(grid(21), "node,zone\nJ20_20,corner\n")
    assert all(
        style["size"] < 2 for layer in zones["layers"] if layer["name"] == "Zone" for style in layer["styles"]
    )
    assert drawn(pressures, symbol=None) == set(pressures["links"]["id"])
    (pipes,) = (layer for layer in pressures["layers"] if layer["name"])
    assert {pipes["styles"][style]["label"] for style in pipes["members"][0]} == {"over 30 m above it"}
    assert -1 not in pipes["members"][0]


def test_a_label_is_central_but_gives_way_to_a_mark():
    positions = np.column_stack([np.arange(101.0), np.zeros(101)])
    members = np.arange(101)
    assert label_node(positions, members, np.empty((0, 2))) == 50
    assert label_node(positions, members, positions[[49]]) == 53
