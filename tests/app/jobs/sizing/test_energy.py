"""Pipes and pumping together, and designs that must hold when their day repeats."""

import numpy as np
import pytest
from epanet_replay import Loading as Replayed
from epanet_replay import replay
from networks import PRICES, SIZES, inp, looped, pumped, simulate_with_wntr

import headworks

HOURS_A_YEAR = 8760
ANNUITY = (1 - 1.04**-40) / 0.04


def rising_main(diameter=300, **changes):
    """The pump fills a reservoir, at whatever flow the main allows."""
    sections = {
        "junctions": "S 0 0\nJ 0 10",
        "reservoirs": "Low 0\nHigh 30",
        "pipes": f"main S J 3000 {diameter} 120\noutlet J High 10 300 120",
        "pumps": "PU Low S HEAD lift",
        "curves": "lift 40 45",
        "energy": "Global Efficiency 70",
    }
    return inp(**sections | changes)


def kilowatts(path):
    """By reporting time."""
    results = simulate_with_wntr(path)
    return 9.81 * results.link["flowrate"]["PU"] * results.node["head"]["S"] / 0.7


def test_the_cost_is_the_pipes_and_the_present_value_of_the_bill(size, written):
    result = size(rising_main(), min_pressure=20, energy={"price": 0.2})
    energy = result.record["energy"]
    assert energy["kwh_per_year"] == pytest.approx(HOURS_A_YEAR * kilowatts(written(result))[0], rel=2e-3)
    assert energy["present_value"] == pytest.approx(0.2 * energy["kwh_per_year"] * ANNUITY)
    assert result.objective == pytest.approx(result.pipes["cost"].sum() + energy["present_value"])


def test_dear_energy_buys_wider_pipes_where_the_demand_is_fixed(size_bare, write):
    def booster(diameter):
        """It must deliver the whole demand, against a head that rises with the main's loss."""
        return inp(
            junctions="I 0 0\nS 0 0\nJ 0 40",
            reservoirs="Low 0",
            tanks="T 30 5 0 10 20 0",
            pipes=f"inlet Low I 1 300 120\nmain S T 3000 {diameter} 120\noutlet T J 10 300 120",
            pumps="PU I S POWER 25",
            controls="LINK PU CLOSED IF NODE T ABOVE 5.2\nLINK PU OPEN IF NODE T BELOW 4.8",
            times="Duration 48",
        )

    def laid(**options):
        result = size_bare(booster(300), select=["main"], min_pressure=20, max_tank_drop=0.5, **options)
        assert result.feasible
        return result.pipes["diameter_mm"].item()

    assert laid() == laid(energy={"price": 1e-4}) < laid(energy={"price": 0.5})


def test_the_models_own_tariff_is_charged_hour_by_hour(size, written):
    text = rising_main(
        energy="Global Efficiency 70\nGlobal Price 0.1\nGlobal Pattern tariff",
        patterns="tariff 1 1 4 2",
        controls="LINK PU CLOSED AT TIME 18",
        times="Duration 24\nPattern Timestep 6",
    )
    result = size(text, min_pressure=20, energy={"interest_rate": 0, "years": 10})
    daily = 0.1 * kilowatts(written(result))[0] * 6 * (1 + 1 + 4)
    assert result.record["energy"]["present_value"] == pytest.approx(10 * 365 * daily, rel=2e-3)


def test_the_search_finds_the_least_total_of_all_sizes(size_bare, write):
    totals = [
        3000 * price
        + 0.02 * HOURS_A_YEAR * ANNUITY * kilowatts(write("m.inp", rising_main(1000 * diameter)))[0]
        for diameter, price in zip(SIZES, PRICES, strict=True)
    ]
    result = size_bare(rising_main(), select=["main"], min_pressure=20, energy={"price": 0.02})
    assert result.objective == pytest.approx(np.min(totals), rel=2e-3)


def draining(diameter=300):
    """With a narrow main, the town lives for days on what its tank starts with."""
    return inp(
        junctions="J 10 30",
        reservoirs="R 50",
        tanks="T 25 20 0 30 30 0",
        pipes=f"main R J 2000 {diameter} 120\nriser J T 50 300 120",
        times="Duration 24",
    )


def test_a_design_that_lives_on_its_tank_fails_once_the_day_repeats(size, size_bare, check, written):
    def lowest_in_two_months(result):
        return replay(written(result), "2.2", Replayed(duration=60 * 86400)).lowest("J", 0)

    limits = {"min_pressure": 25, "max_tank_drop": 5}
    for_a_day = size_bare(draining(), select=["main"], **limits)
    assert lowest_in_two_months(for_a_day) < 25
    assert "When the run repeats" in " ".join(for_a_day.record["much_worse"])
    assert not check(for_a_day.design, settle_tanks=True, **limits).feasible

    for_good = size_bare(draining(), select=["main"], settle_tanks=True, **limits)
    assert (for_good.feasible, lowest_in_two_months(for_good) >= 25) == (True, True)
    unasked = size(draining(), select=["main"], allow_worse=["reserve", "outages", "fire_flow"], **limits)
    assert (unasked.feasible, lowest_in_two_months(unasked) >= 24.5) == (True, True)


def test_energy_asks_for_the_repeated_run_unless_that_is_switched_off(size):
    def cases(**options):
        result = size(pumped(), min_pressure=20, energy={"price": 0.1}, max_simulations=100, **options)
        return [case["name"] for case in result.record["cases"]]

    assert cases() == ["base", "repeated run"]
    assert cases(settle_tanks=False) == ["base"]


@pytest.mark.parametrize(
    ("text", "energy", "words"),
    [(looped(), {"price": 0.1}, "energy.*has no pump"), (pumped(), {}, "price.*Give the price of a kWh")],
)
def test_energy_needs_a_pump_and_a_price(size, text, energy, words):
    with pytest.raises(headworks.InputError, match=words):
        size(text, min_pressure=20, energy=energy)
