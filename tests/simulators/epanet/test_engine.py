import numpy as np
import pytest
import wntr
from networks import hazen_williams, inp, looped, model_of, pumped, random_looped, simulate_with_wntr, single

from headworks.inp_models import example
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model_reader import parse_model


def run_of(text, loading=None):
    with Engine(model_of(text), loading) as engine:
        return engine.run(Detail.DEMANDS)


def assert_same_as_wntr(path):
    expected = simulate_with_wntr(path)
    model = parse_model(path.read_bytes(), str(path))
    with Engine(model) as engine:
        run = engine.run(Detail.DEMANDS).reported
    nodes = list(model.network.nodes)
    links = list(model.network.links)
    assert run.fault is None
    assert run.times.tolist() == expected.node["head"].index.tolist()
    assert run.head == pytest.approx(expected.node["head"][nodes].to_numpy(), abs=0.01)
    assert run.flow == pytest.approx(expected.link["flowrate"][links].to_numpy(), abs=1e-4)
    assert run.demand == pytest.approx(expected.node["demand"][nodes].to_numpy(), abs=1e-4)


def test_one_pipe_loses_what_the_formula_says():
    assert run_of(single()).pressure[0, 0] == pytest.approx(
        40 - hazen_williams(0.03, 1000, 0.3, 120), abs=1e-3
    )


@pytest.mark.parametrize("units", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD"])
def test_every_flow_unit_agrees_with_wntr(units, write, tmp_path):
    path = tmp_path / "converted.inp"
    wntr.network.write_inpfile(
        wntr.network.WaterNetworkModel(str(write("a.inp", looped()))), str(path), units
    )
    assert_same_as_wntr(path)
    with Engine(parse_model(path.read_bytes(), str(path))) as engine:
        assert engine.run().head == pytest.approx(run_of(looped()).head, abs=0.01)


@pytest.mark.filterwarnings("ignore:Changing the headloss formula")
@pytest.mark.parametrize(
    "text",
    [
        *(random_looped(1, formula=formula, sources=2) for formula in ("H-W", "D-W", "C-M")),
        pumped(),
        pumped(
            controls="",
            rules=(
                "RULE 1\nIF TANK T LEVEL ABOVE 4\nTHEN PUMP PU STATUS IS CLOSED\nELSE PUMP PU STATUS IS OPEN"
            ),
        ),
        looped(options="Demand Model PDA\nMinimum Pressure 0\nRequired Pressure 55"),
        looped(emitters="D 1.5"),
        *(
            single(junctions="J 10 30\nK 5 10", valves=f"V J K 200 {valve} 0")
            for valve in ("PRV 20", "TCV 30", "PBV 4")
        ),
    ],
    ids=["H-W", "D-W", "C-M", "controls", "rules", "PDA", "emitter", "PRV", "TCV", "PBV"],
)
def test_every_kind_of_model_agrees_with_wntr(text, write):
    assert_same_as_wntr(write("model.inp", text))


def test_a_real_network_agrees_with_wntr_over_a_week():
    assert_same_as_wntr(example("Net3"))


@pytest.mark.parametrize("options", ["Pressure KPA", "Specific Gravity 1.2"])
def test_pressure_is_head_less_elevation_whatever_the_file_shows(options):
    assert run_of(single(options=options)).pressure == pytest.approx(run_of(single()).pressure)


def test_a_valve_setting_in_kpa_is_converted():
    text = single(junctions="J 10 30\nK 5 10", valves="V J K 200 PRV 300 0", options="Pressure KPA")
    assert model_of(text).network.regulated_head == {1: pytest.approx(run_of(text).head[0, 1], abs=1e-3)}


def test_a_result_does_not_depend_on_the_solves_before_it():
    model = model_of(random_looped(3).replace("Accuracy 0.00001", "Accuracy 0.01"))
    network = model.network
    pipes = np.arange(len(network.links))
    with Engine(model) as engine:
        first = engine.run().head
        for diameter in np.random.default_rng(0).uniform(0.05, 0.5, (20, len(pipes))):
            engine.set_pipes(pipes, diameter, network.roughness)
            engine.run()
        engine.set_pipes(pipes, network.diameter, network.roughness)
        assert engine.run().head == pytest.approx(first, abs=1e-9)


@pytest.mark.parametrize("unbalanced", ["Continue", "Stop"])
def test_an_unbalanced_run_is_a_fault(unbalanced):
    assert "does not balance" in run_of(pumped(options=f"Trials 1\nUnbalanced {unbalanced}")).fault


def test_a_junction_that_draws_nothing_is_found_cut_off():
    run = run_of(
        single(junctions="J 10 30\nIdle 10 0", pipes="P R J 1000 300 120\nQ J Idle 9 100 120 0 Closed")
    )
    assert run.pressure[0, 1] > 30  # what EPANET says of it looks fine
    assert run.cut_off.tolist() == [[False, True, False]]


def test_a_check_valve_feeds_one_way_but_an_inflow_feeds_through_it():
    pipes = "P R J 1000 300 120\nQ Up J 9 100 120 0 CV"
    assert run_of(single(junctions="J 10 30\nUp 10 0", pipes=pipes)).cut_off[0, 1]
    assert not run_of(single(junctions="J 10 30\nUp 10 -5", pipes=pipes)).cut_off.any()


def test_a_junction_is_cut_off_only_while_a_control_has_it_so():
    run = run_of(single(controls="LINK P CLOSED AT TIME 2\nLINK P OPEN AT TIME 3", times="Duration 4"))
    assert run.cut_off[:, 0].tolist() == [False, False, True, False, False]


def test_a_check_valve_closes_and_comes_back_as_a_check_valve():
    text = inp(
        junctions="J 10 30",
        reservoirs="High 60\nLow 40",
        pipes="P High J 99 300 120\nQ Low J 99 300 120 0 CV",
    )
    with Engine(model_of(text)) as engine:
        for links, diameter in (([0, 1], [0, 0.3]), ([1], [0.0]), ([0, 1], [0.3, 0.2])):
            engine.set_pipes(np.array(links), np.array(diameter, float), np.full(len(links), 120.0))
            assert engine.run().cut_off[0, 0] == (diameter == [0.0])
        assert engine.run(Detail.FLOWS).flow[0] == pytest.approx([0.03, 0], abs=1e-6)


def test_fire_flow_is_added_whole_and_follows_no_pattern_or_factor():
    text = single(patterns="1 0.5", options="Demand Multiplier 3")
    run = run_of(text, Loading(demand_factor=2, extra_demand=(("J", 0.02),)))
    assert run.demand[0, 0] == pytest.approx(0.03 * 0.5 * 3 * 2 + 0.02)


@pytest.mark.parametrize(
    "reopening",
    [
        {"controls": "LINK 4 OPEN AT TIME 1"},
        {"rules": "RULE 1\nIF SYSTEM TIME >= 1\nTHEN PIPE 4 STATUS IS OPEN"},
    ],
)
def test_no_control_reopens_a_link_that_is_out_of_service(reopening):
    assert not run_of(looped(times="Duration 3", **reopening), Loading(closed=("4",))).flow[:, 3].any()


def test_a_speed_pattern_does_not_restart_a_pump_that_is_out_of_service():
    assert not run_of(pumped(pumps="PU R S HEAD lift PATTERN day"), Loading(closed=("PU",))).flow[:, 5].any()


def test_a_run_can_start_later_in_the_patterns():
    assert run_of(pumped(), Loading(start=12 * 3600, duration=0)).demand[:, 1] == pytest.approx([0.008 * 1.5])
