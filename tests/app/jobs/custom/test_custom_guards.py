"""What a problem of the user's own refuses of itself, and how its designs are told to a checkpoint."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from networks import hazen_williams, looped, single
from sewers import sewer

import headworks
from headworks import Problem, Variable, optimize
from headworks.optimizers.custom.verify import verify
from headworks.optimizers.search.problem import FAILED

# Reports come at 0:00 and 1:00. Between them, at 0:15, the demand doubles.
RUSH = single(
    junctions="J 10 20 rush",
    patterns="rush 1 2 1 1 1",
    times="Duration 1\nPattern Timestep 0:15\nReport Timestep 1",
)


def pressure_at(flow):
    return 40 - hazen_williams(flow, 1000, 0.2, 120)


def total_size(run):
    return run.values["diameter"].sum()


@pytest.fixture
def one_design(write):
    def one_design(objective, constraints=(), text=RUSH):
        problem = Problem(write("m.inp", text), [Variable("diameter", "P", [0.2])], objective, constraints)
        return optimize(problem, workers=1, max_simulations=5)

    return one_design


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        (lambda run: run.pressure["J"].min(), pressure_at(0.04)),
        (lambda run: run.pressure["J"].sum(), 2 * pressure_at(0.02)),
        (lambda run: (run.pressure["J"] * [1, 3]).min(), pressure_at(0.02)),
    ],
    ids=[
        "an extreme meets every step",
        "a sum stays with the reports",
        "so does one that needs their number",
    ],
)
def test_an_objective_between_the_reports(one_design, objective, expected):
    assert one_design(objective).objective == pytest.approx(expected, abs=0.02)


def test_a_constraint_that_fails_only_between_the_reports_is_missed_by_that_much(one_design):
    result = one_design(total_size, {"floor": lambda run: run.pressure - 35, "flag": lambda run: False})
    assert not result.feasible
    assert result.constraints["least_margin"].tolist() == pytest.approx(
        [pressure_at(0.04) - 35, -1], abs=0.01
    )
    assert result.record["faults"][1] == "'flag' misses by 1."


@pytest.mark.parametrize(
    ("objective", "message"), [(lambda run: run.head, "An objective must give one"), (repr, "is no number")]
)
def test_an_objective_must_give_one_number(one_design, objective, message):
    with pytest.raises(headworks.HeadworksError, match=message):
        one_design(objective)


def test_an_unbalanced_run_is_never_feasible(write):
    text = looped(options="Trials 1\nUnbalanced Stop")
    problem = Problem(write("m.inp", text), [Variable("diameter", "2", [0.1])], total_size)
    result = optimize(problem, workers=1, max_simulations=5)
    assert (result.feasible, result.record["objective"]) == (False, None)


def boosted(**changes):
    """A pump whose curve ends at 20 L/s lifts water by 10 m, through a pipe that holds it back."""
    sections = {
        "junctions": "J 0 1",
        "reservoirs": "R 0\nUp 10",
        "pipes": "P J Up 1000 100 120",
        "pumps": "PU R J HEAD lift",
        "curves": "lift 5 40\nlift 10 36\nlift 15 30\nlift 20 20",
    }
    return single(**sections | changes)


def most_flow(run):
    return -run.flow["P"].max()


@pytest.mark.parametrize("duration", [0, "3 h"])
@pytest.mark.parametrize(
    ("text", "kind", "element", "objective", "sound", "warned_of", "words"),
    [
        (boosted(), "diameter", "P", most_flow, 0.1, 0.3, "Pump PU runs beyond its curve"),
        (boosted(), "speed", "PU", lambda run: -most_flow(run), 0.8, 0.3, "Pump PU cannot give the head"),
        (single(), "diameter", "P", total_size, 0.2, 0.1, "Junction J draws water at -1"),
        (single(pipes="P R J 1000 0.0001 120"), "diameter", "P", total_size, 0.2, 0.1, "Junction J draws"),
        (
            single(junctions="J 10 0\nK 0 0", reservoirs="R 50\nLow 20", valves="V J K 200 FCV 30 0").replace(
                "[PIPES]", "[PIPES]\nQ K Low 10 300 120"
            ),
            *("diameter", "P", total_size, 0.2, 0.1, "Valve V cannot pass the flow"),
        ),
    ],
    ids=["run-out", "no head", "suction", "placeholder", "valve"],
)
def test_a_warning_that_a_design_causes_fails_it(
    write, duration, text, kind, element, objective, sound, warned_of, words
):
    def best_of(*values):
        problem = Problem(
            write("m.inp", text), [Variable(kind, element, values)], objective, duration=duration
        )
        return optimize(problem, workers=1, max_simulations=10)

    chosen, forced = best_of(sound, warned_of), best_of(warned_of)
    assert (chosen.feasible, chosen.variables["value"][0]) == (True, sound)
    assert forced.objective < chosen.objective
    assert not forced.feasible
    assert words in forced.faults[0]


def test_a_warning_that_todays_model_has_fails_no_design(write):
    text = boosted(pipes="P J Up 1000 250 120")
    result = optimize(
        Problem(write("m.inp", text), [Variable("diameter", "P", [0.1, 0.3])], most_flow), workers=1
    )
    assert (result.feasible, result.variables["value"][0]) == (True, 0.3)


def test_a_design_that_balances_only_with_its_links_held_is_not_feasible(write):
    """Pipe Q shuts above 30 m, and opens below 25 m. Beside a narrow pipe it does both in turn."""
    text = single(
        pipes="P R J 1000 300 120\nQ R J 1000 200 120",
        controls="LINK Q CLOSED IF NODE J ABOVE 30\nLINK Q OPEN IF NODE J BELOW 25",
        options="Unbalanced Continue 10",
    )
    problem = Problem(write("m.inp", text), [Variable("diameter", "P", [0.14, 0.2])], total_size)
    result = optimize(problem, workers=1, max_simulations=10)
    assert (result.feasible, result.objective) == (True, 0.2)


def test_a_constraint_that_gives_nan_is_a_failure(write):
    variables = [Variable("diameter", "P", [0.2])]
    problem = Problem(write("m.inp", single()), variables, total_size, lambda run: np.nan)._problem
    assert verify(problem, problem.start).score.violation == FAILED


def test_the_fresh_run_overrules_the_search(write):
    """The constraint knows the fresh run by its turn, as if that run stopped at another iteration."""
    sizes_seen = []

    def fails_for_the_winner_later(run):
        size = run.values["diameter"]["P"]
        sizes_seen.append(size)
        return not (size == 0.1 and sizes_seen.count(size) > 1)

    variables = [Variable("diameter", "P", [0.1, 0.3])]
    problem = Problem(write("m.inp", single()), variables, total_size, fails_for_the_winner_later)
    result = optimize(problem, workers=1, max_simulations=100)
    assert (result.objective, result.feasible) == (0.3, True)


def test_a_front_and_its_fresh_runs_keep_to_the_budget(write):
    variables = [Variable("diameter", "*", [0.15, 0.2, 0.25, 0.3])]
    problem = Problem(
        write("m.inp", looped()), variables, [total_size, lambda run: -run.pressure.min(axis=None)]
    )
    result = optimize(problem, workers=1, max_simulations=60)
    assert len(result.front) > 3
    assert result.history["simulations"].max() + len(result.front) < result.record["simulations"] <= 60


def test_a_sewer_run_that_loses_too_much_water_is_unsound(write):
    variables = [Variable("diameter", "BC", [0.45])]
    problem = Problem(write("m.inp", sewer({"ROUTING_STEP": "4"})), variables, total_size)._problem
    today = verify(problem, problem.start)
    leaky = replace(today.run, continuity_error=-problem.adapter.today.greatest_error - 1)
    assert today.feasible
    assert problem.adapter.read(leaky, today.values).unsoundness > 0
    assert problem.adapter.read(replace(today.run, fault="it stopped"), today.values) is None


def test_a_new_tank_that_loses_water_which_would_have_ponded_is_unsound(write):
    text = sewer(
        {"FLOW_ROUTING": "KINWAVE", "ALLOW_PONDING": "YES"}, junctions="A 12 2.5\nB 11 2 0 0 500\nC 10 2"
    )
    variables = [Variable("volume", "B", [10, 2000]), Variable("orifice", "B", [0.2])]
    problem = Problem(write("m.inp", text), variables, lambda run: run.values["volume"].sum())._problem
    with closing(problem.open()) as simulator:
        assert [simulator.score(np.array([size, 0])).feasible for size in (0, 1)] == [False, True]


@pytest.mark.parametrize(("orifice", "is_built"), [(0.3, True), (1.9, False)])
def test_an_orifice_too_tall_for_its_site_is_left_out_with_a_note(write, orifice, is_built):
    variables = [Variable("volume", "B", [300]), Variable("orifice", "B", [orifice])]
    problem = Problem(write("m.inp", sewer()), variables, lambda run: run.flood.sum())
    result = optimize(problem, workers=1, max_simulations=3)
    assert (b"B_orifice" in result.design) == is_built
    assert any("would be taller" in note for note in result.notes) != is_built


def test_an_orifice_needs_a_tank(write):
    with pytest.raises(headworks.InputError, match="Add a 'volume' variable for B"):
        Problem(write("m.inp", sewer()), [Variable("orifice", "B", [0.3])], total_size)


def test_a_description_outlives_a_change_of_the_variables(write):
    model = write("m.inp", looped())
    variables = [Variable("open", "5"), Variable("diameter", ["1", "2"], [0.1, 0.2, 0.3])]
    problem = Problem(model, variables, total_size)._problem
    design = np.array([1, 0, 0])
    description = json.loads(json.dumps(problem.describe(design)))
    assert description == {"diameter": {"1": 0.2, "2": 0.1}, "open": {"5": 0.0}}
    assert problem.design_of(description).tolist() == design.tolist()

    other = Problem(
        model, [Variable("diameter", ["3", "2", "1"], [0.11, 0.2, 0.3, 0.4])], total_size
    )._problem
    assert other.describe(other.design_of(description)) == {"diameter": {"3": 0.3, "2": 0.11, "1": 0.2}}
