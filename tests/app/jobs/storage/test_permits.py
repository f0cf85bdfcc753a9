"""Limits that a permit asks for, spills, and what a design makes worse."""

import pandas as pd
import pytest
from sewers import sewer, with_overflow

import headworks

CATALOG = pd.DataFrame({"diameter_mm": [600], "cost_per_m": [1]})
# A wider BC takes B's flood down to C.
PASSES_IT_ON = sewer(
    {"ROUTING_STEP": "4"},
    junctions="A 12 2.5\nB 11 2\nC 10 1.6",
    xsections="AB CIRCULAR 0.8 0 0 0\nBC CIRCULAR 0.4 0 0 0\nCO CIRCULAR 0.45 0 0 0",
)
SPILLS = with_overflow(4).replace("TRANSVERSE 1.1", "TRANSVERSE 0.35")
CHEAP_PIPE = {"conduits": {"catalog": CATALOG, "select": "BC"}, "cost_coefficient": 20, "flood_weight": 10}


def effect(result, measure, element):
    return result.side_effects.set_index(["measure", "element"]).loc[measure, element]


def test_a_flood_that_is_passed_on_stands_beside_the_verdict_and_a_limit_forbids_it(storage):
    free = storage(PASSES_IT_ON, **CHEAP_PIPE, allow_worse="all", max_simulations=20)
    assert free.pipes["pipe"].tolist() == ["BC"]
    assert effect(free, "node_flooding", "C")[["before", "worse"]].tolist() == [0, True]
    assert "node flooding at C" in str(free).splitlines()[2]
    assert any("At C, flooding rises from 0 m3" in text for text in free.record["much_worse"])

    limited = storage(PASSES_IT_ON, **CHEAP_PIPE, max_node_flood="Today", max_simulations=24)
    nodes = limited.nodes
    assert limited.feasible
    assert (nodes["flood_m3"] <= 1.002 * nodes["flood_before_m3"] + 0.11).all()


def test_a_peak_no_higher_than_todays_takes_a_tank_in_the_place_of_a_pipe(storage):
    options = CHEAP_PIPE | {"cost_coefficient": 2, "max_simulations": 30, "allow_worse": "all"}
    assert effect(storage(sewer({"ROUTING_STEP": "4"}), **options), "outfall_peak", "Out")["worse"]
    result = storage(sewer({"ROUTING_STEP": "4"}), max_outflow="today", **options)
    peak = effect(result, "outfall_peak", "Out")
    assert (result.feasible, result.record["stands"]) == (True, True)
    assert peak["after"] <= 1.003 * peak["before"]
    assert result.objective < 0.6 * result.record["objective_before"]


@pytest.mark.parametrize("limit", ["today", "20 m3"])
def test_an_outfalls_volume_is_limited_by_its_name(storage, limit):
    result = storage(
        SPILLS, max_outfall_volume={"Br*": limit}, allow_worse="node_flooding", max_simulations=60
    )
    brook = effect(result, "outfall_volume", "Brook")
    assert result.feasible
    assert brook["before"] > 25
    assert brook["after"] <= (brook["before"] + 0.5 if limit == "today" else 20.02)
    assert result.record["flood_m3"] < 0.5 * result.record["flood_before_m3"]


def test_water_that_is_still_held_when_the_run_ends_counts_at_the_outfall(storage):
    """240 m3 flow in, and with a small orifice the pond would let only half of that out within the run."""
    pond = sewer(
        {"END_TIME": "1:30", "ROUTING_STEP": "4"},
        junctions="A 12 2.5\nC 10 2",
        storage="B 11 2 0 FUNCTIONAL 0 0 200",
        conduits="AB A B 150 0.013 0 0\nCO C Out 150 0.013 0 0",
        weirs="[ORIFICES]\nO B C BOTTOM 0 0.65",
        xsections="AB CIRCULAR 0.8 0 0 0\nO CIRCULAR 0.6 0 0 0\nCO CIRCULAR 0.8 0 0 0",
        timeseries="wave 0:00 0\nwave 0:20 0.2\nwave 0:40 0",
    )
    options = {"max_units": 0, "flood_weight": 5, "orifices": {"sizes": ["100 mm"]}, "max_simulations": 12}
    throttled = storage(pond, max_outflow="50 L/s", **options)
    (outfall,) = throttled.outfalls.to_dict("records")
    assert outfall["volume_m3"] < 150
    assert outfall["volume_m3"] + outfall["still_to_come_m3"] == pytest.approx(
        outfall["volume_before_m3"], rel=0.03
    )
    assert any("bound for Out" in note for note in throttled.notes)
    assert not storage(pond, max_outfall_volume="200 m3", **options).feasible


def test_spills_count_in_the_objective_at_their_own_weight(storage):
    result = storage(SPILLS, spill_outfalls="Brook", spill_weight=8, flood_weight=5, max_simulations=60)
    record = result.record
    assert record["spill_m3"] == pytest.approx(effect(result, "outfall_volume", "Brook")["after"], abs=1e-3)
    assert record["spill_m3"] < 0.5 * record["spill_before_m3"]
    assert result.objective == pytest.approx(record["cost"] + 5 * record["flood_m3"] + 8 * record["spill_m3"])
    assert record["objective_before"] == pytest.approx(
        5 * record["flood_before_m3"] + 8 * record["spill_before_m3"]
    )


def test_a_freeboard_is_kept_where_nothing_floods_today(write):
    text = sewer({"ROUTING_STEP": "4"}, timeseries="wave 0:00 0\nwave 0:20 0.36\nwave 0:40 0")
    result = headworks.storage(
        write("m.inp", text), min_freeboard={"B": "1.3 m"}, workers=1, max_simulations=30
    )
    node = result.nodes.set_index("node").loc["B"]
    assert (result.feasible, result.record["flood_before_m3"]) == (True, 0)
    assert node["depth_m"] - node["peak_depth_before_m"] < 1.3 <= node["freeboard_m"] < 1.45


@pytest.mark.parametrize(
    ("limit", "fault"),
    [
        ({"min_freeboard": {"B": "1.9 m"}}, "B has a freeboard of 0 m, below the limit of 1.9 m."),
        ({"max_outfall_volume": "1 m3"}, "Outfall Out discharges"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_named(storage, limit, fault):
    result = storage(
        volume=["1 m3", "2 m3"], candidates="C", orifice=["700 mm", "1 m"], max_simulations=8, **limit
    )
    assert not result.feasible
    assert result.faults[0].startswith(fault)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"max_outflow": {"Uot": "1 m3/s"}},
            "max_outflow: the model has no outfall 'Uot'. Did you mean 'Out'",
        ),
        ({"max_outfall_volume": {"B": "today"}}, "'B' is a junction, not an outfall"),
        ({"spill_outfalls": "River"}, "the model has no outfall 'River'. Its outfalls are: Out"),
        ({"spill_weight": 2}, "List the overflows under spill_outfalls"),
        ({"min_freeboard": {"B": "2 m"}}, "no deeper than that: B"),
        ({"min_freeboard": {"Out": "1 m"}}, "'Out' is an outfall"),
    ],
)
def test_bad_limits_are_named_with_their_remedy(storage, options, message):
    with pytest.raises(headworks.InputError, match=message):
        storage(**options)
