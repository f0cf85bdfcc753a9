"""Pressure zones at default settings, beside the published method and Louvain communities.

Louvain's communities take the place of affinity propagation's clusters, and go through the same later
stages. `louvain` is the usual single partition. `louvain-tuned` has its resolution tuned as the
preference is, in the same time, so it shows what the clustering itself is worth. `--methods` picks
among refine, affinity, louvain and louvain-tuned.
"""

import argparse
import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

import networkx as nx
import numpy as np
from common import arguments_for, confirmed, measure, print_machine, print_table

import headworks
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.zoning import solve
from headworks.optimizers.zoning.affinity.clustering import Clusters, median_similarity
from headworks.optimizers.zoning.affinity.method import Affinity
from headworks.optimizers.zoning.affinity.pipeline import Pipeline
from headworks.optimizers.zoning.problem import ZoningProblem

SECONDS = {"kl": 60, "kl-zones-fire": 120, "rural": 20, "l-town": 30, "gua": 60}
METHODS = ("refine", "affinity", "louvain", "louvain-tuned")


@dataclass(frozen=True, eq=False)
class LouvainPipeline(Pipeline):
    resolution: float = 1.0

    def cluster(self, problem: ZoningProblem, seed: int) -> Clusters:
        """Communities of the bare graph, each with its best connected segment as its exemplar."""
        segments = problem.segments
        graph = nx.Graph(zip(segments.start.tolist(), segments.end.tolist(), strict=True))
        communities = nx.community.louvain_communities(graph, resolution=self.resolution, seed=seed)
        label = np.zeros(segments.count, np.int64)
        for number, community in enumerate(communities, start=1):
            label[list(community)] = number
        return Clusters(label, [max(sorted(community), key=graph.degree) for community in communities])


class Louvain(Affinity):
    """Two trials at the usual resolution: with the boundary annealed, and as Louvain left it."""

    asked = 0

    def ask(self, state: SearchState) -> Pipeline | None:
        trial = super().ask(state) if self.asked < 2 else None
        if trial is None:
            return None
        self.asked += 1
        parameters = trial.parameters if self.asked == 1 else replace(trial.parameters, sweeps=0)
        return LouvainPipeline(trial.features, trial.preference, trial.best_benefit, parameters)


class TunedLouvain(Affinity):
    """The median similarity stands for the usual resolution, and half of it for twice that."""

    def ask(self, state: SearchState) -> Pipeline | None:
        trial = super().ask(state)
        if trial is None:
            return None
        resolution = median_similarity(trial.features, trial.parameters.most_points) / trial.preference
        return LouvainPipeline(
            trial.features, trial.preference, trial.best_benefit, trial.parameters, resolution
        )


BASELINES = {"louvain": Louvain, "louvain-tuned": TunedLouvain}


class Outcome(NamedTuple):
    benefit: float  # minus infinity if the design does not hold
    leakage_saved: float
    peak_bytes: int  # 0 for a baseline, which runs in this process


def run_once(arguments: argparse.Namespace, case: str, method: str, seed: int) -> Outcome:
    study: Path = arguments.folder / case / "study.toml"
    out = arguments.out / f"{case}-{method}-{seed}"
    seconds = SECONDS[case]
    if method in BASELINES:
        with patch.object(solve, "Affinity", BASELINES[method]):
            result = headworks.run(
                study, method="affinity", seed=seed, time_limit=seconds, workers=2, out=out
            )
        record = result.record
        peak_bytes = 0
    else:
        run = measure(out, "run", study, "--seed", seed, "--time-limit", seconds, "--method", method)
        record = run.record
        peak_bytes = run.peak_bytes
    benefit = confirmed(arguments.referee, study, out, record, -math.inf)
    print(case, method, seed, benefit, file=sys.stderr, flush=True)
    return Outcome(benefit, record["leakage_saved"], peak_bytes)


def summary(outcomes: list[Outcome]) -> dict[str, str]:
    benefits = [outcome.benefit for outcome in outcomes]
    peak_bytes = max(outcome.peak_bytes for outcome in outcomes)
    return {
        "Median": f"{median(benefits):,.0f}",
        "Worst seed": f"{min(benefits):,.0f}",
        "Leakage saved": f"{median(outcome.leakage_saved for outcome in outcomes):.0%}",
        "Designs that hold": f"{sum(map(math.isfinite, benefits))} of {len(benefits)}",
        "Memory (MB)": f"{peak_bytes / 1e6:,.0f}" if peak_bytes else "",
    }


def main() -> None:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    chosen, sys.argv[1:] = parser.parse_known_args()  # the rest are those of every benchmark
    arguments = arguments_for(__doc__, SECONDS)
    rows = []
    for case in arguments.cases:
        for method in chosen.methods:
            outcomes = [run_once(arguments, case, method, seed) for seed in arguments.seeds]
            rows.append({"Case": case, "Seconds": SECONDS[case], "Method": method, **summary(outcomes)})
    print_machine()
    print_table(list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
