"""The dynamic program finds the best timetable, and drops those that break a limit on the way."""

from itertools import product

import numpy as np
import pytest
from pumping import (
    SECOND_SOURCE,
    design_of,
    lifted,
    lifted_twins,
    run_to_its_end,
    twin_pumps,
    with_a_pump_beyond_its_curve,
)

from headworks.optimizers.scheduling.balance.dynamic_program import (
    DynamicProgram,
    dynamic_program,
    most_promising,
)
from headworks.optimizers.scheduling.balance.pump_sets import PumpSet
from headworks.optimizers.scheduling.problem import Recheck

ONE_FINALIST = {"most_tries": 1}  # so that a full run cannot make up for a limit that the program forgets
ALTERNATING = {"patterns": "tariff 1 3", "times": "Duration 24\nPattern Timestep 2"}


def best_of(trials, width=60):
    return run_to_its_end(DynamicProgram(trials.pumps.sets[0], width), trials, trials.problem.start)


@pytest.mark.parametrize(
    ("model", "sections", "bill"),
    [
        ({}, {}, 10),
        ({}, {"pumps": {"slot": "2 h"}}, 10),
        ({}, {"pumps": {"slot": "30 min"}}, 10),
        ({}, {"limits": {"max_tank_drop": "0.7 m"}}, 9),
        (
            {},
            {"limits": {"reserve": "1.9 m"}},
            12,
        ),
        ({}, {"limits": {"min_pressure": "31.9 m"}}, 12),
        (SECOND_SOURCE | {"tanks": "T 9997 3.1 0 4 15.1388 0"}, {"limits": {"max_tank_drop": "4 m"}}, 9),
        (ALTERNATING, {"pumps": {"max_starts": 4}}, 14),
        ({"patterns": "tariff 1 3 3 3 1 3"}, {"pumps": {"max_starts": 1}}, 19),  # no second start at midnight
    ],
)
def test_it_finds_the_bill_that_can_be_worked_out_by_hand(trials_of, model, sections, bill):
    score = best_of(trials_of(lifted(**model), ONE_FINALIST, **sections)).score
    assert score.feasible
    assert score.objective == pytest.approx(bill, abs=0.05)


@pytest.mark.parametrize(("may_fill", "bill"), [(True, -12), (False, -10)])
def test_a_tank_stands_full_only_where_it_may(trials_of, may_fill, bill):
    text = lifted(tanks="T 9997 3 0 6 15.1388 0 * YES", patterns="tariff -1 -1 3 3 3 -1")
    score = best_of(trials_of(text, ONE_FINALIST, limits={"tanks_may_fill": may_fill})).score
    assert score.feasible
    assert score.objective == pytest.approx(bill, abs=0.05)


def test_a_tank_that_touches_its_top_may_turn_back(trials_of):
    # The tank is full 20 s before the end of the one cheap hour.
    text = lifted(
        junctions="A 9967 20\nS 0 0",
        tanks="T 9997 5.4033 0 6 15.1388 0",
        pipes="1 T A 10 1000 140\n2 S T 10 300 140",
        pumps="PU R S HEAD lift",
        patterns="tariff 1 3",
        times="Duration 2",
    )
    trials = trials_of(text, ONE_FINALIST, limits={"tanks_may_fill": False})
    best = run_to_its_end(DynamicProgram(trials.pumps.sets[0], 9), trials, design_of(trials.problem, []))
    assert best.score[:2] == pytest.approx((0, 1), abs=0.01)


def test_twins_share_their_starts(trials_of):
    text = lifted_twins(
        tanks="T 9997 3 0 8 15.1388 0", patterns="tariff 1 3 3 3", times="Duration 24\nPattern Timestep 3"
    )
    score = best_of(trials_of(text, ONE_FINALIST, pumps={"max_starts": 2})).score
    assert score[:2] == pytest.approx((0, 10), abs=0.05)


def test_a_later_finalist_is_taken_where_the_first_fails_a_recheck(trials_of, monkeypatch):
    trials = trials_of()
    first = best_of(trials).design

    def recheck(design, trial):
        return Recheck(trial.slack - (design == first).all())

    monkeypatch.setattr(trials.simulator, "recheck", recheck)
    assert best_of(trials).score[:2] == pytest.approx((0, 10), abs=0.05)


def test_it_pays_a_demand_charge_only_where_that_is_cheaper(trials_of):
    for charge, bill in ((1, 10 + 1), (20, 10 + 2 * 2)):
        tariff = f"from,to,demand_charge\n20,24,{charge / 5000}\n"
        trials = trials_of(lifted(tanks="T 9997 3 0 8 15.1388 0"), ONE_FINALIST, tariff=tariff)
        assert best_of(trials).score.objective == pytest.approx(bill, abs=0.05)


def test_it_runs_no_pump_beyond_its_curve_and_keeps_the_pumps_in_their_order(trials_of):
    trials = trials_of(with_a_pump_beyond_its_curve(), ONE_FINALIST, limits={"allow_worse": "fire_flow"})
    second_first = PumpSet(np.array([1, 0]), np.array([[0, 0], [0, 1], [1, 1]]), [[0], [1]])
    best = run_to_its_end(DynamicProgram(second_first, 30), trials, design_of(trials.problem, [], []))
    assert best.score.feasible
    assert trials.timetables.grid_of(best.design).any(axis=1).tolist() == [True, False]


def test_where_no_schedule_holds_it_ends_on_the_one_that_it_began_with(trials_of):
    trials = trials_of(lifted(junctions="A 9967 90"))
    start = design_of(trials.problem, [(0, 12)])
    assert np.array_equal(
        run_to_its_end(DynamicProgram(trials.pumps.sets[0], 20), trials, start).design, start
    )


@pytest.mark.parametrize("charges", ["0,24,0", "4,8,2\n20,24,0.1"])
def test_it_finds_the_best_of_all_timetables_from_a_few_at_a_time(trials_of, charges):
    text = twin_pumps(
        times="Duration 24\nPattern Timestep 4\nHydraulic Timestep 4\nReport Timestep 4",
        tanks="T 45 3 0.5 6 19 0",
    )
    trials = trials_of(
        text,
        pumps={"slot": "4 h", "max_starts": 1},
        limits={"min_pressure": "24 m", "tanks_may_fill": False, "allow_worse": []},
        tariff=f"from,to,demand_charge\n{charges}\n",
    )
    grids = [
        (np.array(counts) > np.arange(2)[:, None]).astype(np.int8) for counts in product(range(3), repeat=6)
    ]
    designs = [trials.timetables.exact_design(trials.pumps.dealt(grid)) for grid in grids]
    scores = sorted(trials.simulator.score(design) for design in designs if design is not None)
    assert sum(score.feasible for score in scores) > 5
    assert best_of(trials, width=20).score[:2] == pytest.approx(scores[0][:2])
    assert trials.evaluator.log.simulations < len(scores) / 2


def test_a_schedule_is_ranked_against_those_with_as_much_water_and_no_more_starts():
    # The water costs 10 for each m3. Each row has the water, the bill and the starts.
    rows = np.array([(0, 0, 1), (0, 3, 1), (0, 4, 0), (0, 2, 2), (9, 90, 1), (9, 91, 1), (1, 10.5, 1)])
    stored, bill, starts = rows.T
    order = most_promising(bill, stored, starts.astype(int), bands=2).tolist()
    assert set(order[:3]) == {0, 2, 4}
    assert order[3:] == [6, 5, 3, 1]


def test_rivals_are_of_the_same_band_of_water():
    stored, bill = np.array([(0, 0), (0, 1), (5, 90), (10, 100), (10, 102)], float).T
    assert most_promising(bill, stored, np.zeros(5, int), bands=3)[3:].tolist() == [1, 4]


def test_it_is_tried_only_for_one_set_with_long_slots_and_a_budget(trials_of):
    def width(trials, runs):
        stage = dynamic_program(trials.problem, trials.pumps, trials.parameters, runs)
        return stage and stage.width

    hourly = trials_of()
    assert [width(hourly, runs) for runs in (300, 1000, np.inf)] == [None, 250, 5000]
    assert width(trials_of(pumps={"slot": "15 min"}), 1000) is None
    unlike = lifted(pumps="PU R T HEAD lift\nP2 R T HEAD small", curves="lift 50 10000\nsmall 20 10000")
    assert width(trials_of(unlike), 1000) is None
