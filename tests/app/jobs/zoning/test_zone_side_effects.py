"""What a zoning does besides saving water."""

import pandas as pd
import pytest
from networks import hazen_williams, inp, pumped
from zoned_networks import LOW_PAIR, chain, ring

import headworks


def validated(write, text, members, rows, **options):
    zones = pd.DataFrame({"node": members, "zone": "z"})
    boundary = pd.DataFrame(rows, columns=["link", "action", "setting_m"])
    return headworks.validate(
        write("m.inp", text), min_pressure="20 m", zones=zones, boundary=boundary, **options
    )


def rows_of(result, measure):
    return result.side_effects.query("measure == @measure").set_index("element")


def test_fire_flow_that_a_zone_may_take_away_stands_beside_the_verdict(zone):
    result = zone(
        chain(pipes="1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 150 130"),
        allow_worse="fire_flow",
        **LOW_PAIR,
    )
    fire = rows_of(result, "fire_flow").loc["L2"]
    extra_loss = hazen_williams(0.02 + fire["after"] / 1000, 1000, 0.15, 130) - hazen_williams(
        0.02, 1000, 0.15, 130
    )
    assert extra_loss == pytest.approx(20 - 14, abs=0.05)
    assert fire["worse"]
    assert result.feasible
    assert "much worse: fire flow" in str(result)
    assert "allowed to get worse: fire flow" in str(result)


def test_a_single_inlet_is_told_with_the_demand_that_hangs_on_it(write):
    result = validated(write, ring(), ["L1", "L2"], [("2", "prv", 30), ("4", "close", None)])
    assert rows_of(result, "demand_cut_off").loc["2", ["before", "after", "worse"]].tolist() == [0, 22, True]
    assert (
        result.record["much_worse"][-1] == "The loss of inlet 2 cuts off 22.0 L/s (today: 0.0 L/s) of demand."
    )


@pytest.mark.parametrize(("allow_worse", "inlets"), [("fire_flow", 1), ([], 2)])
def test_a_second_inlet_is_advised_only_where_a_zone_lacks_it(zone, allow_worse, inlets):
    result = zone(ring(), allow_worse=allow_worse, **LOW_PAIR)
    assert len(result.inlets) == inlets
    assert ("give min_inlets = 2" in result.record["much_worse"][-1]) == (inlets == 1)


@pytest.mark.parametrize(("demand", "is_still"), [(0, True), (2, False)])
def test_a_new_dead_end_is_listed_and_is_worse_where_it_draws_nothing(write, demand, is_still):
    text = ring(junctions=f"H 70 5\nL1 20 20\nL2 20 {demand}")
    dead_ends = rows_of(
        validated(write, text, ["L1", "L2"], [("2", "prv", 30), ("4", "close", None)]), "dead_ends"
    )
    assert dead_ends[["before", "after", "worse"]].to_dict("split")["data"] == [
        [0, 1, False],
        [0, 1, is_still],
    ]
    assert list(dead_ends.index) == ["", "L2"]


def test_pumps_tanks_and_outages_are_measured(write):
    result = validated(write, pumped(), ["B"], [("2", "prv", 22), ("3", "close", None)])
    assert {"outages", "pump_energy", "tank_drift", "water_age"} <= set(result.side_effects["measure"])
    energy = rows_of(result, "pump_energy").loc["PU"]
    assert 0 < energy["before"] != energy["after"]
    assert result.record["side_effect_simulations"] > 20
    assert len(result.record["side_effects"]) == len(result.side_effects)


def test_a_saving_that_comes_from_friction_on_the_trunk_is_noted(write):
    text = inp(
        junctions="A 10 1\nB 10 1\nFar 10 40",
        reservoirs="R 70",
        pipes="1 R A 10 300 130\n2 A B 10 300 130\n3 B Far 1000 300 130\n4 A Far 1000 150 130",
    )
    result = validated(write, text, ["B"], [("2", "prv", 59), ("3", "close", None)])
    assert any("of the saving is on the trunk" in note for note in result.notes)


def test_a_closure_that_leaves_a_pump_running_against_a_shut_way_fails(write):
    text = inp(
        junctions="S 0 0\nA 10 10\nB 10 1",
        reservoirs="R 50\nWell 0",
        pipes="1 R A 100 300 130\n2 S B 100 200 130\n3 B A 100 200 130\n4 S A 100 200 130\n5 A B 100 200 130",
        pumps="P Well S HEAD lift",
        curves="lift 10 45",
    )
    rows = [("5", "prv", 30), ("2", "close", None), ("3", "close", None), ("4", "close", None)]
    assert validated(write, text, ["B"], rows).record["todays_service"]["lost"] == {"pump_duty": ["P"]}
    assert validated(write, text, ["B"], rows, allow_worse="all").faults == (
        "Pumps: P is switched on, but no longer delivers any water.",
    )
    assert validated(write, text, ["B"], rows[:-1]).feasible
