"""Models that SWMM routes or reports in a misleading way, in `inspect`, `storage` and a user's problem."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sewers import CATCHMENT, sewer, stock_flood, stock_report

import headworks
from headworks import Problem, Variable
from headworks.inspection.model import inspect_model
from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.swmm.model import parse_sewer
from headworks.simulators.swmm.rain_files import with_rain_written_in
from headworks.simulators.swmm.splitting import with_split_conduits
from headworks.simulators.swmm.storms import Hyetograph, with_rain, with_rain_factor

PIPES = "AB CIRCULAR 0.8 0 0 0\nBC CIRCULAR 0.45 0 0 0\nCO CIRCULAR 0.8 0 0 0"


def opened(text):
    return parse_sewer(text.encode(), Path("model.inp"))


def routed(model, document=None, watch=None):
    with Engine(model.document, model.files) as engine:
        return engine.run(engine.prepared(document or model.document), watch)


def stock_total(path, label):
    """From the report's balance of the routed flow, in m3."""
    balance = stock_report(path).partition("Flow Routing Continuity")[2]
    return 1000 * float(re.search(rf"{label} \.+ +\S+ +(\S+)", balance)[1])


# Ponds under kinematic wave


def with_closed_pond(shape, routing="KINWAVE"):
    """All 960 m3 of the wave stay in B, whose orifice is at its rim."""
    return sewer(
        {"FLOW_ROUTING": routing},
        junctions="A 12 2.5\nC 10 2",
        storage=f"B 11 4 0 {shape} 0 0",
        conduits="AB A B 150 0.013 0 0\nCO C Out 150 0.013 0 0",
        weirs="BC B C TRANSVERSE 3.9 1.8",
        xsections="AB CIRCULAR 0.8 0 0 0\nBC RECT_OPEN 0.1 1 0 0\nCO CIRCULAR 0.8 0 0 0",
    )


@pytest.mark.parametrize(
    ("shape", "volume_at"),
    [
        ("CONICAL 20 20 2", lambda depth: np.pi / 6 * ((10 + 2 * depth) ** 3 - 10**3)),
        ("PYRAMIDAL 15 15 2", lambda depth: ((15 + 4 * depth) ** 3 - 15**3) / 12),
        ("FUNCTIONAL 200 0.5 150", lambda depth: 150 * depth + 200 / 1.5 * depth**1.5),
        ("FUNCTIONAL 0 1 400", lambda depth: 400 * depth),
    ],
)
def test_a_pond_under_kinematic_wave_is_as_deep_as_its_shape_makes_it(shape, volume_at):
    model = opened(with_closed_pond(shape))
    run = routed(model)
    assert volume_at(run.peak_depth[run.index["B"]]) == pytest.approx(960, rel=0.005)
    assert "TABULAR" in model.notes[0]


@pytest.mark.parametrize(
    ("shape", "routing"), [("CONICAL 20 20 2", "DYNWAVE"), ("FUNCTIONAL 0 0 400", "KINWAVE")]
)
def test_a_pond_that_swmm_routes_rightly_keeps_its_row(shape, routing):
    text = with_closed_pond(shape, routing)
    assert opened(text).document.to_bytes() == text.encode()


def test_a_resized_pond_has_its_reported_depth_in_the_stock_engine(write):
    problem = Problem(
        write("m.inp", with_closed_pond("PYRAMIDAL 15 15 2")),
        [Variable("volume", "B", [1000, 1500, 4000])],
        objectives=lambda run: run.values["volume"].sum(),
        constraints={"freeboard": lambda run: 2.5 - run.peak_depth["B"]},
    )
    result = headworks.optimize(problem, max_simulations=6, workers=1)
    # 960 of 1,500 m3 stand 3.1 m deep in this shape, and 960 of 4,000 m3 stand 1.58 m deep.
    assert result.feasible
    depths = stock_report(write("design.inp", result.design.decode())).partition("Node Depth Summary")[2]
    assert float(re.search(r"B +STORAGE +\S+ +(\S+)", depths)[1]) == pytest.approx(1.58, abs=0.02)


# Design storms


@pytest.mark.parametrize(
    "climate",
    [
        {"adjustments": "RAINFALL 0.6 1 1 1 1 1 1 1 1 1 1 1"},
        {
            "subcatchments": "S G A 5 100 300 1 0 pack",
            "snowpacks": "pack PLOWABLE 0 0 0 0.1 0 0 0\npack IMPERVIOUS 0 0 0 0.1 0 0 0",
            "temperature": "TIMESERIES cold",
            "timeseries": "rain 0:00 20\ncold 0:00 -5\ncold 9:00 -5",
        },
    ],
    ids=["a dry month", "frost"],
)
def test_a_design_storm_falls_as_it_is_given(climate):
    model = opened(sewer(**CATCHMENT | climate))
    storm = Hyetograph("storm", np.array([0.005, 0.005, 0.02, 0.01]), 600, 2400)
    # All of 40 mm runs off 5 ha of pavement.
    assert routed(model, with_rain(model.document, storm)).from_rain == pytest.approx(2000, rel=0.02)


@pytest.mark.parametrize(
    ("source", "rain"),
    [
        (
            {"raingages": "G VOLUME 0:10 1 FILE rain.dat Mill MM", "timeseries": ""},
            "Mill 2019 12 31 6 0 50\nMill 2020 1 1 0 10 12\nMill 2020 1 1 0 20 5\nMill 2020 1 1 0 40 3\n",
        ),
        ({"timeseries": "rain FILE rain.dat"}, ";mm/h\n01/01/2020 0:10 72\n0:20 30\n\n0:40 18\n"),
    ],
    ids=["a gauge's file", "a series' file"],
)
def test_a_factor_scales_all_of_the_rain_in_a_file(write, source, rain):
    path = write("rain.dat", rain).with_name("m.inp")
    model = parse_sewer(sewer({"WET_STEP": "0:01"}, **CATCHMENT | source).encode(), path)
    doubled = with_rain_factor(with_rain_written_in(model.document, model.files), 2)
    assert routed(model).from_rain == pytest.approx(1000, rel=0.02)
    assert routed(model, doubled).from_rain == pytest.approx(2000, rel=0.02)


# Storage that nobody builds


def with_short_pipe(options):
    return sewer(
        {"END_TIME": "1:00", "ROUTING_STEP": "30", "VARIABLE_STEP": "0.75"} | options,
        junctions="A 11.05 2.5\nB 11 2.55\nC 10 2",
        conduits="AB A B 8 0.013 0 0\nBC B C 150 0.013 0 0\nCO C Out 150 0.013 0 0",
        xsections=PIPES.replace("0.8", "0.6", 1),
    )


def test_a_short_pipe_stores_no_more_than_it_holds(write):
    catalog = pd.DataFrame({"diameter_mm": [1000, 2000], "cost_per_m": [1, 2]})
    result = headworks.storage(
        write("m.inp", with_short_pipe({"LENGTHENING_STEP": "30"})),
        max_units=0,
        conduits={"catalog": catalog, "select": ["AB"]},
        flood_weight=10,
        allow_worse="all",
        max_simulations=12,
        workers=1,
    )
    today = stock_flood(write("fine.inp", with_short_pipe({"ROUTING_STEP": "0.5"})))
    flood = result.record["flood_m3"]
    assert today - np.pi * 8 - 5 < flood < today + 2  # the largest pipe holds 25 m3
    assert stock_flood(write("design.inp", result.design.decode())) == pytest.approx(flood, abs=1)


def test_without_lengthening_the_step_is_short_enough_for_the_shortest_pipe():
    model = opened(with_short_pipe({"LENGTHENING_STEP": "0:00:30", "VARIABLE_STEP": "0"}))
    assert model.network.step == 1
    assert abs(routed(model).continuity_error) < 0.5
    assert "LENGTHENING_STEP" in model.notes[0]


def test_no_tank_is_narrower_than_the_least_area_of_a_node(write):
    problem = Problem(
        write("m.inp", sewer({"END_TIME": "1:00", "MIN_SURFAREA": "20"})),
        [Variable("volume", "B", [2, 20, 45])],
        objectives=lambda run: run.flood.sum() + run.values["volume"].sum(),
    )
    # SWMM would let each of the smaller tanks hold 40 m3.
    assert headworks.optimize(problem, max_simulations=8, workers=1).variables["value"].tolist() == [45]


# Warnings


def with_weir(depth="2.5", river="9"):
    return sewer(
        {"END_TIME": "1:00"},
        junctions=f"A 12 2.5\nB 11 {depth}\nC 10 2",
        outfalls=f"Out 9 FREE\nRiver {river} FREE",
        weirs="W B River TRANSVERSE 1 1.8",
        xsections=f"{PIPES}\nW RECT_OPEN 1.2 2 0 0",
    )


def forced(path, variable):
    """A user's problem whose only design has this value."""
    problem = Problem(path, [variable], objectives=lambda run: run.flood.sum())
    return headworks.optimize(problem, max_simulations=4, workers=1)


@pytest.mark.parametrize("depth", ["2.5", "0", "2"], ids=["a rim", "no rim", "a rim that is lifted today"])
def test_a_crest_may_not_lift_a_rim(write, depth):
    result = forced(write("m.inp", with_weir(depth)), Variable("height", "W", [1.9, 2.0]))
    assert not result.feasible
    assert "above the ground at B" in result.faults[0]


def test_the_search_finds_the_highest_crest_that_lifts_no_rim(write):
    problem = Problem(
        write("m.inp", with_weir()),
        [Variable("height", "W", [1.0, 1.3, 2.0, 2.4])],
        objectives=lambda run: run.peak_inflow["River"],
    )
    result = headworks.optimize(problem, max_simulations=10, workers=1)
    assert result.feasible
    assert "TRANSVERSE 1.3 " in result.design.decode()


def test_a_crown_may_not_lift_the_rim_of_a_new_node(write):
    variables = [
        Variable("diameter", "CO", [2.4, 2.5]),
        Variable("volume", "C", [500, 600]),
        Variable("orifice", "C", [0.3, 0.4]),
    ]
    problem = Problem(write("m.inp", sewer()), variables, objectives=lambda run: run.flood.sum())
    result = headworks.optimize(problem, max_simulations=4, workers=1)
    assert not result.feasible
    assert "above the ground at C_out" in result.faults[0]


def test_any_new_warning_fails_a_design(write):
    result = forced(write("m.inp", with_weir(river="11.8")), Variable("height", "W", [0.4, 0.5]))
    assert not result.feasible
    assert "WARNING 10" in result.faults[0]


def test_a_warning_that_today_has_fails_no_design_and_inspect_tells_it(write):
    path = write("m.inp", with_weir(depth="2", river="12.1"))
    assert forced(path, Variable("diameter", "BC", [0.5, 0.6])).feasible
    problems = " ".join(inspect_model(path).record["problems"])
    assert "lifts their rims and they flood too late: B." in problems
    assert "WARNING 10" in problems


def test_a_lifted_divider_is_told_too(write):
    text = sewer(
        {"FLOW_ROUTING": "KINWAVE"},
        junctions="A 12 2.5\nC 10 2",
        outfalls="Out 9 FREE\nRiver 9 FREE\n[DIVIDERS]\nB 11 BR CUTOFF 0.3 0.5",
        conduits="AB A B 150 0.013 0 0\nBC B C 150 0.013 0 0\nCO C Out 150 0.013 0 0\nBR B River 90 0.02 0 0",
        xsections=f"{PIPES}\nBR CIRCULAR 0.6 0 0 0",
    )
    assert routed(opened(text)).warnings.lifts == {"B": pytest.approx(0.3)}


# Street inlets


def with_street(options=None, pond="", road="Road Top Low", inlet="GRATE 1.5 0.8 P_BAR-50", **changes):
    """A street whose inlets drain to B. It leads on to the outfall Verge."""
    sections = {
        "junctions": f"A 12 4\nB 11 2 {pond}\nC 10 2\nTop 14 0.4\nLow 13 0.4",
        "outfalls": "Out 9 FREE\nVerge 12 FREE",
        "conduits": (
            "AB A B 150 0.013 0 0\nBC B C 150 0.013 0 0\nCO C Out 150 0.013 0 0\n"
            f"{road} 80 0.016 0 0\nLane Low Verge 80 0.016 0 0"
        ),
        "xsections": f"{PIPES}\nRoad STREET kerbed\nLane STREET kerbed",
        "streets": "kerbed 5 0.2 3 0.016 0 0 2 3 4 0.02",
        "inlets": f"grate {inlet}",
        "inlet_usage": "Road grate b 3",
    }
    return sewer({"END_TIME": "1:30", "ROUTING_STEP": "4"} | (options or {}), **sections | changes)


@pytest.mark.parametrize(
    "text",
    [
        with_street(),
        with_street({"ALLOW_PONDING": "YES"}, "0 0 300"),
        with_street({"FLOW_ROUTING": "KINWAVE"}),
    ],
    ids=["dynamic wave", "ponding", "kinematic wave"],
)
def test_water_that_returns_to_the_street_counts_once(text):
    run = routed(opened(text))
    assert run.total_flood == 0
    assert run.discharged.sum() == pytest.approx(960, rel=0.02)
    assert run.backflow[run.index["B"]] == pytest.approx(run.discharged[run.index["Verge"]], rel=0.05)


def test_inspect_tells_what_returns_to_the_street(write):
    path = write("m.inp", with_street())
    today = inspect_model(path).record["today"]
    assert today["flood_by_node_m3"] == {}
    assert today["backflow_by_node_m3"] == {"B": pytest.approx(stock_flood(path), abs=1)}


def test_a_node_floods_where_swmm_has_removed_its_inlet(write):
    text = with_street(inlet="DROP_CURB 1 0.2")
    run = routed(opened(text))
    assert run.flood[run.index["B"]] == pytest.approx(
        stock_total(write("m.inp", text), "Flooding Loss"), abs=1
    )
    assert run.total_flood > 50


@pytest.mark.parametrize("road", ["Road Top Low", "Road Low Top"], ids=["drawn downhill", "drawn uphill"])
def test_an_inlet_in_a_sag_drains_it_with_split_conduits_too(road):
    conduits = f"AB A B 150 0.013 0 0\nBC B C 150 0.013 0 0\nCO C Out 150 0.013 0 0\n{road} 80 0.016 0 0"
    text = with_street(
        {"ROUTING_STEP": "2"},
        outfalls="Out 9 FREE",
        conduits=conduits,
        xsections=f"{PIPES}\nRoad STREET kerbed",
        inflows="Low FLOW wave FLOW 1 0.25",
        inlet_usage="Road grate B 3 0 0 0 0 ON_SAG",
    )
    model = opened(text)
    split = routed(model, with_split_conduits(model.document))
    assert split.total_flood == 0
    assert split.discharged.sum() == pytest.approx(240, rel=0.03)


# Events, and a model with no links


@pytest.mark.parametrize(
    "events",
    [
        "01/01/2020 0:00 01/01/2020 0:25",
        "01/01/2020 0:30 01/01/2020 1:00\n01/01/2020 0:05 01/01/2020 0:20",
        "01/01/2020 0:00 01/01/2020 2:00\n01/01/2020 0:10 01/01/2020 0:25",
    ],
    ids=["one", "two out of order", "one within another"],
)
def test_nothing_leaves_between_events(write, events):
    text = sewer(events=events)
    run = routed(opened(text), watch=Watch(every_outflow=True))
    left = stock_total(write("m.inp", text), "External Outflow")
    assert run.discharged.sum() == pytest.approx(left, rel=0.02)
    assert np.trapezoid(*run.every_outflow.T[::-1]) == pytest.approx(left, rel=0.02)


def test_inspect_tells_of_an_event_that_ends_in_a_flood(write):
    record = inspect_model(write("m.inp", sewer(events="01/01/2020 0:00 01/01/2020 0:25"))).record
    assert "It is still flooding when the last event ends" in " ".join(record["problems"])


def test_a_model_with_no_links_runs(write):
    site = CATCHMENT | {"subcatchments": "S G Out 5 100 300 1 0"}
    path = write("m.inp", sewer(**site, junctions="", conduits="", xsections="", coordinates="Out 0 0"))
    stock_peak = float(
        stock_report(path).partition("Subcatchment Runoff Summary")[2].split("\n  S ")[1].split()[8]
    )
    record = inspect_model(path).record
    assert record["today"]["peak_outflow_m3_per_s"] == pytest.approx(stock_peak, abs=0.01)
    assert record["problems"] == []
    with pytest.raises(headworks.InputError, match="junction"):
        headworks.storage(path, workers=1)
