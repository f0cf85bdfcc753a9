"""Where a run begins and ends, and what happens between its whole hours."""

import numpy as np
import pytest
from epanet_toolkits import HAS_23
from networks import hazen_williams, inp, model_of, single

from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.water_age import water_age

HOUR = 3600
NEEDS_23 = pytest.mark.skipif(not HAS_23, reason="owa-epanet is not installed")
either_version = pytest.mark.parametrize(
    "version", [{}, pytest.param({"leakage": "P 0.001 0"}, marks=NEEDS_23)], ids=["2.2", "2.3"]
)


def run_of(text, loading=None):
    with Engine(model_of(text), loading) as engine:
        return engine.run(Detail.DEMANDS)


@either_version
@pytest.mark.parametrize("valve", ["TCV 40", "PRV 25", "PSV 39", "FCV 8", "PBV 3"])
def test_a_later_start_keeps_what_timers_do_to_a_valve(valve, version):
    setting = valve.split()[1]
    actions = {1: "OPEN", 3: "CLOSED", 4: "OPEN", 5: setting, 6: "CLOSED"}
    text = single(
        junctions="J 10 30\nK 10 0",
        pipes="P R J 2000 150 120\nQ R K 300 200 120",
        valves=f"V K J 150 {valve} 0",
        controls="\n".join(f"LINK V {action} AT TIME {hour}" for hour, action in actions.items()),
        times="Duration 7",
        **version,
    )
    later = run_of(text, Loading(start=2 * HOUR, duration=5 * HOUR))
    assert later.pressure == pytest.approx(run_of(text).pressure[2:], abs=0.01)
    assert later.pressure[1, 0] == pytest.approx(40 - hazen_williams(0.03, 2000, 0.15, 120), abs=0.05)


@either_version
@pytest.mark.parametrize("start", [1, 492 * 60, 20 * HOUR, 30 * HOUR + 59])
def test_a_later_start_keeps_the_clock_and_timers_to_the_second(start, version):
    text = single(
        pipes="P R J 1000 300 120\nQ R J 1000 300 120",
        controls="LINK Q CLOSED AT CLOCKTIME 11 PM\nLINK Q OPEN AT TIME 20\nLINK Q OPEN AT TIME 44:15",
        times="Duration 48\nStart ClockTime 7 AM",
        **version,
    )
    later = run_of(text, Loading(start=start, duration=48 * HOUR - start))
    assert {40 * HOUR, 44 * HOUR + 900} <= set((later.times + start).tolist())


@NEEDS_23
def test_a_later_start_keeps_what_a_disabled_pressure_control_has_done_all_the_same():
    text = single(
        pipes="P R J 1000 200 120\nQ R J 1000 200 120",
        patterns="1 0.1 1 1",
        controls="LINK Q CLOSED IF NODE J ABOVE 39.5 DISABLED",
        times="Duration 2",
        leakage="P 0.001 0",
    )
    later = run_of(text, Loading(start=2 * HOUR, duration=0))
    assert later.pressure[0, 0] == pytest.approx(40 - hazen_williams(0.03, 1000, 0.2, 120), abs=0.01)


def test_a_start_within_a_period_of_the_patterns_meets_the_next_on_time():
    run = run_of(single(patterns="1 1 1 2 3", times="Duration 4"), Loading(start=1.5 * HOUR, duration=HOUR))
    assert run.times.tolist() == [0, HOUR / 2, HOUR]
    assert run.demand[:, 0] == pytest.approx([0.03, 0.06, 0.06])


def draining(**changes):
    """A pump lifts water to a reservoir, while a tank of 100 m2 gives 36 m3 an hour."""
    sections = {
        "junctions": "J 0 10\nS 0 0",
        "reservoirs": "R 0\nUp 30",
        "tanks": f"T 30 5 0 6 {(400 / np.pi) ** 0.5} 0",
        "pipes": "P T J 100 300 120\nQ S Up 100 300 120",
        "pumps": "PU R S HEAD lift",
        "curves": "lift 20 30",
        "times": "Duration 2:30",
    }
    return inp(**sections | changes)


@either_version
def test_figures_stop_at_the_duration_though_the_last_step_goes_on(version):
    run = run_of(draining(**version))
    power = run_of(draining(**version), Loading(duration=0)).energy.sum()
    assert run.energy.sum() == pytest.approx(2.5 * power, rel=1e-4)
    assert run.times[-1] == 2.5 * HOUR
    assert run.time_shares[:3] == pytest.approx([0.4, 0.4, 0.2])
    assert run.pressure[-1, -1] == pytest.approx(5 - 2.5 * 0.36, abs=1e-4)
    # The stock program ends at 3:00, and its pressures then must hold too.
    assert run.pressure[:, 0].min() == pytest.approx(35 - 3 * 0.36, abs=0.02)


@pytest.mark.parametrize("start", [0, HOUR])
def test_a_period_that_the_study_sets_ends_on_time(start):
    text = draining(controls=f"LINK P CLOSED AT TIME {start / HOUR + 1.75}")
    with Engine(model_of(text), Loading(start=start, duration=1.5 * HOUR)) as engine:
        runs = [engine.run(), engine.run()]
    for run in runs:
        assert run.times.tolist() == [0, HOUR, 1.5 * HOUR]
        assert run.pressure[:, 0].min() == pytest.approx(35 - (start / HOUR + 1.5) * 0.36, abs=0.02)


@pytest.mark.parametrize(("units", "metre"), [("LPS", 1), ("GPM", 0.3048)])
def test_a_tanks_volume_follows_its_curve(units, metre):
    text = draining(tanks="T 30 5 1 6 1 0 cone", curves="lift 20 30\ncone 0 0\ncone 2 40\ncone 6 840")
    network = model_of(text.replace("LPS", units)).network
    levels = np.array([[1], [2], [5]]) * metre
    assert network.tank_volumes(levels) == pytest.approx(np.array([[0], [20], [620]]) * metre**3)
    assert network.tank_levels(network.tank_volumes(levels)) == pytest.approx(levels)


def test_a_level_between_two_steps_follows_the_volume_curve():
    curves = "lift 20 30\ncone 0 0\ncone 4 80\ncone 6 480"
    run = run_of(draining(tanks="T 30 4.09 0 6 1 0 cone", curves=curves))
    assert run.moment(HOUR / 2).level[-1] == pytest.approx(4, abs=1e-3)  # 18 m3 of the wide part are gone


@either_version
def test_old_water_that_passes_between_two_hours_is_seen(version):
    text = single(
        reservoirs="R 50\nStandby 55",
        pipes="P R J 100 300 120 0 CV\nQ Standby J 2000 300 120 0 Closed",
        controls="LINK Q OPEN AT TIME 40:15\nLINK Q CLOSED AT TIME 40:45",
        times="Duration 48",
        **version,
    )
    age = water_age(model_of(text), Loading(), run_of(text))
    assert age[0] / HOUR == pytest.approx(40.75, abs=0.1)  # the water that has stood in Q from the start


@either_version
@pytest.mark.parametrize(
    ("changes", "hours"),
    [
        ({"patterns": "1 0.5 1.5 1"}, 3),
        ({"patterns": "1 1.5 0.5 1"}, 0),
        ({"patterns": "1 0.5 1.5 1", "times": "Pattern Start 1:00"}, 0),
        ({"patterns": "1 0.5 1.5 1", "times": "Duration 1"}, 0),
        ({"patterns": "unused 0.5 1.5"}, 0),
        ({"patterns": "1 2 1\nshift 0 1", "demands": "J 9\nJ 6 shift"}, 0),
        ({"patterns": "1 2 1\nshift 0 1 0", "demands": "J 9\nJ 6 shift", "times": "Pattern Timestep 2"}, 12),
        ({"patterns": "tide 1 0.9", "reservoirs": "R 50 tide"}, 2),
    ],
)
def test_one_step_that_misses_the_peak_of_its_patterns_has_a_cycle(changes, hours, version):
    assert model_of(single(**changes, **version)).network.cycle == hours * HOUR
