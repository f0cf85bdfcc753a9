"""Rules that change a whole design from what its run showed."""

import numpy as np

from headworks.simulators.swmm.storage_units import OffLineTank, StorageUnit, ThrottledTank

from ..measures import Units, count_new, new_units, ordered, replaced, throttled_tanks, without
from ..sites import SizeRange
from ..trials import Trial
from .neighbourhood import Neighbourhood, unused_volume


def first_design(around: Neighbourhood, is_throttled: bool, reach: float) -> Units:
    """Tanks where the most floods, each for the flooding around it, until none is left."""
    parameters = around.parameters.adjustments
    units = around.parent.units
    floods_left = around.floods.copy()
    bearing = around.bearing(reach)
    enough = parameters.flooding_left * around.floods.sum()
    while around.sites.new and count_new(units) < around.max_count and floods_left.sum() > enough:
        need = (floods_left @ bearing**2)[around.site_nodes] * around.is_free(units)
        if need.max() <= 0:
            break
        site = around.sites.new[int(need.argmax())]
        flooding = float(floods_left @ bearing[:, site.node])
        tank = around.new_tank(site, parameters.first_volume * flooding, is_throttled)
        units = ordered([*units, tank])
        floods_left *= 1 - bearing[:, site.node] * min(tank.volume / flooding, 1)
    return units


def balanced(around: Neighbourhood, gain: float) -> Units:
    """Each unit grows by the flooding that is nearest to it, or shrinks by what it left unused."""
    units = around.parent.units
    if not units:
        return units
    distances = around.flood_distances[:, [unit.node for unit in units]]
    reach = around.parameters.adjustments.balance_reach
    floods_in_reach = around.floods * np.exp(-distances.min(axis=1) / reach)
    flooding = np.bincount(distances.argmin(axis=1), floods_in_reach, len(units)).tolist()
    return ordered(
        _balanced_unit(around, unit, flood, gain) for unit, flood in zip(units, flooding, strict=True)
    )


def trimmed(around: Neighbourhood) -> Units:
    """Each unit less what it left unused."""
    parent = around.parent
    return ordered(around.grown(unit, -unused_volume(parent, unit)) for unit in parent.units)


def onward(around: Neighbourhood, alike: list[Trial]) -> Units:
    """Further along the way from an earlier leader of its layout: small steps only creep along a valley."""
    parent = around.parent
    weight = around.problem.flood_weight
    leaders: list[Trial] = []
    for trial in alike:
        if trial.is_complete and (not leaders or trial.score(weight) < leaders[-1].score(weight)):
            leaders.append(trial)
    earlier = [
        trial for trial in leaders[-around.parameters.adjustments.onward_leaders :] if trial is not parent
    ]
    if not earlier:
        return parent.units
    volumes = {unit.node: unit.volume for unit in around.random.choice(earlier).units}
    steps = around.random.uniform(*around.parameters.onward_steps)
    return ordered(around.grown(unit, steps * (unit.volume - volumes[unit.node])) for unit in parent.units)


def without_negligible_tank(around: Neighbourhood) -> Units:
    units = around.parent.units
    tanks = new_units(units)
    if not tanks:
        return units
    smallest = min(tanks, key=lambda tank: tank.volume)
    negligible = around.parameters.adjustments.negligible_tank * max(tank.volume for tank in tanks)
    return without(units, smallest) if smallest.volume < negligible else units


def without_one_orifice(around: Neighbourhood) -> Units:
    units = around.parent.units
    tanks = throttled_tanks(units)
    if not tanks:
        return units
    tank = around.random.choice(tanks)
    return replaced(units, tank, around.sites.nearest(tank.without_orifice()))


def with_narrower_orifices(around: Neighbourhood) -> Units:
    """A wide orifice's flow swings from step to step, which spoils continuity."""
    parameters = around.parameters.adjustments
    narrowing = around.random.uniform(*parameters.continuity_narrowing)
    growth = around.random.uniform(*parameters.continuity_growth)

    def narrowed(unit: StorageUnit) -> StorageUnit:
        if isinstance(unit, ThrottledTank):
            unit = unit.with_orifice(narrowing * unit.orifice)
        return around.sites.nearest(unit.with_volume(growth * unit.volume))

    return ordered(map(narrowed, around.parent.units))


def retaining(around: Neighbourhood) -> Units:
    """The new tanks hold back what an outfall gets too much: they throttle more, and grow by that water.

    A tank with no throttle only moves a flood to the outfall, however large it is made.
    """
    parameters = around.parameters.adjustments
    network = around.problem.sewer.network
    parent = around.parent
    tanks = [tank for tank in new_units(parent.units) if not isinstance(tank, OffLineTank)]
    excess = float(parent.violation_by_node @ network.is_outfall)
    growth = 1 + around.random.uniform(*parameters.retaining_growth) * excess / sum(
        one.volume for one in parent.units
    )
    units = ordered(around.grown(unit, (growth - 1) * unit.volume) for unit in parent.units)
    for tank in tanks:
        if isinstance(tank, ThrottledTank):
            orifice = tank.orifice * around.random.uniform(*parameters.retaining_narrowing)
        else:
            below = parent.peak_inflow[network.end[network.start == tank.node]].sum()
            flow = min(parent.peak_inflow[tank.node], below) * around.random.uniform(
                *parameters.retaining_flow
            )
            orifice = around.problem.orifice_passing(flow, tank.node)
        site = around.sites.new_by_node[tank.node]
        units = replaced(units, tank, site.throttled_tank(growth * tank.volume, orifice))
    return units


def jittered(around: Neighbourhood) -> Units:
    """Whatever is not at the end of its range, by a little: routed flooding is rough at that scale."""
    parameters = around.parameters.adjustments
    sites = around.sites

    def jittered_size(size: float, sizes: SizeRange) -> float:
        to_end = min(size - sizes.low, sizes.high - size)
        if to_end >= parameters.snap_within * sizes.width:
            return size * around.random.gauss(1, parameters.jitter)
        return size - to_end if size < (sizes.low + sizes.high) / 2 else size + to_end

    def jittered_unit(unit: StorageUnit) -> StorageUnit:
        unit = unit.with_volume(jittered_size(unit.volume, sites.by_node[unit.node].volumes))
        if isinstance(unit, ThrottledTank):
            unit = unit.with_orifice(
                jittered_size(unit.orifice, sites.new_by_node[unit.node].orifices_that_fit)
            )
        return sites.nearest(unit)

    return ordered(map(jittered_unit, around.parent.units))


def _balanced_unit(around: Neighbourhood, unit: StorageUnit, flood: float, gain: float) -> StorageUnit:
    parameters = around.parameters.adjustments
    random = around.random
    if flood > 0:
        lets_too_much_by = unit.is_new and around.has_never_filled(unit)
        if lets_too_much_by and random.random() < parameters.narrow_chance:
            return _throttled_more(around, unit)
        if around.parent.fill[unit.node] > parameters.full or random.random() < parameters.grow_chance:
            return around.grown(unit, gain * flood)
    return around.grown(unit, -gain * unused_volume(around.parent, unit))


def _throttled_more(around: Neighbourhood, tank: StorageUnit) -> StorageUnit:
    """The emptier it stayed, the more. A plain tank starts from the orifice that would just pass its peak."""
    parameters = around.parameters.adjustments
    fill = around.parent.fill[tank.node]
    factor = max(fill, parameters.narrowest_factor) ** around.random.uniform(*parameters.narrow_power)
    if isinstance(tank, OffLineTank):  # a lower crest takes more in
        return around.sites.new_by_node[tank.node].off_line_tank(tank.volume, factor * tank.crest)
    if isinstance(tank, ThrottledTank):
        orifice = tank.orifice
    else:
        peak = around.parent.peak_inflow[tank.node]
        orifice = around.problem.orifice_passing(peak, tank.node, parameters.narrow_head)
    return around.sites.new_by_node[tank.node].throttled_tank(tank.volume, factor * orifice)
