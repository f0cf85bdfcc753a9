"""Compiling takes nothing from a time limit, is told of, and is done ahead by bootstrap.py."""

import importlib
import json
import os
import pkgutil
import re
import runpy
import subprocess
import sys
import time
from pathlib import Path
from types import ModuleType

import pytest
from networks import looped
from numba.core.dispatcher import Dispatcher

import headworks
from headworks.simulators import job_clock

ROOT = Path(__file__).parents[2]
WAIT = 1.5  # seconds

SLOW_KERNEL = """
import os, time
from numba.extending import intrinsic
from headworks.simulators.arrays import compiled

@intrinsic
def _slow_to_compile(_, value):
    def generate(context, builder, signature, values):
        {wait}
        return values[0]
    return value(value), generate

@compiled
def same(x):
    return _slow_to_compile(x)

def cost(run):
    total = run.values["diameter"].sum()
    is_left_to_workers = os.environ["LEFT_TO_WORKERS_BY"] == str(os.getpid())
    return total if is_left_to_workers or total > 1.4 else same(total)
"""
JOB = """
import json, os, sys, time
import headworks
from headworks.simulators import job_clock
from slow import cost

workers, progress = json.loads(sys.argv[1])
os.environ["LEFT_TO_WORKERS_BY"] = str(os.getpid()) if workers > 1 else ""
problem = headworks.Problem("m.inp", [headworks.Variable("diameter", "*", [0.1, 0.15, 0.2, 0.3])], cost)
waited, began = job_clock.seconds_waited(), time.time()
result = headworks.optimize(
    problem, method="annealing", workers=workers, time_limit=600, max_simulations=100, progress=progress,
    out=sys.argv[2],
)
print(json.dumps(result.record | {
    "wall": time.time() - began,
    "waited": job_clock.seconds_waited() - waited,
    "last_in_history": result.history["seconds"].max(),
}))
"""


def python(folder, script, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def job(write, tmp_path):
    """Its objective has a kernel of its own, which is first needed in the middle of the search."""
    write("m.inp", looped())

    def job(wait, workers, progress, out="out"):
        if not (tmp_path / "slow.py").exists():
            write("slow.py", SLOW_KERNEL.format(wait=wait))
        done = python(tmp_path, JOB, json.dumps([workers, progress]), out)
        return json.loads(done.stdout), done.stderr

    return job


def test_a_wait_longer_than_the_time_limit_costs_the_search_nothing(job, tmp_path):
    an_hour_passes = "time.time = lambda earlier=time.time: earlier() + 3600"
    cold, printed = job(an_hour_passes, workers=1, progress=False)
    assert cold["waited"] > 3600
    assert printed == ""
    checkpoint = json.loads((tmp_path / "out" / "checkpoint.json").read_text())
    assert max(cold["seconds"], cold["last_in_history"], checkpoint["seconds"]) < 600

    warm, printed = job(an_hour_passes, workers=1, progress=True, out="again")
    assert warm["waited"] == 0
    assert "Compiling" not in printed
    for key in ("ending", "simulations", "objective"):
        assert cold[key] == warm[key]


@pytest.mark.slow
def test_a_workers_wait_stops_the_jobs_clock_and_is_told_once(job):
    record, printed = job(f"time.sleep({WAIT})", workers=2, progress=True)
    assert record["waited"] > WAIT
    assert record["last_in_history"] <= record["seconds"] < record["wall"] - WAIT
    assert printed.count("Compiling") == 1


def test_waits_that_overlap_count_once():
    began = time.time()
    before = job_clock.seconds_waited()
    with job_clock.stopped(), job_clock.stopped():
        time.sleep(0.3)
    assert 0.29 < job_clock.seconds_waited() - before < time.time() - began + 0.01


def test_a_worker_that_dies_while_it_compiles_does_not_stop_the_clock_for_good(tmp_path):
    script = (
        "import os, time\nfrom headworks.simulators import job_clock\nbefore = job_clock.seconds_waited()\n"
        "with job_clock.stopped():\n    while job_clock.seconds_waited() == before: time.sleep(0.01)\n"
        "    os._exit(0)"
    )
    before = job_clock.seconds_waited()
    with job_clock.shared():
        with job_clock.shared():  # as a job in another thread, which ends first
            folder = Path(os.environ["HEADWORKS_CLOCK"]).parent
        python(tmp_path, script)
        moment = job_clock.now()
        time.sleep(0.2)
        assert job_clock.now() > moment + 0.1
    assert job_clock.seconds_waited() > before
    assert not folder.exists()


@pytest.mark.parametrize(
    ("pattern", "allowed"),
    [
        (  # The page's record takes the date of a run, and times nothing.
            r"\btime\.time\b|from time import",
            ["app/page/run_records.py", "optimizers/search/cluster.py", "simulators/job_clock.py"],
        ),
        (r"\b(n?jit|g?u?vectorize|cfunc|jitclass)\b", ["simulators/arrays.py"]),
    ],
    ids=["another clock", "another way to compile"],
)
def test_no_code_goes_round_the_clock(pattern, allowed):
    sources = (
        path for folder in ("app", "optimizers", "simulators") for path in (ROOT / folder).rglob("*.py")
    )
    found = [path for path in sources if re.search(pattern, path.read_text(encoding="utf-8"))]
    assert sorted(path.relative_to(ROOT).as_posix() for path in found) == allowed


@pytest.mark.slow
def test_a_swmm_job_compiles_nothing(command, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    done = command("demo", "storage", "--max-simulations", 10, "--workers", 1)
    assert done.returncode in (0, 1)
    assert "Compiling" not in done.stderr
    assert not list(tmp_path.rglob("*.nbi"))


def test_with_no_cache_to_write_in_workers_do_not_compile_again(write, tmp_path):
    write("slow.py", SLOW_KERNEL.format(wait="time.sleep(0.3)"))
    script = """
import subprocess, sys
from headworks.report.terminal import Terminal
from headworks.simulators import kernel_cache
from slow import same

kernel_cache.is_writable = lambda _: False
with Terminal():
    same(1.0)
print(len(same.stats.cache_hits), flush=True)
if len(sys.argv) > 1:
    subprocess.run([sys.executable, "-c", sys.argv[1]])
"""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    done = python(tmp_path, script, script, TMPDIR=str(scratch), TEMP=str(scratch))
    assert done.stdout.split() == ["0", "1"]
    assert done.stderr.count("set NUMBA_CACHE_DIR") == 1
    assert not list(scratch.iterdir())
    assert not list(tmp_path.rglob("*.nbi"))


# Small kernels that only some pump schedules need.
LEFT_TO_FIRST_USE = ["_deal", "_mind_cut_off", "run_from_levels"]


def kernels_missed_by_the_warm_up():
    from headworks import warm_up

    for job in warm_up.JOBS:
        warm_up.run_job(job)
    names = (module.name for module in pkgutil.walk_packages(headworks.__path__, "headworks."))
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    kernels = {
        value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)
    }
    reached = [kernel for kernel in kernels if kernel.signatures]
    assert all(kernel.stats.cache_path for kernel in reached), "Python calls an inlined function."
    for kernel in reached:  # its machine code holds that of all that it calls
        reached += set(callees_of(kernel.py_func)) - set(reached)
    return sorted(kernel.__name__ for kernel in kernels - set(reached))


def callees_of(function):
    names = function.__code__.co_names
    named = [function.__globals__.get(name) for name in names]
    named += [
        getattr(one, name, None)
        for one in named
        if isinstance(one, ModuleType)
        for name in vars(one).keys() & names
    ]
    return [one for one in named if isinstance(one, Dispatcher)]


@pytest.mark.slow
def test_the_warm_up_reaches_every_kernel():
    """In a new process, where no other test has called any. A new kernel may need a job in warm_up.py."""
    script = "import test_compiling; print(*test_compiling.kernels_missed_by_the_warm_up())"
    paths = [str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])]
    done = python(Path(__file__).parent, script, PYTHONPATH=os.pathsep.join(paths))
    assert set(done.stdout.split()) <= set(LEFT_TO_FIRST_USE)


def test_bootstrap_compiles_once_after_each_installation(write, tmp_path, monkeypatch, capsys):
    write("venv/pyvenv.cfg", "")
    write("build/__editable__.headworks", "")
    project = write("pyproject.toml", (ROOT / "pyproject.toml").read_bytes())
    main = runpy.run_path(str(write("bootstrap.py", (ROOT / "bootstrap.py").read_bytes())))["main"]
    monkeypatch.setenv("HEADWORKS_VENV", str(tmp_path / "venv"))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    commands = []
    monkeypatch.setattr(subprocess, "call", lambda command, **_: commands.append(command) or 0)

    def compiles(*arguments):
        commands.clear()
        main(list(arguments))
        does = any("headworks.warm_up" in command for command in commands)
        assert ("Compiling" in capsys.readouterr().err) == does
        return does

    assert not any([compiles("lint"), compiles("generate"), compiles("test", "tests/test_docs.py")])
    assert [compiles("test", "--slow"), compiles("test")] == [True, False]
    os.utime(project, (0, 0))
    assert [compiles("demo"), compiles("demo")] == [True, False]
