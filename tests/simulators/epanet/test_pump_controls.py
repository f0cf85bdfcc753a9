"""Pumps are taken from what ran them, and what is written runs in the stock EPANET as it was meant."""

import numpy as np
import pytest
import wntr
from networks import model_of
from pumping import priced, stock_run, twin_pumps

from headworks import InputError
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.pump_controls import Switch, Trigger, with_timetable, with_triggers
from headworks.simulators.epanet.pump_engine import PumpEngine
from headworks.simulators.epanet.pump_followers import followers_of
from headworks.simulators.epanet.pump_release import released, tanks_followed


def text_of(document):
    return document.to_bytes().decode()


def free_pump(**changes):
    return model_of(priced(controls=";none", **changes))


def test_only_the_chosen_pumps_lose_their_patterns_and_controls():
    text = twin_pumps(
        pumps="PU R S HEAD lift Pattern day SPEED 1 ;duty\nP2 R S HEAD lift PATTERN day",
        controls="LINK PU CLOSED AT TIME 3\nLINK P2 CLOSED AT TIME 4\nLINK 4 CLOSED AT TIME 5",
    )
    model, replaced, _ = released(model_of(text), {"PU"})
    changed = [
        (old, " ".join(new.split()))
        for old, new in zip(text.splitlines(), text_of(model.document).splitlines(), strict=True)
        if old != new
    ]
    assert [new for _, new in changed] == ["PU R S HEAD lift SPEED 1 ;duty", ";LINK PU CLOSED AT TIME 3"]
    assert [(one.kind, text.splitlines()[one.line - 1]) for one in replaced] == [
        ("pattern", changed[0][0]),
        ("control", changed[1][0]),
    ]


# P2 stands for a pump that is scheduled. It is switched off throughout, so pipes must act as they did.
OFF = "PUMP P2 STATUS IS CLOSED"
SHUT = "PIPE 4 STATUS IS CLOSED"
OPEN = "PIPE 4 STATUS IS OPEN"
REOPEN = f"\nRULE other\nIF SYSTEM TIME >= 0\nTHEN {OPEN}\nPRIORITY 1"


@pytest.mark.parametrize(
    "rule",
    [
        f"IF TANK T LEVEL ABOVE 4\nTHEN {OFF}\nAND {SHUT}\nELSE {OFF}\nAND {OPEN}",
        f"IF TANK T LEVEL ABOVE 4\nTHEN {SHUT}\nAND {OFF}\nELSE {OPEN}",
        f"if tank T level above 4\nthen {SHUT}\nelse {OFF}\npriority 2{REOPEN}",
        f"IF TANK T LEVEL BELOW 4\nTHEN {OFF}\nELSE {SHUT}\nPRIORITY 2{REOPEN}",
        f"IF SYSTEM CLOCKTIME >= 10 PM\nOR SYSTEM CLOCKTIME < 9 AM\nAND TANK T LEVEL > 3.5\nTHEN {OFF}\n"
        f"ELSE {OFF}\nAND {SHUT}\nPRIORITY 2{REOPEN}",
        f"IF PUMP PU STATUS IS OPEN\nTHEN {OFF}\nELSE {SHUT}\nPRIORITY 2{REOPEN}",
    ],
)
def test_a_rule_goes_on_acting_on_its_other_links_just_as_it_did(rule):
    text = twin_pumps(curves="lift 45 52", status="P2 Closed", rules=f"RULE 1\n{rule}")
    model, replaced, _ = released(model_of(text), {"P2"})
    before, after = (stock_run(one, links=("4",)) for one in (text, text_of(model.document)))
    assert set(before.status["4"]) == {0, 1}
    assert (after.times.tolist(), after.status["4"].tolist()) == (
        before.times.tolist(),
        before.status["4"].tolist(),
    )
    assert len(replaced) == rule.count("P2")
    assert not model.network.is_controlled[model.network.link_index["P2"]]


def test_a_rule_of_the_pump_alone_goes_whole():
    text = priced(rules="RULE 1\nIF TANK T LEVEL ABOVE 4\nTHEN PUMP PU STATUS IS CLOSED\nPRIORITY 2")
    assert list(released(model_of(text), {"PU"}).model.document.rows("RULES")) == []
    assert tanks_followed(model_of(text.replace("LINK PU", ";"))) == {"PU": "T"}


LEVELS = "LINK PU CLOSED IF NODE T ABOVE 5.5\nLINK PU OPEN IF NODE T BELOW 2\n"
ON = "PUMP PU STATUS IS OPEN"
STOP = "PUMP PU STATUS IS CLOSED"


@pytest.mark.parametrize(
    ("sections", "follows"),
    [
        ({"controls": f"{LEVELS}link 4 open if node T above 5.50\nlink 4 0 if node T below 2"}, True),
        ({"rules": f"RULE 1\nIF TANK T LEVEL < 3\nTHEN {ON}\nAND {SHUT}\nELSE {OPEN}\nAND {STOP}"}, True),
        (
            {
                "rules": f"RULE 1\nIF TANK T LEVEL < 2\nTHEN {ON}\n"
                f"RULE 2\nIF TANK T LEVEL BELOW 2\nTHEN {SHUT}\n"
                f"RULE 3\nIF TANK T LEVEL > 4\nTHEN {STOP}\nAND {OPEN}"
            },
            True,
        ),
        ({"rules": f"RULE 1\nIF {STOP}\nTHEN {OPEN}\nELSE {SHUT}"}, True),
        ({"controls": f"{LEVELS}LINK 4 CLOSED IF NODE T ABOVE 5.5\nLINK 4 OPEN IF NODE T BELOW 5"}, False),
    ],
    ids=["controls", "one rule", "several rules", "the pump's status", "an altitude valve"],
)
def test_a_link_that_shares_a_pumps_conditions_follows_it_and_loses_those_controls(sections, follows):
    model, _, followers = released(model_of(priced(**sections)), {"PU"})
    assert [one[:4] for one in followers] == [("4", ("PU",), "CLOSED", "OPEN")] * follows
    network = model.with_document(model.document).network
    assert network.is_controlled[network.link_index["4"]] != follows


@pytest.mark.parametrize("kind", ["timetable", "triggers"])
def test_a_link_that_follows_two_pumps_is_shut_while_either_runs(kind):
    controls = "".join(LEVELS.replace("PU", pump) for pump in ("PU", "P2"))
    today = model_of(
        twin_pumps(
            controls=f"{controls}LINK 4 OPEN IF NODE T ABOVE 5.5\nLINK 4 CLOSED IF NODE T BELOW 2",
            curves="lift 45 52",
        )
    )
    model, _, followers = released(today, {"PU", "P2"})
    assert followers == followers_of(today, ["P2", "PU"])
    first = {"PU": 1.0, "P2": 0.0}
    if kind == "timetable":
        hours = [
            ("PU", 0, 1.0),
            ("P2", 2, 1.0),
            ("PU", 4, 0.0),
            ("P2", 6, 0.0),
            ("P2", 9, 1.0),
            ("P2", 22, 0.0),
        ]
        switches = [Switch(pump, 3600 * hour, speed) for pump, hour, speed in hours]
        written = with_timetable(model, first, switches, 86400, 86400, followers)
    else:
        triggers = [Trigger("PU", "T", 0, 0, 2.5, 3.5, 1.0), Trigger("P2", "T", 0, 0, 3.1, 4.0, 1.0)]
        written = with_triggers(model, first, triggers, followers)
    run = stock_run(text_of(written), links=("PU", "P2", "4"))
    is_on = run.setting["PU"] + run.setting["P2"] > 0
    is_open = run.status["4"] > 0
    assert not (is_on & is_open).any()
    assert np.diff(run.times) @ is_open[:-1] > 0.8 * np.diff(run.times) @ ~is_on[:-1] > 0


def test_a_rule_that_cannot_be_turned_round_is_refused_by_its_line():
    text = twin_pumps(rules=f"RULE r\nIF TANK T FILLTIME BELOW 2\nTHEN {OFF}\nELSE {SHUT}")
    line = text.splitlines().index("IF TANK T FILLTIME BELOW 2") + 1
    with pytest.raises(InputError, match=rf"line {line}: .*rule r .* a rule of their own"):
        released(model_of(text), {"P2"})


@pytest.mark.parametrize("clock", ["0:00", "7 am", "10:37 pm", "6:00:30"])
@pytest.mark.parametrize("period", [86400, 43200])
def test_every_minute_is_read_as_it_was_meant_and_the_period_repeats(period, clock):
    model = free_pump(times=f"Duration 48\nPattern Timestep 4\nStart ClockTime {clock}")
    switches = [Switch("PU", 60 * minute, (0.9, 0.0)[minute % 2]) for minute in range(period // 60)]
    run = stock_run(text_of(with_timetable(model, {"PU": 0.9}, switches, period, 172800)))
    assert run.setting["PU"][0] == pytest.approx(0.9)
    assert run.switches("PU") == [(60 * minute, (0.9, 0.0)[minute % 2]) for minute in range(1, 2881)]


@pytest.mark.parametrize("period", [86400, 43200])
def test_wntr_reads_every_minute_as_it_was_meant_too(write, period):
    times = range(60, period, 60)
    switches = [Switch("PU", time, 0.0) for time in times]
    written = with_timetable(free_pump(), {"PU": 1.0}, switches, period, period)
    network = wntr.network.WaterNetworkModel(str(write("m.inp", text_of(written))))
    assert [control.condition._threshold for _, control in network.controls()] == [0, *times]


def test_wntr_reads_the_periods_of_trigger_levels(write):
    trigger = Trigger("PU", "T", 8 * 3600 + 720, 16 * 3600 + 1200, 2.0, 4.0, 1.0)
    written = with_triggers(free_pump(), {"PU": 1.0}, [trigger])
    network = wntr.network.WaterNetworkModel(str(write("m.inp", text_of(written))))
    premises = str(network.get_control("PU_START_0812").condition)
    assert "8:12:00 AM" in premises
    assert "4:20:00 PM" in premises


def test_controls_are_put_after_the_pumps_where_the_file_has_its_section_before_them():
    model = model_of("[CONTROLS]\n\n[RULES]\n\n" + priced(controls="").replace("[CONTROLS]", ""))
    timetable = with_timetable(model, {"PU": 1.0}, [Switch("PU", 7200, 0.0)], 86400, 86400)
    assert stock_run(text_of(timetable)).switches("PU") == [(7200, 0)]
    triggers = with_triggers(model, {"PU": 1.0}, [Trigger("PU", "T", 0, 0, 2.0, 4.0, 1.0)])
    assert stock_run(text_of(triggers)).switches("PU")


def test_each_period_keeps_the_tank_between_its_own_levels():
    model = free_pump(
        tanks="T 45 3 0.5 6 9 0", times="Duration 24\nPattern Timestep 4\nHydraulic Timestep 0:05"
    )
    triggers = [
        Trigger("PU", "T", 6 * 3600 + 420, 19 * 3600, 2.0, 2.5, 1.0),
        Trigger("PU", "T", 19 * 3600, 6 * 3600 + 420, 4.0, 4.5, 1.1),
    ]
    run = stock_run(text_of(with_triggers(model, {"PU": 1.1}, triggers)))
    hours = run.times / 3600
    for is_then, (low, high), speed in (
        ((hours > 9) & (hours < 19), (2, 2.5), 1),
        ((hours > 2) & (hours < 6), (4, 4.5), 1.1),
    ):
        levels = run.pressure["T"][is_then]
        assert (levels.min(), levels.max()) == pytest.approx((low, high), abs=0.03)
        assert run.setting["PU"][is_then].max() == pytest.approx(speed)


@pytest.mark.parametrize("first_day", [0, 5, 6])
def test_levels_for_some_days_hold_on_those_days_week_after_week(first_day):
    times = "Duration 384\nPattern Timestep 4\nStart ClockTime 6 am"
    model = free_pump(tanks="T 45 3 0.5 6 300 0", times=times)
    runs, rests = (5.0, 5.5, 1.0), (1.0, 1.5, 1.0)
    triggers = [
        Trigger("PU", "T", 22 * 3600, 3 * 3600, *runs, days=(0, 1, 3)),
        Trigger("PU", "T", 3 * 3600, 22 * 3600, *rests, days=(0, 1, 3)),
        Trigger("PU", "T", 0, 0, *runs, days=(5,)),
        Trigger("PU", "T", 0, 0, *rests, days=(2, 4, 6)),
    ]
    written = with_triggers(model, {"PU": float(first_day == 5)}, triggers, (), first_day, 384 * 3600)
    run = stock_run(text_of(written))
    days, hours = np.divmod(24 * first_day + 6 + run.times[:-1] / 3600, 24)
    expected = (days % 7 == 5) | (np.isin(days % 7, (0, 1, 3)) & ((hours >= 22) | (hours < 3)))
    assert np.array_equal(run.setting["PU"][:-1] > 0, expected)


def test_a_pump_that_the_file_closes_has_no_speed_until_it_is_started():
    with PumpEngine(model_of(priced(status="PU Closed")), Loading()) as engine:
        pumping = engine.pump_run()
    assert pumping.speed[0] == 0
    assert np.array_equal(pumping.speed > 0, pumping.power > 0)


def test_a_run_of_too_many_steps_is_given_up_as_a_fault():
    with PumpEngine(free_pump(), Loading(), step=60, most_steps=100) as engine:
        assert "ever more steps by 1:39" in engine.pump_run().run.fault
