"""A design is simulated once in a search, however many tasks ask for it."""

import numpy as np
import pytest
from sewers import sewer
from toys import Script, Shelf

import headworks
from headworks.optimizers.algorithms.methods import FOR_ONE_OBJECTIVE, Method, general_method
from headworks.optimizers.search.cache import ScoreCache, key_of
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.search.problem import Score


def test_a_later_task_gets_an_earlier_ones_score_for_nothing():
    problem = Shelf()
    result = search(problem, Script([0, 1], [3, 3], [1, 0], [0, 1]), SearchSettings())
    assert result.simulations == len(problem.simulated) == 3  # the start is [3, 3]


def test_a_cached_design_still_counts_as_the_tasks_best():
    design = np.array([0, 0])
    cache = ScoreCache(10)
    cache.add({key_of(design): Score(0, 20)})
    evaluator = Evaluator(Shelf(), allowance=0, cache=cache)
    assert evaluator.score(design) == evaluator.log.best.score == Score(0, 20)


def test_the_cache_is_bounded_and_drops_what_was_asked_for_longest_ago():
    cache = ScoreCache(2)
    for key in (b"a", b"b", b"a", b"c"):
        cache.add({key: Score(0, 1)})
    assert list(cache.scores) == [b"a", b"c"]


@pytest.mark.parametrize("name", FOR_ONE_OBJECTIVE)
def test_a_search_that_meets_nothing_new_ends_within_the_number_of_designs(name):
    problem = Shelf()
    settings = SearchSettings(max_simulations=1000)
    algorithm = general_method(Method(name, FOR_ONE_OBJECTIVE[name]), problem, settings)
    result = search(problem, algorithm, settings)
    assert (result.ending, result.best.score.objective) == ("converged", 20)
    assert result.simulations == len(problem.simulated) <= 16


def test_a_sewer_problem_of_16_designs_takes_no_more_runs_than_that(write):
    problem = headworks.Problem(
        write("m.inp", sewer()),
        [headworks.Variable("volume", ["A", "B"], [0, 50, 100, 200])],
        lambda run: run.values["volume"].sum() + 5 * run.flood.sum(),
    )
    result = headworks.optimize(problem, method="annealing", max_simulations=60, workers=1)
    assert result.record["simulations"] <= 16 + 1  # and the fresh run of the winner
