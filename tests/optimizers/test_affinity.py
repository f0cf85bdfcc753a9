"""Each stage of the published zoning method."""

import math
from random import Random

import numpy as np
import pytest
from networks import inp

import headworks
from headworks.jobs.driver import job_of
from headworks.jobs.zoning.build import build_problem
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.zoning.affinity.boundary import anneal_boundary, boundary_flow, reassign_strays
from headworks.optimizers.zoning.affinity.closing import close_and_check
from headworks.optimizers.zoning.affinity.clustering import Clusters, propagate_affinity, reduce_to_points
from headworks.optimizers.zoning.affinity.inlets import inlet_paths
from headworks.optimizers.zoning.affinity.merging import leave_out_trunk, merge_along_paths
from headworks.optimizers.zoning.affinity.method import estimated_trial, step_and_halve
from headworks.optimizers.zoning.affinity.parameters import AffinityParameters
from headworks.optimizers.zoning.segments import pieces
from headworks.studies.origin import Origin

DEFAULTS = AffinityParameters()
# A main R-0-1 forks at 1 into 2-3-4 and 5-6-7, which a thin pipe joins from 4 to 7.
FORK = inp(
    junctions="\n".join(f"{i} {10 if i > 1 else 50} 5" for i in range(8)),
    reservoirs="R 75",
    pipes="\n".join(
        f"{a}-{b} {a} {b} 300 {size} 120"
        for a, b, size in [
            ("R", 0, 400),
            (0, 1, 400),
            (1, 2, 200),
            (2, 3, 200),
            (3, 4, 200),
            (1, 5, 200),
            (5, 6, 200),
            (6, 7, 150),
            (4, 7, 50),
        ]
    ),
)


@pytest.fixture
def problem_of(write):
    def problem_of(text=FORK, **zones):
        values = {
            "task": "zone",
            "model": write("m.inp", text),
            "limits": {"min_pressure": 20},
            "zones": {"min_nodes": 1} | zones,
            "economics": {"station_cost": 100, "station_cost_per_year": 0},
        }
        job = job_of(values, Origin())
        return build_problem(job.study, job.inputs)

    return problem_of


def paths_to(problem, exemplars):
    return inlet_paths(problem.segments, exemplars, problem.segments.length / problem.segments.bore)


def test_clustering_finds_separate_clouds_on_a_reduced_network():
    centres = np.repeat([[0, 0, 0], [10, 0, 5], [0, 10, 9]], 700, axis=0)
    points = reduce_to_points(centres + np.random.default_rng(0).normal(0, 0.4, centres.shape), 400, seed=0)
    label, exemplars = propagate_affinity(points, -3.0, DEFAULTS, seed=0)
    assert len(points.features) <= 400
    assert [len(set(part)) for part in label.reshape(3, 700)] == [1, 1, 1]
    assert sorted(label[exemplars]) == [1, 2, 3]


def test_the_economy_of_clusters_is_that_of_their_least_slack(problem_of):
    clusters, economics = Clusters(np.array([1, 1, 2]), [0, 2]), problem_of().economics
    tried = estimated_trial(
        clusters, -1.0, np.array([5.0, 2.0, 10.0]), np.array([10.0, 20.0, 4.0]), economics
    )
    assert (tried.clusters, tried.payback) == (2, 200 / (2 * 30 + 10 * 4))
    assert estimated_trial(clusters, -1.0, np.zeros(3), np.ones(3), economics).payback == math.inf


@pytest.mark.parametrize("least", [-2.3, 0.1, 3.0])
def test_step_and_halve_finds_the_least(least):
    assert step_and_halve(lambda x: ((x - least) ** 2, 0), 0.0, 0.7, 14) == pytest.approx(least, abs=0.1)


def test_inlets_follow_the_least_loss(problem_of):
    paths, on_path = paths_to(problem_of(), [4, 7])
    assert paths == [[4, 3, 2, 1, 0], [7, 6, 5, 1, 0]]
    assert list(np.flatnonzero(~on_path)) == [8]


def test_strays_join_a_neighbour(problem_of):
    label, _ = reassign_strays(problem_of().segments, Clusters(np.array([1, 1, 1, 2, 1, 2, 2, 2, 1]), [2, 6]))
    assert list(label) == [1, 1, 1, 1, 2, 2, 2, 2, 1]


def test_annealing_moves_the_boundary_to_the_least_flow_and_keeps_clusters_whole(problem_of):
    segments = problem_of().segments
    flow, start = np.array([0, 0, 0, 9, 8, 0, 7, 6, 0.5]), np.array([1, 1, 1, 2, 2, 2, 2, 2, 1])
    label = anneal_boundary(segments, Clusters(start, [2, 6]), flow, DEFAULTS, Random(0), lambda: None)
    assert boundary_flow(segments, label, flow) == 0.5 < boundary_flow(segments, start, flow)
    assert len(pieces(segments.arcs, label)[1]) == 2


def test_what_feeds_several_clusters_is_trunk_and_so_is_a_cluster_that_lies_on_it(problem_of):
    problem = problem_of()
    label = leave_out_trunk(
        problem.segments, np.array([3, 3, 3, 1, 1, 2, 2, 2, 3]), paths_to(problem, [4, 7])[0], [], 0.5
    )
    assert list(label) == [0, 0, 0, 1, 1, 2, 2, 2, 0]


@pytest.mark.parametrize(("apart", "expected"), [([], [0, 0, 1, 1, 1]), ([["2", "4"]], [0, 0, 0, 2, 2])])
def test_a_cluster_fed_through_another_joins_it_unless_that_is_forbidden(problem_of, apart, expected):
    problem, label = problem_of(apart=apart), np.array([0, 0, 1, 2, 2, 0, 0, 0, 0])
    assert list(merge_along_paths(problem.segments, label, paths_to(problem, [2, 4])[0])[:5]) == expected


def test_neighbours_whose_separation_breaks_pressure_are_merged(problem_of):
    weak_feed = FORK.replace("1-5 1 5 300 200", "1-5 1 5 300 50").replace("4-7 4 7 300 50", "4-7 4 7 300 200")
    label = np.array([0, 0, 1, 1, 1, 2, 2, 2, 0])
    assert close_and_check(Evaluator(problem_of().open()), label, DEFAULTS).count == 2
    assert (
        list(close_and_check(Evaluator(problem_of(weak_feed).open()), label, DEFAULTS).label[2:8]) == [1] * 6
    )


def test_the_report_shows_the_stages_and_the_curve(tmp_path):
    headworks.run(headworks.example("hillside.toml"), method="affinity", out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        words in page
        for words in ("Boundary annealed", "Trunk left out", "Benefit against the number of zones")
    )
