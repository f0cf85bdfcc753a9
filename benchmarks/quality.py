"""How good each job's designs are. It runs the real program on the cases of quality.toml.

    python benchmarks/quality.py FOLDER size --seeds 501 502 503
    python benchmarks/quality.py FOLDER storage --cases extran "bogota*"

A case's new runs take the place of its stored ones, and the manual's table is written anew.
"""

import argparse
import json
import re
import sys
import tomllib
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cases import Case, cases_of
from common import check, harm, measure
from pymoo.indicators.hv import HV
from tables import TASKS, store, stored

import headworks

SAMPLED_ROWS = 4  # of a front, that the outside program checks


def points(front: pd.DataFrame) -> np.ndarray:
    return front.reindex(columns=["cost", "network_resilience"]).to_numpy(float) * (1, -1)


def hypervolume_share(found: np.ndarray, best: np.ndarray) -> float:
    """The reference point lies a tenth of the best-known front's range beyond its worst values."""
    volume = HV(ref_point=best.max(axis=0) + 0.1 * np.ptp(best, axis=0))
    return volume(found) / volume(best) if len(found) else 0.0


def faults_of_rows(referee: Path | None, study: Path, out: Path) -> list[str]:
    result = headworks.load(out)
    faults = []
    for place in np.linspace(0, len(result.front) - 1, SAMPLED_ROWS).astype(int):
        row = result.front.iloc[place]
        result.export(int(row["row"]), out / "row" / "design.inp", overwrite=True)
        (out / "row" / "result.json").write_text(json.dumps({"objective": float(row["cost"])}))
        faults += check(referee, study, out / "row").get("faults", [])
    return faults


def judged(
    case: Case, study: Path, out: Path, record: dict[str, Any], referee: Path | None
) -> tuple[float, list[str]]:
    """The case's figure and the design's faults. The outside program's figure counts, where there is one."""
    split = record.get("split_conduits") or {}
    verdict = {"objective": record["objective"], "saved_with_split_conduits": split.get("gain_split", 0.0)}
    verdict |= check(referee if case.is_refereed else None, study, out)
    faults = [*record["faults"], *verdict.get("faults", ())]
    if case.keeps_service:
        keys = tomllib.loads(study.read_text(encoding="utf-8"))
        min_pressure = keys.get("limits", {}).get("min_pressure", "20 m")
        faults += harm(referee, study.parent / keys["model"], out, min_pressure)
    if case.figure == "hypervolume" and not faults:
        best = points(pd.read_csv(study.with_name("best-known-front.csv")))
        return hypervolume_share(points(pd.read_csv(out / "front.csv")), best), faults_of_rows(
            referee, study, out
        )
    return verdict.get(case.figure), faults


def run_once(case: Case, method: str, seed: int, arguments: argparse.Namespace) -> dict[str, Any]:
    home = arguments.out / case.task / re.sub(r"\W+", "-", case.name)
    study = case.study_file(arguments.folder, home)
    out = home / f"{method}-{seed}"
    run = measure(out, "run", study, *case.flags, "--method", method, "--seed", seed)
    figure, faults = judged(case, study, out, run.record, arguments.referee)
    print(case.name, method, seed, figure, *faults, f"{run.seconds:.0f} s", file=sys.stderr, flush=True)
    return {
        "case": case.name,
        "method": method,
        "seed": seed,
        "figure": None if faults else figure,
        "today": run.record.get("objective_before", run.record.get("cost_before")),
        "seconds": round(run.seconds, 1),
        "megabytes": round(run.peak_bytes / 1e6),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds cases/ and inputs/")
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("--cases", nargs="+", default=["*"], help="names or patterns")
    parser.add_argument("--seeds", nargs="+", type=int, default=[501, 502, 503, 504, 505])
    parser.add_argument("--referee", type=Path, help="an outside program that checks each design")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    arguments = parser.parse_args()
    for name, case in cases_of(arguments.task).items():
        if any(fnmatch(name, pattern) for pattern in arguments.cases):
            runs = [run_once(case, case.method, seed, arguments) for seed in arguments.seeds]
            if case.baseline:
                runs.append(run_once(case, case.baseline, arguments.seeds[0], arguments))
            store(case.task, [*(run for run in stored(case.task) if run["case"] != name), *runs])


if __name__ == "__main__":
    main()
