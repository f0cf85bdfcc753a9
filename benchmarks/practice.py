"""Sizing under fires, outages, rules and an energy bill, beside pymoo's GA; and the speed of the screen."""

import math
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from common import (
    BARE,
    Measured,
    arguments_for,
    built_sizing,
    confirmed,
    measure,
    print_machine,
    print_rows,
    seconds_each,
)
from least_cost import genetic_algorithm, money

from headworks.optimizers.service.baseline import TOLERANCE
from headworks.optimizers.service.events.certification import certify_events
from headworks.optimizers.service.events.screen import MARGIN
from headworks.simulators.epanet.events import EventEngine


class Benchmark(NamedTuple):
    target: float  # for the worst seed
    time_limit: int


CASES = {
    "modena-fire": Benchmark(2_618_000, 60),
    "modena-outage": Benchmark(2_970_000, 60),
    "kl-hydrants": Benchmark(28_200_000, 120),
    "modena-rules": Benchmark(2_570_000, 60),
    "net3-energy": Benchmark(20_800_000, 120),
}


def screen_row(name: str, study: Path) -> dict[str, str] | None:
    """On today's sizes, with which some events fail. EPANET is held open, and only solves."""
    problem = built_sizing(study).problem
    if not problem.active_set.families:
        return None
    (family,) = problem.active_set.families
    model = problem.options.source.with_document(problem.options.written(problem.today))
    with closing(problem.open()) as simulator, EventEngine(model, family.loading) as engine:
        on_screen = simulator.analyse_design(problem.today).analysis.screenings[0].slack_by_event
        screen_seconds = seconds_each(lambda: simulator.analyse_design(problem.today), 1)
        epanet_seconds = seconds_each(lambda: [engine.run(event).fault_code for event in family.events], 1)
    in_epanet = np.array([outcome.slack for outcome in certify_events(model, family, {}).outcomes])
    holds = in_epanet >= -TOLERANCE
    near_a_limit = np.abs(in_epanet) < 10
    return {
        "Case": name,
        "Events": f"{len(family):,}",
        "That fail": f"{(~holds).sum():,}",
        "Same verdict": f"{(holds == (on_screen >= 0)).sum():,}",
        "Largest difference (m)": f"{np.abs(on_screen + MARGIN - in_epanet)[near_a_limit].max():.4f}",
        "EPANET (ms)": f"{1000 * epanet_seconds:,.0f}",
        "Screen (ms)": f"{1000 * screen_seconds:,.1f}",
        "Times faster": f"{epanet_seconds / screen_seconds:.0f}",
    }


def cost_row(name: str, runs: list[Measured], costs: list[float], baselines: list[float]) -> dict[str, str]:
    return {
        "Case": name,
        "Limit (s)": str(CASES[name].time_limit),
        "Target": money(CASES[name].target),
        "Median": money(median(costs)),
        "Best seed": money(min(costs)),
        "Worst seed": money(max(costs)),
        "GA, better seed": money(min(baselines)),
        "Longest (s)": f"{max(run.seconds for run in runs):.1f}",
        "Memory (MB)": f"{max(run.peak_bytes for run in runs) / 1e6:,.0f}",
    }


def main() -> None:
    arguments = arguments_for(__doc__, CASES)
    studies = {name: arguments.folder / name / "study.toml" for name in arguments.cases}
    print_machine()
    if screen_rows := [row for name, study in studies.items() if (row := screen_row(name, study))]:
        print_rows(screen_rows)

    rows = []
    for name, study in studies.items():
        runs = []
        costs = []
        for seed in arguments.seeds:
            out = arguments.out / f"{name}-{seed}"
            runs.append(
                measure(out, "run", study, *BARE, "--seed", seed, "--time-limit", CASES[name].time_limit)
            )
            costs.append(confirmed(arguments.referee, study, out, runs[-1].record, math.inf))
            print(name, seed, money(costs[-1]), f"{runs[-1].seconds:.0f} s", file=sys.stderr, flush=True)
        rows.append((name, runs, costs))

    # pymoo runs in one process, so the first two seeds go side by side, each for as long as Headworks took.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        futures = {
            name: [
                pool.submit(genetic_algorithm, studies[name], run.seconds, seed)
                for run, seed in zip(runs[:2], arguments.seeds[:2], strict=True)
            ]
            for name, runs, _ in rows
        }
    print_rows([cost_row(name, *row, [one.result().cost for one in futures[name]]) for name, *row in rows])


if __name__ == "__main__":
    main()
