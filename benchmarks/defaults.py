"""Each job as a newcomer runs it, with today's service kept, beside the same study with all of it let go."""

import math
import sys
import tomllib
from statistics import median
from typing import NamedTuple

from common import BARE, arguments_for, check, confirmed, harm, measure, print_machine, print_rows


class Benchmark(NamedTuple):
    target: float  # for the worst seed
    flag: str
    budget: int
    bare_budget: int  # as in the bare problem's own benchmark
    is_benefit: bool = False


CASES = {
    "modena": Benchmark(2_580_000, "--time-limit", 60, 20),
    "kl": Benchmark(290_000, "--time-limit", 90, 60, is_benefit=True),
    "l-town": Benchmark(43_000, "--time-limit", 60, 30, is_benefit=True),
    "van-zyl": Benchmark(343.5, "--time-limit", 30, 30),
    "epa-user1-pipes": Benchmark(2_632_000, "--max-simulations", 300, 300),
}
# Towns with many tanks and controls, in the folder inputs/ beside the cases. They must beat today's sizes.
TOWNS = ("c-town", "richmond")
TOWN_FLAGS = ("--min-pressure", "20 m", "--no-worse-than-today", "--duration", "24 h", "--time-limit", 120)


def figure(value: float) -> str:
    return f"{value:,.2f}" if abs(value) < 1000 else f"{value:,.0f}"


def main() -> None:
    arguments = arguments_for(__doc__, [*CASES, *TOWNS])
    print_machine()
    rows = []
    for name in arguments.cases:
        case = CASES.get(name)
        study = arguments.folder / name / "study.toml"
        if case:
            keys = tomllib.loads(study.read_text(encoding="utf-8"))
            model = study.parent / keys["model"]
            min_pressure = keys.get("limits", {}).get("min_pressure", "20 m")
            command = ("run", study, case.flag, case.budget)
        else:
            model = arguments.folder.parent / "inputs" / f"epanet-{name}.inp"
            min_pressure = "20 m"
            command = ("size", model, *TOWN_FLAGS)

        runs = []
        passing = 0
        for seed in arguments.seeds:
            out = arguments.out / f"{name}-default-{seed}"
            runs.append(measure(out, *command, "--seed", seed))
            record = runs[-1].record
            verdict = check(arguments.referee, study, out) if case else None
            faults = [*record["faults"], *(verdict or {}).get("faults", ())]
            faults += harm(arguments.referee, model, out, min_pressure)
            passing += not faults
            print(
                name,
                seed,
                record["objective"],
                faults,
                f"{runs[-1].seconds:.0f} s",
                file=sys.stderr,
                flush=True,
            )
        bare = {"Bare": "", "Which harms": ""}
        if case:
            out = arguments.out / f"{name}-bare"
            run = measure(out, "run", study, case.flag, case.bare_budget, *BARE, "--seed", arguments.seeds[0])
            bare["Bare"] = figure(confirmed(arguments.referee, study, out, run.record, math.nan))
            bare["Which harms"] = ", ".join(harm(arguments.referee, model, out, min_pressure))

        objectives = [run.record["objective"] for run in runs]
        rows.append(
            {
                "Case": name,
                "Target": figure(case.target if case else runs[0].record["cost_before"]),
                "Median": figure(median(objectives)),
                "Worst seed": figure((min if case and case.is_benefit else max)(objectives)),
                "Confirmed": f"{passing} of {len(runs)}",
                **bare,
                "Longest (s)": f"{max(run.seconds for run in runs):.0f}",
                "Memory (MB)": f"{max(run.peak_bytes for run in runs) / 1e6:,.0f}",
            }
        )
        print(rows[-1], file=sys.stderr, flush=True)
    print_rows(rows)


if __name__ == "__main__":
    main()
