"""Limits on a zone's inlets, its demand and the age of its water."""

import pandas as pd
import pytest
from networks import simulate_with_wntr
from zoned_networks import LOW_PAIR, TOWN, chain, ring, with_pipes_closed

import headworks

LOW_ZONE = pd.DataFrame({"node": ["L1", "L2"], "zone": "low"})


def boundary(**actions):
    rows = [
        (link.removeprefix("pipe_"), "close" if setting is None else "prv", setting)
        for link, setting in actions.items()
    ]
    return pd.DataFrame(rows, columns=["link", "action", "setting_m"])


def failed_checks(result):
    return set(result.checks.query("verdict == 'fail'")["check"])


@pytest.mark.parametrize("method", ["refine", "affinity", "ga"])
def test_with_two_inlets_each_zone_keeps_its_pressure_without_either(zone, method):
    result = zone(
        min_inlets=2, outage_pressure="16 m", method=method, max_simulations=1200, allow_worse="fire_flow"
    )
    model = result.to_wntr()
    junctions = list(result.nodes.query("kind == 'junction'")["node"])
    assert result.objective > 0
    assert result.stations.groupby("zone").size().min() >= 2
    for inlet in result.stations["link"]:
        at_the_peak = with_pipes_closed(model, [inlet])
        at_the_peak.options.time.pattern_start = 8 * 3600
        at_the_peak.options.time.duration = 0
        pressure = simulate_with_wntr(at_the_peak).node["pressure"][junctions]
        assert pressure.min(axis=None) > 16 - 0.02


def test_a_second_inlet_on_standby_is_set_for_the_loss_of_the_first(zone):
    result = zone(ring(), min_inlets=2, **LOW_PAIR)
    without_first = simulate_with_wntr(with_pipes_closed(result.to_wntr(), ["2"])).node["pressure"]
    assert list(result.stations["link"]) == ["2", "4"]
    assert without_first["L1"].item() == pytest.approx(14, abs=0.03)


def test_a_validation_counts_the_inlets_and_loses_each(write):
    def validate(**actions):
        tables = {"zones": LOW_ZONE, "boundary": boundary(**actions)}
        return headworks.validate(write("m.inp", ring()), min_pressure="20 m", min_inlets=2, **tables)

    assert failed_checks(validate(pipe_2=30, pipe_4=None)) == {"inlets", "supplied", "today's service"}
    assert "under the loss of inlet 2" in validate(pipe_2=30, pipe_4=15).faults[0]
    result = validate(pipe_2=30, pipe_4=28)
    assert result.feasible
    assert list(result.stations["role"]) == ["duty", "standby"]


def test_each_zone_draws_within_its_range(zone):
    def demands(result):
        return result.summary.query("zone != '' and period == 'whole run'")["demand_l_per_s"]

    assert demands(zone()).max() > 15
    by_seed = [demands(zone(min_demand="8 L/s", max_demand="15 L/s", seed=seed)) for seed in range(3)]
    assert all(len(zones) and zones.between(8, 15).all() for zones in by_seed)
    assert sum(len(zones) >= 2 for zones in by_seed) >= 2


def test_a_validation_checks_the_demand(write):
    tables = {"zones": LOW_ZONE, "boundary": boundary(pipe_2=40)}
    result = headworks.validate(write("m.inp", chain()), min_pressure="20 m", max_demand="30 L/s", **tables)
    assert result.faults == ("Zone demand: low is a zone that draws 40 L/s, above 30 L/s.",)


def test_an_empty_range_of_demand_is_refused(zone):
    with pytest.raises(headworks.InputError, match="max_demand: this is below min_demand"):
        zone(min_demand="9 L/s", max_demand="8 L/s")


def ages_by_wntr(model, junctions):
    """In hours: the oldest at each junction."""
    model.options.quality.parameter = "AGE"
    return simulate_with_wntr(model).node["quality"][junctions].max() / 3600


def test_the_water_gets_no_older_than_is_allowed_by_epanets_own_analysis(zone, write):
    import wntr

    today = wntr.network.WaterNetworkModel(str(write("today.inp", TOWN)))
    junctions = today.junction_name_list
    before = ages_by_wntr(today, junctions)
    free = zone(allow_worse="fire_flow")
    limited = zone(max_age_rise="1 h", max_simulations=1500, allow_worse="fire_flow")
    assert (ages_by_wntr(free.to_wntr(), junctions) - before).max() > 1.5
    assert (ages_by_wntr(limited.to_wntr(), junctions) - before).max() < 1.02
    assert limited.objective > 0

    tables = {"zones": free.zones, "boundary": free.boundary}
    verdict = headworks.validate(
        write("m.inp", TOWN), min_pressure="20 m", max_age_rise="1 h", allow_worse="fire_flow", **tables
    )
    assert failed_checks(verdict) == {"water age"}

    reported = free.side_effects.query("measure == 'water_age' and element != ''").set_index("element")
    after = ages_by_wntr(free.to_wntr(), junctions)
    assert reported["after"][junctions].to_numpy() == pytest.approx(after, abs=0.02)
    demand = [today.get_node(name).base_demand for name in junctions]
    mean_age = free.record["service"]["mean_water_age_s"]["after"] / 3600
    assert mean_age == pytest.approx(after @ demand / sum(demand), rel=0.01)


def test_in_a_steady_model_the_age_is_the_travel_time(write):
    tables = {"zones": LOW_ZONE, "boundary": boundary(pipe_2=30, pipe_4=None)}
    result = headworks.validate(
        write("m.inp", ring()), min_pressure="20 m", max_age_rise="1 h", allow_worse="fire_flow", **tables
    )
    volumes = [
        3.14159 / 4 * diameter**2 * length for diameter, length in ((0.4, 500), (0.25, 300), (0.15, 1000))
    ]
    hours = (volumes[0] / 0.027 + volumes[1] / 0.022 + volumes[2] / 0.002) / 3600
    age = result.side_effects.query("measure == 'water_age' and element == 'L2'")["after"].item()
    assert age == pytest.approx(hours, rel=1e-3)
    assert failed_checks(result) == {"water age"}
