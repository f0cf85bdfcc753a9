"""Each stage of the default sizing method by itself, and the method that drives them."""

import json
from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from networks import PRICES, SIZES, hazen_williams, looped, model_of, pumped, random_looped, single

from headworks.jobs.driver import job_of
from headworks.measures.supply.closure import UNBUILT
from headworks.measures.supply.pipe_size import REPLACE
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.checkpoint import packed
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.search.problem import Score, Scored
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.sizing.cost_terms import Pipes
from headworks.optimizers.sizing.guided_front.parameters import GuidedFrontParameters
from headworks.optimizers.sizing.guided_front.weighted_sum import WeightedSumSearch
from headworks.optimizers.sizing.limits import LoadingCases
from headworks.optimizers.sizing.options import CatalogPipe, Option, PipeVariable, tabulate
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.resilience import ResilienceObjective
from headworks.optimizers.sizing.split_pipes import SplitPipeSizes
from headworks.optimizers.sizing.successive.descent import _Steps
from headworks.optimizers.sizing.successive.linearisation import neighbourhood_of
from headworks.optimizers.sizing.successive.local_search import LocalSearch, Schedule, search_locally
from headworks.optimizers.sizing.successive.method import Successive
from headworks.optimizers.sizing.successive.parameters import SuccessiveParameters
from headworks.optimizers.sizing.successive.program import Program
from headworks.optimizers.sizing.successive.proposers import Proposers
from headworks.optimizers.sizing.successive.relaxation import RelaxationStart, solve_relaxation
from headworks.optimizers.sizing.successive.rounding import round_off
from headworks.optimizers.sizing.successive.subproblem import Subproblem
from headworks.optimizers.sizing.successive.walk import (
    NO_CHANGE,
    PROPOSAL_SLOTS,
    Candidates,
    PenaltyRule,
    WalkSettings,
    walk,
)
from headworks.simulators.epanet.loading import Loading
from headworks.studies.origin import Origin

PARAMETERS = SuccessiveParameters()
CATALOG = tuple(Option(REPLACE, CatalogPipe(*pipe)) for pipe in zip(SIZES, PRICES, strict=True))
SCHEDULE = Schedule(rounds=40, first_temperature=0.3, least_weight=0.1)
THIRTY_PIPES = random_looped(2, junctions=24, loops=6)


def problem_of(text, min_pressure, options=CATALOG):
    model = model_of(text)
    network = model.network
    junctions = network.nodes[: network.junctions]
    limits = {LimitKind.MIN_PRESSURE: dict.fromkeys(junctions, min_pressure)}
    case = LoadingCase("base", Loading(), limits, frozenset(junctions))
    return SizingProblem(
        tabulate(model, [PipeVariable((pipe,), options) for pipe in network.links]), (LoadingCases((case,)),)
    )


@pytest.fixture
def subproblem_of():
    simulators = []

    def subproblem_of(problem):
        simulators.append(problem.open())
        return Subproblem(Evaluator(simulators[-1]), np.arange(len(problem.choices)), PARAMETERS)

    yield subproblem_of
    for simulator in simulators:
        simulator.close()


def scored(design, cost, violation=0.0):
    return Scored(np.array(design), Score(violation, cost))


def state_at(best, seed=1):
    return SearchState(best, 0.5, 1, np.random.default_rng(seed), Front())


# Split pipes.


def test_a_split_pipe_loses_the_head_of_its_two_parts():
    split_pipes = SplitPipeSizes(problem_of(single(), 30).options)
    position = np.array([1.3])
    (diameter,) = split_pipes.sizes(np.array([0]), position).diameter
    parts = hazen_williams(0.03, 700, 0.15, 120) + hazen_williams(0.03, 300, 0.2, 120)
    assert hazen_williams(0.03, 1000, diameter, 120) == pytest.approx(parts, rel=1e-3)
    assert split_pipes.cost(np.array([0]), position) == pytest.approx(700 * 32 + 300 * 47)


def test_a_size_dearer_than_a_split_of_its_neighbours_is_left_out():
    pipes = [CatalogPipe(0.1, 20), CatalogPipe(0.11, 45), CatalogPipe(0.2, 47)]
    options = tuple(Option(REPLACE, pipe) for pipe in pipes)
    split_pipes = SplitPipeSizes(problem_of(single(), 30, options).options)
    assert split_pipes.rounded(np.array([1.0]), 0.5).tolist() == [2]


# The programs.


def test_the_largest_design_has_no_larger_neighbour_to_mend_it(subproblem_of, write):
    study = {
        "task": "size",
        "model": write("m.inp", pumped()),
        "limits": {"min_pressure": "20 m", "fire_flow": "60 L/s"},
        "energy": {"price": 0.2},
    }
    problem = job_of(study, Origin()).build().basis.problem
    subproblem = subproblem_of(problem)
    steps = _Steps(
        subproblem, subproblem.analyse(problem.largest), np.random.default_rng(0), only_larger=True
    )
    assert steps.best(5, 1).tolist() == []


@pytest.mark.parametrize("stage", ["linear", "integer"])
def test_a_program_saves_what_it_can_within_the_forecast_limits(subproblem_of, stage):
    problem = problem_of(looped(), 40)
    subproblem = subproblem_of(problem)
    centre = subproblem.analyse(problem.largest)
    neighbourhood = neighbourhood_of(subproblem, centre, np.array([-3, -2, -1]), 99, reroutes_flow=False)
    program = Program(subproblem, neighbourhood)
    solution = program.solve_linear()
    if stage == "integer":
        solution = program.solve_integer(undecided=99)
        assert solution.share == pytest.approx(solution.share.round(), abs=1e-6)
    forecast = neighbourhood.forecast
    slack = forecast.slack + solution.share @ forecast.effect[:-1]
    assert solution.cost_change < -0.3 * centre.score.objective
    assert -1e-3 < slack.min() < (1e-3 if stage == "linear" else 1)
    assert np.bincount(neighbourhood.variable, solution.share).max() < 1 + 1e-6


def test_the_programs_alone_come_near_the_cheapest_design_in_a_few_runs(subproblem_of):
    problem = problem_of(looped(), 38)
    subproblem = subproblem_of(problem)
    every_score = [subproblem.simulator.score(np.array(design)) for design in product(range(5), repeat=5)]
    start = RelaxationStart(shift=np.zeros(5))
    relaxed = solve_relaxation(subproblem, problem.largest, start, np.random.default_rng(1))
    assert subproblem.simulator.score(relaxed).objective < 1.15 * min(every_score).objective
    round_off(subproblem, relaxed)
    assert subproblem.evaluator.log.best.score < Score(0, 1.1 * min(every_score).objective)
    assert subproblem.evaluator.log.simulations < 30


def test_integer_programs_repair_a_design_that_falls_short(subproblem_of):
    subproblem = subproblem_of(problem_of(looped(), 38))
    short = np.array([3, 1, 1, 1, 1])
    assert not subproblem.simulator.score(short).feasible
    assert subproblem.simulator.score(round_off(subproblem, short)).feasible


# The walk and the local search.


def knapsack_walk(temperature=0.1, most_changes=40, first_weight=1.0):
    """Forty changes that save 1 to 40 and take a metre each, of ten metres of slack."""
    candidates = Candidates(
        variable=np.arange(40),
        cost=np.append(-np.arange(1.0, 41), 0),
        effect=np.append(-np.ones(40), 0).astype(np.float32)[:, None].copy(),
        proposals=np.arange(PROPOSAL_SLOTS) % 40,
    )
    weight = np.array([first_weight])
    rule = PenaltyRule(1.0, 1e6, adaptation_rate=0.2, violation_rate=0.2, steps_between_adaptations=500)
    settings = WalkSettings(temperature, 100_000, most_changes, 0.25, cost_to_beat=0.0, seed=12345)
    last, cheapest = walk(candidates, np.array([10.0]), weight, rule, settings)
    return last[last != NO_CHANGE], cheapest[cheapest != NO_CHANGE], weight[0]


def test_the_walk_takes_the_best_changes_that_the_slack_allows():
    last, cheapest, weight = knapsack_walk()
    assert cheapest.tolist() == list(range(30, 40))
    assert last.min() > 20
    assert 20 < weight < 45  # a metre is worth the saving of the best change that does not fit


def test_the_walk_keeps_to_its_trust_region():
    assert knapsack_walk(most_changes=3)[0].tolist() == [37, 38, 39]


def test_a_hot_walk_goes_uphill_and_remembers_its_cheapest_state():
    last, cheapest, _ = knapsack_walk(temperature=20.0, most_changes=3)
    assert last.tolist() != [37, 38, 39]
    assert cheapest.tolist() == [37, 38, 39]


def test_local_search_alone_makes_an_oversized_network_cheap(subproblem_of):
    problem = problem_of(THIRTY_PIPES, 40)
    subproblem = subproblem_of(problem)
    search_locally(subproblem, problem.largest, SCHEDULE, np.random.default_rng(1))
    best = subproblem.evaluator.log.best.score
    assert best.feasible
    assert best.objective < 1.02 * 487_034  # the best known, down from 1,270,220


@pytest.mark.parametrize(("size_step", "is_taken"), [(-1, True), (-4, False)])
def test_local_search_moves_only_where_epanet_bears_the_forecast_out(subproblem_of, size_step, is_taken):
    """Either way round the loop can do without the other, which is all that a forecast sees."""
    problem = problem_of(looped(), 30)
    subproblem = subproblem_of(problem)
    start = subproblem.analyse(problem.largest)
    local_search = LocalSearch(subproblem, start, SCHEDULE.least_weight, np.random.default_rng(1))
    neighbourhood = neighbourhood_of(subproblem, start, np.array([size_step]), 99, reroutes_flow=True)
    local_search.try_changes(neighbourhood, np.array([1, 2]), temperature=0.0)
    assert (local_search.current is not start) == is_taken


def test_local_search_never_moves_to_where_a_junction_is_cut_off(subproblem_of):
    problem = problem_of(looped(), 30, (Option(UNBUILT), CATALOG[-1]))
    subproblem = subproblem_of(problem)
    start = subproblem.analyse(problem.largest)
    local_search = LocalSearch(subproblem, start, SCHEDULE.least_weight, np.random.default_rng(1))
    neighbourhood = neighbourhood_of(subproblem, start, np.array([-1]), 99, reroutes_flow=True)
    local_search.try_changes(neighbourhood, np.array([3, 4]), temperature=1e30)
    assert local_search.current is start
    assert np.isinf(neighbourhood.cost[[3, 4]]).sum() == 1


def test_a_small_forecast_holds_the_tightest_limit_and_those_that_have_been_binding(subproblem_of):
    problem = problem_of(THIRTY_PIPES, 40)
    subproblem = subproblem_of(problem)
    centre = subproblem.analyse(problem.largest - 1)
    tightest, *_, loosest = np.argsort(centre.analysis.cases[0].slack[0])

    def limits_forecast():
        return neighbourhood_of(subproblem, centre, np.array([-1]), 4, reroutes_flow=True).forecast.limits

    assert tightest in limits_forecast()
    assert loosest not in limits_forecast()
    subproblem.shadow_price[loosest] = 1.0
    assert loosest in limits_forecast()


# The proposers.


def test_the_whole_network_is_redesigned_until_an_attempt_has_ended():
    method = Successive(problem_of(THIRTY_PIPES, 40), SearchSettings())
    state = state_at(scored([4] * 30, 1e6))
    method.tell(method.ask(state), None, state.best)
    for attempt in (method.ask(state), method.ask(state)):
        assert len(attempt.free) == 30
        assert not attempt.relaxation.shift.any()


@pytest.mark.parametrize(("violation", "opens"), [(0.0, False), (0.1, True)])
def test_a_search_that_goes_on_opens_from_its_start_only_if_that_fails(violation, opens):
    problem = problem_of(THIRTY_PIPES, 40)
    method = Successive(problem, SearchSettings())
    method.rebuild([problem.start])
    method.ask(state_at(Scored(problem.start, Score(violation, 1e6))))
    attempt = method.ask(state_at(scored([3] * 30, 2e6)))
    assert (attempt.design is problem.start) == opens


@pytest.mark.parametrize("left_out", PARAMETERS.proposers)
def test_the_search_works_with_any_one_proposer_left_out(left_out):
    proposers = tuple(name for name in PARAMETERS.proposers if name != left_out)
    method = Successive(
        problem_of(THIRTY_PIPES, 40), SearchSettings(), replace(PARAMETERS, proposers=proposers)
    )
    state = state_at(scored([4] * 30, 1e6))
    for _ in range(2):  # the first designs, and the opening attempt
        method.tell(method.ask(state), None, state.best)
    kinds = {"perturbation" if method.ask(state).relaxation else "local_search" for _ in range(100)}
    assert kinds == set(proposers) - {"descent"}


@pytest.mark.parametrize(("violation", "restarts"), [(0.0, False), (0.004, True)])
def test_descents_also_begin_from_todays_sizes_while_no_design_holds(violation, restarts):
    problem = problem_of(THIRTY_PIPES, 40)
    leader = scored([0] * 30, 1, violation)
    random = np.random.default_rng(1)
    starts = {tuple(Proposers(problem, PARAMETERS).descent(leader, random).design) for _ in range(20)}
    assert starts == {tuple(leader.design), tuple(problem.today if restarts else leader.design)}
    assert problem.today.any()


def test_gains_in_two_regions_of_a_large_network_are_merged():
    problem = problem_of(THIRTY_PIPES, 40)
    method = Successive(problem, SearchSettings(), replace(PARAMETERS, largest_region=10))
    state = state_at(scored([4] * 30, 100))
    method.tell(method.ask(state), None, state.best)
    attempts = [method.ask(state), method.ask(state)]
    assert [len(attempt.free) for attempt in attempts] == [10, 10]
    method.tell(attempts[0], None, scored([1] * 5 + [4] * 25, 80))
    method.tell(attempts[1], None, scored([4] * 25 + [2] * 5, 90))
    assert method.ask(state).design.tolist() == [1] * 5 + [4] * 20 + [2] * 5


def test_the_search_ends_after_so_many_attempts_with_no_gain():
    parameters = replace(PARAMETERS, patience=5, patience_per_variable=0)
    method = Successive(problem_of(THIRTY_PIPES, 40), SearchSettings(), parameters)
    state = state_at(scored([4] * 30, 1e6))
    asked = 0
    while asked < 100 and (task := method.ask(state)):
        asked += 1
        method.tell(task, None, state.best)
    assert asked == 7


# Checkpoints.


def test_an_earlier_state_is_read_without_its_statistics_of_moves():
    method = Successive(problem_of(looped(), 38), SearchSettings())
    method.set_state({"told": 20, "last_gain": 9, "pool": [], "moves": {"restart": [3, 1]}})
    assert method.get_state() == {"told": 20, "last_gain": 9, "pool": []}


def test_an_earlier_pool_is_read_for_its_best_design():
    method = Successive(problem_of(looped(), 38), SearchSettings())
    pool = packed([scored([3] * 5, 7), scored([4] * 5, 9)])
    method.set_state({"told": 20, "last_gain": 9, "pool": pool})
    assert method.get_state()["pool"] == pool[:1]


def test_a_saved_state_leads_to_the_same_attempts():
    problem = problem_of(looped(), 38)
    settings = SearchSettings(seed=1, max_simulations=30)
    method = Successive(problem, settings)
    best = search(problem, method, settings).best
    resumed = Successive(problem, settings)
    resumed.set_state(json.loads(json.dumps(method.get_state())))
    assert resumed.get_state() == method.get_state()
    assert resumed.get_state()["pool"][0][0] == best.design.tolist()
    assert resumed.ask(state_at(best)).schedule == method.ask(state_at(best)).schedule


# The guided front's task.


@pytest.mark.parametrize("price_per_cost", [0.3, 3, 30])
def test_a_weighted_sum_search_comes_near_the_best_of_all_designs(price_per_cost):
    problem = replace(problem_of(looped(), 30), cost_terms=(Pipes(), ResilienceObjective()))
    price = price_per_cost * problem.options.cost.max(axis=1).sum()

    def weighted_sum(score):
        return score.objective + price * score.second_objective

    with closing(problem.open()) as simulator:
        every_score = [simulator.score(np.array(design)) for design in product(range(5), repeat=5)]
        sums = sorted(weighted_sum(score) for score in every_score if score.feasible)
        evaluator = Evaluator(simulator)
        task = WeightedSumSearch(GuidedFrontParameters(), np.array([4, 4, 0, 4, 0]), price)
        task.run(evaluator, np.random.default_rng(1))
    assert min(weighted_sum(member.score) for member in evaluator.log.front.members) <= sums[5]
