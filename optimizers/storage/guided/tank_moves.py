"""The proposers that add, move and drop tanks, or change their outlets. Each sizes its new layout."""

from dataclasses import replace

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.tanks import Tank

from ..distances import random_node
from ..measures import count_new, new_tanks
from ..outlets import holding_tank, holds_back, with_scaled_outlet
from ..sites import TankSite
from .neighbourhood import Neighbourhood, Walk, water_over_limits
from .volumes import sized, without_tank


def place_tanks(around: Neighbourhood) -> Walk:
    """Put plain tanks at today's worst floods, each as large as the flooding around it.

    If they gain next to nothing, the tanks need throttling. Try them with the widest orifices that fit, and
    halve those until a design gains or the orifices can get no narrower.
    """
    today = around.options.today
    measures = today.measures
    flooding = today.flood_by_node.copy()
    enough = around.parameters.districts.least_flood * flooding.sum()
    while count_new(measures.tanks) < around.target.max_count and flooding.max() > enough:
        sites = around.free_sites(measures)
        if not sites:
            break
        distances = around.distances.from_node(int(flooding.argmax()))
        site = sites[distances[[site.node for site in sites]].argmin()]
        taken = _flooding_near(around, flooding, site)
        tank = site.plain_tank(float(taken.sum()))
        measures = measures.with_tank(tank)
        flooding -= taken * tank.volume / max(taken.sum(), tank.volume)
    yield from sized(around, measures)
    factor = 1.0
    while around.merit(around.leader) > (1 - around.parameters.notable_gain) * around.merit(today):
        before = measures
        for tank in new_tanks(before.tanks):
            site = around.sites.new_by_node[tank.node]
            measures = measures.with_tank(with_scaled_outlet(site, tank, factor))
        if measures == before and factor < 1:
            return
        yield from sized(around, measures)
        factor = 0.5


def add_tank(around: Neighbourhood) -> Walk:
    """Add a plain tank near a flood, and first near one that breaks a limit.

    It takes the place of another tank if no more are allowed.
    """
    parent = around.parent
    over_limits = water_over_limits(parent)
    flooding = over_limits if over_limits.any() else parent.flood_by_node
    site = _site_near(around, random_node(flooding, around.random))
    if site is None or not around.target.max_count:
        return
    measures = parent.measures
    if count_new(parent.tanks) == around.target.max_count:
        measures = measures.without(_small_tank(around, new_tanks(parent.tanks)))
    tank = site.plain_tank(float(_flooding_near(around, flooding, site).sum()))
    yield from sized(around, measures.with_tank(tank), parent)


def move_tank(around: Neighbourhood) -> Walk:
    """Move a tank to a junction nearby."""
    parent = around.parent
    if tanks := new_tanks(parent.tanks):
        tank = around.random.choice(tanks)
        if site := _site_near(around, tank.node):
            moved = site.nearest(replace(tank, node=site.node))
            yield from sized(around, parent.measures.without(tank).with_tank(moved), parent)


def drop_tank(around: Neighbourhood) -> Walk:
    """Do without a tank, and let the others grow by the flooding that follows."""
    parent = around.parent
    if tanks := around.options.tanks_in_use(parent.measures):
        yield from sized(around, without_tank(around, parent.measures, _small_tank(around, tanks)), parent)


def change_outlet(around: Neighbourhood) -> Walk:
    """Give a tank an orifice or a weir, take that away, or change its size."""
    parent = around.parent
    random = around.random
    if not (tanks := new_tanks(parent.tanks)):
        return
    tank = random.choice(tanks)
    site = around.sites.new_by_node[tank.node]
    changed = _holding_tank(around, site, tank.volume)
    if holds_back(tank):
        scaled = with_scaled_outlet(site, tank, random.lognormvariate(0, around.parameters.outlet_spread))
        changed = random.choice((scaled, random.choice((changed, site.plain_tank(tank.volume)))))
    yield from sized(around, parent.measures.with_tank(changed), parent)


def throttle_all(around: Neighbourhood) -> Walk:
    """Let all tanks of a design that breaks a limit hold back more water.

    A plain tank only moves a flood on to the outfall, however large it is made. And a wide orifice's flow
    swings from step to step, which spoils continuity.
    """
    parent = around.parent
    if not parent.violation:
        return
    measures = parent.measures
    for tank in new_tanks(parent.tanks):
        site = around.sites.new_by_node[tank.node]
        narrower = with_scaled_outlet(
            site, tank, 1 - around.parameters.outlet_spread * around.random.random()
        )
        measures = measures.with_tank(
            narrower if holds_back(tank) else _holding_tank(around, site, tank.volume)
        )
    yield from sized(around, measures)


def _site_near(around: Neighbourhood, node: int) -> TankSite | None:
    sites = around.free_sites(around.parent.measures)
    reach = around.log_uniform(around.parameters.site_reaches)
    return around.distances.site_near(node, sites, reach, around.random) if sites else None


def _flooding_near(around: Neighbourhood, flooding: Floats, site: TankSite) -> Floats:
    """By node, the flooding that a tank at this site may be expected to take."""
    return flooding * around.bearing(around.distances.to_node(site.node))


def _small_tank(around: Neighbourhood, tanks: list[Tank]) -> Tank:
    """Draw one of these tanks. The smaller it is, the likelier it is."""
    return around.random.choices(tanks, [1 / (tank.volume + 1) for tank in tanks])[0]


def _holding_tank(around: Neighbourhood, site: TankSite, volume: float) -> Tank:
    share = around.log_uniform(around.parameters.passing_shares)
    return holding_tank(around.problem, site, volume, around.parent, share, around.random)
