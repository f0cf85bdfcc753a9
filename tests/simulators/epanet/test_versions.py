"""A file runs in the EPANET that it was meant for, with that version's units and statuses."""

import pytest
from epanet_replay import replay
from epanet_toolkits import HAS_23
from networks import QUICK, hazen_williams, inp, model_of, single
from test_steps import district

import headworks
from headworks import Problem, Variable
from headworks.simulators.epanet import model_reader as model_module
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.loading import Loading

needs_23 = pytest.mark.skipif(not HAS_23, reason="owa-epanet is not installed")
SAVED_BY_23 = "Backflow Allowed YES"
NEEDS_23 = {"leakage": "M 0.001 0"}
TWO_MAINS = "P R J 1000 150 120\nQ R J 1000 300 120 0 Closed"


@pytest.fixture
def without_23(monkeypatch):
    monkeypatch.setattr(model_module, "library_path", lambda version: None)


@pytest.fixture(params=[pytest.param("2.3", marks=needs_23), "2.2"])
def newest(request):
    if request.param == "2.2":
        request.getfixturevalue("without_23")
    return request.param


@pytest.mark.parametrize(
    "disabled",
    [
        {"controls": "LINK Q OPEN AT TIME 0 DISABLED"},
        {"rules": "RULE 1\nIF SYSTEM TIME >= 0\nTHEN PIPE Q STATUS IS OPEN\nDISABLED"},
    ],
    ids=["control", "rule"],
)
def test_what_is_disabled_does_not_act(write, newest, disabled):
    text = single(pipes=TWO_MAINS, times="Duration 2\nReport Start 1", **disabled)
    result = headworks.check(write("m.inp", text), min_pressure=30)
    assert (result.feasible, result.record["versions"]["epanet"][:3]) == (False, newest)
    assert result.nodes["min_pressure_m"][0] == pytest.approx(
        40 - hazen_williams(0.03, 1000, 0.15, 120), abs=0.01
    )


def test_a_file_that_2_3_only_saved_runs_in_2_2(write, newest):
    text = single(options=SAVED_BY_23, leakage=";Pipe Area Expansion")
    result = headworks.size(write("m.inp", text), min_pressure=30, **QUICK)
    assert result.record["versions"]["epanet"].startswith("2.2")
    assert replay(write("design.inp", result.design), "2.2").lowest("J", 0) >= 30


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"leakage": "P 1 0"}, r"its \[LEAKAGE\] section"),
        ({"junctions": "J 10 30\nK 5 1", "valves": "V J K 200 PCV 50 0"}, "'V J K 200 PCV 50 0' at line"),
        ({"options": "Pressure BAR"}, "'Pressure BAR' at line"),
        ({"options": "Backflow Allowed NO", "emitters": "J 1"}, "'Backflow Allowed NO' at line"),
        ({"options": f"{SAVED_BY_23}\nPressure PSI"}, "its pressure unit, psi,"),
        ({"options": f"{SAVED_BY_23}\nSpecific Gravity 1.1"}, "its specific gravity"),
    ],
)
def test_without_2_3_a_file_that_needs_it_is_refused_with_the_reason(without_23, sections, reason):
    with pytest.raises(headworks.InputError, match=f"{reason}.* needs EPANET 2.3"):
        model_of(single(**sections))


PRESSURE_UNITS = pytest.mark.parametrize(
    "sections",
    [
        {"options": "Pressure KPA"},
        {"options": "Specific Gravity 1.2"},
        {"options": "Pressure PSI"},  # which 2.2 reads as metres
        *(
            pytest.param({"options": options} | NEEDS_23, marks=needs_23)
            for options in (
                *(f"Pressure {unit}" for unit in ("PSI", "KPA", "BAR", "FEET")),
                "Specific Gravity 1.2",
                "Pressure KPA\nSpecific Gravity 1.2",
            )
        ),
    ],
    ids=lambda sections: sections["options"] + (" in 2.3" if "leakage" in sections else ""),
)


@PRESSURE_UNITS
def test_a_valves_setting_is_read_in_any_pressure_unit(sections):
    pipes = "M R J 1000 300 120"
    model = model_of(single(junctions="J 10 30\nK 5 10", pipes=pipes, valves="V J K 200 PRV 2 0", **sections))
    with Engine(model) as engine:
        assert engine.run().pressure[0, 1] == pytest.approx(2 * model.network.pressure_unit, rel=1e-3)


@pytest.mark.slow
@PRESSURE_UNITS
def test_a_zone_is_set_to_its_floor_in_any_pressure_unit(write, sections):
    result = headworks.zone(
        write("m.inp", district(**sections)),
        min_pressure="25 m",
        min_nodes=2,
        allow_worse="fire_flow",
        **QUICK,
    )
    version = result.record["versions"]["epanet"][:3]
    assert (result.record["stations"], version) == (1, "2.3" if "leakage" in sections else "2.2")
    assert 24.999 <= replay(write("design.inp", result.design), version).lowest("J3", 0) < 26


@pytest.mark.parametrize(
    "options",
    [
        "Pressure KPA",
        "Specific Gravity 1.3",
        *(
            pytest.param(f"{SAVED_BY_23}\n{option}", marks=needs_23)
            for option in ("Pressure KPA", "Pressure PSI", "Pressure BAR", "Specific Gravity 1.3")
        ),
        pytest.param(f"{SAVED_BY_23}\nUnits GPM\nPressure METERS\nSpecific Gravity 1.3", marks=needs_23),
    ],
)
def test_an_emitter_leaks_what_the_engine_says(write, options):
    text = single(junctions="J 10 0", emitters="J 0.7", options=f"Emitter Exponent 0.8\n{options}")
    model = model_of(text)
    (step,) = replay(write("m.inp", text), model.version).steps
    assert model.network.emitter[0] * step.pressure["J"] ** 0.8 == pytest.approx(step.demand["J"], rel=1e-3)


def lifted(**changes):
    sections = {
        "junctions": "J 0 20",
        "reservoirs": "Sump 5\nHill 25",
        "pipes": "M Hill J 900 200 120",
        "pumps": "PU Sump J HEAD lift",
        "curves": "lift 50 50",
    }
    return inp(**sections | changes)


@pytest.mark.parametrize("sections", [{}, pytest.param(NEEDS_23, marks=needs_23)], ids=["2.2", "2.3"])
def test_a_pump_that_is_closed_in_the_file_can_be_started(write, sections):
    problem = Problem(
        write("m.inp", lifted(status="PU Closed", **sections)),
        [Variable("open", "PU")],
        lambda run: -run.pressure["J"].min(),
    )
    result = headworks.optimize(problem, workers=1, max_simulations=10)
    running = replay(write("on.inp", lifted(**sections)), result.record["versions"]["epanet"][:3])
    assert running.lowest("J", 0) > 30
    assert result.history["objective"].iloc[-1] == pytest.approx(-running.lowest("J", 0), abs=0.01)


@pytest.mark.parametrize("sections", [{}, pytest.param(NEEDS_23, marks=needs_23)], ids=["2.2", "2.3"])
def test_a_moment_of_zonings_preview_keeps_a_pumps_speed(sections):
    model = model_of(lifted(controls="LINK PU 0.75 AT TIME 2", times="Duration 4", **sections))
    with Engine(model) as whole, Engine(model, Loading(start=10_800, duration=0)) as moment:
        run = whole.run()
        moment.start_from(run.moment(10_800))
        moment.drop_controls()
        assert moment.run().pressure[0, 0] == pytest.approx(run.pressure[-1, 0], abs=0.01)
    assert run.pressure[-1, 0] < run.pressure[0, 0] - 5
