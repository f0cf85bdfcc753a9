"""The paper's annealing: its acceptance rule and its schedule."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from sewers import sewer, town

import headworks
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import FAILED, Scored
from headworks.optimizers.storage.annealing import CoolingSchedule, SiteAnnealing, SiteAnnealingParameters


def share_accepted(setup, *, spent, rise=0.0, violation=0.0):
    """Of first moves from today's design, each of which turns out dearer by this share of its objective."""
    problem = setup.problem
    (target,) = setup.targets
    start = Scored(problem.start, problem.score_of(setup.today))
    state = SearchState(start, spent, 1, np.random.default_rng(1), Front())
    accepted = []
    for _ in range(600):
        annealing = SiteAnnealing(problem, [target], [setup.today], SiteAnnealingParameters())
        task = annealing.ask(state)
        trial = replace(
            setup.today, measures=task.measures, cost=rise * start.score.objective, violation=violation
        )
        annealing.tell(task, trial, None)
        accepted.append(annealing.current[target] is trial)
    return np.mean(accepted)


def temperatures(budget, **parameters):
    """Each temperature with its number of moves, for one chain."""
    schedule = CoolingSchedule(SiteAnnealingParameters(**parameters))
    by_move = [schedule.temperature(move, (move + 1e-6) / budget) for move in range(budget)]
    steps = [(temperature, len(list(moves))) for temperature, moves in groupby(by_move) if temperature]
    return tuple(map(list, zip(*steps, strict=True)))


def test_a_rise_is_accepted_with_the_chance_that_metropolis_gives(build):
    setup = build()
    assert share_accepted(setup, spent=0, rise=0.1) == pytest.approx(math.exp(-1), abs=0.06)
    assert share_accepted(setup, spent=1, rise=0.002) == pytest.approx(math.exp(-2), abs=0.05)
    assert share_accepted(setup, spent=1, rise=0.1) == 0
    assert share_accepted(setup, spent=1, rise=-0.001) == 1


@pytest.mark.parametrize("violation", [100.0, FAILED])
def test_a_cheaper_design_that_breaks_a_limit_by_far_is_refused(build, violation):
    assert share_accepted(build(), spent=0.5, rise=-0.1, violation=violation) == 0


def test_tanks_are_tried_near_the_floods_though_most_sites_lie_far_from_them(build):
    setup = build(town(2, length=30))
    problem = setup.problem
    start = Scored(problem.start, problem.score_of(setup.today))
    state = SearchState(start, 0.0, 1, np.random.default_rng(1), Front())
    first_moves = [
        SiteAnnealing(problem, setup.targets, [setup.today], SiteAnnealingParameters()).ask(state)
        for _ in range(100)
    ]
    is_flooded = setup.today.flood_by_node > 1
    assert is_flooded.mean() < 0.1
    assert np.mean([is_flooded[task.measures.tanks[0].node] for task in first_moves]) > 0.4


def test_by_default_the_temperatures_share_the_budget_and_fall_geometrically():
    levels, moves = temperatures(240)
    assert levels == pytest.approx(np.geomspace(0.1, 0.001, 12))
    assert moves == [20] * 12


def test_a_given_factor_sets_the_number_of_temperatures():
    assert temperatures(90, cooling_factor=0.1) == (pytest.approx([0.1, 0.01, 0.001]), [30, 30, 30])


def test_given_moves_set_the_factor():
    levels, moves = temperatures(100, moves_per_temperature=25)
    assert levels == pytest.approx(np.geomspace(0.1, 0.001, 5)[:4])
    assert moves == [25] * 4


def test_a_whole_schedule_is_followed_to_its_end_across_the_pause_for_the_recheck(write, monkeypatch):
    used = []
    real_temperature = CoolingSchedule.temperature

    def temperature(*arguments):
        used.append(real_temperature(*arguments))
        return used[-1]

    monkeypatch.setattr(CoolingSchedule, "temperature", temperature)
    result = headworks.storage(
        write("m.inp", sewer({"END_TIME": "1:00", "FLOW_ROUTING": "KINWAVE"})),
        method="annealing",
        parameters={"last_temperature": 0.01, "cooling_factor": 0.5, "moves_per_temperature": 10},
        workers=1,
        max_simulations=55,  # of which the first search gets fewer than 40
    )
    assert used == [*np.repeat([0.1, 0.05, 0.025, 0.0125], 10), None]
    assert result.record["ending"] == "converged"


def test_a_schedule_that_would_heat_is_refused(write):
    with pytest.raises(headworks.InputError, match="Annealing cools"):
        headworks.storage(write("m.inp", sewer()), method="annealing", parameters={"last_temperature": 1})
