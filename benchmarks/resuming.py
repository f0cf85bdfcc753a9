"""What a finished search gains when it is resumed with three times the budget, beside a new one with that."""

import argparse
import math
from pathlib import Path
from statistics import median

from common import check, measure
from tables import store

SIMULATIONS = {"modena": 1500, "balerma": 1000, "extran": 60, "van-zyl": 1000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/")
    parser.add_argument("--seeds", nargs="+", type=int, default=[501, 502, 503])
    parser.add_argument("--referee", type=Path, help="an outside program that checks each design")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    arguments = parser.parse_args()
    rows = []
    for name, runs in SIMULATIONS.items():
        study = arguments.folder / "cases" / name / "study.toml"
        stages = {"Finished": [runs], "Resumed": [3 * runs, "--resume"], "At once": [3 * runs]}
        objectives: dict[str, list[float]] = {stage: [] for stage in stages}
        for seed in arguments.seeds:
            out = arguments.out / f"{name}-resumed-{seed}"
            for stage, budget in stages.items():
                record = measure(out, "run", study, "--seed", seed, "--max-simulations", *budget).record
                verdict = record | check(arguments.referee, study, out)
                objectives[stage].append(
                    math.inf if record["faults"] or verdict["faults"] else verdict["objective"]
                )
        figures = {stage: f"{median(found):,.1f} ({max(found):,.1f})" for stage, found in objectives.items()}
        rows.append({"Case": name, "Simulations": runs, "Seeds": len(arguments.seeds), **figures})
    store("resuming", rows)


if __name__ == "__main__":
    main()
