"""A fire that holds today still holds, and one that fails today gets no worse."""

import pandas as pd
import pytest
import wntr
from zoned_networks import CHEAP, LOW_PAIR, chain, pressures_in_a_fire, ring, steady_town

import headworks


def lowest_in_each_fire(model, hydrants, flow):
    return pd.Series({name: pressures_in_a_fire(model, name, flow)[hydrants].min() for name in hydrants})


def test_wntr_confirms_a_fire_at_every_junction_where_zones_without_them_lose_some(zone, write):
    text = steady_town()
    today = wntr.network.WaterNetworkModel(str(write("today.inp", text)))
    hydrants = today.junction_name_list
    result = zone(text, fire_flow={"*": "35 L/s"}, fire_pressure="14 m", max_simulations=1500, valve_loss=0)
    before, after = (lowest_in_each_fire(model, hydrants, 0.035) for model in (today, result.to_wntr()))
    fires = result.fires.set_index("node")

    assert result.feasible
    assert result.objective > 50_000
    assert (after >= before.clip(upper=14) - 0.015).all()
    assert after.min() < 14.1  # so the fires set the valves
    assert fires["lowest_pressure_before_m"][hydrants].to_numpy() == pytest.approx(before, abs=0.02)
    assert fires["lowest_pressure_m"][hydrants].to_numpy() == pytest.approx(after, abs=0.02)

    careless = zone(text, allow_worse="fire_flow")
    tables = {"zones": careless.zones, "boundary": careless.boundary}
    verdict = headworks.validate(write("m.inp", text), min_pressure="20 m", fire_flow="35 L/s", **tables)
    is_lost = (lowest_in_each_fire(careless.to_wntr(), hydrants, 0.035) < 14) & (before >= 14)
    assert is_lost.any()
    assert not verdict.feasible
    assert set(verdict.fires.query("verdict == 'lost'")["node"]) == set(is_lost[is_lost].index)
    assert verdict.record["fires"]["lost"] == is_lost.sum()


def test_a_fire_that_fails_today_is_reported_and_held_to_what_it_has(zone, write):
    text = chain(pipes="1 R H 500 400 130\n2 H L1 1000 200 130\n3 L1 L2 1000 150 130")
    result = zone(text, fire_flow={"L2": "30 L/s"}, valve_loss=0, **LOW_PAIR)
    today = wntr.network.WaterNetworkModel(str(write("today.inp", text)))
    before, after = (pressures_in_a_fire(model, "L2", 0.03)["L2"] for model in (today, result.to_wntr()))
    assert before < 14
    assert after == pytest.approx(before, abs=0.012)
    assert result.objective > 0  # the valve takes off what the fire loses on its way there
    assert list(result.fires["verdict"]) == ["no worse than today"]
    assert any("1 fail today" in note and "L2" in note for note in result.notes)


def test_a_far_fire_gets_a_second_inlet_that_stays_shut_on_an_ordinary_day(zone):
    assert list(zone(ring(), allow_worse="fire_flow", **LOW_PAIR).stations["link"]) == ["2"]
    result = zone(ring(), fire_flow={"L2": "50 L/s"}, **LOW_PAIR, max_simulations=600)
    stations = result.stations.set_index("link")
    assert list(stations.index) == ["2", "4"]
    assert stations["emergency_flow_l_per_s"]["4"] > 20
    assert pressures_in_a_fire(result.to_wntr(), "L2", 0.05)["L2"] >= 14 - 0.005
    assert result.nodes["min_pressure_m"][1:3].max() < 21


@pytest.mark.parametrize("method", ["affinity", "annealing"])
def test_the_other_methods_keep_the_fires_too(zone, method):
    text = chain(pipes="1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 200 130")
    result = zone(text, fire_flow="40 L/s", method=method, **LOW_PAIR)
    assert result.objective > 0
    assert pressures_in_a_fire(result.to_wntr(), "L2", 0.04)["L2"] == pytest.approx(14, abs=0.02)


def test_one_flow_is_for_the_junctions_that_draw_water_and_a_table_comes_first(zone):
    text = chain(junctions="H 70 5\nL1 20 0\nL2 30 20")
    table = pd.DataFrame({"node": ["L2"], "fire_flow_l_per_s": [12]})
    fires = zone(text, fire_flow="10 L/s", fire_table=table, **LOW_PAIR).fires
    assert dict(zip(fires["node"], fires["fire_flow_l_per_s"], strict=True)) == {"H": 10, "L2": 12}


def test_a_hydrant_that_no_water_reaches_is_left_out_with_a_note(zone):
    text = chain(
        junctions="H 70 5\nL1 20 20\nL2 30 20\nDry 30 0",
        pipes="1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 300 130\n4 L2 Dry 10 100 130 0 Closed",
    )
    result = zone(text, fire_flow={"*": "10 L/s"}, **LOW_PAIR)
    assert result.objective > 0
    assert "Dry" not in set(result.fires["node"])
    assert any("no water reaches" in note and "Dry" in note for note in result.notes)


def test_no_zone_counts_on_a_valve_that_loses_no_head_unless_the_study_says_so(zone):
    text = chain(pipes="1 R H 500 400 130\n2 H L1 1000 200 130\n3 L1 L2 1000 150 130")
    options = {"fire_flow": {"L2": "30 L/s"}, **LOW_PAIR}
    assert zone(text, **options).record["no_zoning"]["limits"] == ["fire_flow"]
    assert "wide open" in zone(text, valve_loss=0, **options).stations["remark"].item()
    assert zone(chain(), **LOW_PAIR).to_wntr().get_link("2_PRV").minor_loss == 6


@pytest.mark.parametrize(
    ("fire_flow", "message"),
    [
        ({"L9": "10 L/s"}, "fire_flow: the model has no junction 'L9'"),
        ({"X*": "10 L/s"}, "no junction matches 'X\\*'"),
        ({"R": "10 L/s"}, "'R' is a reservoir, not a junction"),
        ("10 m", "fire_flow: .*flow"),
    ],
)
def test_a_wrong_fire_is_named_with_its_remedy(zone, fire_flow, message):
    with pytest.raises(headworks.InputError, match=message):
        zone(chain(), fire_flow=fire_flow, economics=CHEAP)
