"""Unasked, a storage design keeps today's service, stands its recheck, and is no worse than today."""

import pandas as pd
import pytest
from sewers import combined, one_long_reach, sewer, stock_flood, stock_outfalls
from test_permits import CHEAP_PIPE, PASSES_IT_ON
from test_swmm import opened

import headworks
from headworks.simulators.swmm.dry_weather import may_have_overflows, overflows_of

FINE = {"ROUTING_STEP": "4"}


@pytest.mark.parametrize("method", ["guided", "annealing", "ga"])
def test_no_method_passes_a_flood_on(storage, method):
    result = storage(PASSES_IT_ON, **CHEAP_PIPE, method=method, max_simulations=20)
    nodes = result.nodes
    assert result.feasible
    assert (nodes["flood_m3"] <= 1.002 * nodes["flood_before_m3"] + 1).all()
    assert result.record["todays_service"]["kept"] == ["node_flooding", "outfall_peak"]


def test_a_pipe_that_raises_the_peak_is_laid_only_if_that_is_let_go_or_has_a_limit_of_its_own(storage):
    def relaid(**limits):
        options = CHEAP_PIPE | {"max_units": 0, "max_simulations": 12}
        result = storage(sewer(FINE), **options, **limits)
        return result.pipes["pipe"].tolist(), str(result)

    pipes, summary = relaid()
    assert (pipes, "keep today's" in summary) == ([], True)
    assert "binding: outfall peaks" in summary
    pipes, summary = relaid(allow_worse="outfall_peak")
    assert (
        pipes,
        "kept: flooding at each node; binding: none; allowed to get worse: outfall peaks" in summary,
    ) == (
        ["BC"],
        True,
    )
    assert relaid(max_outflow="1 m3/s")[0] == ["BC"]


def test_a_lost_row_is_a_fault_that_names_its_key(storage):
    options = CHEAP_PIPE | {"max_units": 0, "max_simulations": 12}
    result = storage(sewer(FINE), max_total_flood="0 m3", max_node_flood="0 m3", **options)
    assert not result.feasible
    assert result.record["todays_service"]["lost"] == {"outfall_peak": ["Out"]}
    assert any('add "outfall_peak" to allow_worse' in fault for fault in result.faults)


@pytest.mark.parametrize(
    ("changes", "overflows"),
    [
        ({}, ["River"]),
        ({"dwf": "", "inflows": "A FLOW wave FLOW 1 1 0.01"}, ["River"]),
        ({"dwf": "A FLOW 0.6"}, []),
    ],
    ids=["dry-weather flow", "a baseline", "spills in dry weather"],
)
def test_an_overflow_is_an_outfall_that_dry_weather_flow_does_not_reach(changes, overflows):
    model = opened(combined(**changes))
    assert may_have_overflows(model)
    assert [
        name for name, flag in zip(model.network.nodes, overflows_of(model), strict=True) if flag
    ] == overflows
    assert not may_have_overflows(opened(combined(dwf="")))


def test_a_flood_is_held_for_the_works_and_not_sent_to_the_river(storage, write):
    options = {"candidates": "A", "max_outflow": {"River": "1 m3/s"}, "volume": ["10 m3", "1500 m3"]}
    today = stock_outfalls(write("today.inp", combined()))
    free = storage(combined(), allow_worse="outfall_volume", max_simulations=20, **options)
    assert stock_outfalls(write("free.inp", free.design))["River"] > today["River"] + 50
    assert "outfall volume at River" in str(free)

    result = storage(combined(), max_simulations=30, **options)
    after = stock_outfalls(write("design.inp", result.design))
    assert after["River"] <= 1.002 * today["River"] + 1.5
    assert after["Works"] > today["Works"] + 100
    assert result.objective < 0.7 * result.record["objective_before"]
    assert "nothing is much worse" in str(result)


@pytest.mark.parametrize("budget", [3, 4, 7, 8, 9, 13])
def test_no_budget_is_passed_and_none_gives_a_design_worse_than_today(storage, budget):
    result = storage(max_simulations=budget)
    assert result.feasible
    assert result.record["simulations"] <= budget
    assert result.objective <= result.record["objective_before"]
    assert ("keep today's" in str(result)) == (budget < 8) == (result.design == sewer().encode())


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("front", {"trade_off": "flooding"}),
        ("sweep", {"sweep": True, "sweep_count": [1], "sweep_weight": [2, 9]}),
    ],
)
def test_no_row_has_a_gain_that_one_long_conduit_makes_up(storage, table, options):
    options = options | {"candidates": "B", "volume": ["10 m3", "80 m3"], "allow_worse": "all"}
    result = storage(one_long_reach(), max_simulations=30, **options)
    assert result.tables["history"]["objective"].min() < 0.9 * 5 * result.record["flood_before_m3"]
    assert result.tables[table]["flood_m3"].min() > 0.99 * result.record["flood_before_m3"]
    assert result.record["simulations"] <= 30


def test_a_tank_whose_backwater_would_flood_the_street_above_is_set_aside(storage, write):
    """Kinematic wave lets a tank at B fill to 14 m, though the rim of A is at 12.9 m."""
    text = sewer({"FLOW_ROUTING": "KINWAVE"}, junctions="A 12 0.9\nB 11 3\nC 10 2")
    options = {"candidates": "B", "max_outflow": "200 L/s", "volume": ["10 m3", "2500 m3"]}
    result = storage(text, max_simulations=120, **options)
    today, design = (
        stock_flood(write("dynamic.inp", model.replace("KINWAVE", "DYNWAVE")))
        for model in (text, result.design.decode())
    )
    assert any("set aside. Run again under dynamic wave" in note for note in result.notes)
    assert (result.feasible, design < 0.2 * today) == (True, True)


def test_a_tank_ends_where_the_water_does(storage, write):
    """The weir keeps the level at B far below the rim, so a tank up to the rim would stay mostly empty."""
    options = {"candidates": "B", "spill_outfalls": "River", "kinds": "off-line", "flood_weight": 5}
    text = combined(timeseries="wave 0:00 0\nwave 0:20 0.3\nwave 0:40 0")
    result = storage(text, max_simulations=30, **options)
    (tank,) = result.units.to_dict("records")
    assert (tank["depth_m"] < 1.2, tank["filled_percent"] > 60) == (True, True)
    assert result.record["spill_m3"] < 0.5 * result.record["spill_before_m3"]
    built = opened(result.design).network
    tank, junction = (built.node_index[name] for name in ("B_tank", "B"))
    assert built.depth[tank] + built.surcharge[tank] == pytest.approx(built.depth[junction])


def test_no_new_tank_is_too_shallow_to_build(storage):
    sections = "AB CIRCULAR 0.4 0 0 0\nBC CIRCULAR 0.3 0 0 0\nCO CIRCULAR 0.4 0 0 0"
    text = sewer(FINE, junctions="A 12 6\nB 11 0.5\nC 10 2", xsections=sections)
    result = storage(text, max_simulations=12)
    assert "B" not in result.units["node"].tolist()
    assert any("shallower than min_depth: B" in note for note in result.notes)
    assert "B" in storage(text, min_depth="0.5 m", max_simulations=12).units["node"].tolist()


def test_a_pond_that_floods_is_enlarged_unasked(storage):
    text = sewer(FINE, junctions="A 12 2.5\nC 10 2", storage="B 11 2 0 FUNCTIONAL 0 0 31")
    (pond,) = storage(text, max_units=0, max_simulations=20).units.to_dict("records")
    assert (pond["action"], pond["cost"]) == ("resize", pytest.approx(pond["volume_m3"] - 62, abs=0.01))
    with pytest.raises(headworks.InputError, match="nothing to build"):
        storage(text, max_units=0, resize=[])


def test_a_pond_is_filled_by_a_share_of_its_volume(storage):
    text = sewer(FINE, junctions="A 12 2.5\nC 10 2", storage="B 11 4 0 FUNCTIONAL 200 1 0")
    result = storage(text, sites=pd.DataFrame({"node": ["B"]}), only_enlarge=True, max_simulations=3)
    depth = result.nodes.set_index("node")["peak_depth_m"]["B"]
    assert 1 < depth < 3
    assert result.units["filled_percent"].item() == pytest.approx(100 * (depth / 4) ** 2, abs=0.1)
