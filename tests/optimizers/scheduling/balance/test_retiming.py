"""Retiming moves the switches of a timetable to the best times that can be worked out by hand."""

import numpy as np
import pytest
from pumping import design_of, priced, run_to_its_end

from headworks.optimizers.scheduling.balance.retiming import Retiming, retimed
from headworks.optimizers.scheduling.problem import Recheck
from headworks.optimizers.scheduling.timetables import stretches_of

FINE = {"slot": "5 min"}


def one_step(trials, runs, reach):
    judged = trials.judged(design_of(trials.problem, runs))
    return retimed(trials, judged, reach, np.random.default_rng(0))


def test_one_step_moves_every_switch_that_pays_by_its_whole_reach(trials_of):
    trials = trials_of(pumps=FINE)
    # Half an hour at each end of the dear run goes to the night.
    after = one_step(trials, [(1, 5), (12, 16), (21, 22 + 2 / 3)], reach=6)
    assert after.score[:2] == pytest.approx((0, 17 + 2 / 3 - 2), abs=0.02)
    assert trials.timetables.grid_of(after.design)[0, 96:240].sum() == 36


def test_one_step_adds_just_the_water_that_is_missing(trials_of):
    after = one_step(trials_of(pumps=FINE), [(2, 7.5), (20, 23.5)], reach=3)
    assert after.score[:2] == pytest.approx((0, 9 + 2 / 3), abs=0.02)


def test_a_schedule_that_cannot_be_bettered_is_kept(trials_of):
    trials = trials_of(pumps=FINE)
    runs = [(2, 8), (20, 23 + 2 / 3)]
    assert one_step(trials, runs, reach=3).score.objective == pytest.approx(9 + 2 / 3, abs=0.02)
    assert np.array_equal(one_step(trials, [], reach=3).design, design_of(trials.problem, []))


@pytest.mark.parametrize(("min_on", "dear_slots"), [("0 h", 0), ("1 h", 12)])
def test_a_dear_run_shrinks_to_its_least_time_or_to_nothing(trials_of, min_on, dear_slots):
    trials = trials_of(pumps=FINE | {"min_on": min_on})
    after = one_step(trials, [(2, 7), (12, 13.5), (20, 23 + 1 / 6)], reach=12)
    assert after.score.feasible
    assert trials.timetables.grid_of(after.design)[0, 96:240].sum() == dear_slots


def test_the_stage_comes_within_minutes_of_the_best_times(trials_of):
    trials = trials_of(pumps={"slot": "1 min"}, limits={"reserve": "2 m", "tanks_may_fill": False})
    ended = run_to_its_end(Retiming(900), trials, design_of(trials.problem, [(3, 7), (12, 16), (21, 23)]))
    assert ended.score[:2] == pytest.approx((0, 11.2), abs=0.15)
    assert len(stretches_of(trials.timetables.grid_of(ended.design)[0])) <= 6


def test_a_step_tries_no_more_switches_than_it_may(trials_of):
    trials = trials_of(parameters={"most_switches": 1}, pumps=FINE)
    runs = [(1, 5), (12, 16), (21, 23.5)]
    grids = map(
        trials.timetables.grid_of, (design_of(trials.problem, runs), one_step(trials, runs, 6).design)
    )
    assert np.not_equal(*grids).sum() == 6


def test_a_step_is_corrected_by_its_own_run_where_the_probes_mislead(trials_of):
    # The tank throttles the pump more as it fills.
    text = priced(tanks="T 45 3 0.5 6 20 0", curves="lift 80 42")
    feasible = []
    for corrections in (1, 6):
        trials = trials_of(text, {"corrections": corrections}, pumps={"slot": "1 min"})
        feasible.append(one_step(trials, [(1, 6), (13, 16), (21, 23)], reach=60).score.feasible)
    assert feasible == [False, True]


def test_a_step_keeps_its_schedule_where_every_other_fails_a_recheck(trials_of, monkeypatch):
    trials = trials_of(pumps=FINE)
    before = trials.judged(design_of(trials.problem, [(1, 5), (12, 16), (21, 23)]))
    monkeypatch.setattr(trials.simulator, "recheck", lambda design, trial: Recheck(trial.slack - 1))
    assert retimed(trials, before, 6, np.random.default_rng(0)) is before


def test_a_limit_that_nearly_holds_is_met_at_a_high_price(trials_of):
    # One more slot costs more than the 2 cm that are missing at the end.
    trials = trials_of(parameters={"breach_price": 0.2}, limits={"max_tank_drop": "0.58 m"})
    assert one_step(trials, [(2, 8), (20, 23)], reach=1).score[:2] == pytest.approx((0, 10), abs=0.02)
