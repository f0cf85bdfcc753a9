"""Schedules under tariffs by the day and demand charges by the hour, run again in the stock EPANET."""

import pytest
from pumping import CHEAP_NIGHT, CHEAP_WEEKEND, SEARCH, energy_report, priced, stock_run

import headworks

WIDE_TANK = "T 45 3 0.5 6 24 0"


@pytest.fixture
def schedule(write):
    def schedule(text, table, **options):
        return headworks.schedule(write("m.inp", text), tariff=write("t.csv", table), **SEARCH | options)

    return schedule


def price_from_friday(time):
    return 0.05 if time // 86400 in (1, 2) else 0.3 if 8 * 3600 <= time % 86400 < 20 * 3600 else 0.1


def test_pumping_waits_for_the_weekend(schedule):
    text = priced(curves="lift 90 52", tanks="T 45 4 0.5 6 40 0", times="Duration 48\nPattern Timestep 4")
    result = schedule(text, CHEAP_WEEKEND, first_day="Friday", allow_worse="all", max_simulations=200)
    run = stock_run(result.design)
    assert result.feasible
    assert run.peak(0, 24) == 0
    assert result.objective == pytest.approx(run.bill(price_from_friday), rel=1e-5)
    assert result.objective == pytest.approx(2 * energy_report(result.design).costs["PU"], abs=0.02)
    assert result.schedule["start"][0].startswith("day 2 Sat ")
    assert "Bill for 48 h from Friday" in str(result)


def test_the_week_of_a_daily_schedule_is_billed_day_by_day(schedule):
    result = schedule(priced(), CHEAP_WEEKEND, first_day="Friday", max_simulations=100)
    bill = stock_run(result.design, hours=168).bill(price_from_friday)
    assert result.checks.set_index("check")["bill"]["a week"] == pytest.approx(bill, abs=0.01)
    assert any("made for 24 h from Friday 0:00" in note for note in result.notes)
    assert result.to_wntr().options.energy.global_pattern == "Tariff2"


@pytest.mark.parametrize("options", [{"max_simulations": 150}, {"triggers": True}], ids=["times", "levels"])
def test_pumping_leaves_a_window_only_where_that_pays(schedule, options):
    text = priced(curves="lift 70 52", tanks=WIDE_TANK)
    peaks = []
    for charge in (0.001, 5):
        table = f"from,to,price,demand_charge\n8,20,0.3,\n20,8,0.1,\n1:15,4:30,,{charge}\n"
        result = schedule(text, table, demand_charge=0.1, allow_worse="all", **options)
        run = stock_run(result.design)
        peaks.append(run.peak(1.25, 4.5))
        assert result.feasible
        expected = run.bill(price_from_friday) + 0.1 * run.peak() + charge * peaks[-1]
        assert result.objective == pytest.approx(expected, rel=1e-5)
        assert result.history["objective"].iloc[-1] == pytest.approx(expected, abs=1e-3)
    assert peaks[0] > 0
    assert peaks[1] == 0


def test_trigger_levels_are_set_for_each_kind_of_day(schedule):
    text = priced(curves="lift 60 52", times="Duration 96\nPattern Timestep 4")
    result = schedule(
        text, CHEAP_WEEKEND, first_day="Friday", triggers=True, recheck=False, max_simulations=200
    )
    assert result.schedule[["days", "from", "to"]].to_numpy().tolist() == [
        ["Mon-Fri", "08:00", "20:00"],
        ["Mon-Fri", "20:00", "08:00"],
        ["Sat-Sun", "00:00", "24:00"],
    ]
    assert not result.record["keeps_today"]
    assert len(result.to_wntr().control_name_list) == 1 + 2 * 3
    assert result.objective == pytest.approx(stock_run(result.design).bill(price_from_friday), rel=1e-5)
    assert result.history["objective"].iloc[-1] == pytest.approx(result.objective, abs=1e-3)
    assert result.objective == pytest.approx(4 * energy_report(result.design, "2.3").costs["PU"], rel=1e-3)


def test_a_note_gives_epanets_cost_where_its_steps_pass_a_change_of_price(schedule):
    times = "Duration 24\nPattern Timestep 4\nPattern Start 4\nHydraulic Timestep 3\nReport Timestep 3"
    result = schedule(priced(controls=";none", times=times), CHEAP_NIGHT, slot="24 h", recheck=False)
    cost = energy_report(result.design).costs["PU"]
    assert any(f"at {cost:,.2f} and not {result.objective:,.2f}" in note for note in result.notes)
