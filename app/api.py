"""The public functions."""

import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from headworks.optimizers.algorithms.generations import AskAndTell
from headworks.simulators.errors import InputError

from .files.saved import load_result
from .jobs.context import Context, Listener
from .jobs.custom import job
from .jobs.custom.build import Problem
from .jobs.driver import _saved, exported_problem, job_of, run_study
from .jobs.registry import arranged, given, origin_of_options, study_file
from .report.terminal import Terminal
from .result import Result

_Path = str | PathLike[str]
_Quantity = str | float
_Table = _Path | pd.DataFrame
_Method = str | AskAndTell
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
    trade_off: str | None = None,
    out: _Path | None = None,
    seed: int | None = None,
    time_limit: _Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: _Method | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    encoding: str | None = None,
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
    encoding: str | None = None,
    progress: bool = False,
) -> Result:
    """Check the sizes that a model already has against limits, and measure its reliability in EPANET.

    The options mean what they do for `size`. The result's objective is the reliability.
    """
    return _carry_out("check", **locals())


def storage(
    model: _Path,
    *,
    max_units: int | None = None,
    candidates: _Names | None = None,
    volume: Sequence[_Quantity] | None = None,
    orifice: Sequence[_Quantity] | None = None,
    resize: _Names | None = None,
    sites: _Table | None = None,
    discharge_coefficient: float | None = None,
    flood_weight: float | None = None,
    cost_coefficient: float | None = None,
    cost_exponent: float | None = None,
    fixed_cost: float | None = None,
    max_total_flood: _Quantity | None = None,
    max_node_flood: _Quantity | None = None,
    max_outflow: _Quantity | None = None,
    max_drain_time: _Quantity | None = None,
    storms: Sequence[Mapping[str, Any]] | None = None,
    combine: str | None = None,
    sweep: bool | None = None,
    sweep_weight: Sequence[float] | None = None,
    sweep_count: Sequence[int] | None = None,
    trade_off: str | None = None,
    out: _Path | None = None,
    seed: int | None = None,
    time_limit: _Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: _Method | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    encoding: str | None = None,
    progress: bool = False,
) -> Result:
    """Site and size storage tanks and their orifices in a SWMM model, against flooding.

    The options are the keys of a study file, where `max_units` is [units] max_count.
    """
    return _carry_out("storage", **locals())


def zone(
    model: Any,
    *,
    min_pressure: _Quantity | None = None,
    max_velocity: _Quantity | None = None,
    fire_flow: Mapping[str, _Quantity] | None = None,
    fire_pressure: _Quantity | None = None,
    duration: _Quantity | None = None,
    night: Sequence[str] | None = None,
    valves: _Table | None = None,
    leakage_source: str | None = None,
    leakage_share: float | None = None,
    leakage_exponent: float | None = None,
    economics: Mapping[str, float] | None = None,
    max_zones: int | None = None,
    min_nodes: int | None = None,
    max_nodes: int | None = None,
    series: bool | None = None,
    retune: bool | None = None,
    keep_open: _Names | None = None,
    trunk_diameter: _Quantity | None = None,
    together: Sequence[Sequence[str]] | None = None,
    apart: Sequence[Sequence[str]] | None = None,
    trade_off: str | None = None,
    out: _Path | None = None,
    seed: int | None = None,
    time_limit: _Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: _Method | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    encoding: str | None = None,
    progress: bool = False,
) -> Result:
    """Cut an EPANET model into pressure zones, for the greatest net yearly benefit from leakage saved.

    The options are the keys of a study file, where `max_zones` is [zones] max_count and the `leakage_`
    options are the keys of [leakage].
    """
    return _carry_out("zone", **locals())


def validate(
    model: Any,
    *,
    zones: _Table,
    boundary: _Table | None = None,
    min_pressure: _Quantity | None = None,
    max_velocity: _Quantity | None = None,
    fire_flow: Mapping[str, _Quantity] | None = None,
    fire_pressure: _Quantity | None = None,
    duration: _Quantity | None = None,
    night: Sequence[str] | None = None,
    valves: _Table | None = None,
    leakage_source: str | None = None,
    leakage_share: float | None = None,
    leakage_exponent: float | None = None,
    economics: Mapping[str, float] | None = None,
    max_reversals: int | None = None,
    out: _Path | None = None,
    encoding: str | None = None,
    progress: bool = False,
) -> Result:
    """Build zones into an EPANET model and judge them. The other options mean what they do for `zone`."""
    return _carry_out("validate", **locals())


def optimize(
    problem: Problem,
    *,
    out: _Path | None = None,
    seed: int | None = None,
    time_limit: _Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: _Method | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Result:
    """Solve a problem of your own. With two objectives, the result has a front."""
    search = given({key: value for key, value in locals().items() if key not in ("problem", "progress")})
    if not isinstance(problem, Problem):
        raise InputError("problem: give a headworks.Problem. A study file goes to headworks.run.")
    with _listener(progress) as listener:
        context = Context(listener, time.time())
        with context.exits:
            return _saved(*job.optimize(problem, search, context), context)


def to_pymoo(problem: Problem | _Path) -> Any:
    """A problem of your own, or that of a study file, as a pymoo problem with whole-number variables."""
    from headworks.optimizers.algorithms.pymoo_adapter import PymooProblem

    if isinstance(problem, Problem):
        return PymooProblem(*job.searched_problem(problem))
    return PymooProblem(*exported_problem(job_of(*study_file(Path(problem), {}, flags=False))))


def load(folder: _Path) -> Result:
    """The result that was saved in an output folder."""
    return load_result(Path(folder))


def run(
    study: _Path,
    *,
    out: _Path | None = None,
    seed: int | None = None,
    time_limit: _Quantity | None = None,
    max_simulations: int | None = None,
    workers: int | None = None,
    method: _Method | None = None,
    resume: bool | None = None,
    scheduler: Any = None,
    encoding: str | None = None,
    progress: bool = False,
) -> Result:
    """Run a study file. An option given here wins over the same key under [search]."""
    search = given({key: value for key, value in locals().items() if key not in ("study", "progress")})
    with _listener(progress) as listener:
        return run_study(*study_file(Path(study), search, flags=False), listener)[0]


def _carry_out(task: str, model: Any, progress: bool, **options: Any) -> Result:
    is_path = isinstance(model, str | PathLike)
    values = arranged(task, options | {"model": model if is_path else "model.inp"})
    with _listener(progress) as listener:
        return run_study(
            values, origin_of_options(task, flags=False), listener, network_model=None if is_path else model
        )[0]


def _listener(progress: bool) -> AbstractContextManager[Listener]:
    return Terminal() if progress else nullcontext(Listener())
