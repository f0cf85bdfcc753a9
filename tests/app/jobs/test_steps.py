"""Limits hold at every hydraulic step from Report Start on, in each job."""

import numpy as np
import pandas as pd
import pytest
from epanet_replay import replay
from networks import CATALOG, QUICK, hazen_williams, model_of, pumped, single

import headworks
from headworks import Problem, Variable
from headworks.simulators.epanet import engine
from headworks.simulators.epanet.engine import Detail, Engine

# Demand doubles from 1:00 to 2:00, and the reports are at 0:00 and 4:00.
RUSH = {
    "junctions": "J 10 20 rush",
    "patterns": "rush 1 2 1 1 1",
    "times": "Duration 4\nReport Timestep 4",
}
# 150 mm would do for 20 L/s, and 40 L/s needs 200 mm.
FLOOR = 25


def pressure_through(diameter, flow):
    return 40 - hazen_williams(flow, 1000, diameter, 120)


def test_check_names_the_step_between_two_reports(write):
    model = write("m.inp", single(**RUSH, pipes="P R J 1000 150 120"))
    result = headworks.check(model, min_pressure=FLOOR)
    assert pressure_through(0.15, 0.02) > FLOOR
    assert not result.feasible
    assert f"has {pressure_through(0.15, 0.04):.2f} m at 1:00" in result.faults[0]


def test_size_lays_the_pipe_for_that_step(write):
    catalog = write("prices.csv", CATALOG)
    result = headworks.size(write("m.inp", single(**RUSH)), catalog=catalog, min_pressure=FLOOR, **QUICK)
    assert (result.feasible, result.objective) == (True, 47_000)


def test_a_velocity_binds_that_step_too(write):
    model = write("m.inp", single(**RUSH))
    speed = 0.04 / (np.pi / 4 * 0.3**2)
    verdicts = [headworks.check(model, min_pressure=1, max_velocity=f * speed).feasible for f in (0.99, 1.01)]
    assert verdicts == [False, True]


@pytest.mark.parametrize(
    "constraint",
    [
        lambda run: run.pressure - FLOOR,
        lambda run: run.pressure["J"].min() >= FLOOR,
        lambda run: run.pressure.to_numpy().min() - FLOOR,
    ],
    ids=["table", "comparison", "array"],
)
def test_a_constraint_of_ones_own_meets_that_step(write, constraint):
    variables = [Variable("diameter", "P", [0.1, 0.15, 0.2, 0.25])]
    problem = Problem(
        write("m.inp", single(**RUSH)), variables, lambda run: run.values["diameter"].sum(), constraint
    )
    assert headworks.optimize(problem, workers=1, max_simulations=40).objective == 0.2


def test_a_mean_of_ones_own_stays_one_of_the_reporting_times(write):
    variables = [Variable("diameter", "P", [0.2])]
    text = single(**RUSH | {"patterns": "rush 1 2 1 1 0"})
    problem = Problem(write("m.inp", text), variables, lambda run: run.pressure["J"].mean())
    result = headworks.optimize(problem, workers=1, max_simulations=10)
    assert result.objective == pytest.approx((pressure_through(0.2, 0.02) + 40) / 2, abs=0.01)


def test_a_pressure_below_zero_that_a_mean_hides_is_told(write):
    problem = Problem(
        write("m.inp", single(**RUSH | {"patterns": "rush 1 4 1 1 0.9"})),
        [Variable("diameter", "P", [0.15])],
        lambda run: run.values["diameter"].sum(),
        lambda run: run.pressure["J"].mean() - FLOOR,
    )
    notes = headworks.optimize(problem, workers=1, max_simulations=10).notes
    assert f"J falls to {pressure_through(0.15, 0.08):.0f}" in notes[-1].replace(".", " ")


def district(**changes):
    """A trunk junction far above its need, and a chain of four that a valve can serve."""
    sections = {
        "junctions": "T 0 0\n" + "\n".join(f"J{i} 0 8 rush" for i in range(4)),
        "reservoirs": "R 90",
        "pipes": "M R T 100 400 120\nP0 T J0 500 200 120\n"
        + "\n".join(f"P{i} J{i - 1} J{i} 700 200 120" for i in range(1, 4)),
    }
    return single(**RUSH | sections | changes)


def test_a_valve_is_set_for_the_step_between_two_reports(write):
    result = headworks.zone(
        write("m.inp", district()), min_pressure=FLOOR, min_nodes=2, allow_worse="fire_flow", **QUICK
    )
    assert (result.feasible, result.record["stations"]) == (True, 1)
    assert FLOOR - 1e-3 <= replay(write("design.inp", result.design), "2.2").lowest("J3", 0) < FLOOR + 1


@pytest.mark.parametrize(("setting", "holds"), [(35, False), (65, True)])
def test_validate_refuses_a_valve_that_serves_the_reporting_times_alone(write, setting, holds):
    result = headworks.validate(
        write("m.inp", district()),
        zones=pd.DataFrame({"node": [f"J{i}" for i in range(4)], "zone": "Z"}),
        boundary=pd.DataFrame({"link": ["P0"], "action": "prv", "setting_m": setting}),
        min_pressure=FLOOR,
    )
    steps = replay(write("design.inp", result.design), "2.2").steps
    assert steps[0].pressure["J3"] > FLOOR
    assert result.feasible == holds == (steps[1].pressure["J3"] > FLOOR)


def test_the_hours_before_report_start_are_a_warm_up(write):
    text = single(**RUSH | {"times": "Duration 4\nReport Start 2"}, pipes="P R J 1000 150 120")
    result = headworks.check(write("m.inp", text), min_pressure=FLOOR)
    assert result.feasible
    assert result.nodes["min_pressure_m"][0] == pytest.approx(pressure_through(0.15, 0.02), abs=0.01)


def test_a_run_of_very_many_steps_keeps_each_extreme(monkeypatch):
    model = model_of(pumped(times="Duration 48\nHydraulic Timestep 0:02\nReport Timestep 12"))
    with Engine(model) as held:
        whole = held.run(Detail.FLOWS)
    monkeypatch.setattr(engine, "_MOST_FIGURES", 100)
    with Engine(model) as held:
        held._rows = 40
        thinned = held.run(Detail.FLOWS)
    assert len(thinned.times) < len(whole.times) / 5
    assert np.array_equal(thinned.reported.table, whole.reported.table)
    for extreme in (np.min, np.max):
        assert np.array_equal(extreme(thinned.head, axis=0), extreme(whole.head, axis=0))
    assert np.array_equal(np.abs(thinned.flow).max(axis=0), np.abs(whole.flow).max(axis=0))
