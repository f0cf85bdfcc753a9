"""What a SWMM evaluation costs beside the bare engine; how it scales to workers; and whether it leaks."""

import argparse
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from common import seconds_each
from distributed import Client, LocalCluster
from swmm.toolkit import solver
from tables import Figure, store_figures

from headworks.jobs.context import Context
from headworks.jobs.driver import exported_problem, job_of, run_study
from headworks.jobs.listener import Listener
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.storage.guided.method import GuidedSearch
from headworks.optimizers.storage.guided.parameters import GuidedParameters
from headworks.optimizers.storage.targets import Target
from headworks.studies.study_file import study_file

RUNS = 70
WARM_UP = 10
FEW_RUNS = 100
MANY_RUNS = 2000


class Stopwatch(Listener):
    def __init__(self) -> None:
        self.reached: dict[int, float] = {}

    def progress(self, state: Any, spent: float) -> None:
        self.reached.setdefault(state.simulations, time.perf_counter())

    def runs_per_second(self) -> float:
        """From when the workers have started until the pause for the first recheck."""
        counts = [count for count in self.reached if WARM_UP <= count <= 0.7 * RUNS]
        return (max(counts) - min(counts)) / (self.reached[max(counts)] - self.reached[min(counts)])


def problem_of(path: Path) -> Any:
    problem, _ = exported_problem(job_of(*study_file(path, {"allow_worse": "all"}, flags=False)))
    return problem


def bare_run(path: Path) -> None:
    solver.swmm_open(*(str(path.with_suffix(suffix)) for suffix in (".inp", ".rpt", ".out")))
    solver.swmm_start(0)
    while solver.swmm_step():
        pass
    solver.swmm_end()
    solver.swmm_close()


def own_work(study: Path) -> Figure:
    problem = problem_of(study)
    random = np.random.default_rng(1)
    target = Target(problem.flood_weight, problem.max_count)
    choosing = 0.0
    with closing(problem.open()) as simulator, tempfile.TemporaryDirectory() as scratch:
        today = simulator.trial(problem.sites.today)
        method = GuidedSearch(problem, [target], [today], GuidedParameters())
        start = Scored(problem.start, problem.score_of(today))
        for number in range(RUNS):
            started = time.perf_counter()
            task = method.ask(SearchState(start, number / RUNS, 1, random, Front()))
            choosing += time.perf_counter() - started
            trial = simulator.trial(task.measures, task.give_up_above)
            started = time.perf_counter()
            method.tell(task, trial, None)
            choosing += time.perf_counter() - started
        measures = method.best(target).measures
        path = Path(scratch, "design.inp")
        path.write_bytes(problem.written(measures).to_bytes())
        bare = seconds_each(lambda: bare_run(path), 1)
        evaluation = seconds_each(lambda: simulator.trial(measures), 1)
    return Figure(
        f"Evaluating a design of {study.parent.name}, and choosing the next",
        f"{1e3 * evaluation:.0f} ms and {1e3 * choosing / RUNS:.0f} ms",
        f"SWMM alone: {1e3 * bare:.0f} ms",
    )


def scaling(study: Path) -> Figure:
    """Annealing makes whole runs. The default method cuts many short, and how many depends on its path."""

    def runs_per_second(**where: Any) -> str:
        search = {"seed": 1, "method": "annealing", "max_simulations": RUNS, "allow_worse": "all", **where}
        stopwatch = Stopwatch()
        run_study(*study_file(study, search, flags=False), Context(stopwatch))
        return f"{stopwatch.runs_per_second():.1f}"

    one = runs_per_second(workers=1)
    two = runs_per_second(workers=2)
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        on_dask = runs_per_second(scheduler=client)
    return Figure(
        f"Runs of {study.parent.name} a second, with two workers", two, f"One: {one}. Two on Dask: {on_dask}"
    )


def held_resources(engine_process: Any) -> str:
    """What this process and SWMM's hold together."""
    processes = [psutil.Process(), *(psutil.Process(child.pid) for child in engine_process.children)]
    descriptors = sum(one.num_handles() if os.name == "nt" else one.num_fds() for one in processes)
    megabytes = sum(one.memory_info().rss for one in processes) / 1e6
    return (
        f"{megabytes:.0f} MB, {descriptors} descriptors, {len(list(engine_process.folder.iterdir()))} files"
    )


def leaks(study: Path) -> Figure:
    problem = problem_of(study)
    random = np.random.default_rng(1)
    held = []
    with closing(problem.open()) as simulator:
        for number in range(1, MANY_RUNS + 1):
            simulator.score(random.integers(problem.choices))
            if number in (FEW_RUNS, MANY_RUNS):
                held.append(held_resources(simulator._engine.process))
    return Figure(f"Held after {MANY_RUNS:,} SWMM runs", held[1], f"After {FEW_RUNS}: {held[0]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/")
    cases = parser.parse_args().folder / "cases"
    study = cases / "epa-user1" / "study.toml"
    store_figures("workers", [own_work(study), scaling(study), leaks(cases / "extran" / "study.toml")])


if __name__ == "__main__":
    main()
