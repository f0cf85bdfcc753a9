"""A model of one time step, whose patterns peak later, is judged over their cycle."""

import pytest
from networks import CATALOG, hazen_williams, single

import headworks
from headworks.inspection.model import inspect_model
from headworks.studies.starters.writing import write_starter

SNAPSHOT = single(pipes="P R J 3000 250 120", patterns="1 0.25 1 2 1", times="Pattern Timestep 6")
AT_THE_PEAK = 40 - hazen_williams(0.06, 3000, 0.25, 120)


@pytest.fixture
def model(write):
    return write("snapshot.inp", SNAPSHOT)


def test_check_sees_the_peak_unless_the_study_gives_a_duration(model):
    limit = f"{AT_THE_PEAK + 1} m"
    result = headworks.check(model, min_pressure=limit)
    assert not result.feasible
    assert f"{AT_THE_PEAK:.1f} m" in result.faults[0]
    assert any("cycle of 24:00 h" in note for note in result.notes)
    assert headworks.check(model, min_pressure=limit, duration=0).feasible


@pytest.mark.parametrize(("duration", "size"), [(None, b" 250 "), (0, b" 150 ")])
def test_pipes_are_sized_for_the_peak(duration, size, model, write):
    result = headworks.size(
        model,
        catalog=write("catalog.csv", CATALOG),
        min_pressure="18 m",
        duration=duration,
        allow_worse="all",
        workers=1,
        max_simulations=50,
    )
    assert size in result.design
    assert b"Duration" not in result.design


DISTRICT = single(
    junctions="J 0 0\nK 0 15\nL 0 15",
    reservoirs="R 80",
    pipes="P R J 100 400 120\nQ J K 100 300 120\nS K L 1500 150 120",
    patterns="1 0.25 1 2 1",
    times="Pattern Timestep 6",
)


def test_zones_are_set_and_validated_for_the_peak(write):
    model = write("district.inp", DISTRICT)
    limits = {"min_pressure": "20 m", "allow_worse": "all"}
    search = {"min_nodes": 1, "max_zones": 1, "workers": 1, "max_simulations": 60}
    verdicts = []
    for duration in (None, 0):
        zoned = headworks.zone(model, duration=duration, **limits, **search)
        assert zoned.objective > 0
        verdict = headworks.validate(model, zones=zoned.zones, boundary=zoned.boundary, **limits)
        verdicts.append(verdict.feasible)
    assert verdicts == [True, False]


def test_a_users_functions_are_given_the_cycle(model):
    problem = headworks.Problem(
        model, [headworks.Variable("diameter", ["P"], [0.25])], lambda run: run.pressure.min(axis=None)
    )
    assert headworks.optimize(problem, workers=1).objective == pytest.approx(AT_THE_PEAK, abs=0.02)


def test_inspect_tells_of_the_cycle(model):
    inspection = inspect_model(model)
    assert "judged over their cycle of 24:00 h" in inspection.text
    assert inspection.record["today"]["lowest_pressure"]["value"] == pytest.approx(AT_THE_PEAK, abs=0.02)


def test_a_starter_file_tells_of_the_cycle_and_leaves_it_whole(model):
    study, *_ = write_starter(inspect_model(model), "size", model.with_suffix(".toml"), None)
    (line,) = [line for line in study.read_text().splitlines() if "duration = " in line]
    assert line.startswith("#")
    assert "cycle of 24 h" in line
