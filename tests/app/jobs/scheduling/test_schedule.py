"""The `schedule` job, with each written design run again in the stock EPANET."""

import re
from itertools import pairwise, product

import numpy as np
import pytest
from networks import looped, pumped
from pumping import CHEAP_NIGHT, SEARCH, energy_report, priced, stock_run, twin_pumps

import headworks
from headworks import InputError

WIDE_TANK = "T 45 3 0.5 6 24 0"


def price_at(time):
    return 0.3 if 8 * 3600 <= time % 86400 < 20 * 3600 else 0.1


@pytest.fixture
def schedule(write):
    def schedule(text=None, **options):
        return headworks.schedule(write("m.inp", text or priced()), **SEARCH | options)

    return schedule


def holds(run, least_level=0.5002):
    level = run.pressure["T"]
    lowest = min(run.pressure[node].min() for node in "ABC")
    return level.min() > least_level - 1e-3 and level[-1] > level[0] - 1e-3 and lowest > 20 - 1e-3


def starts(run, pump="PU"):
    is_on = run.setting[pump][:-1] > 0
    return (is_on & ~np.roll(is_on, 1)).sum()


def test_it_finds_the_best_of_all_timetables(schedule):
    text = priced(controls=";HERE", curves="lift 60 52")
    bills = []
    for states in product(("OPEN", "CLOSED"), repeat=8):
        controls = [f"LINK PU {state} AT TIME {3 * slot}" for slot, state in enumerate([*states, states[0]])]
        run = stock_run(text.replace(";HERE", "\n".join(controls)))
        if holds(run) and starts(run) <= 2:
            bills.append(run.bill(price_at))
    result = schedule(text, slot="3 h", max_starts=2, recheck=False, allow_worse="all", max_simulations=700)
    assert len(set(bills)) > 5
    assert result.objective == pytest.approx(min(bills), rel=1e-5)


def test_every_limit_holds_in_the_stock_engine_at_both_steps(schedule):
    options = {"slot": "10 min", "max_starts": 2, "min_on": "3 h", "min_off": "2 h", "reserve": "30 %"}
    result = schedule(twin_pumps(), **options)
    assert result.feasible
    assert result.objective < result.record["objective_before"]
    for step in (60, None):
        run = stock_run(result.design, links=("PU", "P2"), step=step)
        assert holds(run, least_level=0.5 + 0.3 * 5.5)
        for pump in ("PU", "P2"):
            switches = run.switches(pump)
            assert starts(run, pump) <= 2
            assert all(time % 600 == 0 for time, _ in switches)
            for (time, speed), (following, _) in pairwise(switches):
                assert following - time >= (3 if speed else 2) * 3600
    assert result.objective == pytest.approx(run.bill(price_at), rel=1e-5)


def test_a_schedule_that_leans_on_a_long_step_is_refused_by_the_recheck_and_else_noted(schedule):
    # A filling tank throttles the pump, which a step of four hours does not see.
    text = priced(times="Duration 24\nPattern Timestep 4\nHydraulic Timestep 4\nReport Timestep 4")
    careless = schedule(text, slot="1 min", recheck=False, max_simulations=1500, allow_worse="all")
    assert careless.feasible
    assert not holds(stock_run(careless.design, step=60))
    assert any("fails at one of a minute" in note for note in careless.notes)
    careful = schedule(text, slot="1 min", allow_worse="all")
    assert careful.feasible
    assert holds(stock_run(careful.design, step=60))


def test_the_bill_is_that_of_epanets_energy_report(schedule):
    text = twin_pumps(
        curves="lift 21 52\neff 10 40\neff 30 75\neff 60 55",
        energy=(
            "Global Price 1\nGlobal Pattern tariff\nDemand Charge 1\nPump P2 Efficiency eff\nPump P2 Price "
            "1.2"
        ),
        times="Duration 24\nPattern Timestep 4\nPattern Start 8\nStart ClockTime 8 am",
    )
    result = schedule(text)
    costs, demand_charge, _ = energy_report(result.design)
    assert min(costs.values()) > 0
    assert result.pumps.set_index("pump")["cost"].to_dict() == pytest.approx(costs, abs=0.011)
    assert result.objective == pytest.approx(sum(costs.values()) + demand_charge, abs=0.02)
    costs, demand_charge, _ = energy_report(text.encode())
    assert result.record["objective_before"] == pytest.approx(sum(costs.values()) + demand_charge, abs=0.02)


def test_a_demand_charge_keeps_two_pumps_from_running_together(schedule):
    text = twin_pumps(curves="lift 40 52", tanks=WIDE_TANK)
    free, charged = (schedule(text, demand_charge=charge) for charge in (0, 5))
    assert charged.record["peak_kw"] < 0.6 * free.record["peak_kw"]
    assert charged.record["demand_cost"] == pytest.approx(5 * charged.record["peak_kw"], abs=1e-3)


def test_speeds_are_written_and_save_what_a_fixed_pump_loses_to_friction(schedule):
    pipes = "1 S A 2500 200 120\n2 A B 700 300 120\n3 B C 600 300 120\n4 A C 800 300 120\n5 C T 500 300 120"
    text = priced(pipes=pipes, curves="lift 55 80", tanks=WIDE_TANK)
    fixed = schedule(text, price=0.2)
    variable = schedule(text, price=0.2, speeds={"PU": [0.7, 0.75, 0.8, 0.9, 1.0]})
    run = stock_run(variable.design)
    assert holds(run)
    assert variable.objective == pytest.approx(run.bill(lambda _: 0.2), rel=1e-5)
    assert variable.objective < 0.85 * fixed.objective
    assert set(run.setting["PU"].round(6)) - {0} == set(variable.schedule["speed"])


def test_the_operators_table_is_by_the_clock_and_is_what_runs(schedule):
    result = schedule(priced(times="Duration 24\nPattern Timestep 4\nPattern Start 4\nStart ClockTime 4 am"))
    by_the_clock = {
        (f"{(time // 3600 + 4) % 24:02d}:{time % 3600 // 60:02d}", speed > 0)
        for time, speed in stock_run(result.design).switches("PU")
    }
    table = result.schedule
    assert by_the_clock == {
        *((time, True) for time in table["start"]),
        *((time, False) for time in table["stop"].replace("24:00", "00:00")),
    }
    assert table["hours"].sum() == pytest.approx(result.pumps["hours"][0])


def test_a_pump_that_must_run_all_day_stops_at_the_end_of_the_day(schedule):
    result = schedule(priced(controls=";none"), slot="24 h", recheck=False, tanks_may_fill=True)
    assert result.schedule[["start", "stop", "hours"]].to_numpy().tolist() == [["00:00", "24:00", 24.0]]


def test_pumps_that_are_not_chosen_run_as_before_and_are_billed(schedule):
    controls = "LINK PU CLOSED AT TIME 2\nLINK P2 CLOSED AT TIME 9\nLINK P2 OPEN AT TIME 13"
    result = schedule(twin_pumps(controls=controls), select="PU")
    run = stock_run(result.design, links=("PU", "P2"))
    assert run.switches("P2") == [(9 * 3600, 0), (13 * 3600, 1)]
    assert result.objective == pytest.approx(run.bill(price_at), rel=1e-5)
    assert result.replaced["text"].tolist() == ["LINK PU CLOSED AT TIME 2"]
    assert any("replaces 1 control of PU" in note for note in result.notes)


def test_trigger_levels_hold_and_follow_a_higher_demand(schedule):
    result = schedule(priced(curves="lift 60 52"), triggers=True, reserve="1.5 m")
    assert result.feasible
    assert result.schedule[["tank", "from", "to"]].to_numpy().tolist() == [
        ["T", "08:00", "20:00"],
        ["T", "20:00", "08:00"],
    ]
    dear, cheap = result.schedule["stop_above_m"]
    assert dear < cheap
    assert result.schedule["start_below_m"].min() > 1.5
    run = stock_run(result.design, step=60)
    assert holds(run, least_level=1.5)
    assert starts(run) <= 3
    assert result.objective == pytest.approx(stock_run(result.design).bill(price_at), rel=1e-5)
    assert result.objective < result.record["objective_before"]
    assert (result.checks["verdict"] == "pass").all()


def test_a_pump_with_no_controls_follows_the_tank_that_it_fills(schedule):
    result = schedule(priced(controls=";none"), triggers=True, max_simulations=60)
    assert set(result.schedule["tank"]) == {"T"}


def test_the_stress_tests_are_those_of_the_written_file(schedule):
    result = schedule(slot="5 min", allow_worse="reserve")
    checks = result.checks.set_index("check")
    text = result.design.decode()
    for name, run in {
        "demands 10 % higher": stock_run(text.replace("Units LPS", "Units LPS\nDemand Multiplier 1.1")),
        "demands 10 % lower": stock_run(text.replace("Units LPS", "Units LPS\nDemand Multiplier 0.9")),
        "a week": stock_run(text, hours=168),
    }.items():
        assert checks["bill"][name] == pytest.approx(run.bill(price_at), abs=0.01)
        assert (checks["verdict"][name] == "pass") == (run.pressure["T"].min() > 0.5002)
    assert checks["verdict"]["demands 10 % higher"] == "fail"
    assert result.feasible
    assert any("With demands 10 % higher: Tank T runs empty" in note for note in result.notes)


def test_the_comparison_says_where_today_lives_on_its_tank(schedule):
    text = priced(controls="LINK PU CLOSED AT TIME 14", tanks="T 45 5 0.5 6 24 0")
    result = schedule(text, carbon=0.4)
    level = stock_run(text).pressure["T"]
    assert any(f"ends with lower tanks: T by {level[0] - level[-1]:.2f} m" in note for note in result.notes)
    assert "but today's tanks end lower" in str(result)
    assert result.record["co2_kg"] == pytest.approx(0.4 * result.record["energy_kwh"], abs=1e-3)


def test_the_comparison_says_where_today_pays_for_fuller_tanks(schedule):
    result = schedule(priced(controls=";none", tanks=WIDE_TANK), max_simulations=200)
    assert result.record["water_gained_m3_before"] > result.record["water_gained_m3"] + 500
    assert "but today's tanks end higher" in str(result)


@pytest.mark.parametrize("method", ["annealing", "lineup", "ga", "de"])
def test_the_general_methods_beat_today_too(schedule, method):
    result = schedule(priced(curves="lift 60 52"), method=method, max_simulations=500, allow_worse="all")
    assert result.feasible
    assert holds(stock_run(result.design, step=60))
    assert result.objective < result.record["objective_before"]
    assert result.history["objective"].iloc[-1] == pytest.approx(result.objective, abs=1e-3)


def test_a_seed_repeats_and_the_budget_is_kept(schedule):
    first, again = (schedule(twin_pumps(), seed=3, max_simulations=300) for _ in range(2))
    assert first.design == again.design
    assert first.record["simulations"] <= 300


def test_a_model_in_us_units_gets_the_schedule_of_the_metric_one(schedule, tmp_path):
    import wntr

    metric = schedule(slot="2 h", allow_worse="all")
    wntr.network.write_inpfile(wntr.network.WaterNetworkModel(tmp_path / "m.inp"), tmp_path / "us.inp", "GPM")
    customary = schedule((tmp_path / "us.inp").read_text(), slot="2 h", allow_worse="all")
    assert customary.objective == pytest.approx(metric.objective, rel=2e-3)
    assert customary.tanks["first_level_ft"][0] == pytest.approx(3 / 0.3048, abs=1e-3)
    assert customary.to_wntr().num_controls


@pytest.mark.parametrize(
    ("text", "min_pressure", "finding"),
    [
        (priced(curves="lift 10 52"), "20 m", r"Tank T runs empty at \d\d:\d\d"),
        (priced(), "34 m", r"Junction C has .* at \d\d:\d\d, below its minimum of 34 m"),
        (
            priced(controls="LINK 5 CLOSED IF NODE T BELOW 2.9", patterns="day 2 1 1 1 1 1\ntariff 1"),
            "20 m",
            "The level of tank T switches 5, whose controls stay",
        ),
    ],
    ids=["runs empty", "pressure", "another link"],
)
def test_where_no_schedule_holds_the_element_is_named(schedule, text, min_pressure, finding):
    result = schedule(text, min_pressure=min_pressure, max_simulations=120)
    assert not result.feasible
    assert re.search(finding, " ".join(result.faults))


def test_where_no_schedule_holds_the_status_is_1_and_the_files_are_written(command, write, tmp_path):
    budget = ["--max-simulations", 120, "--workers", 1]
    done = command("schedule", write("m.inp", priced(curves="lift 21 52")), "--min-pressure", "20 m", *budget)
    assert done.returncode == 1, done.stderr
    assert re.search(
        r"Tank T ends at .* too low. Allow that with max_tank_drop", " ".join(done.stdout.split())
    )
    assert {"design.inp", "report.html", "schedule.csv"} <= {
        path.name for path in (tmp_path / "m-schedule").iterdir()
    }


def test_no_worse_than_today_is_offered_only_where_it_would_ease_the_limit(schedule):
    # One slot leaves the pump on all day, against a full tank.
    options = {"slot": "24 h", "min_pressure": "5 m", "max_pressure": "25 m"}
    as_asked = schedule(**options).record["faults"]
    eased = schedule(**options, no_worse_than_today=True).record["faults"]
    assert "no_worse_than_today" in next(fault for fault in as_asked if "above its maximum" in fault)
    assert "a shorter slot" in next(fault for fault in eased if "above its maximum" in fault)
    assert "no_worse_than_today" not in " ".join(eased)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (looped(), {}, r"m.inp: the model has no pump.*\[PUMPS\]"),
        (priced(times="Duration 0"), {}, r"m.inp: .*needs an extended period.*--duration"),
        (priced(), {"duration": 0}, "duration: .*needs an extended period"),
        (pumped(), {}, r"m.inp: \[ENERGY\] gives the pumps no price.*--tariff"),
        (priced(), {"select": "1"}, "select: '1' is a pipe, not a pump"),
        (priced(), {"slot": "7 min"}, "slot: a slot of 7 min does not cut the run of 24:00"),
        (priced(), {"slot": "30 s"}, "whole minutes"),
        (priced(), {"min_on": 30}, "min_on: 30:00 is longer than the run"),
        (priced(), {"reserve": "7 m"}, "reserve: tank T is full at 6 m"),
        (priced(), {"reserve": {"U": "1 m"}}, "reserve: the model has no tank 'U'"),
        (twin_pumps(), {"select": "PU", "speeds": {"P2": [1]}}, "speeds: P2 is not among the pumps"),
        (priced(), {"triggers": True, "tanks": {"PU": "A"}}, "tanks: 'A' is a junction, not a tank"),
        (priced(), {"min_pressure": None}, "min_pressure: this is missing"),
        (
            priced(tanks=";", pipes="1 S A 900 300 120\n2 A B 700 300 120\n3 B C 600 300 120", controls=";"),
            {"triggers": True},
            "triggers: pump PU fills no tank",
        ),
    ],
    ids=lambda value: "" if isinstance(value, dict) or "\n" in value else value[:30],
)
def test_bad_input_gets_one_message_with_the_remedy(schedule, text, options, message):
    with pytest.raises(InputError, match=message):
        schedule(text, **options)


def test_with_no_tank_the_least_pumps_run_that_keep_the_pressure(schedule):
    pipes = "1 S A 900 300 120\n2 A B 700 300 120\n3 B C 600 300 120"
    text = twin_pumps(tanks=";", pipes=pipes, controls=";", curves="lift 28 45")
    result = schedule(text, slot="1 h", max_simulations=2500)  # enough for the dynamic program
    run = stock_run(result.design, nodes="ABC", links=("PU", "P2"))
    assert result.feasible
    assert min(pressure.min() for pressure in run.pressure.values()) > 20
    assert set(run.setting["PU"] + run.setting["P2"]) == {1, 2}


def test_the_saved_folder_loads_and_keeps_an_odd_name_as_text(schedule, write, tmp_path):
    name = "=<b>P&"
    result = schedule(
        priced().replace("PU ", f"{name} "), tariff=write("t.csv", CHEAP_NIGHT), max_simulations=60
    )
    folder = result.save(tmp_path / "out")
    assert headworks.load(folder).schedule.equals(result.schedule)
    assert f"'{name}," in (folder / "schedule.csv").read_text(encoding="utf-8-sig")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert name not in page
    assert all(title in page for title in ("Pump hours and the tariff", "Tank levels", "The bill by pump"))


def test_replaced_lines_are_numbered_as_in_the_users_file_though_the_tariff_adds_lines(schedule, write):
    text = pumped()
    result = schedule(text, tariff=write("t.csv", CHEAP_NIGHT), max_simulations=60)
    assert [text.splitlines()[line - 1] for line in result.replaced["line"]] == list(result.replaced["text"])
    assert len(result.replaced) == 2


def test_the_table_of_nodes_keeps_the_columns_of_earlier_releases(schedule):
    assert list(schedule(max_simulations=60).nodes) == [
        "node",
        "min_pressure_before_m",
        "max_pressure_before_m",
        "min_pressure_m",
        "max_pressure_m",
    ]
