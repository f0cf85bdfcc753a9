"""No design lives on water that a tank does not have, or does not get back."""

import pandas as pd
import pytest
from epanet_replay import replay
from networks import CATALOG, QUICK, inp, model_of

import headworks
from headworks import Problem, Variable
from headworks.inspection.model import inspect_model
from headworks.simulators.epanet.engine import Engine


def town(main=250, **changes):
    """The outlet loses so little head that EPANET 2.2 does not shut it when the tank is empty."""
    sections = {
        "junctions": "Foot 30 0\nTown 5 14",
        "reservoirs": "R 55",
        "tanks": "T 44 1.5 0 3 6 0",
        "pipes": f"Main R Town 4000 {main} 120\nOutlet T Foot 0.5 400 120\nHill Foot Town 300 200 120",
        "times": "Duration 24",
    }
    return inp(**sections | changes)


def test_water_from_an_empty_tank_is_measured(write):
    text = town(main=100)
    with Engine(model_of(text)) as engine:
        run = engine.run()
    steps = replay(write("m.inp", text), "2.2").steps
    dry = next(step for step in steps if step.pressure["T"] < 1e-3)
    assert min(step.pressure["Town"] for step in steps) > 30
    assert run.tank_errors[0, 0] == pytest.approx(-dry.demand["T"] * (24 * 3600 - dry.time), rel=0.01)


def test_check_and_inspect_name_the_tank(write):
    model = write("m.inp", town(main=100))
    result = headworks.check(model, min_pressure=25)
    assert not result.feasible
    assert "Tank T supplies" in result.faults[0]
    assert "while it is empty" in inspect_model(model).text


def test_size_buys_the_main_that_keeps_water_in_the_tank(write):
    pipes = [{"select": "Main", "catalog": write("prices.csv", CATALOG)}]
    result = headworks.size(write("m.inp", town()), pipes=pipes, min_pressure=25, max_tank_drop=9, **QUICK)
    assert result.feasible
    assert result.objective > 20 * 4000
    assert replay(write("design.inp", result.design), "2.2").lowest("T", 0) > 0


def test_a_problem_of_ones_own_does_not_live_on_an_empty_tank(write):
    problem = Problem(
        write("m.inp", town()),
        [Variable("diameter", "Main", [0.1, 0.2])],
        lambda run: run.values["diameter"].sum(),
        lambda run: run.pressure["Town"] - 25,
    )
    assert headworks.optimize(problem, workers=1, max_simulations=20).objective == 0.2


def test_validate_refuses_a_boundary_that_runs_a_tank_dry(write):
    text = town(
        junctions="Foot 30 0\nTown 5 14\nEnd 5 1",
        tanks="T 44 0.2 0 3 6 0",
        pipes="Main R Town 4000 100 120\nOutlet T Foot 0.5 400 120\nHill Foot Town 300 200 120\n"
        "Feed R End 500 300 120\nCross End Town 100 250 120",
    )
    result = headworks.validate(
        write("m.inp", text),
        zones=pd.DataFrame({"node": ["End"], "zone": "Z"}),
        boundary=pd.DataFrame({"link": ["Feed", "Cross"], "action": ["meter", "close"]}),
        min_pressure=25,
    )
    assert not result.feasible
    assert any("while it is empty" in fault for fault in result.faults)


@pytest.mark.parametrize(
    ("today", "drop", "cost_per_m"), [(250, None, 47), (250, "3 m", 20), (100, None, 20)]
)
def test_without_max_tank_drop_a_tank_ends_no_lower_than_it_starts_or_ends_today(
    write, today, drop, cost_per_m
):
    model = write("m.inp", town(today, tanks="T 44 2.5 0 3 25 0"))
    pipes = [{"select": "Main", "catalog": write("prices.csv", CATALOG)}]
    others = ["fire_flow", "outages", "reserve", "settled_pressure"]
    result = headworks.size(
        model, pipes=pipes, min_pressure=25, max_tank_drop=drop, allow_worse=others, **QUICK
    )
    ends = [replay(path, "2.2").steps[-1].pressure["T"] for path in (model, write("new.inp", result.design))]
    assert (result.feasible, result.objective) == (True, 4000 * cost_per_m)
    assert (ends[1] >= min(2.5, ends[0]) - 0.3) == (drop is None)
    assert ("tank_drift" in result.record["todays_service"]["kept"]) == (drop is None)


def test_a_problem_of_ones_own_is_told_that_it_drains_a_tank(write):
    problem = Problem(
        write("m.inp", town(tanks="T 44 2.5 0 3 25 0")),
        [Variable("diameter", "Main", [0.1, 0.2])],
        lambda run: run.values["diameter"].sum(),
    )
    result = headworks.optimize(problem, workers=1, max_simulations=20)
    assert result.objective == 0.1
    assert "These tanks end lower than they start and than they end today: T" in result.notes[-1]
