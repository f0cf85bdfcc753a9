"""A real Dask scheduler and two workers on 127.0.0.1."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from networks import looped
from pumping import twin_pumps
from sewers import sewer

import headworks
from headworks.jobs.listener import Listener

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    card, local = (
        folder / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )

    def dask(*words):
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", card],
            cwd=folder,
            stderr=subprocess.DEVNULL,
        )

    processes = [
        dask("scheduler", "--port", "0"),
        *(dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)),
    ]
    try:
        with distributed.Client(scheduler_file=str(card), timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield json.loads(card.read_text())["address"], client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_finds_the_design_of_two_local_workers_with_no_shared_files(cluster, write, monkeypatch):
    side = write("wave.dat", "01/01/2020 0:00 0\n0:20 0.8\n0:40 0\n")
    model = write("m.inp", sewer(timeseries='wave FILE "wave.dat"'))
    local = headworks.storage(model, max_simulations=40, workers=2)
    monkeypatch.setattr(Listener, "note", lambda *_: [path.unlink(missing_ok=True) for path in (side, model)])
    remote = headworks.storage(model, max_simulations=40, scheduler=cluster[0])
    assert not model.exists()
    assert (remote.design, remote.record["simulations"]) == (local.design, local.record["simulations"])


def test_a_cluster_finds_the_schedule_of_two_local_workers(cluster, write):
    options = {"min_pressure": "20 m", "max_simulations": 600}
    local = headworks.schedule(write("m.inp", twin_pumps()), workers=2, **options)
    remote = headworks.schedule(write("m.inp", twin_pumps()), scheduler=cluster[0], **options)
    assert (local.feasible, remote.design) == (True, local.design)


def test_a_users_functions_run_through_a_client(cluster, write):
    variable = headworks.Variable("diameter", "*", [0.1, 0.2, 0.3])
    problem = headworks.Problem(
        write("m.inp", looped()),
        [variable],
        lambda run: run.values["diameter"].sum(),
        lambda run: run.pressure - 30,
    )
    results = [
        headworks.optimize(problem, max_simulations=500, **where)
        for where in ({"scheduler": cluster[1]}, {"workers": 2})
    ]
    assert results[0].design == results[1].design
    assert cluster[1].status == "running"


def test_swmm_in_the_workers_ends_with_a_job_that_is_killed(cluster, write):
    def runners():
        return [child for worker in cluster[2] for child in psutil.Process(worker.pid).children()]

    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    model = write("m.inp", sewer())
    wait_until(lambda: not runners())  # of the jobs that have finished
    words = ["storage", model, "--scheduler", cluster[0], "--method", "annealing", "--time-limit", "500"]
    with subprocess.Popen([sys.executable, "-m", "headworks", *words], cwd=model.parent) as job:
        try:
            wait_until(runners)
            folders = [Path(runner.cwd()) for runner in runners()]
        finally:
            job.kill()
    wait_until(lambda: not runners() and not any(folder.exists() for folder in folders))


def test_a_killed_worker_costs_only_its_work_in_hand(cluster, write, monkeypatch):
    options = {"min_pressure": 30, "method": "annealing", "max_simulations": 3000}
    model, victim = write("m.inp", looped()), cluster[2][0]
    local = headworks.size(model, workers=2, **options)
    monkeypatch.setattr(Listener, "progress", lambda _, step, spent: spent > 0.1 and victim.kill())
    remote = headworks.size(model, scheduler=cluster[0], **options)
    assert victim.wait(5) != 0
    assert (remote.design, remote.record["ending"]) == (local.design, local.record["ending"])
    assert remote.record["simulations"] == local.record["simulations"]


def test_an_unreachable_scheduler_fails_soon_with_a_clear_message(write):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address, started = f"tcp://127.0.0.1:{silent.getsockname()[1]}", time.monotonic()
        with pytest.raises(headworks.InputError, match="scheduler: no Dask scheduler answers at"):
            headworks.size(write("m.inp", looped()), min_pressure=30, scheduler=address)
    assert time.monotonic() - started < 60
