import dataclasses
import hashlib
import json
import os
import shutil

import pandas as pd
import pytest
from networks import CATALOG, looped, single

import headworks
from headworks.files.output_folder import MANIFEST

QUICK = {"workers": 1, "max_simulations": 20}  # any design will do
FILES = {"design.inp", "design.geojson", "result.json", "report.html", "tables.xlsx"}
FILES |= {f"{name}.csv" for name in ("pipes", "nodes", "quantities", "limits", "history", "side_effects")}
NASTY = looped().replace("A ", "=1+1 ").replace("D ", "</script><i>x ")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "model.inp").write_bytes(NASTY.encode())
    (folder / "c.csv").write_text(CATALOG)
    return headworks.size(folder / "model.inp", catalog=folder / "c.csv", min_pressure="30 m", **QUICK)


def test_the_folder_holds_every_file_and_they_agree(result, tmp_path):
    out = result.save(tmp_path / "new" / "out")
    record = json.loads((out / "result.json").read_text())
    assert {path.name for path in out.iterdir()} == {*FILES, MANIFEST}
    assert (record["format_version"], record["task"], record["feasible"], record["seed"]) == (
        1,
        "size",
        True,
        0,
    )
    assert hashlib.sha256(NASTY.encode()).hexdigest() in record["input_sha256"].values()
    assert record["versions"]["epanet"].startswith("2.")
    for name in ("pipes", "quantities"):
        assert pd.read_csv(out / f"{name}.csv")["cost"].sum() == pytest.approx(record["objective"])
    assert pd.read_csv(out / "history.csv")["objective"].iloc[-1] == pytest.approx(record["objective"])
    features = {
        f["properties"]["id"]: f for f in json.loads((out / "design.geojson").read_text())["features"]
    }
    assert features["2"]["geometry"]["coordinates"] == [[1, 0], [2, 1]]
    assert features["2"]["properties"]["diameter_mm"] == result.pipes["diameter_mm"][1]


def test_ids_stay_text_in_tables_and_pages(result, tmp_path):
    out = result.save(tmp_path / "out")
    assert "\n'=1+1," in (out / "nodes.csv").read_text()
    assert "<i>x" not in (out / "report.html").read_text(encoding="utf-8") + result._repr_html_()


def test_a_us_model_is_shown_in_its_own_units_and_recorded_in_si(write):
    text = single(junctions="J 10 500", reservoirs="R 200", pipes="P R J 1000 12 120").replace("LPS", "GPM")
    result = headworks.size(write("us.inp", text), min_pressure=40, **QUICK)
    assert (result.pipes["length_ft"][0], result.nodes["required_pressure_psi"][0]) == (1000, 40)
    assert result.record["length_laid_m"] == pytest.approx(304.8)
    assert "against 40 psi" in str(result)


def test_a_result_cannot_be_changed(result):
    table = result.pipes
    table["cost"] = 0
    result.record["objective"] = 0
    assert result.pipes["cost"].sum() == pytest.approx(result.objective)
    assert result.objective > 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.feasible = False


@pytest.mark.parametrize(
    ("model", "catalog", "before_the_search"),
    [
        ("design.inp", "c.csv", "would be overwritten"),
        (
            "m.inp",
            "pipes.csv",
            r"never replaces a file that it did not write.*pipes\.csv",
        ),  # it is not read yet
    ],
)
def test_an_input_is_never_overwritten(write, tmp_path, model, catalog, before_the_search):
    options = {"catalog": write(catalog, CATALOG), "min_pressure": 30, **QUICK}
    path = write(model, looped())
    with pytest.raises(headworks.InputError, match=before_the_search):
        headworks.size(path, out=tmp_path, **options)
    with pytest.raises(headworks.InputError, match="would be overwritten"):
        headworks.size(path, **options).save(tmp_path)
    assert (path.read_text(), options["catalog"].read_text()) == (looped(), CATALOG)


def test_a_full_disk_leaves_the_earlier_result_whole(result, write, tmp_path, monkeypatch):
    out = headworks.check(write("m.inp", looped()), min_pressure=1).save(tmp_path / "out")
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    written = []

    def fill_up(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(headworks.InputError, match="the disk is full"):
        result.save(out)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_a_saved_result_loads_back_whole(write, tmp_path):
    text = NASTY.replace("B ", "007 ").replace("C ", "NA ")
    result = headworks.size(write("m.inp", text), min_pressure=30, out=tmp_path / "out", **QUICK)
    loaded = headworks.load(tmp_path / "out")
    assert (loaded.design, loaded.record, str(loaded)) == (result.design, result.record, str(result))
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_dtype=False)
    assert {"007", "NA", "=1+1"} < set(loaded.nodes["node"])
    again = loaded.save(tmp_path / "again")
    assert all((again / name).read_bytes() == (tmp_path / "out" / name).read_bytes() for name in FILES)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "from a later Headworks"),
        ('"contents"', '"other"', "no result"),
        ('"report.html"', '"../secret"', "outside its folder"),
    ],
)
def test_a_changed_result_is_refused(result, tmp_path, old, new, message):
    path = result.save(tmp_path / "out") / "result.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(headworks.InputError, match=message):
        headworks.load(path.parent)


def test_a_disk_with_no_room_is_reported_before_the_search(write, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1000))
    with pytest.raises(headworks.InputError, match="MB is free"):
        headworks.size(
            write("m.inp", looped()),
            min_pressure=30,
            out=tmp_path / "out",
            time_limit=1e6,
            method="annealing",
        )
    assert not (tmp_path / "out").exists()
