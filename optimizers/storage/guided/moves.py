"""Random changes to a design. One that does not apply falls back on `resize`."""

from collections.abc import Callable

import numpy as np

from headworks.simulators.swmm.storage_units import OffLineTank, StorageUnit, ThrottledTank

from ..measures import Units, count_new, new_units, ordered, replaced, without
from .adjustments import balanced
from .neighbourhood import Neighbourhood

_LEAST_WEIGHT = 1e-6  # of a site, so that any may be drawn


def small_change(around: Neighbourhood, units: Units) -> Units:
    """Of sizes only."""
    parameters = around.parameters.moves
    if units and units is around.parent.units and around.random.random() < parameters.balance_chance:
        return balanced(around, around.random.lognormvariate(*parameters.balance_gain))
    return _moved(around, units, dict(parameters.small_moves))


def layout_change(around: Neighbourhood, units: Units) -> Units:
    parameters = around.parameters.moves
    if not around.max_count:
        return _moved(around, units, dict(parameters.moves_without_new_units))
    weights = dict(parameters.layout_moves)
    if not around.sites.existing:
        del weights["merge"]
    return _moved(around, units, weights)


def _moved(around: Neighbourhood, units: Units, weights: dict[str, float]) -> Units:
    if not units:
        return add(around, units)
    for _ in range(around.random.choice(around.parameters.moves.moves_at_once)):
        if units:
            (name,) = around.random.choices(list(weights), list(weights.values()))
            units = MOVES[name](around, units)
    return units


def resize(around: Neighbourhood, units: Units) -> Units:
    unit = around.random.choice(units)
    return around.with_grown(units, unit, _volume_step(around, unit))


def trade(around: Neighbourhood, units: Units) -> Units:
    """One unit gives some of its volume to another."""
    giver = around.random.choice(units)
    taker = around.random.choice(units)
    step = _volume_step(around, giver)
    units = around.with_grown(units, giver, -step)
    if taker is giver:
        return units
    return around.with_grown(units, taker, step * around.random.uniform(*around.parameters.moves.trade_share))


def throttle(around: Neighbourhood, units: Units) -> Units:
    """An orifice gets another diameter, or a side weir another crest."""
    parameters = around.parameters.moves
    random = around.random
    tank = random.choice(units)
    if isinstance(tank, OffLineTank):
        crest = tank.crest * random.lognormvariate(0, parameters.crest_spread)
        return replaced(units, tank, around.sites.new_by_node[tank.node].off_line_tank(tank.volume, crest))
    if not isinstance(tank, ThrottledTank):
        return resize(around, units)
    spread = parameters.orifice_stride * around.stride / parameters.step_range ** random.random()
    throttled = tank.with_orifice(tank.orifice * random.lognormvariate(0, spread))
    step = _volume_step(around, tank)
    change = step if random.random() < parameters.throttle_resize_chance else 0.0
    return around.with_grown(units, throttled, change)


def shake(around: Neighbourhood, units: Units) -> Units:
    """Every volume changes a little."""
    spread = around.stride / around.parameters.moves.shake_range ** around.random.random()
    return ordered(around.grown(unit, unit.volume * around.random.gauss(0, spread)) for unit in units)


def flip(around: Neighbourhood, units: Units) -> Units:
    """A plain tank gets an orifice, or a throttled one loses it. Either may go off line, or back."""
    tank = around.random.choice(units)
    if not tank.is_new:
        return resize(around, units)
    site = around.sites.new_by_node[tank.node]
    is_throttled = not isinstance(tank, ThrottledTank)
    if site.off_line and around.random.random() < around.parameters.moves.off_line_chance:
        is_throttled = False
    return replaced(units, tank, around.new_tank(site, tank.volume, is_throttled))


def shift(around: Neighbourhood, units: Units) -> Units:
    """A tank goes to a junction nearby."""
    parameters = around.parameters.moves
    random = around.random
    tank = random.choice(units)
    site = around.random_site_near(tank.node, random.uniform(*parameters.shift_reach), units)
    if site is None or not tank.is_new:
        return resize(around, units)
    volume = tank.volume * random.lognormvariate(*parameters.shift_volume)
    is_throttled = isinstance(tank, ThrottledTank) and random.random() < parameters.shift_throttled_chance
    return replaced(units, tank, around.new_tank(site, volume, is_throttled))


def relocate(around: Neighbourhood, units: Units) -> Units:
    """A tank is dropped, and another is added where it floods."""
    if not count_new(units):
        return resize(around, units)
    return add(around, drop(around, units), former=units)


def drop(around: Neighbourhood, units: Units) -> Units:
    """A tank goes, and may leave its volume to the nearest other unit."""
    parameters = around.parameters.moves
    tanks = new_units(units)
    if not tanks:
        return units
    tank = around.random_small_unit(tanks)
    others = without(units, tank)
    if others and around.random.random() < parameters.inherit_chance:
        volume = tank.volume * around.random.uniform(*parameters.inherit_share)
        return around.with_grown(others, around.nearest_unit(tank.node, others), volume)
    return others


def give_up(around: Neighbourhood, units: Units) -> Units:
    """A storage node shrinks to its least, for the others to make up for; or one at its least grows again."""
    storage_nodes = [unit for unit in units if not unit.is_new]
    if not storage_nodes:
        return units
    unit = around.random.choice(storage_nodes)
    if around.sites.by_node[unit.node].is_used_by(unit):
        return around.with_grown(units, unit, -unit.volume)
    return around.with_grown(units, unit, float(around.flooding_today(reach=1.0)[unit.node]))


def merge(around: Neighbourhood, units: Units) -> Units:
    """One large unit may cost less than two. Only one upstream can take another's water."""
    parameters = around.parameters.moves
    random = around.random
    nodes = [unit.node for unit in units]
    volumes = np.array([unit.volume for unit in units])
    # These are by giver and taker.
    distance = np.array([around.distances.from_node(node)[nodes] for node in nodes])
    most = parameters.merge_upstream_links
    upstream = parameters.merge_upstream_preference * np.clip(distance.T - distance, -most, most)
    weights = np.sqrt(volumes)[:, None] * np.exp(upstream - distance / parameters.merge_reach)
    np.fill_diagonal(weights, 0.0)
    if not weights.any():
        return resize(around, units)

    (pair,) = random.choices(range(weights.size), weights.ravel().tolist())
    giver, taker = (units[place] for place in divmod(pair, len(units)))
    given = giver.volume
    # One that never filled may be too large by far, though every small cut floods its neighbour.
    if around.has_never_filled(giver) and random.random() < parameters.merge_part_chance:
        given *= random.uniform(*parameters.merge_part)
    units = around.with_grown(units, giver, -given)
    return around.with_grown(units, taker, given * random.uniform(*parameters.merge_share))


def add(around: Neighbourhood, units: Units, former: Units = ()) -> Units:
    """A tank near the floods or the other units, but at none of their sites nor at a `former` one."""
    parameters = around.parameters.moves
    random = around.random
    if count_new(units) >= around.max_count:
        return relocate(around, units) if count_new(units) else units

    taken = (*units, *former)
    reach = parameters.add_least_reach * parameters.add_reach_range ** random.random()
    near_floods = (np.sqrt(around.floods) @ around.bearing(reach)) ** 2
    near_units = sum(
        np.exp(-around.distances.from_node(unit.node) / parameters.add_near_units_reach) * unit.volume
        for unit in taken
    )
    site = around.random_site(near_floods + parameters.add_near_units * near_units + _LEAST_WEIGHT, taken)
    if site is None:
        return units

    bearing = np.exp(-around.flood_distances[:, site.node] / parameters.add_volume_reach)
    volume = float(around.floods @ bearing) * random.lognormvariate(*parameters.add_volume)
    if units and random.random() < parameters.take_over_chance:
        neighbour = around.nearest_unit(site.node, units)
        part = neighbour.volume * random.uniform(*parameters.take_over_part)
        units = around.with_grown(units, neighbour, -part)
        volume = parameters.take_over_own_share * volume + part
    is_throttled = random.random() < parameters.add_throttled_chance
    return ordered([*units, around.new_tank(site, volume, is_throttled)])


def hold_back(around: Neighbourhood, units: Units) -> Units:
    """A throttled tank on the main line above a flood, where a plain one would never fill."""
    parameters = around.parameters.moves
    random = around.random
    if not len(around.floods):
        return units
    (flood,) = random.choices(range(len(around.floods)), around.floods.tolist())
    line = around.problem.main_lines.above(
        int(around.flood_distances[flood].argmin()), parameters.hold_back_links
    )
    nodes = set(around.problem.sewer.network.start[line].tolist()) - {unit.node for unit in units}
    sites = [around.sites.new_by_node[node] for node in sorted(nodes) if node in around.sites.new_by_node]
    if not sites:
        return units
    if count_new(units) >= around.max_count:
        units = without(units, around.random_small_unit(new_units(units)))
    volume = float(around.floods[flood]) * random.lognormvariate(*parameters.hold_back_volume)
    return ordered([*units, around.new_tank(random.choice(sites), volume, is_throttled=True)])


def _volume_step(around: Neighbourhood, unit: StorageUnit) -> float:
    parameters = around.parameters.moves
    size = unit.volume + parameters.step_floor * around.sites.by_node[unit.node].volumes.high
    spread = around.stride / parameters.step_range ** around.random.random()
    return size * around.random.gauss(0, spread)


MOVES: dict[str, Callable[[Neighbourhood, Units], Units]] = {
    move.__name__: move
    for move in (resize, trade, throttle, shake, flip, shift, relocate, drop, give_up, merge, add, hold_back)
}
