"""The linear model against the engine that it stands in for."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import inp, looped, model_of, pumped, random_looped

from headworks.measures.supply.parallel_pipe import PARALLEL
from headworks.measures.supply.pipe_size import REPLACE
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.service.events.active_set import ActiveSet
from headworks.optimizers.service.events.cases import EventCases
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.sizing.limits import LoadingCases
from headworks.optimizers.sizing.options import KEEP, CatalogPipe, Option, PipeVariable, tabulate
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.successive.linearisation import neighbourhood_of
from headworks.optimizers.sizing.successive.parameters import SuccessiveParameters
from headworks.optimizers.sizing.successive.subproblem import Subproblem
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.headloss import head_loss, law_of
from headworks.simulators.epanet.loading import Loading


@pytest.mark.parametrize("formula", ["H-W", "D-W", "C-M"])
def test_head_loss_is_epanets(formula):
    model = model_of(random_looped(5, loops=0, formula=formula))
    network = model.network
    with Engine(model) as engine:
        run = engine.run(Detail.FLOWS)
    pipes = zip(
        abs(run.flow[0]), network.length, network.diameter, network.roughness, network.minor_loss, strict=True
    )
    drops = abs(run.head[0, network.start] - run.head[0, network.end])
    assert [head_loss(law_of(network), *pipe)[0] for pipe in pipes] == pytest.approx(
        drops, rel=1e-3, abs=1e-5
    )


@given(st.integers(0, 10_000))
def test_sparse_factors_match_the_dense_inverse(seed):
    random = np.random.default_rng(seed)
    junctions = int(random.integers(1, 25))
    start = np.concatenate([np.arange(junctions), random.integers(junctions + 2, size=junctions)])
    end = np.concatenate(
        [
            random.integers(np.arange(junctions) + 1, junctions + 2),
            random.integers(junctions + 2, size=junctions),
        ]
    )
    start, end = start[start != end], end[start != end]
    conductance = 10 ** random.uniform(-3, 1, len(start))
    incidence = (np.eye(junctions + 2)[start] - np.eye(junctions + 2)[end])[:, :junctions]
    inverse = np.linalg.inv(incidence.T * conductance @ incidence)

    network = SimpleNamespace(nodes=range(junctions + 2), junctions=junctions, start=start, end=end)
    pattern = sparse.pattern_of(network)
    factors = sparse.factorise(pattern, start, end, conductance, np.zeros(junctions + 2))
    values = np.eye(junctions + 1)[:, pattern.place[:junctions]].copy()
    sparse.solve(pattern, *factors, values)
    assert values[pattern.place[:junctions]] == pytest.approx(inverse, rel=1e-6, abs=1e-9)
    assert sparse.resistances(pattern, *factors, start, end) == pytest.approx(
        np.diag(incidence @ inverse @ incidence.T), rel=1e-6
    )


def foreseen_and_simulated(text, options, kinds=(LimitKind.MIN_PRESSURE, LimitKind.MAX_VELOCITY)):
    """The change of every limit's slack for each pipe's step to its next option."""
    model = model_of(text)
    network = model.network
    pipes = [name for name, is_pipe in zip(network.links, network.is_pipe, strict=True) if is_pipe]
    limits = {
        LimitKind.MIN_PRESSURE: dict.fromkeys(network.nodes[: network.junctions], 0.0),
        LimitKind.MIN_FINAL_LEVEL: {"T": 0.0},
        LimitKind.MAX_VELOCITY: dict.fromkeys(pipes, 1.0),
    }
    case = LoadingCase("base", Loading(), {kind: limits[kind] for kind in kinds}, frozenset())
    problem = SizingProblem(
        tabulate(model, [PipeVariable((pipe,), options) for pipe in pipes]), (LoadingCases((case,)),)
    )
    subproblem = Subproblem(Evaluator(problem.open()), np.arange(len(pipes)), SuccessiveParameters())
    centre = subproblem.analyse(np.zeros(len(pipes), dtype=np.int64))
    neighbourhood = neighbourhood_of(subproblem, centre, np.array([1]), 999, reroutes_flow=True)
    after = [
        subproblem.analyse(neighbourhood.design_with(np.array([change]))).analysis.slack()
        for change in range(len(pipes))
    ]
    if LimitKind.MAX_VELOCITY in kinds:  # the forecast measures a changed pipe's slack in its old area
        for i, slack in enumerate(after):
            slack[network.junctions + i] *= 1.01**2
    forecast = neighbourhood.forecast
    return forecast.effect[:-1], np.array(after)[:, forecast.limits] - forecast.slack


SMALL_STEP = tuple(Option(REPLACE, CatalogPipe(diameter, 1.0)) for diameter in (0.2, 0.202))
BEHIND_A_VALVE = inp(
    junctions="A 10 10\nUp 10 0\nDown 10 0\nB 5 40",
    reservoirs="R 80\nOther 45",
    pipes="1 R A 900 200 120\n2 A Up 500 200 120\n3 Down B 800 200 120\n4 Other B 3000 200 120",
    valves="V Up Down 200 PRV 33 0",
    options="Accuracy 0.00001",
)


@pytest.mark.parametrize(
    "text",
    [
        random_looped(2, sources=2),
        random_looped(3, formula="D-W", loops=2),
        BEHIND_A_VALVE,
        pumped(times="Duration 0", options="Accuracy 0.00001"),
        looped(emitters="D 4\nB 3", options="Accuracy 0.00001"),
        looped(options="Demand Model PDA\nRequired Pressure 55\nAccuracy 0.00001"),
    ],
    ids=["two sources", "D-W", "valve", "pump", "emitters", "PDA"],
)
def test_a_small_change_is_foreseen_closely(text):
    foreseen, simulated = foreseen_and_simulated(text, SMALL_STEP)
    assert foreseen == pytest.approx(simulated, abs=0.03 * abs(simulated).max())


def test_a_parallel_pipe_is_foreseen():
    options = (Option(KEEP), Option(PARALLEL, CatalogPipe(0.15, 1.0)))
    foreseen, simulated = foreseen_and_simulated(looped(), options, [LimitKind.MIN_PRESSURE])
    assert foreseen == pytest.approx(simulated, abs=0.03 * abs(simulated).max())


def test_a_tanks_last_level_is_foreseen():
    text = pumped(controls="", tanks="T 45 3 0 20 16 0", options="Accuracy 0.00001")
    foreseen, simulated = foreseen_and_simulated(text, SMALL_STEP, [LimitKind.MIN_FINAL_LEVEL])
    assert foreseen == pytest.approx(simulated, abs=0.15 * abs(simulated).max())


@pytest.mark.parametrize("event", [Event("J7", 0.04), Event(closed="P12"), Event("J5", 0.03, "P13")])
def test_the_effect_of_a_size_in_a_fire_or_an_outage_is_epanets(event):
    model = model_of(random_looped(2, sources=2))
    network = model.network
    limits = {kind: {} for kind in LimitKind}
    limits[LimitKind.MIN_PRESSURE] = dict.fromkeys(network.nodes[: network.junctions], 0.0)
    case = LoadingCase("base", Loading(), limits, frozenset())
    family = EventCases(network, case, (event,), {})
    sizes = tuple(Option(REPLACE, CatalogPipe(diameter, 1.0)) for diameter in (0.15, 0.152))
    options = tabulate(model, [PipeVariable((pipe,), sizes) for pipe in network.links])
    problem = SizingProblem(options, (LoadingCases((case,)),), active_set=ActiveSet.of([family]))
    subproblem = Subproblem(Evaluator(problem.open()), np.arange(len(network.links)), SuccessiveParameters())
    centre = subproblem.analyse(np.zeros(len(network.links), dtype=np.int64))
    neighbourhood = neighbourhood_of(subproblem, centre, np.array([1]), 999, reroutes_flow=True)

    def pressures(design):
        with EventEngine(model.with_document(options.written(design)), family.loading) as engine:
            return engine.run(event).pressure[0, : network.junctions]

    before = pressures(centre.design)
    lowest = before.argmin()
    simulated = np.array(
        [pressures(neighbourhood.design_with(np.array([pipe])))[lowest] for pipe in range(len(network.links))]
    )
    simulated -= before[lowest]
    forecast = neighbourhood.forecast
    (column,) = np.flatnonzero(forecast.limits == subproblem.simulator.watched_pairs.start)
    assert simulated.max() > 0.1
    # It takes the changed pipe's loss to rise with the square of its flow, and not with the power of 1.852.
    assert forecast.effect[:-1, column] == pytest.approx(simulated, abs=0.02 * simulated.max())
