import math
from random import Random

import numpy as np
import pytest
from toy_problems import Pipeline, run, scored, state_of, step

import headworks
from headworks.optimizers.algorithms.annealing import (
    Annealing,
    AnnealingBatch,
    AnnealingParameters,
    Chain,
)
from headworks.optimizers.algorithms.metropolis import allowed_rise, penalised_rise
from headworks.optimizers.search.problem import FAILED, Score

PROBLEM = Pipeline()
START = scored(PROBLEM, PROBLEM.start)


def after_moves(start, temperature, penalty=1e6, moves=300):
    chain = Chain(start, penalty)
    return run(
        AnnealingBatch(AnnealingParameters(), PROBLEM.choices.tolist(), chain, temperature, moves), PROBLEM
    )


@pytest.mark.parametrize(
    ("rise", "chance"), [(-5, 1), (0, 1), (2, math.exp(-1)), (6, math.exp(-3)), (math.inf, 0)]
)
def test_a_move_is_accepted_with_the_chance_of_metropolis(rise, chance):
    random = Random(1)
    assert np.mean([rise <= allowed_rise(2.0, random.random()) for _ in range(5000)]) == pytest.approx(
        chance, abs=0.015
    )


def test_a_rise_counts_the_violation_and_a_failed_run_is_never_entered():
    failed = Score(FAILED, math.inf)
    assert penalised_rise(Score(0, 10), Score(2, 7), penalty=5) == 7
    assert penalised_rise(Score(0, 10), failed, penalty=5) == math.inf
    assert penalised_rise(failed, Score(9, 1e9), penalty=5) == 0


def test_a_cold_chain_only_descends_and_a_hot_one_climbs():
    low = after_moves(START, temperature=1e-6).current
    assert low.score.feasible
    assert low.score.objective < 0.8 * START.score.objective
    assert after_moves(low, temperature=1e-6).current.score <= low.score
    assert after_moves(low, temperature=300).current.score.objective > 1.05 * low.score.objective


def test_the_penalty_falls_within_the_limits_and_rises_beyond_them():
    assert after_moves(START, 1e-6, penalty=1e6, moves=5).penalty < 1e6
    assert after_moves(scored(PROBLEM, [0] * 12), 1e-6, penalty=1e6, moves=5).penalty > 1e6


def test_it_cools_geometrically_from_the_first_temperature_to_the_last():
    parameters = AnnealingParameters(first_temperature=4, last_temperature=0.04, moves_per_temperature=7)
    annealing = Annealing(PROBLEM, 1000, parameters)
    batches = [step(annealing, PROBLEM, state_of(START, spent)) for spent in (0, 0.5, 1)]
    per_variable = START.score.objective / 12
    assert [batch.temperature / per_variable for batch in batches] == pytest.approx([4, 0.4, 0.04])
    assert [batch.scores for batch in batches] == [7, 7, 7]


def test_a_chain_goes_on_from_where_it_ended():
    annealing = Annealing(PROBLEM, 5000)
    first = step(annealing, PROBLEM, state_of(START))
    assert (
        annealing.ask(state_of(START)).chain.current.score == run(first, PROBLEM).current.score != START.score
    )


def test_the_chains_start_at_the_best_of_the_seeds_and_the_best_design():
    good = scored(PROBLEM, [8] * 12)
    bad = scored(PROBLEM, [0] * 12)
    annealing = Annealing(PROBLEM, 1000, seeds=[bad.design, good.design])
    state = state_of(START, workers=2)
    step(annealing, PROBLEM, state)
    assert [annealing.ask(state).chain.current.score for _ in range(2)] == [good.score, START.score]


def test_a_last_temperature_above_the_first_is_refused():
    with pytest.raises(headworks.InputError, match="is above first_temperature"):
        AnnealingParameters(last_temperature=2)
