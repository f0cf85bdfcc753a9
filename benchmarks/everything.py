"""Every benchmark in one run, one script after another. Each script's tables are kept as OUT/SCRIPT.md.

A script whose tables are there already is passed over, so a run that was stopped goes on where it was.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path


def commands(arguments: argparse.Namespace) -> dict[str, list[object]]:
    """By script, its arguments."""
    cases = arguments.folder / "cases"
    out = ["--out", arguments.out / "designs"]
    seeds = ["--seeds", *arguments.seeds]
    checked = [cases, *out, *seeds, *(["--referee", arguments.referee] if arguments.referee else [])]
    return {
        "defaults": checked,
        "least_cost": checked,
        "speed": [cases],
        "zones": [*checked, "--first-answer", "--methods", *arguments.zoning_methods],
        "practice": checked,
        "uncertainty": checked,
        "fronts": checked,
        "scale": [arguments.folder, *out, *seeds],
        "workers": [cases, *seeds],
        "growth": [arguments.folder, *out],
        "storage_profile": [cases / "bellinge" / "study.toml"],
        "storage": checked,
        "pumps": checked,
        "resuming": checked,
        "inputs": [],
        "first_job": [],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/ and inputs/")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--referee", type=Path, help="an outside program that checks each design")
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103, 104, 105])
    parser.add_argument(
        "--zoning-methods", nargs="+", default=["refine", "affinity", "louvain", "louvain-tuned"]
    )
    parser.add_argument("--only", nargs="+", metavar="SCRIPT", help="such as least_cost")
    arguments = parser.parse_args()

    arguments.out.mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, "-m", "headworks.warm_up"], check=True)
    failed = []
    for script, its_arguments in commands(arguments).items():
        tables = arguments.out / f"{script}.md"
        if tables.exists() or script not in (arguments.only or [script]):
            continue
        started = time.perf_counter()
        command = [sys.executable, Path(__file__).with_name(f"{script}.py"), *its_arguments]
        done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, encoding="utf-8")
        print(f"## {script}, {time.perf_counter() - started:.0f} s\n\n{done.stdout}", flush=True)
        if done.returncode:
            failed.append(script)
        else:
            tables.write_text(done.stdout, encoding="utf-8")
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
