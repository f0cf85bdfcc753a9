"""Any design is a timetable that keeps the pumps' limits, and the search judges it as a fresh run does."""

from contextlib import closing
from itertools import product
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pumping import priced, twin_pumps

from headworks.jobs.driver import job_of
from headworks.optimizers.scheduling.balance.model import balance_model
from headworks.optimizers.scheduling.balance.moves import Moves, transfers
from headworks.optimizers.scheduling.balance.parameters import BalanceParameters
from headworks.optimizers.scheduling.balance.program import proposed_grid
from headworks.optimizers.scheduling.balance.pump_sets import PumpSet, PumpSurvey, survey_pumps
from headworks.optimizers.scheduling.balance.retiming import retimed
from headworks.optimizers.scheduling.balance.stages import Enumerating, Proposing
from headworks.optimizers.scheduling.balance.trials import Ranking, Trials
from headworks.optimizers.scheduling.limits import BRIEF, PumpLimits, seconds_at_the_edge
from headworks.optimizers.scheduling.timetables import Timetables
from headworks.optimizers.scheduling.verify import verify
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.problem import FAILED, Scored
from headworks.studies.origin import Origin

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


@given(st.lists(st.integers(0, 3), min_size=1, max_size=30))
def test_twins_keep_their_number_in_each_slot_and_start_no_more_often_than_it_rises(counts):
    counts = np.array(counts)
    dealt = PumpSurvey([], [np.arange(3)], 1.0).dealt((counts > np.arange(3)[:, None]).astype(np.int8))
    starts = (dealt > np.roll(dealt, 1, axis=1)).sum(axis=1)
    assert dealt.sum(axis=0).tolist() == counts.tolist()
    assert starts.sum() == np.maximum(counts - np.roll(counts, 1), 0).sum()
    assert np.ptp(starts[counts.min() :]) <= 1 if counts.min() < 3 else not starts.any()


def test_a_slot_is_transferred_to_every_time_that_the_starts_allow():
    table = Timetables(("only",), PumpLimits(np.arange(1), 2), ((1.0,),), 3600, 6)
    pump_set = PumpSet(np.arange(1), np.array([[0], [1]]), [[0]])
    design = table.exact_design(np.array([[1, 1, 1, 0, 0, 0]], np.int8))
    found = [
        "".join(map(str, table.grid_of(one)[0]))
        for one in transfers(table, PumpSurvey([], [], 1.0), pump_set, design)
    ]
    assert found[0] == "110100"
    assert set(found) == {"110100", "110010", "110001", "011100", "011010", "011001", "101100", "101001"}


def problem_of(path, **sections):
    values = {"task": "schedule", "model": path, "limits": {"min_pressure": "24 m"}} | sections
    return job_of(values, Origin()).build().problem


@pytest.mark.parametrize(
    "sections",
    [
        {"pumps": {"max_starts": 2}},
        {"pumps": {"slot": "1 min", "speeds": {"P2": [0.9, 1.1]}}, "energy": {"demand_charge": 2}},
        {
            "pumps": {"max_starts": 2},
            "limits": {"min_pressure": "26 m", "max_velocity": "1.0 m/s", "max_tank_drop": "1 m"},
        },
        {
            "limits": {
                "min_pressure": "20 m",
                "tanks_may_fill": False,
                "max_tank_drop": "2 m",
                "reserve": "20 %",
            }
        },
        {"pumps": {"triggers": True, "min_on": "2 h", "min_off": "1 h"}},
    ],
)
def test_the_search_scores_a_design_as_its_written_file_runs(write, sections):
    text = twin_pumps(
        tanks="T 45 3 0.5 6 22 0", times="Duration 24\nPattern Timestep 4\nStart ClockTime 5 pm"
    )
    problem = problem_of(write("m.inp", text), **sections)
    random = np.random.default_rng(0)
    verdicts = []
    with closing(problem.open()) as simulator:
        for _ in range(60):
            design = random.integers(problem.choices)
            if len(verdicts) % 2:  # shorter runs, or nearly every design would pump all day
                design = design // 2
            score = simulator.score(design)
            verified = verify(problem, design)
            verdicts.append(verified.holds)
            assert score.feasible == verified.holds
            if score.violation < FAILED:
                assert score.objective == pytest.approx(verified.operation.bill.total, rel=1e-9)
    assert set(verdicts) == {True, False}


@pytest.fixture
def trials(write):
    problem = problem_of(
        write("m.inp", twin_pumps(tanks="T 45 3 0.5 6 24 0")), pumps={"slot": "5 min", "recheck": False}
    )
    parameters = BalanceParameters()
    pumps = survey_pumps(problem, problem.decisions, parameters.program)
    with closing(problem.open()) as simulator:
        yield Trials(Evaluator(simulator), Ranking(parameters, pumps))


def test_the_balance_model_foresees_the_last_level_of_another_schedule(trials):
    table = trials.timetables
    grids = np.zeros((2, 2, table.slots), np.int8)
    grids[0, 0] = 1
    grids[1, 0, 24:] = 1
    grids[1, 1, 120:168] = 1
    reference, other = (trials.reference(table.nearest_design(grid)) for grid in grids)
    model = balance_model(trials, grids[0], reference)
    (twins,) = model.sets
    assert twins.states.tolist() == [[0, 0], [1, 0], [1, 1]]
    level = 3.0
    for period in model.periods:
        state = twins.states_in(grids[1])[period.first_slot]
        level += period.base.rise[0] + period.by_state[0].rise[state, 0]
        level += period.by_level.rise[0, 0] * (level - period.level[0])
    last, last_of_reference = (run.pressure[-1, run.network.tanks[0]] for run in (other, reference))
    assert level == pytest.approx(last, abs=0.03)
    assert abs(last - last_of_reference) > 0.15


def test_the_program_alone_pumps_by_night_and_retiming_makes_it_hold(trials):
    random = np.random.default_rng(0)
    today = trials.judged(trials.problem.start)
    current, stage = Scored(today.design, today.score), Proposing(((0.05, True), (0.02, False)))
    while stage:
        current, stage = stage.advance(trials, current, 1, random)
    grid = trials.timetables.grid_of(current.design)
    assert grid[:, 96:240].sum() < 0.15 * grid.sum()  # from 8:00 to 20:00
    assert current.score.violation < 0.1
    judged = retimed(trials, trials.judged(current.design), 6, random)
    assert judged.score.feasible
    assert judged.score.objective < 0.85 * today.score.objective


@pytest.mark.parametrize(("opens", "closes"), [(1, 4), (1.25, 3.75), (2.25, 2.75), (22.5, 0), (23.5, 0.5)])
def test_the_program_alone_pumps_up_to_the_edges_of_a_charged_window(write, opens, closes):
    tariff = write("t.csv", f"from,to,demand_charge\n{opens},{closes},5\n")
    problem = problem_of(write("m.inp", priced(tanks="T 45 3 0.5 6 24 0")), energy={"tariff": tariff})
    parameters = BalanceParameters()
    pumps = survey_pumps(problem, problem.decisions, parameters.program)
    grid = np.ones((1, 96), np.int8)
    with closing(problem.open()) as simulator:
        trials = Trials(Evaluator(simulator), Ranking(parameters, pumps))
        model = balance_model(trials, grid, trials.reference(problem.decisions.nearest_design(grid)))
        (is_on,) = proposed_grid(trials, model, [0], np.ones((1, 24)), margin=0.02)
    first, end = round(4 * opens), round(4 * closes)
    assert not np.roll(is_on, -first)[: (end - first) % 96].any()
    assert is_on[first - 1]


@pytest.mark.parametrize("charges", ["0,24,0", "4,8,2\n20,24,0.1"])
def test_the_dynamic_program_finds_the_best_of_all_timetables_from_a_few_at_a_time(write, charges):
    text = twin_pumps(
        times="Duration 24\nPattern Timestep 4\nHydraulic Timestep 4\nReport Timestep 4",
        tanks="T 45 3 0.5 6 19 0",
    )
    limits = {"min_pressure": "24 m", "tanks_may_fill": False}
    problem = problem_of(
        write("m.inp", text),
        pumps={"slot": "4 h", "max_starts": 1, "recheck": False},
        limits=limits,
        energy={"tariff": write("t.csv", f"from,to,demand_charge\n{charges}\n")},
    )
    table = problem.decisions
    parameters = BalanceParameters()
    pumps = survey_pumps(problem, table, parameters.program)
    grids = [
        (np.array(counts) > np.arange(2)[:, None]).astype(np.int8) for counts in product(range(3), repeat=6)
    ]
    designs = [table.exact_design(pumps.dealt(grid)) for grid in grids]
    with closing(problem.open()) as simulator:
        scores = sorted(simulator.score(design) for design in designs if design is not None)
        trials = Trials(Evaluator(simulator), Ranking(parameters, pumps))
        start = Scored(problem.start, simulator.score(problem.start))
        found, _ = Enumerating(0, width=20, runs=100).advance(trials, start, 1, np.random.default_rng(0))
    assert sum(score.feasible for score in scores) > 5
    assert found.score[:2] == pytest.approx(scores[0][:2])
    assert trials.evaluator.log.simulations < len(scores) / 2


@pytest.mark.parametrize(("minutes", "holds"), [((0,), True), ((0, 1), True), ((0, 1, 2), False)])
def test_a_tank_may_touch_its_floor_but_not_stand_there(minutes, holds):
    times = 60 * np.array([-30, *minutes, 30]) + 1800
    room = np.array([1.0, *[-1e-4] * len(minutes), 1.0])
    assert (seconds_at_the_edge(times, room).sum() <= BRIEF) == holds


def test_a_tank_that_starts_empty_or_full_is_not_held_against_a_schedule(write):
    for level in (0.5, 6):
        text = priced(tanks=f"T 45 {level} 0.5 6 30 0", curves="lift 60 56")
        limits = {
            "min_pressure": "20 m",
            "max_tank_drop": "6 m",
            "tanks_may_fill": False,
            "allow_worse": "all",
        }
        problem = problem_of(write("m.inp", text), limits=limits)
        design = problem.decisions.nearest_design(np.full((1, 96), level < 1, np.int8))
        assert verify(problem, design).holds
