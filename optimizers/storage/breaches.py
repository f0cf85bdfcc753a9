"""The limits that a run breaks. Every breach is weighed as a volume."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.swmm.storage_units import spilled_from_ponding

from .limits import FloodLimits
from .measures import Measures
from .trials import Breach, RunKind, Storm, StormRun

if TYPE_CHECKING:
    from .problem import StorageProblem

_FLOOD_TOLERANCE = 0.01  # m3 by which a flood may pass its limit
_VOLUME_AS_TODAY = 0.1  # m3 beyond today's that still count as no more
_FLOW_AS_TODAY = 1e-4  # m3/s

# Another step, or conduits in pieces, move the figures a little, which is no fault.
_RECHECK_TOLERANCE = 0.002  # of today's flooding
_RECHECK_OUTFALL_TOLERANCE = 0.02  # of an outfall's limit
_RECHECK_LEVEL_TOLERANCE = 0.02  # metres

_PEAK_SECONDS = 600.0  # for how long an excess of flow is taken to last
_FREEBOARD_AREA = 100.0  # m2 over which water that stands too high is taken to spread
_LATE_DRAINING_WEIGHT = 0.1  # of today's flooding, for a tank that takes twice the time allowed
_UNDRAINED_TIME = 3  # times the limit, for a tank that has not drained; the share left in it is added


def node_limits(limits: FloodLimits, today: SwmmResults | None) -> dict[Breach, Floats]:
    """By node, with today's figures where a limit refers to them."""
    return {
        Breach.NODE_FLOOD: limits.node_flood.given(today.flood if today else None, _VOLUME_AS_TODAY),
        Breach.OUTFLOW: limits.outflow.given(today.peak_inflow if today else None, _FLOW_AS_TODAY),
        Breach.OUTFALL_VOLUME: limits.outfall_volume.given(
            today.discharged if today else None, _VOLUME_AS_TODAY
        ),
    }


def todays_run_for(storm: Storm, kind: RunKind) -> SwmmResults | None:
    """Like is compared with like. Split runs have no one run of today, as the splits may follow the units."""
    return {RunKind.FINER: storm.today_finer, RunKind.SPLIT: None}.get(kind, storm.today)


def with_breaches(
    problem: "StorageProblem", storm: Storm, measures: Measures, run: StormRun, kind: RunKind
) -> StormRun:
    limits = problem.limits
    results = run.results
    tolerance = _FLOOD_TOLERANCE
    if kind.is_recheck:
        tolerance += _RECHECK_TOLERANCE * storm.today.total_flood

    excess = _excess_by_node(problem, storm, run, kind, tolerance)
    breaches = {Breach.TOTAL_FLOOD: results.total_flood - limits.total_flood - tolerance}
    breaches |= {breach: float(by_node.sum()) for breach, by_node in excess.items()}
    if breaches[Breach.TOTAL_FLOOD] > 0 and run.flood.any():
        excess[Breach.TOTAL_FLOOD] = breaches[Breach.TOTAL_FLOOD] * run.flood / run.flood.sum()
    breaches[Breach.PONDING] = spilled_from_ponding(measures.units, problem.editor_for(measures), results)
    # A split model's error is its own, and a run that was given up has none yet.
    if kind != RunKind.SPLIT and not results.gave_up:
        excess_percent = abs(results.continuity_error) - storm.today.greatest_error
        breaches[Breach.CONTINUITY] = 0.01 * storm.volume * excess_percent
    if math.isfinite(limits.drain_time) and run.drain_times:
        late = _LATE_DRAINING_WEIGHT * (storm.today.total_flood + 1) * _lateness(problem, measures, run)
        excess[Breach.DRAIN_TIME] = late
        breaches[Breach.DRAIN_TIME] = float(late.sum())
    return replace(
        run, breaches={breach: size for breach, size in breaches.items() if size > 0}, excess=excess
    )


def _excess_by_node(
    problem: "StorageProblem", storm: Storm, run: StormRun, kind: RunKind, flood_tolerance: float
) -> dict[Breach, Floats]:
    limits = problem.limits
    if not limits.binds_nodes:
        return {}
    most = node_limits(limits, todays_run_for(storm, kind))
    is_lenient = (kind == RunKind.SPLIT) | (kind.is_recheck & limits.outflow.as_today)
    most_outflow = most[Breach.OUTFLOW] * (1 + _RECHECK_OUTFALL_TOLERANCE * is_lenient)
    most_volume = most[Breach.OUTFALL_VOLUME] * (1 + _RECHECK_OUTFALL_TOLERANCE * kind.is_recheck)
    too_high = run.peak_depth + limits.freeboard - problem.sewer.network.depth
    too_high -= _RECHECK_LEVEL_TOLERANCE * kind.is_recheck
    excess = {
        Breach.NODE_FLOOD: run.flood - most[Breach.NODE_FLOOD] - flood_tolerance,
        Breach.OUTFLOW: _PEAK_SECONDS * (run.peak_inflow - most_outflow),
        Breach.OUTFALL_VOLUME: run.released - most_volume - flood_tolerance,
        # Once the node floods its level rises no further, so the flood tells how far there is to go.
        Breach.FREEBOARD: _FREEBOARD_AREA * np.maximum(too_high, 0)
        + np.where(np.isfinite(too_high), run.flood - flood_tolerance, 0).clip(0),
    }
    return {breach: np.maximum(by_node, 0) for breach, by_node in excess.items()}


def _lateness(problem: "StorageProblem", measures: Measures, run: StormRun) -> Floats:
    """By node, in multiples of the limit."""
    editor = problem.editor_for(measures)
    lateness = np.zeros(len(run.flood))
    for unit, seconds in zip(measures.units, run.drain_times, strict=True):
        undrained = _UNDRAINED_TIME + run.results.share_left[unit.storage_node(editor)]
        lateness[unit.node] = max(min(seconds / problem.limits.drain_time, undrained) - 1, 0)
    return lateness
