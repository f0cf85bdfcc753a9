"""Pressure zones on any EPANET models. A model runs for a day at most."""

import argparse
import sys
from pathlib import Path
from statistics import median

import numpy as np
from common import print_machine, print_rows

import headworks
from headworks.simulators.epanet.model import read_model
from headworks.simulators.units import DAY


def row_for(path: Path, arguments: argparse.Namespace) -> dict[str, object]:
    network = read_model(path).network
    limits = {"min_pressure": "20 m", "allow_worse": arguments.allow_worse}
    limits |= {"fire_flow": arguments.fire_flow} if arguments.fire_flow else {}
    duration = {"duration": "24 h"} if network.duration > DAY else {}
    benefits = []
    seconds = []
    reasons = set()
    for seed in arguments.seeds:
        options = {"seed": seed, "time_limit": arguments.seconds, "workers": arguments.workers}
        record = headworks.zone(path, **limits, **duration, **options).record
        benefits.append(record["objective"] if record["feasible"] else -np.inf)
        seconds.append(record["seconds"])
        if why := record["no_zoning"]:
            reasons.add(", ".join(why["limits"]) or why["reason"])
    return {
        "Model": path.parent.name if path.stem == "network" else path.stem,
        "Junctions": f"{network.junctions:,}",
        "Pumps": len(network.pumps),
        "Median": f"{median(benefits):,.0f}",
        "Worst seed": f"{min(benefits):,.0f}",
        "Longest (s)": f"{max(seconds):.0f}",
        "Why none": "; ".join(sorted(reasons)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--fire-flow", help="at each junction that draws water")
    parser.add_argument("--allow-worse", nargs="*", default=["all"], help="with no name, all is kept")
    arguments = parser.parse_args()
    rows = []
    for path in arguments.models:
        try:
            rows.append(row_for(path, arguments))
            print(*rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
        except headworks.InputError as error:
            print(error, file=sys.stderr, flush=True)
    print_machine()
    print_rows(rows)


if __name__ == "__main__":
    main()
