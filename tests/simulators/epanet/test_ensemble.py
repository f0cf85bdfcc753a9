"""The many-sample solver against EPANET, and the draws that feed it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import looped, model_of, pumped, random_looped, single
from scipy import stats

from headworks.optimizers.sizing.uncertainty.draws import Uncertainty
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.ensemble import is_covered, solve_each, solve_together
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.sparse import pattern_of


def draw(text, samples, stratified=True, **spreads):
    return Uncertainty(**spreads).draw(
        model_of(text).network, samples, np.random.default_rng(1), stratified=stratified
    )


def assert_agrees_with_epanet(text, loading=None, spread=0.2):
    model = model_of(text)
    network = model.network
    factors = draw(text, 70, demand_cv=spread, roughness_cv=spread / 2).factors
    pattern = pattern_of(network)
    with Engine(model, loading) as engine:
        assert is_covered(engine)
        mean = engine.run(Detail.DEMANDS)
        times = list(solve_together(engine, pattern, mean, factors, flows=True))
        runs = list(solve_each(engine, factors, Detail.FLOWS))
        assert engine.run().head == pytest.approx(mean.head, abs=1e-6)
    assert len(times) == len(mean.times)
    for row, (head, flow, converged) in enumerate(times):
        assert converged.all()
        assert np.abs(head.T - [run.head[row] for run in runs]).max() < 0.01
        assert np.abs(flow.T - [run.flow[row] for run in runs]).max() < 1e-3


@given(
    seed=st.integers(0, 10**6),
    junctions=st.integers(2, 40),
    loops=st.integers(0, 12),
    formula=st.sampled_from(["H-W", "D-W", "C-M"]),
    sources=st.integers(1, 3),
    spread=st.sampled_from([0.05, 0.2, 0.5]),
)
def test_random_trees_and_loops_agree_with_epanet(seed, junctions, loops, formula, sources, spread):
    assert_agrees_with_epanet(random_looped(seed, junctions, loops, formula, sources), spread=spread)


@pytest.mark.parametrize(
    ("text", "loading"),
    [
        (looped(status="4 Closed"), None),
        (looped(junctions="A 12 10\nB 15 0\nC 10 0\nD 14 0"), None),
        (looped(patterns="1 0.3 1.5\n2 2 0.1", times="Duration 1", demands="B 5 1\nB 9 2"), None),
        (
            looped(),
            Loading(demand_factor=1.5, extra_demand=(("D", 0.04),), closed=("2",), friction_factor=1.3),
        ),
        (looped(reservoirs="", tanks="R 55 4 0 9 20 0"), None),
        (looped().replace("LPS", "GPM").replace(" 300 ", " 4 "), None),
        (looped(options="Headloss D-W\nDemand Multiplier 0.004").replace("300 120", "25 0.1"), None),
    ],
    ids=["closed pipe", "still loop", "patterns", "loading case", "tank", "US units", "laminar"],
)
def test_special_models_agree_with_epanet(text, loading):
    assert_agrees_with_epanet(text, loading)


@pytest.mark.parametrize(
    "text",
    [
        pumped(),
        looped(emitters="D 1"),
        looped(options="Demand Model PDA\nRequired Pressure 20"),
        looped(controls="LINK 4 CLOSED IF NODE D ABOVE 40"),
        single(pipes="P R J 1000 300 120 0 CV"),
        looped(reservoirs="", tanks="R 55 4 0 9 20 0", times="Duration 2"),
    ],
)
def test_what_it_does_not_cover_is_left_to_epanet(text):
    with Engine(model_of(text)) as engine:
        assert not is_covered(engine)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("normal", stats.norm(1, 0.2)),
        ("lognormal", stats.lognorm(np.sqrt(np.log(1.04)), scale=1.04**-0.5)),
        ("uniform", stats.uniform(1 - 0.2 * 3**0.5, 0.4 * 3**0.5)),
    ],
)
def test_a_latin_hypercube_has_one_demand_in_each_stratum(distribution, law):
    assert (law.mean(), law.std()) == pytest.approx((1, 0.2))
    for row in draw(looped(), 200, demand_cv=0.2, demand_distribution=distribution).factors.demand:
        assert np.floor(200 * law.cdf(np.sort(row))).tolist() == list(range(200))


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_demands_have_the_correlation_asked_and_keep_their_spread(correlation):
    demand = draw(looped(), 20_000, False, demand_cv=0.1, demand_correlation=correlation).factors.demand
    assert np.corrcoef(demand)[np.triu_indices(4, 1)] == pytest.approx([correlation] * 6, abs=0.03)
    assert demand.std(axis=1) == pytest.approx([0.1] * 4, rel=0.03)


@pytest.mark.parametrize("formula", ["H-W", "D-W", "C-M"])
def test_roughness_only_ever_loses_head(formula):
    text = random_looped(4, loops=0, formula=formula)
    with Engine(model_of(text)) as engine:
        today = engine.run().head[0, :-1]
        heads = [
            run.head[0, :-1]
            for run in solve_each(engine, draw(text, 30, roughness_cv=0.1).factors, Detail.HEADS)
        ]
    assert (np.array(heads) < today).all()
