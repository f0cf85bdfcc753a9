"""Memory over a million evaluations, reading at ten times the largest model, and the largest report."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import psutil
from common import BARE, chromium, measure
from tables import Figure, store_figures

from headworks.jobs.context import Context
from headworks.jobs.driver import run_study
from headworks.jobs.listener import Listener
from headworks.simulators.epanet.model_reader import parse_model
from headworks.simulators.inp.document import Document
from headworks.studies.study_file import study_file

EVALUATIONS = 1_000_000
# The fields that hold IDs, in the sections that a copy of the network repeats.
IDS = {"JUNCTIONS": 1, "RESERVOIRS": 1, "TANKS": 1, "PIPES": 3, "PUMPS": 3, "VALVES": 3, "COORDINATES": 1}


class Gauge(Listener):
    def __init__(self) -> None:
        self.megabytes: dict[int, float] = {}

    def progress(self, state: Any, spent: float) -> None:
        self.megabytes[state.simulations] = psutil.Process().memory_info().rss / 1e6


def memory_figure(study: Path) -> Figure:
    search = {"method": "annealing", "workers": 1, "max_simulations": EVALUATIONS}
    gauge = Gauge()
    run_study(*study_file(study, search | {"allow_worse": "all"}, flags=False), Context(gauge))
    early, late = (min(gauge.megabytes, key=lambda n: abs(n - share * EVALUATIONS)) for share in (0.05, 1))
    return Figure(
        "Memory after a million EPANET runs",
        f"{gauge.megabytes[late]:.0f} MB",
        f"After 50,000: {gauge.megabytes[early]:.0f} MB",
    )


def repeated(source: Path, copies: int, target: Path) -> Path:
    document = Document.from_bytes(source.read_bytes())
    for section, count in IDS.items():
        rows = [row.fields for row in document.rows(section)]
        added = [
            " ".join([*(f"{name}_{copy}" for name in fields[:count]), *fields[count:]])
            for copy in range(1, copies)
            for fields in rows
        ]
        document = document.extended(section, added)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(document.to_bytes())
    return target


def read(path: Path) -> tuple[int, float, float]:
    before = psutil.Process().memory_info().rss
    started = time.perf_counter()
    model = parse_model(path.read_bytes(), str(path))
    seconds = time.perf_counter() - started
    return model.network.junctions, seconds, (psutil.Process().memory_info().rss - before) / 1e6


def reading(path: Path) -> tuple[int, str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        junctions, seconds, megabytes = map(median, zip(*pool.map(read, [path] * 3), strict=True))
    return junctions, f"{seconds:.1f} s and {megabytes:.0f} MB"


def seconds_to_open(report: Path) -> float:
    timings = []
    with chromium() as browser:
        for _ in range(3):
            page = browser.new_context(offline=True).new_page()
            started = time.perf_counter()
            page.goto(report.absolute().as_uri())
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            timings.append(time.perf_counter() - started)
            page.close()
    return median(timings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/hanoi and inputs/epanet-bwsn2-12k.inp")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"))
    arguments = parser.parse_args()
    largest = arguments.folder / "inputs" / "epanet-bwsn2-12k.inp"
    out = arguments.out / "largest"
    memory = memory_figure(arguments.folder / "cases/hanoi/study.toml")
    (junctions, once), (_, ten_times) = (
        reading(repeated(largest, copies, out / f"times-{copies}.inp")) for copies in (1, 10)
    )
    run = measure(
        out, "zone", largest, *BARE, "--min-pressure", "30 psi", "--duration", "24 h", "--time-limit", 120
    )
    report = out / "report.html"
    zoning = f"{run.seconds:.0f} s and {run.peak_bytes / 1e6:,.0f} MB, for {run.record['zones']} zones"
    store_figures(
        "growth",
        [
            memory,
            Figure(f"Reading a model of {junctions:,} junctions", once, f"Ten times as many: {ten_times}"),
            Figure("Zoning that model over 24 h, with a limit of 120 s", zoning),
            Figure(
                "Opening its report in Chromium",
                f"{seconds_to_open(report):.1f} s for {report.stat().st_size / 1e6:.1f} MB",
            ),
        ],
    )


if __name__ == "__main__":
    main()
