"""The bare storage problems, beside the paper's annealing and pymoo's GA on the same budget."""

import argparse
import math
import sys
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import pandas as pd
from common import BARE, arguments_for, check, measure, print_machine, print_rows


class Case(NamedTuple):
    target: str  # for the worst seed
    budget_flag: str
    budget: int


CASES = {
    "epa-user1": Case("2,985", "--max-simulations", 300),
    "epa-user1-pipes": Case("1,600,000", "--max-simulations", 300),
    "epa-kinwave": Case("680", "--max-simulations", 300),
    "five-ponds": Case("3,880,000", "--max-simulations", 300),
    "extran": Case("45 % split", "--max-simulations", 300),
    "bogota": Case("1,211, with a tank 0.3 m deep", "--max-simulations", 60),
    "bellinge": Case("7,000", "--time-limit", 300),
}
METHODS = {"Annealing": "annealing", "GA": "ga"}  # the baselines, which get the first seed
SECONDS_OF_SEARCH = (30, 45, 60, 120, 240)


def shown(objective: float) -> str:
    return f"{objective:,.0f}" if math.isfinite(objective) else "none feasible"


def judged(referee: Path | None, study: Path, out: Path, record: dict[str, Any]) -> tuple[float, float]:
    """The objective, and the share saved with split conduits: the outside program's, where there is one."""
    own = {"objective": record["objective"], "faults": []}
    if split := record["split_conduits"]:
        own["saved_with_split_conduits"] = split["gain_split"]
    verdict = check(referee, study, out) or own
    if verdict["faults"] or not record["feasible"]:
        print(out, verdict["faults"], file=sys.stderr)
        return math.inf, math.nan
    return verdict["objective"], verdict.get("saved_with_split_conduits", math.nan)


class Outcome(NamedTuple):
    objective: float  # infinity if the design does not hold
    saved_with_split_conduits: float
    peak_bytes: int
    history: pd.DataFrame


def run_once(arguments: argparse.Namespace, name: str, method: str, seed: int) -> Outcome:
    case = CASES[name]
    study = arguments.folder / name / "study.toml"
    out = arguments.out / f"{name}-{method}-{seed}"
    run = measure(out, "run", study, "--seed", seed, case.budget_flag, case.budget, "--method", method, *BARE)
    objective, saved = judged(arguments.referee, study, out, run.record)
    print(name, method, seed, objective, saved, f"{run.seconds:.0f} s", file=sys.stderr, flush=True)
    return Outcome(objective, saved, run.peak_bytes, run.history)


def percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.0%}"


def row_of(name: str, outcomes: list[Outcome], baselines: dict[str, Outcome]) -> dict[str, object]:
    case = CASES[name]
    objectives = [outcome.objective for outcome in outcomes]
    savings = [outcome.saved_with_split_conduits for outcome in outcomes]
    return {
        "Case": name,
        "Budget": f"{case.budget} {'s' if case.budget_flag == '--time-limit' else 'runs'}",
        "Target": case.target,
        "Median": shown(median(objectives)),
        "Best seed": shown(min(objectives)),
        "Worst seed": shown(max(objectives)),
        **{label: shown(outcome.objective) for label, outcome in baselines.items()},
        "Saved with split conduits: median": percent(median(savings)),
        "worst": percent(min(savings)),
        **{f"by {label}": percent(outcome.saved_with_split_conduits) for label, outcome in baselines.items()},
        "Memory (MB)": f"{max(outcome.peak_bytes for outcome in outcomes) / 1e6:.0f}",
    }


def best_after(seconds: float, outcome: Outcome) -> float:
    """The search begins when today's model has been run, at the history's first row."""
    history = outcome.history
    in_time = history["seconds"] <= history["seconds"].iloc[0] + seconds
    return float(history["objective"][in_time & history["feasible"]].min())


def print_objective_against_time(outcomes: list[Outcome], baselines: dict[str, Outcome]) -> None:
    rows = []
    for seconds in SECONDS_OF_SEARCH:
        objectives = [best_after(seconds, outcome) for outcome in outcomes]
        row = {
            "Seconds of search": seconds,
            "Median": shown(median(objectives)),
            "Worst seed": shown(max(objectives)),
        }
        rows.append(
            row | {label: shown(best_after(seconds, outcome)) for label, outcome in baselines.items()}
        )
    print_rows(rows)


def main() -> None:
    arguments = arguments_for(__doc__, CASES, seeds=(11, 12, 13, 14, 15))
    print_machine()
    rows = []
    for name in arguments.cases:
        outcomes = [run_once(arguments, name, "guided", seed) for seed in arguments.seeds]
        baselines = {
            label: run_once(arguments, name, method, arguments.seeds[0]) for label, method in METHODS.items()
        }
        rows.append(row_of(name, outcomes, baselines))
        if CASES[name].budget_flag == "--time-limit":
            print_objective_against_time(outcomes, baselines)
    print_rows(rows)


if __name__ == "__main__":
    main()
