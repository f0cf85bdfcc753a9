"""A tank holds the water that it is priced for and no more, and leaves the street as it was."""

import math

import pytest
from sewers import sewer, stock_flood
from test_swmm import opened, routed, tank_at, with_tanks

import headworks
from headworks import Problem, Variable
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.lending import ConduitEnds

FINE = {"ROUTING_STEP": "1"}
PONDING = {"ALLOW_PONDING": "YES"}


def sealed(options=None, depth=4, length=20, junction="", **changes):
    """500 m3 come to B at a steady rate, and next to none can leave: what does not flood is stored."""
    sections = {
        "junctions": f"B 11 {depth} {junction}\nC 10 {depth + 2}",
        "conduits": f"BC B C {length} 0.013 0 0\nCO C Out 10 0.013 0 0 0 0.0001",
        "xsections": "BC CIRCULAR 0.5 0 0 0\nCO CIRCULAR 0.3 0 0 0",
        "inflows": "B FLOW wave",
        "timeseries": "wave 0:00 0.1\nwave 1:23:20 0.1\nwave 1:23:21 0",
        "coordinates": "",
    }
    return sewer(FINE | {"END_TIME": "1:30"} | (options or {}), **sections | changes)


FORMS = {
    "short conduits": sealed(),
    "long conduits": sealed(length=400),
    "the slot method, under a sealed lid": sealed({"SURCHARGE_METHOD": "SLOT"}, junction="0 3"),
    "kinematic wave": sealed(
        {"FLOW_ROUTING": "KINWAVE"}, conduits="BC B C 20 0.013 0 0 0 0.0001\nCO C Out 10 0.013 0 0"
    ),
}


@pytest.mark.parametrize("orifice", [None, 0.3, 3.0])
@pytest.mark.parametrize("form", FORMS)
def test_a_tank_takes_away_its_own_volume_of_flooding(form, orifice):
    model = opened(FORMS[form])
    if form == "kinematic wave" and orifice:
        orifice = 0.005
    before, after = routed(model), routed(model, with_tanks(model, [tank_at(0, 100.0, orifice)]))
    assert before.total_flood - after.total_flood == pytest.approx(100, rel=0.12)


def test_what_dynamic_wave_lends_a_tank_in_a_junctions_place_is_foreseen():
    text = sealed(length=400)
    model = opened(text)
    tank = text.replace("B 11 4 \n", "") + "[STORAGE]\nB 11 4 0 FUNCTIONAL 0 0 25\n"
    gain = routed(model).total_flood - routed(opened(tank)).total_flood
    assert gain - 100 == pytest.approx(ConduitEnds.of(model.document, model.network).lent_volume[0], rel=0.1)
    assert gain > 200


@pytest.mark.parametrize(("routing", "tallest"), [("DYNWAVE", 0.8), ("KINWAVE", 2)])
def test_an_orifice_lifts_neither_the_rim_nor_the_crown_up_to_which_a_junction_stores(routing, tallest):
    model = opened(sewer({"FLOW_ROUTING": routing}))
    design = with_tanks(model, [tank_at(1, 150.0, 3.5)])
    built = opened(design.to_bytes()).network
    assert Editor(design, built).diameter_today(built.link_index["B_orifice"]) == pytest.approx(tallest)
    assert built.depth[[built.node_index[name] for name in ("B", "B_out")]] == pytest.approx([2, 2])


def test_a_tank_has_an_orifice_only_where_it_must_throttle(write):
    def orifice_under(**limits):
        model = write("m.inp", sewer({"ROUTING_STEP": "4"}))
        result = headworks.storage(model, candidates="B", workers=1, max_simulations=45, **limits)
        assert result.feasible
        return result.units["orifice_m"][0], b"[ORIFICES]" in result.design

    assert orifice_under() == (pytest.approx(math.nan, nan_ok=True), False)
    diameter, is_written = orifice_under(max_outflow="200 L/s", volume=["50 m3", "1500 m3"])
    assert (diameter < 0.45, is_written) == (True, True)


@pytest.mark.parametrize("orifice", [None, 0.35])
@pytest.mark.parametrize("surcharge", [0, 3])
def test_a_junction_with_a_tank_ponds_as_it_did(surcharge, orifice):
    model = opened(sewer(FINE | PONDING, junctions=f"A 12 4\nB 11 2 0 {surcharge} 600\nC 10 2"))
    before, after = routed(model), routed(model, with_tanks(model, [tank_at(1, 40.0, orifice)]))
    assert after.lost < 0.5
    assert after.discharged.sum() == pytest.approx(before.discharged.sum(), rel=0.01)
    assert after.total_flood > before.total_flood - 1.2 * 40
    assert after.ponded[after.index["B"]] > before.ponded[1] - 1.2 * 40


def test_a_limit_on_outflow_is_not_met_by_losing_water_that_ponded(write, tmp_path):
    model = write("m.inp", sewer(PONDING | {"ROUTING_STEP": "4"}, junctions="A 12 4\nB 11 2 0 0 600\nC 10 2"))
    result = headworks.storage(
        model, candidates="B", max_outflow="350 L/s", flood_weight=0.01, workers=1, max_simulations=30
    )
    (storm,) = result.record["storms"]
    (outfall,) = storm["outfalls"]
    assert (result.feasible, storm["lost_m3"] < 1) == (True, True)
    assert outfall["volume_m3"] == pytest.approx(outfall["volume_before_m3"], rel=0.02)
    assert outfall["peak_m3_per_s"] <= 0.35 < outfall["peak_before_m3_per_s"]


def test_a_tank_in_a_problem_of_ones_own_is_lent_nothing_even_through_a_wide_orifice(write):
    text = sealed(length=400)
    problem = Problem(
        write("m.inp", text),
        [Variable("volume", "B", [50]), Variable("orifice", "B", [3.0])],
        lambda run: run.flood.sum(),
    )
    result = headworks.optimize(problem, workers=1, max_simulations=5)
    assert stock_flood(write("today.inp", text)) - result.objective == pytest.approx(50, abs=3)
    assert "would be taller than their tanks or than the pipes there: B" in result.notes[-1]


def test_a_full_tank_is_said_to_be_full_though_its_junction_may_surcharge(write):
    model = write("m.inp", sewer({"ROUTING_STEP": "2"}, junctions="A 12 9\nB 11 2 0 6\nC 10 2"))
    options = {"candidates": "B", "volume": ["100 m3", "101 m3"], "max_outflow": "500 L/s"}
    result = headworks.storage(model, workers=1, max_simulations=20, **options)
    assert result.units["filled_percent"].tolist() == [pytest.approx(100, abs=1)]


def test_a_site_with_no_ground_level_is_named(write):
    model = write("m.inp", sewer({"ROUTING_STEP": "4"}, junctions="A 12 2.5\nB 11 0\nC 10 2"))
    notes = headworks.storage(model, candidates="B", workers=1, max_simulations=30).notes
    assert any("gives no ground level" in note and "B (0.8 m)" in note for note in notes)
