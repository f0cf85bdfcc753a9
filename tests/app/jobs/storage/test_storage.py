from contextlib import closing
from itertools import product

import pandas as pd
import pytest
from networks import single
from sewers import CATCHMENT, in_feet, sewer, stock_flood

import headworks
from headworks.jobs.driver import exported_problem, job_of
from headworks.optimizers.storage.measures import Measures
from headworks.optimizers.storage.sites import orifice_for
from headworks.optimizers.storage.trials import Breach
from headworks.studies.origin import Origin

PONDED = sewer(junctions="A 12 2.5\nC 10 2", storage="B 11 2 0 FUNCTIONAL 0 0 10")


def problem_of(path):
    job = job_of(
        {
            "task": "storage",
            "model": path,
            "units": {"volume": ["10 m3", "600 m3"], "orifice": ["100 mm", "1 m"], "max_count": 1},
        },
        Origin(),
    )
    return exported_problem(job)[0]


@pytest.mark.parametrize(
    "text", [sewer(), in_feet(), sewer({"FLOW_ROUTING": "KINWAVE"})], ids=["SI", "US", "kinematic"]
)
def test_the_stock_engine_confirms_the_written_design(storage, text, tmp_path):
    result = storage(text, max_units=2, flood_weight=5, max_simulations=30, out=tmp_path / "out")
    record = result.record
    assert stock_flood(tmp_path / "out" / "design.inp") == pytest.approx(record["flood_m3"], abs=4)
    assert result.objective == pytest.approx(record["volume_m3"] + 5 * record["flood_m3"], abs=1e-3)
    assert result.feasible
    assert result.objective < 0.45 * record["objective_before"]
    assert record["simulations"] <= 30
    assert 1 <= len(result.units) <= 2


@pytest.mark.slow
def test_the_default_method_beats_a_grid_of_more_runs(storage, write):
    problem = problem_of(write("grid.inp", sewer()))
    with closing(problem.open()) as simulator:
        grid = product(problem.sites.new, range(100, 400, 25), (0.3, 0.4, 0.5, 1.0))
        best = min(
            simulator.trial(Measures((site.throttled_tank(volume, orifice),))).score(5)
            for site, volume, orifice in grid
        )
    assert storage(max_units=1).objective <= best.objective


@pytest.mark.slow
@pytest.mark.parametrize("method", ["annealing", "lineup", "ga"])
def test_the_other_methods_lessen_flooding_too(storage, method):
    result = storage(method=method, max_units=1, max_simulations=200)
    assert result.objective < 0.6 * result.record["objective_before"]


@pytest.mark.parametrize("workers", [1, 2])
def test_the_same_seed_budget_and_workers_give_the_same_design(storage, workers):
    designs = [storage(seed=3, workers=workers, max_simulations=24).design for _ in range(2)]
    assert designs[0] == designs[1]


def test_a_model_that_does_not_flood_gets_nothing(storage):
    text = sewer(timeseries="wave 0:00 0\nwave 0:20 0.1\nwave 0:40 0")
    result = storage(text)
    assert (result.feasible, result.objective, result.design) == (True, 0, text.encode())
    assert "does not flood" in result.notes[-1]


def test_with_only_a_model_the_ranges_are_chosen_and_told(write):
    result = headworks.storage(write("m.inp", sewer()), workers=1, max_simulations=30)
    assert "Up to 3 tanks among 3 sites" in result.notes[0]
    assert result.record["flood_m3"] < 0.3 * result.record["flood_before_m3"]


def test_a_fixed_cost_above_the_gain_builds_nothing(storage):
    result = storage(fixed_cost=5000, flood_weight=5, max_simulations=30)
    assert (len(result.units), result.design) == (0, sewer().encode())


@pytest.mark.slow
def test_an_existing_pond_is_resized_to_the_edge_of_flooding(storage, write):
    options = {
        "max_units": 0,
        "resize": "B",
        "flood_weight": 0,
        "max_total_flood": "0 m3",
        "cost_exponent": 0.8,
    }
    result = storage(PONDED, **options)
    volume = result.units["volume_m3"][0]
    assert (result.feasible, result.objective) == (True, pytest.approx(volume**0.8))
    assert result.record["flood_m3"] < 0.02
    assert stock_flood(write("less.inp", PONDED.replace("0 0 10", f"0 0 {0.98 * volume / 2}"))) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "table", "column", "bound"),
    [
        ({"max_total_flood": "50 m3"}, "storms", "flood_m3", 50.02),
        ({"max_node_flood": "40 m3"}, "nodes", "flood_m3", 40.02),
        ({"max_outflow": "300 L/s"}, "storms", "peak_outflow_m3_per_s", 0.3),
    ],
)
def test_hard_limits_hold_where_the_weight_alone_would_build_nothing(storage, limit, table, column, bound):
    options = {"flood_weight": 0.01, "orifice": ["100 mm", "600 mm"], "max_simulations": 90}
    result = storage(sewer({"ROUTING_STEP": "2"}), **options, **limit)
    assert result.feasible
    assert 0.7 * bound < result.tables[table][column].max() <= bound


@pytest.mark.slow
def test_the_time_to_drain_is_reported_and_limited(storage):
    options = {
        "candidates": "A",
        "max_outflow": "120 L/s",
        "volume": ["1000 m3", "2000 m3"],
        "orifice": ["50 mm", "1 m"],
    }
    free = storage(**options).units["drain_time_h"][0]
    assert free > 2
    limited = storage(**options, max_drain_time="1 h")
    assert not limited.feasible
    assert "to drain A" in limited.faults[0] or "Outfall Out peaks" in limited.faults[0]


def test_a_flood_that_only_a_longer_run_shows_is_found_and_designed_for(storage, write, tmp_path):
    long_wave = {"timeseries": "wave 0:00 0\nwave 0:10 0.55\nwave 1:00 0.55\nwave 1:10 0"}
    result = storage(
        sewer({"END_TIME": "0:20"}, **long_wave),
        max_units=1,
        max_simulations=200,
        volume=["10 m3", "1500 m3"],
    )
    longer = write("longer.inp", result.design.replace(b"END_TIME 0:20", b"END_TIME 6:00"))
    assert stock_flood(write("today.inp", sewer(**long_wave))) > 400
    assert stock_flood(longer) < 60


def test_a_design_that_hides_water_in_the_continuity_error_is_refused(write):
    problem = problem_of(write("m.inp", sewer({"ROUTING_STEP": "30"})))
    with closing(problem.open()) as simulator:
        runs = [
            simulator.run(problem.storms[0], Measures((site.throttled_tank(10, 1.0),)))
            for site in problem.sites.new
        ]
    errors = [abs(run.results.continuity_error) for run in runs]
    assert max(errors) > problem.storms[0].today.greatest_error
    assert [Breach.CONTINUITY in run.breaches for run in runs] == [
        error > problem.storms[0].today.greatest_error for error in errors
    ]


def test_a_table_gives_each_site_its_own_ranges_and_prices(storage):
    sites = pd.DataFrame({"node": ["B"], "max_volume_m3": [60], "fixed_cost": [7]})
    tanks = storage(sites=sites, flood_weight=50, max_simulations=20).units
    limits = {"max_outflow": "340 L/s", "allow_worse": "node_flooding"}
    throttled = storage(sites=sites.assign(max_orifice_mm=300), flood_weight=50, **limits).units
    assert (list(tanks["node"]), tanks["volume_m3"][0], tanks["cost"][0]) == (
        ["B"],
        pytest.approx(55, abs=5.01),
        pytest.approx(tanks["volume_m3"][0] + 7),
    )
    assert 0.29 < throttled["orifice_m"][0] <= 0.3


@pytest.mark.parametrize("combine", ["weighted", "worst"])
def test_several_storms_count_by_weight_or_at_their_worst(storage, combine, tmp_path):
    curve = {"a": 900, "b": 10, "n": 0.8, "duration": "1 h"}
    storms = [
        {"name": "wetter", "rain_factor": 1.3, "weight": 0.2},
        {"name": "design", "chicago": curve, "weight": 0.8},
    ]
    record = storage(
        sewer(**CATCHMENT),
        storms=storms,
        combine=combine,
        flood_weight=1.2,
        volume=["10 m3", "60 m3"],
        max_simulations=24,
        out=tmp_path / "out",
    ).record
    floods = [stock_flood(tmp_path / "out" / storm["file"]) for storm in record["storms"]]
    assert record["flood_m3"] == pytest.approx(
        max(floods) if combine == "worst" else 0.2 * floods[0] + 0.8 * floods[1], abs=1
    )
    assert min(floods) > 5
    assert b"Chicago" not in (tmp_path / "out" / "design.inp").read_bytes()


@pytest.mark.slow
def test_the_sweep_buys_more_volume_as_flooding_weighs_more(storage):
    result = storage(
        sweep=True, sweep_weight=[0.05, 5, 100], sweep_count=[1, 2], max_units=1, max_simulations=150
    )
    assert len(result.units) == 1
    for _, rows in result.sweep.groupby("max_count"):
        assert rows["volume_m3"].is_monotonic_increasing
        assert rows["flood_m3"].is_monotonic_decreasing
        assert (rows["volume_m3"].iloc[0], rows["flood_m3"].iloc[-1] < 1) == (0, True)
    assert result.record["simulations"] <= 150


def test_side_files_travel_with_the_design(storage, write, tmp_path):
    write("elsewhere/wave.dat", "01/01/2020 0:00 0\n0:20 0.8\n0:40 0\n")
    text = sewer(timeseries=f'wave FILE "{tmp_path / "elsewhere" / "wave.dat"}"')
    result = storage(text, max_simulations=20, out=tmp_path / "out")
    (tmp_path / "elsewhere" / "wave.dat").unlink()
    assert stock_flood(tmp_path / "out" / "design.inp") == pytest.approx(result.record["flood_m3"], abs=1)


def test_the_first_guess_of_an_orifice_is_the_steady_balance():
    assert orifice_for(flow=3.1416 / 4 * 0.5**2 * (2 * 9.81 * 2) ** 0.5, head=2) == pytest.approx(
        0.5, rel=1e-4
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (single(), {}, "this is an EPANET model"),
        (None, {"candidates": ["A", "Q"]}, "candidates: the model has no node 'Q'"),
        (None, {"candidates": "Out"}, "'Out' cannot take a tank: it is an outfall"),
        (PONDED, {"candidates": "B"}, "List it under resize"),
        (None, {"resize": "A"}, "'A' is a junction node, not a storage node"),
        (None, {"max_units": 0}, "max_units: there is nothing to build or resize"),
        (None, {"volume": ["50 m3", "10 m3"]}, "the range of the volume is empty"),
        (None, {"orifice": [100, 2000]}, "no orifice's diameter"),
        (None, {"max_outflow": "3 m"}, "'m' is not a unit of flow"),
        (None, {"storms": [{"rain_factor": 2}]}, "no rain gauge"),
        (None, {"sweep": True, "method": "ga"}, "a sweep needs the method guided or annealing"),
        (None, {"max_simulations": 2}, "Allow 3 or more"),
        (None, {"sites": pd.DataFrame({"node": ["A", "A"]})}, "row 2: A has a row already"),
    ],
)
def test_bad_input_is_named_with_its_remedy(storage, text, options, message):
    with pytest.raises(headworks.InputError, match=message):
        storage(text, **options)
