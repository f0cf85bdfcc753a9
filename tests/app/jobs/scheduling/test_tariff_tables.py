"""A tariff table, however it is written, gives each pump its price at each time of the run."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pumping import CHEAP_NIGHT, stock_run, twin_pumps

from headworks import InputError
from headworks.jobs.driver import job_of
from headworks.studies.origin import Origin

HOURS = 3600 * np.arange(48)
FROM_SIX = twin_pumps(times="Duration 24\nPattern Timestep 4\nStart ClockTime 6 am")


@pytest.fixture
def built(write):
    def built(tariff, text=FROM_SIX, **energy):
        tariff = write("t.csv", tariff) if isinstance(tariff, str | bytes) else tariff
        values = {"task": "schedule", "model": write("m.inp", text), "limits": {"min_pressure": "20 m"}}
        return job_of(values | {"energy": {"tariff": tariff, **energy}}, Origin()).build()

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
