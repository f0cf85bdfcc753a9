"""Fronts of cost against network resilience, beside pymoo's NSGA-II for the same time."""

import json
import sys
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from common import arguments_for, check, measure, print_machine, print_table
from pymoo.indicators.hv import HV

import headworks

# The share of the best-known hypervolume to reach, and the seconds given.
CASES = {"hanoi-front": (0.99, 30), "modena-front": (0.98, 60)}
SAMPLED_ROWS = 4


def points(front: pd.DataFrame) -> np.ndarray:
    return front[["cost", "network_resilience"]].to_numpy() * (1, -1) if len(front) else np.empty((0, 2))


def hypervolume_share(found: np.ndarray, best: np.ndarray) -> float:
    """The reference point lies a tenth of the best-known front's range beyond its worst values."""
    volume = HV(ref_point=best.max(axis=0) + 0.1 * np.ptp(best, axis=0))
    return volume(found) / volume(best) if len(found) else 0.0


def rows_that_hold(referee: Path | None, study: Path, out: Path, front: pd.DataFrame) -> int:
    """Of a few rows, each written out and judged afresh."""
    held = 0
    for place in np.linspace(0, len(front) - 1, SAMPLED_ROWS).astype(int):
        row = front.iloc[place]
        headworks.load(out).export(int(row["row"]), out / "row" / "design.inp")
        (out / "row" / "result.json").write_text(json.dumps({"objective": float(row["cost"])}))
        verdict = check(referee, study, out / "row")
        held += bool(verdict and not verdict["faults"])
    return held


def main() -> None:
    arguments, rows = arguments_for(__doc__, CASES), []
    for name in arguments.cases:
        (target, limit), study = CASES[name], arguments.folder / name / "study.toml"
        best = points(pd.read_csv(study.with_name("best-known-front.csv")))
        shares, held = {"default": [], "nsga2": []}, 0
        for method, found in shares.items():
            for seed in arguments.seeds:
                out = arguments.out / f"{name}-{method}-{seed}"
                measure(out, "run", study, "--seed", seed, "--time-limit", limit, "--method", method)
                front = pd.read_csv(out / "front.csv")
                found.append(hypervolume_share(points(front), best))
                held += method == "default" and rows_that_hold(arguments.referee, study, out, front)
                print(name, method, seed, found[-1], len(front), held, file=sys.stderr, flush=True)
        ours, theirs = shares.values()
        figures = (f"{share:.3f}" for share in (median(ours), min(ours), median(theirs)))
        rows.append((name, target, limit, *figures, f"{held} of {SAMPLED_ROWS * len(ours)}"))
    print_machine()
    print_table(
        ("Case", "Target", "Seconds", "Median", "Worst seed", "NSGA-II", "Sampled rows that hold"), rows
    )


if __name__ == "__main__":
    main()
