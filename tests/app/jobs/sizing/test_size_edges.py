"""Inflows, islands, advice and small budgets."""

import pytest
from epanet_replay import replay
from networks import CATALOG, QUICK, hazen_williams, looped, single

import headworks
from headworks.inspection.model import inspect_model

SPRING = {"junctions": "J 10 30\nSpring 20 -25", "pipes": "P R J 1000 300 120\nQ Spring J 1500 300 120"}
ISLAND = {
    "junctions": "A 12 10\nB 15 25\nC 10 18\nD 14 22\nX 5 0\nY 5 0\nZ 5 0",
    "pipes": "1 R A 600 300 120\n2 A B 800 300 120\n3 A C 700 300 120\n4 B D 900 300 120\n5 C D 500 300 120\n"
    "XY X Y 100 150 120\nYZ Y Z 130 200 120",
}


@pytest.fixture
def size(write):
    def size(text, **options):
        return headworks.size(write("m.inp", text), catalog=write("prices.csv", CATALOG), **QUICK | options)

    return size


def test_a_maximum_pressure_binds_a_junction_with_an_inflow(size, write):
    result = size(single(**SPRING), min_pressure=30, max_pressure=45, allow_worse="all")
    (step,) = replay(write("design.inp", result.design), "2.2").steps
    assert hazen_williams(0.025, 1500, 0.15, 120) > 45 - 25
    assert result.pipes["diameter_mm"].tolist() == [100, 200]
    assert step.pressure["Spring"] <= 45


def test_with_no_maximum_and_no_sizes_today_a_high_pressure_is_told(size):
    text = single(junctions=SPRING["junctions"], pipes=SPRING["pipes"].replace("1500 300", "1500 0.0001"))
    notes = size(text, min_pressure=30).notes
    assert any("no maximum binds at Spring" in note and "max_pressure" in note for note in notes)


def test_an_island_is_named_and_left_out(size, write):
    options = {"min_pressure": 30, "max_simulations": 200}
    result = size(looped(**ISLAND), **options)
    assert result.objective == size(looped(), **options).objective
    assert "No link joins these junctions to a source: X, Y, Z" in " ".join(result.notes)
    assert not replay(write("design.inp", result.design), "2.2").fault
    told = inspect_model(write("today.inp", looped(**ISLAND))).text
    assert ("X, Y, Z" in told, "error 110" in told) == (True, False)


def test_an_island_that_draws_water_is_never_feasible(size):
    result = size(
        looped(**ISLAND | {"junctions": ISLAND["junctions"].replace("Y 5 0", "Y 5 1")}), min_pressure=30
    )
    assert not result.feasible
    assert "Junction Y is cut off" in result.faults[0]


def test_larger_sizes_are_advised_only_for_a_pipe_at_its_catalogs_largest(size, write):
    text = single(junctions="J 10 150")
    assert "add larger sizes to its catalog" in size(text, min_pressure=30).faults[0]
    assert "catalog" not in headworks.check(write("m.inp", text), min_pressure=30).faults[0]
    two = single(junctions="J 10 0\nK 10 30", pipes="P R J 10 300 120\nQ J K 1000 100 120")
    assert "lost in Q on the way (it is not being sized)" in size(two, min_pressure=30, select="P").faults[0]


def test_a_budget_too_small_to_enumerate_still_finds_the_cheapest(size):
    text = single(  # a loop, as a tree would be solved exactly
        junctions="J 10 15\nK 10 15", pipes="P R J 500 300 120\nQ J K 500 300 120\nS K R 900 300 120"
    )
    enumerated = size(text, min_pressure=30, max_simulations=200)
    assert enumerated.record["simulations"] > 5**3
    assert size(text, min_pressure=30, max_simulations=50).objective == enumerated.objective


def test_a_budget_on_the_command_line_does_not_trouble_a_check(write):
    write("m.inp", single())
    study = write("check.toml", 'task = "check"\nmodel = "m.inp"\n[limits]\nmin_pressure = "30 m"\n')
    assert headworks.run(study, max_simulations=300, workers=1, time_limit=20).feasible
