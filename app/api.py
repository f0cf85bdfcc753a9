"""The public functions."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from headworks.jobs import arranged, carry_out, given, study_file
from headworks.origin import Origin
from headworks.result import Result
from headworks.searching import Listener
from headworks.terminal import Terminal

_Path = str | PathLike[str]
_Quantity = str | float
_Table = _Path | pd.DataFrame
_Names = str | Sequence[str]


def size(
    model: Any,
    *,
    catalog: _Table | None = None,
    min_pressure: _Quantity | None = None,
    max_pressure: _Quantity | None = None,
    min_velocity: _Quantity | None = None,
    max_velocity: _Quantity | None = None,
    max_tank_drop: _Quantity | None = None,
    select: _Names | None = None,
    optional: bool | None = None,
    actions: _Names | None = None,
    pipes: Sequence[Mapping[str, Any]] | None = None,
    nodes: _Table | None = None,
    links: _Table | None = None,
    apply_to: str | None = None,
    exempt: _Names | None = None,
    cases: Sequence[Mapping[str, Any]] | None = None,
    duration: _Quantity | None = None,
    local_loss: float | None = None,
    confidence: float | None = None,
    demand_cv: float | None = None,
    min_pressure_cv: float | None = None,
    roughness_cv: float | None = None,
    demand_distribution: str | None = None,
    demand_correlation: float | None = None,
    check_samples: int | None = None,
    samples: int | None = None,
    sweep: bool | None = None,
    sweep_confidence: Sequence[float] | None = None,
    sweep_spread: Sequence[float] | None = None,
    pump: Mapping[str, Any] | None = None,
    out: _Path | None = None,
    seed: int | None = None,
    time_limit: _Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | None = None,
    progress: bool = False,
) -> Result:
    """Size the pipes of an EPANET model (a path, or a WNTR WaterNetworkModel) at least cost.

    The options are the keys of a study file. `catalog`, `select`, `optional` and `actions` describe one
    group of pipes; `pipes` gives several, each as a dict. Nothing is written unless `out` is given.
    Raises InputError for bad input. Where no design meets the limits, the result says so and why.
    """
    return _carry_out("size", **locals())


def check(
    model: Any,
    *,
    min_pressure: _Quantity | None = None,
    max_pressure: _Quantity | None = None,
    min_velocity: _Quantity | None = None,
    max_velocity: _Quantity | None = None,
    max_tank_drop: _Quantity | None = None,
    nodes: _Table | None = None,
    links: _Table | None = None,
    apply_to: str | None = None,
    exempt: _Names | None = None,
    cases: Sequence[Mapping[str, Any]] | None = None,
    duration: _Quantity | None = None,
    local_loss: float | None = None,
    confidence: float | None = None,
    demand_cv: float | None = None,
    min_pressure_cv: float | None = None,
    roughness_cv: float | None = None,
    demand_distribution: str | None = None,
    demand_correlation: float | None = None,
    check_samples: int | None = None,
    out: _Path | None = None,
    seed: int | None = None,
    progress: bool = False,
) -> Result:
    """Check the sizes that a model already has against limits, and measure its reliability in EPANET.

    The options mean what they do for `size`. The result's objective is the reliability.
    """
    return _carry_out("check", **locals())


def run(
    study: _Path,
    *,
    out: _Path | None = None,
    seed: int | None = None,
    time_limit: _Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: str | None = None,
    progress: bool = False,
) -> Result:
    """Run a study file. An option given here wins over the same key under [search]."""
    search = given({key: value for key, value in locals().items() if key not in ("study", "progress")})
    with _listener(progress) as listener:
        return carry_out(*study_file(Path(study), search, flags=False), listener)[0]


def _carry_out(task: str, model: Any, progress: bool, **options: Any) -> Result:
    is_path = isinstance(model, str | PathLike)
    values = arranged(task, options | {"model": model if is_path else "model.inp"})
    with _listener(progress) as listener:
        return carry_out(values, Origin(), listener, network_model=None if is_path else model)[0]


def _listener(progress: bool) -> AbstractContextManager[Listener]:
    return Terminal() if progress else nullcontext(Listener())
