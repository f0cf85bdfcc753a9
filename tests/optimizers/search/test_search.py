"""The search loop, and the contract that every algorithm keeps."""

import json
import math
import signal
import time
from itertools import pairwise

import numpy as np
import pytest
from networks import PRICES, SIZES, looped, model_of
from toys import Shelf, Treacherous

from headworks.measures.supply.pipe_size import REPLACE
from headworks.optimizers.algorithms.methods import FOR_ONE_OBJECTIVE, Method, general_method
from headworks.optimizers.search.algorithm import ScoreOnly
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.search.problem import FAILED, Score
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.sizing.limits import LoadingCases
from headworks.optimizers.sizing.options import CatalogPipe, Option, PipeVariable, tabulate
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.successive.method import Successive
from headworks.simulators import job_clock
from headworks.simulators.epanet.loading import Loading

ALGORITHMS = pytest.mark.parametrize("name", ["successive", *FOR_ONE_OBJECTIVE])
WORKERS = pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])


def algorithm(name, problem):
    settings = SearchSettings(max_simulations=3000)
    if name == "successive":
        return Successive(problem, settings)
    return general_method(Method(name, FOR_ONE_OBJECTIVE[name]), problem, settings)


@pytest.fixture(scope="module")
def problem():
    options = tuple(Option(REPLACE, CatalogPipe(*pipe)) for pipe in zip(SIZES, PRICES, strict=True))
    case = LoadingCase(
        "base", Loading(), {LimitKind.MIN_PRESSURE: dict.fromkeys("ABCD", 30.0)}, frozenset("ABCD")
    )
    return SizingProblem(
        tabulate(model_of(looped()), [PipeVariable((pipe,), options) for pipe in "12345"]),
        (LoadingCases((case,)),),
    )


@ALGORITHMS
@pytest.mark.parametrize("budget", [1, 2, 37])
def test_it_keeps_the_simulation_limit_and_reports_a_true_score(problem, name, budget):
    outcome = search(problem, algorithm(name, problem), SearchSettings(max_simulations=budget))
    assert (outcome.simulations, outcome.ending) == (budget, "simulation limit")
    assert outcome.best.score == problem.open().score(outcome.best.design) == outcome.history[-1].score
    assert all(b.score < a.score and b.simulations >= a.simulations for a, b in pairwise(outcome.history))


@ALGORITHMS
@WORKERS
def test_the_same_seed_budget_and_workers_give_the_same_search(problem, name, workers):
    def path(seed):
        outcome = search(
            problem, algorithm(name, problem), SearchSettings(seed, workers, max_simulations=400)
        )
        return [(step.simulations, step.score) for step in outcome.history], outcome.simulations

    assert path(5) == path(5)


@ALGORITHMS
def test_a_time_limit_that_has_passed_still_gives_a_design(problem, name):
    outcome = search(problem, algorithm(name, problem), SearchSettings(time_limit=1, started=0))
    assert (outcome.simulations, outcome.ending, outcome.best.score.feasible) == (1, "time limit", True)


@ALGORITHMS
@WORKERS
def test_ctrl_c_ends_the_search_with_the_best_so_far(problem, name, workers):
    pressed, handler = [], signal.getsignal(signal.SIGINT)

    def press_once(state):
        if state.simulations > 20 and not pressed:
            pressed.append(state.score)
            signal.raise_signal(signal.SIGINT)

    outcome = search(problem, algorithm(name, problem), SearchSettings(workers=workers), press_once)
    assert outcome.ending == "interrupted"
    assert outcome.best.score <= pressed[0]
    assert signal.getsignal(signal.SIGINT) is handler


@ALGORITHMS
def test_its_state_is_plain_data_and_it_goes_on_from_that_or_from_its_pool(problem, name):
    first = algorithm(name, problem)
    reached = search(problem, first, SearchSettings(max_simulations=200)).best
    from_state = algorithm(name, problem)
    from_state.set_state(json.loads(json.dumps(first.get_state(), allow_nan=False)))
    assert {tuple(design) for design in from_state.pool()} == {tuple(design) for design in first.pool()}

    rebuilt = algorithm(name, problem)
    rebuilt.rebuild([reached.design, *first.pool()])
    # From the start, so few runs get nowhere near.
    assert search(problem, rebuilt, SearchSettings(seed=1, max_simulations=12)).best.score <= reached.score


def test_nan_is_a_failure():
    assert Evaluator(Treacherous()).score(np.array([1, 0])) == Score(FAILED, math.inf)


def test_a_dead_worker_ends_the_search_with_what_was_found():
    outcome = search(Treacherous(), ScoreOnly([np.array([2, 0])]), SearchSettings(workers=2))
    assert (outcome.ending, outcome.best.score) == ("worker lost", Score(0, 80))


class Sampler:
    """Its own task, which scores so many random designs, and never converges."""

    def __init__(self, problem, scores):
        self.choices = problem.choices
        self.scores = scores

    def ask(self, state):
        return self

    def tell(self, task, answer, best):
        pass

    def run(self, evaluator, random):
        for _ in range(self.scores):
            evaluator.score(random.integers(self.choices))
            time.sleep(0.001)


@pytest.mark.parametrize("scores", [1, 20_000], ids=["between tasks", "within a task"])
def test_a_running_search_stops_at_its_time_limit(scores):
    problem = Shelf(elements="abcdefghijklmnopqrst")
    settings = SearchSettings(time_limit=1.0, max_simulations=20_000)  # which would take 20 s or more
    outcome = search(problem, Sampler(problem, scores), settings)
    assert outcome.ending == "time limit"
    assert job_clock.now() >= settings.deadline
    assert outcome.simulations > 1
    assert sum(began > settings.deadline for began in problem.simulated) <= 1


def test_workers_stop_at_the_time_limit_too():
    problem = Shelf(elements="abcdefghijklmnopqrst")
    settings = SearchSettings(workers=2, time_limit=2.0, max_simulations=20_000)
    outcome = search(problem, Sampler(problem, 10_000), settings)
    assert outcome.ending == "time limit"
    assert outcome.simulations < 2 * 2000  # each run sleeps a millisecond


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
    outcome = search(Shelf(), Wholesale(), SearchSettings(max_simulations=14, time_limit=5))
    assert (outcome.ending, outcome.simulations) == ("simulation limit", 11)
