"""What `size` keeps of today's service unasked. With the row let go, each model shows the harm."""

import numpy as np
import pytest
import wntr
from networks import PRICES, SIZES, hazen_williams, inp, looped, model_of, pumped, simulate_with_wntr, single

import headworks
from headworks import InputError
from headworks.simulators.epanet.engine import Engine

NO_EVENTS = ["fire_flow", "outages"]


def service(result):
    return result.record["todays_service"]


def flow_that_leaves(pressure, diameter):
    """In `single`, which has 40 m at rest and draws 30 L/s."""
    return ((40 - pressure) / hazen_williams(1, 1000, diameter, 120)) ** (1 / 1.852) - 0.03


@pytest.mark.parametrize("today", [0.15, 0.2, 0.3])
def test_a_hydrant_keeps_the_usual_flow_or_nine_tenths_of_todays(size, today):
    kept = min(0.025, 0.9 * flow_that_leaves(14, today))
    least = min(diameter for diameter in SIZES if flow_that_leaves(14, diameter) >= kept)
    result = size(single(pipes=f"P R J 1000 {1000 * today:g} 120"), min_pressure=14)
    assert (result.feasible, result.pipes["diameter_mm"].item()) == (True, 1000 * least)


def test_the_result_tells_that_fire_flow_binds_and_how_to_let_it_go(size):
    result = size(single(), min_pressure=15)
    assert result.pipes["diameter_mm"].item() == 200
    assert service(result) == {
        "kept": ["fire_flow", "max_pressure", "max_velocity"],
        "binding": ["fire_flow"],
        "lost": {},
    }
    assert "kept: fire flow, highest pressure, highest velocity; binding: fire flow" in str(result)
    assert "--allow-worse fire_flow" in " ".join(result.notes)

    irrigated = size(single(), min_pressure=15, allow_worse="Fire-Flow")
    assert irrigated.pipes["diameter_mm"].item() == 150
    assert "allowed to get worse: fire flow" in str(irrigated)
    assert "--allow-worse" not in " ".join(irrigated.notes)


def test_a_fire_of_the_studys_own_takes_the_place_of_todays(size):
    result = size(single(), min_pressure=15, fire_flow="1 L/s")
    assert (result.pipes["diameter_mm"].item(), "fire_flow" in service(result)["kept"]) == (150, False)


def test_a_model_whose_sizes_are_placeholders_has_nothing_to_keep(size):
    result = size(single(pipes="P R J 1000 0.0001 120"), min_pressure=15)
    assert (result.pipes["diameter_mm"].item(), service(result)["kept"]) == (150, [])


def lowest_in_outages(path):
    lowest = []
    for pipe in "2345":
        model = wntr.network.WaterNetworkModel(str(path))
        model.get_link(pipe).initial_status = wntr.network.LinkStatus.Closed
        lowest.append(simulate_with_wntr(model).node["pressure"][list("ABCD")].min(axis=None))
    return min(lowest)


@pytest.mark.parametrize("method", ["successive", "annealing"])
def test_outages_that_hold_today_still_hold(size, written, method):
    options = {"min_pressure": 15, "method": method, "max_simulations": 500}
    assert lowest_in_outages(written(size(looped(), allow_worse="all", **options))) < 0
    assert lowest_in_outages(written(size(looped(), allow_worse="fire_flow", **options))) >= 14


def test_no_loop_is_left_unbuilt_that_an_outage_needs(size):
    options = {"min_pressure": 15, "optional": True, "max_simulations": 300}
    assert size(looped(), allow_worse="all", **options).record["pipes"]["unbuilt"] == 1
    assert size(looped(), allow_worse="fire_flow", **options).record["pipes"]["unbuilt"] == 0


def test_every_row_of_a_front_keeps_todays_outages(size, tmp_path):
    result = size(looped(), min_pressure=15, trade_off="network_resilience")
    assert lowest_in_outages(result.export(1, tmp_path / "row.inp")) >= 14


def test_under_uncertainty_todays_service_holds_at_expected_values(size, written):
    result = size(
        looped(), min_pressure=15, confidence=0.9, demand_cv=0.05, max_simulations=2500, check_samples=200
    )
    assert result.feasible
    assert lowest_in_outages(written(result)) >= 14


OVER_A_HILL = inp(
    junctions="Top 38 0\nJ 0 30", reservoirs="R 50", pipes="up R Top 1000 300 120\ndown Top J 200 300 120"
)


@pytest.mark.parametrize(
    ("options", "least"),
    [({}, 5), ({"dry_pressure": "10.5 m"}, 10.5), ({"allow_worse": "all"}, -np.inf)],
    ids=["unasked", "given", "let go"],
)
def test_a_junction_that_draws_nothing_keeps_its_pressure(size, options, least):
    cheapest = min(
        (1000 * up_price + 200 * down_price, 1000 * up)
        for up, up_price in zip(SIZES, PRICES, strict=True)
        for down, down_price in zip(SIZES, PRICES, strict=True)
        if 12 - (loss := hazen_williams(0.03, 1000, up, 120)) >= least
        and 50 - loss - hazen_williams(0.03, 200, down, 120) >= 15
        and (least == -np.inf or 0.03 / (np.pi / 4 * down**2) <= 2.5)
    )
    result = size(OVER_A_HILL, min_pressure=15, **{"allow_worse": NO_EVENTS} | options)
    assert (result.objective, result.pipes["diameter_mm"][0]) == pytest.approx(cheapest)


def test_a_check_holds_such_junctions_to_a_pressure_that_is_given(check):
    assert check(OVER_A_HILL, min_pressure=15, dry_pressure=11).feasible
    failed = check(OVER_A_HILL, min_pressure=15, dry_pressure=11.5)
    assert (failed.feasible, "junction Top" in failed.faults[0]) == (False, True)


def test_the_pressure_behind_a_well_stays_under_its_bound(size, written):
    text = inp(
        junctions="Well 0 -15\nJ 0 20", reservoirs="R 50", pipes="a Well J 1000 200 120\nb R J 50 200 120"
    )
    highest = [
        simulate_with_wntr(written(size(text, min_pressure=20, allow_worse=rows)))
        .node["pressure"]["Well"]
        .max()
        for rows in (["max_pressure"], [])
    ]
    assert highest[0] > 80 > highest[1]


def test_a_row_that_stands_in_the_way_of_the_studys_limits_is_named(size):
    text = single(reservoirs="R 110", pipes="P R J 300 100 120")
    result = size(text, min_pressure=85)
    assert not result.feasible
    assert 'add "max_pressure" to allow_worse' in " ".join(result.faults)
    assert size(text, min_pressure=85, allow_worse="max_pressure").feasible


def test_tanks_keep_their_reserve_and_refill_over_the_files_whole_run(size, written):
    text = pumped(times="Duration 96\nPattern Timestep 4")
    options = {"min_pressure": 15, "duration": "4 h", "max_simulations": 400}
    bare, kept = (
        simulate_with_wntr(written(size(text, allow_worse=rows, **options))).node["pressure"]["T"]
        for rows in ("all", NO_EVENTS)
    )
    assert bare.min() < 0.6
    assert kept.min() >= 0.5 + 5.5 / 4 - 1e-3


BOOSTED = inp(
    junctions="S 0 0\nJ 10 10",
    reservoirs="R 0",
    pipes="P S J 100 200 120",
    pumps="PU R S HEAD lift",
    curves="lift 0 60\nlift 10 58\nlift 20 55\nlift 30 50",
)


def test_a_fire_that_needs_a_pump_beyond_its_curve_does_not_hold(check):
    assert check(BOOSTED, min_pressure=20, fire_flow="15 L/s").feasible
    failed = check(BOOSTED, min_pressure=20, fire_flow="25 L/s")
    assert (failed.feasible, "Pump PU runs beyond its curve" in failed.faults[0]) == (False, True)


def test_a_design_may_not_make_epanet_warn_of_an_unstable_network(size):
    text = looped(options="Trials 3\nUnbalanced Continue 20")
    designs = [
        size(text, min_pressure=15, allow_worse=rows, max_simulations=150).design
        for rows in ("all", NO_EVENTS)
    ]
    assert [Engine(model_of(design.decode())).run().unstable_steps for design in designs] == [1, 0]


def test_a_pipe_that_throttles_a_pump_is_kept(size):
    text = inp(
        junctions="S 0 0\nJ 0 2",
        reservoirs="R 0\nLow 25",
        pipes="orifice S J 5 40 120\nmain J Low 100 200 120",
        pumps="PU R S HEAD lift",
        curves="lift 0 60\nlift 10 58\nlift 20 55\nlift 30 50",
    )
    result = size(text, min_pressure=20)
    assert (result.feasible, result.record["pipes"]["keep"]) == (True, 1)
    assert "act as throttles" in " ".join(result.notes)


def test_a_narrow_main_may_not_take_half_of_a_pumps_flow(size, tmp_path):
    text = inp(
        junctions="S 0 0\nJ 0 2",
        reservoirs="R 0\nHigh 45",
        pipes="main S J 3000 300 120\nfeed J High 10 300 120",
        pumps="PU R S HEAD lift",
        curves="lift 0 60\nlift 30 55\nlift 60 40",
    )

    def pumped_with(design):
        (tmp_path / "pumped.inp").write_bytes(design)
        return simulate_with_wntr(tmp_path / "pumped.inp").link["flowrate"]["PU"].item()

    today = pumped_with(text.encode())
    least = min(
        diameter
        for diameter in SIZES
        if pumped_with(text.replace("3000 300", f"3000 {1000 * diameter:g}").encode()) > today / 2
    )
    kept, let_go = (size(text, min_pressure=20, allow_worse=rows) for rows in ([], ["pump_duty"]))
    assert (kept.feasible, kept.pipes["diameter_mm"].iloc[0]) == (True, 1000 * least)
    assert pumped_with(let_go.design) < today / 2 < pumped_with(kept.design)
    assert "pump_duty" in service(kept)["binding"]


def test_tanks_must_refill_in_a_case_that_only_scales_demand(check):
    text = pumped(controls="", curves="lift 32 45")
    cases = [{"name": "growth", "demand_factor": 1.2}]
    assert check(text, min_pressure=15, max_tank_drop="1 m").feasible
    grown = check(text, min_pressure=15, max_tank_drop="1 m", cases=cases)
    assert (grown.feasible, "Tank T" in grown.faults[0], "'growth'" in grown.faults[0]) == (False, True, True)
    assert "at the model's demand, and not at 1.2 times" in str(grown)


@pytest.mark.parametrize("budget", [1, 12, 200])
@pytest.mark.parametrize("method", ["successive", "ga"])
def test_on_any_budget_the_answer_is_no_dearer_than_todays_sizes(size, budget, method):
    result = size(looped(), min_pressure=15, max_simulations=budget, method=method)
    assert (result.feasible, result.objective <= 3500 * 86) == (True, True)
    assert ("keep today's" in str(result)) == (result.objective == 3500 * 86)


def test_where_nothing_is_cheaper_it_says_so_and_claims_no_saving(size):
    result = size(single(pipes="P R J 1000 203 120"), min_pressure=30)
    assert "keep today's sizes" in str(result)
    assert "less than" not in str(result)


def test_todays_sizes_mean_the_nearest_that_hold(size):
    rough = "diameter_mm,cost_per_m,roughness\n200,47,60\n250,65,60\n300,86,60\n400,130,60\n"
    result = size(single(pipes="P R J 1000 200 120"), catalog=rough, min_pressure=30, max_simulations=1)
    assert (result.feasible, result.pipes["diameter_mm"].item()) == (True, 250)


def test_the_prices_of_requirements_cover_todays_service(size):
    table = size(single(), min_pressure=15, price_requirements=True).requirements.set_index("requirement")
    assert table["added_cost"].to_dict() == {
        "none": 0,
        "today's fire_flow": 1000 * (47 - 32),
        "today's max_pressure": 0,
        "today's max_velocity": 0,
        "all": 1000 * (47 - 32),
    }


def test_an_unknown_name_is_refused_with_the_list_of_names(size):
    with pytest.raises(InputError, match=r"allow_worse: .*fire_flow, outages, .*outfall_volume.*'fire'"):
        size(single(), min_pressure=15, allow_worse="fire")


def test_run_takes_the_key_as_an_option(write):
    write("m.inp", single())
    study = write("s.toml", 'task = "size"\nmodel = "m.inp"\n[limits]\nmin_pressure = "15 m"\n')
    kept, bare = (headworks.run(study, workers=1, allow_worse=rows) for rows in (None, "all"))
    assert (kept.pipes["diameter_mm"].item(), bare.pipes["diameter_mm"].item()) == (200, 150)
