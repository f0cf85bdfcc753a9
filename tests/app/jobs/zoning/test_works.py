"""What those who build a zoning are handed: stations, loggers and an order of closing."""

import json

import numpy as np
import pandas as pd
import pytest
import wntr
from networks import inp, simulate_with_wntr
from zoned_networks import LOW_PAIR, TOWN, chain, pressures_in_a_fire, steady_town, with_pipes_closed

import headworks


def model_at_stage(result, stage):
    """The design with the later closures open, and the later valves wide open."""
    model = result.to_wntr()
    later = result.works.query("stage > @stage")
    for pipe in later.query("action == 'close'")["element"]:
        model.get_link(pipe).initial_status = "Open"
    for pipe in later.query("action == 'set valve'")["element"]:
        model.get_link(f"{pipe}_PRV").initial_status = "Open"
    return model


def test_the_works_hold_every_closure_and_valve_once_and_wntr_confirms_each_stage(zone):
    result = zone(steady_town(), fire_flow={"F4": "20 L/s"})
    works = result.works
    junctions = list(result.nodes.query("kind == 'junction'")["node"])
    for action, task in (("close", "close"), ("prv", "build station"), ("prv", "set valve")):
        planned = result.boundary["link"][result.boundary["action"] == action]
        assert sorted(works["element"][works["action"] == task]) == sorted(planned)
    assert works["holds"].all()
    assert works["stage"].is_monotonic_increasing
    assert works.query("action == 'close'")["stage"].is_unique
    for stage in works["stage"].unique():
        model = model_at_stage(result, stage)
        assert simulate_with_wntr(model).node["pressure"][junctions].min(axis=None) > 20 - 0.005
        assert pressures_in_a_fire(model, "F4", 0.02)[junctions].min() > 14 - 0.005


def test_a_closure_that_would_fail_alone_waits_for_the_one_that_makes_room(write):
    # While pipe 4 lets the water run on to the lower reservoir, A keeps its pressure only with pipe 3 open.
    text = inp(
        junctions="H 30 1\nA 40 1\nB 10 1",
        reservoirs="R 70\nLow 30",
        pipes="1 R H 10 500 130\n2 H A 1000 200 130\n3 H A 1000 200 130\n4 A B 1000 200 130\n"
        "5 B Low 10 500 130",
    )
    zones = pd.DataFrame({"node": ["A"], "zone": "z"})
    boundary = pd.DataFrame(
        {"link": list("234"), "action": ["prv", "close", "close"], "setting_m": [21, None, None]}
    )
    today = wntr.network.WaterNetworkModel(str(write("m.inp", text)))
    flow = simulate_with_wntr(today).link["flowrate"].iloc[0]
    assert flow["3"] < flow["4"]  # so the least busy would come first
    assert simulate_with_wntr(with_pipes_closed(today, ["3"])).node["pressure"]["A"].item() < 20

    works = headworks.validate(
        write("m.inp", text), min_pressure="20 m", zones=zones, boundary=boundary
    ).works
    assert works.query("stage > 0")[["stage", "element"]].to_numpy().tolist() == [
        [1, "4"],
        [2, "3"],
        [3, "2"],
    ]


def test_only_the_last_stage_of_a_zoning_that_fails_is_marked(write):
    tables = {
        "zones": pd.DataFrame({"node": ["L1", "L2"], "zone": "low"}),
        "boundary": pd.DataFrame({"link": ["2"], "action": "prv", "setting_m": 10}),
    }
    works = headworks.validate(write("m.inp", chain()), min_pressure="20 m", **tables).works
    assert dict(zip(works["action"], works["holds"], strict=True)) == {
        "fit logger": True,
        "build station": True,
        "set valve": False,
    }


def test_a_station_has_its_range_of_flows_and_the_smallest_valve_that_passes_them(zone):
    day = {
        "junctions": "H 70 5\nL1 20 20 day\nL2 30 20 day",
        "patterns": "day 0.05 1.5",
        "times": "Duration 2",
    }
    result = zone(chain(**day), fire_flow={"L1": "30 L/s"}, **LOW_PAIR)
    (station,) = result.stations.to_dict("records")
    flows = [station[f"{kind}_flow_l_per_s"] for kind in ("least", "mean", "peak", "emergency")]
    assert flows == pytest.approx([2, 31, 60, 90], abs=0.01)
    assert 0.06 / (np.pi / 4 * 0.1**2) > 4 > 0.06 / (np.pi / 4 * 0.15**2)
    assert (station["valve_size_mm"], station["role"]) == (150, "duty")
    assert "hunt" in station["remark"]
    assert list(result.works.query("action == 'fit logger'")["element"]) == ["L2"]


def test_a_valve_is_sized_in_inches_in_a_us_model_and_a_great_drop_is_remarked_on(zone):
    text = chain(
        options="Units GPM",
        junctions="H 450 80\nL1 65 300\nL2 70 300",
        reservoirs="R 520",
        pipes="1 R H 1500 16 130\n2 H L1 3000 12 130\n3 L1 L2 3000 12 130",
    )
    (station,) = zone(text, **LOW_PAIR).stations.to_dict("records")
    assert station["valve_size_in"] == 6
    assert "cavitate" in station["remark"]


def test_many_reversals_are_summed_up_and_marked_for_a_gis(write, tmp_path):
    count = 30
    text = inp(
        junctions="\n".join(f"J{i} 0 1" for i in range(count)),
        reservoirs="R 60",
        pipes="\n".join([f"P{i} J{i} J{i + 1} 10 150 130" for i in range(count - 1)])
        + f"\nWide R J0 10 300 130\nNarrow R J{count - 1} 100 150 130",
    )
    tables = {
        "zones": pd.DataFrame({"node": [f"J{i}" for i in range(count)], "zone": "z"}),
        "boundary": pd.DataFrame({"link": ["Wide", "Narrow"], "action": ["close", "meter"]}),
    }
    result = headworks.validate(write("m.inp", text), min_pressure="20 m", out=tmp_path / "out", **tables)
    reversed_count = result.record["flow_reversals"]
    rows = result.checks.query("check == 'flow reversals'")
    features = json.loads((tmp_path / "out" / "design.geojson").read_text())["features"]
    assert reversed_count > 15
    assert len(rows) == 11
    assert (
        rows["detail"]
        .iloc[0]
        .startswith(f"{reversed_count} pipes with a length of {10 * reversed_count} m run")
    )
    assert sum(bool(feature["properties"].get("reversed")) for feature in features) == reversed_count

    strict = headworks.validate(write("m.inp", text), min_pressure="20 m", max_reversals=0, **tables)
    assert len(strict.faults) == 1


def test_the_report_and_the_saved_result_have_the_works(zone, tmp_path):
    result = zone(TOWN, fire_flow={"F4": "10 L/s"}, out=tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for title in ("Schedule of works", "Valve stations", "Fires", "Side effects"):
        assert f">{title}<" in report
    loaded = headworks.load(tmp_path / "out")
    for name in ("works", "stations", "fires"):
        pd.testing.assert_frame_equal(loaded.tables[name], result.tables[name], check_dtype=False)
