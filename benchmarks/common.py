"""Running the real program, checking what it wrote, and printing tables."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import pandas as pd
import psutil

from headworks.jobs.driver import job_of
from headworks.jobs.sizing.build import BuiltSizing
from headworks.studies.study_file import study_file

BARE = ("--allow-worse", "all")  # the literature's problems have their own limits alone


@dataclass(frozen=True)
class Measured:
    record: dict[str, Any]
    history: pd.DataFrame
    seconds: float  # of the whole command, from outside
    peak_bytes: int  # of all its processes together


class Ended(NamedTuple):
    status: int
    messages: str  # on standard error
    seconds: float
    peak_bytes: int


def arguments_for(
    description: str | None, cases: Iterable[str], seeds: Sequence[int] = (1, 2, 3)
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds CASE/study.toml for each case")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--referee", type=Path, help="an outside program that checks each design")
    parser.add_argument("--cases", nargs="+", choices=list(cases), default=list(cases))
    parser.add_argument("--seeds", nargs="+", type=int, default=list(seeds))
    return parser.parse_args()


def run_command(*arguments: object) -> Ended:
    started = time.perf_counter()
    peak_bytes = 0
    with tempfile.TemporaryFile() as messages:
        command = [sys.executable, "-m", "headworks", *map(str, arguments)]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=messages)
        while process.poll() is None:
            with suppress(psutil.Error):
                processes = (process, *process.children(recursive=True))
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in processes))
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        messages.seek(0)
        return Ended(process.returncode, messages.read().decode(errors="replace"), seconds, peak_bytes)


def measure(out: Path, *arguments: object) -> Measured:
    """With two workers, unless the arguments say otherwise."""
    workers = [] if "--workers" in arguments else ["--workers", "2"]
    status, messages, seconds, peak_bytes = run_command(*arguments, *workers, "--out", out, "--overwrite")
    if status not in (0, 1):
        sys.exit(f"failed with status {status}: {' '.join(map(str, arguments))}\n{messages}")
    return Measured(
        json.loads((out / "result.json").read_text()), pd.read_csv(out / "history.csv"), seconds, peak_bytes
    )


def seconds_each(work: Callable[[], object], count: int) -> float:
    """The median of several timings, for each of the `count` things that `work` does."""
    timings = []
    for _ in range(9):
        started = time.perf_counter()
        work()
        timings.append((time.perf_counter() - started) / count)
    return median(timings)


def check(referee: Path | None, study: Path, out: Path) -> dict[str, Any]:
    """The verdict of an outside program that takes a study and an output folder, and prints its
    faults as JSON."""
    if referee is None:
        return {}
    done = subprocess.run([sys.executable, referee, study, out], capture_output=True, text=True)
    return json.loads(done.stdout) if done.stdout else {"faults": [done.stderr]}


def confirmed(
    referee: Path | None, study: Path, out: Path, record: dict[str, Any], otherwise: float
) -> float:
    """The objective of a design that holds: the outside program's own figure, where there is one."""
    verdict = check(referee, study, out) or {"objective": record["objective"], "faults": []}
    if verdict["faults"]:
        print(out, verdict["faults"], file=sys.stderr)
    return verdict["objective"] if record["feasible"] and not verdict["faults"] else otherwise


def harm(referee: Path | None, model: Path, out: Path, min_pressure: str = "20 m") -> list[str]:
    """What the design takes from today's service, by the program harm.py in the outside program's folder."""
    if referee is None:
        return []
    command = [sys.executable, referee / "harm.py", model, out / "design.inp", min_pressure]
    done = subprocess.run(command, capture_output=True, text=True)
    return list(json.loads(done.stdout)) if done.stdout else [done.stderr]


def built_sizing(path: Path, allow_worse: Sequence[str] = ("all",)) -> BuiltSizing:
    """The problem of a `size` study, as the job builds it. It is the bare one unless told otherwise."""
    return job_of(*study_file(path, {"allow_worse": allow_worse}, flags=False)).build()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def print_rows(rows: Sequence[dict[str, object]]) -> None:
    """As a table, with their keys as its header."""
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def print_machine() -> None:
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("wntr", "pyswmm", "highspy", "numba", "pymoo")
    )
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, {packages}\n"
    )
