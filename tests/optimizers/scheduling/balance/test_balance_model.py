"""The linear model of the tanks' balance agrees with hand calculations and with EPANET."""

import numpy as np
import pytest
from pumping import design_of, lifted, lifted_twins, priced, twin_pumps

from headworks.optimizers.scheduling.balance.model import BalanceModel


def model_around(trials, *runs):
    design = design_of(trials.problem, *runs)
    return BalanceModel(trials, trials.timetables.grid_of(design), trials.reference(design))


def test_each_state_changes_the_level_the_cost_and_the_power_as_by_hand(trials_of):
    periods = model_around(trials_of(lifted_twins()), [(0, 4), (12, 18)], []).periods
    night, day = periods[1], periods[9]
    assert [period.first_slot for period in periods] == list(range(24))
    assert night.level == pytest.approx([3.9], abs=0.01)
    assert (night.base.rise[0], day.base.rise[0]) == pytest.approx((0.6, -0.4), abs=0.01)
    assert night.by_state[0].rise[:, 0] == pytest.approx([-1, 0, 1], abs=0.01)
    assert night.by_state[0].cost == pytest.approx([-1, 0, 1], abs=0.01)
    assert day.by_state[0].cost == pytest.approx([0, 3, 6], abs=0.01)
    assert day.by_state[0].power == pytest.approx([0, 5000, 10000], rel=0.01)


def test_a_pressure_is_watched_only_while_it_is_tight_and_follows_the_level(trials_of):
    periods = model_around(trials_of(limits={"min_pressure": "32 m"}), [(0, 4), (14, 20)]).periods
    for period, level in ((periods[0], 3.3), (periods[12], 2.0)):  # the probes go down, and up
        assert period.base.slack == pytest.approx([level - 2], abs=0.01)
        assert period.by_level.slack[0] == pytest.approx([1], abs=0.01)
    assert not periods[3].base.slack.size


def test_a_full_tank_is_modelled_as_if_it_could_still_rise(trials_of):
    text = lifted(tanks="T 9997 3 0 6 15.1388 0 * YES")
    assert model_around(trials_of(text), [(0, 24)]).periods[10].base.rise == pytest.approx([0.6], abs=0.01)


def test_a_full_tanks_inlet_is_open_in_the_model(trials_of):
    period = model_around(trials_of(priced(curves="lift 90 52")), [(0, 24)]).periods[6]
    assert period.level == pytest.approx([5.99])
    assert period.base.rise[0] > 0.3


def test_the_model_is_exact_for_its_own_schedule(trials_of):
    trials = trials_of(priced(tanks="T 45 3 0.5 6 24 0"))
    periods = model_around(trials, [(0, 18)]).periods
    run = trials.reference(design_of(trials.problem, [(0, 18)]))
    levels = run.pressure[:, run.network.tanks[0]]
    assert [period.base.rise[0] for period in periods] == pytest.approx(np.diff(levels), abs=1e-6)


def test_the_model_foresees_the_last_level_of_another_schedule(trials_of):
    trials = trials_of(twin_pumps(tanks="T 45 3 0.5 6 24 0"), pumps={"slot": "5 min"})
    model = model_around(trials, [(0, 24)], [])
    designs = [design_of(trials.problem, *runs) for runs in (([(0, 24)], []), ([(2, 24)], [(10, 14)]))]
    (twins,) = model.sets
    level = 3.0
    for period in model.periods:
        state = twins.states_in(trials.timetables.grid_of(designs[1]))[period.first_slot]
        level += period.base.rise[0] + period.by_state[0].rise[state, 0]
        level += period.by_level.rise[0, 0] * (level - period.level[0])
    last_of_reference, last = (
        run.pressure[-1, run.network.tanks[0]] for run in map(trials.reference, designs)
    )
    assert level == pytest.approx(last, abs=0.03)
    assert abs(last - last_of_reference) > 0.15


def test_a_period_of_two_hours_brings_twice_as_much(trials_of):
    text = lifted(times="Duration 24\nPattern Timestep 4\nHydraulic Timestep 2\nReport Timestep 2")
    period = model_around(trials_of(text), [(0, 4), (12, 18)]).periods[0]
    assert (period.slots, period.base.cost, *period.base.rise) == pytest.approx((2, 2, 1.2), abs=0.01)


def test_a_level_counts_for_the_flow_between_tanks_but_not_for_that_of_a_pump_that_may_stop(trials_of):
    alone = model_around(trials_of(priced(curves="lift 90 42")), [(0, 24)]).periods[0]
    assert not alone.by_level.rise.any()
    text = lifted(
        tanks="T 9997 6 0 6 15.1388 0\nU 9997 3 0 6 15.1388 0", pipes="1 T A 10 1000 140\n2 A U 900 150 140"
    )
    (own, other), _ = model_around(trials_of(text), [(0, 24)]).periods[0].by_level.rise
    assert -0.1 < own < -0.01
    assert other == pytest.approx(-own, abs=1e-3)
