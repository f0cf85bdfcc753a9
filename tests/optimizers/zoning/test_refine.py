"""The default zoning method: its annealing, its pool, the repair of partitions, and checkpoints."""

import json
from contextlib import closing
from dataclasses import replace
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from zoning_problems import TOWN, chain, partition_of, plan_of, problem_of

from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.zoning.partition import Partition
from headworks.optimizers.zoning.partition_repair import repaired
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.refine.annealing import PartitionAnnealing
from headworks.optimizers.zoning.refine.greedy import GreedySubtrees
from headworks.optimizers.zoning.refine.method import Refine
from headworks.optimizers.zoning.refine.parameters import ChainParameters, RefineParameters
from headworks.optimizers.zoning.refine.subproblem import Candidate, PartitionEvaluator, Subproblem
from headworks.optimizers.zoning.refine.tasks import Answer, Failure
from headworks.optimizers.zoning.simulator import Plans, ZoningSimulator
from headworks.optimizers.zoning.subtrees import Subtrees


def with_chains_of(previews):
    return RefineParameters(chain=ChainParameters(most_previews=previews))


SHORT = with_chains_of(10)


@pytest.fixture
def town(write):
    return problem_of(write, min_nodes=4)


@pytest.fixture
def simulator(town):
    with closing(ZoningSimulator(town)) as simulator:
        yield simulator


def annealing_from_no_zones(simulator, previews=700):
    partitions = PartitionEvaluator(Evaluator(simulator), Subproblem(3), with_chains_of(previews))
    return PartitionAnnealing(partitions, partitions.without_zones(), Random(1), is_careful=True)


def walk(annealing, temperature, moves=250):
    """The benefit after each move."""
    benefits = []
    for _ in range(moves):
        annealing.try_move(temperature)
        benefits.append(-np.inf if annealing.current.violation else annealing.current.benefit)
    return benefits


def test_a_cold_chain_only_climbs(simulator):
    benefits = walk(annealing_from_no_zones(simulator), temperature=0.0)
    assert benefits == sorted(benefits)
    assert len(set(benefits)) > 5


def test_a_hot_chain_takes_losses_and_remembers_its_best(simulator):
    annealing = annealing_from_no_zones(simulator)
    benefits = walk(annealing, temperature=30_000.0)
    assert benefits != sorted(benefits)
    assert annealing.best.benefit == max(benefits) > benefits[-1]


def test_the_temperature_falls_over_a_run(simulator, monkeypatch):
    annealing = annealing_from_no_zones(simulator, previews=15)
    temperatures = []
    monkeypatch.setattr(annealing, "try_move", temperatures.append)
    annealing.run(first_temperature=0.01)
    assert temperatures == sorted(temperatures, reverse=True)
    assert temperatures[-1] / temperatures[0] == pytest.approx(0.02, rel=0.05)


def state_of(problem, seed=1):
    start = Scored(Plans(problem).start, problem.score_today())
    return SearchState(start, 0.0, 1, np.random.default_rng(seed), Front())


def after_the_greedy_choice(refine):
    """Which has found nothing."""
    task = refine.ask(SimpleNamespace(workers=1))
    assert isinstance(task, GreedySubtrees)
    refine.tell(task, Answer(), None)
    return refine


def run_tasks(refine, simulator, count):
    """The best design of each."""
    state = state_of(simulator.problem)
    bests = []
    for _ in range(count):
        task = refine.ask(state)
        evaluator = Evaluator(simulator)
        refine.tell(task, task.run(evaluator, state.random), evaluator.log.best)
        bests.append(evaluator.log.best)
    return [best for best in bests if best]


def test_a_candidate_replaces_its_parent_only_if_it_is_better(town):
    refine = after_the_greedy_choice(Refine(town))
    task = refine.ask(state_of(town))
    partition = Partition.empty(town.segments)
    parent = Candidate(partition, 20.0)

    def values_after(start, candidate):
        refine.tell(replace(task, start=start), Answer(candidate), None)
        return [value for _, _, value in refine.get_state()["pools"][0][0]]

    assert values_after(task.start, Candidate(partition, 10.0)) == [10]
    assert values_after(task.start, parent) == [20, 10]
    assert values_after(parent, Candidate(partition, 15.0)) == [20, 10]
    assert values_after(parent, Candidate(partition, 30.0)) == [30, 10]


def test_under_fires_a_zoning_is_rated_by_all_that_it_brought_when_built(write):
    town = problem_of(write, limits={"allow_worse": []}, min_nodes=4)
    refine = after_the_greedy_choice(Refine(town, with_chains_of(40)))
    with closing(ZoningSimulator(town)) as simulator:
        best = min(run_tasks(refine, simulator, 4), key=lambda scored: scored.score)
        label, inlet, value = refine.get_state()["pools"][0][0][0]
        preview = simulator.previewer.preview(Partition(np.array(label), np.array(inlet)))
    assert value == pytest.approx(-best.score.objective)
    assert value > 1.01 * preview.benefit


def test_a_plan_that_fails_when_built_makes_the_next_previews_careful(write):
    problem = problem_of(write, chain())
    refine = after_the_greedy_choice(Refine(problem))
    state = state_of(problem)
    partition = partition_of(problem, ["2"])
    first = refine.ask(state)
    refine.tell(first, Answer(failure=Failure(Candidate(partition, 1.0), np.array([0, 0, 2.0]), True)), None)
    second = refine.ask(state)
    with closing(ZoningSimulator(problem)) as simulator:
        before, after = (
            simulator.previewer.preview(partition, margins=task.margins) for task in (first, second)
        )
    assert after.outlet_head.item() - before.outlet_head.item() == pytest.approx(2.02, abs=1e-3)
    assert second.margins.tank_loss < first.margins.tank_loss


def test_it_converges_after_its_patience(town):
    refine = after_the_greedy_choice(Refine(town, RefineParameters(patience=3)))
    tasks = 0
    while tasks < 10 and (task := refine.ask(state_of(town))):
        refine.tell(task, Answer(Candidate(Partition.empty(town.segments), 0.0)), None)
        tasks += 1
    assert tasks == 4


def test_a_rebuilt_search_starts_from_the_best_plan_of_the_pool(town, simulator):
    first = Refine(town, SHORT)
    best = min(run_tasks(first, simulator, 4), key=lambda scored: scored.score)
    plans = Plans(town)
    described = json.loads(json.dumps([plans.describe(design) for design in first.pool()], sort_keys=True))
    designs = [plans.design_of(description) for description in described]
    assert Plan.of(designs[0]).closed == Plan.of(best.design).closed

    second = Refine(town, with_chains_of(1))
    second.rebuild([Plans(town).start, *designs])
    assert np.array_equal(second.pool()[0], designs[0])
    (again,) = run_tasks(second, simulator, 1)
    assert again.score.objective <= 0.999 * best.score.objective < 0


def test_a_search_can_be_rebuilt_from_nothing(town, simulator):
    refine = Refine(town, SHORT)
    refine.rebuild([])
    assert run_tasks(refine, simulator, 1)


def test_the_state_comes_back(town, simulator):
    first = Refine(town, SHORT)
    run_tasks(first, simulator, 3)
    saved = json.loads(json.dumps(first.get_state(), allow_nan=False))
    second = Refine(town, SHORT)
    second.set_state(saved)
    assert second.get_state() == saved
    assert list(map(Plan.of, second.pool())) == list(map(Plan.of, first.pool()))


@pytest.mark.parametrize("left_out", SHORT.proposers)
def test_the_search_finds_zones_with_any_one_proposer_left_out(write, left_out):
    problem = problem_of(write, chain(), {"fire_flow": {"L2": "20 L/s"}})
    proposers = tuple(name for name in SHORT.proposers if name != left_out)
    with closing(ZoningSimulator(problem)) as simulator:
        bests = run_tasks(Refine(problem, replace(SHORT, proposers=proposers)), simulator, 3)
    assert min(best.score for best in bests) < problem.score_today()


def test_a_plan_is_described_by_its_links(write):
    problem = problem_of(write, chain())
    design = plan_of(problem, {"2": (31.5, 30.07)}, closed=["3"]).to_design()
    description = {"2": {"outlet": "L1", "setting_m": 31.5, "night_setting_m": 30.07}, "3": "closed"}
    assert Plans(problem).describe(design) == description
    assert np.array_equal(Plans(problem).design_of(description), design)


def test_subtrees_are_described_by_their_first_junctions(town, write):
    subtrees = Subtrees(town)
    for design in np.random.default_rng(1).integers(subtrees.choices, size=(30, 3)):
        description = json.loads(json.dumps(subtrees.describe(design)))
        assert set(description) <= set(town.model.network.nodes)
        assert np.array_equal(subtrees.design_of(description), design)

    smallest = {"L2": [2]}
    any_size = Subtrees(problem_of(write, chain(), min_nodes=1))
    larger_only = Subtrees(problem_of(write, chain(), min_nodes=2))
    assert any_size.describe(any_size.design_of(smallest)) == smallest
    assert larger_only.describe(larger_only.design_of(smallest)) == {"L1": [2]}


@pytest.mark.parametrize("series", [False, True])
def test_any_labelling_is_repaired_into_zones_that_keep_the_rules(write, series):
    problem = problem_of(write, TOWN, min_nodes=3, max_nodes=8, apart=[["F1", "F2"]], series=series)
    segments = problem.segments
    network = problem.model.network
    random = np.random.default_rng(1)
    no_inlets = Partition.empty(segments).inlet
    zones_seen = 0
    for _ in range(150):
        mostly_trunk = random.choice(4, size=segments.count, p=[0.7, 0.1, 0.1, 0.1])
        label = np.repeat(mostly_trunk, 3)[: segments.count]
        partition = repaired(segments, label, no_inlets, segments.flow, np.ones(segments.count), max_zones=2)
        if partition is None:
            continue
        settings = np.zeros(np.count_nonzero(partition.inlet))
        zone = partition.to_plan(segments, settings, settings).zones(network)
        sizes = np.bincount(zone)[1:]
        first, second = (zone[network.node_index[name]] for name in ("F1", "F2"))
        assert len(sizes) == partition.count <= 2  # so each is connected, and has an inlet
        assert ((sizes >= 3) & (sizes <= 8)).all()
        assert not zone[network.junctions :].any()
        assert first != second or first == 0
        assert series or not partition.inlets(segments).supplier.any()
        zones_seen += partition.count
    assert zones_seen > 30
