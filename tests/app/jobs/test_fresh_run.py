"""A winner that the fresh run refuses is repaired, or gives way to the best design that holds."""

from dataclasses import replace

import numpy as np
import pytest
from epanet_replay import replay
from networks import CATALOG, QUICK, random_looped

import headworks
from headworks.optimizers.search.loop import SearchResult
from headworks.optimizers.search.problem import Score, Scored
from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.sizing import limits, repair


@pytest.fixture
def size(write, monkeypatch):
    """Its fresh runs may ask for more than the search does, as if the two stopped at other iterations."""

    def size(floor, fresh_floor):
        def verify_file(model, cases, twins, source):
            (case,) = cases
            floors = dict.fromkeys(case.limits[LimitKind.MIN_PRESSURE], fresh_floor)
            case = replace(case, limits=case.limits | {LimitKind.MIN_PRESSURE: floors})
            verdict = real(model, (case,), twins, source)
            verdicts.append(verdict.feasible)
            return verdict

        verdicts = []
        monkeypatch.setattr(limits, "verify_file", verify_file)
        model = write("m.inp", random_looped(2))
        catalog = write("prices.csv", CATALOG)
        result = headworks.size(model, catalog=catalog, min_pressure=floor, allow_worse="all", **QUICK)
        (step,) = replay(write("design.inp", result.design), "2.2").steps
        return result, min(step.pressure.values()), verdicts[1:]  # the first is that of the largest pipes

    real = limits.verify_file
    return size


@pytest.mark.parametrize("slack", [0.001, pytest.param(0.1, marks=pytest.mark.slow)])
def test_a_winner_that_misses_by_a_hair_is_repaired_at_little_cost(size, slack):
    winner, lowest, _ = size(40, 40)
    repaired, repaired_lowest, verdicts = size(lowest - slack, lowest + 0.002)
    assert (verdicts[0], repaired.feasible) == (False, True)
    assert repaired_lowest >= lowest + 0.002
    assert repaired.objective < 1.05 * winner.objective
    assert repaired.record["simulations"] <= QUICK["max_simulations"]


def test_where_no_repair_holds_an_earlier_design_does(size, monkeypatch):
    monkeypatch.setattr(repair, "round_off", lambda *_: None)
    lowest = size(40, 40)[1]
    result, fallen_back, verdicts = size(40, lowest + 0.002)
    assert (verdicts[0], result.feasible) == (False, True)
    assert fallen_back >= lowest + 0.002


@pytest.mark.parametrize(("least", "chosen", "runs"), [(1, 1, 1), (3, 3, 3), (9, 1, 4)])
def test_the_other_jobs_take_the_first_runner_up_that_holds(least, chosen, runs):
    designs = [np.array([size]) for size in (1, 2, 3, 4)]
    outcome = SearchResult(Scored(designs[0], Score(0, 1)), 0, (), "converged", runners_up=tuple(designs[1:]))
    verified = []
    found = outcome.first_that_holds(
        lambda design: verified.append(design) or design[0], lambda size: size >= least
    )
    assert (found, len(verified)) == (chosen, runs)
