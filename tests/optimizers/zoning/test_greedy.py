"""The first task of the default method, and what keeps a misleading preview from blocking the rest."""

from contextlib import closing
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from networks import inp
from zoning_problems import chain, partition_of, plan_of, problem_of

import headworks
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.zoning.built.tuning import tune
from headworks.optimizers.zoning.partition import Partition
from headworks.optimizers.zoning.preview.previewer import Previewer
from headworks.optimizers.zoning.refine.greedy import GreedySubtrees
from headworks.optimizers.zoning.refine.parameters import RefineParameters
from headworks.optimizers.zoning.refine.subproblem import PartitionEvaluator, Subproblem
from headworks.optimizers.zoning.simulator import ZoningSimulator


def random_tree(seed, count=9):
    random = np.random.default_rng(seed)
    return inp(
        junctions="\n".join(f"J{i} {70 if i == 0 else random.uniform(0, 60):.1f} 8" for i in range(count)),
        reservoirs="R 95",
        pipes="\n".join(
            f"P{i} {f'J{random.integers(i)}' if i else 'R'} J{i} {random.uniform(200, 900):.0f} 400 130"
            for i in range(count)
        ),
    )


def greedy_benefit(problem, zones):
    with closing(ZoningSimulator(problem)) as simulator:
        evaluator = Evaluator(simulator)
        GreedySubtrees(Subproblem(zones), (), RefineParameters()).run(evaluator, np.random.default_rng(0))
    assert evaluator.log.best.score.feasible
    return -evaluator.log.best.score.objective


@pytest.mark.parametrize("seed", range(4))
def test_on_a_tree_it_comes_to_the_best_pair_of_all_that_can_be_built(write, seed):
    problem = problem_of(write, random_tree(seed))
    network = problem.model.network
    best = 0.0
    with closing(ZoningSimulator(problem)) as simulator:
        for pipes in (*combinations(network.links, 1), *combinations(network.links, 2)):
            plan = plan_of(problem, dict.fromkeys(pipes, 100.0))
            is_in_series = any(plan.zones(network)[network.start[valve.link]] for valve in plan.valves)
            if not is_in_series and not (tuned := tune(Evaluator(simulator), plan)).violation:
                best = max(best, tuned.benefit)
    assert greedy_benefit(problem, zones=2) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("lie", [{"violation": 5.0}, {"saving": 0.0}], ids=["refuses all", "values none"])
def test_it_builds_zones_whatever_the_previews_say(write, monkeypatch, lie):
    problem = problem_of(write, random_tree(0))
    honest = greedy_benefit(problem, zones=1)
    preview = Previewer.preview
    monkeypatch.setattr(Previewer, "preview", lambda *arguments: replace(preview(*arguments), **lie))
    assert greedy_benefit(problem, zones=1) == pytest.approx(honest, rel=1e-3)


@pytest.mark.parametrize(("previewed_share", "rated_share"), [(2.0, 1.0), (0.5, 0.5)])
def test_a_partition_is_rated_by_the_lesser_of_its_preview_and_its_run(write, previewed_share, rated_share):
    problem = problem_of(write, chain())
    with closing(ZoningSimulator(problem)) as simulator:
        partitions = PartitionEvaluator(Evaluator(simulator), Subproblem(1), RefineParameters())
        preview = partitions.preview(partition_of(problem, ["2"]))
        tuned = partitions.built(preview, balancing_rounds=0, best_value=0.0)
    misleading = replace(preview, saving=previewed_share * tuned.benefit, cost=0.0)
    assert partitions.rated(misleading, tuned).value == pytest.approx(rated_share * tuned.benefit)


def test_a_preview_among_pumps_does_not_depend_on_those_before_it(write):
    """One of ky10's pumps is on but at rest before a shut valve, where EPANET has two solutions."""
    problem = problem_of(
        write,
        headworks.example("ky10.inp").read_text(),
        {"min_pressure": "35 psi", "allow_worse": "all"},
        duration=0,
    )
    segments = problem.segments
    random = np.random.default_rng(1)
    with closing(ZoningSimulator(problem)) as simulator:
        previewer = simulator.previewer
        for _ in range(40):
            previewer._snapshots.solve(random.random(len(segments.link)) < 0.02)
            again = previewer.preview(Partition.empty(segments))
            assert (again.violation, again.saving) == (0, pytest.approx(0, abs=100))


@pytest.mark.slow
def test_zones_are_found_among_pumps_tanks_and_valves():
    options = {"min_pressure": "35 psi", "max_zones": 6, "economics": {"water_cost_per_m3": 1.5}}
    options |= {"duration": 0, "allow_worse": "all"}
    result = headworks.zone(headworks.example("ky10.inp"), **options, workers=1, max_simulations=1200)
    assert result.objective > 55_000
