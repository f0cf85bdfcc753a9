"""Trade-off fronts: every row must hold when it is written out and simulated anew."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import CATALOG, looped, simulate_with_wntr, single
from sewers import sewer, stock_flood

import headworks
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Score


def sampled(front):
    assert len(front) >= 3
    assert front["cost"].is_monotonic_increasing
    return front.iloc[[0, len(front) // 2, -1]].to_dict("records")


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 9), st.integers(0, 9)), max_size=40))
def test_a_front_holds_exactly_the_feasible_points_that_none_beats(points):
    front = Front()
    feasible = {point[1:] for point in points if not point[0]}
    for point in points:
        front.offer(np.array(point), Score(*point))
    unbeaten = [
        p for p in sorted(feasible) if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in feasible)
    ]
    assert [member.score[1:] for member in front.members] == unbeaten


@pytest.mark.parametrize("method", ["pareto", "nsga2"])
@pytest.mark.slow
def test_cost_against_resilience_is_the_front_of_an_enumeration(write, tmp_path, method):
    import wntr

    write("m.inp", looped())
    write("c.csv", CATALOG)
    study = write(
        "s.toml",
        'task="size"\nmodel="m.inp"\n[[pipes]]\ncatalog="c.csv"\n[limits]\nmin_pressure=30\n[objective]\n'
        'trade_off="network_resilience"',
    )
    result = headworks.run(study, workers=1, max_simulations=2000, method=method)
    designs = np.array(list(product(range(5), repeat=5)))
    objectives, violations = headworks.to_pymoo(study).evaluate(designs)
    every = Front(
        zip(designs, (Score(g[0], *f) for f, g in zip(objectives, violations, strict=True)), strict=True)
    )
    assert result.front["cost"].tolist() == pytest.approx(
        [member.score.objective for member in every.members]
    )
    assert result.objective == result.front["cost"][0]
    for row in sampled(result.front):
        model = wntr.network.WaterNetworkModel(str(result.export(row["row"], tmp_path / "row.inp")))
        state = {name: table.iloc[0] for name, table in simulate_with_wntr(model).node.items()}
        surplus = needed = 0
        for name, junction in model.junctions():
            sizes = [model.get_link(link).diameter for link in model.get_links_for_node(name)]
            surplus += np.mean(sizes) / max(sizes) * state["demand"][name] * (state["pressure"][name] - 30)
            needed += state["demand"][name] * (junction.elevation + 30)
        assert row["network_resilience"] == pytest.approx(surplus / (0.075 * 60 - needed), abs=1e-4)
        assert row["diameter_mm:2"] == pytest.approx(1000 * model.get_link("2").diameter)


@pytest.mark.parametrize(
    ("trade_off", "options"),
    [
        ("network_resilience", {"max_simulations": 100}),
        ("reliability", {"max_simulations": 4000, "demand_cv": 0.3, "samples": 200, "check_samples": 100}),
    ],
)
def test_a_single_pipe_has_a_row_for_each_size_that_holds(write, trade_off, options):
    model = write("m.inp", single())
    search = {"trade_off": trade_off, "workers": 1}
    front = headworks.size(model, catalog=write("c.csv", CATALOG), min_pressure=34, **search, **options).front
    assert front["diameter_mm:P"].tolist()[:2] == [200, 250]
    assert front[trade_off].is_monotonic_increasing


@pytest.mark.slow
def test_cost_against_reliability(write, tmp_path):
    options = {"min_pressure": 30, "demand_cv": 0.25}
    result = headworks.size(
        write("m.inp", looped()),
        trade_off="reliability",
        samples=500,
        workers=1,
        max_simulations=15_000,
        allow_worse="all",
        **options,
    )
    rows = sampled(result.front)
    assert rows[0]["reliability"] < 0.9 < rows[-1]["reliability"]
    for row in rows:
        again = headworks.check(
            result.export(row["row"], tmp_path / "row.inp"), check_samples=4000, seed=9, **options
        )
        assert again.objective == pytest.approx(row["reliability"], abs=0.06)


@pytest.mark.parametrize("method", ["guided", "nsga2"])
@pytest.mark.slow
def test_volume_against_flooding(write, tmp_path, method):
    result = headworks.storage(
        write("m.inp", sewer()),
        max_units=1,
        trade_off="flooding",
        workers=1,
        max_simulations=120,
        method=method,
    )
    assert result.front["flood_m3"].is_monotonic_decreasing
    for row in sampled(result.front):
        assert stock_flood(result.export(row["row"], tmp_path / "row.inp")) == pytest.approx(
            row["flood_m3"], abs=1
        )


@pytest.mark.slow
def test_cost_against_leakage_saved(command, tmp_path):
    town = headworks.example("hillside.inp")
    result = headworks.zone(
        town,
        min_pressure=20,
        max_zones=3,
        trade_off="leakage",
        workers=1,
        max_simulations=4000,
        out=tmp_path / "out",
    )
    assert result.objective == result.front["net_benefit"].max()
    rows = sampled(result.front)
    assert command("export", "out", rows[-1]["row"]).returncode == 0
    pressures = [
        simulate_with_wntr(path).node["pressure"].filter(regex=r"^[A-F]\d$")
        for path in (town, tmp_path / "out" / f"row-{rows[-1]['row']}.inp")
    ]
    assert pressures[1].min(axis=None) > 19.995
    assert 1 - (pressures[1] ** 1.18).sum().sum() / (pressures[0] ** 1.18).sum().sum() == pytest.approx(
        rows[-1]["leakage_saved"], abs=0.03
    )
    assert "has no row 999" in command("export", "out", 999).stderr


def test_a_problem_of_ones_own_with_two_objectives(write):
    variable = headworks.Variable("diameter", "*", [0.15, 0.2, 0.3])
    objectives = {
        "cost": lambda run: run.values["diameter"].sum(),
        "shortfall": lambda run: -run.pressure.min(axis=None),
    }
    front = headworks.optimize(
        headworks.Problem(write("m.inp", looped()), [variable], objectives), workers=1, max_simulations=900
    ).front
    assert front["cost"].iloc[0] == pytest.approx(0.75)
    assert front["shortfall"].is_monotonic_decreasing
    assert len(sampled(front)) == 3
