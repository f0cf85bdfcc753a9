"""The least-cost benchmarks at default settings, beside pymoo's GA on the same problem for the same time."""

import math
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from common import BARE, Measured, arguments_for, built_sizing, confirmed, measure, print_machine, print_rows


class Benchmark(NamedTuple):
    published_cost: float
    time_limit: int


class Baseline(NamedTuple):
    cost: float  # the best that is feasible
    simulations: int


CASES = {
    "two-loop": Benchmark(419_000, 20),
    "hanoi": Benchmark(6_081_119, 20),
    "new-york": Benchmark(38_637_600, 20),
    "goyang": Benchmark(177_010, 20),
    "fossolo": Benchmark(29_577, 20),
    "pescara": Benchmark(1_812_564, 20),
    "modena": Benchmark(2_539_438, 20),
    "balerma": Benchmark(1_920_500, 20),
    "exeter": Benchmark(16_272_180, 60),
}


def genetic_algorithm(study: Path, seconds: float, seed: int) -> Baseline:
    """With the integer operators of pymoo's manual."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    problem = built_sizing(study).problem
    simulator = problem.open()

    class Sizing(Problem):
        def _evaluate(self, designs: np.ndarray, out: dict[str, np.ndarray]) -> None:
            scores = np.array([simulator.score(design) for design in np.ascontiguousarray(designs, np.int64)])
            out["G"], out["F"] = scores.T[:2]

    operators = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    algorithm = GA(100, IntegerRandomSampling(), crossover=SBX(**operators), mutation=PM(**operators))
    sizing = Sizing(
        n_var=len(problem.choices), n_obj=1, n_ieq_constr=1, xl=0, xu=problem.choices - 1, vtype=int
    )
    found = minimize(sizing, algorithm, TimeBasedTermination(seconds), seed=seed)
    return Baseline(math.inf if found.F is None else float(found.F[0]), found.algorithm.evaluator.n_eval)


def to_one_percent(run: Measured, published_cost: float, column: str) -> float:
    """The seconds or the simulations until a feasible design came that near."""
    history = run.history
    near = history[history["feasible"] & (history["objective"] <= 1.01 * published_cost)]
    return near[column].iloc[0] if len(near) else math.inf


def money(cost: float) -> str:
    return f"{cost:,.0f}" if math.isfinite(cost) else "none feasible"


def cost_row(name: str, costs: list[float], baselines: list[Baseline]) -> dict[str, str]:
    published = CASES[name].published_cost
    return {
        "Case": name,
        "Published": money(published),
        "Median": money(median(costs)),
        "Against it": f"{median(costs) / published - 1:+z.2%}",
        "Best seed": money(min(costs)),
        "Worst seed": money(max(costs)),
        "GA, median": money(median(baseline.cost for baseline in baselines)),
    }


def effort_row(name: str, runs: list[Measured], baselines: list[Baseline]) -> dict[str, str]:
    published = CASES[name].published_cost
    seconds = median(to_one_percent(run, published, "seconds") for run in runs)
    simulations = median(to_one_percent(run, published, "simulations") for run in runs)
    return {
        "Case": name,
        "Seconds to 1 %": f"{seconds:.1f}",
        "Simulations to 1 %": f"{simulations:,.0f}",
        "Seconds in all": f"{median(run.seconds for run in runs):.1f}",
        "Simulations in all": f"{median(run.record['simulations'] for run in runs):,.0f}",
        "GA's simulations": f"{median(baseline.simulations for baseline in baselines):,.0f}",
    }


def main() -> None:
    arguments = arguments_for(__doc__, CASES)
    studies = {name: arguments.folder / name / "study.toml" for name in arguments.cases}
    runs: dict[tuple[str, int], Measured] = {}
    costs: dict[tuple[str, int], float] = {}
    for name, study in studies.items():
        for seed in arguments.seeds:
            out = arguments.out / f"{name}-{seed}"
            run = measure(out, "run", study, *BARE, "--seed", seed, "--time-limit", CASES[name].time_limit)
            runs[name, seed] = run
            costs[name, seed] = confirmed(arguments.referee, study, out, run.record, math.inf)
            print(name, seed, money(costs[name, seed]), f"{run.seconds:.0f} s", file=sys.stderr, flush=True)

    # pymoo runs in one process, so two seeds go side by side, each for as long as Headworks took.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        longest_first = sorted(runs, key=lambda key: -runs[key].seconds)
        futures = {
            (name, seed): pool.submit(genetic_algorithm, studies[name], runs[name, seed].seconds, seed)
            for name, seed in longest_first
        }

    cost_rows = []
    effort_rows = []
    for name in studies:
        baselines = [futures[name, seed].result() for seed in arguments.seeds]
        cost_rows.append(cost_row(name, [costs[name, seed] for seed in arguments.seeds], baselines))
        effort_rows.append(effort_row(name, [runs[name, seed] for seed in arguments.seeds], baselines))
    print_machine()
    print_rows(cost_rows)
    print_rows(effort_rows)


if __name__ == "__main__":
    main()
