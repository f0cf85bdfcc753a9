"""What each random move does to a timetable."""

from random import Random

import numpy as np
import pytest

from headworks.optimizers.scheduling.balance.moves import Moves
from headworks.optimizers.scheduling.balance.pump_sets import PumpSurvey
from headworks.optimizers.scheduling.limits import PumpLimits
from headworks.optimizers.scheduling.timetables import Timetables, stretches_of

TWO_RUNS = "000001111111100000000111111110000000"


def moves_from(*rows, speeds=(1.0,), twins=(), max_starts=4):
    grid = np.array([list(map(int, row)) for row in rows], np.int8)
    limits = PumpLimits(np.arange(len(rows)), max_starts)
    table = Timetables(("P", "Q")[: len(rows)], limits, (speeds,) * len(rows), 3600, len(rows[0]))
    return table, grid, Moves(table, PumpSurvey([], list(twins), 1.0), table.exact_design(grid), Random(0))


def outcomes(kind, *rows, is_on=True, **options):
    """The grids that this kind of move gives when it begins at the first pump."""
    _, grid, moves = moves_from(*rows, **options)
    grids = np.repeat(grid[None], 200, axis=0)
    for one in grids:
        getattr(moves, kind)(one, 0, is_on)
    return grids


def runs_in(row):
    return sum(stretch.state > 0 for stretch in stretches_of(row))


@pytest.mark.parametrize(("is_on", "hours"), [(True, {17, 18, 19}), (False, {13, 14, 15})])
def test_a_switch_shifts_by_up_to_three_hours_at_either_end(is_on, hours):
    rows = outcomes("shift_a_switch", TWO_RUNS, is_on=is_on)[:, 0]
    assert set(rows.sum(axis=1)) == hours
    assert set(map(runs_in, rows)) == {2}
    assert rows.std(axis=0)[[4, 13, 20, 29] if is_on else [5, 12, 21, 28]].all()


@pytest.mark.parametrize(("kind", "runs"), [("trade_slots", 2), ("move_slots", 3)])
def test_most_moves_keep_the_hours_of_pumping(kind, runs):
    rows = outcomes(kind, TWO_RUNS)[:, 0]
    assert np.median(rows.sum(axis=1)) >= 15
    assert (rows.sum(axis=1) == 16).mean() > 0.4
    assert np.median([runs_in(row) for row in rows[rows.sum(axis=1) == 16]]) == runs


def test_a_run_can_be_dissolved_into_another():
    rows = outcomes("dissolve", TWO_RUNS)[:, 0]
    assert any(row.sum() == 16 and runs_in(row) == 1 and not row[21:29].any() for row in rows)


def test_hours_can_go_to_a_pump_that_never_runs():
    grids = outcomes("trade_slots", TWO_RUNS, "0" * 36, is_on=False)
    handed_over = grids[grids[:, 1].any(axis=1)]
    assert 20 < len(handed_over) < 100
    assert (handed_over.sum(axis=(1, 2)) == 16).all()


def test_a_speed_changes_by_one_step_and_the_hours_make_up_for_it():
    rows = outcomes("change_a_speed", TWO_RUNS.replace("1", "2"), speeds=(0.8, 0.9, 1.0))[:, 0]
    hours = (rows > 0).sum(axis=1)
    assert set(rows.ravel()) == {0, 1, 2, 3}
    assert hours[(rows == 1).any(axis=1)].min() > 16 > hours[(rows == 3).any(axis=1)].max()


def test_a_draw_is_never_the_same_schedule_with_its_twins_exchanged():
    table, grid, moves = moves_from("1100", "0000", twins=[np.arange(2)])
    for _ in range(200):
        assert (table.grid_of(moves.draw()).sum(axis=0) != grid.sum(axis=0)).any()


def test_a_draw_reaches_a_third_run_only_where_the_starts_allow():
    for max_starts in (2, 3):
        table, _, moves = moves_from(TWO_RUNS, max_starts=max_starts)
        assert max(runs_in(table.grid_of(moves.draw())[0]) for _ in range(100)) == max_starts
