"""Rates over time, and bills that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pumping import design_of, lifted_twins

from headworks.optimizers.scheduling.prices import DemandCharge, EnergyPrices, Rates, kinds_of_day

DAY = 86400


def rates(*hours_and_values, pumps=1):
    hours, values = np.array(hours_and_values, float).T
    return Rates.of(3600 * hours, np.repeat(values[:, None], pumps, axis=1))


@pytest.fixture
def pumping(build, opened):
    """One pump runs from 2:00 to 7:00, and both from 20:00 to 22:00. Each takes 5,000 kW."""
    problem = build(lifted_twins())
    return opened(problem).trial(design_of(problem, [(2, 7), (20, 22)], [(20, 22)])).pumping


def test_a_rate_holds_from_its_own_time_on_and_is_averaged_over_a_step():
    steps = rates((0, 1), (1, 1), (2, 4), (3, 2))
    assert steps.begins.tolist() == [0, 7200, 10800]
    assert steps.at(np.array([7199, 7200, 10**6])).ravel().tolist() == [1, 4, 2]
    assert steps.between(3600 * np.array([0, 1, 4, 9])).ravel() == pytest.approx([1, 7 / 3, 2])
    part = steps.within(3600, 10800)
    assert (part.begins.tolist(), part.values.ravel().tolist()) == ([0, 3600], [1, 4])


def test_days_are_of_one_kind_if_all_their_rates_are_the_same():
    weekend = rates((0, 1), (120, 2))
    tuesday_noon = rates((0, 0), (36, 1), (37, 0))
    assert kinds_of_day([weekend, tuesday_noon]) == [(0, 2, 3, 4), (1,), (5, 6)]


def test_a_step_that_spans_a_change_pays_both_prices_unless_they_are_the_models_own(pumping):
    prices = EnergyPrices(
        rates((0, 1 / 5000), (6.5, 3 / 5000), pumps=2), carbon=rates((0, 1), (12, 2), pumps=2)
    )
    bill = prices.bill(pumping)
    assert bill.kwh == pytest.approx([35_000, 10_000], rel=1e-3)
    assert bill.cost == pytest.approx([4.5 + 1.5 + 6, 6], rel=1e-3)
    assert bill.emissions == pytest.approx([45_000, 20_000], rel=1e-3)
    own = replace(prices, is_models_own=True)
    assert (own.bill(pumping).total, own.total(pumping)) == pytest.approx((17, 18), rel=1e-3)


def test_a_demand_charge_is_paid_on_the_peak_of_any_step_that_reaches_into_its_window(pumping):
    windows = [None, rates((0, 0), (6.9, 1), (20, 0)), rates((0, 0), (7, 1), (20, 0))]
    prices = EnergyPrices(rates((0, 0), pumps=2), tuple(map(DemandCharge, (1, 10, 100), windows)))
    bill = prices.bill(pumping)
    assert bill.charged_peaks == pytest.approx([10_000, 5000, 0], rel=1e-3)
    assert bill.peak_power == pytest.approx(10_000, rel=1e-3)
    assert bill.total == prices.total(pumping) == pytest.approx(60_000, rel=1e-3)
    assert prices.is_charged(3600 * np.array([0, 6, 7])).tolist() == [[1, 0, 0], [1, 1, 0]]


def test_the_premium_spreads_a_charge_that_can_be_avoided_over_its_hours():
    charges = (DemandCharge(7), DemandCharge(8, rates((0, 0), (16, 1), (20, 0))))
    premium = EnergyPrices(rates((0, 1)), charges).premium(DAY)
    assert premium.at(3600 * np.array([15, 16, 20])).ravel() == pytest.approx([0, 2, 0])
