"""Any design is a timetable that keeps the pumps' limits, and EPANET switches as it says."""

from random import Random

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pumping import design_of, lifted, stock_run

from headworks.optimizers.scheduling.balance.moves import Moves
from headworks.optimizers.scheduling.balance.pump_sets import PumpSurvey
from headworks.optimizers.scheduling.limits import PumpLimits
from headworks.optimizers.scheduling.timetables import Timetables

timetables = st.builds(
    lambda starts, on, off, slots: Timetables(
        ("fixed", "variable"),
        PumpLimits(np.arange(2), starts, 900 * on, 900 * off),
        ((1.0,), (0.8, 0.9, 1.0)),
        900,
        slots,
    ),
    st.integers(1, 4),
    st.integers(0, 5),
    st.integers(0, 5),
    st.integers(5, 40),
)


def keeps_its_limits(table, row):
    """Counted here from scratch, round the clock."""
    is_on = row > 0
    switches = np.flatnonzero(is_on != np.roll(is_on, 1))
    seconds = np.diff(switches, append=switches[:1] + len(row)) * table.slot
    least = np.where(is_on[switches], table.limits.min_on, table.limits.min_off)
    return len(switches) <= 2 * table.limits.max_starts and (seconds >= least).all()


@given(timetables, st.integers(0, 10**6))
def test_any_design_of_a_fixed_pump_keeps_its_limits_and_survives_a_checkpoint(table, seed):
    design = np.random.default_rng(seed).integers(table.choices)
    assert keeps_its_limits(table, table.grid_of(design)[0])
    assert np.array_equal(table.design_of(table.describe(design)), design)


@given(timetables, st.integers(0, 10**6))
def test_any_grid_is_mended_and_every_move_from_it_keeps_the_limits(table, seed):
    random = np.random.default_rng(seed)
    grid = np.array([random.integers(states, size=table.slots) for states in (2, 4)], np.int8)
    design = table.nearest_design(grid)
    assert np.array_equal(table.exact_design(table.grid_of(design)), design)
    moved = Moves(table, PumpSurvey([], [], 1.0), design, Random(seed)).draw()
    assert not np.array_equal(moved, design)
    for one in (design, moved):
        assert (one < table.choices).all()
        assert all(keeps_its_limits(table, row) for row in table.grid_of(one))


def test_a_grid_with_too_many_runs_loses_its_shortest_stretch():
    table = Timetables(("only",), PumpLimits(np.arange(1), 2), ((1.0,),), 3600, 14)
    grid = np.array([[1, 1, 1, 0, 0, 1, 0, 0, 0, 1, 1, 1, 0, 0]], np.int8)
    assert table.exact_design(grid) is None
    assert table.grid_of(table.nearest_design(grid)).tolist() == [[1, 1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0, 0]]


def test_the_first_design_is_todays_operation_to_the_nearest_slot(build):
    problem = build(lifted(controls="LINK PU CLOSED AT TIME 4:20\nLINK PU OPEN AT TIME 17:40"))
    assert np.array_equal(problem.start, design_of(problem, [(0, 4), (18, 24)]))


def test_the_open_engine_and_the_written_file_switch_at_the_same_times(build, opened):
    problem = build()
    design = design_of(problem, [(2, 8), (20, 24)])
    pumping = opened(problem).trial(design).pumping
    written = stock_run(problem.timetables.written(design, problem.model, 86400).to_bytes(), nodes=())
    assert written.switches("PU") == [(7200, 1), (28800, 0), (72000, 1), (86400, 0)]
    assert np.array_equal(pumping.speed[:, 0], written.setting["PU"])


def test_a_change_of_speed_is_no_start():
    table = Timetables(("only",), PumpLimits(np.arange(1), 1), ((0.9, 1.0),), 3600, 4)
    assert table.exact_design(np.array([[1, 2, 0, 0]], np.int8)) is not None
    assert table.exact_design(np.array([[1, 0, 2, 0]], np.int8)) is None
