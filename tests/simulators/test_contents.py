"""What jobs ask of a model and an engine, in the place of rows and toolkit calls."""

from pathlib import Path

import numpy as np
import pytest
from epanet_toolkits import HAS_23
from networks import looped, model_of, pumped, single
from sewers import CATCHMENT, in_feet, sewer

from headworks.simulators.epanet import contents as epanet_contents
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.swmm import contents as swmm_contents
from headworks.simulators.swmm.model import parse_sewer


def rule(condition):
    return f"RULE 1\nIF {condition}\nTHEN PIPE 4 STATUS IS CLOSED"


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({"controls": "LINK 4 CLOSED AT TIME 3", "rules": rule("SYSTEM TIME >= 3")}, False),
        ({"controls": "LINK 4 CLOSED IF NODE D ABOVE 40"}, True),
        ({"rules": rule("NODE D PRESSURE ABOVE 40")}, True),
    ],
)
def test_controls_that_watch_a_pressure_are_found(sections, expected):
    assert epanet_contents.has_pressure_controls(model_of(looped(**sections))) == expected


def test_head_patterns_and_volume_curves_are_found():
    plain = model_of(pumped(tanks="T 45 3 0.5 6 16 0 * YES"))
    shaped = model_of(
        pumped(reservoirs="R 5 day", tanks="T 45 3 0.5 6 16 0 v", curves="lift 45 52\nv 0 0\nv 9 900")
    )
    assert [epanet_contents.has_head_pattern(model) for model in (plain, shaped)] == [False, True]
    assert [len(model.network.volume_curves) for model in (plain, shaped)] == [0, 1]


@pytest.mark.skipif(not HAS_23, reason="owa-epanet is not installed")
def test_cracks_are_given_by_link():
    cracks = epanet_contents.pipe_cracks(model_of(looped(leakage="2 1.5 0.25")))
    assert cracks.area.tolist() == [0, 1.5, 0, 0, 0]
    assert cracks.expansion.tolist() == [0, 0.25, 0, 0, 0]


def test_the_last_controls_get_new_settings_and_keep_their_times():
    controls = "\n".join(f"LINK V 20 AT TIME {hour}" for hour in (1, 2, 3))
    text = single(
        junctions="J 10 30\nK 5 10", valves="V J K 200 PRV 30 0", controls=controls, times="Duration 3"
    )
    with Engine(model_of(text)) as engine:
        engine.set_last_controls([25, 15])
        assert engine.run().pressure[:, 1] == pytest.approx([30, 20, 25, 15], abs=1e-3)


def test_a_tanks_diameter_is_given_in_metres_whatever_the_files_units():
    text = pumped().replace("LPS", "GPM")
    with Engine(model_of(text)) as changed, Engine(model_of(text.replace("6 16 0", "6 50 0"))) as written:
        changed.set_tank_diameter(int(changed.network.tanks[0]), 50 * 0.3048)
        assert changed.run().head == pytest.approx(written.run().head)


def test_accuracy_is_only_ever_tightened():
    def heads(own, asked):
        with Engine(model_of(looped(options=f"Accuracy {own}"))) as engine:
            engine.tighten_accuracy(asked)
            return engine.run().head

    assert np.array_equal(heads(own=0.1, asked=1e-5), heads(own=1e-5, asked=0.1))
    assert not np.array_equal(heads(own=0.1, asked=1e-5), heads(own=0.1, asked=0.1))


def test_a_sewers_lengths_are_in_metres():
    model = parse_sewer(in_feet().encode(), Path("m.inp"))
    assert model.network.length == pytest.approx([150] * 3, abs=0.01)


def test_a_sewers_sections_events_and_counts_are_read():
    text = sewer(
        **CATCHMENT,
        weirs="W B C TRANSVERSE 1.7 1.8",
        xsections="ab CIRCULAR 0.8 0 0 0\nBC EGG 0.6 0 0 0\nCO FORCE_MAIN 0.8 120 0 0\nW RECT_OPEN 0.3 1 0 0",
        events="01/01/2020 0:00 01/01/2020 2:00",
    )
    model = parse_sewer(text.encode(), Path("m.inp"))
    assert swmm_contents.has_round_section(model).tolist() == [True, False, True, False]
    assert model.network.length.tolist() == [150, 150, 150, 0]
    assert swmm_contents.has_events(model)
    assert swmm_contents.counts(model) == {"subcatchments": 1, "rain_gauges": 1, "pollutants": 0, "rules": 0}
