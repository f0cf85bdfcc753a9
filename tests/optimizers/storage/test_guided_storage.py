"""The proposers of the default storage method, each on real runs."""

from contextlib import closing
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from sewers import sewer

from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.storage.archive import TrialTask
from headworks.optimizers.storage.distances import LinkDistances
from headworks.optimizers.storage.guided.districts.options import DistrictOptions
from headworks.optimizers.storage.guided.districts.partition import whole_sewer
from headworks.optimizers.storage.guided.method import GuidedSearch
from headworks.optimizers.storage.guided.parameters import GuidedParameters
from headworks.optimizers.storage.guided.proposers import MOVES, OPENINGS, DistrictSearch
from headworks.optimizers.storage.measures import Measures
from headworks.optimizers.storage.outlets import holds_back

AT_B = {"candidates": "B"}
BARE = {"allow_worse": "all"}
SHORT_STEP = {"ROUTING_STEP": "4"}
WITH_POND = sewer(SHORT_STEP, junctions="A 12 2.5\nC 10 2", storage="B 11 2 0 FUNCTIONAL 0 0 10")
ONLY_THE_LEADER = GuidedParameters(rank_power=100)


def tank(setup, volume, name="B"):
    problem = setup.problem
    return Measures((problem.sites.new_by_node[problem.sewer.network.node_index[name]].plain_tank(volume),))


def searched(setup, proposers, runs, start=None):
    """Return the best trial and all trials of a search with only these proposers."""
    problem = setup.problem
    (target,) = setup.targets
    options = DistrictOptions(problem, whole_sewer(problem), setup.today, most_options=100)
    search = DistrictSearch(options, ONLY_THE_LEADER, LinkDistances(problem.sewer.network, 1.6))
    random = Random(1)
    with closing(problem.open()) as simulator:
        if start:
            options.add(simulator.trial(start))
        for _ in range(runs):
            measures = search.propose(target, random, proposers).measures
            if measures not in options.tried:
                options.add(simulator.trial(measures))
    return options.leader(target), list(options.tried.values())


def state_at(setup, trial):
    best = Scored(setup.problem.sites.encode(trial.measures), setup.problem.score_of(trial))
    return SearchState(best, 0.0, 1, np.random.default_rng(1), Front())


def test_the_parameters_list_every_proposer():
    parameters = GuidedParameters()
    assert set(parameters.proposers) == {"districts", "cut_outs", *OPENINGS, *MOVES}
    assert set(dict(parameters.weights)) <= set(MOVES)


@pytest.mark.parametrize(
    ("proposer", "volume", "runs"),
    [("place_tanks", None, 5), ("resize", 100, 5), ("resize", 600, 5), ("tune", 100, 25), ("tune", 400, 25)],
)
def test_a_tank_is_brought_to_the_edge_of_flooding(build, proposer, volume, runs):
    setup = build(sewer(SHORT_STEP), AT_B, limits=BARE)
    best, _ = searched(setup, [proposer], runs, volume and tank(setup, volume))
    smaller, larger = (
        setup.problem.trial(tank(setup, share * best.tanks[0].volume)) for share in (0.93, 1.07)
    )
    assert smaller.flood > 0 == larger.flood


def test_a_tank_grows_to_meet_a_limit_though_flooding_has_no_price(build):
    setup = build(units=AT_B, objective={"flood_weight": 0}, limits={"max_total_flood": "100 m3"} | BARE)
    best, _ = searched(setup, ["resize"], 6, tank(setup, 50))
    assert not best.violation
    assert best.flood > 80


def test_a_pond_that_floods_at_its_least_volume_is_enlarged(build):
    setup = build(WITH_POND, {"max_count": 0, "resize": "B", "only_enlarge": True}, limits=BARE)
    best, _ = searched(setup, ["resize"], 5)
    assert best.flood < 0.05 * setup.today.flood


@pytest.mark.parametrize("proposer", ["add_tank", "move_tank"])
def test_a_tank_in_the_wrong_place_gives_way_to_one_at_the_flood(build, proposer):
    setup = build(sewer(SHORT_STEP), {"max_count": 1, "candidates": ["A", "B"]}, limits=BARE)
    best, _ = searched(setup, [proposer], 5, tank(setup, 150, "A"))
    assert best.measures.form == tank(setup, 100).form
    assert best.flood < 0.05 * setup.today.flood


def test_a_tank_above_the_flood_is_given_an_orifice(build):
    setup = build(units={"max_count": 1, "candidates": "A"}, limits=BARE)
    best, _ = searched(setup, ["place_tanks", "change_outlet"], 15)
    assert holds_back(best.tanks[0])
    assert best.flood < 0.3 * setup.today.flood


def test_a_tank_that_stays_half_empty_is_throttled_to_meet_a_limit_on_the_outflow(build):
    setup = build(units=AT_B | {"volume": ["50 m3", "1500 m3"]}, limits={"max_outflow": "200 L/s"})
    start = Measures((setup.problem.sites.first.throttled_tank(1200, 0.45),))
    best, _ = searched(setup, ["resize"], 5, start)
    assert not best.violation
    assert best.tanks[0].orifice < 0.35


def test_conduits_are_laid_for_their_flow_and_no_wider(build):
    setup = build(units={"max_count": 0}, conduits={}, objective={"flood_weight": 1e5}, limits=BARE)
    problem = setup.problem
    best, _ = searched(setup, ["lay_lines"], 12)
    assert best.flood < 0.01 * setup.today.flood
    for change in best.links:
        site = problem.sites.by_link[change.link]
        narrower = [
            site.change_at(site.level_of(one.diameter) - 1) if one is change else one for one in best.links
        ]
        assert problem.trial(Measures(links=tuple(filter(None, narrower)))).score(1e5) > best.score(1e5)


def test_a_run_is_given_up_only_where_it_could_no_longer_beat_the_leader(build):
    setup = build(units=AT_B)
    problem = setup.problem
    leader = problem.trial(tank(setup, 200))
    method = GuidedSearch(problem, setup.targets, [setup.today, leader], GuidedParameters())
    state = state_at(setup, leader)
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


def test_a_search_goes_on_past_a_known_run_that_was_given_up(build):
    setup = build(units=AT_B)
    state = state_at(setup, setup.today)
    first = GuidedSearch(setup.problem, setup.targets, [setup.today], GuidedParameters()).ask(state)
    given_up = replace(setup.today, measures=first.measures, is_complete=False)
    method = GuidedSearch(setup.problem, setup.targets, [setup.today, given_up], GuidedParameters())
    assert method.ask(state).measures != first.measures


def test_a_leader_is_run_again_without_the_tanks_that_stayed_dry(build):
    setup = build(units={"kinds": ["in-line", "off-line"], "max_depth": "1 m"})
    problem = setup.problem
    at_b, at_c = (problem.sites.new_by_node[problem.sewer.network.node_index[name]] for name in "BC")
    leader = problem.trial(Measures((at_b.plain_tank(250), at_c.off_line_tank(20, 1.5))))
    method = GuidedSearch(problem, setup.targets, [setup.today, leader], GuidedParameters())
    assert method.ask(state_at(setup, leader)).measures == Measures(leader.tanks[:1])
