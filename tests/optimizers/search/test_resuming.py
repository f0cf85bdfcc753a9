"""A checkpoint keeps the user's designs whatever becomes of the method and of the problem's numbering."""

import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter
from toys import Script, Shelf

from headworks.optimizers.search.checkpoint import CheckpointEntry, CheckpointStore, as_differences, in_full
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.simulators import job_clock

DESIGNS = ([2, 3], [1, 2], [3, 0])  # of 70, 50 and 50, after a start of 80


@pytest.fixture
def entry():
    """Of a finished search, by way of JSON."""
    saves = []
    store = CheckpointStore(lambda entries: saves.append(json.dumps(entries, default=vars)), 0.0)
    search(Shelf(), Script(*DESIGNS), SearchSettings(checkpoints=store))
    return TypeAdapter(list[CheckpointEntry]).validate_json(saves[-1])[0]


def resumed(entries, problem, algorithm, **options):
    store = CheckpointStore(lambda _: None, 0.0, entries)
    return search(problem, algorithm, SearchSettings(checkpoints=store), **options)


def test_designs_are_saved_by_element_and_value(entry):
    assert entry.designs.best[0].elements == {"a": 20, "b": 30}
    pool = [description for description, _ in in_full(entry.designs.pool)]
    assert pool == [{"a": 30, "b": 40}, {"a": 20, "b": 30}, {"a": 40, "b": 10}]


def test_an_unchanged_method_gets_its_working_state_and_nothing_is_run_again(entry):
    problem = Shelf()
    algorithm = Script()
    result = resumed([entry], problem, algorithm)
    assert (algorithm.given_state, algorithm.rebuilt_from, problem.simulated) == (3, None, [])
    assert result.simulations == 4
    assert [point.score.objective for point in result.history] == [80, 70, 50]
    assert [design.tolist() for design in result.runners_up][:2] == [[2, 3], [3, 3]]


@pytest.mark.parametrize("change", [{"version": 0}, {"method": "Another"}, {"state": {"damaged": 1}}])
def test_a_working_state_that_does_not_fit_is_rebuilt_from_the_designs(entry, change):
    algorithm = Script()
    result = resumed(
        [replace(entry, working_state=replace(entry.working_state, **change))], Shelf(), algorithm
    )
    assert (algorithm.given_state, algorithm.rebuilt_from) == (None, [[1, 2], [2, 3], [3, 0]])
    assert (result.best.score.objective, result.simulations, len(result.history)) == (50, 4, 3)


def test_designs_outlive_another_order_of_variables_and_a_new_choice(entry):
    problem = Shelf(elements="ba", sizes=(5, 10, 20, 30, 40))
    algorithm = Script()
    result = resumed([entry], problem, algorithm)
    assert problem.describe(result.best.design) == {"a": 20, "b": 30}
    assert (algorithm.rebuilt_from, problem.simulated) == ([[3, 2], [4, 3], [1, 4]], [])


def test_a_value_that_is_no_longer_on_offer_is_replaced_and_scored_anew(entry):
    algorithm = Script()
    result = resumed([entry], Shelf(sizes=(10, 22, 30, 40)), algorithm)
    assert result.best.score.objective == result.history[-1].score.objective == 52
    assert algorithm.given_state is None


@pytest.mark.parametrize(("offset", "state"), [(0, 3), (7, None)])
def test_scores_by_earlier_rules_count_only_if_the_best_still_has_its_own(entry, offset, state):
    algorithm = Script()
    earlier = replace(entry, designs=replace(entry.designs, scoring=1))
    assert resumed([earlier], Shelf(offset=offset), algorithm).best.score.objective == 50 + offset
    assert algorithm.given_state == state


def test_a_search_that_had_ended_is_not_run_again_and_stays_in_the_checkpoint(entry):
    saves = []
    store = CheckpointStore(saves.append, 0.0, [entry, replace(entry, label="second")])
    settings = SearchSettings(checkpoints=store)
    assert search(Shelf(), Script([0, 0]), settings).best.score.objective == 50
    assert search(Shelf(), Script([0, 0]), settings, label="second").best.score.objective == 20
    assert [saved.label for saved in saves[-1]] == ["", "second"]
    assert saves[-1][0] == entry


def test_a_raised_time_limit_does_not_leave_a_method_at_the_end_of_its_schedule(entry):
    shares = []

    class Watched(Script):
        def ask(self, state):
            shares.append(state.spent)

    timed_out = replace(entry, spent=replace(entry.spent, share_of_time=1.0))
    store = CheckpointStore(lambda _: None, job_clock.now() - 1000, [timed_out])
    search(Shelf(), Watched(), SearchSettings(time_limit=3000, checkpoints=store))
    assert shares == [pytest.approx(0.25, abs=0.05)]


def next_round(entries, problem, algorithm, goal=0):
    store = CheckpointStore(lambda _: None, 0.0, entries)
    store.begin_round()
    store.goal = goal
    return search(problem, algorithm, SearchSettings(checkpoints=store))


def test_a_new_round_takes_the_state_of_the_same_search_and_counts_its_runs(entry):
    algorithm = Script()
    result = next_round([entry], Shelf(), algorithm)
    assert (result.best.score.objective, result.simulations, algorithm.given_state) == (50, 2, 3)


def test_a_new_round_under_other_terms_takes_only_designs_at_their_new_scores(entry):
    algorithm = Script()
    assert next_round([entry], Shelf(offset=7), algorithm).best.score.objective == 57
    assert (algorithm.given_state, algorithm.rebuilt_from) == (None, [[1, 2], [2, 3], [3, 0]])


def test_a_new_round_takes_nothing_from_the_search_for_another_goal(entry):
    assert next_round([entry], Shelf(), Script(), goal=1).best.score.objective == 80


def test_another_searchs_entry_is_not_taken_up(entry):
    assert resumed([entry], Shelf(), Script(), label="other").best.score.objective == 80


@given(st.lists(st.dictionaries(st.sampled_from("abcd"), st.sampled_from([None, 0, 1, "close", [1, 2]]))))
def test_differences_give_every_design_back(designs):
    saved = as_differences((design, None) for design in designs)
    assert [description for description, _ in in_full(saved)] == designs
