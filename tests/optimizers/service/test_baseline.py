"""No worse than today: the easing of each kind of limit, and how far a changed model is from them."""

import numpy as np
import pytest
from networks import inp, model_of

from headworks.optimizers.service.baseline import AlignedRun, Baseline, no_worse_than_today
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading

PIPES = "Wide R Low 100 400 120\nNarrow Low High 100 100 120\nShut Low Off 100 100 120 0 Closed"


def run_of(**changes):
    sections = {"junctions": "Low 10 5\nHigh 40 10\nOff 10 0", "reservoirs": "R 60", "pipes": PIPES}
    with Engine(model_of(inp(**sections | changes))) as engine:
        return engine.run(Detail.DEMANDS)


def case_of(limits, supplied=()):
    return LoadingCase("base", Loading(), limits, frozenset(supplied))


@pytest.mark.parametrize(
    ("kind", "asked", "meets_it", "breaks_it"),
    [
        (LimitKind.MIN_PRESSURE, 30, "Low", "High"),
        (LimitKind.MAX_PRESSURE, 30, "High", "Low"),
        (LimitKind.MIN_VELOCITY, 0.5, "Narrow", "Wide"),
        (LimitKind.MAX_VELOCITY, 0.5, "Wide", "Narrow"),
    ],
)
def test_only_a_limit_that_is_broken_today_is_eased_and_only_to_todays_value(
    kind, asked, meets_it, breaks_it
):
    today = run_of()
    values = dict(zip(today.network.nodes, today.pressure[0], strict=True))
    values |= dict(zip(today.network.links, today.velocity[0], strict=True))
    eased = no_worse_than_today(case_of({kind: {meets_it: asked, breaks_it: asked}}), today).limits[kind]
    assert eased[meets_it] == asked
    assert eased[breaks_it] == pytest.approx(values[breaks_it] + (-0.01 if kind.is_minimum else 0.01))


def test_a_junction_that_is_cut_off_today_is_asked_nothing():
    asked = case_of({LimitKind.MIN_PRESSURE: {"Low": 30, "Off": 30}}, supplied=["Low", "Off"])
    eased = no_worse_than_today(asked, run_of())
    assert eased.limits == {LimitKind.MIN_PRESSURE: {"Low": 30}}
    assert eased.supplied == {"Low"}


def violation(limits, changed, today=None, supplied=()):
    today = today or run_of()
    baseline = Baseline.of(case_of(limits, supplied), today)
    assert baseline.violation(AlignedRun.of(today, today.network)) == 0
    return baseline.violation(AlignedRun.of(changed, today.network))


def test_missing_pressure_counts_by_the_metre_whatever_the_order_of_the_nodes():
    lower = run_of(junctions="Off 10 0\nHigh 40 10\nLow 10 5", reservoirs="R 57")
    assert violation({LimitKind.MIN_PRESSURE: {"Low": 30, "High": 30}}, lower) == pytest.approx(
        2.99, abs=1e-3
    )


def test_a_pipe_that_has_become_too_fast_counts():
    faster = run_of(junctions="Low 10 5\nHigh 40 12\nOff 10 0")
    excess = 0.012 / (np.pi / 4 * 0.1**2) - 1.4
    assert violation({LimitKind.MAX_VELOCITY: {"Narrow": 1.4}}, faster) == pytest.approx(excess, abs=1e-3)


def test_only_a_junction_that_must_be_supplied_counts_when_it_is_cut_off():
    closed = run_of(status="Narrow Closed")
    assert violation({}, closed) == 0
    assert violation({}, closed, supplied=["High"]) >= 1000


def tank_run(main, hours=24):
    return run_of(
        junctions="Foot 30 0\nTown 5 14",
        tanks="T 44 1.5 0 3 6 0",
        pipes=f"Main R Town 4000 {main} 120\nOutlet T Foot 0.5 400 120\nHill Foot Town 300 200 120",
        times=f"Duration {hours}",
    )


def test_a_tank_that_ends_too_low_counts():
    today = tank_run(main=200, hours=12)
    drained = tank_run(main=160, hours=12)
    shortfall = 2.9 - drained.pressure[-1, today.network.node_index["T"]]
    assert not drained.tank_faults()
    assert shortfall > 0.1
    assert violation({LimitKind.MIN_FINAL_LEVEL: {"T": 2.9}}, drained, today) == pytest.approx(shortfall)


def test_a_tank_may_give_no_more_water_while_empty_than_it_does_today():
    dry = tank_run(main=100)
    assert violation({}, dry, today=tank_run(main=200)) > 1
    assert violation({}, tank_run(main=90), today=dry) > 1
    assert violation({}, tank_run(main=110), today=dry) == 0
