import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networks import inp, model_of, simulate_with_wntr
from zoned_networks import CHEAP, TOWN, chain

import headworks
from headworks.jobs.context import Context
from headworks.jobs.driver import run_study
from headworks.jobs.listener import Listener
from headworks.optimizers.zoning import leakage
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.studies.origin import Origin

ANNUITY = 0.05 / (1 - 1.05**-15)


def extended(text, **sections):
    return text.replace(
        "[PATTERNS]",
        "".join(f"[{name.upper()}]\n{rows}\n\n" for name, rows in sections.items()) + "[PATTERNS]",
    )


def members(result):
    return {name: set(rows["node"]) for name, rows in result.zones.groupby("zone") if name}


def links(result, action):
    return set(result.boundary.query("action == @action")["link"])


def test_one_inlet_gets_the_setting_and_the_benefit_of_a_hand_calculation(zone, write):
    result = zone(chain(), min_nodes=2, max_zones=1, economics=CHEAP, trunk_diameter="400 mm")
    before = (
        simulate_with_wntr(write("today.inp", chain())).node["pressure"].iloc[0][["H", "L1", "L2"]].to_numpy()
    )
    after, weight = before - np.array([0, 1, 1]) * (before[2] - 20), np.array([750, 1000, 500])
    saved = 0.25 * 0.045 * 365 * 86400 * (1 - weight @ after**1.18 / (weight @ before**1.18))
    assert result.boundary[["link", "action"]].to_numpy().tolist() == [["2", "prv"]]
    assert result.boundary["setting_m"][0] == pytest.approx(after[1], abs=0.015)
    assert result.objective == pytest.approx(0.8 * saved - 100 - 2000 * ANNUITY, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "least"), [({}, 5), ({"dry_pressure": "12 m"}, 12), ({"allow_worse": "dry_pressure"}, 0)]
)
def test_a_knoll_without_demand_keeps_some_pressure(zone, options, least):
    model = chain(
        junctions="H 70 5\nL1 20 20\nL2 30 20\nKnoll 55 0",
        pipes="1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 300 130\n4 L2 Knoll 100 100 130",
    )
    result = zone(model, min_nodes=3, economics=CHEAP, trunk_diameter="400 mm", **options)
    assert result.feasible
    assert simulate_with_wntr(result.to_wntr()).node["pressure"]["Knoll"].min() == pytest.approx(
        least, abs=0.02
    )


@pytest.mark.parametrize("method", ["refine", "affinity", "annealing", "ga"])
def test_wntr_confirms_the_pressures_the_saving_and_the_shape(zone, write, method):
    general = {"max_simulations": 100, "allow_worse": "fire_flow"}
    result = zone(method=method, **{} if method in ("refine", "affinity") else general)
    model = result.to_wntr()
    before, after = (simulate_with_wntr(one).node["pressure"] for one in (write("today.inp", TOWN), model))
    junctions = list(result.nodes.query("kind == 'junction'")["node"])
    assert after[junctions].min(axis=None) > 20 - 0.005
    assert result.nodes["min_pressure_m"][: len(junctions)].to_numpy() == pytest.approx(
        after[junctions].min(), abs=0.01
    )
    assert before[junctions].mean(axis=None) - after[junctions].mean(axis=None) > 5
    graph = nx.Graph(
        (p.start_node_name, p.end_node_name) for _, p in model.pipes() if str(p.initial_status) != "Closed"
    )
    for nodes in members(result).values():
        assert nx.node_connected_component(graph, min(nodes)) & set(before.columns) == nodes
    for _, valve in model.valves():  # fed in parallel
        assert nx.node_connected_component(graph, valve.start_node_name) & {"West", "East"}
    assert result.feasible
    assert result.objective > 0


@pytest.mark.slow
def test_the_default_method_comes_near_the_best_known_zones(zone):
    best_known = 216_370  # a search of 100 runs stays 7 % below it
    assert zone(max_simulations=4000, seed=1, allow_worse="all").objective > 0.96 * best_known


@pytest.mark.parametrize(("workers", "runs"), [(1, 400), pytest.param(2, 3000, marks=pytest.mark.slow)])
def test_the_same_seed_budget_and_workers_give_the_same_design(zone, workers, runs):
    assert len({zone(workers=workers, seed=2, max_simulations=runs).design for _ in range(2)}) == 1


def test_where_no_zoning_pays_nothing_changes(zone):
    result = zone(economics={"station_cost": 1e8})
    assert (result.feasible, result.objective, result.design) == (True, 0, TOWN.encode())
    assert "No zoning was found, so the model is unchanged. Nothing can pay." in result.notes[-1]
    assert "keep today's" in str(result)
    assert "Leakage saved" not in str(result)


def test_only_pipes_with_a_valve_are_closed_unless_a_new_one_is_priced(zone):
    free = links(zone(), "close")
    pipes = [
        line.split()[0] for line in TOWN.partition("[PIPES]")[2].partition("[")[0].splitlines()[2:] if line
    ]
    allowed = [pipe for pipe in pipes if pipe not in free]
    assert free
    assert not links(zone(keep_open=sorted(free)), "close") & free
    result = zone(valves=pd.DataFrame({"pipe": allowed}))
    assert result.objective > 0
    assert links(result, "close") <= set(allowed)
    priced = zone(valves=pd.DataFrame({"pipe": ["West-A2"]}), economics={"new_valve_cost": 500}).record
    assert (
        priced["capital"] == 30000 * priced["stations"] + 1500 * priced["closed"] > 30000 * priced["stations"]
    )


def test_sizes_trunk_mains_and_merges_are_kept(zone):
    zones = members(
        zone(
            min_nodes=6, max_nodes=12, trunk_diameter="250 mm", together=[["F1", "E1"]], apart=[["F2", "F7"]]
        )
    )
    assert zones
    for nodes in zones.values():
        assert 6 <= len(nodes) <= 12
        assert not any(name.startswith("A") for name in nodes)
        assert ("F1" in nodes) == ("E1" in nodes)
        assert not {"F2", "F7"} <= nodes


def test_zones_in_series_pay_where_a_parallel_feed_has_no_pipe(zone):
    steps = {
        "junctions": "H 70 5\nM 45 20\nL 5 20",
        "pipes": "1 R H 500 400 130\n2 H M 1000 300 130\n3 M L 1000 300 130",
    }
    options = {"min_nodes": 1, "economics": CHEAP, "trunk_diameter": "400 mm"}
    parallel, series = zone(chain(**steps), **options), zone(chain(**steps), series=True, **options)
    assert (len(members(parallel)), len(members(series))) == (1, 2)
    assert list(series.nodes["min_pressure_m"][1:3]) == pytest.approx([20, 20], abs=0.02)


def test_a_zone_takes_two_inlets_where_one_cannot_carry_it(zone):
    pipes = "1 R H 50 500 130\n2 H L1 3000 200 130\n3 L1 L2 200 300 130\n4 H L2 3000 200 130"
    result = zone(
        chain(pipes=pipes, junctions="H 70 5\nL1 20 35\nL2 20 35"),
        min_nodes=2,
        economics=CHEAP,
        trunk_diameter="400 mm",
    )
    assert links(result, "prv") == {"2", "4"}
    assert list(result.inlets["junctions_cut_off"]) == [0, 0]


def test_night_settings_are_lower_and_save_more(zone):
    day = {
        "junctions": "H 70 5 day\nL1 20 20 day\nL2 30 20 day",
        "patterns": "day 0.2 1.5 1.5 1.5",
        "times": "Duration 24\nPattern Timestep 6",
    }
    text = chain(**day, pipes="1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 150 130")
    options = {"min_nodes": 2, "economics": CHEAP, "trunk_diameter": "400 mm", "allow_worse": "fire_flow"}
    fixed, timed = zone(text, **options), zone(text, night=["0:00", "6:00"], **options)
    pressure = simulate_with_wntr(timed.to_wntr()).node["pressure"]["L2"]
    assert (pressure.min(), pressure.max()) == pytest.approx((20, 20), abs=0.02)
    assert timed.objective > 1.05 * fixed.objective


def test_an_existing_valve_is_retuned_at_no_cost(zone):
    text = chain(
        junctions="H 70 5\nV 20 0\nL1 20 20\nL2 30 20",
        pipes="1 R H 500 400 130\n2 H V 1000 300 130\n3 L1 L2 1000 300 130",
        valves="old V L1 300 PRV 60",
    )
    result = zone(text, retune=True, economics={"station_cost": 1e8})
    assert (result.record["capital"], links(result, "prv")) == (0, {"old"})
    assert result.nodes.set_index("node")["min_pressure_m"]["L2"] == pytest.approx(20, abs=0.1)


def test_a_fire_flow_keeps_the_setting_up(zone):
    text, options = (
        chain(pipes="1 R H 500 400 130\n2 H L1 1000 300 130\n3 L1 L2 1000 200 130"),
        {"min_nodes": 2, "economics": CHEAP, "trunk_diameter": "400 mm"},
    )
    model = zone(text, fire_flow={"L2": "40 L/s"}, fire_pressure="15 m", **options).to_wntr()
    model.get_node("L2").demand_timeseries_list[0].base_value += 0.04
    assert simulate_with_wntr(model).node["pressure"]["L2"].iloc[0] == pytest.approx(15, abs=0.02)


def test_a_front_is_told_and_listed_by_its_cost(write):
    scores = []

    class Watcher(Listener):
        def progress(self, point, spent):
            scores.append(point.score)

    study = {
        "task": "zone",
        "model": write("m.inp", chain()),
        "limits": {"min_pressure": "20 m"},
        "search": {"workers": 1, "max_simulations": 60},
    }
    result, _ = run_study(study, Origin(), Context(Watcher()))
    assert scores[-1].objective == pytest.approx(result.objective, abs=0.01)
    assert result.objective > 0

    scores.clear()
    result, _ = run_study(study | {"objective": {"trade_off": "leakage"}}, Origin(), Context(Watcher()))
    assert min(score.objective for score in scores) >= 0
    assert result.front["cost"].is_monotonic_increasing
    assert result.objective == pytest.approx(result.front["net_benefit"].max(), abs=0.01)


@pytest.mark.parametrize("options", ["Pressure KPA\nSpecific Gravity 1.1", "Units GPM"])
def test_settings_are_written_in_the_files_own_unit(zone, options):
    text = chain(options=options)
    if "GPM" in options:
        text = chain(
            options=options,
            junctions="H 230 80\nL1 65 300\nL2 100 300",
            reservoirs="R 312",
            pipes="1 R H 1500 16 130\n2 H L1 3000 12 130\n3 L1 L2 3000 12 130",
        )
    result = zone(text, min_nodes=2, economics=CHEAP, trunk_diameter="400 mm")
    critical = result.nodes.set_index("node").loc["L2"]
    assert critical.filter(regex="^min_pressure_(kpa|psi)").item() == pytest.approx(
        critical.filter(like="floor").item(), rel=1e-3
    )


@pytest.mark.parametrize("method", ["refine", "affinity"])
def test_a_model_with_no_coordinates_is_zoned_and_no_worse_where_it_fails_today(zone, tmp_path, method):
    least = 31
    result = zone(TOWN.partition("[COORDINATES]")[0], min_pressure=least, method=method, out=tmp_path / "out")
    nodes = result.nodes.query("kind == 'junction'")
    assert (nodes["min_pressure_before_m"] < least).any()
    assert (nodes["min_pressure_m"] >= np.minimum(nodes["min_pressure_before_m"], least) - 0.0102).all()
    assert result.objective > 0


def test_a_tank_a_pump_a_check_valve_and_controls_are_kept_working(zone):
    text = extended(
        TOWN,
        pumps="P F4 T HEAD lift",
        curves="lift 6 15",
        controls=(
            "LINK P CLOSED IF NODE T ABOVE 5.5\nLINK P OPEN IF NODE T BELOW 2\nLINK D1-D2 CLOSED AT TIME 5"
        ),
    )
    text = text.replace(
        "[RESERVOIRS]", "Top 95 3 day\n\n[TANKS]\nT 125 3 0.5 6 10 0\n\n[RESERVOIRS]"
    ).replace("West-A2 ", "T-Top T Top 100 150 120 0 CV\nWest-A2 ")
    result = zone(text)
    level = simulate_with_wntr(result.to_wntr()).node["pressure"]["T"]
    assert level.iloc[-1] > level.iloc[0] - 0.55
    assert "D1-D2" not in set(result.boundary["link"])
    assert (result.feasible, result.objective > 0) == (True, True)


@pytest.mark.parametrize("units", ["Units LPS", "Units GPM"])
@pytest.mark.parametrize(
    "leaks", [{"emitters": "L1 0.3\nL2 0.2"}, {"leakage": "1 20 0.5\n3 30 0.2"}], ids=["emitters", "cracks"]
)
def test_the_models_own_leaks_are_what_the_engine_supplies_beyond_the_demand(leaks, units):
    model = model_of(chain(**leaks, options=units))
    with Engine(model) as engine:
        run = engine.run(Detail.DEMANDS)
    beyond = run.flow[0, 0] - 45 * model.network.units.flow.si
    assert leakage.of_model(model).total(run.pressure) == pytest.approx(beyond, rel=1e-3)


def test_the_models_own_leaks_are_saved(zone):
    options = {"min_nodes": 2, "economics": CHEAP, "trunk_diameter": "400 mm", "leakage_source": "model"}
    result = zone(chain(emitters="L1 0.3\nL2 0.2"), **options)
    flow = result.record["service"]["leakage_m3_per_s"]
    assert flow["after"] == pytest.approx(result.inlets["mean_flow_l_per_s"][0] / 1000 - 0.04, rel=1e-3)
    assert flow["after"] < 0.8 * flow["before"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (chain(options="Trials 1"), {}, "does not balance the network at 0:00 today"),
        (TOWN, {"min_pressure": None}, "min_pressure: this key is missing"),
        (TOWN, {"max_zones": 0}, "max_zones: should be greater than 0"),
        (TOWN, {"together": [["A1", "Z9"]]}, "together: the model has no junction 'Z9'"),
        (TOWN, {"together": [["A1", "A2"]], "apart": [["A2", "A1"]]}, "also to stay together"),
        (TOWN, {"leakage_source": "model"}, "no emitters"),
        (chain(), {"night": ["23:00", "6:00"]}, "runs through the day"),
    ],
)
def test_bad_input_is_named_with_its_remedy(zone, text, options, message):
    with pytest.raises(headworks.InputError, match=message):
        zone(text, **options)


def test_cutting_the_water_off_is_no_saving_even_where_the_supply_fails_today(zone, write):
    """The source's pump is off, so the tank is empty within hours."""
    text = inp(
        junctions="S 0 0\nA 10 5\nB 10 5",
        reservoirs="R 0",
        tanks="T 50 2 0 4 10 0",
        pipes="1 S A 100 200 130\n2 A B 100 200 130\n3 B T 100 200 130",
        pumps="P R S HEAD lift",
        curves="lift 20 60",
        status="P Closed",
        times="Duration 12",
    )
    tables = {
        "zones": pd.DataFrame({"node": ["A", "B"], "zone": "z"}),
        "boundary": pd.DataFrame({"link": ["1", "3"], "action": ["prv", "close"], "setting_m": [30, None]}),
    }
    verdict = headworks.validate(write("m.inp", text), min_pressure="20 m", **tables)
    assert not verdict.feasible
    assert verdict.record["leakage_saved"] == 0
    assert "3" not in links(zone(text, min_nodes=1, economics=CHEAP), "close")
