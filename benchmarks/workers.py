"""What a SWMM evaluation costs beside the bare engine; how it scales to workers; and whether it leaks."""

import argparse
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import psutil
from common import print_machine, print_rows, seconds_each
from distributed import Client, LocalCluster
from swmm.toolkit import solver

from headworks.jobs.driver import exported_problem, job_of, run_study
from headworks.jobs.listener import Listener
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.search.front import Front
from headworks.optimizers.search.problem import Scored
from headworks.optimizers.storage.guided.method import GuidedSearch
from headworks.optimizers.storage.guided.parameters import GuidedParameters
from headworks.optimizers.storage.targets import Target
from headworks.studies.study_file import study_file

RUNS = 150
WARM_UP = 10
MANY_RUNS = 5000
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
    problem, _ = exported_problem(job_of(*study_file(path, {"allow_worse": "all"}, flags=False)))
    return problem


def bare_run(path: Path) -> None:
    solver.swmm_open(*(str(path.with_suffix(suffix)) for suffix in (".inp", ".rpt", ".out")))
    solver.swmm_start(0)
    while solver.swmm_step():
        pass
    solver.swmm_end()
    solver.swmm_close()


def own_work(study: Path) -> dict[str, object]:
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
    choosing /= RUNS
    return {
        "Bare run (ms)": f"{1e3 * bare:.1f}",
        "Evaluation (ms)": f"{1e3 * evaluation:.1f}",
        "Choosing the next (ms)": f"{1e3 * choosing:.1f}",
        "Own work": f"{(evaluation + choosing) / bare - 1:.1%}",
    }


class TimedSearch(NamedTuple):
    runs_per_second: float
    design: bytes


def speeds(study: Path, method: str, seeds: list[int]) -> list[dict[str, object]]:
    def timed(seed: int, **where: Any) -> TimedSearch:
        search = {"seed": seed, "method": method, "max_simulations": BUDGETS[method], **where}
        stopwatch = Stopwatch()
        result, _ = run_study(*study_file(study, search | {"allow_worse": "all"}, flags=False), stopwatch)
        return TimedSearch(stopwatch.runs_per_second(BUDGETS[method]), result.design)

    searches = {f"{count} local": [timed(seed, workers=count) for seed in seeds] for count in (1, 2)}
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        searches["2 on Dask"] = [timed(seed, scheduler=client) for seed in seeds]
    rates = {name: median(one.runs_per_second for one in some) for name, some in searches.items()}
    rows = []
    for name, some in searches.items():
        same = sum(one.design == other.design for one, other in zip(some, searches["2 local"], strict=True))
        rows.append(
            {
                "Method": method,
                "Workers": name,
                "Runs a second": f"{rates[name]:.1f}",
                "Against one": f"{rates[name] / rates['1 local']:.2f}",
                "Against two local": f"{rates[name] / rates['2 local']:.0%}",
                "Design of two local": f"{same} of {len(some)}",
            }
        )
    return rows


def held_resources(engine_process: Any) -> dict[str, object]:
    """Of this process and SWMM's together."""
    processes = [psutil.Process(), *(psutil.Process(child.pid) for child in engine_process.children)]
    return {
        "Descriptors": sum(one.num_handles() if os.name == "nt" else one.num_fds() for one in processes),
        "Memory (MB)": f"{sum(one.memory_info().rss for one in processes) / 1e6:.0f}",
        "Files": len(list(engine_process.folder.iterdir())),
    }


def leaks(study: Path) -> list[dict[str, object]]:
    problem = problem_of(study)
    random = np.random.default_rng(1)
    rows = []
    with closing(problem.open()) as simulator:
        for number in range(1, MANY_RUNS + 1):
            simulator.score(random.integers(problem.choices))
            if number in (100, MANY_RUNS // 2, MANY_RUNS):
                rows.append({"Runs": f"{number:,}", **held_resources(simulator._engine.process)})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds epa-user1/study.toml and extran/study.toml")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    arguments = parser.parse_args()
    study = arguments.folder / "epa-user1" / "study.toml"
    print_machine()
    print_rows([own_work(study)])
    print_rows([row for method in BUDGETS for row in speeds(study, method, arguments.seeds)])
    print_rows(leaks(arguments.folder / "extran" / "study.toml"))


if __name__ == "__main__":
    main()
