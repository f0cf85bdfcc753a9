"""Checkpoints: a search that is killed, or stopped by hand, goes on where it was."""

import json
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from networks import random_looped
from pumping import twin_pumps
from sewers import sewer

import headworks
from headworks.jobs.listener import Listener

JOBS = {
    "size": (random_looped(1, 25, 8), {"min_pressure": 30, "max_simulations": 900}),
    "size, uncertain": (
        random_looped(1),
        {
            "min_pressure": 30,
            "confidence": 0.8,
            "demand_cv": 0.1,
            "check_samples": 300,
            "samples": 200,
            "max_simulations": 2500,
        },
    ),
    "size, fires behind a valve": (
        random_looped(1).replace("[PIPES]", "[VALVES]\nV J1 J2 100 TCV 50\n[PIPES]"),
        {"min_pressure": 30, "fire_flow": "30 L/s", "taper": True, "max_sizes": 3, "max_simulations": 1500},
    ),
    "size, annealing": (
        random_looped(1),
        {"min_pressure": 30, "max_simulations": 900, "method": "annealing"},
    ),
    "size, lineup": (random_looped(1), {"min_pressure": 30, "max_simulations": 900, "method": "lineup"}),
    "size, front": (
        random_looped(1),
        {"min_pressure": 30, "max_simulations": 1500, "trade_off": "network_resilience", "method": "nsga2"},
    ),
    "storage": (sewer(), {"max_simulations": 60}),
    "storage, annealing": (sewer(), {"max_simulations": 60, "method": "annealing"}),
    "zone": (headworks.example("hillside.inp").read_text(), {"min_pressure": 20, "max_simulations": 2000}),
    "schedule": (twin_pumps(), {"min_pressure": 20, "max_simulations": 1500, "recheck": False}),
    "schedule, triggers": (twin_pumps(), {"min_pressure": 20, "max_simulations": 600, "triggers": True}),
}


def interrupted(monkeypatch, job, after):
    def press(self, state, spent):
        if state.simulations > after:
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(
        Listener, "progress", lambda *arguments: press(*arguments) if Listener.progress is not quiet else None
    )
    return job()


quiet = Listener.progress


# The quick set stops each job once. test_stored.py resumes the other kinds of study, from older states too.
QUICK = {
    "kept": (
        "size",
        "size, annealing",
        "size, lineup",
        "size, front",
        "storage",
        "zone",
        "schedule, triggers",
    ),
    "of another version": ("size, annealing", "size, lineup"),
}


@pytest.mark.parametrize(
    ("name", "working_state"),
    [
        pytest.param(name, state, marks=[pytest.mark.slow] * (name not in quick))
        for name in JOBS
        for state, quick in QUICK.items()
    ],
)
def test_every_job_goes_on_from_where_it_was_stopped(name, working_state, write, tmp_path, monkeypatch):
    (text, options), out = JOBS[name], tmp_path / "out"
    budget, model = options["max_simulations"], write("m.inp", text)

    def job(**more):
        return getattr(headworks, name.split(",")[0])(model, workers=1, out=out, **options, **more)

    first = interrupted(monkeypatch, job, 0.3 * budget)
    assert first.record["ending"] == "interrupted"
    if working_state != "kept":
        saved = json.loads((out / "checkpoint.json").read_text())
        for entry in [entry for entry in saved["searches"] if entry["working_state"]]:
            entry["working_state"] |= {"version": 0, "state": "what only that version could read"}
        (out / "checkpoint.json").write_text(json.dumps(saved))
    second = job(resume=True)
    steps = ["simulations", "objective"]
    assert second.history[steps].head(len(first.history)).equals(first.history[steps])
    assert first.record["simulations"] < second.record["simulations"] <= budget
    assert second.feasible
    assert (out / "checkpoint.json").exists()


@pytest.mark.parametrize(
    "raised",
    [
        {"max_simulations": 3000},
        pytest.param({"max_simulations": None, "time_limit": 15}, marks=pytest.mark.slow),
    ],
)
def test_an_uncertain_job_goes_on_under_a_raised_budget(write, tmp_path, monkeypatch, raised):
    (text, options), out = JOBS["size, uncertain"], tmp_path / "out"

    def job(**more):
        return headworks.size(write("m.inp", text), workers=1, out=out, **options | more)

    # So few runs leave none for a second check, which makes the first stage aim higher.
    first = interrupted(monkeypatch, lambda: job(max_simulations=900), 100)
    second = job(resume=True, **raised)
    steps = ["simulations", "objective"]
    assert len(first.history) > 2
    assert second.history[steps].head(len(first.history)).equals(first.history[steps])
    assert second.feasible


def test_a_design_that_earlier_rules_scored_otherwise_is_scored_anew(write, tmp_path, monkeypatch):
    (text, options), out = JOBS["size, annealing"], tmp_path / "out"

    def job(**more):
        return headworks.size(write("m.inp", text), workers=1, out=out, **options, **more)

    interrupted(monkeypatch, job, 100)
    saved = json.loads((out / "checkpoint.json").read_text())
    designs = saved["searches"][0]["designs"]
    designs["scoring"] = 1
    designs["best"][0]["score"] = [0.0, 1.0, None]  # feasible, at next to no cost
    (out / "checkpoint.json").write_text(json.dumps(saved))
    result = job(resume=True)
    assert result.feasible
    assert result.objective == pytest.approx(result.history["objective"].iloc[-1])


def test_after_a_kill_the_best_design_and_the_time_spent_are_kept(write, program, tmp_path):
    arguments = [
        "size",
        write("m.inp", random_looped(1, 30, 10)),
        "--min-pressure",
        "30",
        "--method",
        "annealing",
        "--workers",
        "1",
        "--out",
        tmp_path / "out",
    ]
    saving_often = (
        "from headworks import cli; from headworks.optimizers.search import checkpoint;"
        "checkpoint._SECONDS_BETWEEN_SAVES = 0.2; cli.main()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", saving_often, *arguments, "--time-limit", "500"], stderr=subprocess.DEVNULL
    )
    path, saved = tmp_path / "out" / "checkpoint.json", None
    while process.poll() is None and not (saved and saved["searches"][0]["spent"]["simulations"] > 100):
        time.sleep(0.2)
        saved = json.loads(path.read_text()) if path.exists() else None  # never half written
    process.kill()
    process.wait()
    saved = json.loads(path.read_text())
    assert program(*arguments, "--resume", "--time-limit", "0.1").returncode == 0
    result = headworks.load(tmp_path / "out")
    assert result.objective == pytest.approx(saved["searches"][0]["designs"]["best"][0]["score"][1])
    assert result.record["seconds"] > saved["seconds"]
    assert saved["format_version"] == 2


def test_a_table_from_python_is_known_by_its_content(write, tmp_path, monkeypatch):
    def job(price, **more):
        catalog = pd.DataFrame({"diameter_mm": [100, 200, 300, 500], "cost_per_m": [20, 47, 86, price]})
        options = {"min_pressure": 30, "workers": 1, "out": tmp_path / "out", "max_simulations": 200}
        return headworks.size(write("m.inp", random_looped(1)), catalog=catalog, **options, **more)

    interrupted(monkeypatch, lambda: job(200), 20)
    with pytest.raises(headworks.InputError, match=r"catalog\.4\.cost_per_m changed"):
        job(201, resume=True)
    assert job(200, resume=True).feasible


def test_a_changed_model_or_study_is_refused_by_name(write, tmp_path, monkeypatch):
    text, out = random_looped(1), tmp_path / "out"

    def job(**more):
        return headworks.size(
            tmp_path / "m.inp",
            **{"min_pressure": 30, "workers": 1, "out": out, "max_simulations": 500} | more,
        )

    write("m.inp", text)
    with pytest.raises(headworks.InputError, match="there is no checkpoint"):
        job(resume=True)
    interrupted(monkeypatch, job, 20)
    with pytest.raises(headworks.InputError, match=r"the key limits\.min_pressure changed from 30"):
        job(resume=True, min_pressure=31)
    with pytest.raises(headworks.InputError, match=r"the key search\.seed changed from its default"):
        job(resume=True, seed=1)
    write("m.inp", text + "; edited")
    with pytest.raises(headworks.InputError, match=r"the file m\.inp changed"):
        job(resume=True)
    write("m.inp", text)
    saved = json.loads((out / "checkpoint.json").read_text())
    (entry,) = saved["searches"]
    for content, message in [
        ("{", "damaged"),
        (json.dumps(saved | {"searches": [entry | {"designs": None}]}), "damaged"),
        (json.dumps(saved | {"searches": [entry | {"designs": entry["designs"] | {"best": []}}]}), "damaged"),
        (json.dumps(saved | {"searches": [entry | {"random": {}}]}), "damaged"),
        (json.dumps(saved).replace('["replace", ', '["replace", "a", "b", '), "damaged"),
        (json.dumps(saved | {"format_version": 99}), "from a later Headworks"),
    ]:
        (out / "checkpoint.json").write_text(content)
        with pytest.raises(headworks.InputError, match=message):
            job(resume=True)


def test_a_parameter_counts_as_changed_only_if_its_value_is(write, tmp_path, monkeypatch):
    model = write("m.inp", random_looped(1))

    def job(**more):
        options = {"min_pressure": 30, "workers": 1, "max_simulations": 500, "method": "annealing"}
        return headworks.size(model, out=tmp_path / "out", **options, **more)

    interrupted(monkeypatch, job, 20)
    with pytest.raises(headworks.InputError, match=r"search\.parameters\.first_temperature changed"):
        job(resume=True, parameters={"first_temperature": 2})
    assert job(resume=True, parameters={"first_temperature": 1}).feasible
