"""Storage at default settings, beside the paper's annealing and pymoo's GA on the same number of runs."""

import math
import sys
from pathlib import Path
from statistics import median
from typing import Any

from common import arguments_for, check, measure, print_machine, print_table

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


def main() -> None:
    arguments, rows = arguments_for(__doc__, CASES, seeds=(11, 12, 13, 14, 15)), []
    for name in arguments.cases:
        (target, budget, baselines), study = CASES[name], arguments.folder / name / "study.toml"
        found, runs, savings = {"guided": [], "annealing": [], "ga": []}, [], []
        for method, objectives in found.items():
            for seed in arguments.seeds[: None if method == "guided" else baselines]:
                out = arguments.out / f"{name}-{method}-{seed}"
                run = measure(
                    out, "run", study, "--seed", seed, "--max-simulations", budget, "--method", method
                )
                objective, saved = judged(arguments.referee, study, out, run.record)
                objectives.append(objective)
                if method == "guided":
                    runs.append(run)
                    savings.append(saved)
                print(
                    name, method, seed, objective, saved, f"{run.seconds:.0f} s", file=sys.stderr, flush=True
                )
        ours, *theirs = found.values()
        figures = (median(ours), min(ours), max(ours), *map(median, theirs))
        split = "" if any(map(math.isnan, savings)) else f"{min(savings):.0%}"
        stands = f"{sum(run.record['stands'] for run in runs)} of {len(runs)}"
        saved = f"{max(run.peak_bytes for run in runs) / 1e6:.0f}"
        rows.append((name, budget, target, *map(shown, figures), split, stands, saved))
    print_machine()
    header = ("Case", "Runs", "Target", "Median", "Best seed", "Worst seed", "Annealing", "GA")
    print_table((*header, "Least saved with split conduits", "Stands the recheck", "Memory (MB)"), rows)


if __name__ == "__main__":
    main()
