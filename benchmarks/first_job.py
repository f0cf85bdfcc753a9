"""The first job after installing, which must compile, beside the same job once that is done."""

import argparse
import os
import tempfile
from pathlib import Path

from common import measure
from tables import Figure, store_figures

from headworks.inp_models import example

JOBS = {"size": "hillside.inp", "zone": "hillside.inp", "schedule": "two-tanks.inp"}
FLAGS = ("--min-pressure", "20 m", "--time-limit", 10)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    figures = []
    for job, model in JOBS.items():
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NUMBA_CACHE_DIR"] = folder
            first, second = (measure(Path(folder, turn), job, example(model), *FLAGS) for turn in "12")
        cold, warm = (
            f"{run.seconds:.0f} s, {run.record['simulations']:,} simulations" for run in (first, second)
        )
        figures.append(
            Figure(f"The first `{job}` after installing, with a limit of 10 s", cold, f"The second: {warm}")
        )
    store_figures("first_job", figures)


if __name__ == "__main__":
    main()
