"""What a finished search gains when it is resumed with three times the budget, beside a new one with that."""

import math
from statistics import median

from common import arguments_for, confirmed, measure
from tables import store

SIMULATIONS = {"modena": 1500, "balerma": 1000, "extran": 60, "van-zyl": 1000}


def main() -> None:
    arguments = arguments_for(__doc__, SIMULATIONS)
    rows = []
    for name in arguments.cases:
        study = arguments.folder / name / "study.toml"
        runs = SIMULATIONS[name]
        stages = {"Finished": [runs], "Resumed": [3 * runs, "--resume"], "At once": [3 * runs]}
        objectives: dict[str, list[float]] = {stage: [] for stage in stages}
        for seed in arguments.seeds:
            out = arguments.out / f"{name}-resumed-{seed}"
            for stage, budget in stages.items():
                record = measure(out, "run", study, "--seed", seed, "--max-simulations", *budget).record
                objectives[stage].append(confirmed(arguments.referee, study, out, record, math.inf))
        figures = {stage: f"{median(found):,.1f} ({max(found):,.1f})" for stage, found in objectives.items()}
        rows.append({"Case": name, "Simulations": runs, **figures})
    store("resuming", rows)


if __name__ == "__main__":
    main()
