"""The size job through its public function, checked by formulas and by WNTR's own simulator."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import wntr
from networks import (
    CATALOG,
    PRICES,
    QUICK,
    SIZES,
    hazen_williams,
    inp,
    looped,
    pumped,
    simulate_with_wntr,
    single,
)

import headworks
from headworks.simulators.epanet.engine import Engine


def diameters(result):
    return dict(zip(result.pipes["pipe"], result.pipes["diameter_mm"], strict=True))


def least_size(flow, head, length=1000, roughness=120):
    return 1000 * SIZES[hazen_williams(flow, length, SIZES, roughness) <= head][0]


def pressures(model):
    return simulate_with_wntr(model).node["pressure"]


@pytest.mark.parametrize("pressure", [15, 30, 36, 39])
def test_one_pipe_gets_the_least_size_that_holds(size_bare, pressure):
    assert diameters(size_bare(single(), min_pressure=pressure)) == {"P": least_size(0.03, 40 - pressure)}


def test_a_tree_reaches_the_optimum_of_the_formula(size):
    text = inp(
        junctions="A 10 20\nB 16 15\nC 8 25",
        reservoirs="R 60",
        pipes="1 R A 900 1e-4 120\n2 A B 1200 1e-4 120\n3 A C 1500 1e-4 120",
    )
    lengths = np.array([900, 1200, 1500])
    best = np.inf
    for choice in map(list, product(range(5), repeat=3)):
        loss = hazen_williams(np.array([0.06, 0.015, 0.025]), lengths, SIZES[choice], 120)
        if min(50 - loss[0], 44 - loss[0] - loss[1], 52 - loss[0] - loss[2]) >= 25:
            best = min(best, PRICES[choice] @ lengths)
    result = size(text, min_pressure="25 m")
    assert result.objective == pytest.approx(best)
    assert result.nodes["min_pressure_before_m"].isna().all()


@pytest.mark.parametrize("quantity", ["36 m", "118.11 ft", "51.177 psi", "352.9 kPa", "3.529 bar", "36M", 36])
def test_a_limit_means_the_same_in_any_unit(size, quantity):
    result = size(single(), min_pressure=quantity)
    assert result.nodes["required_pressure_m"][0] == pytest.approx(36, abs=0.01)
    assert any("read as 36 m" in note for note in result.notes) == (quantity == 36)


def test_the_design_differs_from_its_source_only_in_the_pipes_that_change(size):
    text = "[TITLE]\nCaf\xe9 main ; 1999\n" + looped(tags="LINK 1 trunk").replace("\n", "\r\n")
    result = size(text.encode("cp1252"), min_pressure=30, select=["4", "5"])
    pairs = zip(text.encode("cp1252").splitlines(True), result.design.splitlines(True), strict=True)
    assert [new[:2] for old, new in pairs if old != new] == [b"4 ", b"5 "]


def test_a_catalogs_roughness_is_used_and_written(size_bare):
    result = size_bare(
        single(), "diameter_mm,cost_per_m,roughness\n150,10,60\n150,12,150\n200,30,150\n", min_pressure=20
    )
    assert (result.objective, result.to_wntr().get_link("P").roughness) == (12_000, 150)


def test_a_pipe_belongs_to_the_first_group_that_matches(size, write):
    dear = write("dear.csv", "diameter_in,cost_per_ft\n12,100\n")
    groups = [{"select": "1", "catalog": dear}, {"select": ["[1-3]"], "catalog": write("c.csv", CATALOG)}]
    result = size(looped(), pipes=groups, min_pressure=30)
    assert list(diameters(result)) == ["1", "2", "3"]
    assert result.pipes["cost"][0] == pytest.approx(600 / 0.3048 * 100)


def test_pipes_can_share_one_size(size, write):
    groups = [{"catalog": write("c.csv", CATALOG), "same_size": True}]
    text = single(junctions="J 10 28\nK 10 2", pipes="P R J 1000 300 120\nQ J K 50 300 120")
    assert diameters(size(text, pipes=groups, min_pressure=30)) == {"P": 200, "Q": 200}
    assert diameters(size(text, min_pressure=30)) == {"P": 200, "Q": 100}


def test_optional_pipes_leave_a_tree_that_cuts_nobody_off(size_bare):
    text = looped(junctions="A 12 10\nB 15 25\nC 10 0\nD 14 0")
    result = size_bare(text, optional=True, min_pressure=30)
    unbuilt = result.pipes.query("action == 'unbuilt'")
    assert (unbuilt["pipe"].tolist(), unbuilt["cost"].sum()) == (["4"], 0)
    assert result.to_wntr().get_link("4").initial_status.name == "Closed"


def test_a_closed_pipe_stays_closed_and_a_controlled_one_keeps_its_start(size):
    text = looped(status="4 Closed\n2 Closed", controls="LINK 2 OPEN AT TIME 0")
    result = size(text, min_pressure=30, max_simulations=200)
    model = result.to_wntr()
    assert [model.get_link(pipe).initial_status.name for pipe in "24"] == ["Closed", "Closed"]
    assert diameters(result)["4"] == 100
    assert pressures(model)[list("ABCD")].min().min() >= 30 - 1e-3


OLD_MAIN = single(pipes="P R J 1000 150 120")


@pytest.mark.parametrize(
    ("pressure", "actions", "action", "diameter"),
    [
        (15, ["keep", "replace", "parallel"], "keep", 150),
        (25, ["keep", "replace", "parallel"], "parallel", 100),
        (27, ["keep", "replace"], "replace", 200),
    ],
)
def test_rehabilitation_takes_the_cheapest_action(size, pressure, actions, action, diameter):
    result = size(OLD_MAIN, actions=actions, min_pressure=pressure)
    row = result.pipes.iloc[0]
    model = result.to_wntr()
    assert (row["action"], row["diameter_mm"]) == (action, diameter)
    assert result.objective == (0 if action == "keep" else 1000 * PRICES[diameter == 1000 * SIZES][0])
    assert model.pipe_name_list == (["P", "P_P"] if action == "parallel" else ["P"])
    assert pressures(model)["J"][0] == pytest.approx(result.nodes["min_pressure_m"][0], abs=1e-3)
    assert (result.design == OLD_MAIN.encode()) == (action == "keep")


def test_a_velocity_limit_holds_in_both_pipes_of_a_pair(size):
    result = size(OLD_MAIN, actions=["keep", "parallel"], min_pressure=5, max_velocity="0.7 m/s")
    assert diameters(result) == {"P": 200}
    assert simulate_with_wntr(result.to_wntr()).link["velocity"].max().max() <= 0.7


def test_limits_on_velocity_and_greatest_pressure_bind(size_bare, write):
    assert diameters(size_bare(single(), min_pressure=5, max_velocity="2 ft/s")) == {"P": 300}
    falling = "diameter_mm,cost_per_m\n150,30\n200,20\n300,10\n"
    assert diameters(size_bare(single(), falling, min_pressure=5, min_velocity=0.9)) == {"P": 200}
    assert diameters(size_bare(single(), falling, min_pressure=5, max_pressure=30)) == {"P": 150}


def test_tables_override_single_elements(size, write):
    nodes = write("nodes.csv", "node,min_pressure_m,max_pressure_m\nJ,36,\n")
    assert diameters(size(single(), min_pressure=5, nodes=nodes)) == {"P": least_size(0.03, 4)}
    links = pd.DataFrame({"link": ["P"], "max_velocity_m/s": [0.5]})
    assert diameters(size(single(), min_pressure=5, max_velocity=9, links=links)) == {"P": 300}


def test_limits_bind_junctions_that_draw_water_unless_told_otherwise(size):
    text = single(junctions="J 10 30\nHill 28 0", pipes="P R J 1000 300 120\nQ J Hill 10 100 120")
    assert diameters(size(text, min_pressure=18))["P"] == least_size(0.03, 22)
    assert diameters(size(text, min_pressure=18, apply_to="all"))["P"] == least_size(0.03, 4)
    assert diameters(size(text, min_pressure=18, apply_to="all", exempt="H*"))["P"] == least_size(0.03, 22)


def test_limits_hold_at_every_reporting_time_of_the_studys_duration(size_bare):
    text = single(patterns="1 1 1 2.5 1", times="Duration 3")
    assert diameters(size_bare(text, min_pressure=30)) == {"P": least_size(0.075, 10)}
    result = size_bare(text, min_pressure=30, duration="1 h")
    assert diameters(result) == {"P": least_size(0.03, 10)}
    assert b"Duration 3" in result.design


@pytest.mark.parametrize(
    ("case", "flow", "head"),
    [
        ({"demand_factor": 2}, 0.06, 10),
        ({"fire_flow": {"J": "90 L/s"}, "min_pressure": "14 m"}, 0.12, 26),
        ({"fire_flow": {"J": "50 L/s"}}, 0.08, 10),
    ],
)
def test_a_loading_case_sets_the_size(size, case, flow, head):
    assert diameters(size(single(), min_pressure=30, cases=[case])) == {"P": least_size(flow, head)}


def test_a_fire_in_a_long_run_is_checked_at_the_peak(size):
    text = single(patterns="1 0.2 2 0.2", times="Duration 2")
    result = size(text, min_pressure=5, cases=[{"name": "fire", "fire_flow": {"J": 50}, "min_pressure": 20}])
    value = result.limits.query("case == 'fire'")["value"].item()
    assert value == pytest.approx(40 - hazen_williams(0.11, 1000, least_size(0.11, 20) / 1000, 120), abs=0.01)


def test_the_design_survives_each_outage_in_turn(size):
    cases = [{"name": "burst", "closed": ["2", "3"], "one_at_a_time": True, "min_pressure": 20}]
    result = size(looped(), min_pressure=30, cases=cases, max_simulations=300)
    assert [case["name"] for case in result.record["cases"]] == ["base", "burst: 2 closed", "burst: 3 closed"]
    assert result.objective > size(looped(), min_pressure=30, max_simulations=100).objective
    for pipe in "23":
        model = result.to_wntr()
        model.get_link(pipe).initial_status = wntr.network.LinkStatus.Closed
        assert pressures(model)[list("ABCD")].min().min() >= 20 - 1e-3


def test_a_pumped_day_holds_and_its_tank_refills_when_asked(size_bare):
    free = size_bare(pumped(controls=""), min_pressure=20, max_tank_drop="3 m", max_simulations=300)
    kept = size_bare(pumped(controls=""), min_pressure=20, max_tank_drop="0.2 m", max_simulations=300)
    assert free.objective < kept.objective < kept.record["cost_before"]
    day = pressures(kept.to_wntr())
    assert day[list("ABC")].min().min() >= 20 - 1e-3
    assert day["T"].iloc[-1] >= 2.8 - 1e-3


def test_a_pressure_driven_model_tells_of_unmet_demand(size_bare):
    result = size_bare(single(options="Demand Model PDA\nRequired Pressure 35"), min_pressure=15)
    written = simulate_with_wntr(result.to_wntr()).node["demand"]["J"][0] / 0.03
    assert result.record["demand_delivered"] == pytest.approx(written, abs=1e-3)
    assert any(f"delivers {written:.1%}" in note for note in result.notes)


def test_an_emitter_may_not_feed_the_network(size):
    text = single(
        junctions="J 10 30\nHill 45 0", pipes="P R J 1000 300 120\nQ J Hill 10 100 120", emitters="Hill 5"
    )
    assert size(text, min_pressure=5, exempt="Hill").nodes["min_pressure_m"][1] >= 0


def test_a_smaller_pipe_can_succeed_where_the_largest_fails(size):
    text = inp(
        junctions="J 30 5", reservoirs="High 60\nLow 30", pipes="In High J 500 150 120\nOut J Low 900 300 120"
    )
    result = size(text, select="Out", min_pressure=20)
    assert (result.feasible, diameters(result)) == (True, {"Out": 100})


@pytest.mark.parametrize(
    ("text", "options", "fault"),
    [
        (
            single(),
            {"min_pressure": 45},
            "J falls short by at least 5 m: it stands at 10 m .* source R gives at most 50 m",
        ),
        (
            single(junctions="J 10 30\nK 5 10", valves="V J K 200 PRV 20 0"),
            {"min_pressure": 25},
            "K falls short by at least 5 m.*valve V",
        ),
        (
            pumped(tanks="T 45 3 0.5 6 16 0"),
            {"min_pressure": 70},
            "C falls short by at least 13.67 m.*pump PU",
        ),
        (
            single(),
            {"min_pressure": 5, "cases": [{"closed": "P"}]},
            "J is cut off in 'case 1'.*P out of service",
        ),
    ],
)
def test_what_no_sizes_can_mend_is_told_without_a_search(size, text, options, fault):
    result = size(text, **options)
    assert not result.feasible
    assert result.record["simulations"] < 10
    assert pd.Series(result.faults).str.contains(fault).any(), result.faults


def test_a_catalog_that_is_too_small_is_named_as_the_cause(size):
    result = size(single(), min_pressure=39.9)
    assert (result.feasible, diameters(result)) == (False, {"P": 300})
    assert "lost in P" in result.faults[0]
    assert "larger sizes" in result.faults[0]


def test_a_run_that_does_not_balance_is_never_feasible(size):
    result = size(looped(options="Trials 1\nUnbalanced Continue"), min_pressure=1, max_simulations=60)
    assert not result.feasible
    assert "does not balance" in result.faults[0]


def test_the_built_in_catalog_says_that_it_is_illustrative(write):
    assert "illustrative" in headworks.size(write("m.inp", single()), min_pressure="30 m", **QUICK).notes[0]


def test_a_wntr_model_goes_in_unchanged_and_one_comes_out(write):
    model = wntr.network.WaterNetworkModel(str(write("m.inp", single())))
    result = headworks.size(model, catalog=pd.read_csv(write("c.csv", CATALOG)), min_pressure="30 m", **QUICK)
    assert (model.get_link("P").diameter, result.to_wntr().get_link("P").diameter) == pytest.approx(
        (0.3, 0.2)
    )
    assert json.dumps(result.record)


@pytest.mark.parametrize("method", ["successive", "annealing", "lineup"])
def test_simulations_counts_every_engine_run(size_bare, monkeypatch, method):
    runs = []
    real = Engine.run
    monkeypatch.setattr(Engine, "run", lambda *arguments: runs.append(1) or real(*arguments))
    result = size_bare(
        looped(), min_pressure=30, cases=[{"demand_factor": 1.2}], max_simulations=201, method=method
    )
    assert 199 <= result.record["simulations"] == len(runs) - result.record["side_effect_simulations"] <= 201


@pytest.mark.parametrize(("case", "cost"), [("two-loop", 419_000), ("new-york", 38_637_600)])
@pytest.mark.slow
def test_the_classic_benchmarks_reach_their_best_known_cost(shared, case, cost):
    result = headworks.run(shared / "cases" / case / "study.toml", workers=1, max_simulations=12_000)
    assert (result.feasible, round(result.objective)) == (True, cost)
