"""Pressure zones at default settings, beside the published method and plain Louvain communities."""

import math
import sys
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

import networkx as nx
import numpy as np
from common import arguments_for, confirmed, measure, print_machine, print_table

from headworks.jobs.record import common_record
from headworks.jobs.registry import opened, study_file
from headworks.jobs.zoning.build import build_problem
from headworks.jobs.zoning.results import present
from headworks.jobs.zoning.zoned import zoned
from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.zoning.affinity import stages as affinity
from headworks.optimizers.zoning.affinity.method import head_losses, made_to_hold, mains_of
from headworks.optimizers.zoning.boundary import Zoning
from headworks.optimizers.zoning.plan import Plan

# The net yearly benefit to reach, and the seconds given.
CASES = {"kl": (635_000, 30), "rural": (360_000, 20), "l-town": (90_000, 30), "gua": (345_000, 60)}


def louvain(path: Path, out: Path, seed: int) -> dict[str, Any]:
    """Communities of the bare graph, made into zones as the published method's clusters are: the better
    of with and without a trunk left out."""
    study, inputs, _ = opened(*study_file(path, {}, flags=False))
    problem = build_problem(study, inputs)
    segments, graph = problem.segments, nx.Graph()
    graph.add_edges_from(zip(segments.tail.tolist(), segments.head.tolist(), strict=True))
    label = np.zeros(len(segments.size), np.int64)
    communities = nx.community.louvain_communities(graph, seed=seed)
    for number, community in enumerate(communities, start=1):
        label[list(community)] = number
    hubs = [max(sorted(community), key=graph.degree) for community in communities]
    paths, _ = affinity.inlet_paths(segments, hubs, head_losses(problem))
    off_trunk = affinity.without_trunk(segments, label, paths, mains_of(problem))
    with closing(problem.open()) as simulator:
        made_to_hold(evaluator := Evaluator(simulator), label)
        made_to_hold(evaluator, affinity.merged_along_paths(segments, off_trunk, paths))
    best = evaluator.log.best
    plan = Plan.of(best.design) if best and best.score.feasible else Plan()
    zone = plan.zones(problem.model.network)
    found = zoned(
        problem, Zoning(tuple(map(str, range(1, zone.max() + 1))), zone, plan), study.limits, inputs
    )
    result = present(found, common_record(study, inputs, SearchSequence(SearchSettings(seed))), {}, {}, None)
    result.save(out)
    return result.record


def main() -> None:
    arguments, rows = arguments_for(__doc__, CASES), []
    for name in arguments.cases:
        (target, limit), study = CASES[name], arguments.folder / name / "study.toml"
        found, runs = {"refine": [], "affinity": [], "louvain": []}, {"refine": [], "affinity": []}
        for method, benefits in found.items():
            for seed in arguments.seeds:
                out = arguments.out / f"{name}-{method}-{seed}"
                if method in runs:
                    flags = ("--seed", seed, "--time-limit", limit, "--method", method)
                    runs[method].append(measure(out, "run", study, *flags))
                record = runs[method][-1].record if method in runs else louvain(study, out, seed)
                benefits.append(confirmed(arguments.referee, study, out, record, -math.inf))
                print(name, method, seed, benefits[-1], file=sys.stderr, flush=True)
        ours, *theirs = found.values()
        figures = (f"{value:,.0f}" for value in (target, median(ours), min(ours), *map(median, theirs)))
        saved = median(run.record["leakage_saved"] for run in runs["refine"])
        saved = " / ".join(f"{max(run.peak_bytes for run in some) / 1e6:,.0f}" for some in runs.values())
        held = sum(math.isfinite(benefit) for benefits in found.values() for benefit in benefits)
        rows.append((name, limit, *figures, f"{saved:.0%}", f"{held} of {3 * len(ours)}", saved))
    print_machine()
    header = ("Case", "Seconds", "Target", "Median", "Worst seed", "Affinity", "Louvain", "Leakage saved")
    print_table((*header, "Designs that hold", "Memory, default / affinity (MB)"), rows)


if __name__ == "__main__":
    main()
