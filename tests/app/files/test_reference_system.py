"""The key `crs`, which puts design.geojson in longitude and latitude."""

import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pyproj
import pytest
from networks import looped
from sewers import sewer

import headworks
from headworks.files.study_identity import StudyIdentity
from headworks.jobs.sizing.study import SizeStudy
from headworks.optimizers.search.sequence import SearchSequence

# Caister water tower, the Ordnance Survey's worked example, on its grid and in ETRS89.
TOWER = (651409.804, 313177.450)
TOWER_DEGREES = (1 + 42 / 60 + 57.8663 / 3600, 52 + 39 / 60 + 28.8282 / 3600)
FIVE_METRES = 5e-5  # in degrees; the shift of datum alone is 130 m
FEW_RUNS = {"workers": 1, "max_simulations": 30}


def around(x, y, nodes=("R", "A", "B", "C", "D"), step=100):
    """Coordinates, with the first node at the point."""
    return "\n".join(f"{node} {x + step * i} {y + step * (i % 2)}" for i, node in enumerate(nodes))


def shapes(out):
    features = json.loads((out / "design.geojson").read_bytes())["features"]
    return {one["properties"]["id"]: one["geometry"] and one["geometry"]["coordinates"] for one in features}


@pytest.fixture
def check(write, tmp_path):
    def check(crs, **sections):
        model = write("m.inp", looped(**{"coordinates": around(*TOWER)} | sections))
        result = headworks.check(model, min_pressure="20 m", crs=crs, out=tmp_path / "out")
        return " ".join(result.notes), shapes(tmp_path / "out")

    return check


@pytest.mark.parametrize(
    "crs",
    [
        *("EPSG:27700", "epsg:27700", " Epsg 27700", "27700", 27700, np.int64(27700), "EPSG:27700+5701"),
        pytest.param(pyproj.CRS(27700), id="object"),
        pytest.param(pyproj.CRS(27700).to_wkt("WKT1_ESRI"), id="prj"),
    ],
)
def test_a_known_point_lands_in_its_place_however_the_system_is_written(check, crs):
    notes, shape = check(crs, vertices=f"5 {TOWER[0]} {TOWER[1]}")
    assert shape["R"] == pytest.approx(TOWER_DEGREES, abs=FIVE_METRES)
    assert shape["5"] == [shape["C"], shape["R"], shape["D"]]
    assert "52.658 N, 1.718 E" in notes
    assert "outside" not in notes
    assert "may be off" not in notes


def test_a_state_plane_in_feet_has_its_origin_where_it_is_defined(check):
    _, shape = check("esri:102679", coordinates=around(500_000 * 3937 / 1200, 0))
    assert shape["R"] == pytest.approx([-84.25, 37.5], abs=FIVE_METRES)  # of Kentucky North


def test_degrees_stay_in_their_order(check):
    assert check(4326, coordinates=around(1.5, 52, step=0.001))[1]["R"] == [1.5, 52]


def test_without_the_key_the_coordinates_are_the_models_own(check):
    notes, shape = check(None)
    assert shape["R"] == list(TOWER)
    assert "geojson" not in notes


@pytest.mark.parametrize("job", ["size", "zone", "validate", "storage", "optimize"])
def test_every_job_takes_it(job, write, tmp_path):
    model = write("m.inp", looped(coordinates=around(*TOWER, nodes="ARBCD")))
    options = {"crs": 27700, "out": tmp_path / "out"}
    if job == "storage":
        model = write("s.inp", sewer(coordinates=around(*TOWER, nodes=("A", "B", "C", "Out"))))
        headworks.storage(model, **options, **FEW_RUNS)
    elif job == "validate":
        headworks.validate(model, zones=write("z.csv", "node,zone\nD,low\n"), min_pressure=20, **options)
    elif job == "optimize":
        variable = headworks.Variable("diameter", "1", [0.2, 0.3])
        problem = headworks.Problem(model, [variable], lambda run: run.values["diameter"].sum(), crs=27700)
        headworks.optimize(problem, out=tmp_path / "out", **FEW_RUNS)
    else:
        getattr(headworks, job)(model, min_pressure=20, **options, **FEW_RUNS)
    assert shapes(tmp_path / "out")["A"] == pytest.approx(TOWER_DEGREES, abs=FIVE_METRES)


@pytest.mark.parametrize(
    ("crs", "complaint"),
    [
        ('"EPSG:99999999"', "'EPSG:99999999' is not a known reference system. Give the code"),
        ('""', "not a known reference system"),
        ('"{not json"', "not a known reference system"),
        ("true", "should be the code of a reference system"),
        ("5701", "ODN height.*gives no longitude and latitude"),
        ("4978", "gives no longitude and latitude"),
        ("4326", r"node A at \(651509.804, 313277.45\) is nowhere on Earth in WGS 84"),
    ],
)
def test_a_system_that_cannot_be_is_refused_at_its_line_before_the_search(crs, complaint, write, monkeypatch):
    monkeypatch.delattr(SearchSequence, "__init__")
    write("m.inp", looped(coordinates=around(*TOWER)))
    study = write("s.toml", f'task = "size"\nmodel = "m.inp"\ncrs = {crs}\n[limits]\nmin_pressure = 20\n')
    with pytest.raises(headworks.InputError, match=f"line 3: crs: .*{complaint}"):
        headworks.run(study)


def test_a_vertex_that_does_not_transform_is_refused(check):
    with pytest.raises(headworks.InputError, match=r"^crs: a vertex of link 5 .* nowhere on Earth"):
        check(27700, vertices="5 1e12 1e12")


def test_a_problem_refuses_it_when_it_is_made(write):
    with pytest.raises(headworks.InputError, match=r"^crs: 'EPSG:1' is not a known"):
        headworks.Problem(write("m.inp", looped()), [], lambda run: 0, crs=1)


def test_the_flag_is_named_in_its_error(program, write):
    done = program("size", write("m.inp", looped()), "--min-pressure", 20, "--crs", "EPSG:1")
    assert done.returncode == 2
    assert "--crs: 'EPSG:1' is not a known" in done.stderr
    assert "Traceback" not in done.stderr


def test_points_far_outside_the_area_are_noted(check):
    notes, _ = check(27700, coordinates=around(*TOWER, nodes="RABC") + "\nD 2137000 1027000")
    assert "1 of 5 points lie far outside" in notes
    assert "node D at (2137000, 1027000)" in notes


@pytest.mark.parametrize("easting", [1_950_000, 2_150_000])
def test_an_area_may_span_the_date_line(check, easting):
    assert "outside" not in check("EPSG:3460", coordinates=around(easting, 4_000_000))[0]  # Fiji


def test_an_unknown_datum_is_noted(check):
    assert "may be off" in check("+proj=utm +zone=31 +ellps=intl")[0]


def test_what_has_no_coordinates_has_no_shape(check):
    notes, shape = check(27700, coordinates="")
    assert "no [COORDINATES]" in notes
    assert not any(shape.values())
    _, shape = check(27700, coordinates=around(*TOWER, nodes="RA"))
    assert {name for name in shape if shape[name]} == {"R", "A", "1"}


def test_a_checkpoint_does_not_hold_it():
    keys = {"task": "size", "model": "m.inp", "limits": {"min_pressure": 20}}
    without, with_it = (StudyIdentity.of(SizeStudy(**keys, crs=crs), {}) for crs in (None, 27700))
    assert with_it == without
    assert "crs" not in without.keys


def test_no_grid_is_downloaded_though_the_environment_allows_it(write, tmp_path):
    asked = []

    class Grids(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    model = write("m.inp", looped(coordinates=around(*TOWER)))
    arguments = ["check", model, "--min-pressure", "20", "--crs", "27700", "--out", tmp_path / "out"]
    with HTTPServer(("127.0.0.1", 0), Grids) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = os.environ | {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
            "no_proxy": "127.0.0.1",
        }
        subprocess.run([sys.executable, "-m", "headworks", *arguments], env=environment, timeout=200)
        server.shutdown()
    assert asked == []
    assert shapes(tmp_path / "out")["R"] == pytest.approx(TOWER_DEGREES, abs=FIVE_METRES)
