"""Whether a change keeps every result: each job and method at a fixed seed, as a digest of what it wrote.

    python benchmarks/fingerprints.py > before.txt        then make the change
    python benchmarks/fingerprints.py --against before.txt

It uses the public functions and the shipped networks alone, so it runs on any release.
"""

import argparse
import hashlib
import json
import sys
from collections.abc import Callable
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import headworks
from headworks import Problem, Result, Variable, example

HILLSIDE = example("hillside.inp")
SEWER = example("storm-sewer.inp")
SEARCH = {"seed": 1, "workers": 1}
FIRE = {"name": "fire", "fire_flow": {"22": "500 gpm"}, "min_pressure": "20 psi"}
SPREAD = {"confidence": 0.8, "demand_cv": 0.1, "check_samples": 300}

size = partial(headworks.size, HILLSIDE, min_pressure="15 m", duration=0, max_simulations=600, **SEARCH)
storage = partial(headworks.storage, SEWER, max_simulations=30, **SEARCH)
zone = partial(headworks.zone, HILLSIDE, min_pressure="20 m", max_simulations=600, **SEARCH)


def schedule(**options: Any) -> Result:
    model = example("two-tanks.inp")
    return headworks.schedule(model, min_pressure="25 m", max_simulations=400, **SEARCH, **options)


def validate() -> Result:
    found = zone()
    return headworks.validate(HILLSIDE, zones=found.zones, boundary=found.boundary, min_pressure="20 m")


def pipe_volume(run: Any) -> float:
    diameter = run.values["diameter"]
    return float((diameter**2 * run.length[diameter.index]).sum())


def own_supply(*further_objectives: Callable[[Any], float]) -> Result:
    problem = Problem(
        example("Net1.inp"),
        [Variable("diameter", "*", ["6 in", "8 in", "12 in", "18 in"]), Variable("volume", "2", [900, 3000])],
        [pipe_volume, *further_objectives],
        lambda run: run.pressure - 60,
    )
    return headworks.optimize(problem, max_simulations=200, **SEARCH)


def own_sewer() -> Result:
    variables = [Variable("volume", "N[1-4]", [0, 200]), Variable("orifice", "N[1-4]", [0.2, 0.5])]
    problem = Problem(SEWER, variables, lambda run: run.values["volume"].sum() + 5 * run.flood.sum())
    return headworks.optimize(problem, max_simulations=10, **SEARCH)


STUDIES: dict[str, Callable[[], Result]] = {
    "size": size,
    "size-two-workers": partial(size, workers=2),
    "size-fire": partial(
        headworks.size,
        example("Net1.inp"),
        min_pressure="80 psi",
        cases=[FIRE],
        max_simulations=500,
        **SEARCH,
    ),
    "size-parallel": partial(size, min_pressure="25 m", actions=["keep", "parallel"]),
    "size-impossible": partial(size, min_pressure="500 m"),
    "size-annealing": partial(size, method="annealing"),
    "size-lineup": partial(size, method="lineup"),
    "size-ga": partial(size, method="ga"),
    "size-front": partial(size, trade_off="network_resilience", max_simulations=1000),
    "size-uncertain": partial(size, samples=200, max_simulations=2000, **SPREAD),
    "size-reliability-front": partial(
        size, demand_cv=0.1, samples=200, trade_off="reliability", max_simulations=2000
    ),
    "size-sweep": partial(
        size, samples=200, sweep=True, sweep_confidence=[0.8], max_simulations=4000, **SPREAD
    ),
    "size-pumped": partial(headworks.run, example("irrigation.toml"), max_simulations=3000, **SEARCH),
    "size-check": partial(headworks.check, HILLSIDE, min_pressure="15 m", **SPREAD),
    "storage": storage,
    "storage-annealing": partial(storage, method="annealing"),
    "storage-front": partial(storage, trade_off="flooding"),
    "storage-sweep": partial(storage, sweep=True, sweep_weight=[2, 10], sweep_count=[2]),
    "zone": zone,
    "zone-night": partial(zone, night=["23:00", "6:00"], max_velocity="2 m/s"),
    "zone-fire": partial(zone, fire_flow={"A2": "5 L/s"}, max_simulations=2000),
    "zone-affinity": partial(zone, method="affinity"),
    "zone-annealing": partial(zone, method="annealing", max_simulations=200),
    "zone-front": partial(zone, trade_off="leakage"),
    "zone-validate": validate,
    "schedule": schedule,
    "schedule-ga": partial(schedule, method="ga"),
    "schedule-triggers": partial(schedule, triggers=True),
    "custom-supply": own_supply,
    "custom-front": partial(own_supply, lambda run: -run.pressure.min().min()),
    "custom-sewer": own_sewer,
}


def fingerprint(result: Result) -> str:
    """Of the design, the tables and the record, without what holds a time or names this installation."""
    record = result.record
    for key in ("seconds", "study", "input_sha256", "versions"):
        del record[key]
    digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode() + result.design)
    for _, table in sorted(result.tables.items()):
        digest.update(table.drop(columns="seconds", errors="ignore").to_csv(float_format="%.8g").encode())
    with TemporaryDirectory() as folder:
        digest.update((result.save(folder) / "design.geojson").read_bytes())
    return f"{result.objective:.4f} after {record['simulations']} simulations, {digest.hexdigest()[:16]}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=["*"], help="of the studies to run, such as 'zone*'")
    parser.add_argument("--against", type=Path, help="an earlier output; the exit status is 1 if any differs")
    arguments = parser.parse_args()
    earlier = arguments.against.read_text().splitlines() if arguments.against else None
    differs = False
    for name, study in STUDIES.items():
        if any(fnmatch(name, pattern) for pattern in arguments.patterns):
            line = f"{name}: {fingerprint(study())}"
            if earlier is not None and line not in earlier:
                line += "  DIFFERS"
                differs = True
            print(line, flush=True)
    return int(differs)


if __name__ == "__main__":
    sys.exit(main())
