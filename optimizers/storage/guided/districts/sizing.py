"""A layout's volumes, brought towards the edge of flooding, and what the layout may come to there.

A new layout's first run has guessed volumes, so it nearly always loses to a leader whose volumes are tuned.
A search that judged it by that run would never leave its first good layout.
"""

import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.storage_units import StorageUnit

from ...measures import Measures, Units, ordered, replaced
from ...trials import Trial
from ..neighbourhood import Iteration


class Sizing(NamedTuple):
    measures: Measures  # to run next
    cost: float
    flood_left: float  # by the forecast
    violation_left: float


class _UnitSizing(NamedTuple):
    unit: StorageUnit
    flood_removed: float  # beside the latest run; negative if more will flood


def sized(iteration: Iteration, trials: list[Trial]) -> Sizing:
    """From the runs of one layout, the latest last."""
    sites = iteration.problem.sites
    trials = trials[-iteration.parameters.districts.sizing.trials_used :]
    latest = trials[-1]
    used = [unit for unit in latest.units if sites.by_node[unit.node].is_used_by(unit)]
    floods = np.array([_floods_by_unit(iteration, trial, used) for trial in trials])

    units = latest.units
    removed = 0.0
    for unit, own_floods in zip(used, floods.T, strict=True):
        sizing = _sized_unit(iteration, unit, trials, own_floods)
        units = replaced(units, unit, sizing.unit)
        removed += sizing.flood_removed
    measures = latest.measures.with_units(ordered(units))
    return Sizing(
        measures,
        sites.cost(measures) + latest.spill_cost,
        flood_left=latest.flood - min(removed, float(latest.flood_by_node.sum())),
        violation_left=max(latest.violation - removed, 0.0),
    )


def repaired(iteration: Iteration, trial: Trial, growth: float) -> Units:
    """Each unit gains so many times the flooding that it might take away."""
    sites = iteration.problem.sites
    used = [unit for unit in trial.units if sites.by_node[unit.node].is_used_by(unit)]
    units = trial.units
    for unit, flood in zip(used, _floods_by_unit(iteration, trial, used).tolist(), strict=True):
        if flood:
            least = (
                iteration.parameters.districts.sizing.least_growth * unit.volume
                + sites.by_node[unit.node].volume_step / 2
            )
            units = replaced(
                units, unit, sites.nearest(unit.with_volume(unit.volume + growth * flood + least))
            )
    return units


def _floods_by_unit(iteration: Iteration, trial: Trial, units: list[StorageUnit]) -> Floats:
    """The flooding that each might take away. Where a limit is broken, those above a flood must take all
    of it, however far off they are."""
    parameters = iteration.parameters.districts.sizing
    flooded = np.argsort(-trial.flood_by_node, kind="stable")[: iteration.parameters.most_flooded_nodes]
    flooded = flooded[trial.flood_by_node[flooded] > 0]
    if not units or not len(flooded):
        return np.zeros(len(units))

    # These are by flood and unit.
    nodes = [unit.node for unit in units]
    distance = np.array([iteration.distances.from_node(node)[nodes] for node in flooded.tolist()])
    way_back = np.array([iteration.distances.from_node(node)[flooded] for node in nodes]).T
    is_upstream = np.isclose(way_back, iteration.parameters.downstream_distance * distance)
    is_limited = trial.violation > trial.continuity_violation
    bearing = np.exp(-np.maximum(distance - parameters.full_reach, 0) / parameters.reach)
    bearing[is_upstream & is_limited] = 1.0

    shares = np.exp((distance.min(axis=1, keepdims=True) - distance) / parameters.sharing_reach)
    shares *= np.where(is_upstream, parameters.upstream_preference, 1.0)
    shares *= np.sqrt([unit.volume + 1 for unit in units])  # a large one has much water passing
    is_at_a_unit = distance.min(axis=1) == 0
    shares[is_at_a_unit] = distance[is_at_a_unit] == 0
    shares /= shares.sum(axis=1, keepdims=True)
    shares[shares < 1 / parameters.upstream_preference] = 0.0
    shares *= bearing
    if is_limited and not iteration.target.flood_weight:  # then only the excess over the limits matters
        shares *= min(trial.violation / trial.flood_by_node.sum(), 1.0)
    return np.asarray(trial.flood_by_node[flooded] @ shares)


def _sized_unit(iteration: Iteration, unit: StorageUnit, trials: list[Trial], floods: Floats) -> _UnitSizing:
    """Along the line through the runs that flooded, but short of any larger volume that stayed dry."""
    parameters = iteration.parameters.districts.sizing
    site = iteration.problem.sites.by_node[unit.node]
    volumes = np.array([other.volume for trial in trials for other in trial.units if other.node == unit.node])
    is_wet = floods > parameters.dry
    is_too_small = is_wet & (volumes <= unit.volume)
    if not is_too_small.any():
        latest = trials[-1]
        # Under a limit, a cut could undo what the others are growing for.
        kept = 1.0 if latest.violation else min(latest.fill[unit.node], 1 - parameters.least_cut)
        return _UnitSizing(site.nearest(unit.with_volume(kept * unit.volume)), 0.0)

    wet = len(volumes) - 1 if is_wet[-1] else int(np.where(is_too_small, volumes, -1).argmax())
    flood_yield = _flood_yield(iteration, volumes[is_wet], floods[is_wet])
    price = site.cost_of_volume(unit.volume + 2) - site.cost_of_volume(unit.volume + 1)
    is_limited = any(trial.violation > trial.continuity_violation for trial in trials)
    if is_limited or flood_yield * iteration.target.flood_weight > price:
        volume = volumes[wet] + parameters.overshoot * floods[wet] / flood_yield + site.volume_step / 2
        volume += parameters.least_growth * unit.volume * is_limited
        least_dry = volumes[~is_wet & (volumes > volumes[wet])].min(initial=math.inf)
        if volume >= least_dry:
            volume = (volumes[wet] + least_dry) / 2
    else:
        volume = (1 - parameters.idle_cut) * volumes.min()
    resized = site.nearest(unit.with_volume(float(volume)))
    flood = max(floods[wet] - flood_yield * (resized.volume - volumes[wet]), 0.0)
    return _UnitSizing(resized, float(floods[-1] - flood))


def _flood_yield(iteration: Iteration, volumes: Floats, floods: Floats) -> float:
    """The flooding that a cubic metre more takes away, from the last two runs that flooded."""
    parameters = iteration.parameters.districts.sizing
    if len(volumes) < 2 or volumes[-1] == volumes[-2]:
        return parameters.first_yield
    return float(np.clip((floods[-2] - floods[-1]) / (volumes[-1] - volumes[-2]), *parameters.yields))
