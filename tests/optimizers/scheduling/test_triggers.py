"""The periods of a tariff, the levels on offer, and what trigger levels make EPANET do."""

import numpy as np
import pytest
from pumping import CHEAP_WEEKEND, lifted

TRIGGERS = {"triggers": True}


def periods_of(problem):
    return [(one.begins / 3600, one.ends / 3600) for one in problem.decisions.periods]


def test_the_periods_are_by_the_clock_and_pass_midnight(build):
    problem = build(lifted(times="Duration 24\nPattern Timestep 4\nStart ClockTime 2 am"), pumps=TRIGGERS)
    assert periods_of(problem) == [(10, 22), (22, 10)]
    dear, cheap = problem.decisions.periods
    assert (dear.price, cheap.price) == pytest.approx((0.0006, 0.0002))
    assert [cheap.holds_at(0, 3600 * hour) for hour in (9, 10, 21, 22)] == [True, False, False, True]


def test_a_tariff_of_many_periods_is_cut_into_three_bands(build):
    text = lifted(patterns="tariff 1 2 4 5 9 10 5 2", times="Duration 24\nPattern Timestep 3")
    problem = build(text, pumps=TRIGGERS)
    assert periods_of(problem) == [(6, 12), (12, 18), (18, 21), (21, 6)]
    assert problem.decisions.periods[1].price == pytest.approx(9.5 * 0.0002)


def test_a_charged_window_is_a_period_that_opens_at_the_check_of_the_rules_before_it(build):
    text = lifted(times="Duration 24\nPattern Timestep 4\nRule Timestep 0:30")
    problem = build(text, pumps=TRIGGERS, tariff="from,to,demand_charge\n16:15,18:15,1\n")
    assert periods_of(problem) == [(8, 16), (16, 18.25), (18.25, 20), (20, 8)]
    assert [one.is_charged for one in problem.decisions.periods] == [False, True, False, False]


@pytest.mark.parametrize(("hours", "kinds"), [(24, 1), (96, 1), (144, 2)])
def test_only_the_kinds_of_day_that_are_run_get_their_own_levels(build, hours, kinds):
    problem = build(pumps=TRIGGERS, tariff=CHEAP_WEEKEND, duration=hours)
    days = {one.days for one in problem.decisions.periods}
    assert len(days) == kinds
    assert sorted(sum(days, ())) == list(range(7))


def test_the_levels_lie_between_the_reserve_and_the_top_and_a_pump_stops_above_its_start(build):
    triggers = build(pumps=TRIGGERS, limits={"reserve": "1 m"}).decisions
    assert triggers.levels_of(np.array([48, 0, 10, 10, 0])).tolist() == [[1.05, 5.95], [2.05, 2.15]]
    for design in np.random.default_rng(0).integers(triggers.choices, size=(20, 5)):
        assert np.array_equal(triggers.design_of(triggers.describe(design)), design)


def test_the_design_decides_the_first_state_only_between_the_levels(build):
    triggers = build(pumps=TRIGGERS).decisions
    by_night = {"start above the tank": (30, 40), "between": (10, 40), "stop below the tank": (5, 10)}
    speeds = [
        [triggers.first_speeds(np.array([0, 48, *levels, runs]))[0] for runs in (0, 1)]
        for levels in by_night.values()
    ]
    assert speeds == [[1, 1], [0, 1], [0, 0]]


def test_epanet_keeps_the_tank_between_the_levels_of_each_period(build, opened):
    problem = build(pumps=TRIGGERS | {"max_starts": 20}, limits={"reserve": "1 m"})
    run = opened(problem).trial(np.array([5, 9, 35, 39, 1])).pumping.run  # 1.55 to 2.05 m, and 4.55 to 5.05 m
    level = run.pressure[:, run.network.tanks[0]]
    for hours, expected in (((3, 8), (4.55, 5.05)), ((17, 20), (1.55, 2.05))):
        own = level[(run.times >= 3600 * hours[0]) & (run.times <= 3600 * hours[1])]
        assert (own.min(), own.max()) == pytest.approx(expected, abs=0.07)


def test_the_first_design_has_todays_levels(build):
    text = lifted(controls="LINK PU CLOSED IF NODE T ABOVE 4.5\nLINK PU OPEN IF NODE T BELOW 2.1")
    problem = build(text, pumps=TRIGGERS)
    assert problem.decisions.levels_of(problem.start).tolist() == [[2.1, 4.5]] * 2


def test_a_pump_follows_the_tank_that_it_fills(build):
    text = lifted(tanks="T 9997 3 0 6 15 0\nU 9997 3 0 6 15 0", pumps="PU R U HEAD lift\nP2 R T HEAD lift")
    problem = build(text, pumps=TRIGGERS)
    assert [problem.network.nodes[tank] for tank in problem.decisions.tanks] == ["U", "T"]


def test_a_first_design_fills_the_tank_before_a_charged_window_and_rests_in_it(build, opened):
    problem = build(pumps=TRIGGERS, tariff="from,to,demand_charge\n12,20,1\n")
    (resting,) = problem.decisions.resting_designs(problem.start)
    before, inside, _ = problem.decisions.levels_of(resting)
    assert before.min() > 5
    assert inside.max() < 0.2
    assert opened(problem).score(resting).objective < 100
    assert not build(pumps=TRIGGERS).decisions.resting_designs(problem.start[-5:])
