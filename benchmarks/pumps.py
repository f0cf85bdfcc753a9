"""Pump schedules against published bills, beside pymoo's GA for the same time."""

import math
import re
import shutil
from pathlib import Path
from statistics import median
from typing import NamedTuple

from common import BARE, Measured, arguments_for, confirmed, measure, print_machine, print_rows


class Benchmark(NamedTuple):
    target: float | None  # for the worst seed; with none, the aim is to beat today's bill
    time_limit: int


CASES = {
    "anytown": Benchmark(360_683, 60),
    "anytown-3": Benchmark(357_555, 60),
    "van-zyl": Benchmark(324.6, 60),
    "van-zyl-rechecked": Benchmark(333.98, 30),
    "richmond": Benchmark(97, 120),
    "richmond-refilled": Benchmark(97, 120),
    "richmond-refilled-rechecked": Benchmark(None, 120),
    "c-town": Benchmark(None, 110),
}
C_TOWN_STUDY = """task = "schedule"
model = "network.inp"

[pumps]
slot = "15 min"
max_starts = 3

[limits]
min_pressure = "20 m"
nodes = "node-limits.csv"
"""
# The junctions that have under 20 m today, with that pressure rounded down.
C_TOWN_NODES = "node,min_pressure_m\nJ297,4\nJ221,5\nJ494,16\nJ201,18\nJ332,18\n"
C_TOWN_PRICES = [0.08] * 7 + [0.15] * 9 + [0.28] * 4 + [0.15] * 4  # by the hour, from midnight


def study_of(name: str, folder: Path, scratch: Path) -> Path:
    """Cases that are not in the folder are made from those that are."""
    if (folder / name).is_dir():
        return folder / name / "study.toml"
    home = scratch / "cases" / name
    home.mkdir(parents=True, exist_ok=True)
    study = home / "study.toml"
    model = home / "network.inp"
    if name == "c-town":
        # One day, with the tariff in the model, where an outside program finds it.
        text = (folder.parent / "inputs" / "epanet-c-town.inp").read_text(encoding="latin-1")
        text = re.sub(r"(?m)^( *Duration\s+)\S+", r"\g<1>24:00", text)
        tariff = (
            f"[PATTERNS]\ntariff {' '.join(map(str, C_TOWN_PRICES))}\n[ENERGY]\nGlobal Pattern tariff\n[END]"
        )
        model.write_text(text.replace("[END]", tariff), encoding="latin-1")
        study.write_text(C_TOWN_STUDY, encoding="utf-8")
        (home / "node-limits.csv").write_text(C_TOWN_NODES, encoding="utf-8")
        return study
    source = folder / name.removesuffix("-rechecked").removesuffix("-refilled").removesuffix("-3")
    for path in source.iterdir():
        shutil.copyfile(path, home / path.name)
    if name.endswith("-3"):
        study.write_bytes(study.read_bytes().replace(b"max_starts = 2", b"max_starts = 3"))
    if name.endswith("-rechecked"):
        study.write_bytes(study.read_bytes().replace(b"recheck = false", b"recheck = true"))
    if "-refilled" in name:  # tank E's inlet reopens just above its first level, so that it can end there
        model.write_bytes(model.read_bytes().replace(b"NODE E BELOW 1.65", b"NODE E BELOW 2.56"))
    return study


def bill(value: float) -> str:
    return "none holds" if math.isinf(value) else f"{value:,.2f}"


def row_of(name: str, runs: list[Measured], bills: list[float], baseline: float) -> dict[str, object]:
    target, time_limit = CASES[name]
    today = runs[0].record["objective_before"]
    return {
        "Case": name,
        "Limit (s)": time_limit,
        "Today": bill(today) if today else "",
        "Target": bill(target) if target else "under today",
        "Median": bill(median(bills)),
        "Best seed": bill(min(bills)),
        "Worst seed": bill(max(bills)),
        "GA": bill(baseline),
        "Hold at 1 min": (
            f"{sum(run.record['checks']['a step of one minute'] for run in runs)} of {len(runs)}"
        ),
        "Longest (s)": f"{max(run.seconds for run in runs):.0f}",
        "Memory (MB)": f"{max(run.peak_bytes for run in runs) / 1e6:,.0f}",
    }


def main() -> None:
    arguments = arguments_for(__doc__, CASES)
    print_machine()
    rows = []
    for name in arguments.cases:
        study = study_of(name, arguments.folder, arguments.out)
        runs = []
        bills = []
        # The GA has the first seed alone.
        for method, seed in [*(("default", seed) for seed in arguments.seeds), ("ga", arguments.seeds[0])]:
            out = arguments.out / f"{name}-{method}-{seed}"
            options = ["--method", method, "--seed", seed, "--time-limit", CASES[name].time_limit]
            runs.append(measure(out, "run", study, *options, *BARE))
            bills.append(confirmed(arguments.referee, study, out, runs[-1].record, math.inf))
        rows.append(row_of(name, runs[:-1], bills[:-1], bills[-1]))
    print_rows(rows)


if __name__ == "__main__":
    main()
