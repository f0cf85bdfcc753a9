"""How soon inputs beyond their limits are refused, and what ten times the usual input takes."""

import argparse
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from common import Ended, run_command
from tables import Figure, store_figures

from headworks.inp_models import FOLDER

Study = Callable[[Path, int], str]  # writes an input of this size into a folder, and gives its study

TOWN = 1000  # junctions, of the model whose tables grow
SEWER = f"task = 'storage'\nmodel = '{FOLDER / 'storm-sewer.inp'}'\n"
SEWER_BUDGET = "[search]\nworkers = 1\nmax_simulations = 40\n"
TOWN_BUDGET = "[search]\nworkers = 1\nmax_simulations = 2000\n"
LIMITS = "[limits]\nmin_pressure = '20 m'\n"
BARE_LIMITS = f"{LIMITS}allow_worse = 'all'\n"
CHICAGO = "[[storms]]\nchicago = { a = 1100, b = 10, n = 0.78, duration = '%d h', step = '5 min' }\n"


def write(path: Path, *parts: Iterable[str]) -> None:
    with path.open("w", encoding="ascii") as file:
        file.writelines(f"{line}\n" for line in chain(*parts))


def spread(least: float, most: float, count: int) -> list[float]:
    return list(np.linspace(least, most, count).round(7).tolist())


def town(folder: Path, task: str, junctions: int, comment: str = "") -> str:
    """Streets of 50 junctions, which a main joins at each end."""
    pipes = (f"P{number} J{number - 1} J{number} 100 150 120" for number in range(junctions) if number % 50)
    mains = (
        f"M{number} J{number - 50} J{number} 50 600 120"
        for number in range(50, junctions)
        if number % 50 in (0, 49)
    )
    write(
        folder / "town.inp",
        ["[JUNCTIONS]"],
        (f"J{number} {number % 7} 0.02{comment}" for number in range(junctions)),
        ["[RESERVOIRS]", "R 70", "[PIPES]", "P R J0 100 600 120"],
        pipes,
        mains,
        ["[COORDINATES]", "R -1 -1"],
        (f"J{number} {number % 50} {number // 50}" for number in range(junctions)),
        ["[OPTIONS]", "Units LPS"],
    )
    return f"task = '{task}'\nmodel = 'town.inp'\n"


def sewer(folder: Path, junctions: int) -> str:
    """Each junction drains to one nearer the outfall, and has an inflow of a quarter of an hour."""
    numbers = range(1, junctions + 1)
    write(
        folder / "sewer.inp",
        ["[OPTIONS]", "FLOW_UNITS CMS", "FLOW_ROUTING KINWAVE", "ROUTING_STEP 30"],
        ["START_DATE 01/01/2020", "END_DATE 01/01/2020", "END_TIME 1:00", "[JUNCTIONS]"],
        (f"J{number} {number.bit_length()} 2" for number in numbers),
        ["[OUTFALLS]", "J0 0 FREE", "[CONDUITS]"],
        (f"C{number} J{number} J{number // 2} 100 0.013 0 0" for number in numbers),
        ["[XSECTIONS]"],
        (f"C{number} CIRCULAR 0.6 0 0 0" for number in numbers),
        ["[INFLOWS]"],
        (f"J{number} FLOW Rain FLOW 1 {2 / junctions}" for number in numbers),
        ["[TIMESERIES]", "Rain 0:00 0", "Rain 0:05 1", "Rain 0:15 0", "[COORDINATES]", "J0 0 0"],
        (f"J{number} {number} {number.bit_length()}" for number in numbers),
    )
    return "task = 'storage'\nmodel = 'sewer.inp'\n"


def write_catalog(folder: Path, sizes: int) -> None:
    rows = (f"{diameter},{diameter**1.5 / 20:.4f}" for diameter in spread(100, 1500, sizes))
    write(folder / "catalog.csv", ["diameter_mm,cost_per_m"], rows)


def pipe_catalog(folder: Path, sizes: int) -> str:
    write_catalog(folder, sizes)
    return f"{town(folder, 'size', 200)}[[pipes]]\ncatalog = 'catalog.csv'\n{BARE_LIMITS}{TOWN_BUDGET}"


def conduit_catalog(folder: Path, sizes: int) -> str:
    write_catalog(folder, sizes)
    prices = "[objective]\ncost_coefficient = 1000\nflood_weight = 8000\n"
    return f"{SEWER}[conduits]\ncatalog = 'catalog.csv'\n{prices}{SEWER_BUDGET}"


def sweep_of_confidence(folder: Path, points: int) -> str:
    keys = f"sweep = true\nsweep_spread = [0.1]\nsweep_confidence = {spread(0.6, 0.9, points)}\n"
    return Figure(
        f"{town(folder, 'size', 10)}{BARE_LIMITS}"
        f"[uncertainty]\nconfidence = 0.9\ndemand_cv = 0.1\ncheck_samples = 500\n{keys}"
        f"[search]\nworkers = 1\nmax_simulations = {2000 * (points + 1)}\n"
    )


def sweep_of_weights(folder: Path, points: int) -> str:
    keys = f"sweep = true\nsweep_count = [2, 5]\nsweep_weight = {spread(1, 100, points // 2)}\n"
    return f"{SEWER}[objective]\n{keys}{SEWER_BUDGET}"


def design_storm(folder: Path, hours: int) -> str:
    return SEWER + CHICAGO % hours + SEWER_BUDGET


def storms(folder: Path, count: int) -> str:
    return f"{SEWER}{CHICAGO % 1 * count}[search]\nworkers = 1\nmax_simulations = {10 * count}\n"


def hyetograph(folder: Path, hours: int) -> str:
    rows = (f"{hour},{30 if hour == 1 else 1}" for hour in range(hours))
    write(folder / "rain.csv", ["time_h,intensity_mm_per_h"], rows)
    return f"{SEWER}[[storms]]\nhyetograph = 'rain.csv'\n{SEWER_BUDGET}"


def site_table(folder: Path, rows: int) -> str:
    write(folder / "sites.csv", ["node,max_volume_m3"], (f"J{row + 1},500" for row in range(rows)))
    return f"{sewer(folder, 500)}[units]\nsites = 'sites.csv'\n{SEWER_BUDGET}"


def fire_table(folder: Path, rows: int) -> str:
    write(folder / "fires.csv", ["node,fire_flow_lps"], (f"J{row % TOWN},10.0000" for row in range(rows)))
    return f"{town(folder, 'check', TOWN)}{LIMITS}fire_table = 'fires.csv'\n"


def fire_workbook(folder: Path, megabytes: int) -> str:
    """A workbook of two rows, whose second is repeated in its sheet."""
    from openpyxl import Workbook

    workbook = Workbook()
    workbook.worksheets[0].append(["node", "fire_flow_lps"])
    workbook.worksheets[0].append(["J1", 10])
    workbook.save(folder / "small.xlsx")
    with (
        zipfile.ZipFile(folder / "small.xlsx") as small,
        zipfile.ZipFile(folder / "fires.xlsx", "w", zipfile.ZIP_DEFLATED) as large,
    ):
        for name in small.namelist():
            data = small.read(name)
            if found := re.search(rb'<row r="2".*?</row>', data):
                row = re.sub(rb' r="\w+"', b"", found[0])
                data = re.sub(rb"<dimension .*?/>", b"", data)
                data = data.replace(found[0], row * (megabytes * 10**6 // len(row)))
            large.writestr(name, data)
    return f"{town(folder, 'check', 200)}{LIMITS}fire_table = 'fires.xlsx'\n"


def node_table(folder: Path, rows: int) -> str:
    write(folder / "nodes.csv", ["node,min_pressure_m"], (f"J{row},{20 + row % 5}" for row in range(rows)))
    return f"{town(folder, 'check', TOWN)}[limits]\nnodes = 'nodes.csv'\n"


def zone_table(folder: Path, rows: int) -> str:
    """Each street between the mains is a zone."""
    zones = (f"J{row},{row // 50}" for row in range(rows) if 0 < row % 50 < 49)
    write(folder / "zones.csv", ["node,zone"], zones)
    return f"{town(folder, 'validate', TOWN)}[zones]\nzone_table = 'zones.csv'\n{BARE_LIMITS}"


def loading_cases(folder: Path, count: int) -> str:
    cases = "".join(f"[[cases]]\ndemand_factor = {factor}\n" for factor in spread(0.5, 2, count))
    return town(folder, "check", 200) + LIMITS + cases


def fires_with_closures(folder: Path, junctions: int) -> str:
    case = "[[cases]]\nfire_flow = { '*' = '10 L/s' }\nclosed = '*'\none_at_a_time = true\n"
    return town(folder, "check", junctions) + LIMITS + case


def duration(folder: Path, hours: int) -> str:
    return f"{town(folder, 'check', 200)}duration = '{hours} h'\n{LIMITS}"


def model(folder: Path, junctions: int, comment: str = "") -> str:
    return town(folder, "check", junctions, comment) + LIMITS


TEN_YEARS = 87_600  # hours
OVERSIZED: dict[str, tuple[Study, int]] = {
    "A catalog of 100,000 pipes": (pipe_catalog, 100_000),
    "A catalog of 100,000 conduits": (conduit_catalog, 100_000),
    "A sweep of 10,000 confidences": (sweep_of_confidence, 10_000),
    "A sweep of 10,000 weights and counts": (sweep_of_weights, 10_000),
    "A design storm of ten years": (design_storm, TEN_YEARS),
    "A hyetograph of ten years": (hyetograph, TEN_YEARS),
    "10,000 storms": (storms, 10_000),
    "10,000 loading cases": (loading_cases, 10_000),
    "2,000 fires, each with every closure": (fires_with_closures, 2_000),
    "A duration of ten years": (duration, TEN_YEARS),
    "A model of two million lines": (model, 700_000),
    "A model of 240 MB": (partial(model, comment=f" ;{'-' * 160}"), 1_000_000),
    "A fire table of 200 MB": (fire_table, 15_500_000),
    "A workbook that unpacks to 240 MB": (fire_workbook, 240),
}
USUAL: dict[str, tuple[Study, int]] = {
    "Sizes of pipe": (pipe_catalog, 20),
    "Sizes of conduit": (conduit_catalog, 20),
    "Points of a sweep of confidence": (sweep_of_confidence, 4),
    "Points of a sweep of weights": (sweep_of_weights, 20),
    "Hours of a design storm": (design_storm, 2),
    "Storms": (storms, 2),
    "Loading cases": (loading_cases, 5),
    "Hours of a run": (duration, 24),
    "Fires in a table": (fire_table, TOWN // 10),
    "Nodes in a table of limits": (node_table, TOWN // 10),
    "Nodes in a table of zones": (zone_table, TOWN // 10),
    "Sites in a table": (site_table, 50),
}


def ended(study: Study, size: int) -> Ended:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(study(folder, size), encoding="utf-8")
        return run_command("run", folder / "study.toml", "--out", folder / "out")


def refusals() -> Figure:
    runs = {name: ended(study, size) for name, (study, size) in OVERSIZED.items()}
    for name, run in runs.items():
        if run.status != 2 or "limit" not in run.messages:
            raise SystemExit(f"{name} was not refused: {run.messages}")
    seconds = max(run.seconds for run in runs.values())
    megabytes = max(run.peak_bytes for run in runs.values()) / 1e6
    return Figure(
        f"Refusing each of {len(runs)} inputs that are beyond the limits",
        f"At most {seconds:.1f} s and {megabytes:,.0f} MB",
    )


def growth() -> Figure:
    factors = []
    for name, (study, size) in USUAL.items():
        runs = [ended(study, size), ended(study, 10 * size)]
        if failed := next((run for run in runs if run.status not in (0, 1)), None):
            raise SystemExit(f"{name}: {failed.messages}")
        print(name, *(f"{run.seconds:.1f} s" for run in runs), file=sys.stderr)
        factors.append(runs[1].seconds / runs[0].seconds)
    return Figure(
        f"A job with ten times the usual input, of {len(factors)} kinds",
        f"At most {max(factors):.1f} times as long",
    )


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    subprocess.run([sys.executable, "-m", "headworks.warm_up"], check=True)
    store_figures("inputs", [refusals(), growth()])


if __name__ == "__main__":
    main()
