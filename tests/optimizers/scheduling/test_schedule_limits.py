"""The slack that the search sees, and the breaches in a fresh run, against hand calculations."""

import numpy as np
import pytest
from pumping import SECOND_SOURCE, design_of, lifted, priced

from headworks.optimizers.scheduling.limits import BRIEF, MOST_SHORTFALL, seconds_at_the_edge
from headworks.optimizers.scheduling.operation import Operation, fresh_run
from headworks.optimizers.scheduling.verify import verify
from headworks.simulators.epanet.model_reader import parse_model

BY_NIGHT = [(2, 8), (20, 24)]  # the level is 2.2 m at 2:00, 5.8 m at 8:00, 1 m at 20:00, and 3.4 m at the end
SPILLING = lifted(tanks="T 9997 3 0 6 15.1388 0 * YES")


@pytest.mark.parametrize(
    ("runs", "limits", "violation", "breaches"),
    [
        (BY_NIGHT, {"tanks_may_fill": False, "reserve": "0.9 m", "min_pressure": "30.9 m"}, 0, []),
        ([(2, 8), (20, 23)], {}, 0.6, [("end", 24)]),
        ([(2, 8), (20, 23)], {"max_tank_drop": "0.7 m"}, 0, []),
        (BY_NIGHT, {"reserve": "1.5 m"}, 0.1 + 0.5, [("reserve", 19)]),
        (BY_NIGHT, {"min_pressure": "31.5 m"}, (0.1 + 0.5) / 10, []),  # a metre of head weighs a tenth
        # The tank is full for three hours. Each weighs a tenth of its range, but for the first minute.
        ([(0, 8), (20, 24)], {"tanks_may_fill": False}, 0.6 * (3 - 1 / 60), [("full", 5)]),
        ([(0, 8), (20, 24)], {}, 0, []),
    ],
)
def test_a_schedule_misses_its_limits_by_what_can_be_worked_out(
    build, opened, runs, limits, violation, breaches
):
    problem = build(SPILLING, limits=limits)
    design = design_of(problem, runs)
    operation = verify(problem, design).operation
    assert opened(problem).score(design).violation == pytest.approx(violation, abs=0.005)
    assert operation.holds == (violation == 0)
    assert [(one.kind, round(one.time / 3600)) for one in operation.breaches] == breaches


def test_an_empty_tank_fails_even_where_no_pressure_shows_it(build, opened):
    problem = build(lifted(**SECOND_SOURCE))
    design = design_of(problem, [(10, 19)])  # the tank is empty from 7:30 to 10:00
    assert opened(problem).score(design).violation == pytest.approx(0.6 * 2.5, abs=0.05)
    assert [one.kind for one in verify(problem, design).operation.breaches] == ["empty"]


@pytest.mark.parametrize(
    ("pumps", "missed", "kinds"),
    [
        ({"max_starts": 3, "min_on": "2 h", "min_off": "4 h"}, 0, []),
        ({"max_starts": 2}, 1, ["starts"]),  # it does not run at the end, so it starts at 0:00
        ({"min_on": "2.5 h"}, 0.5, ["min_on"]),  # the run's start cuts the first hour, which is exempt
        ({"min_off": "4.25 h"}, 0.25, ["min_off"]),
    ],
)
def test_starts_and_short_times_are_counted_in_the_run_itself(build, opened, pumps, missed, kinds):
    switches = (("CLOSED", 1), ("OPEN", 5), ("CLOSED", 7), ("OPEN", 12), ("CLOSED", 19))
    text = lifted(controls="\n".join(f"LINK PU {state} AT TIME {hour}" for state, hour in switches))
    problem = build(text, pumps=pumps)
    simulator = opened(problem)
    pumping = fresh_run(parse_model(text.encode(), "m.inp"), problem.loading)
    assert simulator.meter.slack(pumping)[-1] == pytest.approx(-missed)
    assert [one.kind for one in Operation(pumping, problem.limits, problem.prices).breaches] == kinds


def test_a_spill_counts_as_the_level_that_its_water_would_fill(build, opened):
    text = SPILLING.replace("[END]", "[CONTROLS]\nLINK PU CLOSED AT TIME 4\nLINK PU OPEN AT TIME 16\n[END]")
    problem = build(text, limits={"allow_worse": ["fire_flow", "reserve"]})
    score = opened(problem).score(design_of(problem, [(0, 8), (20, 24)]))
    assert score.violation == pytest.approx(3 * 0.6, abs=0.01)


@pytest.mark.parametrize(("minutes", "holds"), [((0,), True), ((0, 1), True), ((0, 1, 2), False)])
def test_a_tank_may_touch_its_floor_but_not_stand_there(minutes, holds):
    times = 60 * np.array([-30, *minutes, 30]) + 1800
    room = np.array([1.0, *[-1e-4] * len(minutes), 1.0])
    assert (seconds_at_the_edge(times, room).sum() <= BRIEF) == holds


def test_a_tank_that_starts_empty_or_full_is_not_held_against_a_schedule(build):
    for level in (0.5, 6):
        text = priced(tanks=f"T 45 {level} 0.5 6 30 0", curves="lift 60 56")
        limits = {
            "min_pressure": "20 m",
            "max_tank_drop": "6 m",
            "tanks_may_fill": False,
            "allow_worse": "all",
        }
        problem = build(text, pumps={"slot": "15 min", "recheck": True}, limits=limits)
        design = problem.decisions.nearest_design(np.full((1, 96), level < 1, np.int8))
        assert verify(problem, design).holds


def test_water_that_epanet_makes_up_counts_against_a_schedule(build, opened):
    # The pump goes straight into the tank, so EPANET does not shut it when the tank is full.
    problem = build()
    design = design_of(problem, [(0, 8), (20, 24)])
    assert verify(problem, design).operation.run.has_tank_faults
    assert not opened(problem).score(design).feasible


def test_a_junction_that_is_cut_off_has_no_pressure_whatever_its_head(build, opened):
    controls = "LINK 2 CLOSED AT TIME 3\nLINK 2 OPEN AT TIME 4"
    pipes = "1 T A 10 1000 140\n2 A B 10 300 140"
    problem = build(lifted(junctions="A 9967 20\nB 9967 0.001", pipes=pipes, controls=controls))
    simulator = opened(problem)
    slack = simulator.meter.service_slack(simulator.trial(design_of(problem, BY_NIGHT)).pumping.run)
    assert np.flatnonzero(slack.min(axis=1) == -MOST_SHORTFALL).tolist() == [3]


def test_a_pump_that_a_full_tank_shuts_starts_each_time_that_it_delivers_again(build, opened):
    text = lifted(
        junctions="A 9967 20\nS 0 0", pipes="1 T A 10 1000 140\n2 S T 10 300 140", pumps="PU R S HEAD lift"
    )
    problem = build(text, pumps={"max_starts": 3})
    design = design_of(problem, [(0, 24)])
    (breach,) = verify(problem, design).operation.breaches
    assert breach.kind == "starts"
    assert opened(problem).score(design).violation == pytest.approx(1 + np.log(breach.value - 3))


def test_a_run_through_midnight_is_one_start(build, opened):
    problem = build(lifted(tanks="T 9997 3 0 8 15.1388 0"), pumps={"max_starts": 1})
    design = design_of(problem, [(0, 6), (20, 24)])
    assert opened(problem).score(design).feasible
    assert verify(problem, design).operation.starts(problem.limits.pumps.links[0]) == 1
