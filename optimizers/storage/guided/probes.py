"""Tries of other layouts, for effects that today's flooding gives no hint of. No forecast ranks them."""

import numpy as np

from headworks.simulators.swmm.storage_units import OffLineTank, StorageUnit, ThrottledTank

from ..measures import Units, new_units, ordered, replaced, without
from ..sites import TankSite
from .layouts import Layouts
from .moves import merge
from .neighbourhood import Iteration, Neighbourhood

_LEAST_WEIGHT = 1e-9  # of a site, so that any may be drawn


def probe(iteration: Iteration, layouts: Layouts) -> Units | None:
    """A change of the leader. Among several, an untried layout comes first."""
    parameters = iteration.parameters.probes

    def prospect(units: Units) -> float:
        known = layouts.trials_like(units)
        return layouts.prospect(known, parameters.optimism) if known else 0.0

    around = Neighbourhood(iteration, iteration.leader)
    drawn = [_random_probe(around) for _ in range(iteration.random.choice(parameters.draws))]
    return min((units for units in drawn if units not in iteration.seen), key=prospect, default=None)


def _random_probe(around: Neighbourhood) -> Units:
    parameters = around.parameters.probes
    random = around.random
    units = around.parent.units
    if around.sites.existing and (not around.max_count or random.random() < parameters.merge_chance):
        return merge(around, units)
    tanks = new_units(units)
    if tanks and random.random() < parameters.step_away_chance:
        tank = random.choice(tanks)
        if site := around.random_site_near(tank.node, parameters.step_away_reach, units):
            return replaced(units, tank, _moved_tank(around, tank, site))
    return _with_tank_of_any_size(around)


def _moved_tank(around: Neighbourhood, tank: StorageUnit, site: TankSite) -> StorageUnit:
    parameters = around.parameters.probes
    refits_orifice = around.random.random() < parameters.refit_orifice_chance
    factor = around.random.lognormvariate(*parameters.orifice_factor)
    if isinstance(tank, OffLineTank):
        return site.off_line_tank(tank.volume, tank.crest * factor)
    if not isinstance(tank, ThrottledTank):
        return site.plain_tank(tank.volume)
    orifice = _refitted_orifice(around, tank, site.node) if refits_orifice else tank.orifice
    return site.throttled_tank(tank.volume, orifice * factor)


def _refitted_orifice(around: Neighbourhood, tank: ThrottledTank, node: int) -> float:
    """The one that takes as much off the peak at that node as the tank's does at its own."""
    peaks = around.parent.peak_inflow
    flow_now = (tank.orifice / around.problem.orifice_passing(1.0, tank.node)) ** 2
    least_flow = around.parameters.probes.least_flow_kept * flow_now
    return around.problem.orifice_passing(max(peaks[node] - peaks[tank.node] + flow_now, least_flow), node)


def _with_tank_of_any_size(around: Neighbourhood) -> Units:
    """Near the floods, and in the place of another tank if no more are allowed."""
    parameters = around.parameters.probes
    random = around.random
    units = around.parent.units
    if len(around.floods):
        weights = around.floods @ around.bearing(parameters.site_reach)
    else:
        weights = np.ones(len(around.parent.flood_by_node))
    site = around.random_site(weights + _LEAST_WEIGHT, units)
    if site is None:
        return units

    tanks = new_units(units)
    if len(tanks) >= around.max_count:
        units = without(units, around.random_small_unit(tanks))
    volume = site.volumes.low + site.volumes.width * random.random() ** parameters.volume_power
    if random.random() >= parameters.throttled_chance:
        return ordered([*units, site.plain_tank(volume)])
    passes_peak = around.problem.orifice_passing(around.parent.peak_inflow[site.node], site.node)
    orifice = random.uniform(passes_peak, site.orifices_that_fit.high)
    return ordered([*units, site.throttled_tank(volume, orifice)])
