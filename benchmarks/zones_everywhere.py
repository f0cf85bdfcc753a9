"""Pressure zones on any EPANET models, beside a greedy choice of subtrees that uses no preview.

The baseline builds the most promising subtrees of the tree of greatest flow, each alone and with one inlet.
It then adds them, the best first, wherever they hold and pay. A model runs for a day at most.
"""

import argparse
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np
from common import print_machine, print_rows

import headworks
from headworks.jobs.driver import job_of
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.zoning.built.tuning import tune
from headworks.optimizers.zoning.partition import Partition
from headworks.optimizers.zoning.partition_repair import repaired
from headworks.optimizers.zoning.simulator import ZoningSimulator
from headworks.optimizers.zoning.subtrees import Subtrees
from headworks.optimizers.zoning.verify import verify_plan
from headworks.simulators.epanet.model import read_model
from headworks.simulators.units import DAY
from headworks.studies.origin import Origin

MOST_SUBTREES = 60
ALIKE_SHARE = 0.85  # of a subtree's junctions, above which one within it is passed over


def built_benefit(simulator: ZoningSimulator, subtrees: Subtrees, roots: list[int]) -> float:
    """With the valves levelled down from today's pressures. Nothing, unless the zones hold."""
    problem = simulator.problem
    segments = problem.segments
    network = problem.model.network
    no_inlets = Partition.empty(segments).inlet
    label = subtrees.tree.labels(roots)
    partition = repaired(segments, label, no_inlets, segments.flow, segments.demand, len(roots))
    if partition is None:
        return 0.0
    outlets = partition.inlets(segments).outlets(segments, network)
    settings = np.maximum(problem.today.pressure[:, outlets].min(axis=0), 0)
    tuned = tune(Evaluator(simulator), partition.to_plan(segments, network, settings, settings))
    return 0.0 if tuned.violation or not verify_plan(problem, tuned.plan).holds else tuned.benefit


def greedy(study: dict[str, object], seconds: float) -> float:
    problem = job_of(study, Origin()).build()
    subtrees = Subtrees(problem)
    tree = subtrees.tree
    deadline = time.time() + seconds
    alone: dict[int, float] = {}
    sizes: dict[int, int] = {}
    with closing(ZoningSimulator(problem)) as simulator:
        for root in reversed(subtrees.roots):
            if len(alone) == MOST_SUBTREES or time.time() > deadline:
                break
            size = int(np.count_nonzero(tree.labels([root])))
            is_nested = tree.nested_with([root])
            if not any(is_nested[other] and ALIKE_SHARE < size / sizes[other] <= 1 for other in alone):
                alone[root] = built_benefit(simulator, subtrees, [root])
                sizes[root] = size
        kept: list[int] = []
        best = 0.0
        for root in sorted((root for root in alone if alone[root] > 0), key=lambda root: -alone[root]):
            is_free = len(kept) < problem.rules.max_count and not tree.nested_with(kept)[root]
            if is_free and (benefit := built_benefit(simulator, subtrees, [*kept, root])) > best:
                kept.append(root)
                best = benefit
    return best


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
    baseline = greedy({"task": "zone", "model": path, "limits": limits, **duration}, arguments.greedy_seconds)
    return {
        "Model": path.parent.name if path.stem == "network" else path.stem,
        "Junctions": f"{network.junctions:,}",
        "Pumps": len(network.pumps),
        "Greedy": f"{baseline:,.0f}",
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
    parser.add_argument("--greedy-seconds", type=float, default=20, help="for building subtrees alone")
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
