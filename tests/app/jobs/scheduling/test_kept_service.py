"""A schedule keeps today's service and never does worse than today, as the stock EPANET shows."""

from contextlib import closing

import numpy as np
import pytest
from pumping import SEARCH, energy_report, priced, stock_run, with_a_pump_beyond_its_curve

import headworks
from headworks.jobs.driver import job_of
from headworks.optimizers.scheduling.verify import verify
from headworks.studies.origin import Origin

QUARTER = 0.5 + 5.5 / 4  # of the tank's range
STRONG = "lift 60 52"
PIPES = "1 S A 900 300 120\n2 A B 700 300 120\n3 B C 600 300 120\n4 A C 800 300 120\n5 C T 500 300 120"
TANK_ALONE = "1 S T 900 300 120\n2 A B 700 300 120\n3 B C 600 300 120\n5 A T 500 300 120"
# The second day draws a fifth more than the first.
TWO_DAYS = {
    "patterns": "day 0.4 0.5 1.3 1.5 1.2 1.1 0.5 0.6 1.6 1.7 1.4 1.3\ntariff 0.1 0.1 0.3 0.3 0.3 0.1",
    "times": "Duration 48\nPattern Timestep 4",
    "curves": STRONG,
    "tanks": "T 45 3 0.5 6 22 0",
}
# Without the pump, a fire's water must come through the tank's thin pipe. The peak is in the dear hours.
THIN_OUTLET = {
    "pipes": PIPES.replace("C T 500 300", "C T 500 175"),
    "tanks": "T 45 3 0.5 6 26 0",
    "curves": "lift 55 60",
    "controls": "LINK PU CLOSED AT TIME 21",
}
# In the file's own run the pump rests, and the pressures are far lower than when it runs.
SHORT_RUN = {
    "pipes": PIPES.replace("S A 900 300", "S A 900 175"),
    "junctions": "S -40 0\nA 12 8 day\nB 15 14 day\nC 18 10 day",
    "curves": "lift 55 75",
    "tanks": "T 45 3 0.5 6 30 0",
    "controls": "LINK PU CLOSED AT TIME 0\nLINK PU OPEN AT TIME 6",
    "times": "Duration 2\nPattern Timestep 4",
}


@pytest.fixture
def schedule(write):
    def schedule(text, **options):
        quick = {"max_simulations": 200, "slot": "30 min"}
        return headworks.schedule(write("m.inp", text), **SEARCH | quick | options)

    return schedule


def seconds_with(run, flags):
    return np.diff(run.times) @ flags[:-1]


@pytest.mark.parametrize(
    "options", [{}, {"method": "annealing"}, {"triggers": True}, {"speeds": {"PU": [0.9, 1]}}]
)
def test_a_quarter_of_the_tank_stays_in_reserve_unasked(schedule, options):
    result = schedule(priced(curves=STRONG), **options)
    assert result.feasible
    assert not result.record["keeps_today"]
    assert stock_run(result.design, step=60).pressure["T"].min() > QUARTER - 1e-3
    assert "reserve" in result.record["todays_service"]["kept"]


def test_the_reserve_can_be_let_go(schedule):
    result = schedule(priced(curves=STRONG), allow_worse="reserve")
    assert stock_run(result.design).pressure["T"].min() < QUARTER - 0.3
    assert "allowed to get worse: tank reserve" in str(result)


def test_a_days_schedule_keeps_the_reserve_over_the_whole_run_of_the_file(schedule):
    bare, kept = (
        schedule(priced(**TWO_DAYS), duration="24 h", reserve="2 m", allow_worse=rows) for rows in ("all", [])
    )
    assert stock_run(bare.design).pressure["T"].min() < 1.8
    assert kept.feasible
    assert not kept.record["keeps_today"]
    assert stock_run(kept.design).pressure["T"].min() > 2 - 1e-3


def test_a_drop_that_the_study_allows_does_not_empty_the_tank_on_later_days(schedule):
    text = priced(curves=STRONG, tanks="T 45 5 0.5 6 24 0")
    bare, kept = (schedule(text, max_tank_drop="2 m", allow_worse=rows) for rows in ("settled_pressure", []))
    assert stock_run(bare.design, hours=240).pressure["C"].min() < 0
    assert kept.feasible
    assert stock_run(kept.design, hours=240).pressure["C"].min() > 19.5


def test_the_pump_runs_at_the_peak_where_a_fire_needs_it(schedule):
    text = priced(**THIN_OUTLET)
    bare, kept = (schedule(text, min_pressure="14 m", allow_worse=rows) for rows in ("fire_flow", []))
    fire = "[PATTERNS]\nfire 0 0 0 1 0 0\n[DEMANDS]\nB 14 day\nB 25 fire\n[END]"
    for result, holds in ((bare, False), (kept, True)):
        run = stock_run(result.design.decode().replace("[END]", fire))
        assert result.feasible
        assert (run.pressure["C"][run.times == 12 * 3600] > 14) == holds
    assert kept.objective < kept.record["objective_before"]


def test_a_pump_is_not_run_beyond_its_curve_to_pass_water_for_nothing(schedule):
    text = with_a_pump_beyond_its_curve()
    bare, kept = (schedule(text, allow_worse=rows) for rows in ("pump_duty", []))
    assert stock_run(bare.design, links=("P2",)).setting["P2"].any()
    assert kept.feasible
    assert not stock_run(kept.design, links=("P2",)).setting["P2"].any()


def test_a_schedule_that_lets_a_tank_stand_full_says_that_it_needs_a_valve(schedule):
    text = priced(curves=STRONG, controls="LINK PU CLOSED AT TIME 0")
    result = schedule(text, slot="24 h", recheck=False, allow_worse="all", tanks_may_fill=True)
    assert (stock_run(result.design).pressure["T"] > 5.999).sum() > 2
    assert "stand full, which they do not today: T" in " ".join(result.notes)


def test_a_pump_that_a_full_tank_shuts_has_stopped(schedule):
    text = priced(pipes=TANK_ALONE, curves=STRONG, controls=";none", tanks="T 45 3 0.5 6 8 0")
    result = schedule(text, slot="24 h", max_starts=1, recheck=False, max_simulations=30)
    run = stock_run(result.design, links=("1",))
    delivers = run.status["1"] > 0
    starts = (delivers[:-1] & ~np.roll(delivers[:-1], 1)).sum()
    assert starts > 5
    assert not result.feasible
    assert result.pumps["starts"][0] == starts
    assert result.pumps["hours"][0] == pytest.approx(seconds_with(run, delivers) / 3600, abs=0.01)


def test_a_tank_spills_no_more_than_today(schedule):
    text = priced(curves="lift 80 52", tanks="T 45 3 0.5 6 12 0 * YES")
    result = schedule(text, max_starts=6, slot="10 min")
    run = stock_run(result.design)
    assert result.feasible
    assert "tank_overflow" in result.record["todays_service"]["kept"]
    assert seconds_with(run, (run.pressure["T"] > 6 - 1e-4) & (run.setting["PU"] > 0)) < 60


def test_customers_get_their_water_in_a_pressure_driven_model(schedule):
    options = "Units LPS\nDemand Model PDA\nRequired Pressure 36"
    text = priced(**THIN_OUTLET, options=options)
    bare, kept = (
        schedule(text, min_pressure="10 m", allow_worse=["fire_flow", *rows])
        for rows in (["demand_delivered"], [])
    )

    def delivered(design):
        run = stock_run(design)
        factor = np.take([0.4, 0.5, 1.3, 1.5, 1.2, 1.1], run.times // 14400, mode="wrap")
        demands = {"A": 8, "B": 14, "C": 10}
        return seconds_with(
            run,
            factor
            * sum(flow * (run.pressure[node] / 36).clip(0, 1) ** 0.5 for node, flow in demands.items()),
        )

    assert delivered(bare.design) < 0.98 * delivered(text)
    assert kept.feasible
    assert delivered(kept.design) > 0.9899 * delivered(text)


@pytest.mark.parametrize("triggers", [False, True])
@pytest.mark.parametrize(
    "sections",
    [
        {
            "pipes": f"{PIPES}\nBY R S 10 300 120",
            "controls": "LINK PU OPEN IF NODE T BELOW 3\nLINK PU CLOSED IF NODE T ABOVE 5\n"
            "LINK BY CLOSED IF NODE T BELOW 3\nLINK BY OPEN IF NODE T ABOVE 5",
        },
        {
            "valves": "BY R S 300 TCV 5",
            "status": "BY Closed",
            "controls": ";none",
            "rules": "RULE 1\nIF SYSTEM CLOCKTIME < 8 PM\nTHEN PUMP PU STATUS IS OPEN\n"
            "AND VALVE BY STATUS IS CLOSED\nELSE PUMP PU STATUS IS CLOSED\nAND VALVE BY SETTING IS 5",
        },
    ],
    ids=["pipe by controls", "valve by a rule"],
)
def test_a_bypass_follows_its_pump(schedule, sections, triggers, tmp_path):
    text = priced(reservoirs="R 47", curves="lift 70 10", tanks="T 45 3 0.5 6 20 0", **sections)
    result = schedule(text, triggers=triggers, max_simulations=120)
    run = stock_run(result.design, links=("PU", "BY"))
    assert result.feasible
    assert not result.record["keeps_today"]
    assert run.switches("PU")
    assert np.array_equal(run.setting["PU"] > 0, run.status["BY"] == 0)
    result.save(tmp_path / "saved")
    assert b"closed while PU runs, and otherwise" in (tmp_path / "saved" / "report.html").read_bytes()
    assert result.history["objective"].iloc[-1] == pytest.approx(result.objective, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{"slot": "12 h"}, {"max_simulations": 1}, {"triggers": True, "max_simulations": 1}]
)
def test_where_nothing_is_cheaper_today_is_kept_and_no_saving_is_claimed(schedule, options):
    controls = "LINK PU CLOSED AT TIME 9\nLINK PU OPEN AT TIME 20"
    text = priced(curves=STRONG, controls=controls, tanks="T 45 3 0.5 6 24 0")
    result = schedule(text, **options)
    assert result.feasible
    assert result.design == text.encode()
    assert result.objective == result.record["objective_before"]
    assert "keep today's" in str(result)
    assert "%" not in str(result).replace("10 %", "")
    assert result.replaced.empty
    assert not any("replaces" in note or "saving" in note for note in result.notes)


def test_where_no_schedule_holds_and_the_nearest_does_harm_today_is_kept(schedule):
    text = priced(**TWO_DAYS | {"controls": "LINK PU CLOSED AT TIME 12\nLINK PU OPEN AT TIME 24"})
    result = schedule(
        text, duration="24 h", slot="24 h", max_pressure="45 m", tanks_may_fill=False, max_simulations=30
    )
    assert not result.feasible
    assert result.design == text.encode()
    assert "keep today's: no schedule was found" in str(result)
    assert any("Tank T ends at" in fault for fault in result.faults)


@pytest.mark.parametrize(
    ("model", "study"),
    [(TWO_DAYS, {"duration": "24 h"}), (THIN_OUTLET, {}), (SHORT_RUN, {"duration": "24 h"})],
    ids=["later days", "fires", "a shorter file"],
)
def test_the_search_judges_todays_service_as_the_written_file_does(write, model, study):
    limits = {"min_pressure": "14 m", "max_tank_drop": "2 m"}
    values = {"task": "schedule", "model": write("m.inp", priced(**model)), "limits": limits}
    problem = job_of(values | {"pumps": {"recheck": False}} | study, Origin()).build().problem
    random = np.random.default_rng(0)
    lost_alone = set()
    with closing(problem.open()) as simulator:
        for _ in range(30):
            design = random.integers(problem.choices) // random.integers(1, 3)
            verified = verify(problem, design)
            assert simulator.score(design).feasible == verified.holds
            if verified.operation.holds:
                lost_alone.add(not verified.service.holds)
    assert lost_alone == {True, False}


def test_the_water_in_store_is_by_the_tanks_volume_curve(schedule):
    curves = f"{STRONG}\nshape 0 0\nshape 3 900\nshape 6 3300"
    text = priced(curves=curves, tanks="T 45 3 0.5 6 20 0 shape", controls=";none")
    last = stock_run(text).pressure["T"][-1]
    result = schedule(text, max_simulations=30)
    assert result.record["water_gained_m3_before"] == pytest.approx(800 * (last - 3), rel=1e-3)


def test_the_bill_ends_with_the_run_where_epanets_last_step_goes_beyond_it(schedule):
    controls = "LINK PU CLOSED AT TIME 20:10\nLINK PU OPEN AT TIME 21:45"
    times = "Duration 24\nPattern Timestep 5\nReport Timestep 5"
    text = priced(controls=controls, times=times, tanks="T 45 3 0.5 6 30 0")
    run = stock_run(text)
    result = schedule(text, price=1, max_simulations=30)
    assert run.times[-1] > 86400
    hours = np.diff(run.times.clip(max=86400)) / 3600
    assert result.record["objective_before"] == pytest.approx(run.power["PU"][:-1] @ hours, rel=1e-5)


def test_the_bill_has_the_step_before_a_rule_stops_a_pump_which_epanet_2_2_leaves_out(schedule):
    rules = "RULE 1\nIF SYSTEM TIME >= 17\nTHEN PUMP PU STATUS IS CLOSED"
    text = priced(controls=";none", rules=rules, tanks="T 45 3 0.5 6 30 0")
    run = stock_run(text)
    last_hour = 0.3 * run.power["PU"][run.times == 16 * 3600].item()
    costs = energy_report(text.encode()).costs
    result = schedule(text, max_simulations=30)
    assert result.record["objective_before"] == pytest.approx(costs["PU"] + last_hour, abs=0.01)
