"""The proposers that relay conduits and resize the orifices that the model has already."""

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.link_changes import diameter_to_carry

from ..distances import random_node
from ..link_sites import LinkSite, with_levels
from ..measures import Measures, new_tanks
from ..trials import Trial
from .neighbourhood import Neighbourhood, Request, Walk, water_over_limits
from .volumes import sized


def lay_lines(around: Neighbourhood) -> Walk:
    """Size the conduits below today's floods for their flow, and then narrow them one by one.

    Half of such a line only moves a flood on, so no series of small changes would lead to it. The first run
    has ample conduits, and tells what would flow if nothing held the water up. The next runs tell how far
    down the lines must go, as a trunk often has room for more water.
    """
    parameters = around.parameters.links
    today = around.options.today
    floods = np.flatnonzero(today.flood_by_node).tolist()
    lines = [_conduits_below(around, floods, length) for length in parameters.line_lengths]
    if not lines[-1]:
        return
    ample = yield Request(_carrying(around, today.measures, lines[-1], parameters.ample * today.peak_inflow))
    trials = []
    for sites in filter(None, lines):
        trials.append((yield Request(_carrying(around, today.measures, sites, ample.peak_inflow))))
    best = min(trials, key=around.merit)
    relaid = _relaid(around, best)
    for share in parameters.flow_shares:
        best = yield from around.better_of(
            best, _carrying(around, best.measures, relaid, share * ample.peak_inflow)
        )
    yield from _narrowed(around, best, relaid)


def relay(around: Neighbourhood) -> Walk:
    """Size a stretch of conduits below a flood or a tank for its flow, and drop the tanks along it."""
    parameters = around.parameters.links
    parent = around.parent
    source = random_node(_water(parent), around.random)
    sites = _conduits_below(around, [source], around.random.choice(parameters.line_lengths))
    if not sites:
        return
    nodes = around.problem.sewer.network.start[[site.link for site in sites]].tolist()
    tanks = tuple(tank for tank in parent.tanks if not tank.is_new or tank.node not in nodes)
    flows = around.random.choice(parameters.flow_shares) * around.options.greatest_inflow
    yield from sized(around, _carrying(around, parent.measures.with_tanks(tanks), sites, flows), parent)


def narrow(around: Neighbourhood) -> Walk:
    """Narrow the relaid conduits one by one, and keep each change that gains."""
    yield from _narrowed(around, around.parent, _relaid(around, around.parent))


def widen(around: Neighbourhood) -> Walk:
    """Widen one conduit, and see whether the tanks or the relaid conduits near it can then be smaller.

    Where the parent floods beyond a limit, it is the conduit that drains such a node.
    """
    network = around.problem.sewer.network
    parent = around.parent
    water = _water(parent) + around.options.today.flood_by_node
    relaid = _relaid(around, parent)
    sites = _conduits_below(around, np.flatnonzero(water_over_limits(parent)).tolist(), length=1) or [
        site for site in _sites(around, "conduit") if site in relaid or water[network.start[site.link]]
    ]
    if not sites:
        return
    site = around.random.choice(sites)
    measures = site.stepped(parent.measures, 1)
    distances = around.distances.to_node(int(network.start[site.link]))
    if tanks := new_tanks(parent.tanks):
        # A full tank does not show that it could be smaller, so it is sized anew from too small a volume.
        tank = min(tanks, key=lambda tank: distances[tank.node])
        volume = around.parameters.links.tank_share * tank.volume
        yield from sized(around, around.with_volume(measures, tank, volume), parent)
    trial = yield Request(measures)
    near = [
        other
        for other in relaid
        if other is not site and distances[network.start[other.link]] <= around.parameters.reach
    ]
    yield from _narrowed(around, trial, near)


def resize_orifice(around: Neighbourhood) -> Walk:
    """Give an existing orifice near a flood another size, or today's size again."""
    random = around.random
    if not (sites := _sites(around, "orifice")):
        return
    node = random_node(around.options.today.flood_by_node, random)
    inlets = around.problem.sewer.network.start[[site.link for site in sites]].tolist()
    (site,) = random.choices(sites, around.distances.chances_near(node, inlets, around.parameters.reach))
    most = around.parameters.links.orifice_steps
    measures = around.parent.measures
    step = random.randint(-most, most) or site.level_today - site.level_in(measures)
    yield from sized(around, site.stepped(measures, step), around.parent)


def _narrowed(around: Neighbourhood, best: Trial, sites: list[LinkSite]) -> Walk:
    """Try each conduit one size narrower in turn. One that gains by it gets another turn later."""
    waiting = around.random.sample(sites, len(sites))
    while waiting:
        site = waiting.pop(0)
        before = best
        best = yield from around.better_of(best, site.stepped(best.measures, -1))
        if best is not before:
            waiting.append(site)


def _sites(around: Neighbourhood, kind: str) -> list[LinkSite]:
    """The district's links of this kind that may be changed."""
    return [
        site
        for site in around.options.link_sites
        if around.problem.sewer.network.link_kind[site.link] == kind
    ]


def _conduits_below(around: Neighbourhood, nodes: list[int], length: int) -> list[LinkSite]:
    """The conduits that may be relaid on the main lines, up to so many links below these nodes."""
    links = {link for node in nodes for link in around.problem.main_lines.below(node, length)}
    return [site for site in _sites(around, "conduit") if site.link in links]


def _relaid(around: Neighbourhood, trial: Trial) -> list[LinkSite]:
    changed = {change.link for change in trial.links}
    return [site for site in _sites(around, "conduit") if site.link in changed]


def _water(trial: Trial) -> Floats:
    """By node, the water that floods or that a new tank holds."""
    water = trial.flood_by_node.copy()
    for tank in new_tanks(trial.tanks):
        water[tank.node] += tank.volume
    return water


def _carrying(around: Neighbourhood, measures: Measures, sites: list[LinkSite], flows: Floats) -> Measures:
    """The design in which each of these conduits has the least size that carries the flow at its start."""
    problem = around.problem
    levels = {}
    for site in sites:
        needed = diameter_to_carry(problem.editor, site.link, flows[problem.sewer.network.start[site.link]])
        levels[site] = sum(size.diameter < needed for size in site.sizes)
    return with_levels(measures, levels)
