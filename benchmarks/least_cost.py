"""The least-cost benchmarks at default settings, beside pymoo's GA on the same oracle for the same time."""

import math
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
from common import built_sizing, Measured, arguments_for, confirmed, measure, print_machine, print_table

# The published cost, and the seconds given.
CASES = {
    "two-loop": (419_000, 20),
    "hanoi": (6_081_119, 20),
    "new-york": (38_637_600, 20),
    "goyang": (177_010, 20),
    "fossolo": (29_577, 20),
    "pescara": (1_812_564, 20),
    "modena": (2_539_438, 20),
    "balerma": (1_920_500, 20),
    "exeter": (16_272_180, 60),
}


def genetic_algorithm(study: Path, seconds: float, seed: int) -> tuple[float, int]:
    """The best feasible cost and the simulations, with the integer operators of pymoo's manual."""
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
    return math.inf if found.F is None else float(found.F[0]), found.algorithm.evaluator.n_eval


def within_one_percent(run: Measured, best_known: float) -> tuple[float, float]:
    near = run.history[run.history["feasible"] & (run.history["objective"] <= 1.01 * best_known)]
    return (near["seconds"].iloc[0], near["simulations"].iloc[0]) if len(near) else (math.inf, math.inf)


def money(cost: float) -> str:
    return f"{cost:,.0f}" if math.isfinite(cost) else "none feasible"


def main() -> None:
    arguments = arguments_for(__doc__, CASES)
    studies = {name: arguments.folder / name / "study.toml" for name in arguments.cases}
    runs: dict[tuple[str, int], Measured] = {}
    costs: dict[tuple[str, int], float] = {}
    for name, study in studies.items():
        for seed in arguments.seeds:
            out = arguments.out / f"{name}-{seed}"
            run = runs[name, seed] = measure(
                out, "run", study, "--seed", seed, "--time-limit", CASES[name][1]
            )
            costs[name, seed] = confirmed(arguments.referee, study, out, run.record, math.inf)
            print(name, seed, money(costs[name, seed]), f"{run.seconds:.0f} s", file=sys.stderr, flush=True)

    # pymoo runs in one process, so two seeds go side by side, each for as long as Headworks took.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        longest_first = sorted(runs, key=lambda key: -runs[key].seconds)
        baseline = {
            key: pool.submit(genetic_algorithm, studies[key[0]], runs[key].seconds, key[1])
            for key in longest_first
        }

    results, efforts = [], []
    for name in studies:
        keys, known = [(name, seed) for seed in arguments.seeds], CASES[name][0]
        ours = [costs[key] for key in keys]
        theirs, their_runs = map(median, zip(*(baseline[key].result() for key in keys), strict=True))
        seconds, simulations = map(
            median, zip(*(within_one_percent(runs[key], known) for key in keys), strict=True)
        )
        spread = (
            money(median(ours)),
            f"{median(ours) / known - 1:+z.2%}",
            money(min(ours)),
            money(max(ours)),
        )
        results.append((name, money(known), *spread, money(theirs)))
        whole = (
            median(runs[key].seconds for key in keys),
            median(runs[key].record["simulations"] for key in keys),
        )
        efforts.append(
            (
                name,
                f"{seconds:.1f}",
                f"{simulations:,.0f}",
                f"{whole[0]:.1f}",
                f"{whole[1]:,.0f}",
                f"{their_runs:,.0f}",
            )
        )
    print_machine()
    print_table(
        ("Case", "Published", "Median", "Against it", "Best seed", "Worst seed", "GA, median"), results
    )
    print_table(
        (
            "Case",
            "Seconds to 1 %",
            "Simulations to 1 %",
            "Seconds in all",
            "Simulations in all",
            "GA's simulations",
        ),
        efforts,
    )


if __name__ == "__main__":
    main()
