"""Storage at default settings, beside the paper's annealing and pymoo's GA on the same number of runs."""

import argparse
import math
import sys
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from common import arguments_for, check, measure, print_machine, print_rows

# The aim for the worst seed, the simulations given, and the seeds of each baseline.
CASES = {
    "epa-user1": ("2,985", 300, 3),
    "extran": ("45 % split", 300, 3),
    "epa-kinwave": ("1,040", 300, 3),
    "five-ponds": ("3,880,000", 300, 3),
    "bogota": ("1,211", 60, 1),
}


def shown(objective: float) -> str:
    return f"{objective:,.0f}" if math.isfinite(objective) else "none feasible"


def judged(referee: Path | None, study: Path, out: Path, record: dict[str, Any]) -> tuple[float, float]:
    """The objective, and the share saved with split conduits: the outside program's, where there is one."""
    own = {"objective": record["objective"], "faults": []}
    if split := record["split_conduits"]:
        own["saved_with_split_conduits"] = split["gain_split"]
    verdict = check(referee, study, out) or own
    if verdict["faults"] or not record["feasible"]:
        print(out, verdict["faults"], file=sys.stderr)
        return math.inf, math.nan
    return verdict["objective"], verdict.get("saved_with_split_conduits", math.nan)


class Outcome(NamedTuple):
    objective: float  # infinity if the design does not hold
    saved_with_split_conduits: float
    stands: bool
    peak_bytes: int


def run_once(arguments: argparse.Namespace, case: str, method: str, seed: int) -> Outcome:
    _, budget, _ = CASES[case]
    study = arguments.folder / case / "study.toml"
    out = arguments.out / f"{case}-{method}-{seed}"
    run = measure(out, "run", study, "--seed", seed, "--max-simulations", budget, "--method", method)
    objective, saved = judged(arguments.referee, study, out, run.record)
    print(case, method, seed, objective, saved, f"{run.seconds:.0f} s", file=sys.stderr, flush=True)
    return Outcome(objective, saved, run.record["stands"], run.peak_bytes)


def row_of(arguments: argparse.Namespace, case: str) -> dict[str, object]:
    target, budget, baseline_seeds = CASES[case]

    def baseline(method: str) -> str:
        seeds = arguments.seeds[:baseline_seeds]
        return shown(median(run_once(arguments, case, method, seed).objective for seed in seeds))

    outcomes = [run_once(arguments, case, "guided", seed) for seed in arguments.seeds]
    objectives = [outcome.objective for outcome in outcomes]
    savings = [outcome.saved_with_split_conduits for outcome in outcomes]
    return {
        "Case": case,
        "Runs": budget,
        "Target": target,
        "Median": shown(median(objectives)),
        "Best seed": shown(min(objectives)),
        "Worst seed": shown(max(objectives)),
        "Annealing": baseline("annealing"),
        "GA": baseline("ga"),
        "Least saved with split conduits": "" if any(map(math.isnan, savings)) else f"{min(savings):.0%}",
        "Stands the recheck": f"{sum(outcome.stands for outcome in outcomes)} of {len(outcomes)}",
        "Memory (MB)": f"{max(outcome.peak_bytes for outcome in outcomes) / 1e6:.0f}",
    }


def main() -> None:
    arguments = arguments_for(__doc__, CASES, seeds=(11, 12, 13, 14, 15))
    rows = [row_of(arguments, case) for case in arguments.cases]
    print_machine()
    print_rows(rows)


if __name__ == "__main__":
    main()
