"""Chance constraints and the pumped model, against closed forms and enumeration."""

import json
import tomllib
from itertools import pairwise, product

import numpy as np
import pytest
from networks import CATALOG, hazen_williams, looped, pumped, simulate_with_wntr, single
from scipy import stats

import headworks
from headworks.files.inputs import SupplyInputs
from headworks.inp_models import FOLDER
from headworks.jobs.sizing.build import build_sizing
from headworks.jobs.sizing.study import SizeStudy
from headworks.optimizers.algorithms.methods import FOR_ONE_OBJECTIVE, Method, general_method
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.sizing.successive.method import Successive
from headworks.simulators.epanet.engine import Engine
from headworks.studies.origin import Origin

PUMP = {"energy_price": 0.2, "interest_rate": 0.08, "years": 20, "repair_rate": 0.05, "energy_factor": 0.4}
ANNUITY = 0.08 * 1.08**20 / (1.08**20 - 1) + 0.05
ONE_SIZE = "diameter_mm,cost_per_m\n150,32\n"
LOW_SOURCE = single(reservoirs="R 10")
LOSS = hazen_williams(0.03, 1000, 0.15, 120)
IRRIGATION = tomllib.loads((FOLDER / "irrigation.toml").read_text())


@pytest.fixture
def size(write):
    def size(text, catalog=CATALOG, **options):
        options = {"workers": 1, "max_simulations": 60_000, "time_limit": None} | options
        return headworks.size(write("model.inp", text), catalog=write("catalog.csv", catalog), **options)

    return size


def holds_with(diameter, head, cv):
    """The probability that the single pipe loses no more than this head."""
    return stats.norm.cdf(((head / hazen_williams(0.03, 1000, diameter, 120)) ** (1 / 1.852) - 1) / cv)


@pytest.mark.parametrize(("confidence", "diameter"), [(0.6, 0.2), (0.9, 0.25)])
def test_one_pipe_gets_the_size_of_the_closed_form(size, confidence, diameter):
    result = size(single(), min_pressure=33, confidence=confidence, demand_cv=0.2)
    low, high = result.record["reliability"]["interval"]
    assert result.pipes["diameter_mm"][0] == 1000 * diameter
    assert holds_with(diameter - 0.05, 7, 0.2) < confidence <= low
    assert low - 0.005 <= holds_with(diameter, 7, 0.2) <= high + 0.005


@pytest.mark.parametrize(
    ("spread", "head_at"),
    [
        ("demand_cv", lambda p: 20 + LOSS * (1 + 0.1 * stats.norm.ppf(p)) ** 1.852),
        ("min_pressure_cv", lambda p: 20 * (1 + 0.1 * stats.norm.ppf(p)) + LOSS),
        ("roughness_cv", lambda p: 20 + LOSS * (1 - 0.1 * stats.halfnorm.ppf(p)) ** -1.852),
    ],
)
def test_the_pump_head_is_the_closed_form_quantile(size, spread, head_at):
    result = size(
        LOW_SOURCE,
        ONE_SIZE,
        min_pressure=20,
        pump=PUMP,
        confidence=0.9,
        max_simulations=None,
        check_samples=40_000,
        **{spread: 0.1},
    )
    # Certifying 90 % takes a little more than 90 %.
    assert result.feasible
    assert head_at(0.9) <= result.record["pump"]["head_m"] <= head_at(0.91)


def test_the_yearly_cost_is_the_papers_formula_with_local_losses(size):
    result = size(LOW_SOURCE, ONE_SIZE, min_pressure=20, pump=PUMP, local_loss=0.5)
    head = 20 + 1.5 * LOSS
    assert result.record["pump"]["head_m"] == pytest.approx(head, abs=0.005)
    assert result.objective == pytest.approx(
        ANNUITY * 32_000 + 8.6e4 * 0.4 * 0.2 * 0.03 * head / 0.7, rel=1e-4
    )


def test_the_cost_is_taken_at_its_own_level(size):
    pump = PUMP | {"cost_confidence": 0.6}
    result = size(LOW_SOURCE, ONE_SIZE, min_pressure=20, pump=pump, confidence=0.9, demand_cv=0.1)
    assert result.record["pump"]["flow_m3_per_s"] == pytest.approx(
        0.03 * stats.norm(1, 0.1).ppf(0.6), rel=0.005
    )


def test_the_rating_holds_at_its_own_level(size):
    def diameter(**rating):
        cheap_energy = PUMP | {"energy_price": 0.001} | rating
        return size(LOW_SOURCE, min_pressure=20, pump=cheap_energy, confidence=0.8, demand_cv=0.1).pipes[
            "diameter_mm"
        ][0]

    between = 20 + LOSS * (1 + 0.1 * stats.norm.ppf(0.9)) ** 1.852
    assert diameter() == 100
    assert diameter(pressure_rating=between) == 150
    assert diameter(pressure_rating=between, rating_confidence=0.99) == 200


def test_a_head_beyond_the_rating_is_not_feasible(size):
    result = size(LOW_SOURCE, ONE_SIZE, min_pressure=20, pump=PUMP | {"pressure_rating": "0.3 MPa"})
    assert not result.feasible
    assert "exceeds the pressure rating" in result.faults[0]


@pytest.mark.parametrize("form", ["source", "curve"])
def test_the_head_is_in_the_written_file(size, form, tmp_path):
    pump = PUMP | {"write_as": form}
    result = size(
        looped(reservoirs="R 10"), min_pressure=20, pump=pump, max_simulations=60, out=tmp_path / "out"
    )
    model = result.to_wntr()
    assert model.num_pumps == (form == "curve")
    assert simulate_with_wntr(model).node["pressure"][list("ABCD")].min().min() == pytest.approx(
        20, abs=0.005
    )


def test_a_pump_curve_is_certified_too(size):
    result = size(
        LOW_SOURCE,
        ONE_SIZE,
        min_pressure=20,
        pump=PUMP | {"write_as": "curve"},
        confidence=0.9,
        demand_cv=0.1,
    )
    assert result.feasible
    assert result.record["reliability"]["estimate"] < 0.92


def test_the_pumped_model_names_what_it_cannot_take(size):
    with pytest.raises(headworks.InputError, match=r"pump: .*a tank or several sources"):
        size(pumped(), min_pressure=20, pump=PUMP)


def test_the_constraint_is_joint(write):
    twins = single(junctions="J 10 30\nK 10 30", pipes="P R J 1000 200 120\nQ R K 1000 200 120")
    result = headworks.check(write("m.inp", twins), min_pressure=33, demand_cv=0.2, check_samples=20_000)
    each = holds_with(0.2, 7, 0.2)
    assert result.objective == pytest.approx(each**2, abs=0.012)
    assert result.failures["share"].tolist() == pytest.approx([1 - each] * 2, abs=0.012)


@pytest.mark.slow
def test_check_passes_or_fails_a_design_against_a_confidence(write, command, tmp_path):
    path = write("m.inp", single(pipes="P R J 1000 200 120"))
    arguments = ["check", path, "--min-pressure", "33 m", "--demand-cv", 0.2, "--check-samples", 2000]
    assert command(*arguments, "--confidence", 0.6).returncode == 0
    failed = command(*arguments, "--confidence", 0.9)
    assert (failed.returncode, "Failing most: J" in failed.stdout) == (1, True)
    assert (tmp_path / "m-check" / "design.inp").read_bytes() == path.read_bytes()
    assert not headworks.check(path, min_pressure=36).feasible


def test_a_design_that_is_not_certified_is_not_feasible(size, write):
    uncertainty = {"min_pressure": 39, "confidence": 0.95, "demand_cv": 0.2, "check_samples": 2000}
    for result in (size(single(), **uncertainty), headworks.check(write("m.inp", single()), **uncertainty)):
        reliability = result.record["reliability"]
        assert not result.feasible
        assert f"highest reached is {reliability['estimate']:.2%}" in result.faults[0]
        assert reliability["estimate"] == pytest.approx(holds_with(0.3, 1, 0.2), abs=0.03)
        assert reliability["samples"] == 2000


@pytest.mark.slow
def test_an_unreachable_confidence_gives_status_1_and_the_highest_reached(write, command, tmp_path):
    arguments = [
        "size",
        write("m.inp", single()),
        "--catalog",
        write("c.csv", CATALOG),
        "--min-pressure",
        "39 m",
    ]
    done = command(
        *arguments, "--confidence", 0.95, "--demand-cv", 0.2, "--workers", 1, "--max-simulations", 40_000
    )
    record = json.loads((tmp_path / "m-design" / "result.json").read_text())
    assert (done.returncode, record["feasible"]) == (1, False)
    assert f"highest reached is {record['reliability']['estimate']:.2%}" in done.stdout
    assert record["reliability"]["estimate"] == pytest.approx(holds_with(0.3, 1, 0.2), abs=0.02)


@pytest.mark.slow
def test_a_model_with_pumps_and_tanks_goes_to_epanet_by_itself(size):
    options = {"min_pressure": 25, "duration": "8 h", "max_simulations": 25_000, "allow_worse": "all"}
    result = size(pumped(), confidence=0.8, demand_cv=0.3, samples=100, check_samples=1500, **options)
    assert result.feasible
    assert result.record["simulations"] <= 25_000
    assert result.objective > size(pumped(), **options).objective


def test_each_sample_of_a_model_with_a_tank_counts_as_a_simulation(size, monkeypatch):
    runs = []
    run = Engine.run
    monkeypatch.setattr(Engine, "run", lambda *arguments: runs.append(1) or run(*arguments))
    uncertainty = {"confidence": 0.8, "demand_cv": 0.1, "samples": 50, "check_samples": 100}
    result = size(
        pumped(), min_pressure=20, duration="2 h", max_simulations=900, allow_worse="all", **uncertainty
    )
    assert result.feasible
    for_side_effects = result.record["side_effect_simulations"] - 2  # the two of water age are not Engine's
    assert result.record["simulations"] == len(runs) - for_side_effects <= 900


def test_the_same_seed_and_budget_give_the_same_certified_design(size):
    options = {"confidence": 0.9, "demand_cv": 0.2, "samples": 200, "max_simulations": 600}
    first = size(looped(), min_pressure=30, **options)
    second = size(looped(), min_pressure=30, **options)
    assert (first.design, first.record["reliability"]) == (second.design, second.record["reliability"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 90}, "confidence: should lie between 0 and 1"),
        ({"confidence": 1}, "confidence: should lie between 0 and 1"),
        ({"confidence": None}, "confidence: this is missing"),
        ({"demand_cv": -0.1}, "demand_cv: should be greater than or equal to 0"),
        ({"demand_cv": None}, "nothing is uncertain"),
        ({"confidence": 0.99, "samples": 50}, "samples: 50 samples are too few .* Use 1,000 or more"),
        ({"check_samples": 20}, "check_samples: 20 samples are too few .* Use 36 or more"),
        ({"max_simulations": 30}, "max_simulations: too few"),
        ({"demand_cv": 0.8, "demand_distribution": "uniform"}, "would be negative"),
    ],
)
def test_bad_uncertainty_is_refused(size, options, message):
    with pytest.raises(headworks.InputError, match=message):
        size(single(), min_pressure=30, **{"confidence": 0.9, "demand_cv": 0.1} | options)


def irrigation(**uncertainty):
    values = IRRIGATION | {"uncertainty": IRRIGATION["uncertainty"] | uncertainty if uncertainty else None}
    study = SizeStudy.model_validate(values)
    return build_sizing(study, SupplyInputs(study, Origin(FOLDER / "irrigation.toml"))).problem


def test_the_velocity_window_narrows_each_pipes_sizes():
    sizes = [
        [round(1000 * option.laid.diameter) for option in variable.options]
        for variable in irrigation().options.variables
    ]
    assert (sizes[0], sizes[3]) == ([250, 300, 350, 400, 500], [100, 150])


def test_the_score_prices_the_irrigation_tree_as_the_paper_does():
    problem = irrigation()
    network, simulator = problem.options.source.network, problem.open()
    paths = [[0], [0, 1], [0, 1, 2], [0, 1, 2, 3], [0, 1, 4], [0, 1, 4, 5], [0, 6], [0, 6, 7], [0, 6, 7, 8]]
    flows = 0.015 * np.bincount(np.concatenate(paths))
    for design in np.random.default_rng(0).integers(problem.choices, size=(20, 9)):
        laid = [option.laid for option in problem.options.chosen(design).values()]
        loss = 1.5 * hazen_williams(flows, network.length, np.array([pipe.diameter for pipe in laid]), 130)
        head = max(network.elevation[i] + 12 + loss[path].sum() - 30 for i, path in enumerate(paths))
        capital = network.length @ [pipe.price for pipe in laid]
        assert simulator.score(design).objective == pytest.approx(
            ANNUITY * capital + 8.6e4 * 0.08 * 0.135 * head / 0.7, rel=1e-4
        )


@pytest.mark.parametrize("uncertainty", [{}, {"samples": 500}], ids=["certain", "uncertain"])
@pytest.mark.slow
def test_both_methods_reach_the_enumerated_optimum_of_the_irrigation_tree(uncertainty):
    problem = irrigation(**uncertainty)
    simulator = problem.open()
    optimum = min(simulator.score(np.array(design)) for design in product(*map(range, problem.choices)))
    assert optimum.feasible
    settings = SearchSettings(max_simulations=1500)
    line_up = general_method(Method("lineup", FOR_ONE_OBJECTIVE["lineup"]), problem, settings)
    for algorithm in (Successive(problem, settings), line_up):
        assert search(problem, algorithm, settings).best.score == optimum


def irrigation_result(**options):
    limits = IRRIGATION["limits"] | {"local_loss": 0.5, "pump": IRRIGATION["pump"], "confidence": 0.9}
    tables = {
        "catalog": FOLDER / "irrigation-prices.csv",
        "workers": 1,
        "samples": 2000,
        "check_samples": 4000,
    }
    return headworks.size(FOLDER / "irrigation.inp", **limits | tables | options)


def test_a_sweep_has_a_certified_design_for_each_confidence_and_spread(size):
    sweep = {"sweep": True, "sweep_confidence": [0.6, 0.9], "sweep_spread": [0, 0.2]}
    result = size(single(), min_pressure=33, confidence=0.9, demand_cv=0.2, check_samples=500, **sweep)
    assert result.sweep[["spread", "confidence", "cost"]].to_numpy().tolist() == [
        [0, 0.6, 47_000],
        [0, 0.9, 47_000],
        [0.2, 0.6, 47_000],
        [0.2, 0.9, 65_000],
    ]
    assert result.sweep["feasible"].all()


@pytest.mark.slow
def test_head_and_cost_rise_with_confidence_and_with_spread(tmp_path):
    spreads = dict.fromkeys(("demand_cv", "min_pressure_cv", "roughness_cv"), 0.05)
    sweep = irrigation_result(
        **spreads, sweep=True, sweep_confidence=[0.8, 0.95], max_simulations=45_000, out=tmp_path
    ).sweep
    assert sweep["feasible"].all()
    assert (sweep["reliability"].dropna() > sweep["confidence"][2:]).all()
    for column in ("cost", "pump_head_m"):
        table = sweep.pivot_table(column, "spread", "confidence").to_numpy()
        assert all((wider > narrower).all() for narrower, wider in pairwise(table))
        assert (table[1:, 1] > table[1:, 0]).all()
    assert "The price of confidence" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_all_three_uncertainties_cost_more_than_any_one():
    names = ("demand_cv", "min_pressure_cv", "roughness_cv")
    together, *alone = (
        irrigation_result(**dict.fromkeys(chosen, 0.1), max_simulations=7000)
        for chosen in (names, *zip(names))
    )
    assert all(result.feasible for result in (together, *alone))
    assert together.objective > max(result.objective for result in alone)
    assert together.record["pump"]["head_m"] > max(result.record["pump"]["head_m"] for result in alone)
