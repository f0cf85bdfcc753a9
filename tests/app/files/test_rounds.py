"""A finished search keeps its checkpoint, and goes on under a larger budget."""

import json
from dataclasses import replace
from itertools import pairwise

import pandas as pd
import pytest
from networks import looped, random_looped
from sewers import sewer
from test_resume import JOBS, interrupted

import headworks
from headworks.jobs import rounds
from headworks.jobs.listener import Listener
from headworks.jobs.sizing.job import SizePipes
from headworks.optimizers.search import loop

STEPS = ["simulations", "objective"]
UNCERTAIN = JOBS["size, uncertain"][1]
SWEEP = {"sweep": True, "sweep_confidence": [0.8], "sweep_spread": [0.05], "max_simulations": 4000}
PRICES = {"min_pressure": 30, "taper": True, "price_requirements": True, "max_simulations": 600}


def shortened(name, runs):
    text, options = JOBS[name]
    return text, options | {"max_simulations": runs}


STUDIES = {
    **{name: JOBS[name] for name in ("size, lineup", "size, front", "storage", "schedule, triggers", "zone")},
    "size, ga": (random_looped(1), {"min_pressure": 30, "max_simulations": 600, "method": "ga"}),
    "size, fires": shortened("size, fires behind a valve", 500),
    "size, uncertain with a sweep": (random_looped(1), UNCERTAIN | SWEEP),
    "size, prices": (random_looped(1, 20, 6), PRICES),
    "storage, annealing": shortened("storage, annealing", 40),
    "storage, front": (sewer(), {"trade_off": "flooding", "max_simulations": 60}),
    "schedule": shortened("schedule", 400),
}
THAT_GAIN = ("size, lineup", "size, ga", "storage, annealing")
QUICK = ("size, ga", "storage")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def job(write, out):
    def job(name, **more):
        text, options = STUDIES[name]
        return getattr(headworks, name.split(",")[0])(
            write("m.inp", text), **{"workers": 1, "out": out} | options | more
        )

    return job


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in STUDIES]
)
def test_every_job_spends_a_larger_budget_on_its_own_design(job, name, out):
    budget = STUDIES[name][1]["max_simulations"]
    first = job(name)
    written = files_in(out)

    same = job(name, resume=True)
    assert same.notes[-1].startswith("The budget is spent")
    assert same.record | {"notes": None} == json.loads(json.dumps(first.record)) | {"notes": None}
    assert files_in(out) == written

    more = job(name, resume=True, max_simulations=2 * budget)
    assert more.feasible
    assert rounds._NO_GAIN not in more.notes  # the searches themselves have kept the earlier design
    assert more.objective < first.objective or name not in THAT_GAIN
    assert more.history[STEPS].head(len(first.history)).equals(first.history[STEPS])
    assert more.history["simulations"].is_monotonic_increasing
    assert more.history["simulations"].iloc[-1] > first.record["simulations"]
    assert 1.7 * budget < more.record["simulations"] <= 2 * budget
    entries = json.loads((out / "checkpoint.json").read_text())["searches"]
    own_runs = sum(entry["spent"]["simulations"] for entry in entries if entry["goal"] == entries[0]["goal"])
    assert own_runs > 0.1 * budget


def test_a_problem_of_ones_own_goes_on(write, out):
    variable = headworks.Variable("diameter", "*", [0.1, 0.15, 0.2, 0.25, 0.3, 0.4])
    problem = headworks.Problem(
        write("m.inp", random_looped(1)),
        [variable],
        lambda run: run.values["diameter"].sum(),
        lambda run: run.pressure - 20,
    )
    first = headworks.optimize(problem, workers=1, out=out, max_simulations=40)
    more = headworks.optimize(problem, workers=1, out=out, max_simulations=400, resume=True)
    assert more.feasible
    assert more.objective < first.objective


def test_a_search_that_ran_out_of_time_goes_on_only_with_more_time(job):
    first = job("size, ga", max_simulations=10**6, time_limit=0.01)
    assert first.record["ending"] == "time limit"
    more_runs = job("size, ga", resume=True, max_simulations=10**7, time_limit=0.01)
    assert more_runs.notes[-1].startswith("The budget is spent")
    more_time = job("size, ga", resume=True, max_simulations=2000, time_limit=1000)
    assert more_time.objective < first.objective


def test_a_raise_that_would_not_pay_for_the_checks_is_told_what_would(job):
    first = job("storage, front")
    same = job("storage, front", resume=True, max_simulations=first.record["simulations"] + 10)
    assert "max_simulations must be above" in same.notes[-1]
    assert len(same.front) == len(first.front)


def test_a_search_that_has_converged_says_so(write, out):
    def job(**more):
        catalog = pd.DataFrame({"diameter_mm": [200, 400], "cost_per_m": [47, 130]})
        return headworks.size(
            write("m.inp", looped()), catalog=catalog, min_pressure=30, workers=1, out=out, **more
        )

    first = job(max_simulations=5000)
    assert first.record["ending"] == "converged"
    again = job(max_simulations=50_000, resume=True)
    assert (again.design, again.record["simulations"]) == (first.design, first.record["simulations"])
    assert "had converged" in again.notes[-1]


def test_a_later_round_can_be_stopped_and_resumed_and_followed_by_another(job, monkeypatch):
    results = [job("size, ga")]
    results.append(interrupted(monkeypatch, lambda: job("size, ga", resume=True, max_simulations=1500), 900))
    assert results[-1].record["ending"] == "interrupted"
    results += [job("size, ga", resume=True, max_simulations=runs) for runs in (1500, 2500)]
    for earlier, later in pairwise(results):
        assert later.objective <= earlier.objective
        assert later.record["simulations"] > earlier.record["simulations"]
        assert later.history[STEPS].head(len(earlier.history)).equals(earlier.history[STEPS])


@pytest.mark.parametrize("name", ["size, ga", "size, front"])
def test_a_worse_design_or_front_never_replaces_the_earlier_one(job, name, out, monkeypatch):
    first = job(name)
    if "front" in first.tables:  # its cheapest row stays as good
        front = SizePipes.front

        def with_two_rows(self, built, sized):
            return front(self, built, replace(sized, front_rows=sized.front_rows[:2]))

        monkeypatch.setattr(SizePipes, "front", with_two_rows)
    else:
        monkeypatch.setattr(loop, "inherit", lambda *_: None)
    budget = STUDIES[name][1]["max_simulations"]
    told = []
    monkeypatch.setattr(Listener, "note", lambda _, text: told.append(text))
    more = job(name, resume=True, max_simulations=budget + budget // 4)
    assert rounds._NO_GAIN in told
    assert more.notes[-1] == rounds._NO_GAIN
    assert more.record["simulations"] > budget
    saved = headworks.load(out)
    assert saved.design == first.design
    assert len(saved.tables.get("front", ())) == len(first.tables.get("front", ()))


def test_a_removed_result_is_made_again_from_the_checkpoint(job, out):
    first = job("size, ga")
    (out / "result.json").unlink()
    again = job("size, ga", resume=True)
    assert (again.design, again.record["simulations"]) == (first.design, first.record["simulations"])


def test_the_result_of_another_study_in_the_folder_is_not_taken_for_the_earlier_one(job, out, monkeypatch):
    cheap = job("size, ga", min_pressure=5, max_simulations=3000)
    with monkeypatch.context() as patch:
        patch.setattr("headworks.jobs.destination.save_in", lambda *_: None)  # as if it was killed just then
        job("size, ga")
    assert job("size, ga", resume=True).objective > cheap.objective


@pytest.mark.slow
def test_trigger_levels_gain_from_a_larger_budget_over_several_seeds(job, tmp_path):
    """One seed may find its best levels early, and then has little left to gain."""
    name = "schedule, triggers"
    gains = []
    for seed in range(4):
        first = job(name, seed=seed, out=tmp_path / str(seed))
        more = job(name, seed=seed, out=tmp_path / str(seed), resume=True, max_simulations=1200)
        gains.append(first.objective - more.objective)
    assert min(gains) >= 0
    assert sum(gains) > 0
