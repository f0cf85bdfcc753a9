"""No process or scratch folder outlives its job, however that ends."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from networks import looped
from sewers import CATCHMENT, sewer

import headworks
from headworks.jobs.listener import Listener
from headworks.optimizers.storage import recheck
from headworks.simulators import folders
from headworks.simulators.pids import has_ended, machine_id

ENDLESS = {"END_DATE": "01/01/2021", "ROUTING_STEP": "0.01"}
ENDLESS_STORM = sewer(ENDLESS)
# For rain from a file, SWMM makes a scratch file of its own.
ENDLESS_RAIN = sewer(ENDLESS, **CATCHMENT | {"raingages": 'G INTENSITY 0:10 1 FILE "rain.dat" S MM'})
POSIX = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")

# One worker computes the storm, while the other and the main process hold idle engines.
SEARCH = """
import os
import sys
import time
from pathlib import Path

from headworks.optimizers.search.algorithm import ScoreOnly
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.inp.document import Document
from toys import Shelf

class Storm(Shelf):
    def open(self):
        self.document = Document.from_bytes(Path("m.inp").read_bytes(), None, "m.inp")
        self.engine = Engine(self.document, {})
        return self

    def close(self):
        self.engine.close()

    def score(self, design):
        self.engine.run(self.engine.prepared(self.document), Watch(tells_progress=True))

class Sent(Shelf):
    def open(self):
        if os.getpid() != main and starts_slowly:
            Path(f"starting-{os.getpid()}").touch()
            time.sleep(1000)
        return Storm().open()

main = os.getpid()
starts_slowly = "slowly" in sys.argv
start = Shelf().score(Shelf().start)
search(Sent(), ScoreOnly([Shelf().start - 1]), SearchSettings(workers=2), start_score=start)
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def wait_for_end(processes):
    """psutil takes a zombie to be running, but knows when an ID has passed to another process."""
    wait_until(lambda: all(has_ended(process.pid) or not process.is_running() for process in processes))


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, of this process and of those that it starts."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    for variable in ("TEMP", "TMP", "TMPDIR"):
        monkeypatch.setenv(variable, str(folder))
    return folder


class Job:
    """A program on the endless storm."""

    def __init__(self, arguments, scratch):
        self.scratch = scratch
        (scratch.parent / "m.inp").write_text(ENDLESS_STORM)
        (scratch.parent / "rain.inp").write_text(ENDLESS_RAIN)
        (scratch.parent / "rain.dat").write_text("S 2020 1 1 0 0 50\n")
        path = os.pathsep.join([str(Path(__file__).parent / "optimizers" / "search"), *sys.path])
        self.main = psutil.Popen(
            [sys.executable, *arguments],
            cwd=scratch.parent,
            env=os.environ | {"PYTHONPATH": path},
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.seen = set()

    def look(self):
        assert self.main.poll() is None
        self.seen |= set(self.main.children(recursive=True))
        return self.seen

    def wait_for_storm(self, folders=1):
        def is_under_way():
            self.look()
            return any(self.scratch.glob("*/progress.txt")) and len([*self.scratch.iterdir()]) >= folders

        wait_until(is_under_way)
        assert self.look()

    def worker_in_storm(self):
        (progress,) = self.scratch.glob("*/progress.txt")
        return psutil.Process(int(progress.parent.name.rpartition("-")[2]))

    def leaves_nothing(self):
        self.main.wait(120)
        wait_for_end(self.seen)
        wait_until(lambda: not any(self.scratch.iterdir()))
        return True


@pytest.fixture
def start(scratch):
    jobs = []

    def start(*arguments):
        jobs.append(Job(arguments, scratch))
        return jobs[-1]

    yield start
    for job in jobs:
        for process in (job.main, *job.seen):
            with suppress(psutil.Error):
                process.kill()


def test_swmm_ends_with_a_parent_that_is_killed(start):
    job = start("-m", "headworks", "inspect", "rain.inp")
    job.wait_for_storm()
    job.main.kill()
    assert job.leaves_nothing()


@POSIX
@pytest.mark.parametrize("name", ["SIGTERM", pytest.param("SIGHUP", marks=pytest.mark.slow)])
def test_a_program_that_is_told_to_end_clears_up_first(start, scratch, name):
    job = start("-m", "headworks", "inspect", "rain.inp")
    job.wait_for_storm()
    os.killpg(job.main.pid, getattr(signal, name))
    assert job.main.wait(120) == 128 + getattr(signal, name)
    assert not any(scratch.iterdir())
    assert job.leaves_nothing()


def test_busy_and_idle_workers_end_with_a_parent_that_is_killed(start):
    job = start("-c", SEARCH)
    job.wait_for_storm(folders=3)
    job.main.kill()
    assert job.leaves_nothing()


def test_workers_that_are_still_starting_end_with_their_parent(start, tmp_path):
    job = start("-c", SEARCH, "slowly")
    wait_until(lambda: len([*tmp_path.glob("starting-*")]) == 2)
    assert job.look()
    job.main.kill()
    assert job.leaves_nothing()


def test_a_lost_workers_swmm_and_folder_go_while_the_search_goes_on(start, scratch):
    job = start("-c", SEARCH)
    job.wait_for_storm(folders=3)
    worker = job.worker_in_storm()
    runners = worker.children(recursive=True)
    assert runners
    worker.kill()
    wait_for_end(runners)
    wait_until(lambda: not any(scratch.glob(f"*-{worker.pid}")))
    job.wait_for_storm(folders=3)
    job.main.kill()
    assert job.leaves_nothing()


@POSIX
def test_ctrl_c_twice_leaves_nothing(start, scratch):
    job = start("-c", SEARCH)
    job.wait_for_storm(folders=3)
    for _ in range(2):
        os.killpg(job.main.pid, signal.SIGINT)
        time.sleep(0.5)
    assert job.leaves_nothing()


def test_the_next_job_sweeps_up_only_what_a_dead_job_left(start, scratch, write, command):
    job = start("-m", "headworks", "inspect", "rain.inp")
    job.wait_for_storm()
    job.main.suspend()
    for process in (*job.main.children(recursive=True), job.main):
        with suppress(psutil.NoSuchProcess):  # on Windows, a console ends with its program
            process.kill()
    wait_for_end([*job.seen, job.main])
    (dead,) = scratch.iterdir()

    in_use = folders.new_scratch_folder().name
    dead.mkdir(exist_ok=True)  # if that has swept it up
    others = [dead.name.replace(machine_id(), "0" * 8), f"{dead.name}.mine", "headworks-results"]
    for name in others:
        (scratch / name).mkdir()
    assert command("inspect", write("supply.inp", looped())).returncode == 0
    assert {path.name for path in scratch.iterdir()} == {in_use, *others}


@POSIX
def test_a_sweep_follows_no_link(scratch, write):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        kept = write("mine/data.txt", "mine")
    (scratch / f"headworks-{'a' * 12}-{machine_id()}-{ended.pid}").symlink_to(kept.parent)
    folders.sweep_scratch_folders()
    assert kept.exists()


@pytest.fixture
def left_behind(scratch):
    before = set(psutil.Process().children(recursive=True))
    return lambda: [*set(psutil.Process().children(recursive=True)) - before, *scratch.iterdir()]


def test_a_function_that_returns_leaves_nothing(write, left_behind):
    assert headworks.storage(write("m.inp", sewer()), workers=2, max_simulations=20).feasible
    assert left_behind() == []


def test_a_function_that_raises_leaves_nothing(write, left_behind, monkeypatch):
    def fail(_, best, spent):
        if best.simulations > 6:
            raise ZeroDivisionError(left_behind())

    monkeypatch.setattr(Listener, "progress", fail)
    with pytest.raises(ZeroDivisionError, match="headworks-") as kept_with_its_frames:
        headworks.storage(write("m.inp", sewer()), workers=2, max_simulations=200)
    assert left_behind() == [], kept_with_its_frames


def test_an_error_in_one_recheck_does_not_wait_for_the_others(write, left_behind, monkeypatch):
    run = recheck.Engine.run
    first = threading.Lock()

    def endless_or_failing(engine, prepared, watch=None, check=lambda: None, *arguments, **options):
        if threading.current_thread() is threading.main_thread():
            return run(engine, prepared, watch, check, *arguments, **options)
        if first.acquire(blocking=False):
            return run(engine, prepared.from_bytes(ENDLESS_STORM.encode(), None, ""), None, check)
        raise ZeroDivisionError

    monkeypatch.setattr(recheck.Engine, "run", endless_or_failing)
    with pytest.raises(ZeroDivisionError):
        headworks.storage(write("m.inp", sewer()), workers=2, max_simulations=12)
    assert left_behind() == []
