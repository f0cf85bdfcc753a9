"""Where EPANET gives figures that look right and are not, a run says so."""

import numpy as np
import pytest
from networks import inp, looped, model_of, pumped, single

from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.ensemble import Factors, is_covered, solve_together
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.run import least_end_levels, peak_times
from headworks.simulators.epanet.sparse import pattern_of

HOUR = 3600


def run_of(text, loading=None):
    with Engine(model_of(text), loading) as engine:
        return engine.run(Detail.DEMANDS)


def fed_by_tank(demand=10, tank="T 50 1 0 2 10 0", **changes):
    """The tank holds 78.5 m3 below its first level, and as much above it."""
    return inp(junctions=f"J 0 {demand}", tanks=tank, pipes="P T J 1 1000 140", **changes)


# Faults


def test_a_run_that_does_not_converge_has_no_sound_pressures():
    run = run_of(looped(options="Trials 1\nUnbalanced Continue"))
    assert run.fault == "EPANET does not balance the network at 0:00"
    assert run.pressure_if_sound is None


def test_a_fault_in_the_warm_up_counts():
    run = run_of(looped(options="Trials 1\nUnbalanced Continue", times="Duration 9\nReport Start 8"))
    assert (run.times[0], run.fault_time) == (8 * HOUR, 0)
    assert "does not balance" in run.fault


def test_a_fault_before_a_later_start_is_the_runs_own():
    run = run_of(pumped(options="Trials 1\nUnbalanced Continue"), Loading(start=2 * HOUR, duration=0))
    assert "does not balance" in run.fault
    assert not len(run.times)


def test_heads_that_are_not_numbers_are_a_fault():
    with Engine(model_of(single())) as engine:
        engine.scale_demands(np.array([np.nan], np.float32))
        assert engine.run().fault


def test_pipes_that_await_their_size_give_no_sound_pressures():
    run = run_of(single(pipes="P R J 1000 0.5 120"))
    assert run.fault is None
    assert run.pressure_if_sound is None


def test_a_closed_engine_refuses_to_run():
    with Engine(model_of(single())) as engine:
        pass
    with pytest.raises(AttributeError):
        engine.run()


# Junctions that are cut off


def test_a_cut_off_junction_has_no_sound_pressure():
    run = run_of(single(junctions="J 10 30\nK 10 0", pipes="P R J 1000 300 120\nQ J K 9 100 120 0 Closed"))
    assert np.isnan(run.pressure_if_sound).tolist() == [[False, True, False]]


def test_a_pump_feeds_one_way():
    assert run_of(single(junctions="J 10 30\nK 10 0", pumps="U K J POWER 1")).cut_off[0, 1]


def test_an_inflow_that_is_joined_to_no_source_feeds_nothing():
    pipes = "P R J 1000 300 120\nQ J K 9 100 120 0 Closed\nS Well K 9 100 120"
    run = run_of(single(junctions="J 10 30\nK 10 5\nWell 10 -5", pipes=pipes))
    assert run.cut_off.tolist() == [[False, True, True, False]]


def test_junctions_are_counted_as_cut_off_through_a_run_that_tells_its_progress():
    text = single(controls="LINK P CLOSED AT TIME 2\nLINK P OPEN AT TIME 4", times="Duration 5")
    with Engine(model_of(text)) as engine:
        assert engine.run(progress=lambda _: None).cut_off_count == 2


def test_an_island_is_shut_and_tied_so_that_the_rest_is_solved():
    model = model_of(single(junctions="J 10 30\nX 1 2\nY 1 0", pipes="P R J 1000 300 120\nQ X Y 9 100 120"))
    with Engine(model) as engine:
        run = engine.run()
    assert model.island_links == {"Q", "X_tie"}
    assert run.fault is None
    assert run.cut_off.tolist() == [[False, True, True, False]]


# Tanks


def test_water_that_an_empty_tank_gives_is_measured():
    run = run_of(fed_by_tank(times="Duration 3"))
    made_up = 0.01 * 3 * HOUR - 25 * np.pi
    assert run.tank_imbalance == pytest.approx([made_up / (25 * np.pi)], rel=0.01)
    assert run.tank_faults()["T"].endswith("m3 while it is empty, from 2:10 on")


def test_a_tank_that_is_empty_in_the_only_step_supplies_nothing():
    assert "while it is empty" in run_of(fed_by_tank(tank="T 50 0 0 2 10 0")).tank_faults()["T"]


def test_a_full_tank_that_may_overflow_takes_water_with_no_fault():
    run = run_of(fed_by_tank(-10, "T 50 2 0 2 10 0 * YES", times="Duration 1"))
    assert run.demand[0, 1] == pytest.approx(0.01)
    assert run.tank_faults() == {}


@pytest.mark.parametrize("diameter", range(10, 16))  # so that some step is rounded up to a whole second
def test_tanks_that_fill_and_drain_within_their_range_have_no_fault(diameter):
    run = run_of(pumped(controls="", tanks=f"T 45 3 0.5 6 {diameter} 0"))
    assert run.pressure[:, -1].max() == pytest.approx(6, abs=1e-3)
    assert run.tank_faults() == {}


def test_a_tanks_fault_does_not_outlast_its_run():
    with Engine(model_of(fed_by_tank(times="Duration 3"))) as engine:
        assert engine.run().tank_faults()
        engine.set_tank_diameter(1, 20.0)
        assert not engine.run().tank_faults()


def test_a_tank_may_end_a_tenth_of_its_range_below_todays_end():
    run = run_of(fed_by_tank(times="Duration 1"))
    assert least_end_levels(run.network, run) == {1: pytest.approx(1 - 36 / (25 * np.pi) - 0.2, abs=1e-4)}


def test_a_peak_that_returns_when_the_tank_is_lower_counts_again():
    assert peak_times(run_of(fed_by_tank(4, patterns="1 2 1 1", times="Duration 3"))) == [0, 3 * HOUR]


# Later starts


@pytest.mark.parametrize(
    "closing",
    [
        {"controls": "LINK 4 CLOSED AT TIME 3"},
        {"controls": "LINK 4 CLOSED AT CLOCKTIME 3 AM"},
        {"rules": "RULE 1\nIF SYSTEM TIME >= 3\nTHEN PIPE 4 STATUS IS CLOSED"},
    ],
    ids=["timer", "clock", "rule"],
)
def test_controls_keep_their_times_after_a_later_start(closing):
    run = run_of(looped(times="Duration 6", **closing), Loading(start=2 * HOUR, duration=2 * HOUR))
    assert (run.reported.flow[:, 3] != 0).tolist() == [True, False, False]


def test_a_later_start_takes_over_the_tank_level_of_each_design():
    model = model_of(pumped())
    with Engine(model) as whole, Engine(model, Loading(start=3 * HOUR, duration=0)) as later:
        for diameter in (0.3, 0.12):
            for engine in (whole, later):
                engine.set_pipes(np.array([0]), np.array([diameter]), np.array([120.0]))
            assert later.run().head[0] == pytest.approx(whole.run().reported.head[3], abs=0.01)


# Many samples at once


@pytest.mark.parametrize("level", [0, 2])
def test_a_full_or_empty_tank_is_left_to_epanet(level):
    with Engine(model_of(fed_by_tank(tank=f"T 50 {level} 0 2 10 0"))) as engine:
        assert not is_covered(engine)


def test_a_sample_that_is_not_a_number_does_not_converge():
    with Engine(model_of(looped())) as engine:
        network = engine.network
        demand = np.ones((network.junctions, 3), np.float32)
        demand[0, 1] = np.nan
        factors = Factors(demand, roughness=np.empty((0, 3), np.float32))
        pattern = pattern_of(network)
        (step,) = solve_together(engine, pattern, engine.run(Detail.DEMANDS), factors, flows=False)
    assert step.converged.tolist() == [True, False, True]
