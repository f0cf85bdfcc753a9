"""Pressure zones with no limits but their own, beside the published method and Louvain communities.

Louvain's communities take the place of affinity propagation's clusters, and go through the same later
stages. `louvain` is the usual single partition. `louvain-tuned` has its resolution tuned as the
preference is, in the same time, so it shows what the clustering itself is worth. `--methods` picks
among refine, affinity, louvain and louvain-tuned. `--first-answer` also times a long branched main.
"""

import argparse
import json
import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

import networkx as nx
import numpy as np
from common import BARE, arguments_for, confirmed, measure, print_machine, print_table

import headworks
from headworks.optimizers.search.algorithm import SearchState
from headworks.optimizers.zoning import solve
from headworks.optimizers.zoning.affinity.clustering import Clusters, median_similarity
from headworks.optimizers.zoning.affinity.method import Affinity
from headworks.optimizers.zoning.affinity.pipeline import Pipeline
from headworks.optimizers.zoning.problem import ZoningProblem

SECONDS = {"kl": 60, "kl-zones-fire": 120, "rural": 20, "l-town": 30, "gua": 60, "ky10": 55}
# WNTR ships this one, so it needs no folder. EPANET cannot run it through its patterns' cycle.
KY10 = """task = "zone"
model = {model}
duration = "0 h"
zones = {{ max_count = 6, min_nodes = 10 }}
limits = {{ min_pressure = "35 psi" }}
leakage = {{ share = 0.25, exponent = 1.18 }}

[economics]
water_cost_per_m3 = 1.5
station_cost = 30000
station_cost_per_year = 1500
closure_cost = 1000
interest_rate = 0.05
years = 15
"""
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
    seconds: float
    peak_bytes: int  # 0 for a baseline, which runs in this process


def study_of(arguments: argparse.Namespace, case: str) -> Path:
    if case != "ky10":
        return Path(arguments.folder, case, "study.toml")
    study = Path(arguments.out, "ky10.toml")
    study.parent.mkdir(parents=True, exist_ok=True)
    study.write_text(KY10.format(model=json.dumps(str(headworks.example("ky10.inp")))), encoding="utf-8")
    return study


def first_answer(out: Path, seed: int, junctions: int = 600) -> float:
    """The seconds until a zone pays, on a falling main with a spur at every other node."""
    noise = np.random.default_rng(seed).uniform(-1, 1, junctions)
    nodes = [f"J{i} {60 - 50 * i / junctions + noise[i]:.2f} 0.1" for i in range(junctions)]
    pipes = [f"P{i} J{i - 2 + i % 2} J{i} 50 {400 - 200 * i // junctions} 130" for i in range(1, junctions)]
    sections = ["[JUNCTIONS]", *nodes, "[RESERVOIRS]", "R 100", "[PIPES]", "P0 R J0 50 400 130", *pipes]
    model = out / "main.inp"
    out.mkdir(parents=True, exist_ok=True)
    model.write_text("\n".join([*sections, "[OPTIONS]", "Units LPS", "[END]"]), encoding="utf-8")
    run = measure(
        out / "main", "zone", model, "--min-pressure", "20 m", "--seed", seed, "--time-limit", 7, *BARE
    )
    return float(run.history.query("objective > 0")["seconds"].min())


def run_once(arguments: argparse.Namespace, case: str, method: str, seed: int) -> Outcome:
    study = study_of(arguments, case)
    out = arguments.out / f"{case}-{method}-{seed}"
    seconds = SECONDS[case]
    if method in BASELINES:
        with patch.object(solve, "Affinity", BASELINES[method]):
            result = headworks.run(
                study,
                method="affinity",
                seed=seed,
                time_limit=seconds,
                workers=2,
                out=out,
                overwrite=True,
                allow_worse="all",
            )
        record = result.record
        peak_bytes = 0
    else:
        run = measure(out, "run", study, "--seed", seed, "--time-limit", seconds, "--method", method, *BARE)
        record = run.record
        peak_bytes = run.peak_bytes
    benefit = confirmed(arguments.referee, study, out, record, -math.inf)
    print(case, method, seed, benefit, file=sys.stderr, flush=True)
    return Outcome(benefit, record["leakage_saved"], record["seconds"], peak_bytes)


def summary(outcomes: list[Outcome]) -> dict[str, str]:
    benefits = [outcome.benefit for outcome in outcomes]
    peak_bytes = max(outcome.peak_bytes for outcome in outcomes)
    return {
        "Median": f"{median(benefits):,.0f}",
        "Worst seed": f"{min(benefits):,.0f}",
        "Leakage saved": f"{median(outcome.leakage_saved for outcome in outcomes):.0%}",
        "Designs that hold": f"{sum(map(math.isfinite, benefits))} of {len(benefits)}",
        "Longest (s)": f"{max(outcome.seconds for outcome in outcomes):.0f}",
        "Memory (MB)": f"{peak_bytes / 1e6:,.0f}" if peak_bytes else "",
    }


def main() -> None:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--first-answer", action="store_true")
    chosen, sys.argv[1:] = parser.parse_known_args()  # the rest are those of every benchmark
    arguments = arguments_for(__doc__, SECONDS)
    rows = []
    for case in arguments.cases:
        for method in chosen.methods:
            outcomes = [run_once(arguments, case, method, seed) for seed in arguments.seeds]
            rows.append({"Case": case, "Seconds": SECONDS[case], "Method": method, **summary(outcomes)})
    print_machine()
    if chosen.first_answer:
        seconds = [first_answer(arguments.out, seed) for seed in arguments.seeds]
        print(
            f"First answer on a branched main: median {median(seconds):.1f} s, worst {max(seconds):.1f} s\n"
        )
    print_table(list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
