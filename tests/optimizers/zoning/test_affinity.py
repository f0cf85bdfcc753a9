"""The zoning method of Gao, Yao and Ye: each stage, the tuning of the preference, and the whole."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from networks import inp

import headworks
from headworks.jobs.driver import job_of
from headworks.optimizers.search.algorithm import Resumable
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.zoning.affinity.boundary import anneal_boundary, boundary_flow, reassign_strays
from headworks.optimizers.zoning.affinity.closing import Closing
from headworks.optimizers.zoning.affinity.clustering import (
    Clusters,
    median_similarity,
    propagate_affinity,
    reduce_to_points,
)
from headworks.optimizers.zoning.affinity.inlets import trunk_mains
from headworks.optimizers.zoning.affinity.merging import leave_out_trunk, merge_along_paths
from headworks.optimizers.zoning.affinity.method import Affinity
from headworks.optimizers.zoning.affinity.parameters import AffinityParameters
from headworks.optimizers.zoning.affinity.pipeline import build_and_check
from headworks.optimizers.zoning.affinity.preference import has_converged, next_preference
from headworks.optimizers.zoning.affinity.record import PreferenceTrial
from headworks.optimizers.zoning.affinity.regrouping import FeedFromTrunk, groups_of
from headworks.optimizers.zoning.graph import components
from headworks.optimizers.zoning.partition import Partition
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.simulator import Plans, ZoningSimulator
from headworks.optimizers.zoning.spanning_trees import least_friction_tree
from headworks.simulators.errors import InputError
from headworks.simulators.inp.geometry import geometry_of
from headworks.studies.origin import Origin

DEFAULTS = AffinityParameters()
TOWN = headworks.example("hillside.inp").read_text()
BRANCHES = [0, 0, 1, 1, 1, 2, 2, 2, 0]  # of the fork, as clusters
ONE_CLUSTER = [0, 0, 1, 1, 1, 1, 1, 1, 0]
WIDE_RING = dict.fromkeys(("1-2", "2-3", "3-4", "4-7", "6-7", "5-6", "1-5"), 400)


def fork(elevations=None, diameters=None):
    """A main R-0-1 on high ground forks into 2-3-4 and 5-6-7, which a thin pipe joins from 4 to 7.

    Each junction is the segment of its number, and the reservoir is segment 8.
    """
    elevations = dict.fromkeys(range(8), 10) | {0: 50, 1: 50} | (elevations or {})
    pipes = {"R-0": 400, "0-1": 400, "1-2": 200, "2-3": 200, "3-4": 200, "1-5": 200, "5-6": 200}
    pipes |= {"6-7": 150, "4-7": 50} | (diameters or {})
    return inp(
        junctions="\n".join(f"{name} {elevation} 5" for name, elevation in elevations.items()),
        reservoirs="R 75",
        pipes="\n".join(f"{name} {name.replace('-', ' ')} 300 {size} 120" for name, size in pipes.items()),
    )


def grid(side):
    """Junctions numbered row by row, fed at a corner."""
    ends = [("R", 0)]
    ends += [(node, node + 1) for node in range(side**2) if (node + 1) % side]
    ends += [(node, node + side) for node in range(side**2 - side)]
    return inp(
        junctions="\n".join(f"{node} 10 1" for node in range(side**2)),
        reservoirs="R 75",
        pipes="\n".join(f"{start}-{end} {start} {end} 100 300 120" for start, end in ends),
    )


@pytest.fixture
def problem_of(write):
    def problem_of(text, station_cost=100, **zones):
        values = {
            "task": "zone",
            "model": write("m.inp", text),
            "limits": {"min_pressure": 20, "allow_worse": "fire_flow"},
            "zones": {"min_nodes": 1} | zones,
            "economics": {"station_cost": station_cost, "station_cost_per_year": 0, "closure_cost": 100},
        }
        return job_of(values, Origin()).build()

    return problem_of


@pytest.fixture
def evaluator_of():
    simulators = []

    def evaluator_of(problem, **budget):
        simulators.append(ZoningSimulator(problem))
        return Evaluator(simulators[-1], **budget)

    yield evaluator_of
    for simulator in simulators:
        simulator.close()


def paths_from(problem, exemplars):
    tree = least_friction_tree(problem.segments)
    return [tree.path_from(exemplar) for exemplar in exemplars]


def anneal(segments, clusters, flow, seed=0, **changes):
    parameters = replace(DEFAULTS, **changes)
    return anneal_boundary(segments, clusters, flow, parameters, np.random.default_rng(seed), lambda: None)


def closed(evaluator, label, **changes):
    segments = evaluator.simulator.problem.segments
    tree = least_friction_tree(segments)
    closing = Closing(evaluator, tree, replace(DEFAULTS, **changes))
    closing.close_and_merge(groups_of(segments, tree, np.array(label)))
    return closing


def zones_of(closing):
    partition = closing.steps[-1].partition
    return sorted(np.flatnonzero(partition.label == zone).tolist() for zone in range(1, partition.count + 1))


def method_for(problem, **changes):
    positions = geometry_of(problem.model.document, problem.model.network).positions
    return Affinity(problem, positions, replace(DEFAULTS, **changes))


# Affinity propagation


def test_clustering_finds_separate_clouds_on_a_reduced_network():
    centres = np.repeat([[0, 0, 0], [10, 0, 5], [0, 10, 9]], 700, axis=0)
    features = centres + np.random.default_rng(0).normal(0, 0.4, centres.shape)
    points = reduce_to_points(features, most_points=100, seed=0)
    label, exemplars = propagate_affinity(points, -3.0, DEFAULTS, seed=0)
    assert len(points.features) <= 100
    assert [len(set(cloud)) for cloud in label.reshape(3, 700)] == [1, 1, 1]
    assert sorted(label[exemplars]) == [1, 2, 3]


@pytest.mark.parametrize("damping", [DEFAULTS.damping, 0.9, 0.95])
def test_the_lull_while_only_an_outlier_is_an_exemplar_is_not_taken_for_convergence(damping):
    features = np.random.default_rng(0).uniform([0, 0, 40], [1, 1, 60], (200, 3))
    features[0, 2] = 0  # a reservoir has no pressure
    points = reduce_to_points(features, most_points=200, seed=0)
    parameters = AffinityParameters(damping=damping, iterations=1000)
    clusters = propagate_affinity(points, median_similarity(features, 200), parameters, seed=0)
    assert 8 <= len(clusters.exemplars) <= 20


def test_too_few_iterations_for_the_damping_are_refused():
    with pytest.raises(InputError, match=r"cannot converge in 400 iterations\. Give more than 848"):
        AffinityParameters(damping=0.99)


# Inlet paths


def test_a_supply_path_follows_the_main_though_a_thin_pipe_is_shorter(problem_of):
    problem = problem_of(fork(diameters={"1-5": 50, "4-7": 200, "6-7": 200}))
    assert paths_from(problem, [4, 5]) == [[4, 3, 2, 1, 0], [5, 6, 7, 4, 3, 2, 1, 0]]


def test_the_way_to_a_tank_is_a_main(problem_of):
    text = fork(diameters={"7-T": 150}).replace("[PIPES]", "[TANKS]\nT 68 3 0 6 10 0\n\n[PIPES]")
    segments = problem_of(text).segments
    mains = trunk_mains(segments, least_friction_tree(segments))
    assert {segment for main in mains for segment in main} == {0, 1, 5, 6, 7, 8, 9}


# The boundary


def test_strays_join_a_neighbour(problem_of):
    clusters = Clusters(np.array([1, 1, 1, 2, 1, 2, 2, 2, 1]), [2, 6])
    assert list(reassign_strays(problem_of(fork()).segments, clusters).label) == [1, 1, 1, 1, 2, 2, 2, 2, 1]


def test_annealing_finds_a_seam_of_low_flow_that_descent_alone_does_not(problem_of):
    segments = problem_of(grid(8)).segments
    column = np.arange(65) % 8
    # The flow from each column to the next. The boundary starts in the shallow dip after the third.
    eastward = np.array([9, 3, 1, 1.1, 0.1, 3, 9, 0])
    is_eastward = column[segments.start] != column[segments.end]
    flow = np.where(is_eastward, eastward[column[segments.start]], 1.0)
    start = Clusters(np.where(column < 3, 1, 2), [24, 31])

    def flows_left(**changes):
        labels = [anneal(segments, start, flow, seed, **changes) for seed in range(40)]
        return np.array([boundary_flow(segments, label, flow) for label in labels])

    annealed = flows_left()
    assert (flows_left(first_temperature=0.0) == 8).all()
    assert (annealed <= 8).all()
    assert np.isclose(annealed, 0.8).mean() > 0.75  # the flow across the seam
    for changes in ({"cooling": 0.01, "first_temperature": 0.1}, {"sweeps": 0}):
        assert boundary_flow(segments, anneal(segments, start, flow, **changes), flow) == 8


def test_annealing_keeps_each_cluster_connected_to_its_exemplar(problem_of):
    segments = problem_of(grid(8)).segments
    flow = np.random.default_rng(0).lognormal(0, 1.5, len(segments.link))
    start = Clusters(np.arange(65) % 8 // 2 + 1, [24, 26, 28, 30])
    for seed in range(5):
        label = anneal(segments, start, flow, seed, first_temperature=10.0)
        assert list(label[start.exemplars]) == [1, 2, 3, 4]
        assert len(components(segments.arcs, label)[1]) == 4


# The trunk, and merges along supply paths


def test_what_feeds_several_clusters_is_trunk_and_so_is_a_cluster_that_lies_on_it(problem_of):
    problem = problem_of(fork())
    label = np.array([3, 3, 3, 1, 1, 2, 2, 2, 3])
    label = leave_out_trunk(problem.segments, label, paths_from(problem, [4, 7]), [], DEFAULTS.trunk_share)
    assert list(label) == [0, 0, 0, 1, 1, 2, 2, 2, 0]


@pytest.mark.parametrize(("apart", "expected"), [([], [0, 0, 1, 1, 1]), ([["2", "4"]], [0, 0, 0, 2, 2])])
def test_a_cluster_fed_through_another_joins_it_unless_that_is_forbidden(problem_of, apart, expected):
    problem = problem_of(fork(), apart=apart)
    label = np.array([0, 0, 1, 2, 2, 0, 0, 0, 0])
    assert list(merge_along_paths(problem.segments, label, paths_from(problem, [2, 4]))[:5]) == expected


# Closing, merging and checking


def test_clusters_at_different_levels_become_zones_of_their_own(problem_of, evaluator_of):
    problem = problem_of(fork(elevations={5: 30, 6: 30, 7: 30}))
    assert zones_of(closed(evaluator_of(problem), BRANCHES)) == [[2, 3, 4], [5, 6, 7]]


def test_neighbours_at_one_level_merge_to_share_a_station(problem_of, evaluator_of):
    problem = problem_of(fork(diameters=WIDE_RING), station_cost=50_000)
    closing = closed(evaluator_of(problem), BRANCHES)
    assert zones_of(closing) == [[2, 3, 4, 5, 6, 7]]
    assert np.count_nonzero(closing.steps[-1].partition.inlet) == 1


def test_neighbours_whose_separation_breaks_pressure_are_merged(problem_of, evaluator_of):
    problem = problem_of(fork(diameters={"1-5": 50, "4-7": 200}))
    closing = closed(evaluator_of(problem), BRANCHES)
    assert any({4, 5, 6, 7} <= set(zone) for zone in zones_of(closing))
    assert not any(step.violation for step in closing.steps)


def test_a_zone_that_one_inlet_cannot_feed_gets_two(problem_of, evaluator_of):
    problem = problem_of(fork(diameters={"1-2": 80, "1-5": 80, "4-7": 200}))
    closing = closed(evaluator_of(problem), ONE_CLUSTER)
    assert zones_of(closing) == [[2, 3, 4, 5, 6, 7]]
    assert np.count_nonzero(closing.steps[-1].partition.inlet) == 2


def test_a_zone_that_pays_is_refused_if_its_closures_starve_the_trunk(problem_of, evaluator_of):
    problem = problem_of(fork(elevations={7: 50}, diameters={"1-5": 80, "4-7": 200}))
    assert not closed(evaluator_of(problem), [0, 0, 1, 1, 1, 0, 0, 0, 0]).steps


def test_an_inlet_moves_to_the_side_of_the_highest_junction(problem_of, evaluator_of):
    ring = dict.fromkeys(WIDE_RING, 250) | {"1-2": 300}  # most water enters at 2 today
    problem = problem_of(fork(elevations={5: 30}, diameters=ring), station_cost=100_000)
    steps = closed(evaluator_of(problem), ONE_CLUSTER).steps
    links = problem.model.network.links
    first, last = (steps[place].plan(problem.segments) for place in (0, -1))
    assert [links[valve.link] for valve in first.valves] == ["1-2"]
    assert [links[valve.link] for valve in last.valves] == ["1-5"]


def test_an_inlet_that_does_not_pay_for_its_station_is_closed(problem_of, evaluator_of):
    feeds = {"1-2": 100, "1-5": 100, "1-4": 20, "4-7": 200}
    problem = problem_of(fork(diameters=feeds), station_cost=50_000)
    segments = problem.segments
    label = np.array(ONE_CLUSTER)
    closing = Closing(
        evaluator_of(problem), least_friction_tree(segments), replace(DEFAULTS, most_added_inlets=0)
    )
    every_feed = (label[segments.start] != label[segments.end]).astype(np.int64)
    closing._move_to(closing._preview(Partition(label, every_feed)))
    closing.close_and_merge([])
    plan = closing.steps[-1].plan(segments)
    assert [problem.model.network.links[link] for link in plan.closed] == ["1-4"]


def test_a_new_zone_behind_another_gets_a_main_of_its_own(problem_of):
    segments = problem_of(fork()).segments
    (far_end,) = groups_of(segments, least_friction_tree(segments), (np.arange(9) == 4).astype(np.int64))
    label, zone = FeedFromTrunk(far_end, is_zoned=True).applied_to(np.array(ONE_CLUSTER))
    assert (list(label), zone) == ([0, 0, 0, 0, 2, 1, 1, 1, 0], 2)


def test_merging_stops_in_time_to_build_what_it_has(problem_of, evaluator_of):
    evaluator = evaluator_of(problem_of(fork()), allowance=8)
    closing = closed(evaluator, BRANCHES)
    build_and_check(evaluator, closing.steps, DEFAULTS, best_benefit=0.0)
    assert closing.was_cut_short
    assert evaluator.log.best.score.feasible
    assert len(Plan.of(evaluator.log.best.design).valves) == 1


def test_a_zoning_that_fails_when_built_gives_way_to_an_earlier_one(problem_of, evaluator_of):
    holding = closed(evaluator_of(problem_of(fork())), BRANCHES).steps[0]
    # Previewed with a wide ring, and built with the thin pipe between the branches.
    one_zone = closed(evaluator_of(problem_of(fork(diameters=WIDE_RING), 50_000)), BRANCHES).steps[-1]
    evaluator = evaluator_of(problem_of(fork()))
    label = build_and_check(evaluator, [holding, one_zone], DEFAULTS, best_benefit=0.0)
    assert label is holding.partition.label
    assert evaluator.log.best.score.feasible


# The tuning of the preference


@pytest.mark.parametrize("peak", [-3.7, -0.4, 3.2])
def test_the_tuning_finds_the_preference_of_greatest_benefit(peak):
    trials = []
    for number in range(24):
        preference = next_preference(number, trials, -0.2, DEFAULTS)
        benefit = 100 - (math.log(preference / -0.2) - peak) ** 2
        trials.append(PreferenceTrial(preference, clusters=1, benefit=benefit))
    best = max(trials, key=lambda trial: trial.benefit)
    assert math.log(best.preference / -0.2) == pytest.approx(peak, abs=0.13)


@pytest.mark.parametrize(
    ("benefits", "expected"),
    [([5, 5, 5], False), ([5, 4, 5.001, 3], True), ([5, 4, 6, 3], False), ([0, 0, 0, 0], True)],
)
def test_the_tuning_ends_after_so_many_trials_with_no_gain(benefits, expected):
    trials = [PreferenceTrial(-1.0, clusters=1, benefit=benefit) for benefit in benefits]
    assert has_converged(trials, replace(DEFAULTS, patience=3)) == expected


def test_each_preference_is_judged_by_the_plan_that_was_built_from_it(problem_of):
    problem = problem_of(TOWN, station_cost=20_000, max_count=2)
    method = method_for(problem, trials=6)
    result = search(Plans(problem), method, SearchSettings(seed=1))
    plan = Plan.of(result.best.design)
    best = max(method.record.trials, key=lambda trial: trial.benefit)
    zones = plan.zones(problem.model.network)
    income = best.benefit + problem.yearly_cost(plan)
    assert (result.ending, len(method.record.trials)) == ("converged", 6)
    assert len({trial.clusters for trial in method.record.trials}) > 3
    assert best.benefit == -result.best.score.objective
    assert best.zones == zones.max() == 2
    assert best.payback == pytest.approx(problem.capital(plan) / income)
    assert np.array_equal(np.array(method.record.stages[-1].label)[problem.segments.of_node] > 0, zones > 0)


def test_a_resumed_search_goes_on_with_the_next_preference(problem_of):
    problem = problem_of(TOWN)
    first = method_for(problem, trials=2)
    search(Plans(problem), first, SearchSettings())
    first.record.trials.append(PreferenceTrial(-9.0, clusters=0))  # whose payback is no finite number
    resumed = method_for(problem, trials=4)
    assert isinstance(resumed, Resumable)
    resumed.set_state(json.loads(json.dumps(first.get_state(), allow_nan=False)))
    assert resumed.record == first.record
    search(Plans(problem), resumed, SearchSettings())
    (added,) = resumed.record.trials[3:]
    ratio = added.preference / first.record.trials[0].preference
    assert ratio == pytest.approx(math.exp(DEFAULTS.scan[3] - DEFAULTS.scan[0]))


def test_rebuilt_from_designs_alone_the_tuning_starts_again(problem_of):
    problem = problem_of(TOWN)
    method = method_for(problem, trials=1)
    method.rebuild([Plans(problem).start])
    assert search(Plans(problem), method, SearchSettings()).best.score.objective < 0


# The whole method


def zone_town(write, text=TOWN, **options):
    usual = {"min_pressure": 20, "min_nodes": 4, "max_zones": 3, "workers": 1, "method": "affinity"}
    return headworks.zone(write("m.inp", text), **usual | options)


@pytest.mark.parametrize(("budget", "allow_worse"), [(15, "all"), (40, "all"), (200, [])])
def test_a_small_budget_is_kept_and_ends_with_the_best_so_far(write, budget, allow_worse):
    result = zone_town(write, max_simulations=budget, allow_worse=allow_worse)
    assert result.record["simulations"] <= budget
    assert result.feasible
    assert result.objective > 0


def test_a_town_with_no_coordinates_that_breaks_its_limit_today_is_still_zoned(write):
    result = zone_town(write, TOWN.partition("[COORDINATES]")[0], min_pressure=31, max_simulations=300)
    nodes = result.nodes.query("kind == 'junction'")
    assert (nodes["min_pressure_before_m"] < 31).any()
    assert (nodes["min_pressure_m"] >= np.minimum(nodes["min_pressure_before_m"], 31) - 0.0102).all()
    assert result.objective > 0


def test_the_parameters_of_a_study_reach_the_method(write):
    result = zone_town(write, parameters={"trials": 1, "sweeps": 0}, max_simulations=5000)
    assert result.record["simulations"] < 200
    assert result.objective > 0


def test_a_preference_that_the_user_gives_is_the_only_one_tried(problem_of):
    problem = problem_of(TOWN)
    method = method_for(problem, preference=-0.5, trials=2)
    search(Plans(problem), method, SearchSettings())
    assert [trial.preference for trial in method.record.trials] == [-0.5, -0.5]


def test_the_report_shows_the_stages_and_the_curve(write, tmp_path):
    zone_town(write, max_simulations=300, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in ("Boundary annealed", "Trunk left out", "Benefit against the number of clusters"):
        assert words in page


@pytest.mark.slow
def test_two_workers_share_the_trials_and_repeat_their_result(problem_of):
    problem = problem_of(TOWN)
    methods = [method_for(problem, trials=9) for _ in range(2)]
    for method in methods:
        search(Plans(problem), method, SearchSettings(seed=2, workers=2))
    assert len(methods[0].record.trials) == 9
    assert methods[0].record == methods[1].record


@pytest.mark.slow
@pytest.mark.parametrize(("case", "least"), [("kl", 650_000), ("rural", 350_000), ("l-town", 90_000)])
def test_a_few_trials_zone_a_public_network_well(shared, tmp_path, case, least):
    study = shared / "cases" / case / "study.toml"
    result = headworks.run(
        study, method="affinity", seed=1, workers=1, max_simulations=800, allow_worse="all", out=tmp_path
    )
    assert result.feasible
    assert result.objective > least
