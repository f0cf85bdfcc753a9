"""Unasked, zones keep what today's model gives."""

import pandas as pd
import pytest
import wntr
from networks import hazen_williams, inp, simulate_with_wntr
from zoned_networks import CHEAP, LOW_PAIR, chain, pressures_in_a_fire, ring, steady_town

import headworks
from headworks.files.study_identity import StudyIdentity
from headworks.jobs.zoning.study import ZoneStudy
from headworks.optimizers.zoning import fires

NARROW_END = "1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 200 130"
# The second day draws half as much again as the first.
TWO_DAYS = {
    "junctions": "H 70 5\nL1 20 20\nL2 30 20 days",
    "pipes": NARROW_END,
    "patterns": "days 1 1.5",
    "times": "Duration 47\nPattern Timestep 24",
}


def setting_for(flow, pressure):
    """At L1 of NARROW_END, so that L2 has this pressure while it draws this flow."""
    return pressure + 10 + hazen_williams(flow, 1000, 0.2, 130)


@pytest.mark.parametrize("method", ["refine", "affinity", "annealing"])
def test_the_valve_is_set_for_the_usual_fire(zone, method):
    text = chain(pipes=NARROW_END.replace("1000 200", "1000 175"))
    result = zone(text, method=method, **LOW_PAIR)
    assert pressures_in_a_fire(result.to_wntr(), "L2", 0.025)["L2"] == pytest.approx(14, abs=0.04)
    assert result.record["todays_service"]["binding"] == ["fire_flow"]
    assert any("--allow-worse fire_flow" in note for note in result.notes)


def test_a_model_that_is_searched_on_a_sample_keeps_every_fire(zone, write, monkeypatch):
    monkeypatch.setattr(fires, "_MOST_SEARCHED", 0)
    monkeypatch.setattr(fires, "_LEAST_SAMPLE", 4)
    result = zone(steady_town(), max_simulations=700)
    model = result.to_wntr()
    hydrants = wntr.network.WaterNetworkModel(str(write("today.inp", steady_town()))).junction_name_list
    assert result.objective > 0
    assert min(pressures_in_a_fire(model, name, 0.025)[hydrants].min() for name in hydrants) > 14 - 0.01


@pytest.mark.parametrize(
    ("allow_worse", "setting"),
    [
        ([], setting_for(0.055, 14)),
        (["fire_flow"], setting_for(0.03, 19.5)),
        (["all"], setting_for(0.02, 20)),
    ],
)
def test_the_days_that_were_not_searched_set_the_valve_too(zone, allow_worse, setting):
    result = zone(chain(**TWO_DAYS), duration="12 h", allow_worse=allow_worse, **LOW_PAIR)
    assert result.boundary["setting_m"].item() == pytest.approx(setting, abs=0.05)


def test_no_closure_drives_a_pipe_too_fast(zone):
    pipes = "1 R H 500 400 130\n2 H L1 10 125 130\n3 L1 L2 100 300 130\n4 H L2 10 125 130"
    text = ring(junctions="H 70 5\nL1 20 20\nL2 20 20", pipes=pipes)
    assert len(zone(text, allow_worse="all", **LOW_PAIR).stations) == 1
    assert len(zone(text, allow_worse="fire_flow", **LOW_PAIR).stations) == 2


def test_customers_of_a_pressure_driven_model_keep_their_water(zone):
    text = chain(junctions="H 50 5\nL1 20 20\nL2 30 20", options="Demand Model PDA\nRequired Pressure 40")
    result = zone(text, **LOW_PAIR)
    delivered = simulate_with_wntr(result.to_wntr()).node["demand"][["H", "L1", "L2"]].iloc[0].sum()
    assert result.objective > 0
    assert 0.99 <= delivered / 0.045 < 0.999


@pytest.mark.parametrize(("allow_worse", "verdict"), [([], "lost"), (["pump_duty"], "holds")])
def test_a_fire_that_needs_a_pump_beyond_its_curve_does_not_hold(write, allow_worse, verdict):
    text = inp(
        junctions="A 0 2\nB 0 2",
        reservoirs="R 60\nWell 50",
        pipes="1 R A 100 200 130\n2 A B 100 200 130",
        pumps="P Well B HEAD lift",
        curves="lift 10 10",
    )
    tables = {
        "zones": pd.DataFrame({"node": ["A"], "zone": "z"}),
        "boundary": pd.DataFrame({"link": ["1", "2"], "action": ["meter", "close"]}),
    }
    options = {"min_pressure": "20 m", "fire_flow": {"B": "25 L/s"}, "allow_worse": allow_worse}
    result = headworks.validate(write("m.inp", text), **options, **tables)
    assert list(result.fires["verdict"]) == [verdict]
    assert any("pump P runs beyond its curve" in fault for fault in result.faults) == (verdict == "lost")


def test_where_todays_fire_flow_forbids_every_zone_it_is_named(zone):
    text = chain(junctions="H 70 5\nL1 20 1\nL2 30 1", pipes=NARROW_END.replace("1000 200", "1000 80"))
    result = zone(text, **LOW_PAIR | {"economics": CHEAP | {"station_cost": 150_000}})
    assert result.record["no_zoning"]["limits"] == ["today's fire flow"]
    assert "--allow-worse fire_flow" in result.notes[-1]


def identity(**zones):
    study = {"task": "zone", "model": "m.inp", "limits": {"min_pressure": "20 m"}, "zones": zones}
    return StudyIdentity.of(ZoneStudy.model_validate(study), {})


@pytest.mark.parametrize(
    ("recorded", "now", "is_changed"),
    [
        (None, {}, False),  # when the default was 0, it was not recorded
        (None, {"valve_loss": 0}, False),
        (None, {"valve_loss": 3}, True),
        (6.0, {"valve_loss": 6}, False),
        (6.0, {}, False),
        (6.0, {"valve_loss": 0}, True),
        (0.0, {}, True),
    ],
)
def test_the_new_default_of_valve_loss_makes_no_checkpoint_look_changed(recorded, now, is_changed):
    keys = identity().keys | {"zones.valve_loss": recorded}
    earlier = StudyIdentity({key: value for key, value in keys.items() if value is not None}, [])
    assert bool(identity(**now).changes_since(earlier)) == is_changed
