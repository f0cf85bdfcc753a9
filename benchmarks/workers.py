"""What a SWMM evaluation costs beside the bare engine; how it scales to workers; and whether it leaks."""

import argparse
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import psutil
from common import print_machine, print_table, seconds_each
from distributed import Client, LocalCluster
from swmm.toolkit import solver

from headworks.jobs.context import Listener
from headworks.jobs.registry import carry_out, opened, study_file
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.storage.archive import Goal
from headworks.optimizers.storage.guided.method import Guided
from headworks.simulators.swmm.edits import Editor

RUNS, WARM_UP, MANY_RUNS = 150, 10, 5000
# Annealing makes whole runs. The default method cuts many short, and how many depends on its path.
BUDGETS = {"annealing": 70, "guided": RUNS}


class Stopwatch(Listener):
    def __init__(self) -> None:
        self.reached: dict[int, float] = {}

    def progress(self, state: Any, spent: float) -> None:
        self.reached.setdefault(state.simulations, time.perf_counter())

    def runs_per_second(self, budget: int) -> float:
        """From when the workers have started until the pause for the first recheck."""
        counts = [count for count in self.reached if WARM_UP <= count <= 0.7 * budget]
        return (max(counts) - min(counts)) / (self.reached[max(counts)] - self.reached[min(counts)])


def problem_of(path: Path) -> Any:
    study, inputs, job = opened(*study_file(path, {}, flags=False))
    return job.problem_of(study, inputs)[0]


def bare_run(path: Path) -> None:
    solver.swmm_open(*(str(path.with_suffix(suffix)) for suffix in (".inp", ".rpt", ".out")))
    solver.swmm_start(0)
    while solver.swmm_step():
        pass
    solver.swmm_end()
    solver.swmm_close()


def own_work(study: Path) -> tuple[str, ...]:
    problem, random, thinking = problem_of(study), np.random.default_rng(1), 0.0
    with closing(problem.open()) as simulator, tempfile.TemporaryDirectory() as scratch:
        today, goal = simulator.trial(()), Goal(problem.flood_weight, problem.counted)
        method, start = Guided(problem, [goal], [today]), Scored(problem.start, problem.score_of(today))
        for number in range(RUNS):
            started = time.perf_counter()
            task = method.ask(SearchState(start, number / RUNS, 1, random, Front()))
            thinking += time.perf_counter() - started
            trial, started = simulator.trial(task.units, task.give_up_above), time.perf_counter()
            method.tell(task, trial, None)
            thinking += time.perf_counter() - started
        units, path = method.best(goal).units, Path(scratch, "design.inp")
        path.write_bytes(Editor(problem.sewer.document, problem.sewer.network).edited(units).to_bytes())
        bare, whole = seconds_each(lambda: bare_run(path), 1), seconds_each(lambda: simulator.trial(units), 1)
    thinking /= RUNS
    return *(f"{1e3 * s:.1f}" for s in (bare, whole, thinking)), f"{(whole + thinking) / bare - 1:.1%}"


def speeds(study: Path, method: str, seeds: list[int]) -> list[tuple[str, ...]]:
    def run(seed: int, **where: Any) -> tuple[float, bytes]:
        search, watch = (
            {"seed": seed, "method": method, "max_simulations": BUDGETS[method], **where},
            Stopwatch(),
        )
        result, _ = carry_out(*study_file(study, search, flags=False), watch)
        return watch.runs_per_second(BUDGETS[method]), result.design

    found = {f"{count} local": [run(seed, workers=count) for seed in seeds] for count in (1, 2)}
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        found["2 on Dask"] = [run(seed, scheduler=client) for seed in seeds]
    one, two = (median(rate for rate, _ in found[f"{count} local"]) for count in (1, 2))
    rows = []
    for name, runs in found.items():
        rate = median(rate for rate, _ in runs)
        same = sum(a == b for (_, a), (_, b) in zip(runs, found["2 local"], strict=True))
        rows.append(
            (method, name, f"{rate:.1f}", f"{rate / one:.2f}", f"{rate / two:.0%}", f"{same} of {len(runs)}")
        )
    return rows


def leaks(study: Path) -> list[tuple[object, ...]]:
    problem, me, rows = problem_of(study), psutil.Process(), []
    random = np.random.default_rng(1)
    with closing(problem.open()) as simulator:
        for number in range(1, MANY_RUNS + 1):
            simulator.score(random.integers(problem.choices))
            if number in (100, MANY_RUNS // 2, MANY_RUNS):
                family = [me, *(psutil.Process(child.pid) for child in simulator.engine.process.children)]
                handles = sum(one.num_handles() if os.name == "nt" else one.num_fds() for one in family)
                saved = sum(one.memory_info().rss for one in family) / 1e6
                rows.append(
                    (
                        f"{number:,}",
                        handles,
                        f"{saved:.0f}",
                        len(list(simulator.engine.process.folder.iterdir())),
                    )
                )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds epa-user1/study.toml and extran/study.toml")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    arguments = parser.parse_args()
    study = arguments.folder / "epa-user1" / "study.toml"
    print_machine()
    print_table(("Bare run (ms)", "Evaluation (ms)", "Choosing the next (ms)", "Own work"), [own_work(study)])
    header = ("Method", "Workers", "Runs a second", "Against one", "Against two local", "Design of two local")
    print_table(header, [row for method in BUDGETS for row in speeds(study, method, arguments.seeds)])
    print_table(
        ("Runs", "Descriptors", "Memory (MB)", "Files"), leaks(arguments.folder / "extran" / "study.toml")
    )


if __name__ == "__main__":
    main()
