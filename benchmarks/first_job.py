"""The first job after installing, which must compile, beside the same job once that is done."""

import argparse
import os
import tempfile
from pathlib import Path

from common import measure, print_machine, print_rows

from headworks.inp_models import example

JOBS = {"size": "hillside.inp", "zone": "hillside.inp", "schedule": "two-tanks.inp"}
FLAGS = ("--min-pressure", "20 m", "--time-limit", 10)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_machine()
    rows = []
    for job, model in JOBS.items():
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NUMBA_CACHE_DIR"] = folder
            for turn in ("first", "second"):
                run = measure(Path(folder, turn), job, example(model), *FLAGS)
                rows.append(
                    {
                        "Job": f"{job}, {turn}",
                        "Seconds by the clock": f"{run.seconds:.0f}",
                        "Simulations": f"{run.record['simulations']:,}",
                        "Objective": f"{run.record['objective']:,.2f}",
                        "Feasible": run.record["feasible"],
                    }
                )
    print_rows(rows)


if __name__ == "__main__":
    main()
