import math
from dataclasses import replace
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from toy_problems import Pipeline, run, scored, state_of, step

from headworks.optimizers.algorithms.lineup.breeding import Brood, LineUpBatch, Mutator
from headworks.optimizers.algorithms.lineup.method import LineUp
from headworks.optimizers.algorithms.lineup.parameters import LineUpParameters
from headworks.optimizers.algorithms.methods import Method, general_method
from headworks.optimizers.search.algorithm import ScoreAll
from headworks.optimizers.search.loop import SearchSettings, search

PROBLEM = Pipeline()
START = scored(PROBLEM, PROBLEM.start)
# The best first. The last is the cheapest by far, but breaks the limit.
RANKED = [scored(PROBLEM, design) for design in ([7] * 12, [8] * 12, [9] * 12, [1] * 12)]


def line_up_of_four(**changes):
    parameters = replace(LineUpParameters(families=4, offspring=5, restart_chance=0), **changes)
    seeds = [RANKED[rank].design for rank in (3, 0, 1)]
    line_up = LineUp(PROBLEM, parameters, scores_in_budget=400, seeds=seeds)
    for _ in seeds:
        assert isinstance(step(line_up, PROBLEM, state_of(START)), ScoreAll)
    return line_up


def generation(line_up, spent=0.0):
    """Four batches, all out at once."""
    return [line_up.ask(state_of(START, spent, workers=2)) for _ in range(4)]


def test_all_workers_share_one_line_up_in_which_a_worse_rank_mutates_more():
    broods = [brood for batch in generation(line_up_of_four()) for brood in batch.broods]
    assert [brood.parent.score for brood in broods] == [family.score for family in RANKED]
    assert broods[0].most_mutations == 2
    assert all(ahead.most_mutations < behind.most_mutations for ahead, behind in pairwise(broods))


def test_the_search_range_contracts_with_time():
    early = generation(line_up_of_four(), spent=0)[-1]
    late = generation(line_up_of_four(), spent=1)[-1]
    assert late.broods[0].most_mutations < early.broods[0].most_mutations / 2
    assert late.longest_step < early.longest_step / 2


def test_an_offspring_differs_from_its_parent_in_as_many_variables_as_the_rank_allows():
    mutator = Mutator(LineUpParameters(swap_chance=0), [10] * 100, 0.5, Random(1))
    parent = np.full(100, 5)
    few, many = ([(mutator.mutant(parent, most) != parent).sum() for _ in range(200)] for most in (2, 30))
    assert set(few) == {1, 2}
    assert 25 < max(many) <= 30


def test_mutants_stay_within_unequal_ranges():
    choices = [1, 2, 3, 1000]
    mutator = Mutator(LineUpParameters(), choices, 1.0, Random(1))
    designs = [np.zeros(4, np.int64)]
    for _ in range(3000):
        designs.append(mutator.mutant(designs[-1], 4))
    assert np.min(designs, axis=0).tolist() == [0, 0, 0, 0]
    assert np.max(designs, axis=0).tolist() == [0, 1, 2, 999]


class Recording(Pipeline):
    def __init__(self):
        self.scores = []

    def score(self, design):
        self.scores.append(super().score(design))
        return self.scores[-1]


def test_a_family_keeps_the_best_of_itself_and_its_offspring():
    problem = Recording()
    batch = LineUpBatch(LineUpParameters(), [10] * 12, [Brood(0, START, 3)], 60, penalty=1e9, longest_step=1)
    (survivor,) = run(batch, problem)
    assert survivor.score == min(problem.scores) < START.score


def test_a_late_and_worse_answer_does_not_undo_a_better_one():
    line_up = line_up_of_four()
    first = generation(line_up)[2]
    second = generation(line_up)[2]
    better = scored(PROBLEM, [7] * 11 + [6])
    line_up.tell(first, [better], None)
    line_up.tell(second, [START], None)
    assert line_up.pool()[0].tolist() == better.design.tolist()


@pytest.mark.parametrize(("rank", "rises"), [(0, False), (3, True)])
def test_the_penalty_rises_with_families_that_break_the_limits(rank, rises):
    line_up = line_up_of_four()
    batch = generation(line_up)[rank]
    line_up.tell(batch, [RANKED[rank]], None)
    assert (line_up.ask(state_of(START)).penalty > batch.penalty) == rises


def test_only_families_in_the_rear_half_restart_at_the_leader():
    parents = [batch.broods[0].parent.score for batch in generation(line_up_of_four(restart_chance=1))]
    assert parents == [RANKED[rank].score for rank in (0, 1, 0, 0)]


def test_the_line_up_is_fitted_to_the_budget_unless_the_user_sizes_it():
    def sizes(budget, **given):
        method = Method("lineup", LineUpParameters(**given))
        line_up = general_method(method, PROBLEM, SearchSettings(max_simulations=budget))
        while isinstance(task := step(line_up, PROBLEM, state_of(START)), ScoreAll):
            pass
        return len(line_up.pool()), task.offspring

    assert sizes(50) == (4, 1)
    assert sizes(5000) == (10, 8)
    assert sizes(math.inf) == (100, 167)
    assert sizes(5000, families=7, offspring=3) == (7, 3)


@pytest.mark.parametrize(("seconds", "least", "most"), [(5e-5, 0.02, 0.2), (5.0, 5.0, 5.0)])
def test_no_worker_waits_and_a_batch_outlasts_its_message(seconds, least, most):
    problem = Pipeline()
    problem.estimated_seconds = seconds
    line_up = general_method(
        Method("lineup", LineUpParameters()), problem, SearchSettings(workers=8, time_limit=60)
    )
    tasks = [line_up.ask(state_of(START, workers=8)) for _ in range(40)]
    assert None not in tasks
    assert least <= tasks[-1].scores * seconds <= most


def test_it_has_converged_when_the_best_design_stays_the_same_for_long():
    line_up = LineUp(PROBLEM, LineUpParameters(patience=20), scores_in_budget=1000)
    result = search(PROBLEM, line_up, SearchSettings(max_simulations=20_000))
    assert result.ending == "converged"
    assert result.simulations > 20 * 12


def test_the_line_ups_of_the_first_release_become_one():
    rows = [[family.design.tolist(), [*family.score[:2], None]] for family in RANKED]
    line_up = LineUp(PROBLEM, LineUpParameters(families=3), scores_in_budget=400)
    line_up.set_state([rows[2:], rows[:2]])
    line_up.ask(state_of(RANKED[0]))
    assert [design.tolist() for design in line_up.pool()] == [row[0] for row in rows[:3]]
