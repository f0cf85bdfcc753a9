"""What an output folder keeps, what it replaces, and who may write in it."""

import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest import mock

import pytest
from networks import looped, random_looped
from pumping import twin_pumps
from sewers import CATCHMENT, sewer
from typer.testing import CliRunner

import headworks
from headworks import InputError
from headworks.cli import app
from headworks.files.output import FILES_OF_JOB
from headworks.files.output_folder import MANIFEST, claimed
from headworks.jobs.listener import Listener
from headworks.simulators import job_clock

QUICK = {"workers": 1, "max_simulations": 20}
STORED = Path(__file__).parents[2] / "stored"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def size(write, out):
    model = write("m.inp", looped())
    return lambda **options: headworks.size(model, **{"min_pressure": 30, "out": out} | QUICK | options)


@pytest.fixture
def typed(write, tmp_path, monkeypatch):
    """Run `size` as the command does, in the test's own folder."""
    write("m.inp", looped())
    monkeypatch.chdir(tmp_path)

    def typed(*flags):
        words = ["size", "m.inp", "--min-pressure", "30", "--workers", "1", "--max-simulations", "20", *flags]
        with mock.patch("headworks.command_line.STARTED", job_clock.now()):
            return CliRunner().invoke(app, words, catch_exceptions=False).output

    return typed


def stopped(job):
    """The job's result after Ctrl-C at the first sign of progress."""
    pressed = []

    def press(*_):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    with (
        mock.patch.object(Listener, "progress", press),
        mock.patch("headworks.report.terminal.Terminal.progress", press),
    ):
        return job()


# Files that are not ours


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["design.inp", "pipes.csv", "result.json", "checkpoint.json"])
def test_a_users_file_is_refused_before_the_search(size, write, out, monkeypatch, name, overwrite):
    write(f"out/{name}", "{}")
    monkeypatch.setattr(Listener, "progress", lambda *_: pytest.fail("the search began"))
    with pytest.raises(InputError, match=f"never replaces a file.*{name}"):
        size(overwrite=overwrite)
    assert contents(out) == {name: b"{}"}


def test_a_users_file_with_a_name_of_another_job_is_left_alone(size, write):
    own = write("out/pumps.csv", "mine")
    size()
    size(seed=1)
    assert own.read_text() == "mine"


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_file_that_was_changed_since_is_never_replaced(size, out, overwrite):
    size()
    (out / "design.inp").write_bytes((out / "design.inp").read_bytes() + b"; my remark")
    before = contents(out)
    with pytest.raises(InputError, match=r"was changed since: design\.inp"):
        size(seed=1, overwrite=overwrite)
    assert contents(out) == before


def test_a_changed_file_is_not_removed_as_stale_and_is_the_users_from_then_on(size, write, out):
    size()
    (out / "pipes.csv").write_text("mine")
    headworks.check(write("m.inp", looped()), min_pressure=1, out=out)
    assert (out / "pipes.csv").read_text() == "mine"
    assert not {"quantities.csv", "history.csv", "checkpoint.json"} & set(contents(out))
    with pytest.raises(InputError, match=r"pipes\.csv"):
        size()


def test_a_file_that_appears_during_the_search_costs_neither_it_nor_the_result(size, out, monkeypatch):
    monkeypatch.setattr(Listener, "progress", lambda *_: (out / "nodes.csv").write_text("mine"))
    result = size()
    assert set(contents(out)) == {"nodes.csv", MANIFEST}
    assert (out / "nodes.csv").read_text() == "mine"
    assert headworks.load(out.with_name("out-2")).design == result.design
    assert "this result is in" in result.notes[-1]


def test_a_result_that_is_edited_during_the_next_search_stays_the_users(size, out, monkeypatch):
    size()
    edited = (out / "result.json").read_bytes() + b" "
    with monkeypatch.context() as patch:
        patch.setattr(Listener, "progress", lambda *_: (out / "result.json").write_bytes(edited))
        size(seed=1)
    with pytest.raises(InputError, match=r"changed since: result\.json"):
        size(overwrite=True)


def test_an_earlier_table_that_is_now_an_input_stays(size, write, out):
    size()
    catalog = (out / "quantities.csv").read_bytes()
    with claimed(out) as folder:
        folder.save_result({"result.json": b"{}"}, [out / "quantities.csv"], feasible=True, is_finished=True)
    assert contents(out).keys() == {"quantities.csv", "result.json", MANIFEST}
    assert (out / "quantities.csv").read_bytes() == catalog


def test_a_manifest_cannot_reach_out_of_its_folder(size, write, out):
    size()
    outside = write("report.html", (out / "report.html").read_bytes())
    manifest = json.loads((out / MANIFEST).read_text())
    manifest["sha256"] |= dict.fromkeys(["../report.html", str(outside)], manifest["sha256"]["report.html"])
    (out / MANIFEST).write_text(json.dumps(manifest))
    size(seed=1)
    assert outside.exists()


# Earlier results


def test_nothing_stale_is_left_of_other_storms_and_side_files(write, out):
    write("rain/gauge.dat", "".join(f"S1 2020 1 1 0 {minute} 70\n" for minute in (0, 10, 20)))
    gauged = sewer(**CATCHMENT | {"raingages": 'G INTENSITY 0:10 1 FILE "rain/gauge.dat" S1 MM'})
    storms = [{"name": "August", "rain_factor": 1.2}]
    headworks.storage(write("a.inp", gauged), storms=storms, out=out, workers=1, max_simulations=8)
    assert {"design-1-August.inp", "rain/gauge.dat"} < set(contents(out))
    model = write("b.inp", sewer())
    for folder in (out, out.with_name("fresh")):
        headworks.storage(model, out=folder, workers=1, max_simulations=8)
    assert sorted(os.listdir(out)) == sorted(os.listdir(out.with_name("fresh")))  # noqa: PTH208


def test_a_side_file_beside_its_model_stays_the_users(write, tmp_path):
    rain = write("gauge.dat", "".join(f"S1 2020 1 1 0 {minute} 70\n" for minute in (0, 10, 20)))
    gauged = sewer(**CATCHMENT | {"raingages": 'G INTENSITY 0:10 1 FILE "gauge.dat" S1 MM'})
    for text in (gauged, sewer()):
        headworks.storage(write("m.inp", text), out=tmp_path, workers=1, max_simulations=8)
    assert rain.exists()


def test_a_feasible_result_gives_way_to_a_failed_one_only_with_overwrite(size, out):
    assert size().feasible
    before = contents(out)
    failed = size(min_pressure=500)
    assert not failed.feasible
    assert contents(out) == before
    assert headworks.load(out.with_name("out-2")).faults == failed.faults
    assert not size(min_pressure=500, out=out.with_name("out-2"), resume=True).feasible
    with pytest.raises(InputError, match=r"holds a feasible result.*--overwrite"):
        failed.save(out)
    size(min_pressure=500, overwrite=True)
    assert not headworks.load(out).feasible
    assert size().feasible == headworks.load(out).feasible


def test_an_unfinished_search_gives_way_only_with_overwrite(size, write, out):
    assert stopped(size).record["ending"] == "interrupted"
    before = contents(out)
    check = headworks.check(write("m.inp", looped()), min_pressure=1)
    for attempt in (size, lambda: check.save(out)):
        with pytest.raises(InputError, match=r"has not finished.*--resume.*--overwrite"):
            attempt()
    assert contents(out) == before
    size(overwrite=True, seed=1)
    size(seed=2)  # that one had finished
    assert headworks.load(out).record["seed"] == 2


def test_a_stopped_search_replaces_no_finished_result_but_its_own(size, out):
    size()
    before = contents(out)
    assert stopped(lambda: size(seed=1)).feasible
    assert contents(out) == before
    assert size(seed=1, out=out.with_name("out-2"), resume=True).record["ending"] != "interrupted"
    stopped(lambda: size(resume=True, max_simulations=200))
    assert headworks.load(out).record["ending"] == "interrupted"


def test_saving_a_result_again_keeps_its_checkpoint(size, out):
    result = size()
    checkpoint = (out / "checkpoint.json").read_bytes()
    result.save(out)
    assert (out / "checkpoint.json").read_bytes() == checkpoint


@pytest.mark.parametrize("replaced", [1, 5, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 7))])
def test_a_job_that_dies_as_it_replaces_a_result_leaves_a_folder_that_is_still_ours(size, out, replaced):
    size()
    later = size(min_pressure=35, out=None)
    replace = os.replace
    calls = []

    def die(*paths):
        calls.append(paths)
        if len(calls) > replaced:
            raise KeyboardInterrupt
        replace(*paths)

    with mock.patch.object(os, "replace", die), pytest.raises(KeyboardInterrupt):
        later.save(out)
    assert headworks.load(later.save(out)).design == later.design


@pytest.mark.parametrize(
    ("archive", "name", "message"),
    [
        ("format-1.zip", "size", "has not finished"),
        ("format-2.zip", "size", "has not finished"),
        ("format-2.zip", "check", "an earlier release"),
    ],
)
def test_a_folder_of_an_earlier_release_is_replaced_by_overwrite(size, tmp_path, archive, name, message):
    with zipfile.ZipFile(STORED / archive) as opened:
        opened.extractall(tmp_path / "stored")
    folder = tmp_path / "stored" / name
    (folder / "remarks.txt").write_text("mine")
    before = contents(folder)
    with pytest.raises(InputError, match=f"{message}.*--overwrite"):
        size(out=folder)
    assert contents(folder) == before
    size(out=folder, overwrite=True)
    size()
    assert contents(folder).keys() == {*contents(tmp_path / "out"), "remarks.txt"}


# Default folders


def test_a_default_folder_is_a_new_one(typed, tmp_path):
    typed()
    first = contents(tmp_path / "m-design")
    assert "Written to m-design-2" in typed("--min-pressure", "500")
    assert "Written to m-design-3" in typed("--overwrite")
    assert contents(tmp_path / "m-design") == first


def test_bad_input_leaves_no_folder(typed, tmp_path):
    for flags in ([], ["--out", "a/b"], ["--resume"]):
        with pytest.raises(InputError):
            typed("--catalog", "missing.csv", *flags)
    with pytest.raises(InputError, match="no checkpoint"):
        typed("--resume")
    assert [path.name for path in tmp_path.iterdir()] == ["m.inp"]


def test_resume_takes_the_newest_folder_of_its_own_study(typed, tmp_path):
    typed()
    stopped(typed)
    assert "m-design-2 holds a search of this study that has not finished" in " ".join(stopped(typed).split())
    typed("--seed", "1")
    others = [contents(tmp_path / name) for name in ("m-design", "m-design-2", "m-design-4")]
    assert "Written to m-design-3" in typed("--resume")
    assert headworks.load(tmp_path / "m-design-3").record["ending"] != "interrupted"
    assert [contents(tmp_path / name) for name in ("m-design", "m-design-2", "m-design-4")] == others
    with pytest.raises(InputError, match=r"m-design-3.*seed changed"):
        typed("--resume", "--seed", "2")


# One writer


def test_a_second_job_is_refused_while_one_runs_and_a_killed_one_blocks_nobody(write, out):
    model = write("m.inp", random_looped(1))
    options = {"min_pressure": 30, "workers": 1, "method": "annealing", "out": str(out)}
    script = (
        "import headworks, time; from headworks.jobs.listener import Listener;"
        "Listener.progress = lambda *_: (print(flush=True), time.sleep(300));"
        f"headworks.size({str(model)!r}, max_simulations=100, **{options!r})"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as first:
        try:
            assert first.stdout.readline()
            with pytest.raises(InputError, match="another job is writing"):
                headworks.size(model, max_simulations=100, overwrite=True, **options)
        finally:
            first.kill()
    with pytest.raises(InputError, match=r"--resume.*--overwrite"):
        headworks.size(model, max_simulations=100, **options)
    headworks.size(model, max_simulations=100, resume=True, **options)
    assert [name for name in contents(out) if name.startswith(".")] == [MANIFEST]


def test_the_lock_holds_within_one_process_too(size, out):
    with claimed(out), pytest.raises(InputError, match="another job is writing"):
        size()
    assert size().feasible


# Exports


def test_an_export_replaces_no_file_unasked(size, write, out, tmp_path):
    result = size(trade_off="network_resilience", max_simulations=300)
    own = write("mine.inp", "mine")
    with pytest.raises(InputError, match="this file exists"):
        headworks.load(out).export(1, own)
    assert own.read_text() == "mine"
    assert b"[PIPES]" in result.export(1, own, overwrite=True).read_bytes()
    with pytest.raises(InputError, match="this input"):
        result.export(1, tmp_path / "m.inp", overwrite=True)


def test_a_row_that_was_exported_into_its_folder_goes_with_its_front(size, out):
    result = size(trade_off="network_resilience", max_simulations=300)
    CliRunner().invoke(app, ["export", str(out), "1"], catch_exceptions=False)
    assert (out / "row-1.inp").read_bytes() == result.export(1, out / "chosen.inp").read_bytes()
    size()
    assert {"row-1.inp", "chosen.inp"} & set(contents(out)) == {"chosen.inp"}


@pytest.mark.parametrize(
    ("task", "text", "options"),
    [
        ("size", looped(), {"min_pressure": 30, "price_requirements": True, **QUICK}),
        ("check", looped(), {"min_pressure": 30, "demand_cv": 0.1, "check_samples": 100}),
        ("zone", looped(), {"min_pressure": 20, "fire_flow": "5 L/s", **QUICK}),
        ("schedule", twin_pumps(), {"min_pressure": 20, **QUICK}),
        ("storage", sewer(), {"workers": 1, "max_simulations": 8}),
    ],
    ids=["size", "check", "zone", "schedule", "storage"],
)
def test_each_file_of_a_job_is_among_those_that_are_checked_beforehand(write, out, task, text, options):
    getattr(headworks, task)(write("m.inp", text), out=out, **options)
    assert set(contents(out)) - {MANIFEST} <= set(FILES_OF_JOB[task])
