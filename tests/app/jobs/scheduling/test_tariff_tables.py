"""A tariff table, however it is written, gives each pump its price at each time of the run."""

import datetime
from difflib import ndiff

import numpy as np
import openpyxl
import pandas as pd
import pytest
from networks import pumped
from pumping import CHEAP_NIGHT, CHEAP_WEEKEND, energy_report, stock_run, twin_pumps

from headworks import InputError
from headworks.jobs.driver import job_of
from headworks.simulators.epanet.weekdays import name_of_days
from headworks.studies.origin import Origin

HOURS = 3600 * np.arange(48)
VAST = "T 45 3 0.5 6 200 0"
FROM_SIX = twin_pumps(times="Duration 24\nPattern Timestep 4\nStart ClockTime 6 am")


@pytest.fixture
def notes():
    """Those of the study that was built last."""
    return []


@pytest.fixture
def built(write, notes):
    def built(tariff, text=FROM_SIX, pumps=None, **energy):
        tariff = write("t.csv", tariff) if isinstance(tariff, str | bytes) else tariff
        values = {"task": "schedule", "model": write("m.inp", text), "limits": {"min_pressure": "20 m"}}
        job = job_of(values | {"energy": {"tariff": tariff, **energy}, "pumps": pumps or {}}, Origin())
        problem = job.build()
        notes[:] = job.inputs.notes
        return problem

    return built


def assert_cheap_by_night(rates):
    by_the_clock = (np.arange(48) + 6) % 24
    expected = np.where((by_the_clock >= 8) & (by_the_clock < 20), 0.3, 0.1)
    assert rates.at(HOURS) == pytest.approx(np.column_stack([expected] * 2))


@pytest.mark.parametrize(
    "table",
    [
        CHEAP_NIGHT,
        CHEAP_NIGHT.encode("utf-16"),
        "Start;End;Price (EUR/kWh)\n0:00;8:00;0,1\n20:00;24:00;0,1\n8:00;20:00;0,3\n",
        "FROM\tTO\tRATE\n8 AM\t8:00 p.m.\t$0.30\n8pm\t12 am\t$0.10\n12 am\t8 am\t$0.10\n",
        "from,to,price_per_mwh\n0,8,100\n8,19.5,300\n19.5,20,300\n20,0,100\n",
        pd.DataFrame({"from": [8, 20], "to": [20.0, 8.0], "price": [0.3, 0.1]}),
    ],
    ids=["plain", "utf-16", "semicolons", "am and pm", "hours and MWh", "frame"],
)
def test_any_usual_way_of_writing_it_gives_the_same_prices(built, table):
    assert_cheap_by_night(built(table).problem.prices.price)


def test_a_workbook_has_its_times_as_times(built, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["From", "To", "Price"])
    book.active.append([datetime.time(0), datetime.time(8), 0.1])
    book.active.append([datetime.time(8), datetime.time(20), 0.3])
    book.active.append([datetime.time(20), datetime.timedelta(days=1), 0.1])
    book.save(tmp_path / "t.xlsx")
    assert_cheap_by_night(built(tmp_path / "t.xlsx").problem.prices.price)


def test_a_pump_may_have_rows_of_its_own_and_a_price_may_be_negative(built):
    price = built(
        "from,to,price,pump\n0:00,24:00,0.2,\n7:00,9:00,-0.05,P2\n9:00,7:00,0.4,P2\n"
    ).problem.prices.price
    assert price.at(HOURS[:4]).T.tolist() == [[0.2] * 4, [0.4, -0.05, -0.05, 0.4]]


def test_a_step_across_a_change_of_price_pays_both_and_carbon_goes_by_the_hour(built):
    text = twin_pumps(controls=";none", tanks="T 45 3 0.5 6 60 0")
    bill = built("from,to,price,carbon_g_per_kwh\n0:20,0:40,3,600\n0:40,0:20,0,0\n", text).today.bill
    run = stock_run(text, links=("PU", "P2"))
    kwh = sum(power[0] for power in run.power.values()) / 3
    assert (bill.total, bill.emissions.sum()) == pytest.approx((3 * kwh, 0.6 * kwh), rel=1e-5)


def test_a_table_of_carbon_alone_leaves_the_models_prices(built):
    prices = built("from,to,carbon\n08:00,20:00,0.3\n20:00,08:00,0.1\n").problem.prices
    assert prices.is_models_own
    assert_cheap_by_night(prices.carbon)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0:00,7:00,1,\n8:00,24:00,2,", "t.csv: no row covers 7:00 to 8:00. Add one"),
        ("0:00,23:59,1,", "no row covers 23:59 to 24:00"),
        ("7:00,22:00,1,\n21:30,7:00,2,", r"t.csv, line 3: 21:30 to 22:00 is covered by line 2 too"),
        ("0:00,24:00,1,\n1:00,2:00,1,P2", "no row covers 0:00 to 1:00 for pump P2"),
        ("0:00,24:00,1,P2", "it has no rows for PU"),
        ("0:00,24:00,1,P9", "line 2: the model has no pump 'P9'"),
        ("0:00,25:00,1,", "line 2, to: '25:00' is no time of day"),
        ("night,7:00,1,", "line 2, from: 'night' is no time of day"),
        ("0:00,7:00,1,\n7:00,0:00,,", "line 3: the price is missing"),
        ("0:00,24:00,0,", "tariff: it gives the pumps no price"),
        ("", "it holds no prices"),
    ],
)
def test_a_bad_table_gets_one_message_with_its_place(built, rows, message):
    with pytest.raises(InputError, match=message):
        built(f"from,to,price,pump\n{rows}\n")


def test_a_price_cannot_stand_beside_a_table_of_prices(built):
    with pytest.raises(InputError, match="price: the tariff gives this too"):
        built(CHEAP_NIGHT, price=0.2)


# Days of the week


@pytest.mark.parametrize(("first_day", "day"), [(None, 0), ("fri", 4), ("SUNDAY", 6)])
def test_the_week_goes_on_from_the_first_day_and_the_models_clock(built, notes, first_day, day):
    price = built(CHEAP_WEEKEND.replace("days", "Day of week"), first_day=first_day).problem.prices.price
    days, hours = np.divmod(24 * day + 6 + np.arange(14 * 24), 24)
    expected = np.where(days % 7 >= 5, 0.05, np.where((hours >= 8) & (hours < 20), 0.3, 0.1))
    assert price.at(3600 * np.arange(14 * 24))[:, 0] == pytest.approx(expected)
    assert any("taken to begin on a Monday" in note for note in notes) == (first_day is None)
    assert any("before 8:00 and from 20:00 on each of these days" in note for note in notes)


def test_days_that_are_all_alike_need_no_first_day(built, notes):
    table = "from,to,price,days\n8,20,0.3,\n20,8,0.1,weekdays\n0,8,0.1,weekend\n20,24,0.1,weekend\n"
    assert_cheap_by_night(built(table, first_day="Sat").problem.prices.price)
    assert any("first_day under [energy] is not used" in note for note in notes)


def test_the_first_day_is_a_day(built):
    with pytest.raises(InputError, match=r"first_day.*a day of the week"):
        built(CHEAP_WEEKEND, first_day="S")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,24,1,Mon-Fri", "t.csv: no row covers 0:00 to 24:00 on Sat-Sun"),
        ("0,24,1,Mon-Sat\n0,7,1,Sun\n9,24,1,Sun", "no row covers 7:00 to 9:00 on Sun. "),
        ("0,24,1,\n16,19,2,Fri-Mon", "line 3: 16:00 to 19:00 on Fri-Mon is covered by line 2 too"),
        ("6,22,1,Mon-Fri\n22,6,1,Mon-Fri\n6,24,1,Sat\n0,24,1,Sun", "0:00 to 6:00 on Sat.*ends at midnight"),
        ("0,24,1,1-5", "line 2, days: '1-5' has a number"),
        ("0,24,1,holidays", "line 2, days: 'holidays' does not clearly name days"),
        ("0,24,1,,-1", "line 2, demand_charge: it is negative"),
        ("0,24,1\n0,24,1,,5,P2", "line 3, demand_charge: it is paid on the power of all pumps"),
        ("0,24,1,,5\n16,19,,Mon,5", "line 3: 16:00 to 19:00 on Mon is .* with the same demand charge"),
    ],
)
def test_a_bad_week_is_named_by_day_and_time(built, rows, message):
    with pytest.raises(InputError, match=message):
        built(f"from,to,price,days,demand_charge,pump\n{rows}\n")


@pytest.mark.parametrize(
    ("hours", "first_day", "expected"),
    [
        (24, "Fri", [("Mon-Sun", 0, 6), ("Mon-Sun", 6, 8), ("Mon-Sun", 8, 20), ("Mon-Sun", 20, 0)]),
        (24, "Sat", [("Mon-Sun", 6, 6)]),
        (48, "Mon", [("Mon-Sun", 8, 20), ("Mon-Sun", 20, 8)]),
        (48, "Sun", [("Mon-Fri", 8, 20), ("Mon-Fri", 20, 8), ("Sat-Sun", 0, 0)]),
    ],
)
def test_each_kind_of_day_in_the_run_has_its_own_trigger_periods(built, hours, first_day, expected):
    text = FROM_SIX.replace("Duration 24", f"Duration {hours}")
    periods = built(CHEAP_WEEKEND, text, {"triggers": True}, first_day=first_day).problem.decisions.periods
    own = [period for period in periods if period.pump == 0]
    assert [(name_of_days(one.days), one.begins / 3600, one.ends / 3600) for one in own] == expected


def test_a_charged_period_begins_at_the_last_check_of_the_rules_before_its_window(built):
    table = "from,to,price,demand_charge\n16:15,19:15,0.3,5\n19:15,16:15,0.1,\n"
    periods = built(table, pumps={"triggers": True}).problem.decisions.periods
    minutes = [(one.begins / 60, one.ends / 60, one.is_charged) for one in periods if one.pump == 0]
    assert minutes == [(16 * 60 + 12, 19 * 60 + 15, True), (19 * 60 + 15, 16 * 60 + 12, False)]


# Demand charges

STAGGERED = twin_pumps(
    controls="LINK P2 CLOSED AT TIME 3\nLINK PU CLOSED AT TIME 10\nLINK PU OPEN AT TIME 14",
    tanks="T 45 3 0.5 6 40 0",
    energy="Global Price 0.1\nDemand Charge 7",
    times="Duration 24\nPattern Timestep 4\nStart ClockTime 6 am",
)


def test_each_window_pays_once_for_its_own_peak(built, notes):
    rows = "9,11,2,Fri\n21,23,2,Fri\n16,20,3,Fri\n8:59,9:30,5,Fri\n0,6,11,Fri\n4:30,5,13,Sat\n"
    bill = built(
        f"from,to,demand_charge,days\n{rows}", STAGGERED, first_day="Fri", demand_charge=0.5
    ).today.bill
    run = stock_run(STAGGERED, links=("PU", "P2"))
    assert run.peak(10, 14) == 0
    assert run.peak(2.99, 3) > 1.5 * run.peak(3, 5)
    expected = 2 * max(run.peak(3, 5), run.peak(15, 17)) + 5 * run.peak(2.99, 3.5) + 13 * run.peak(22.5, 23)
    assert bill.demand_cost == pytest.approx(expected + 0.5 * run.peak(), rel=1e-5)
    assert bill.total == pytest.approx(bill.demand_cost + run.bill(lambda _: 0.1), rel=1e-5)
    assert any("leave out the charge for Fri 9:00 to 11:00, Fri 21:00 to 23:00" in note for note in notes)


def test_the_tables_demand_charges_replace_the_models(built, notes):
    problem = built(
        "from,to,price,demand_charge\n16,20,0.3,3\n20,16,0.1,\n", STAGGERED.replace("step 4", "step 2")
    )
    assert problem.today.bill.demand_cost == pytest.approx(3 * problem.today.bill.charged_peaks[0])
    assert energy_report(problem.user_model.document.to_bytes()).demand_charge == 0
    assert any("replace the model's Demand Charge of 7" in note for note in notes)


def test_a_charge_for_all_hours_is_given_once(built):
    with pytest.raises(InputError, match="demand_charge: the tariff gives this too"):
        built("from,to,price,demand_charge\n8,20,0.3,2\n20,8,0.1,2\n", demand_charge=2)


# The tariff in the written file

OWN_PRICES = "Global Price 2\nglob patt tariff\nPump P2 Price 9\nPump PU Pattern day\nDemand Charge 4"
TARIFFS = {
    "one price": {"tariff": None, "price": 0.2},
    "a day": {"tariff": CHEAP_NIGHT, "demand_charge": 0},
    "a week": {"tariff": CHEAP_WEEKEND, "first_day": "Friday", "demand_charge": 3},
    "flat by pump": {"tariff": "from,to,price,pump\n0,24,0.2,PU\n0,24,0.4,P2\n"},
    "a flat pump": {"tariff": "from,to,price,pump\n8,20,0.3,\n20,8,0.1,\n0,24,0.4,P2\n"},
    "a free pump": {"tariff": "from,to,price,pump\n0,24,0.2,PU\n0,24,0,P2\n"},
    "negative": {"tariff": "from,to,price,pump\n0,24,-0.2,PU\n7,9,-0.5,P2\n9,7,0.1,P2\n"},
    "a charge in the table": {"tariff": "from,to,price,demand_charge\n8,20,0.3,2\n20,8,0.1,2\n"},
}


@pytest.mark.parametrize("version", ["2.2", "2.3"])
@pytest.mark.parametrize("energy", TARIFFS.values(), ids=TARIFFS)
def test_epanets_report_on_the_written_file_gives_our_bill(built, energy, version):
    times = (
        "Duration 216\nPattern Timestep 1\nPattern Start 29:30\nStart ClockTime 6:30\nReport Timestep 0:30"
    )
    text = twin_pumps(energy=OWN_PRICES, times=times, controls="LINK PU CLOSED AT CLOCKTIME 3 AM", tanks=VAST)
    problem = built(text=text, **energy)
    bill = problem.today.bill
    written = problem.user_model.document.to_bytes()
    report = energy_report(written, version)
    assert list(report.costs.values()) == pytest.approx(bill.cost / 9, abs=0.011)
    assert report.saved_demand_charge == pytest.approx(bill.demand_cost, rel=1e-4)
    assert report.demand_charge == pytest.approx(bill.demand_cost**2 / bill.peak_power, rel=1e-4)
    assert np.array_equal(stock_run(written).pressure["A"], stock_run(text).pressure["A"])


def changed_lines(problem, text):
    written = problem.user_model.document.to_bytes().decode()
    return [line for line in ndiff(text.splitlines(), written.splitlines()) if line[0] in "+-"]


def test_only_what_must_change_does(built):
    text = twin_pumps(energy="Global Price 1\nGlobal Pattern tariff\nPump PU Price 0\nDemand Charge 0.0")
    assert changed_lines(built(CHEAP_NIGHT, text, demand_charge=0), text) == []
    assert changed_lines(built(None, text, price=1), text) == [
        "- Global Pattern tariff",
        "+ ;Global Pattern tariff",
    ]


def test_a_new_pattern_does_not_become_the_default_for_demands(built):
    text = pumped(junctions="S 5 0\nA 12 8\nB 15 14\nC 18 10").replace(
        "Units LPS", "Units LPS\nPattern Tariff"
    )
    written = built(CHEAP_NIGHT, text).user_model.document.to_bytes()
    assert energy_report(written).costs["PU"] > 0
    assert np.array_equal(stock_run(written).pressure["A"], stock_run(text).pressure["A"])


def test_epanet_reads_the_price_of_a_pump_with_spaces_in_its_name(built):
    text = twin_pumps(controls=";none").replace("P2 R", '"P 2 b" R')
    problem = built("from,to,price,pump\n0,24,0.2,\n8,20,0.3,P 2 b\n20,8,0.1,P 2 b\n", text)
    written = problem.user_model.document.to_bytes()
    assert b'Pump "P 2 b" Pattern' in written
    assert energy_report(written).costs["PU"] == pytest.approx(problem.today.bill.cost[0], abs=0.011)


def test_a_pumps_price_is_written_after_the_pumps(built):
    text = "[ENERGY]\nGlobal Price 3\n" + twin_pumps(energy=";").replace("[ENERGY]\n", "")
    problem = built(TARIFFS["flat by pump"]["tariff"], text)
    costs = energy_report(problem.user_model.document.to_bytes()).costs
    assert list(costs.values()) == pytest.approx(problem.today.bill.cost, abs=0.011)


@pytest.mark.parametrize(
    ("times", "table", "change"),
    [
        ("Start ClockTime 6 am", CHEAP_NIGHT, "8:00"),
        ("Pattern Start 1", CHEAP_NIGHT, "8:00"),
        ("Pattern Timestep 5", "from,to,price,days\n0,20,1,Mon\n20,24,2,Mon\n0,24,2,Tue-Sun\n", "0:00"),
    ],
)
def test_a_change_of_price_within_a_pattern_step_leaves_the_file_as_it_is(built, notes, times, table, change):
    text = twin_pumps(times=f"Duration 24\nPattern Timestep 4\n{times}")
    assert changed_lines(built(table, text, demand_charge=2), text) == []
    assert any(f"The tariff changes at {change}, within one of" in note for note in notes)


@pytest.mark.parametrize("title", ["Monthly demand charge ($/kW)", "Peak ($/kVA)"])
def test_a_demand_charge_under_another_title_is_not_passed_over(built, title):
    with pytest.raises(InputError, match="looks like a demand charge"):
        built(f"from,to,price,{title}\n0:00,24:00,0.1,12\n")
