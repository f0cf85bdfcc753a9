"""Storage at default settings, beside the paper's annealing and pymoo's GA on the same number of runs."""

import math
import sys
from statistics import median

from common import arguments_for, confirmed, measure, print_machine, print_table

# The objective to reach, the simulations given, and the seeds of each baseline.
CASES = {
    "epa-user1": (2_985, 300, 3),
    "extran": (math.nan, 300, 3),  # its aim is a share saved with split conduits
    "epa-kinwave": (1_040, 300, 3),
    "five-ponds": (3_880_000, 300, 3),
    "bogota": (1_211, 60, 1),
}


def shown(objective: float) -> str:
    return f"{objective:,.0f}" if math.isfinite(objective) else "none feasible"


def main() -> None:
    arguments, rows = arguments_for(__doc__, CASES), []
    for name in arguments.cases:
        (target, budget, baselines), study = CASES[name], arguments.folder / name / "study.toml"
        found, runs = {"guided": [], "annealing": [], "ga": []}, []
        for method, objectives in found.items():
            for seed in arguments.seeds[: None if method == "guided" else baselines]:
                out = arguments.out / f"{name}-{method}-{seed}"
                run = measure(
                    out, "run", study, "--seed", seed, "--max-simulations", budget, "--method", method
                )
                objectives.append(confirmed(arguments.referee, study, out, run.record, math.inf))
                runs += [run] * (method == "guided")
                print(name, method, seed, objectives[-1], f"{run.seconds:.0f} s", file=sys.stderr, flush=True)
        ours, *theirs = found.values()
        figures = (target, median(ours), min(ours), max(ours), *map(median, theirs))
        stands = f"{sum(run.record['stands'] for run in runs)} of {len(runs)}"
        rows.append(
            (name, budget, *map(shown, figures), stands, f"{max(r.peak_bytes for r in runs) / 1e6:.0f}")
        )
    print_machine()
    header = ("Case", "Runs", "Target", "Median", "Best seed", "Worst seed", "Annealing", "GA")
    print_table((*header, "Stands the recheck", "Memory (MB)"), rows)


if __name__ == "__main__":
    main()
