"""What is decided outside the search: sizes ruled out, limits out of reach, and the fresh run's verdict."""

import numpy as np
import pytest
from networks import CATALOG, hazen_williams, inp, looped, single

import headworks
from headworks.jobs.driver import job_of
from headworks.jobs.listener import Listener
from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.sizing.front import FoundFront, verify_front
from headworks.studies.origin import Origin

ALL_SIZES = [100, 150, 200, 250, 300]
WINDOW = {"min_pressure": 1, "min_velocity": 0.5, "max_velocity": 2}  # 30 L/s suits 150 to 250 mm


@pytest.fixture
def build(write):
    def build(text, limits, group=None, **keys):
        pipes = [{"catalog": write("c.csv", CATALOG), **(group or {})}]
        study = {"task": "size", "model": write("m.inp", text), "pipes": pipes, "limits": limits}
        return job_of(study | keys, Origin()).build()

    return build


def sizes_on_offer(built):
    return {
        variable.pipes[0]: [round(1000 * option.laid.diameter) for option in variable.options]
        for variable in built.problem.options.variables
    }


@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        ({}, [150, 200, 250]),
        ({"patterns": "1 0.6 1.3", "times": "Duration 1"}, [200]),
        ({"junctions": "J 10 300"}, ALL_SIZES),
        ({"emitters": "J 5"}, ALL_SIZES),
        ({"options": "Demand Model PDA\nRequired Pressure 20"}, ALL_SIZES),
        ({"controls": "LINK P OPEN AT TIME 0"}, ALL_SIZES),
    ],
    ids=["steady", "over a day", "none suits", "an emitter", "pressure-driven", "a control"],
)
def test_sizes_are_ruled_out_only_where_the_flow_is_known(build, changes, sizes):
    assert sizes_on_offer(build(single(**changes), WINDOW)) == {"P": sizes}


def test_a_main_carries_its_branches_and_a_loop_is_left_alone(build):
    tree = single(junctions="J 10 25\nK 10 5", pipes="P R J 1000 300 120\nQ J K 50 300 120")
    assert sizes_on_offer(build(tree, WINDOW)) == {"P": [150, 200, 250], "Q": [100]}
    assert list(sizes_on_offer(build(looped(), WINDOW)).values()) == [ALL_SIZES] * 5


def test_a_parallel_pipe_is_not_ruled_out(build):
    assert sizes_on_offer(build(single(), WINDOW, {"actions": ["parallel"]})) == {"P": ALL_SIZES}


BOOSTED = inp(
    junctions="S 0 0\nJ 10 1",
    reservoirs="R 5",
    pipes="P S J 10 300 120",
    pumps="PU R S HEAD lift",
    curves="lift 40 30",
)
REDUCED = single(junctions="J 10 30\nK 5 1", valves="V J K 200 PRV 20 0")
PUMP = {"energy_price": 0.2, "interest_rate": 0.08, "years": 20, "pressure_rating": "15 m"}


@pytest.mark.parametrize(
    ("text", "keys", "most_pressure"),
    [(single(), {}, 40), (BOOSTED, {}, 35), (REDUCED, {}, 20), (single(), {"pump": PUMP}, 55)],
    ids=["a source", "a pump", "a valve", "a head to buy"],
)
def test_a_limit_is_an_obstacle_only_above_the_static_head(build, text, keys, most_pressure):
    assert not build(text, {"min_pressure": most_pressure - 0.1}, **keys).obstacles
    (obstacle,) = build(text, {"min_pressure": most_pressure + 0.1}, **keys).obstacles
    assert obstacle.shortfall == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "group", "is_cut_off"),
    [
        ({}, {}, True),
        ({}, {"optional": True}, False),
        ({"controls": "LINK P OPEN AT TIME 0"}, {}, False),
    ],
    ids=["for good", "until it is built", "until a control opens it"],
)
def test_a_closed_pipe_is_an_obstacle_only_if_nothing_can_open_it(build, changes, group, is_cut_off):
    built = build(single(status="P Closed", **changes), {"min_pressure": 5}, group)
    assert bool(built.obstacles) == is_cut_off


@pytest.mark.parametrize(("excess", "holds"), [(-0.005, True), (0.005, False)])
def test_the_fresh_run_allows_no_shortfall_of_millimetres(write, excess, holds):
    pressure = 40 - hazen_williams(0.03, 1000, 0.3, 120)
    assert headworks.check(write("m.inp", single()), min_pressure=pressure + excess).feasible == holds


def test_the_fresh_run_tells_a_maximum_from_a_minimum(write):
    limits = headworks.check(write("m.inp", single()), min_pressure=30, max_velocity=0.3).limits
    assert limits["value"].tolist() == pytest.approx([0.03 / (np.pi / 4 * 0.3**2), 39.2], abs=0.01)
    assert limits["met"].tolist() == [False, True]


def test_the_fresh_run_refuses_to_strand_a_junction_that_draws_nothing(build):
    text = single(junctions="J 10 30\nK 10 0", pipes="P R J 1000 300 120\nQ J K 50 300 120")
    problem = build(text, {"min_pressure": 5}, {"optional": True}).problem
    written = problem.verified(problem.design_of({"Q": ["unbuilt"]}))
    assert (written.feasible, written.verdict.cut_off) == (False, {"base": ["K"]})


def test_the_fresh_run_refuses_an_outage_that_cuts_a_consumer_off(write):
    result = headworks.check(write("m.inp", single()), min_pressure=5, cases=[{"closed": "P"}])
    assert not result.feasible
    assert "Cut off from every source in 'case 1': J" in result.faults[0]


def test_a_front_keeps_only_the_rows_that_hold_in_a_fresh_run(build):
    problem = build(single(), {"min_pressure": 30}).problem
    designs = [np.array([size]) for size in range(5)]
    front = verify_front(FoundFront(problem, designs, check_samples=0), SearchSequence(SearchSettings()))
    assert [row.design[0] for row in front.rows] == [2, 3, 4]
    assert front.cheapest is front.rows[0]


@pytest.mark.parametrize(("pressure", "is_warned"), [(39, False), (39.9, True)])
def test_the_user_is_warned_before_the_search_if_the_largest_sizes_fail(
    write, monkeypatch, pressure, is_warned
):
    told = []
    monkeypatch.setattr(Listener, "note", lambda _, text: told.append(text))
    model = write("m.inp", single(pipes="P R J 1000 100 120"))
    result = headworks.size(model, catalog=write("c.csv", CATALOG), min_pressure=pressure, workers=1)
    assert any("The largest sizes do not meet" in text for text in told) == is_warned
    assert not any("The largest sizes" in note for note in result.notes)
