"""Design under uncertainty: the many-sample solver beside EPANET, and certified designs beside
other methods."""

import argparse
import json
import math
import sys
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
from common import BARE, built_sizing, check, measure, print_machine, print_rows, seconds_each

from headworks.inp_models import FOLDER
from headworks.optimizers.algorithms.methods import Method, general_method
from headworks.optimizers.search.loop import SearchSettings, search
from headworks.optimizers.sizing.successive.method import Successive
from headworks.optimizers.sizing.uncertainty.draws import Uncertainty
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.ensemble import solve_each, solve_together

SECONDS = {
    ("new-york-90", "successive"): 30,
    ("new-york-90", "lineup"): 60,
    ("modena-90", "successive"): 30,
    ("modena-90", "lineup"): 30,
}
MODENA_90 = """task = "size"
model = {0}/network.inp"
[[pipes]]
catalog = {0}/catalog.csv"
[limits]
apply_to = "all"
min_pressure = "20 m"
max_velocity = "2 m/s"
nodes = {0}/node-limits.csv"
[uncertainty]
confidence = 0.9
demand_cv = 0.1
"""


def time_solver(study: Path) -> dict[str, object]:
    """On a design near the least cost, where flows are most sensitive."""
    problem = built_sizing(study).problem
    settings = SearchSettings(max_simulations=300)
    design = search(problem, Successive(problem, settings), settings).best.design
    simulator = problem.open()
    simulator.score(design)
    (engine,) = simulator.engines
    random = np.random.default_rng(0)
    factors = Uncertainty(demand_cv=0.1).draw(simulator.network, 1000, random, stratified=True).factors

    def together() -> np.ndarray:
        expected = engine.run(Detail.DEMANDS)
        return next(solve_together(engine, simulator.sparsity, expected, factors, flows=False)).head.T

    def in_a_loop() -> np.ndarray:
        return np.array([run.head[0] for run in solve_each(engine, factors, Detail.HEADS)])

    difference = np.abs(together() - in_a_loop()).max()
    loop_seconds = seconds_each(in_a_loop, 1)
    batch_seconds = seconds_each(together, 1)
    return {
        "Case": study.parent.name,
        "EPANET in a loop (ms)": f"{1e3 * loop_seconds:.1f}",
        "All at once (ms)": f"{1e3 * batch_seconds:.2f}",
        "Times faster": f"{loop_seconds / batch_seconds:.0f}",
        "Largest difference (m)": f"{difference:.4f}",
    }


def irrigation(seeds: list[int]) -> list[dict[str, object]]:
    """Every method on the same sample as the enumeration."""
    problem = built_sizing(FOLDER / "irrigation.toml").problem
    simulator = problem.open()
    scores = [simulator.score(np.array(design)) for design in product(*map(range, problem.choices))]
    rows = [("enumeration", f"{min(scores).objective:,.0f}", "", f"{len(scores):,}")]
    budgets = [SearchSettings(seed, max_simulations=2500) for seed in seeds]
    found = {
        "successive": [search(problem, Successive(problem, budget), budget) for budget in budgets],
        "lineup": [
            search(problem, general_method(Method("lineup"), problem, budget), budget) for budget in budgets
        ],
    }
    for name, outcomes in found.items():
        cost = median(outcome.best.score.objective for outcome in outcomes)
        hits = sum(outcome.best.score == min(scores) for outcome in outcomes)
        runs = median(outcome.history[-1].simulations for outcome in outcomes)
        rows.append((name, f"{cost:,.0f}", f"{hits} of {len(seeds)}", f"{runs:,.0f}"))
    header = ("Method", "Yearly cost", "Seeds at the optimum", "Simulations to reach it")
    return [dict(zip(header, row, strict=True)) for row in rows]


def certified(
    name: str, study: Path, seconds: int, method: str, arguments: argparse.Namespace
) -> dict[str, object]:
    runs = []
    costs = []
    outside = []  # the reliability that the outside program finds
    for seed in arguments.seeds:
        out = arguments.out / f"{name}-{method}-{seed}"
        run = measure(
            out,
            "run",
            study,
            *BARE,
            "--seed",
            seed,
            "--workers",
            2,
            "--time-limit",
            seconds,
            "--method",
            method,
        )
        verdict = check(arguments.referee, study, out) or {"faults": []}
        runs.append(run)
        costs.append(
            run.record["objective"] if run.record["feasible"] and not verdict["faults"] else math.inf
        )
        print(name, method, seed, costs[-1], file=sys.stderr, flush=True)
        outside.append(verdict.get("reliability", math.nan))
    return {
        "Case": name,
        "Method": method,
        "Limit (s)": seconds,
        "Certified": f"{sum(map(math.isfinite, costs))} of {len(costs)}",
        "Median cost": f"{median(costs):,.0f}",
        "Worst seed": f"{max(costs):,.0f}",
        "Reliability": f"{median(run.record['reliability']['estimate'] for run in runs):.2%}",
        "Referee's lowest": f"{min(outside):.2%}",
        "Longest (s)": f"{max(run.seconds for run in runs):.0f}",
        "Memory (MB)": f"{max(run.peak_bytes for run in runs) / 1e6:,.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the cases hanoi, modena and new-york-90")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--referee", type=Path, help="an outside program that checks each design")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    print_machine()
    print_rows([time_solver(folder / name / "study.toml") for name in ("hanoi", "modena")])
    print_rows(irrigation(arguments.seeds))

    arguments.out.mkdir(parents=True, exist_ok=True)
    modena = arguments.out / "modena-90.toml"
    modena.write_text(MODENA_90.format(json.dumps((folder / "modena").as_posix())[:-1]))
    studies = {"new-york-90": folder / "new-york-90" / "study.toml", "modena-90": modena}
    rows = [
        certified(name, studies[name], seconds, method, arguments)
        for (name, method), seconds in SECONDS.items()
    ]
    print_rows(rows)


if __name__ == "__main__":
    main()
