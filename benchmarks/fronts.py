"""Fronts of cost against network resilience, beside pymoo's NSGA-II for the same time."""

import argparse
import json
import sys
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import BARE, arguments_for, check, measure, print_machine, print_rows
from pymoo.indicators.hv import HV

import headworks


class Benchmark(NamedTuple):
    target: float  # the share of the best-known hypervolume to reach
    time_limit: int


CASES = {"hanoi-front": Benchmark(0.99, 30), "modena-front": Benchmark(0.98, 60)}
SAMPLED_ROWS = 4


def points(front: pd.DataFrame) -> np.ndarray:
    return front[["cost", "network_resilience"]].to_numpy() * (1, -1) if len(front) else np.empty((0, 2))


def hypervolume_share(found: np.ndarray, best: np.ndarray) -> float:
    """The reference point lies a tenth of the best-known front's range beyond its worst values."""
    volume = HV(ref_point=best.max(axis=0) + 0.1 * np.ptp(best, axis=0))
    return volume(found) / volume(best) if len(found) else 0.0


def rows_that_hold(referee: Path | None, study: Path, out: Path, front: pd.DataFrame) -> int:
    """Of a few rows, each written out and checked by the outside program."""
    held = 0
    for place in np.linspace(0, len(front) - 1, SAMPLED_ROWS).astype(int):
        row = front.iloc[place]
        headworks.load(out).export(int(row["row"]), out / "row" / "design.inp")
        (out / "row" / "result.json").write_text(json.dumps({"objective": float(row["cost"])}))
        verdict = check(referee, study, out / "row")
        held += bool(verdict and not verdict["faults"])
    return held


def compare(name: str, arguments: argparse.Namespace) -> dict[str, object]:
    target, time_limit = CASES[name]
    study = arguments.folder / name / "study.toml"
    best = points(pd.read_csv(study.with_name("best-known-front.csv")))
    shares: dict[str, list[float]] = {"default": [], "nsga2": []}
    held = 0
    for method, of_method in shares.items():
        for seed in arguments.seeds:
            out = arguments.out / f"{name}-{method}-{seed}"
            measure(out, "run", study, *BARE, "--seed", seed, "--time-limit", time_limit, "--method", method)
            front = pd.read_csv(out / "front.csv")
            of_method.append(hypervolume_share(points(front), best))
            if method == "default":
                held += rows_that_hold(arguments.referee, study, out, front)
            print(name, method, seed, of_method[-1], len(front), held, file=sys.stderr, flush=True)
    return {
        "Case": name,
        "Target": target,
        "Seconds": time_limit,
        "Median": f"{median(shares['default']):.3f}",
        "Worst seed": f"{min(shares['default']):.3f}",
        "NSGA-II": f"{median(shares['nsga2']):.3f}",
        "Sampled rows that hold": f"{held} of {SAMPLED_ROWS * len(arguments.seeds)}",
    }


def main() -> None:
    arguments = arguments_for(__doc__, CASES)
    rows = [compare(name, arguments) for name in arguments.cases]
    print_machine()
    print_rows(rows)


if __name__ == "__main__":
    main()
