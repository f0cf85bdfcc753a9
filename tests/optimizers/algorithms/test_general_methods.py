"""What every general method must achieve, on a trillion designs and a budget of a few thousand."""

import json

import numpy as np
import pytest
from toy_problems import (
    Pipeline,
    PipelineFront,
    UndersizedFront,
    UndersizedPipeline,
    named,
    scored,
    searched,
    state_of,
    step,
)

import headworks
from headworks.optimizers.algorithms.generations import Generations
from headworks.optimizers.algorithms.methods import (
    FOR_ONE_OBJECTIVE,
    FOR_TWO_OBJECTIVES,
    general_method,
)
from headworks.optimizers.algorithms.pymoo_adapter import PymooProblem
from headworks.optimizers.search.algorithm import Resumable
from headworks.optimizers.search.loop import SearchSettings, search

PROBLEM = Pipeline()
ONE_OBJECTIVE = pytest.mark.parametrize("name", FOR_ONE_OBJECTIVE)
TWO_OBJECTIVES = pytest.mark.parametrize("name", FOR_TWO_OBJECTIVES)


def as_set(designs):
    return {tuple(design) for design in designs}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "excess"), [("annealing", 0.01), ("lineup", 0.01), ("ga", 0.03), ("de", 0.05), ("nsga2", 0.03)]
)
@pytest.mark.parametrize("problem", [Pipeline(), UndersizedPipeline()], ids=["oversized", "undersized"])
def test_it_comes_close_to_the_least_cost(name, excess, problem):
    best = searched(name, problem, 3000)[1].best.score
    assert best.feasible
    assert best.objective <= (1 + excess) * problem.least_costs()[-1]


@pytest.mark.slow
@TWO_OBJECTIVES
@pytest.mark.parametrize("problem", [PipelineFront(), UndersizedFront()], ids=["oversized", "undersized"])
def test_its_front_is_feasible_and_close_to_the_true_one(name, problem):
    scores = [member.score for member in searched(name, problem, 3000, objectives=2)[1].front.members]
    least_costs = problem.least_costs()
    assert len(scores) >= 0.5 * np.isfinite(least_costs).sum()
    assert all(score.second_objective <= problem.LIMIT for score in scores)
    assert np.mean([score.objective / least_costs[int(score.second_objective)] for score in scores]) < 1.03


@pytest.mark.parametrize(
    ("name", "objectives"),
    [*((name, 1) for name in FOR_ONE_OBJECTIVE), *((name, 2) for name in FOR_TWO_OBJECTIVES)],
)
def test_the_violation_leads_it_to_the_limits(name, objectives):
    problem = UndersizedFront() if objectives == 2 else UndersizedPipeline()
    assert searched(name, problem, 1200, objectives=objectives)[1].best.score.feasible


@pytest.mark.parametrize("name", FOR_ONE_OBJECTIVE | FOR_TWO_OBJECTIVES)
@pytest.mark.parametrize("way", ["seeds", "rebuild"])
def test_it_starts_from_the_designs_that_it_is_given(name, way):
    problem = PipelineFront() if name == "pareto" else PROBLEM
    good = scored(problem, [8, 8, 8, 7, 7, 7, 7, 6, 6, 5, 5, 4])
    designs = [good.design, *np.random.default_rng(1).integers(4, size=(300, 12))]
    settings = SearchSettings(max_simulations=12)
    algorithm = general_method(named(name), problem, settings, seeds=designs[:3] if way == "seeds" else ())
    assert isinstance(algorithm, Resumable)
    if way == "rebuild":
        algorithm.rebuild(designs)
    assert good.score.feasible
    assert search(problem, algorithm, settings).best.score <= good.score


@ONE_OBJECTIVE
def test_it_can_be_rebuilt_from_no_designs(name):
    settings = SearchSettings(max_simulations=200)
    algorithm = general_method(named(name), PROBLEM, settings)
    algorithm.rebuild([])
    assert search(PROBLEM, algorithm, settings).best.score < PROBLEM.score(PROBLEM.start)


@ONE_OBJECTIVE
def test_its_pool_has_the_best_first_and_comes_back_from_its_saved_state(name):
    algorithm, _ = searched(name, PROBLEM, 300)
    scores = [PROBLEM.score(design) for design in algorithm.pool()]
    assert scores
    assert scores == sorted(scores)
    resumed = general_method(named(name), PROBLEM, SearchSettings(max_simulations=300))
    resumed.set_state(json.loads(json.dumps(algorithm.get_state(), allow_nan=False)))
    assert as_set(resumed.pool()) == as_set(algorithm.pool())


@ONE_OBJECTIVE
def test_its_pool_can_be_asked_for_while_the_first_designs_are_out(name):
    algorithm = general_method(named(name), PROBLEM, SearchSettings(max_simulations=300))
    algorithm.ask(state_of(scored(PROBLEM, PROBLEM.start)))
    assert tuple(PROBLEM.start) in as_set(algorithm.pool())
    json.dumps(algorithm.get_state(), allow_nan=False)


class Fixed:
    """A user's optimizer, with no state to save."""

    def __init__(self, designs):
        self.designs = designs

    def ask(self, choices):
        return self.designs

    def tell(self, designs, objectives, violations):
        self.told = (objectives.tolist(), violations.tolist())


def test_a_users_optimizer_is_told_the_scores_and_needs_no_state():
    small = scored(PROBLEM, [0] * 12)
    optimizer = Fixed([small.design])
    generations = Generations(PROBLEM, optimizer)
    step(generations, PROBLEM, state_of(small))
    assert optimizer.told == ([[small.score.objective]], [small.score.violation])
    assert not isinstance(generations, Resumable)


@pytest.mark.parametrize("design", [[0] * 11, [10] * 12, [-1] * 12, [0.5] * 12, ["0"] * 12])
def test_a_design_that_does_not_fit_the_problem_is_refused(design):
    with pytest.raises(headworks.InputError, match="gave the design"):
        Generations(PROBLEM, Fixed([design])).ask(state_of(scored(PROBLEM, PROBLEM.start)))


def test_a_problem_for_pymoo_rounds_its_designs_and_has_the_violation_as_its_constraint():
    objectives, constraints = PymooProblem(PROBLEM, 1).evaluate(np.full((1, 12), 1.7))
    score = PROBLEM.score(np.full(12, 2))
    assert (objectives.tolist(), constraints.tolist()) == ([[score.objective]], [[score.violation]])
    assert score.violation > 0
