"""The integer program finds the bills that can be worked out by hand, with no help from local search."""

from functools import partial

import numpy as np
import pytest
from pumping import (
    design_of,
    lifted,
    lifted_twins,
    priced,
    run_to_its_end,
    twin_pumps,
    with_a_pump_beyond_its_curve,
)

from headworks.optimizers.scheduling.balance.model import BalanceModel
from headworks.optimizers.scheduling.balance.program import BalanceProgram, IntegerPrograms
from headworks.optimizers.scheduling.balance.retiming import retimed
from headworks.optimizers.scheduling.timetables import stretches_of

FINE = {"slot": "1 min"}
# Every second pair of hours is cheap.
ALTERNATING = lifted(patterns="tariff 1 3", times="Duration 24\nPattern Timestep 2")
# Three hours after midnight and three after noon are cheap.
TWO_WINDOWS = lifted_twins(
    tanks="T 9997 3 0 8 15.1388 0", patterns="tariff 1 3 3 3", times="Duration 24\nPattern Timestep 3"
)


@pytest.fixture
def trials_of(trials_of):
    """Its programs are solved to the end, and no shortfall pays."""
    return partial(trials_of, parameters={"most_nodes": 10_000, "shortfall_price": 10})


def proposed(trials, margin=0.0, is_free=True, runs=((0, 3), (14, 21))):
    """The program's grid, and its run."""
    others = [[]] * (len(trials.timetables.names) - 1)
    design = design_of(trials.problem, runs, *others)
    model = BalanceModel(trials, trials.timetables.grid_of(design), trials.reference(design))
    grid = trials.pumps.dealt(BalanceProgram(trials, model, margin).solve(range(len(model.sets)), is_free))
    return grid, trials.ordinary(trials.timetables.nearest_design(grid))


@pytest.mark.parametrize(
    ("limits", "margin", "bill"),
    [
        ({}, 0.0, 9.6),  # all of the day's water is pumped by night
        ({"max_tank_drop": "0.3 m", "tanks_may_fill": False}, 0.0, 9.3),
        ({"reserve": "2 m"}, 0.0, 11.2),  # the tank lacks 0.8 m for the day, which costs 2 more for a metre
        ({"min_pressure": "32 m"}, 0.0, 11.2),
        ({"reserve": "1.4 m"}, 0.1, 11.2),
        ({"reserve": "1.4 m", "tanks_may_fill": False}, 0.1, 12.4),
    ],
)
def test_it_pumps_by_day_only_what_the_tank_cannot_hold(trials_of, limits, margin, bill):
    text = lifted(tanks="T 9997 3 0 6 15.1388 0 * YES")
    _, trial = proposed(trials_of(text, pumps=FINE, limits=limits), margin)
    assert trial.bill == pytest.approx(bill, abs=0.1)


@pytest.mark.parametrize(
    ("pumps", "bill"),
    [
        ({"max_starts": 5}, 10),
        ({"max_starts": 4}, 14),  # ten hours in four runs take two dear ones
        ({"max_starts": 6, "min_on": "3 h"}, 18),
        ({"max_starts": 6, "min_off": "3 h"}, 16),
    ],
)
def test_it_keeps_the_limits_on_starts_and_on_times(trials_of, pumps, bill):
    trials = trials_of(ALTERNATING, pumps=pumps)
    grid, trial = proposed(trials)
    assert trials.timetables.exact_design(grid) is not None
    assert trial.bill == pytest.approx(bill, abs=0.05)


def test_twins_share_their_starts(trials_of):
    grid, trial = proposed(trials_of(TWO_WINDOWS, pumps=FINE | {"max_starts": 2}))
    assert trial.bill == pytest.approx(9.6, abs=0.1)
    assert [len(stretches_of(row)) for row in grid] == [4, 4]


def test_a_program_that_is_not_free_only_moves_the_switches(trials_of):
    (row,), _ = proposed(trials_of(), is_free=False, runs=[(0, 4), (12, 18)])
    assert row[13:17].all()
    assert not row[6:11].any()
    assert not row[[12, 17]].all()


def test_a_demand_charge_keeps_twins_from_running_together(trials_of):
    peaks = [
        proposed(trials_of(TWO_WINDOWS, energy={"demand_charge": charge}))[0].sum(axis=0).max()
        for charge in (5 / 5000, 10 / 5000)  # the second pump saves 8
    ]
    assert peaks == [2, 1]


def test_it_spills_no_more_than_today(trials_of):
    # By night energy earns money, so the pump would run against the overflow.
    controls = "LINK PU CLOSED AT TIME 4\nLINK PU OPEN AT TIME 12\nLINK PU CLOSED AT TIME 18"
    text = lifted(tanks="T 9997 3 0 6 15.1388 0 * YES", patterns="tariff -1 -1 3 3 3 -1", controls=controls)
    (row,), _ = proposed(trials_of(text, pumps=FINE))
    assert row[:480].all()
    (row,), _ = proposed(trials_of(text, pumps=FINE, limits={"allow_worse": ["fire_flow", "reserve"]}))
    assert row[:480].sum() / 60 == pytest.approx(6.2, abs=0.05)


@pytest.mark.parametrize(("opens", "closes"), [(1, 4), (1.25, 3.75), (2.25, 2.75), (22.5, 0), (23.5, 0.5)])
def test_it_pumps_up_to_the_edges_of_a_charged_window(trials_of, opens, closes):
    tariff = f"from,to,demand_charge\n{opens},{closes},5\n"
    trials = trials_of(priced(tanks="T 45 3 0.5 6 24 0"), pumps={"slot": "15 min"}, tariff=tariff)
    (is_on,), _ = proposed(trials, margin=0.02, runs=[(0, 24)])
    first, end = round(4 * opens), round(4 * closes)
    assert not np.roll(is_on, -first)[: (end - first) % 96].any()
    assert is_on[first - 1]


def test_the_stage_ends_on_the_best_of_its_programs(trials_of):
    trials = trials_of(pumps=FINE, limits={"reserve": "1.4 m", "max_tank_drop": "0.1 m"})
    start = design_of(trials.problem, [(0, 4), (12, 18)])
    alone = run_to_its_end(IntegerPrograms((0.2,)), trials, start)
    ended = run_to_its_end(IntegerPrograms((0.02, 0.2)), trials, start)
    assert ended.score.objective < 11 < alone.score.objective


def test_the_programs_pump_by_night_in_a_looped_network_and_retiming_makes_that_hold(trials_of):
    limits = {"min_pressure": "24 m", "allow_worse": []}
    trials = trials_of(twin_pumps(tanks="T 45 3 0.5 6 24 0"), pumps={"slot": "5 min"}, limits=limits)
    today = trials.judged(trials.problem.start)
    current = run_to_its_end(IntegerPrograms((0.05, 0.02)), trials, today.design)
    grid = trials.timetables.grid_of(current.design)
    assert grid[:, 96:240].sum() < 0.15 * grid.sum()  # from 8:00 to 20:00
    assert current.score.violation < 0.1
    judged = retimed(trials, trials.judged(current.design), 6, np.random.default_rng(0))
    assert judged.score.feasible
    assert judged.score.objective < 0.85 * today.score.objective


@pytest.mark.parametrize("allow_worse", ["all", "fire_flow"])
def test_it_runs_a_pump_beyond_its_curve_only_where_the_study_lets_it(trials_of, allow_worse):
    trials = trials_of(with_a_pump_beyond_its_curve(), limits={"allow_worse": allow_worse})
    assert proposed(trials, runs=[(0, 8), (16, 22)])[0][1].any() == (allow_worse == "all")


def test_it_foresees_the_flow_from_one_tank_to_another(trials_of):
    tanks = "T 9997 3 0 9 15.1388 0\nU 9997 3 0 9 15.1388 0"
    text = lifted(tanks=tanks, pipes="1 T A 10 1000 140\n2 A U 900 200 140")
    _, trial = proposed(trials_of(text, pumps=FINE), runs=[(0, 5), (19, 24)])
    assert trial.pumping.run.pressure[-1, -2:].min() == pytest.approx(3, abs=0.4)


def test_a_schedule_that_epanet_cannot_solve_is_tried_again_a_slot_earlier_or_later(trials_of, monkeypatch):
    trials = trials_of(pumps=FINE)
    start = design_of(trials.problem, [(0, 3), (14, 21)])
    unsolvable = run_to_its_end(IntegerPrograms((0.1,)), trials, start).design
    trial = trials.simulator.trial
    monkeypatch.setattr(
        trials.simulator,
        "trial",
        lambda design, fires: None if (design == unsolvable).all() else trial(design),
    )
    assert run_to_its_end(IntegerPrograms((0.1,)), trials, start).score.violation < 0.1


def test_the_levels_keep_their_limits_at_the_switches_too(trials_of):
    _, trial = proposed(trials_of(pumps=FINE, limits={"reserve": "2 m", "tanks_may_fill": False}))
    assert trial.slack.min() > -0.02
