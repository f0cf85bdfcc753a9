"""Which pumps form a set, which are twins, and which tanks may stand full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pumping import lifted, lifted_twins, priced, twin_pumps

from headworks.optimizers.scheduling.balance.parameters import BalanceParameters
from headworks.optimizers.scheduling.balance.pump_sets import PumpSet, PumpSurvey, survey_pumps

UNLIKE = {"pumps": "PU R S HEAD lift\nP2 R S HEAD big", "curves": "lift 60 52\nbig 90 52"}


@pytest.fixture
def survey(build):
    def survey(text, parameters=(), **sections):
        return survey_pumps(build(text, **sections), BalanceParameters(**dict(parameters)))

    return survey


def test_twins_count_only_by_how_many_run(survey):
    pumps = survey(twin_pumps())
    assert [one.states.tolist() for one in pumps.sets] == [[[0, 0], [1, 0], [1, 1]]]
    assert [one.tolist() for one in pumps.twins] == [[0, 1]]


@pytest.mark.parametrize(
    "text",
    [
        priced(**UNLIKE),
        twin_pumps(energy="Global Price 1\nPump P2 Price 2"),
        lifted(
            reservoirs="R 0\nR2 1",
            tanks="T 9997 3 0 6 15 0\nU 9998 3 0 6 15 0",
            pumps="PU R T HEAD lift\nP2 R2 U HEAD lift",
        ),
    ],
    ids=["another curve", "another price", "another place"],
)
def test_pumps_that_differ_are_no_twins(survey, text):
    assert not survey(text).twins


def test_pumps_form_a_set_if_they_change_each_others_flow_and_have_few_states(survey):
    assert [len(one.states) for one in survey(priced(**UNLIKE)).sets] == [4]
    assert [len(one.states) for one in survey(priced(**UNLIKE), {"most_states": 3}).sets] == [2, 2]
    apart = lifted(pumps="PU R T HEAD lift\nP2 R T HEAD small", curves="lift 50 10000\nsmall 20 10000")
    assert [one.pumps.tolist() for one in survey(apart).sets] == [[0], [1]]


def test_the_lowest_the_middle_and_the_highest_speed_stand_for_all(survey):
    (only,) = survey(priced(), pumps={"speeds": {"PU": [0.8, 0.85, 0.9, 0.95, 1.0]}}).sets
    assert only.states.ravel().tolist() == [0, 1, 3, 5]
    assert only.states_in(np.array([[0, 1, 3, 5, 4]])).tolist() == [0, 1, 2, 3, 2]


def test_either_twin_alone_is_the_same_state_and_a_slow_pump_is_not_off():
    twins = PumpSet(np.arange(2), np.array([[0, 0], [1, 0], [1, 1]]), [[0, 1]])
    assert twins.states_in(np.array([[0, 1, 0, 1], [0, 0, 1, 1]])).tolist() == [0, 1, 1, 2]
    assert PumpSet(np.arange(1), np.array([[0], [5]]), [[0]]).states_in(np.array([[1]])).tolist() == [1]


def test_the_typical_bill_is_that_of_the_usual_load_at_the_mean_price(survey):
    assert survey(lifted_twins()).typical_bill == pytest.approx(0.4 * 2 * 48, rel=1e-3)
    charged = survey(lifted(), energy={"demand_charge": 0.002})
    assert charged.typical_bill == pytest.approx(0.4 * (48 + 10), rel=1e-3)


def test_a_tank_may_stand_full_unless_the_study_or_a_limit_forbids_it(survey):
    text = priced(curves="lift 60 70", controls="LINK PU CLOSED AT TIME 0")
    assert survey(text).may_fill.tolist() == [True]
    assert survey(text, limits={"tanks_may_fill": False}).may_fill.tolist() == [False]
    assert survey(text, limits={"max_pressure": "60 m"}).may_fill.tolist() == [False]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=30))
def test_twins_keep_their_number_in_each_slot_and_start_no_more_often_than_it_rises(counts):
    counts = np.array(counts)
    dealt = PumpSurvey([], [np.arange(3)], 1.0).dealt((counts > np.arange(3)[:, None]).astype(np.int8))
    starts = (dealt > np.roll(dealt, 1, axis=1)).sum(axis=1)
    assert dealt.sum(axis=0).tolist() == counts.tolist()
    assert starts.sum() == np.maximum(counts - np.roll(counts, 1), 0).sum()
    assert np.ptp(starts[counts.min() :]) <= 1 if counts.min() < 3 else not starts.any()
