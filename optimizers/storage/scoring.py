"""From SWMM's results to a design's flooding and its violation of the limits."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.swmm.splitting import PIECES
from headworks.simulators.swmm.storage_units import spilled_from_ponding

from ..search.problem import FAILED
from .sites import Units
from .trials import Breach, RunKind, Storm, StormRun, Trial

if TYPE_CHECKING:
    from .problem import StorageProblem

_FLOOD_TOLERANCE = 0.01  # m3 by which a flood may pass its limit
_RECHECK_TOLERANCE = 0.002  # of today's flooding: another step moves the figures a little, which is no fault
_SPLIT_PEAK_TOLERANCE = 0.02  # of the limit on outflow
_LEAST_DEPTH = 1e-6  # metres

# Every breach is weighed as a volume.
_PEAK_SECONDS = 600.0  # for how long an excess of flow is taken to last
_LATE_DRAINING_WEIGHT = 0.1  # of today's flooding, for a tank that takes twice the time allowed
_UNDRAINED_TIME = 3  # times the limit, for a tank that has not drained; the share left in it is added

_SPLIT_SAFETY_FACTOR = 1.5  # or the search would live on the error of the rule in `split_trial_of`


def storm_run_of(
    problem: "StorageProblem", storm: Storm, units: Units, results: SwmmResults, kind: RunKind = RunKind.PLAIN
) -> StormRun:
    network = problem.sewer.network
    if results.fault:
        zeros = np.zeros(len(network.nodes))
        return StormRun(results, zeros, zeros, zeros, zeros, drain_times=[], breaches={})

    places = [results.index[name] for name in network.nodes]
    flood = results.flood[places]
    fill = results.peak_depth[places] / np.maximum(network.depth + network.surcharge, _LEAST_DEPTH)
    tanks = [unit.storage_node(problem.editor) for unit in units]
    for unit, tank in zip(units, tanks, strict=True):
        added_nodes = unit.added_nodes(problem.editor)
        flood[unit.node] += sum(results.flood[results.index[name]] for name in added_nodes)
        # A tank holds no more above its rim, however high it may be surcharged.
        peak_depth = results.peak_depth[results.index[tank]]
        fill[unit.node] = min(peak_depth / max(network.depth[unit.node], _LEAST_DEPTH), 1.0)

    run = StormRun(
        results,
        flood=flood,
        fill=fill,
        peak_inflow=results.peak_inflow[places],
        discharged=results.discharged[places],
        drain_times=[results.drain_time[tank] for tank in tanks if tank in results.drain_time],
        breaches={},
    )
    return replace(run, breaches=_breaches(problem, storm, units, run, kind))


def trial_of(
    problem: "StorageProblem", units: Units, runs: list[StormRun], rechecks: Sequence[StormRun] = ()
) -> Trial:
    """Every run must keep the limits. A storm's flooding is that of its run or its recheck, if worse."""
    counted = runs
    if rechecks:
        pairs = zip(runs, rechecks, strict=True)
        counted = [max(pair, key=lambda run: run.results.total_flood) for pair in pairs]
    return _trial(problem, units, counted, [*runs, *rechecks])


def split_trial_of(
    problem: "StorageProblem", units: Units, split_runs: list[StormRun], plain_runs: list[StormRun]
) -> Trial:
    """The split model's flooding, and the part of its gain that more pieces would take away too.

    What long conduits add to a gain falls about in proportion to their length.
    """
    trial = _trial(problem, units, split_runs, [*split_runs, *plain_runs])
    if not trial.is_complete:
        return trial
    plain_gain = problem.flood_today - problem.combined([run.results.total_flood for run in plain_runs])
    split_gain = problem.split_flood_today - trial.flood
    lost_gain = max(plain_gain - split_gain, 0.0)
    return replace(trial, flood=trial.flood + _SPLIT_SAFETY_FACTOR * lost_gain / (PIECES - 1))


def _trial(
    problem: "StorageProblem", units: Units, counted: list[StormRun], all_runs: list[StormRun]
) -> Trial:
    """`counted` has the run of each storm whose flooding counts."""
    network = problem.sewer.network
    cost = problem.sites.cost(units)
    if any(run.results.fault for run in all_runs):
        zeros = np.zeros(len(network.nodes))
        return Trial(units, cost, 0.0, FAILED, zeros, zeros, zeros, is_complete=False)

    peak_inflow = np.max([run.peak_inflow for run in all_runs], axis=0)
    excess = _PEAK_SECONDS * np.maximum(peak_inflow - problem.limits.outflow, 0) * network.is_outfall
    return Trial(
        units,
        cost,
        flood=problem.combined([run.results.total_flood for run in counted]),
        violation=float(sum(sum(run.breaches.values()) for run in all_runs)),
        flood_by_node=_combined_by_node(problem, counted) + excess,
        fill=np.max([run.fill for run in all_runs], axis=0),
        peak_inflow=peak_inflow,
        is_complete=not any(run.results.gave_up for run in all_runs),
        continuity_violation=float(sum(run.breaches.get(Breach.CONTINUITY, 0.0) for run in all_runs)),
    )


def _combined_by_node(problem: "StorageProblem", runs: list[StormRun]) -> Floats:
    if problem.worst_case:
        return np.asarray(np.max([run.flood for run in runs], axis=0))
    weighted = [storm.weight * run.flood for storm, run in zip(problem.storms, runs, strict=True)]
    return np.asarray(np.sum(weighted, axis=0))


def _breaches(
    problem: "StorageProblem", storm: Storm, units: Units, run: StormRun, kind: RunKind
) -> dict[Breach, float]:
    limits = problem.limits
    results = run.results
    tolerance = _FLOOD_TOLERANCE
    if kind in (RunKind.FINER, RunKind.SPLIT):
        tolerance += _RECHECK_TOLERANCE * storm.today.total_flood
    most_outflow = limits.outflow
    if kind == RunKind.SPLIT:
        most_outflow *= 1 + _SPLIT_PEAK_TOLERANCE
    outfall_peaks = run.peak_inflow[problem.sewer.network.is_outfall]

    excesses = {
        Breach.TOTAL_FLOOD: results.total_flood - limits.total_flood - tolerance,
        Breach.NODE_FLOOD: float(np.maximum(run.flood - limits.node_flood - tolerance, 0).sum()),
        Breach.OUTFLOW: _PEAK_SECONDS * float(np.maximum(outfall_peaks - most_outflow, 0).sum()),
        Breach.PONDING: spilled_from_ponding(units, problem.editor, results),
    }
    # A split model's error is its own, and a run that was given up has none yet.
    if kind != RunKind.SPLIT and not results.gave_up:
        excess_percent = abs(results.continuity_error) - storm.today.greatest_error
        excesses[Breach.CONTINUITY] = 0.01 * storm.volume * excess_percent
    if math.isfinite(limits.drain_time):
        lateness = _lateness(results, limits.drain_time)
        excesses[Breach.DRAIN_TIME] = _LATE_DRAINING_WEIGHT * (storm.today.total_flood + 1) * lateness
    return {breach: excess for breach, excess in excesses.items() if excess > 0}


def _lateness(results: SwmmResults, limit: float) -> float:
    """Of all the tanks that were timed, in multiples of the limit."""
    times = [
        min(seconds / limit, _UNDRAINED_TIME + results.share_left[tank])
        for tank, seconds in results.drain_time.items()
    ]
    return sum(max(time - 1, 0) for time in times)
