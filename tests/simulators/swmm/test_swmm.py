"""SWMM runs and edits, and each way in which the engine can hide a flood."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from sewers import CATCHMENT, in_feet, sewer, stock_flood, stock_report

from headworks import InputError
from headworks.simulators.swmm import engine as engine_module
from headworks.simulators.swmm import shapes
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.swmm.model import parse_sewer
from headworks.simulators.swmm.options import lasting
from headworks.simulators.swmm.storms import chicago_storm, with_rain, with_rain_factor
from headworks.simulators.swmm.tanks import PlainTank, ResizedStorage, ThrottledTank

TANK = [ThrottledTank(1, 150.0, 0.45)]
ELEVATIONS = "AB A B 150 0.013 12 11\nBC B C 150 0.013 11 10\nCO C Out 150 0.013 10 9"
POND = {"junctions": "A 12 2.5\nC 10 2", "curves": "shape Storage 0 20\nshape 1 50\nshape 1.5 60"}
MODELS = {
    "metric": sewer(),
    "US units": in_feet(),
    "kinematic wave": sewer({"FLOW_ROUTING": "KINWAVE"}),
    "elevation offsets": sewer({"LINK_OFFSETS": "ELEVATION"}, conduits=ELEVATIONS),
    "ponding": sewer({"ALLOW_PONDING": "YES"}, junctions="A 12 2.5\nB 11 2 0 0 900\nC 10 2"),
    "rain and a pollutant": sewer(**CATCHMENT, pollutants="TSS MG/L 10 0 0 0"),
    "a pump, a weir and a control": sewer(
        outfalls="Out 9 FREE\nSpill 9 FREE\nLift 15 FREE",
        pumps="P B Lift rate ON",
        weirs="W B Spill TRANSVERSE 1.7 1.8",
        xsections=(
            "AB CIRCULAR 0.8 0 0 0\nBC CIRCULAR 0.45 0 0 0\nCO CIRCULAR 0.8 0 0 0\nW RECT_OPEN 0.3 0.1 0 0"
        ),
        curves="rate Pump4 0 0\nrate 2 0.03",
        controls="RULE r\nIF NODE B DEPTH > 1.9\nTHEN PUMP P STATUS = OFF",
    ),
}


def opened(text, path=Path("model.inp")):
    return parse_sewer(text if isinstance(text, bytes) else text.encode(), path)


def routed(model, document=None, watch=None):
    with Engine(model.document, model.files) as engine:
        return engine.run(engine.prepared(document or model.document), watch)


def tank_at(node, volume, orifice):
    return PlainTank(node, volume) if orifice is None else ThrottledTank(node, volume, orifice)


def with_tanks(model, tanks):
    return Editor(model.document, model.network).edited(tanks)


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_flooding_matches_the_engines_own_report_before_and_after_a_tank(text, write):
    model = opened(text)
    # The water of a pump and a weir must pass the orifice too.
    tank = [ThrottledTank(1, 150.0, 0.55)] if "[PUMPS]" in text else TANK
    design = with_tanks(model, tank)
    before, after = routed(model), routed(model, design)
    assert before.total_flood == pytest.approx(stock_flood(write("today.inp", text)), abs=4)
    assert after.total_flood == pytest.approx(stock_flood(write("design.inp", design.to_bytes())), abs=4)
    assert after.total_flood < before.total_flood - 10
    assert after.nodes == Editor(model.document, model.network).draft(tank).nodes()
    assert "WARNING 03" not in stock_report(write("design.inp", design.to_bytes()))  # an offset was dropped


@pytest.mark.parametrize("text", [sewer(), in_feet()], ids=["SI", "US"])
def test_the_hydrographs_carry_all_the_water(text):
    model = opened(text)
    run = routed(model, with_tanks(model, TANK), Watch(["A", "B"], 400))
    (arriving, _, _), (into_tank, from_tank, depth) = run.history("A"), run.history("B")
    volumes = [np.trapezoid(flow, run.times) for flow in (arriving, into_tank, from_tank, run.outflow)]
    assert volumes[3] == pytest.approx(volumes[0] - run.total_flood, rel=0.02)
    assert volumes[2] == pytest.approx(volumes[1] - run.total_flood, rel=0.02)
    assert depth.max() == pytest.approx(2, abs=0.01)


def test_us_and_metric_models_agree_in_si():
    metric, customary = (
        routed(model, with_tanks(model, TANK)) for model in map(opened, (sewer(), in_feet()))
    )
    assert customary.total_flood == pytest.approx(metric.total_flood, abs=1.5)
    assert customary.peak_inflow == pytest.approx(metric.peak_inflow, rel=0.02)


def test_a_late_report_start_hides_nothing(write):
    late = sewer({"REPORT_START_DATE": "01/01/2020", "REPORT_START_TIME": "2:00"})
    assert stock_flood(write("late.inp", late)) == 0
    assert routed(opened(late)).flood[1] == routed(opened(sewer())).flood[1] > 100


def test_ponded_water_counts_as_flooding_though_none_is_lost():
    run = routed(opened(MODELS["ponding"]))
    assert (run.lost, run.total_flood > 100, run.ponded[1] > 100) == (0, True, True)


def test_a_unit_keeps_the_rim_and_changes_only_the_lines_that_it_must():
    model = opened(sewer(junctions="A 12 2.5\nB 11 0 0 0.5 ;to the crown\nC 10 2"))
    design = with_tanks(model, [ThrottledTank(1, 100.0, 0.5)])
    built = opened(design.to_bytes()).network
    for name in ("B", "B_out"):
        node = built.node_index[name]
        assert (built.invert[node], built.depth[node], built.surcharge[node]) == pytest.approx((11, 0.8, 0.5))
    assert Editor(design, built).volume_today(built.node_index["B"]) == pytest.approx(100)
    assert set(model.document.lines) - set(design.lines) == {
        "B 11 0 0 0.5 ;to the crown\n",
        "BC B C 150 0.013 0 0\n",
    }
    assert "B_out  120  10\n" in design.lines


@pytest.mark.parametrize(
    "shape",
    [
        "FUNCTIONAL 10 1.5 20",
        "TABULAR shape",
        "CYLINDRICAL 8 6 0",
        "CONICAL 8 6 1",
        "PYRAMIDAL 8 6 1",
        "PARABOLIC 8 6 2",
    ],
)
def test_the_volume_of_every_shape_is_the_engines_and_can_be_scaled(shape, write):
    model = opened(sewer(**POND, storage=f"B 11 2 0 {shape}"))
    pond = model.network.node_index["B"]
    today = shapes.volume_of(model.document, model.network.node_rows[pond])
    for volume in (today, 0.6 * today):
        report = stock_report(write("m.inp", with_tanks(model, [ResizedStorage(pond, volume)]).to_bytes()))
        row = report.partition("Storage Volume Summary")[2].partition("\n  B ")[2].split()
        assert (1000 * float(row[4]), float(row[5])) == (pytest.approx(volume, abs=0.6), 100)


@pytest.mark.parametrize("encoding", ["latin-1", "big5", "utf-8-sig", "utf-16"])
def test_a_name_that_is_not_utf8_does_no_harm(encoding):
    name = "Écluse" if encoding == "latin-1" else "中山路口"
    text = sewer().replace("\nB ", f"\n{name} ").replace(" B ", f" {name} ")
    model = opened(text.encode(encoding))
    run = routed(model, with_tanks(model, TANK))
    plain = opened(sewer())
    assert run.total_flood == routed(plain, with_tanks(plain, TANK)).total_flood
    assert name in run.nodes


def test_side_files_are_found_as_on_windows_and_outputs_are_not_written(write, tmp_path):
    write("data/Wave.dat", "01/01/2020 0:00 0\n0:20 0.8\n0:40 0\n")
    text = sewer(timeseries='wave FILE "DATA\\wave.dat"', files=f'SAVE HOTSTART "{tmp_path / "mine.hsf"}"')
    model = opened(text, tmp_path / "model.inp")
    assert routed(model).total_flood == routed(opened(sewer())).total_flood
    assert list(model.files) == ["DATA/wave.dat"]
    assert not (tmp_path / "mine.hsf").exists()


@pytest.mark.parametrize("orifice", [0.45, None])
@pytest.mark.parametrize("volume", [150.0, 900.0], ids=["beside", "in place"])
def test_a_hot_start_is_carried_over_to_a_model_with_a_tank(write, tmp_path, volume, orifice):
    steady = {"timeseries": "wave 0:00 0.2\nwave 9:00 0.2", "pollutants": "TSS MG/L 10 0 0 0"}
    stock_report(write("spin.inp", sewer(**steady, files='SAVE HOTSTART "state.hsf"')))
    model = opened(sewer(**steady, files='USE HOTSTART "state.hsf"'), tmp_path / "model.inp")
    design, watch = with_tanks(model, [tank_at(1, volume, orifice)]), Watch(["A", "B", "C"], samples=1000)
    today, built = routed(model, watch=watch), routed(model, design, watch)
    for node in "ABC":
        assert built.history(node)[2, 0] == pytest.approx(today.history(node)[2, 0], abs=0.06)
        assert today.history(node)[2, 0] > 0.15
    write("out/state.hsf", model.files_for(design)["state.hsf"])
    assert "ERROR" not in stock_report(write("out/design.inp", design.to_bytes()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            sewer(conduits="AB A Z 150 0.013 0 0"),
            r"ERROR 209: undefined object Z at line 19 of \[CONDUIT\] section: AB A Z",
        ),
        (sewer(timeseries='wave FILE "gone.dat"'), "line 32: the file 'gone.dat' is missing: wave FILE"),
        (sewer({"END_TIME": "0:00"}), "ERROR 191"),
        ("[JUNCTIONS]\nJ 0\n[PIPES]\n", "this is an EPANET model"),
        ("nothing", "no .OUTFALLS. found"),
    ],
)
def test_a_refusal_comes_in_the_engines_words_with_the_users_line(text, message):
    with pytest.raises(InputError, match=message):
        opened(text)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("blow", "fault"), [("SIGSEGV", "crashed"), ("SIGSTOP", "had not finished")])
def test_a_crash_or_a_hang_costs_one_run(blow, fault, monkeypatch):
    monkeypatch.setattr(engine_module, "_LEAST_PATIENCE", 2.0)
    model = opened(sewer())
    with Engine(model.document, {}) as engine:
        prepared = engine.prepared(model.document)
        first = engine.run(prepared)
        threading.Timer(0.2, engine.process.children[0].send_signal, [getattr(signal, blow)]).start()
        assert fault in engine.run(lasting(prepared, 3e8), seconds=0).fault
        assert engine.run(prepared).total_flood == first.total_flood


@pytest.mark.skipif(os.name == "nt", reason="counts POSIX descriptors")
def test_many_runs_leak_no_descriptors_processes_or_files(write, tmp_path):
    write("rain.dat", "station 2020 1 1 0 0 50\n")
    text = sewer(
        {"END_TIME": "0:10"}, **CATCHMENT | {"raingages": 'G INTENSITY 0:10 1 FILE "rain.dat" station MM'}
    )
    model, me = opened(text, tmp_path / "m.inp"), psutil.Process()
    descriptors, children = me.num_fds(), set(me.children())
    with Engine(model.document, model.files) as engine:
        prepared, folder = engine.prepared(model.document), engine.process.folder
        assert len({engine.run(prepared).peak_inflow[0] for _ in range(440)}) == 1
        assert psutil.Process(engine.process.children[0].pid).num_fds() < 160
        assert len(list(folder.iterdir())) == 4
    assert not folder.exists()
    assert set(me.children()) == children
    assert me.num_fds() <= descriptors + 1  # the listener may not have let go yet


def test_a_chicago_storm_holds_the_curves_depth_in_every_window_about_its_peak():
    storm = chicago_storm(a=1100e-3 / 3600 * 60**0.8, b=600, n=0.8, peak=0.4, duration=6000, step=60)
    rain = storm.depths
    for minutes in (5, 20, 50, 100):
        window = slice(40 - round(0.4 * minutes), 40 + round(0.6 * minutes))
        assert 1000 * rain[window].sum() == pytest.approx(1100 / (minutes + 10) ** 0.8 * minutes / 60)
    assert rain.argmax() == 40


def test_the_engine_gets_the_whole_of_a_design_storm(write):
    model = opened(sewer(**CATCHMENT))
    storm = chicago_storm(a=1100e-3 / 3600 * 60**0.8, b=600, n=0.8, peak=0.4, duration=7200, step=120)

    def millimetres(document):
        return float(
            stock_report(write("m.inp", document.to_bytes())).partition("Total Precipitation")[2].split()[2]
        )

    assert millimetres(with_rain(model.document, storm)) == pytest.approx(1000 * storm.depths.sum(), abs=0.01)
    twice = with_rain_factor(with_rain_factor(model.document, 1.5), 2)
    dated = opened(
        sewer(**CATCHMENT | {"timeseries": "rain 01/01/2020 0:00 20 0:10 70\nrain 0:20 40 0:30 10"})
    )
    assert millimetres(with_rain_factor(dated.document, 3)) == millimetres(twice)
    assert millimetres(twice) == pytest.approx(3 * np.sum([20, 70, 40, 10]) / 6, abs=0.01)
