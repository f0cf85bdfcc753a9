"""Running the real program, timing it, and checking what it wrote."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil

from headworks.jobs.driver import job_of
from headworks.jobs.sizing.build import BuiltSizing
from headworks.studies.study_file import study_file

BARE = ("--allow-worse", "all")  # the literature's problems have their own limits alone


@dataclass(frozen=True)
class Measured:
    record: dict[str, Any]
    seconds: float  # of the whole command, from outside
    peak_bytes: int  # of all its processes together


class Ended(NamedTuple):
    status: int
    messages: str  # on standard error
    seconds: float
    peak_bytes: int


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
    return Measured(json.loads((out / "result.json").read_text()), seconds, peak_bytes)


@contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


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


def harm(referee: Path | None, model: Path, out: Path, min_pressure: str = "20 m") -> list[str]:
    """What the design takes from today's service, by the program harm.py in the outside program's folder."""
    if referee is None:
        return []
    command = [sys.executable, referee / "harm.py", model, out / "design.inp", min_pressure]
    done = subprocess.run(command, capture_output=True, text=True)
    return list(json.loads(done.stdout)) if done.stdout else [done.stderr]


def built_sizing(path: Path) -> BuiltSizing:
    """The bare problem of a `size` study, as the job builds it."""
    return job_of(*study_file(path, {"allow_worse": "all"}, flags=False)).build()
