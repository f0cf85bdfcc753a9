"""The screen and the event engine, against EPANET opened anew for each event."""

from dataclasses import replace

import numpy as np
import pytest
from epanet_replay import Loading as Replayed
from epanet_replay import replay
from networks import looped, model_of, pumped, random_looped

from headworks.optimizers.service.events.active_set import ActiveSet
from headworks.optimizers.service.events.cases import EventCases
from headworks.optimizers.service.events.certification import certify_events
from headworks.optimizers.service.events.screen import MARGIN, EventScreen
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.loading import Loading

FIRE = 0.02
EXACT = "Accuracy 0.00001"
LOOP = "1 R A 600 300 120\n2 A B 800 200 120\n3 A C 700 200 120\n4 B D 900 150 120\n"
MODELS = {
    **{formula: random_looped(3, formula=formula, sources=2) for formula in ("H-W", "D-W", "C-M")},
    "a pump and a tank": pumped(
        pipes="1 S A 900 200 120\n2 A B 700 100 120\n3 B C 600 100 120\n4 A C 800 150 120\n5 C T 500 150 120",
        times="Duration 0",
        options=EXACT,
    ),
    "emitters": looped(emitters="B 1.5\nD 2", options=EXACT),
    "a check valve": looped(pipes=LOOP + "5 D C 500 200 120 0 CV", options=EXACT),
    "a reducing valve": looped(pipes=LOOP, valves="V C D 200 PRV 30", options=EXACT),
    "a throttle": looped(pipes=LOOP, valves="V C D 150 TCV 20", options=EXACT),
}


def family_of(model, kind, least_pressure=15.0, loading=None):
    network = model.network
    junctions = network.nodes[: network.junctions]
    pipes = [network.links[pipe] for pipe in np.flatnonzero(network.is_pipe)]
    events = {
        "fires": [Event(junction, FIRE) for junction in junctions],
        "outages": [Event(closed=pipe) for pipe in pipes],
        "both": [Event(junction, FIRE, pipe) for junction in junctions for pipe in pipes],
    }[kind]
    limits = {kind: {} for kind in LimitKind}
    limits[LimitKind.MIN_PRESSURE] = dict.fromkeys(junctions, least_pressure)
    loading = loading or Loading(duration=0.0, allows_isolation=True)
    return EventCases(network, LoadingCase(kind, loading, limits, frozenset(junctions)), tuple(events), {})


def screened(model, family):
    network = model.network
    pattern = sparse.pattern_of(network)
    screen = EventScreen(family.indexed, pattern, np.arange(len(family)))
    with Engine(model, family.loading) as engine:
        run = engine.run(Detail.DEMANDS)
        return screen.screen(run, engine.length, engine.diameter, engine.roughness, engine.diameter)


@pytest.mark.parametrize("kind", ["fires", "outages", "both"])
@pytest.mark.parametrize("name", MODELS)
def test_the_screen_finds_the_slack_that_epanet_finds(name, kind):
    model = model_of(MODELS[name])
    family = family_of(model, kind)
    in_epanet = np.array([outcome.slack for outcome in certify_events(model, family, {}).outcomes])
    assert np.ptp(in_epanet) > 0.3
    on_screen = screened(model, family).slack_by_event + MARGIN
    assert on_screen == pytest.approx(in_epanet, abs=0.01, rel=1e-3)


def test_events_on_one_open_model_do_not_disturb_each_other(write):
    path = write("m.inp", pumped())
    start = 10 * 3600
    events = [
        Event("B", FIRE),
        Event(closed="2"),
        Event("C", 2 * FIRE, "4"),
        Event(closed="PU"),
        Event("B", FIRE),
    ]
    loading = Loading(start=start, duration=0.0, extra_demand=(("A", 0.0),))
    with EventEngine(model_of(pumped()), loading) as engine:
        for event in events:
            run = engine.run(event)
            fire = {event.hydrant: event.flow} if event.hydrant else {}
            closed = [event.closed] if event.closed else []
            (step,) = replay(path, "2.2", Replayed(start, 0, fire_flow=fire, closed=closed)).steps
            found = dict(zip(run.network.nodes, run.pressure[0], strict=True))
            assert {node: found[node] for node in step.pressure} == pytest.approx(step.pressure, abs=0.01)


def test_an_event_that_lasts_is_not_left_to_the_screen():
    model = model_of(pumped())
    one_moment = family_of(model, "fires")
    lasting = family_of(model, "fires", loading=replace(one_moment.shared.loading, duration=7200.0))
    assert ActiveSet.of([one_moment, lasting]).screened_families == [0]


def test_the_worst_events_join_the_active_set_and_those_with_room_to_spare_leave():
    family = family_of(model_of(pumped()), "outages", loading=Loading())
    not_screened = [np.full(5, np.inf)]
    joined = ActiveSet.of([family]).revised([np.array([9.0, -4.0, 0.5, 2.0, 9.0])], not_screened)
    assert [case.loading.closed for case in joined.cases] == [("2",), ("3",)]
    later = joined.revised([np.array([9.0, 2.0, 8.0, 2.0, -1.0])], not_screened)
    assert [case.loading.closed for case in later.cases] == [("2",), ("5",)]


def test_an_event_that_the_screen_misjudges_goes_to_epanet():
    family = family_of(model_of(looped()), "fires")
    in_epanet = np.array([0.5, -0.2, 20.0, 0.5])
    on_screen = np.array([0.501, 0.3, 25.0, 0.8])
    revised = ActiveSet.of([family]).revised([in_epanet], [on_screen])
    assert revised.is_screened[0].tolist() == [True, False, True, False]
    assert [case.name for case in revised.cases] == ["fires: fire at B", "fires: fire at D"]


def test_an_outage_that_parts_junctions_is_not_held_to_the_models_own_trials():
    def outages(trials):
        sections = {
            "junctions": "A 12 10\nB 15 25\nC 10 18\nD 14 22\nE 10 1",
            "pipes": f"{LOOP}5 C D 500 150 120\nspur D E 100 100 120",
            "options": f"{EXACT}\nTrials {trials}",
        }
        with EventEngine(
            model_of(looped(**sections)), Loading(duration=0.0, allows_isolation=True)
        ) as engine:
            return [engine.run(Event(closed=pipe)) for pipe in ("spur", "5")]

    (parted, in_the_loop), (expected, _) = outages(1), outages(40)
    assert (parted.fault_code, bool(in_the_loop.fault_code)) == (0, True)
    assert parted.pressure[0, :4] == pytest.approx(expected.pressure[0, :4])
