"""What a checkpoint keeps of a storage search."""

import json
from contextlib import closing

import numpy as np
import pytest
from sewers import sewer

from headworks.optimizers.search.algorithm import Resumable, SearchState
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.storage.annealing import SiteAnnealing, SiteAnnealingParameters
from headworks.optimizers.storage.guided.method import GuidedSearch
from headworks.optimizers.storage.guided.parameters import GuidedParameters
from headworks.optimizers.storage.measures import Measures
from headworks.simulators.swmm.tanks import PlainTank, ResizedStorage, ThrottledTank

WITH_POND = sewer(junctions="A 12 2.5\nC 10 2", storage="B 11 2 0 FUNCTIONAL 0 0 10")
MUST_THROTTLE = sewer(
    {"FLOW_ROUTING": "KINWAVE", "ALLOW_PONDING": "YES"}, junctions="A 12 2.5\nB 11 0.83 0 0 600\nC 10 2"
)
STANDARD = {
    "kinds": ["in-line", "off-line"],
    "volume_step": "25 m3",
    "orifice_sizes": ["150 mm", "12 in", "2 m"],
}
METHODS = [(GuidedSearch, GuidedParameters()), (SiteAnnealing, SiteAnnealingParameters())]


def through_json(value):
    return json.loads(json.dumps(value, allow_nan=False))


@pytest.mark.parametrize(
    ("text", "tanks", "sections"),
    [
        (WITH_POND, {"resize": "B"}, {}),
        (MUST_THROTTLE, {}, {}),
        (WITH_POND, {"resize": "B", "only_enlarge": True, **STANDARD}, {"conduits": {}}),
        (None, {"kinds": "off-line"}, {}),
    ],
    ids=["pond", "must throttle", "every measure in standard sizes", "off line"],
)
def test_any_design_comes_back_from_its_description(build, text, tanks, sections):
    problem = build(text, tanks, **sections).problem
    random = np.random.default_rng(1)
    for _ in range(300):
        design = random.integers(problem.choices)
        again = problem.design_of(through_json(problem.describe(design)))
        assert problem.sites.decode(again) == problem.sites.decode(design)


def test_a_description_is_by_node_and_takes_the_nearest_choice(build):
    problem = build(WITH_POND, {"resize": "B"}).problem
    described = {"A": {"volume_m3": 5000, "orifice_m": 0.3}, "C": {"volume_m3": 50}, "gone": {"volume_m3": 9}}
    design = problem.design_of(described)
    assert list(map(type, problem.sites.decode(design).tanks)) == [ThrottledTank, PlainTank, ResizedStorage]
    assert problem.describe(design) == {
        "A": pytest.approx({"volume_m3": 600, "orifice_m": 0.3}, rel=1e-3),
        "C": pytest.approx({"volume_m3": 50}, rel=1e-3),
        "B": {"volume_m3": 20},
    }


@pytest.mark.parametrize(("kind", "parameters"), METHODS)
def test_a_rebuilt_method_runs_the_best_few_designs_first(build, kind, parameters):
    setup = build(units={"candidates": "B"})
    problem = setup.problem
    tanks = [Measures((problem.sites.first.plain_tank(volume),)) for volume in range(250, 50, -2)]
    designs = [problem.sites.encode(measures) for measures in tanks]
    method = kind(problem, setup.targets, [setup.today], parameters)
    assert isinstance(method, Resumable)
    method.rebuild(designs)

    state = SearchState(Scored(designs[0], None), 0.5, 1, np.random.default_rng(1), Front())
    with closing(problem.open()) as simulator:
        for _ in range(5):
            task = method.ask(state)
            method.tell(task, simulator.trial(task.measures), None)
    assert [trial.measures for trial in method.trials[1:5]] == tanks[:4]
    assert method.trials[5].measures not in tanks
    assert problem.sites.decode(method.pool()[0]) == method.best(setup.targets[0]).measures != Measures()


@pytest.mark.parametrize(("kind", "parameters"), METHODS)
def test_the_trials_come_back_from_the_state(build, kind, parameters):
    setup = build()
    problem = setup.problem
    trial = problem.trial(Measures((problem.sites.new[1].throttled_tank(100, 0.4),)))
    state = kind(problem, setup.targets, [setup.today, trial], parameters).get_state()
    resumed = kind(problem, setup.targets, [setup.today], parameters)
    resumed.set_state(through_json(state))
    assert [again.score(5) for again in resumed.trials] == [setup.today.score(5), trial.score(5)]
    assert resumed.seen == {Measures(), trial.measures}
