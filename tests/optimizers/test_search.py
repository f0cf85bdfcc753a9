"""The search loop, and the contract that every algorithm keeps."""

import math
import os
import signal
from dataclasses import dataclass
from itertools import pairwise, product
from random import Random

import numpy as np
import pytest
from networks import PRICES, SIZES, looped, model_of

from headworks.optimizers.algorithms.annealing import Annealing
from headworks.optimizers.algorithms.lineup import LineUp, mutations
from headworks.optimizers.algorithms.methods import general_method
from headworks.optimizers.search.algorithm import ScoreOnly
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.search.problem import FAILED, Score
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.sizing.options import Action, CatalogPipe, Option, Variable, tabulate
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.successive.method import Successive
from headworks.simulators.epanet.engine import Loading


def named(name):
    return lambda problem: general_method(name, problem, SearchSettings(max_simulations=600))


ALGORITHMS = pytest.mark.parametrize(
    "algorithm",
    [
        lambda problem: Successive(problem, SearchSettings(max_simulations=3000)),
        lambda problem: Annealing(problem, 3000),
        lambda problem: LineUp(problem, 3000),
        *map(named, ("ga", "de", "nsga2")),
    ],
    ids=["successive", "annealing", "lineup", "ga", "de", "nsga2"],
)


@pytest.fixture(scope="module")
def problem():
    options = tuple(Option(Action.REPLACE, CatalogPipe(*pipe)) for pipe in zip(SIZES, PRICES, strict=True))
    case = LoadingCase(
        "base", Loading(), {LimitKind.MIN_PRESSURE: dict.fromkeys("ABCD", 30.0)}, frozenset("ABCD")
    )
    return SizingProblem(
        tabulate(model_of(looped()), [Variable((pipe,), options) for pipe in "12345"]), (case,)
    )


@ALGORITHMS
def test_it_finds_the_optimum_of_an_enumeration(problem, algorithm):
    simulator = problem.open()
    optimum = min(simulator.score(np.array(design)) for design in product(range(5), repeat=5))
    assert search(problem, algorithm(problem), SearchSettings(max_simulations=3000)).best.score == optimum


@ALGORITHMS
@pytest.mark.parametrize("budget", [1, 2, 37])
def test_it_keeps_the_simulation_limit_and_reports_a_true_score(problem, algorithm, budget):
    outcome = search(problem, algorithm(problem), SearchSettings(max_simulations=budget))
    assert (outcome.simulations, outcome.ending) == (budget, "simulation limit")
    assert outcome.best.score == problem.open().score(outcome.best.design) == outcome.history[-1].score
    assert all(b.score < a.score and b.simulations >= a.simulations for a, b in pairwise(outcome.history))


@ALGORITHMS
@pytest.mark.parametrize("workers", [1, 2])
def test_the_same_seed_budget_and_workers_give_the_same_search(problem, algorithm, workers):
    def path(seed):
        outcome = search(problem, algorithm(problem), SearchSettings(seed, workers, max_simulations=400))
        return [(step.simulations, step.score) for step in outcome.history], outcome.simulations

    assert path(5) == path(5)


@ALGORITHMS
def test_a_time_limit_that_has_passed_still_gives_a_design(problem, algorithm):
    outcome = search(problem, algorithm(problem), SearchSettings(time_limit=1, started=0))
    assert (outcome.simulations, outcome.ending, outcome.best.score.feasible) == (1, "time limit", True)


@ALGORITHMS
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_the_search_with_the_best_so_far(problem, algorithm, workers):
    pressed, handler = [], signal.getsignal(signal.SIGINT)

    def press_once(state, spent):
        if state.simulations > 20 and not pressed:
            pressed.append(state.score)
            signal.raise_signal(signal.SIGINT)

    outcome = search(problem, algorithm(problem), SearchSettings(workers=workers), press_once)
    assert outcome.ending == "interrupted"
    assert outcome.best.score <= pressed[0]
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_family_further_back_in_the_line_up_mutates_more():
    quick = Random(0)
    counts = [[mutations(rank, 100, quick) for _ in range(200)] for rank in (0, 6, 12, 19)]
    assert set(counts[0]) == {1, 2}
    assert all(np.mean(front) < np.mean(back) for front, back in pairwise(counts))
    assert 90 < max(counts[-1]) <= 100


@dataclass
class Toy:
    """Its own oracle. The value 1 has no objective, and 2 kills the process."""

    choices = np.array([4])
    start = np.array([3])
    estimated_seconds = 1e-3
    runs_per_score = 1

    def open(self):
        return self

    def close(self):
        pass

    def score(self, design):
        if design[0] == 2:
            os._exit(1)
        return Score(0.0, math.nan if design[0] == 1 else float(design[0]))


def test_a_design_is_simulated_once_and_nan_is_a_failure():
    evaluator = Evaluator(Toy())
    scores = [evaluator.score(np.array([value])) for value in (1, 3, 1, 3)]
    assert scores[:2] == scores[2:] == [Score(FAILED, math.inf), Score(0, 3)]
    assert (evaluator.log.simulations, evaluator.log.best.score) == (2, Score(0, 3))


def test_a_dead_worker_ends_the_search_with_what_was_found():
    outcome = search(Toy(), ScoreOnly([np.array([2])]), SearchSettings(workers=2))
    assert (outcome.ending, outcome.best.score) == ("worker lost", Score(0, 3))


class Wholesale:
    """Its own task, which takes five runs at a time and never converges."""

    scores = 5

    def ask(self, state):
        return self

    def tell(self, task, answer, best):
        pass

    def run(self, evaluator, random):
        evaluator.spend(5)


def test_a_remainder_that_no_task_can_use_ends_the_search():
    outcome = search(Toy(), Wholesale(), SearchSettings(max_simulations=14, time_limit=5))
    assert (outcome.ending, outcome.simulations) == ("simulation limit", 11)
