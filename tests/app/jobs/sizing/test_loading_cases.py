"""A case that starts later has that moment's state, and a fire is drawn in full."""

import pytest
from epanet_replay import Loading as Replayed
from epanet_replay import replay
from networks import CATALOG, QUICK, hazen_williams, inp, model_of, pumped, single

import headworks
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.loading import Loading

HOUR = 3600
CHANGES = {
    "a clock control": {"controls": "LINK PU CLOSED AT CLOCKTIME 1 PM"},
    "a timer": {"controls": "LINK PU CLOSED AT TIME 7"},
    "a speed": {"controls": "LINK PU 0.8 AT TIME 7"},
    "a speed pattern": {
        "pumps": "PU Low J HEAD lift PATTERN slow",
        "patterns": "slow 1 1 1 1 1 1 1 0.8 0.8 0.8",
    },
    "a rule on the clock": {"rules": "RULE 1\nIF SYSTEM CLOCKTIME >= 1 PM\nTHEN PUMP PU STATUS IS CLOSED"},
    "a rule on the time": {"rules": "RULE 1\nIF SYSTEM TIME = 7\nTHEN PIPE Link STATUS IS CLOSED"},
    "a valve's setting": {"controls": "LINK V 15 AT CLOCKTIME 1 PM"},
    "a head pattern": {"reservoirs": "R 45\nLow 20 ebb", "patterns": "ebb 1 1 1 1 1 1 1 0.6 0.6 0.6"},
}


def boosted(**changes):
    """The pump and its link hold J and K up. The clock starts at 6:00, so 1 PM is seven hours in."""
    sections = {
        "junctions": "J 10 5\nK 10 10\nL 0 2",
        "reservoirs": "R 45\nLow 20",
        "pipes": "Main R K 2000 200 120 0 CV\nLink J K 300 200 120",
        "pumps": "PU Low J HEAD lift",
        "valves": "V K L 150 PRV 30",
        "curves": "lift 40 45",
        "times": "Duration 12\nStart ClockTime 6 AM",
    }
    return inp(**sections | changes)


def pressures(text, loading):
    with Engine(model_of(text), loading) as engine:
        return dict(zip(engine.network.nodes, engine.run().pressure[-1], strict=True))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("start", "duration"), [(9, 0), (5, 4)], ids=["after it", "through it"])
def test_a_later_case_has_what_the_whole_run_has_then(write, change, start, duration):
    text = boosted(**CHANGES[change])
    steps = replay(write("m.inp", text), "2.2").steps
    expected = next(step.pressure for step in steps if step.time == 9 * HOUR)
    found = pressures(text, Loading(start=start * HOUR, duration=duration * HOUR))
    assert expected != pytest.approx(steps[0].pressure, abs=1)
    assert {node: found[node] for node in expected} == pytest.approx(expected, abs=0.01)


def test_a_later_case_has_the_tank_level_that_the_design_leads_to(write, tmp_path):
    fire = {"name": "fire", "fire_flow": {"B": "25 L/s"}, "start": "14 h", "min_pressure": "20 m"}
    catalog = write("prices.csv", CATALOG)
    result = headworks.size(
        write("m.inp", pumped()),
        catalog=catalog,
        min_pressure=20,
        cases=[fire],
        workers=1,
        max_simulations=200,
    )
    loading = Replayed(start=14 * HOUR, duration=0, fire_flow={"B": 0.025})
    (step,) = replay(write("design.inp", result.design), "2.2", loading).steps
    limits = result.tables["limits"].query("case == 'fire' and element == 'B'")
    assert abs(step.pressure["T"] - 3) > 0.5
    assert result.feasible
    assert limits["value"].tolist() == pytest.approx([step.pressure["B"]], abs=0.01)


def test_a_fire_after_the_pump_has_stopped_gets_the_main_that_it_needs(write):
    fire = {"fire_flow": {"K": "25 L/s"}, "start": "9 h", "min_pressure": "20 m"}
    pipes = [{"select": "Main", "catalog": write("prices.csv", CATALOG)}]
    model = write("m.inp", boosted(**CHANGES["a clock control"]))
    result = headworks.size(model, pipes=pipes, min_pressure=5, cases=[fire], **QUICK)
    least = next(d for d in (0.15, 0.2, 0.25, 0.3) if 35 - hazen_williams(0.042, 2000, d, 120) >= 20)
    assert result.pipes.set_index("pipe")["diameter_mm"]["Main"] == 1000 * least


def test_a_pump_that_no_control_has_started_stays_as_the_stock_engine_has_it(write):
    text = boosted(status="PU Closed", controls="LINK PU OPEN IF NODE K BELOW 30")
    loading = Replayed(start=9 * HOUR, duration=0, fire_flow={"K": 0.03})
    (step,) = replay(write("m.inp", text), "2.2", loading).steps
    found = pressures(text, Loading(extra_demand=(("K", 0.03),), start=9 * HOUR, duration=0))
    assert found["K"] == pytest.approx(step.pressure["K"], abs=0.01)
    assert found["K"] < 20


TWO_EVENINGS = {
    "junctions": "J 10 5 day",
    "reservoirs": "",
    "tanks": "R 40 9 0 10 14 0",
    "patterns": "day 0.5 0.5 2 1",
    "times": "Duration 47\nPattern Timestep 6\nHydraulic Timestep 6\nReport Timestep 6",
}


def test_a_fire_is_checked_again_where_the_peak_returns_with_less_pressure(write):
    model = write("m.inp", single(**TWO_EVENINGS))
    first, second = (
        replay(model, "2.2", Replayed(start=hour * HOUR, duration=0, fire_flow={"J": 0.02})).steps[0]
        for hour in (12, 36)
    )
    fire = {"name": "fire", "fire_flow": {"J": 20}, "min_pressure": first.pressure["J"] - 1}
    result = headworks.check(model, min_pressure=10, cases=[fire])
    assert f"has {second.pressure['J']:.2f} m in 'fire at 36:00'" in result.faults[0]
    assert headworks.check(model, min_pressure=10, cases=[fire | {"start": "12:00"}]).feasible


@pytest.mark.parametrize("duration", [0, 3])
def test_a_fire_is_drawn_in_full_from_a_pressure_driven_model(write, duration):
    text = single(
        junctions="J 10 5",
        pipes="P R J 1000 150 120",
        options="Demand Model PDA\nMinimum Pressure 0\nRequired Pressure 38",
        times=f"Duration {duration}",
    )
    fire = {"fire_flow": {"J": "35 L/s"}, "min_pressure": "10 m"}
    result = headworks.check(write("m.inp", text), min_pressure=10, cases=[fire])
    assert not result.feasible
    assert f"has {40 - hazen_williams(0.04, 1000, 0.15, 120):.2f} m" in result.faults[0]
