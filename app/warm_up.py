"""Compile the kernels before any job needs them: `python -m headworks.warm_up`, as bootstrap.py does.

Small jobs compile them for the very types that real jobs use. What these miss is compiled when it is needed.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from headworks.inp_models import example

from .functions import run, size

_BARE = {"duration": 0, "allow_worse": "all"}
_EVENTS = {"fire_flow": "15 L/s", "outages": True, "no_worse_than_today": True}

# An example, the simulations that it gets, and its options. The longest come first.
JOBS: list[tuple[str, int, dict[str, Any]]] = [
    ("hillside.inp", 300, {"min_pressure": "25 m", **_EVENTS}),
    ("two-tanks.toml", 300, {}),
    ("hillside.toml", 300, {}),
    ("hillside.inp", 8000, {"min_pressure": "25 m", "trade_off": "network_resilience", **_BARE}),
    ("irrigation.toml", 1000, {}),
    ("ky4.inp", 30, {"min_pressure": "0 psi", **_BARE}),
    ("hillside.toml", 300, {"method": "affinity"}),
    ("irrigation.inp", 100, {"min_pressure": "-100 m"}),
]
_PROCESSES = 2  # more would mostly compile the same kernels


def run_job(job: tuple[str, int, dict[str, Any]]) -> None:
    name, simulations, options = job
    function = run if name.endswith(".toml") else size
    function(example(name), workers=1, max_simulations=simulations, **options)


if __name__ == "__main__":
    with ProcessPoolExecutor(_PROCESSES, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(run_job, JOBS))
