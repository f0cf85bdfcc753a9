"""The limits that a run breaks. Every breach is weighed as a volume."""

import math
from dataclasses import replace

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.swmm.tanks import spilled_from_ponding

from .formulation import Formulation
from .limits import FloodLimits, NodeLimit
from .measures import Measures
from .trials import Breach, RunKind, Storm, StormRun

_FLOOD_TOLERANCE = 0.01  # m3 by which a flood may pass its limit

# Another step, or conduits in pieces, move the figures a little, which is no fault.
_RECHECK_TOLERANCE = 0.002  # of today's flooding
_RECHECK_OUTFALL_TOLERANCE = 0.02  # of an outfall's limit
_RECHECK_LEVEL_TOLERANCE = 0.02  # metres
_PEAK_MAY_MOVE = 0.1  # of an outfall's peak, at a finer step
_PAST_ITS_PEAK = 0.5  # of that, as the model's period ends
_LEAST_PEAK_MOVE = 0.01  # of the greatest peak at any outfall

_PEAK_SECONDS = 600.0  # for how long an excess of flow is taken to last
_FREEBOARD_AREA = 100.0  # m2 over which water that stands too high is taken to spread
_LATE_DRAINING_WEIGHT = 0.1  # of today's flooding, for a tank that takes twice the time allowed
_UNDRAINED_TIME = 3  # times the limit, for a tank that has not drained; the share left in it is added


def limits_by_breach(limits: FloodLimits) -> dict[Breach, NodeLimit]:
    return {
        Breach.NODE_FLOOD: limits.node_flood,
        Breach.OUTFLOW: limits.outflow,
        Breach.OUTFALL_VOLUME: limits.outfall_volume,
    }


def figures_of(limits: FloodLimits, run: StormRun | SwmmResults) -> dict[Breach, Floats]:
    """The figures that the limits bind, by node. Today's service also counts backflow at street inlets."""
    return {
        Breach.NODE_FLOOD: run.flood + limits.node_flood.kept * run.backflow,
        Breach.OUTFLOW: run.peak_inflow,
        Breach.OUTFALL_VOLUME: run.released if isinstance(run, StormRun) else run.discharged,
    }


def node_limits(limits: FloodLimits, storm: Storm, kind: RunKind = RunKind.PLAIN) -> dict[Breach, Floats]:
    """The bounds by node, with today's figures where a limit refers to them."""
    todays_run = storm.today_in(kind)
    today = figures_of(limits, todays_run) if todays_run else {}
    bounds = {breach: limit.given(today.get(breach)) for breach, limit in limits_by_breach(limits).items()}
    if storm.as_given and not kind.is_recheck:  # today's service is what the user's own file gives
        as_given = node_limits(limits, storm.as_given)
        for breach, limit in limits_by_breach(limits).items():
            bounds[breach] = np.where(limit.kept, as_given[breach], bounds[breach])
    return bounds


def with_breaches(
    problem: Formulation, storm: Storm, measures: Measures, run: StormRun, kind: RunKind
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
    # A split or a rerouted model has an error of its own, and a run that was given up has none yet.
    if kind not in (RunKind.SPLIT, RunKind.DYNAMIC) and not results.gave_up:
        greatest_error = max(storm.today.greatest_error, (storm.today_in(kind) or storm.today).greatest_error)
        breaches[Breach.CONTINUITY] = 0.01 * storm.volume * (abs(results.continuity_error) - greatest_error)
    if not kind.is_recheck:
        breaches[Breach.WARNING] = 0.01 * storm.volume * len(results.warnings.beyond(storm.today.warnings))
    breaches[Breach.PONDING] = spilled_from_ponding(measures.tanks, problem.editor_for(measures), results)
    if math.isfinite(limits.drain_time) and run.drain_times:
        late = _LATE_DRAINING_WEIGHT * (storm.today.total_flood + 1) * _lateness(problem, measures, run)
        excess[Breach.DRAIN_TIME] = late
        breaches[Breach.DRAIN_TIME] = float(late.sum())
    return replace(
        run, breaches={breach: size for breach, size in breaches.items() if size > 0}, excess=excess
    )


def with_unsteady_peaks(problem: Formulation, storm: Storm, run: StormRun, finer_run: StormRun) -> StormRun:
    """The finer run, with a breach where an outfall's peak moves with the step much more than today's."""
    today_finer = storm.today_in(RunKind.FINER)
    if today_finer is None or run.results.fault or run.results.gave_up or finer_run.results.fault:
        return finer_run
    is_outfall = problem.sewer.network.is_outfall
    peak_today = storm.today.peak_inflow * is_outfall
    allowed = np.abs(storm.today.peak_inflow - today_finer.peak_inflow) + _LEAST_PEAK_MOVE * peak_today.max()
    allowed += _PEAK_MAY_MOVE * np.maximum(peak_today, finer_run.peak_inflow)
    moved = (run.peak_inflow - finer_run.peak_inflow) * is_outfall
    # The finer run is longer too, so a flow that had not yet fallen may rise on.
    last_outflow = run.results.last_outflow[[run.results.index[name] for name in problem.sewer.network.nodes]]
    moved = np.where(last_outflow < _PAST_ITS_PEAK * run.peak_inflow, np.abs(moved), moved)
    excess = _PEAK_SECONDS * np.maximum(moved - allowed, 0)
    if not excess.any():
        return finer_run
    return replace(
        finer_run,
        breaches=finer_run.breaches | {Breach.UNSTEADY_PEAK: float(excess.sum())},
        excess=finer_run.excess | {Breach.UNSTEADY_PEAK: excess},
    )


def _excess_by_node(
    problem: Formulation, storm: Storm, run: StormRun, kind: RunKind, flood_tolerance: float
) -> dict[Breach, Floats]:
    limits = problem.limits
    most = node_limits(limits, storm, kind)
    is_lenient = (kind == RunKind.SPLIT) | (kind.is_recheck & (limits.outflow.as_today | limits.outflow.kept))
    most_outflow = most[Breach.OUTFLOW] * (1 + _RECHECK_OUTFALL_TOLERANCE * is_lenient)
    most_volume = most[Breach.OUTFALL_VOLUME] * (1 + _RECHECK_OUTFALL_TOLERANCE * kind.is_recheck)
    too_high = run.peak_depth + limits.freeboard - problem.sewer.network.depth
    too_high -= _RECHECK_LEVEL_TOLERANCE * kind.is_recheck
    excess = {
        Breach.NODE_FLOOD: figures_of(limits, run)[Breach.NODE_FLOOD]
        - most[Breach.NODE_FLOOD]
        - flood_tolerance,
        Breach.OUTFLOW: _PEAK_SECONDS * (run.peak_inflow - most_outflow),
        Breach.OUTFALL_VOLUME: run.released - most_volume - flood_tolerance,
        # Once the node floods its level rises no further, so the flood tells how far there is to go.
        Breach.FREEBOARD: _FREEBOARD_AREA * np.maximum(too_high, 0)
        + np.where(np.isfinite(too_high), run.flood - flood_tolerance, 0).clip(0),
    }
    return {breach: np.maximum(by_node, 0) for breach, by_node in excess.items()}


def _lateness(problem: Formulation, measures: Measures, run: StormRun) -> Floats:
    """How much too late each node's tank has drained, in multiples of the time allowed."""
    editor = problem.editor_for(measures)
    lateness = np.zeros(len(run.flood))
    for tank, seconds in zip(measures.tanks, run.drain_times, strict=True):
        if problem.sites.by_node[tank.node].must_drain(tank):
            undrained = _UNDRAINED_TIME + run.results.share_left[tank.storage_node(editor)]
            lateness[tank.node] = max(min(seconds / problem.limits.drain_time, undrained) - 1, 0)
    return lateness
