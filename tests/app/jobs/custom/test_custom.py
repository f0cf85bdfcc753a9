"""Problems of the user's own."""

import math
from itertools import product

import numpy as np
import pytest
from networks import hazen_williams, looped, pumped, simulate_with_wntr, single
from sewers import sewer, stock_flood
from test_swmm import MODELS

import headworks
from headworks import Problem, Variable, optimize
from headworks.optimizers.custom.verify import verify

SIZES = ["100 mm", "150 mm", "200 mm", "250 mm", "300 mm"]
QUICK = {"workers": 1, "max_simulations": 600}


def cost(run):
    diameter = run.values["diameter"]
    return (1000 * diameter**1.5 * run.length[diameter.index]).sum()


def pressure(run):
    return run.pressure - 30


@pytest.fixture
def pipes(write):
    def pipes(objectives=cost, constraints=pressure, text=None):
        return Problem(
            write("m.inp", text or single()), [Variable("diameter", "*", SIZES)], objectives, constraints
        )

    return pipes


@pytest.mark.parametrize("method", ["annealing", "lineup", "ga", "de", "nsga2"])
def test_each_method_finds_the_size_that_the_formula_gives(pipes, method):
    least = next(d for d in (0.1, 0.15, 0.2, 0.25) if 40 - hazen_williams(0.03, 1000, d, 120) >= 30)
    result = optimize(pipes(), method=method, workers=1, max_simulations=100)
    assert (result.variables["value"][0], result.feasible) == (least, True)
    assert result.objective == pytest.approx(1e6 * least**1.5)


@pytest.mark.slow
def test_tank_volumes_are_chosen_together_with_pipes(write, tmp_path):
    problem = Problem(
        write("m.inp", pumped()),
        [Variable("diameter", "*", SIZES), Variable("volume", "T", range(100, 1500, 100))],
        lambda run: cost(run) + 150 * run.values["volume"].sum(),
        {
            "pressure": lambda run: run.pressure[["A", "B", "C"]] - 25,
            "reserve": lambda run: run.level["T"] >= 1.5,
        },
    )
    result = optimize(problem, out=tmp_path / "out", **QUICK)
    model = result.to_wntr()
    theirs = simulate_with_wntr(model).node["pressure"]
    assert result.feasible
    assert result.constraints["least_margin"][0] == pytest.approx(
        theirs[["A", "B", "C"]].min(axis=None) - 25, abs=0.01
    )
    assert theirs["T"].min() >= 1.5
    assert math.pi / 4 * model.get_node("T").diameter ** 2 * 5.5 == pytest.approx(
        result.variables["value"].iloc[-1]
    )
    assert result.objective == pytest.approx(result.history["objective"].iloc[-1])
    assert result.objective < 0.5 * result.history["objective"].iloc[0]


def test_closures_never_cut_a_junction_off(write):
    problem = Problem(write("m.inp", looped()), [Variable("open", "*")], lambda run: run.values["open"].sum())
    result = optimize(problem, **QUICK)
    assert (result.objective, result.design.count(b"Closed")) == (4, 1)


def test_the_open_engine_and_the_written_file_agree_on_every_design(write):
    text = pumped(
        junctions="S 5 0\nA 12 8 day\nB 15 14 day\nC 18 10 day\nV 0 5",
        valves="PRV B V 200 PRV 30\nTCV A V 100 TCV 900",
    )
    variables = [
        Variable("setting", "PRV", ["20 m", "3.5 bar"]),
        Variable("open", ["PRV", "TCV", "4"]),
        Variable("speed", "PU", [0.95, 1.1]),
        Variable("volume", "T", [500, 900]),
    ]
    problem = Problem(
        write("m.inp", text), variables, lambda run: run.pressure["V"].mean() + run.level.mean(axis=None)
    )._problem
    simulator = problem.open()
    designs = [np.array(design) for design in product(range(2), repeat=6)]
    for design in np.random.default_rng(0).permutation(designs):
        fresh = verify(problem, design).score
        assert simulator.score(design)[:2] == pytest.approx(fresh[:2], rel=1e-3)


@pytest.mark.slow
def test_a_sewer_is_upsized_together_with_storage(write, tmp_path):
    problem = Problem(
        write("m.inp", sewer({"ROUTING_STEP": "4"})),
        [
            Variable("diameter", "BC", [0.45, 0.5, 0.55]),
            Variable("volume", "B", range(0, 400, 50)),
            Variable("orifice", "B", [0.4, 0.8]),
        ],
        lambda run: run.values["volume"].sum() + 1000 * run.values["diameter"].sum(),
        [lambda run: run.flood.sum() < 1, lambda run: 0.6 - run.outflow],
    )
    result = optimize(problem, workers=1, max_simulations=150, out=tmp_path / "out")
    assert result.feasible
    assert stock_flood(tmp_path / "out" / "design.inp") <= 1
    assert 0 < result.variables.set_index("kind")["value"]["volume"] < 350


def test_a_weir_is_lowered_to_spill_more(write):
    variable = Variable("height", "W", [0.5, 1.0, 1.7])
    result = optimize(
        Problem(
            write("m.inp", MODELS["a pump, a weir and a control"]), [variable], lambda run: run.flood.sum()
        ),
        workers=1,
        max_simulations=20,
    )
    assert result.variables[["before", "value"]].to_numpy().tolist() == [[1.7, 0.5]]
    assert b"TRANSVERSE 0.5 " in result.design


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_an_exception_is_shown_with_the_design_that_caused_it(pipes, workers):
    def brittle(run):
        return 1 / int(run.values["diameter"]["P"] != 0.25)

    with pytest.raises(
        headworks.HeadworksError,
        match=r"(?s)'brittle' failed on the design diameter of P = 0.25.*ZeroDivisionError",
    ):
        optimize(pipes(brittle), workers=workers, max_simulations=200)


def test_nan_is_never_the_best(pipes):
    assert (
        optimize(pipes(lambda run: cost(run) if cost(run) > 1e5 else math.nan), **QUICK).variables["value"][0]
        == 0.25
    )
    hopeless = optimize(pipes(lambda run: math.nan), workers=1, max_simulations=20)
    assert (hopeless.feasible, math.isnan(hopeless.objective)) == (False, True)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_an_ask_and_tell_algorithm_of_ones_own_plugs_in(pipes, workers):
    class EachOnce:
        told = None

        def ask(self, choices):
            return None if self.told else list(product(*map(range, choices)))

        def tell(self, designs, objectives, violations):
            self.told = (designs.shape, objectives.shape, list(violations == 0))

    own = EachOnce()
    result = optimize(pipes(), method=own, workers=workers)
    assert own.told == ((5, 1), (5, 1), [False, False, True, True, True])
    assert (result.variables["value"][0], result.record["ending"]) == (0.2, "converged")


@pytest.mark.parametrize(
    "study",
    [
        None,
        pytest.param("hillside.toml", marks=pytest.mark.slow),
        pytest.param("irrigation.toml", marks=pytest.mark.slow),
        pytest.param("storm-sewer.toml", marks=pytest.mark.slow),
    ],
)
def test_any_problem_converts_to_pymoo(pipes, study):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.optimize import minimize

    problem = headworks.to_pymoo(headworks.example(study) if study else pipes(text=looped()))
    population = minimize(problem, GA(5), ("n_gen", 2), seed=1).pop
    objectives, violations = problem.evaluate(population.get("X"))
    assert np.array_equal(objectives, population.get("F"))
    assert np.array_equal(violations, population.get("G"))
    assert len(set(objectives[:, 0])) > 1


@pytest.mark.parametrize(
    ("variables", "objectives", "message"),
    [
        ([Variable("diametre", "P", SIZES)], cost, "Did you mean 'diameter'"),
        ([Variable("diameter", "Q", SIZES)], cost, "no. 1 .diameter.: the model has no pipe 'Q'"),
        ([Variable("diameter", "P", [100, 200])], cost, "Bare numbers are metres"),
        ([Variable("diameter", "P", [])], cost, "a list of values"),
        ([Variable("diameter", "P", [0, 0.1])], cost, "values above zero"),
        ([Variable("open", "P", [-1, 1])], cost, "values of zero or more"),
        ([Variable("diameter", "P", SIZES)] * 2, cost, "holds P already"),
        ([Variable("speed", "P", [1])], cost, "'P' is a pipe, not a pump"),
        ([Variable("diameter", "P", SIZES)], [cost] * 3, "one or two"),
        ([Variable("diameter", "P", SIZES)], 5, "must be a function"),
    ],
)
def test_bad_input_is_named_with_its_remedy(write, variables, objectives, message):
    with pytest.raises(headworks.InputError, match=message):
        Problem(write("m.inp", single()), variables, objectives)
