import dataclasses
import hashlib
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from networks import CATALOG, QUICK, looped, single

import headworks
from headworks.sizing.job import OUTPUT_FILES

NASTY = looped().replace("A ", "=1+1 ").replace("D ", "</script><i>x ")


@pytest.fixture
def result(write):
    return headworks.size(
        write("model.inp", NASTY), catalog=write("c.csv", CATALOG), min_pressure="30 m", **QUICK
    )


def test_the_folder_holds_every_file_and_they_agree(result, tmp_path):
    out = result.save(tmp_path / "new" / "out")
    record = json.loads((out / "result.json").read_text())
    assert {path.name for path in out.iterdir()} == set(OUTPUT_FILES) - {"failures.csv", "sweep.csv"}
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


@pytest.mark.parametrize(("model", "catalog"), [("design.inp", "c.csv"), ("m.inp", "pipes.csv")])
def test_an_input_is_never_overwritten(write, tmp_path, model, catalog):
    options = {"catalog": write(catalog, CATALOG), "min_pressure": 30, **QUICK}
    path = write(model, looped())
    with pytest.raises(headworks.InputError, match="would be overwritten"):
        headworks.size(path, out=tmp_path, **options)
    with pytest.raises(headworks.InputError, match="would be overwritten"):
        headworks.size(path, **options).save(tmp_path)
    assert (path.read_text(), options["catalog"].read_text()) == (looped(), CATALOG)


def test_a_full_disk_leaves_the_earlier_result_whole(result, tmp_path, monkeypatch):
    out = result.save(tmp_path / "out")
    (out / "design.inp").write_text("earlier")
    real = Path.write_bytes

    def fill_up(path, data):
        if "report" in path.name:
            raise OSError(28, "No space left on device")
        return real(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(headworks.InputError, match="No space left"):
        result.save(out)
    assert (out / "design.inp").read_text() == "earlier"
    assert {path.name for path in out.iterdir()} == set(OUTPUT_FILES) - {"failures.csv", "sweep.csv"}


@pytest.mark.parametrize("text", [NASTY, looped(coordinates=""), looped(coordinates="R 0 0\nA 1 0\nB 2 1")])
def test_the_report_draws_in_a_browser(text, write, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("no Chromium on the PATH")
    headworks.size(write("m.inp", text), min_pressure="30 m", out=tmp_path / "out", **QUICK)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = (tmp_path / "out" / "report.html").as_uri()
    shown = subprocess.run(
        [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page],
        capture_output=True,
        timeout=90,
    )
    drawn = re.sub(r"(?s)<script.*?</script>", "", shown.stdout.decode())
    assert b"CONSOLE" not in shown.stderr
    assert drawn.count('js-plotly-plot"') == 3
    assert drawn.count('class="js-line"') > 10
    assert "Pressure (m)" in drawn
