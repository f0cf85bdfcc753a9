"""A fire at every junction and every pipe out of service, checked by an independent replay."""

import re
from functools import partial

import pytest
from epanet_replay import Loading as Replayed
from epanet_replay import replay
from networks import PRICES, hazen_williams, inp, looped, pumped, random_looped, single

import headworks

GRID = random_looped(4, loops=5, sources=2)
JUNCTIONS = [f"J{number}" for number in range(12)]
PIPES = [f"P{number}" for number in range(18)]
SPUR = looped(
    junctions="A 12 10\nB 15 25\nC 10 18\nD 14 22\nE 10 7",
    reservoirs="R 60\nS 60",
    pipes=(
        "1 R A 600 300 120\n2 A B 800 300 120\n3 A C 700 300 120\n4 B D 900 300 120\n5 C D 500 300 120\n"
        "6 S D 2000 300 120\nspur D E 100 300 120"
    ),
    coordinates="",
)


@pytest.fixture
def size_bare(size_bare):
    """These networks are small, so a short search will do."""
    return partial(size_bare, max_simulations=500)


def lowest(path, junctions, **loading):
    steps = replay(path, "2.2", Replayed(**loading)).steps
    return min(step.pressure[junction] for step in steps for junction in junctions)


def cases_of(result):
    return {case["name"]: case for case in result.record["cases"]}


def test_a_design_serves_a_fire_at_every_junction_with_nothing_to_spare(size_bare, written):
    result = size_bare(GRID, min_pressure=30, fire_flow="30 L/s", fire_pressure=20)
    assert result.feasible
    assert result.objective > size_bare(GRID, min_pressure=30).objective
    in_fires = {name: lowest(written(result), JUNCTIONS, fire_flow={name: 0.03}) for name in JUNCTIONS}
    assert 20 - 1e-3 < min(in_fires.values()) < 22
    reported = {name: cases_of(result)[f"fires: fire at {name}"]["min_pressure_m"] for name in JUNCTIONS}
    assert reported == pytest.approx(in_fires, abs=0.01)


def test_a_design_survives_every_outage_but_for_the_junctions_that_it_cuts_off(size_bare, written):
    result = size_bare(GRID, min_pressure=30, outages=True, outage_pressure=28)
    assert result.feasible
    assert result.objective > size_bare(GRID, min_pressure=30).objective
    cases = cases_of(result)
    in_loops = [pipe for pipe in PIPES if "demand_lost_m3_per_s" not in cases[f"outages: {pipe} closed"]]
    assert 8 < len(in_loops) < len(PIPES)
    assert min(lowest(written(result), JUNCTIONS, closed=[pipe]) for pipe in in_loops) > 28 - 1e-3


def test_the_screen_leads_to_the_cost_that_epanet_alone_leads_to(size_bare):
    fires = [{"fire_flow": {name: "30 L/s"}, "min_pressure": 20} for name in JUNCTIONS]
    one_by_one = size_bare(GRID, min_pressure=30, cases=fires, max_simulations=8000)
    screened = size_bare(GRID, min_pressure=30, fire_flow="30 L/s", fire_pressure=20, max_simulations=1200)
    assert screened.objective == pytest.approx(one_by_one.objective, rel=0.005)


def test_each_fire_may_come_with_each_outage(size, written):
    both = {"fire_flow": {"[BD]": "20 L/s"}, "closed": ["[1-6]"], "one_at_a_time": True, "min_pressure": 20}
    result = size(SPUR, min_pressure=25, cases=[both])
    assert (result.feasible, len(result.record["cases"])) == (True, 1 + 2 * 6)
    design = written(result)
    for hydrant in "BD":
        assert (
            min(lowest(design, "ABCDE", fire_flow={hydrant: 0.02}, closed=[pipe]) for pipe in "123456")
            > 19.999
        )


def test_isolation_fails_unless_it_is_allowed_and_the_lost_demand_is_told(size):
    outage = {"name": "out", "closed": ["spur"]}
    refused = size(SPUR, min_pressure=25, cases=[outage])
    assert not refused.feasible
    assert "allow_isolation" in " ".join(refused.faults)

    allowed = size(SPUR, min_pressure=25, cases=[outage | {"allow_isolation": True}])
    assert allowed.feasible
    assert cases_of(allowed)["out"]["demand_lost_m3_per_s"] == pytest.approx(0.007)
    assert "7 L/s, or 9% of the peak demand" in " ".join(allowed.notes)
    assert allowed.objective == size(SPUR, min_pressure=25).objective


def test_fires_that_last_are_searched_on_an_active_set(size_bare, written):
    text = pumped(
        junctions="S 5 0\n" + "\n".join(f"J{number} {10 + number} 3 day" for number in range(10)),
        pipes="in S J0 500 300 120\nout J9 T 500 300 120\n"
        + "\n".join(f"P{number} J{number} J{(number + 1) % 10} 400 300 120" for number in range(10)),
    )
    fires = {"fire_flow": {"J*": "40 L/s"}, "one_at_a_time": True, "duration": "2 h", "start": "12 h"}
    result = size_bare(text, min_pressure=15, cases=[fires], max_simulations=1500)
    assert result.feasible
    assert size_bare(text, min_pressure=15).objective < result.objective < 5000 * PRICES[2]
    for hydrant in JUNCTIONS[:10]:
        fire = {"fire_flow": {hydrant: 0.04}, "start": 12 * 3600, "duration": 7200}
        assert lowest(written(result), JUNCTIONS[:10], **fire) > 15 - 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"actions": ["keep", "parallel", "replace"]},
        {"optional": True},
        {"method": "ga"},
        {"trade_off": "network_resilience"},
        {"workers": 2},
    ],
    ids=lambda options: next(iter(options)),
)
def test_fires_hold_with_other_choices(size, written, options):
    result = size(
        GRID,
        min_pressure=30,
        fire_flow="90 L/s",
        fire_pressure=25,
        max_velocity=3,
        max_simulations=600,
        **options,
    )
    assert (result.feasible, result.objective > 0) == (True, True)
    assert min(lowest(written(result), JUNCTIONS, fire_flow={name: 0.09}) for name in JUNCTIONS) > 25 - 1e-3


def test_a_check_counts_the_fires_that_fail_as_epanet_does(check, write):
    path = write("m.inp", GRID)
    failing = {name for name in JUNCTIONS if lowest(path, JUNCTIONS, fire_flow={name: 0.09}) < 30}
    assert 0 < len(failing) < len(JUNCTIONS)
    result = check(GRID, min_pressure=30, fire_flow="90 L/s", fire_pressure=30)
    assert {name.split()[-1] for name, case in cases_of(result).items() if not case["feasible"]} == failing
    assert f"{len(failing)} of the 12 cases of 'fires' fail" in " ".join(result.faults)


def test_a_table_gives_each_hydrant_its_own_flow_before_any_other(check, write):
    table = write("fires.csv", "Hydrant;Fire flow (L/s)\nB;12,5\nC;0\n")
    result = check(looped(), min_pressure=20, fire_flow="40 L/s", fire_table=table)
    path = write("m.inp", looped())
    expected = {
        f"fires: fire at {hydrant}": lowest(path, "ABCD", fire_flow={hydrant: flow})
        for hydrant, flow in {"A": 0.04, "B": 0.0125, "D": 0.04}.items()
    }
    found = {name: case["min_pressure_m"] for name, case in cases_of(result).items() if name != "base"}
    assert found == pytest.approx(expected, abs=0.01)


def test_a_fire_that_no_sizes_serve_is_named_with_the_most_that_can_be_had(size, capsys):
    result = size(single(), min_pressure=30, fire_flow="400 L/s", fire_pressure=20, progress=True)
    printed = "".join(capsys.readouterr())
    before_the_search = printed[printed.index("The largest sizes do not meet") :]
    most = 1000 * (20 / hazen_williams(1, 1000, 0.3, 120)) ** (1 / 1.852) - 30
    assert not result.feasible
    for text in (before_the_search, " ".join(result.faults)):
        told = re.search(r"Junction J can give at most ([\d.]+) L/s", " ".join(text.split()))
        assert float(told[1]) == pytest.approx(most, rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fire_flow": {"Z": "20 L/s"}}, "fire_flow.*Z"),
        ({"fire_table": "node,fire_flow_lps\nB,20\nZ,20\n"}, "fires.csv.*3.*Z"),
        ({"fire_table": "node,fire_flow_lps\nB,20\nB,30\n"}, "already has another fire flow"),
        ({"fire_table": "node,fire_flow_lps\nB,-20\n"}, "negative"),
        ({"cases": [{"allow_isolation": True}]}, "closes nothing"),
    ],
)
def test_a_bad_fire_or_outage_is_refused(size, write, options, words):
    if "fire_table" in options:
        options = {"fire_table": write("fires.csv", options["fire_table"])}
    with pytest.raises(headworks.InputError, match=words):
        size(looped(), min_pressure=20, **options)


HILLTOP = inp(
    junctions="A 10 20\nTop 45 5",
    reservoirs="R 60",
    pipes="main R A 1000 250 120\nrise A Top 500 150 120",
)


def test_a_junction_that_fails_today_is_held_to_no_worse(size, written, write):
    assert not size(HILLTOP, min_pressure=25).feasible
    today = lowest(write("m.inp", HILLTOP), ["Top"])
    result = size(HILLTOP, min_pressure=25, no_worse_than_today=True)
    assert result.feasible
    assert lowest(written(result), ["Top"]) > today - 0.02
    assert "held to no worse: junction Top" in " ".join(result.notes)
    assert re.search(r"Limits eased +to no worse than today, in 1 case, .* at junction Top", str(result))
    assert cases_of(result)["base"]["eased_to_today"]


def test_each_fire_that_fails_today_is_held_to_no_worse_and_the_others_in_full(size_bare, written, write):
    def pressures(path, hydrant):
        return replay(path, "2.2", Replayed(fire_flow={hydrant: 0.09})).steps[0].pressure

    result = size_bare(GRID, min_pressure=30, fire_flow="90 L/s", fire_pressure=30, no_worse_than_today=True)
    assert result.feasible
    assert result.objective < size_bare(GRID, min_pressure=30, fire_flow="90 L/s", fire_pressure=30).objective
    for hydrant in JUNCTIONS:
        today = pressures(write("m.inp", GRID), hydrant)
        now = pressures(written(result), hydrant)
        assert all(now[name] > min(today[name] - 0.02, 29.999) for name in JUNCTIONS)


def test_valves_in_a_part_that_is_cut_off_trouble_neither_that_outage_nor_the_next(check, write):
    names = [f"E{number}" for number in range(9)]
    text = looped(
        junctions="A 12 10\nB 15 25\n" + "\n".join(f"{name} 10 1" for name in names),
        pipes="spur B E0 100 100 120\n1 R A 600 300 120\n2 A B 800 200 120\n3 A B 700 200 120\n"
        + "\n".join(f"P{number} E{number} E{number + 1} 90 100 120" for number in (1, 3, 4, 5, 7)),
        valves="V0 E0 E1 100 TCV 0\nV2 E2 E3 100 TCV 300\nV6 E6 E7 100 PRV 20",
        coordinates="",
    )
    result = check(text, min_pressure=15, outages=True)
    assert result.feasible
    for pipe in "23":
        expected = lowest(write("m.inp", text), ["A", "B", *names], closed=[pipe])
        assert cases_of(result)[f"outages: {pipe} closed"]["min_pressure_m"] == pytest.approx(
            expected, abs=0.01
        )


def test_a_design_that_is_only_larger_sizes_says_so(size_bare):
    def notes(**budget):
        return " ".join(
            size_bare(GRID, min_pressure=30, fire_flow="90 L/s", fire_pressure=30, **budget).notes
        )

    assert "nothing cheaper than a larger size" in notes(max_simulations=5)
    assert "nothing cheaper" not in notes(max_simulations=300)


def test_a_pressure_for_fires_with_no_fire_is_that_of_todays_service(size, check):
    assert "5 m kept in" in str(check(looped(), min_pressure=20, outage_pressure=5))
    laid = [
        size(single(), min_pressure=15, fire_pressure=least).pipes["diameter_mm"].item() for least in (14, 30)
    ]
    assert hazen_williams(0.055, 1000, 0.25, 120) < 40 - 30 < hazen_williams(0.055, 1000, 0.2, 120) < 40 - 14
    assert laid == [200, 250]
