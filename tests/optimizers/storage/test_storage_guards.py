"""Each way in which a storage design is refused, on one design that deserves it and one that does not."""

from contextlib import closing
from dataclasses import replace

import pytest
from sewers import combined, one_long_reach, sewer

from headworks.optimizers.storage.breaches import with_unsteady_peaks
from headworks.optimizers.storage.measures import Measures
from headworks.optimizers.storage.recheck import Rechecks
from headworks.optimizers.storage.trials import Breach, RunKind
from headworks.simulators.swmm.tanks import OffLineTank, PlainTank, ThrottledTank

A, B = range(2)
BARE = {"allow_worse": "all"}
KINEMATIC = {"FLOW_ROUTING": "KINWAVE"}
LONG_WAVE = "wave 0:00 0\nwave 0:10 0.55\nwave 1:00 0.55\nwave 1:10 0"


def recheck(setup, measures):
    return Rechecks(setup.problem, setup.today).checked(measures)


def breaches(setup, *tanks, kind=RunKind.PLAIN):
    with closing(setup.problem.open()) as simulator:
        return [
            set(simulator.run(setup.problem.storms[0], Measures((tank,)), kind).breaches) for tank in tanks
        ]


@pytest.mark.parametrize(
    ("limit", "breach"),
    [
        ({"max_total_flood": "50 m3"}, Breach.TOTAL_FLOOD),
        ({"max_node_flood": "50 m3"}, Breach.NODE_FLOOD),
        ({"max_outflow": "200 L/s"}, Breach.OUTFLOW),
    ],
)
def test_a_hard_limit_refuses_a_small_tank_and_not_a_large_one(build, limit, breach):
    setup = build(sewer(KINEMATIC), limits=limit | BARE)
    assert breaches(setup, ThrottledTank(A, 20, 0.4), ThrottledTank(A, 1500, 0.2)) == [{breach}, set()]


def test_a_tank_may_not_lose_water_that_its_junction_would_have_ponded(build):
    setup = build(
        sewer(KINEMATIC | {"ALLOW_PONDING": "YES"}, junctions="A 12 2.5\nB 11 2 0 0 600\nC 10 2"), limits=BARE
    )
    overflowing = ThrottledTank(B, 50, 0.2)
    assert breaches(setup, overflowing, overflowing.with_volume(1500)) == [{Breach.PONDING}, set()]


def test_a_tank_that_drains_too_slowly_is_refused_though_the_model_ends_first(build):
    setup = build(sewer(KINEMATIC | {"END_TIME": "1:00"}), limits={"max_drain_time": "2 h"})
    slow = ThrottledTank(A, 1000, 0.1)
    quick = replace(slow, orifice=0.4)
    assert (
        setup.problem.trial(Measures((slow,))).violation
        > 0
        == setup.problem.trial(Measures((quick,))).violation
    )
    (run,) = recheck(setup, Measures((slow,))).runs
    assert set(run.breaches) == {Breach.DRAIN_TIME}


def test_a_tank_that_overflows_after_the_model_ends_fails_the_recheck(build):
    setup = build(sewer(KINEMATIC | {"END_TIME": "0:20"}, timeseries=LONG_WAVE))
    small = ThrottledTank(B, 450, 0.25)
    checked = recheck(setup, Measures((small,)))
    assert checked.trial.flood == 0
    assert not checked.is_feasible
    assert (
        replace(setup.problem, must_pass=RunKind.FINER).trial(Measures((small,))).flood
        == checked.finer.design.flood
        > 0
    )
    assert recheck(setup, Measures((small.with_volume(2000),))).is_feasible


def test_a_limit_that_only_the_longer_run_breaks_fails_the_recheck(build):
    text = sewer(KINEMATIC | {"END_TIME": "0:20"}, timeseries=LONG_WAVE)
    setup = build(text, objective={"flood_weight": 0}, limits={"max_total_flood": "1 m3"})
    checked = recheck(setup, Measures((ThrottledTank(B, 450, 0.25),)))
    assert not checked.trial.violation
    assert not checked.is_feasible
    split = replace(setup.problem, must_pass=RunKind.SPLIT, split_flood_today=setup.problem.flood_today)
    assert split.trial(checked.measures).violation >= checked.finer.design.violation > 0


def test_a_gain_that_comes_from_a_long_conduit_fails_the_recheck_and_is_charged_for(build):
    setup = build(one_long_reach(), units={"candidates": "B"}, limits=BARE)
    measures = Measures((ThrottledTank(B, 20, 0.55),))
    checked = recheck(setup, measures)
    assert checked.split.gain > 0
    assert checked.finer.stands
    assert not checked.is_feasible
    split = replace(setup.problem, must_pass=RunKind.SPLIT, split_flood_today=checked.split.today.flood)
    assert split.trial(measures).flood > checked.split.runs[0].results.total_flood


def test_a_peak_that_only_the_coarse_step_gives_does_not_stand(build):
    setup = build()
    problem = setup.problem
    checked = recheck(setup, Measures((PlainTank(B, 250),)))
    (run,), (finer_run,) = checked.runs, checked.finer.runs
    spiked = replace(run, peak_inflow=1.3 * run.peak_inflow)
    assert not with_unsteady_peaks(problem, problem.storms[0], run, finer_run).breaches
    assert set(with_unsteady_peaks(problem, problem.storms[0], spiked, finer_run).breaches) == {
        Breach.UNSTEADY_PEAK
    }


def test_a_large_off_line_tank_gets_no_weir_so_wide_that_the_flow_swings(build):
    setup = build(combined().replace("ROUTING_STEP 5", "ROUTING_STEP 15"), limits=BARE)
    checked = recheck(setup, Measures((OffLineTank(B, 5000, crest=0.4, outlet=0.2),)))
    editor = setup.problem.editor
    assert b"B_weir  RECT_OPEN  0.3  1.6  0  0" in editor.edited(checked.measures.changes).to_bytes()
    assert checked.finer.stands


def test_a_real_gain_passes_the_recheck(build):
    setup = build()
    checked = recheck(setup, Measures((PlainTank(B, 250),)))
    assert checked.split.gain > 0.5
    assert checked.is_feasible
