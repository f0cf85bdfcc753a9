"""Large and extended-period models: cost against today's sizes, time and memory.

Prices are the built-in ones.
"""

import argparse
from pathlib import Path
from statistics import median

from common import BARE, measure, print_machine, print_rows

from headworks.inp_models import example


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/kl and inputs/epanet-bwsn2-12k.inp")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    arguments = parser.parse_args()
    models = {
        "kl": (arguments.folder / "cases/kl/network.inp", 20, []),
        "Net3, 24 h": (example("Net3"), 20, ["--duration", "24 h", "--max-tank-drop", "1 ft"]),
        "bwsn2, one step": (arguments.folder / "inputs/epanet-bwsn2-12k.inp", 90, ["--duration", 0]),
    }
    rows = []
    for name, (model, limit, flags) in models.items():
        flags = [*flags, "--min-pressure", "30 psi", "--workers", 2, "--time-limit", limit]
        runs = [
            measure(
                arguments.out / f"{name.split(',')[0]}-{seed}", "size", model, *flags, *BARE, "--seed", seed
            )
            for seed in arguments.seeds
        ]
        record = runs[0].record
        rows.append(
            {
                "Model": name,
                "Pipes": f"{sum(record['pipes'].values()):,}",
                "Feasible": f"{sum(run.record['feasible'] for run in runs)} of {len(runs)}",
                "Today's sizes": f"{record['cost_before']:,.0f}",
                "Median cost": f"{median(run.record['objective'] for run in runs):,.0f}",
                "Limit (s)": limit,
                "Longest (s)": f"{max(run.seconds for run in runs):.1f}",
                "Memory (MB)": f"{max(run.peak_bytes for run in runs) / 1e6:,.0f}",
            }
        )
    print_machine()
    print_rows(rows)


if __name__ == "__main__":
    main()
