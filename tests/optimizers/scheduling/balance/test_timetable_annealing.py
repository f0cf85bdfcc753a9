"""The annealing of timetables: what it finds, what it accepts, and which rechecks it saves."""

import numpy as np
import pytest
from pumping import design_of, run_to_its_end

from headworks.optimizers.scheduling.balance.annealing import Annealing

BY_DAY = [(6, 17)]  # it holds, and costs 29


def chain(trials, moves, runs=BY_DAY):
    """The schedules on which the annealing pauses, with what is left of it."""
    random = np.random.default_rng(0)
    current = trials.judged(design_of(trials.problem, runs)).scored
    stage = Annealing(moves)
    pauses = []
    while stage:
        current, stage = stage.advance(trials, current, 10, random)
        pauses.append((current.score, stage))
    return pauses


def test_it_splits_a_run_and_moves_it_to_the_night(trials_of):
    trials = trials_of(pumps={"slot": "30 min"})
    ended = run_to_its_end(Annealing(600), trials, design_of(trials.problem, BY_DAY))
    assert ended.score[:2] == pytest.approx((0, 10), abs=0.05)


def test_a_cold_chain_only_goes_down_and_a_hot_one_climbs(trials_of):
    def highest_bill(temperature):
        trials = trials_of(parameters={"temperature": temperature, "moves_per_run": 100, "penalty_step": 1})
        return max(score.objective for score, _ in chain(trials, 300, [(2, 8), (20, 24)]))

    assert highest_bill(1e-6) < 10.1
    assert highest_bill(30) > 14


def test_a_hot_chain_cools_and_ends_on_its_best_schedule(trials_of):
    trials = trials_of(parameters={"temperature": 30, "cooling": 1e-4, "moves_per_run": 200})
    *pauses, (ended, _) = chain(trials, 600)
    assert ended == trials.evaluator.log.best.score
    assert pauses[-1][0].objective < 13
    assert len({stage.first_temperature for _, stage in pauses}) == 1


def test_the_penalty_rises_while_no_schedule_holds(trials_of):
    trials = trials_of(limits={"min_pressure": "40 m"})
    _, stage = chain(trials, 100)[-2]
    assert stage.penalty == pytest.approx(trials.shortfall_price * 1.01**stage.done)


def test_a_long_budget_is_cut_into_annealings_of_a_bounded_length(trials_of):
    trials = trials_of(parameters={"moves_per_run": 20}, pumps={"slot": "1 min"})
    chain(trials, np.inf)
    assert 40 < trials.evaluator.log.simulations <= 1 + 3 * 20


def test_only_moves_that_have_a_chance_get_the_recheck(trials_of):
    trials = trials_of(pumps={"slot": "5 min", "recheck": True})
    ended = run_to_its_end(Annealing(200), trials, design_of(trials.problem, BY_DAY))
    assert ended.score.feasible
    assert ended.score.objective < 20
    assert trials.evaluator.log.simulations < 300


def test_a_schedule_that_holds_is_kept_over_a_cheaper_near_miss(trials_of):
    trials = trials_of(limits={"max_tank_drop": "0.59 m"})  # nine hours miss this by a centimetre
    ended = run_to_its_end(Annealing(200), trials, design_of(trials.problem, [(2, 8), (20, 24)]))
    assert ended.score[:2] == pytest.approx((0, 10), abs=0.05)
