"""The order of the balance method's attempts, how it ranks schedules, and what a checkpoint keeps."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pumping import design_of

from headworks.optimizers.scheduling.balance.method import Balance
from headworks.optimizers.scheduling.balance.parameters import BalanceParameters
from headworks.optimizers.scheduling.fires import Fire
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.search.problem import FAILED_SCORE, Score, Scored

PROPOSERS = BalanceParameters().proposers


def state_with(problem, score, workers=1):
    return SearchState(Scored(problem.start, score), 0.0, workers, np.random.default_rng(0), Front())


def names_of(attempt):
    return [type(stage).__name__ for stage in attempt.stages]


def attempts_of(balance, state):
    """The stages of each attempt, until the method gives up. No attempt finds anything."""
    while attempt := balance.ask(state):
        yield names_of(attempt)
        balance.tell(attempt, None, None)


def test_programs_begin_and_annealing_goes_on_until_too_many_attempts_are_fruitless(build):
    problem = build()
    balance = Balance(problem, BalanceParameters(most_fruitless_attempts=4), 1000)
    first = ["IntegerPrograms", "DynamicProgram", "Annealing", "Annealing"]
    assert list(attempts_of(balance, state_with(problem, Score(0, 20)))) == [
        [one, "Retiming"] for one in first
    ]
    assert len(list(attempts_of(balance, state_with(problem, Score(0, 19))))) == 4


def test_the_programs_return_while_no_schedule_holds(build):
    problem = build()
    attempts = list(
        attempts_of(Balance(problem, BalanceParameters(), 100), state_with(problem, Score(1, 20)))
    )
    assert {stages[0] for stages in attempts[1:]} == {"IntegerPrograms", "Annealing"}


@pytest.mark.parametrize("left_out", PROPOSERS)
def test_the_search_works_without_any_one_proposer(build, left_out):
    problem = build()
    parameters = BalanceParameters(proposers=tuple(name for name in PROPOSERS if name != left_out))
    found = search(problem, Balance(problem, parameters, 400), SearchSettings(max_simulations=400))
    assert found.best.score[:2] == pytest.approx((0, 10), abs=0.05)


def test_each_worker_has_one_attempt_which_a_checkpoint_hands_to_a_retiming(build):
    problem = build()
    state = state_with(problem, Score(0, 20), workers=2)
    first, second, rebuilt = (Balance(problem, BalanceParameters(), 1000) for _ in range(3))
    assert [bool(first.ask(state)) for _ in range(3)] == [True, True, False]
    second.set_state(json.loads(json.dumps(first.get_state())))
    first_stages = [stages[0] for stages in attempts_of(second, state)]
    assert first_stages[:5] == [*["Retiming"] * 2, *["IntegerPrograms"] * 2, "DynamicProgram"]
    design = design_of(problem, [(2, 12)])
    rebuilt.rebuild([design, problem.start])
    assert np.array_equal(rebuilt.ask(state).current.design, design)


def test_a_near_miss_ranks_before_a_dear_schedule_but_after_an_equal_one_that_holds(trials_of):
    trials = trials_of()
    scores = [Score(0, 10.2), Score(1e-6, 10), Score(0.1, 10), Score(0, 15), Score(1, 5), FAILED_SCORE]
    assert (np.diff([trials.merit(score) for score in scores]) > 0).all()


def test_each_broken_limit_has_its_price(trials_of):
    trials = trials_of()
    judged = trials.judged(design_of(trials.problem, [(2, 12)]))
    one, two = (judged._replace(slack=np.array(slack), score=Score(2, 10)) for slack in ([-2, 0], [-1, -1]))
    assert trials.merit_by_limit(two) - trials.merit_by_limit(one) == pytest.approx(
        0.02 * trials.typical_bill
    )


def test_steady_runs_count_as_the_simulations_whose_steps_they_add_up_to(trials_of):
    trials = trials_of()
    for _ in range(2 * trials.problem.usual_steps() + 1):
        trials.count_steady_runs(1)
    assert trials.evaluator.log.simulations == trials.effort == 3


def test_an_attempt_that_has_paused_goes_on_in_the_next_task_with_the_fires_that_failed(build):
    problem = build()
    state = state_with(problem, Score(0, 20))
    balance = Balance(problem, BalanceParameters(), 1000)
    first = balance.ask(state)
    paused = replace(first, stages=first.stages[1:], fires=frozenset([Fire(0, 1)]))
    balance.tell(first, paused, None)
    second = balance.ask(state)
    assert (second.stages, second.fires) == (paused.stages, paused.fires)
