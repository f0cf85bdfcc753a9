"""The search by districts, on cut-outs too, and that neither seed nor budget decides its outcome."""

from contextlib import closing
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from sewers import sewer, stock_flood, town

import headworks
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.storage import trials
from headworks.optimizers.storage.guided.districts.cut_out_rounds import CutOutRounds
from headworks.optimizers.storage.guided.districts.options import DistrictOptions, best_choice
from headworks.optimizers.storage.guided.districts.partition import districts_of
from headworks.optimizers.storage.guided.parameters import DistrictParameters, GuidedParameters
from headworks.optimizers.storage.measures import Measures, together
from headworks.optimizers.storage.simulator import StorageSimulator
from headworks.simulators import job_clock
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.engine import Engine
from headworks.simulators.swmm.network import node_names
from headworks.simulators.swmm.tanks import ResizedStorage

# Three ponds in a row, each of which spills at half its depth into a narrow pipe.
PONDS = sewer(
    {"END_TIME": "1:30", "ROUTING_STEP": "5"},
    junctions="",
    storage="A 14 2 0 FUNCTIONAL 0 0 50\nB 12 2 0 FUNCTIONAL 0 0 50\nC 10 2 0 FUNCTIONAL 0 0 50",
    conduits="AB A B 150 0.013 1 0\nBC B C 150 0.013 1 0\nCO C Out 150 0.013 1 0",
    xsections="AB CIRCULAR 0.7 0 0 0\nBC CIRCULAR 0.5 0 0 0\nCO CIRCULAR 0.35 0 0 0",
)


@pytest.fixture
def _cut_small_models(monkeypatch):
    monkeypatch.setattr(trials, "_FEWEST_LINKS_TO_CUT", 1)


def names_of(problem, nodes):
    return [problem.sewer.network.nodes[node] for node in nodes]


def test_floods_far_apart_have_a_district_each_unless_they_share_a_limit(build):
    setup = build(town(3))
    districts = districts_of(setup.problem, setup.today, DistrictParameters())
    assert [names_of(setup.problem, one.floods) for one in districts] == [["S2_2"], ["S1_2"], ["S0_2"]]
    assert (np.sum([one.has_node for one in districts], axis=0) == 1).all()
    shared = build(town(3), limits={"max_outflow": "today"})
    assert len(districts_of(shared.problem, shared.today, DistrictParameters())) == 1


def test_one_run_with_too_many_tanks_tells_which_are_worth_most(build):
    setup = build(town(4))
    problem = setup.problem
    sites = [
        problem.sites.new_by_node[problem.sewer.network.node_index[f"S{street}_2"]] for street in range(4)
    ]
    trial = problem.trial(
        Measures(tuple(site.plain_tank(1.3 * setup.today.flood_by_node[site.node]) for site in sites))
    )
    districts = districts_of(problem, setup.today, DistrictParameters())
    all_options = [DistrictOptions(problem, district, setup.today, most_options=10) for district in districts]
    for options in all_options:
        options.add(trial)
    chosen = best_choice(all_options, setup.targets[0])
    measures = together(option.measures for option in chosen)
    promise = sum(option.objective(5) for option in chosen)
    assert names_of(problem, [tank.node for tank in measures.tanks]) == ["S2_2", "S3_2"]
    assert promise == pytest.approx(problem.trial(measures).objective(5), rel=0.01)


@pytest.mark.usefixtures("_cut_small_models")
def test_cut_outs_alone_find_a_design_that_the_whole_model_bears_out(build):
    setup = build(town(5))
    problem = setup.problem
    (target,) = setup.targets
    rounds = CutOutRounds(
        problem, districts_of(problem, setup.today, DistrictParameters()), GuidedParameters()
    )
    with closing(problem.open()) as simulator:
        evaluator = Evaluator(simulator)
        for task in rounds.next_round(target):
            rounds.tell(task, task.run(evaluator, np.random.default_rng(1)))
    assert evaluator.log.best is None, "only the whole model may judge"
    assert evaluator.log.simulations > 50
    assert rounds.serve_well
    best, _ = rounds.designs(target, problem.sites.today)
    assert names_of(problem, [tank.node for tank in best.tanks]) == ["S3_2", "S4_2"]
    assert problem.trial(best).flood_by_node[[tank.node for tank in best.tanks]].sum() < 5


@pytest.fixture
def timed_job(write, tmp_path, monkeypatch, _cut_small_models):
    """A job on a clock that only SWMM's runs move, so that the machine's speed does not matter.

    A run of the whole town takes a second, and one of a cut-out less, by its share of the nodes.
    """
    model = write("m.inp", town(5))
    nodes_in_town = len(node_names(Document.from_bytes(model.read_bytes())))
    clock = SimpleNamespace(now=job_clock.now())
    run = Engine.run

    def timed_run(engine, document, watch=None, check=lambda: None, *others, **options):
        results = run(engine, document, watch, lambda: None, *others, **options)
        engine.seconds = len(results.nodes) / nodes_in_town
        clock.now += engine.seconds
        check()  # a run that passes the deadline is abandoned
        return results

    monkeypatch.setattr(Engine, "run", timed_run)
    monkeypatch.setattr(job_clock, "now", lambda: clock.now)
    return partial(headworks.storage, model, max_units=2, workers=1, out=tmp_path / "out")


@pytest.mark.slow
def test_a_job_under_a_time_limit_uses_cut_outs_and_reports_the_whole_model(timed_job, tmp_path, monkeypatch):
    whole_runs = []
    trial = StorageSimulator.trial
    monkeypatch.setattr(
        StorageSimulator, "trial", lambda *arguments: whole_runs.append(1) or trial(*arguments)
    )
    result = timed_job(time_limit=45)
    assert result.record["simulations"] > 3 * len(whole_runs)
    assert stock_flood(tmp_path / "out" / "design.inp") == pytest.approx(result.record["flood_m3"], abs=2)
    assert result.units["node"].tolist() == ["S3_2", "S4_2"]


def test_what_the_cut_outs_have_found_is_built_though_the_time_ends_amid_their_first_round(timed_job):
    result = timed_job(time_limit=24)
    assert result.units["node"].tolist() == ["S3_2", "S4_2"]
    assert result.record["seconds"] <= 24


def test_a_job_with_no_time_for_a_design_does_not_conclude_that_nothing_pays(timed_job):
    result = timed_job(time_limit=5)
    assert result.units.empty
    assert any("too short" in note and "takes 1 s" in note and "time_limit" in note for note in result.notes)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_longer_search_finds_all_that_a_shorter_one_did_and_then_more(write, workers):
    def found(budget):
        model = write("m.inp", town(2, length=4))
        result = headworks.storage(model, max_units=3, seed=4, workers=workers, max_simulations=budget)
        return list(dict.fromkeys(result.history["objective"].round(4))), result.objective

    shorter, short_objective = found(30)
    longer, long_objective = found(50)
    assert len(shorter) > 3
    assert longer[: len(shorter)] == shorter
    assert long_objective <= short_objective


@pytest.mark.slow
def test_ponds_whose_price_falls_with_size_come_out_alike_on_every_seed_and_beat_a_grid(build, write):
    tanks = {"max_count": 0, "resize": "*", "volume": ["0 m3", "3000 m3"]}
    prices = {"flood_weight": 0, "cost_exponent": 0.6}
    problem = build(PONDS, tanks, objective=prices, limits={"max_total_flood": "0 m3"}).problem
    with closing(problem.open()) as simulator:
        grid = product((0, 300, 600, 900, 1200), repeat=3)
        designs = (Measures(tuple(map(ResizedStorage, (1, 2, 3), volumes))) for volumes in grid)
        best_of_grid = min(simulator.trial(measures).score(0) for measures in designs)
    assert best_of_grid.feasible

    options = {"max_units": 0, "resize": "*", "volume": tanks["volume"], "max_total_flood": "0 m3", **prices}
    results = [
        headworks.storage(write("m.inp", PONDS), **options, seed=seed, workers=1, max_simulations=125)
        for seed in range(4)
    ]
    objectives = [result.objective for result in results]
    assert all(result.feasible for result in results)
    assert max(objectives) < min(1.01 * min(objectives), best_of_grid.objective)
