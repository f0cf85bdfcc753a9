"""The parts of the default storage method, each on real runs."""

from contextlib import closing
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.storage.archive import TrialTask
from headworks.optimizers.storage.guided.adjustments import balanced
from headworks.optimizers.storage.guided.distances import LinkDistances
from headworks.optimizers.storage.guided.linear_step import linear_step
from headworks.optimizers.storage.guided.method import GuidedSearch
from headworks.optimizers.storage.guided.neighbourhood import Iteration, Neighbourhood
from headworks.optimizers.storage.guided.parameters import GuidedParameters, ProposalParameters
from headworks.optimizers.storage.guided.proposals import Proposer
from headworks.optimizers.storage.guided.surrogate import Surrogate
from headworks.optimizers.storage.measures import Measures

AT_B = {"candidates": "B"}
ONLY_BY_FORECAST = ProposalParameters(
    balance_chance_leader=0,
    drop_smallest_chance=0,
    open_chance=0,
    linear_step_chance=0,
    small_moves_chance=1,
    unranked_chance=0,
)


def tank(setup, volume):
    return Measures((setup.problem.sites.first.plain_tank(volume),))


def trials_of(setup, volumes):
    with closing(setup.problem.open()) as simulator:
        return [simulator.trial(tank(setup, volume)) for volume in volumes]


def iteration_on(setup, trials, seed=1, **parameters):
    return Iteration(
        problem=setup.problem,
        parameters=GuidedParameters(**parameters),
        distances=LinkDistances(setup.problem.sewer.network, 1.6),
        trials=[setup.today, *trials],
        seen={trial.units for trial in (setup.today, *trials)},
        target=setup.targets[0],
        random=Random(seed),
        spent=0.0,
    )


def test_the_surrogate_forecasts_the_flooding_of_designs_that_it_has_not_seen(build):
    setup = build(units=AT_B)
    iteration = iteration_on(setup, trials_of(setup, [20, 50, 80, 110, 140, 220, 300]))
    unseen = trials_of(setup, [35, 95, 260])
    surrogate = Surrogate(iteration, iteration.trials, iteration.leader)
    forecast = surrogate.forecast([trial.units for trial in unseen])
    assert forecast.flood == pytest.approx([trial.flood for trial in unseen], abs=0.04 * setup.today.flood)


def test_of_many_random_changes_the_one_with_the_best_forecast_is_run(build):
    setup = build(units=AT_B)
    trials = trials_of(setup, [15, 30, 45, 60, 75, 90])  # a larger tank would pay
    for seed in range(10):
        iteration = iteration_on(setup, trials, seed, proposals=ONLY_BY_FORECAST)
        (proposed,) = Proposer(iteration, iteration.leader).propose(idleness=0)
        assert proposed.volume > 90


def test_a_linear_step_lands_on_the_edge_of_flooding(build):
    setup = build(units=AT_B)
    iteration = iteration_on(setup, trials_of(setup, [250, 270, 290, 310]))
    (proposed,) = linear_step(iteration, iteration.trials, iteration.leader, stride=1.0, plane_error=0.0)
    smaller, larger = trials_of(setup, [0.93 * proposed.volume, 1.07 * proposed.volume])
    assert smaller.flood > 0 == larger.flood


def test_balancing_grows_a_tank_by_its_flooding_and_takes_away_unused_room(build):
    setup = build(units=AT_B)
    small, large = trials_of(setup, [100, 600])
    iteration = iteration_on(setup, [small, large], never_filled=0)
    ((grown,), (shrunk,)) = (balanced(Neighbourhood(iteration, trial), gain=1) for trial in (small, large))
    assert grown.volume == pytest.approx(100 + small.flood, abs=0.2)
    assert shrunk.volume == pytest.approx(600 * large.fill[shrunk.node], abs=0.2)


def test_a_run_is_given_up_only_where_it_could_no_longer_beat_the_leader(build):
    setup = build(units=AT_B)
    problem = setup.problem
    (leader,) = trials_of(setup, [200])
    method = GuidedSearch(problem, setup.targets, [setup.today, leader], GuidedParameters())
    best = Scored(problem.sites.encode(leader.measures), problem.score_of(leader))
    state = SearchState(best, 0.9, 1, np.random.default_rng(1), Front())
    limited = 0
    with closing(problem.open()) as simulator:
        for _ in range(20):
            to_beat = method.best(setup.targets[0]).objective(5)
            task = method.ask(state)
            assert problem.sites.cost(task.measures) + 5 * task.give_up_above >= to_beat - 1e-6
            limited += problem.sites.cost(task.measures) + 5 * task.give_up_above == pytest.approx(to_beat)
            method.tell(task, simulator.trial(task.measures, task.give_up_above), None)
    assert limited > 3


def test_a_run_that_was_given_up_is_never_taken_for_the_best(build):
    setup = build(units=AT_B)
    task = TrialTask(tank(setup, 20), give_up_above=10)
    with closing(setup.problem.open()) as simulator:
        evaluator = Evaluator(simulator)
        given_up = task.run(evaluator, None)
        assert not given_up.is_complete
        assert evaluator.log.best is None
        assert replace(task, give_up_above=setup.today.flood).run(evaluator, None).is_complete
        assert evaluator.log.best is not None
    assert setup.targets[0].best([setup.today, replace(given_up, flood=0.0)]) is setup.today


def test_a_leader_is_run_again_without_the_tanks_that_stayed_dry(build):
    setup = build(units={"kinds": ["in-line", "off-line"], "max_depth": "1 m"})
    problem = setup.problem
    at_b, at_c = (problem.sites.new_by_node[problem.sewer.network.node_index[name]] for name in "BC")
    leader = problem.trial(Measures((at_b.plain_tank(250), at_c.off_line_tank(20, 1.5))))
    method = GuidedSearch(problem, setup.targets, [setup.today, leader], GuidedParameters())
    best = Scored(problem.sites.encode(leader.measures), problem.score_of(leader))
    task = method.ask(SearchState(best, 0.0, 1, np.random.default_rng(1), Front()))
    assert task.measures == Measures(leader.units[:1])
