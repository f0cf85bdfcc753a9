"""A search that changes nothing says why."""

import numpy as np
import pytest
from networks import simulate_with_wntr
from zoned_networks import CHEAP, LOW_PAIR, chain, ring


def test_where_nothing_can_pay_it_gives_the_most_that_could_be_saved_and_does_not_search(zone, write):
    result = zone(chain(), economics={"station_cost": 0, "station_cost_per_year": 1e6})
    pressure = simulate_with_wntr(write("today.inp", chain())).node["pressure"].iloc[0][["H", "L1", "L2"]]
    weight = np.array([750, 1000, 500])
    share = 1 - weight.sum() * 20**1.18 / (weight @ pressure**1.18)
    most = 0.8 * 0.25 * 0.045 * 365 * 86400 * share
    why = result.record["no_zoning"]
    assert why == {
        "reason": "nothing can pay",
        "most_saving": pytest.approx(most, rel=1e-4),
        "least_cost": 1e6,
        "limits": [],
    }
    assert (
        f"worth {why['most_saving']:,.0f} a year, and a zone's station(s) cost 1,000,000" in result.notes[-1]
    )
    assert result.record["simulations"] < 5


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({"min_inlets": 2}, ["min_inlets"]),
        ({"max_demand": "10 L/s", "min_nodes": 1}, ["max_demand"]),
        ({"min_nodes": 4}, ["min_nodes"]),
        ({"apart": [["L1", "L2"]]}, ["min_nodes", "apart"]),
    ],
)
def test_it_names_each_limit_without_which_a_zone_would_pay(zone, options, keys):
    result = zone(chain(), **{"min_nodes": 2, "economics": CHEAP | {"station_cost": 3e5}} | options)
    why = result.record["no_zoning"]
    assert (why["reason"], why["limits"]) == ("limits", keys)
    assert "The limits forbid it" in result.notes[-1]


def test_the_benefit_that_it_names_is_what_a_search_without_that_limit_finds(zone):
    forbidden = zone(chain(), min_inlets=2, **LOW_PAIR)
    assert f"{zone(chain(), **LOW_PAIR).objective:,.0f} a year without min_inlets" in forbidden.notes[-1]


def test_it_names_limits_that_forbid_it_only_together(zone):
    result = zone(
        chain(), min_nodes=1, min_inlets=2, max_demand="10 L/s", max_velocity="3 m/s", economics=CHEAP
    )
    assert "without min_inlets and max_demand" in result.notes[-1]


def test_it_blames_the_least_pressure_where_the_far_end_needs_all_its_head(zone):
    result = zone(chain(junctions="H 20 5\nL1 20 20\nL2 74 20"), min_nodes=1, economics=CHEAP)
    assert result.record["no_zoning"]["limits"] == ["min_pressure"]


def test_it_blames_the_budget_where_a_zone_can_be_built(zone):
    result = zone(ring(), max_simulations=3, **LOW_PAIR)
    assert result.record["no_zoning"]["reason"] == "budget"
    assert "The budget ran out, though a zone that brings" in result.notes[-1]


def test_it_does_not_blame_the_budget_of_a_search_that_has_run_to_its_end(zone):
    two_sources = chain(
        junctions="H 20 5\nL1 20 20\nL2 30 20",
        reservoirs="R 95",
        pipes="2 H L1 1000 300 130\n3 L1 L2 1000 300 130",
        pumps="P R H POWER 1",
        controls="LINK 2 OPEN AT TIME 1\nLINK 3 OPEN AT TIME 1",
    )
    result = zone(two_sources, min_nodes=1, economics=CHEAP)
    assert result.record["no_zoning"]["reason"] == "none pays"


def test_a_search_that_finds_zones_gives_no_reason(zone):
    assert zone(chain(), **LOW_PAIR).record["no_zoning"] is None
