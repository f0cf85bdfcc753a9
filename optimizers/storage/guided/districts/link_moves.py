"""Random changes to a design's conduits and orifices. One that does not apply changes nothing."""

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.link_changes import diameter_to_carry

from ...link_sites import LinkSite
from ...measures import Measures, count_new, new_units, ordered, ordered_links, without
from ...trials import Trial
from ..neighbourhood import Neighbourhood


def relay(around: Neighbourhood, measures: Measures) -> Measures:
    """A chain of conduits below a flood or a tank gets one larger size, and takes that water further on."""
    parameters = around.parameters.districts.relaying
    random = around.random
    water = around.parent.flood_by_node.copy()
    for tank in new_units(measures.units):
        water[tank.node] += tank.volume
    if not water.any():
        return measures
    (node,) = random.choices(range(len(water)), np.sqrt(water).tolist())

    skipped = random.choice(parameters.skipped_conduits)
    line = around.problem.main_lines.below(node, skipped + parameters.longest_chain)
    sites = [around.sites.by_link[link] for link in line[skipped:] if _is_conduit_site(around, link)]
    if not sites:
        return measures
    first = sites[0].change_at(_level(sites[0], measures) + random.choice(parameters.size_steps))
    if first is None:
        return measures
    narrower = [site for site in sites if site.sizes[_level(site, measures)].diameter < first.diameter]
    if not narrower:
        return measures
    chain = narrower[: random.randint(1, len(narrower))]
    measures = _with_levels(measures, {site: site.level_of(first.diameter) for site in chain})
    return _with_water_passed_on(around, measures, line[: line.index(chain[-1].link) + 1])


def convey(around: Neighbourhood, measures: Measures, sources: list[int], flows: Floats) -> Measures:
    """The tanks at these nodes go, and each conduit below them is sized for the flow at its start.

    Half of such a line only moves a flood on, so no chain of small changes would lead to it.
    """
    problem = around.problem
    longest = around.parameters.districts.relaying.longest_line
    links = {link for node in sources for link in problem.main_lines.below(node, longest)}
    levels = {}
    for link in sorted(link for link in links if _is_conduit_site(around, link)):
        site = around.sites.by_link[link]
        needed = diameter_to_carry(problem.editor, link, flows[problem.sewer.network.start[link]])
        levels[site] = sum(size.diameter < needed for size in site.sizes)
    units = tuple(unit for unit in measures.units if not unit.is_new or unit.node not in sources)
    return _with_levels(measures.with_units(units), levels)


def sources_of_water(trial: Trial) -> list[int]:
    """The nodes that flood or have a new tank."""
    return sorted(
        {*np.flatnonzero(trial.flood_by_node).tolist(), *(tank.node for tank in new_units(trial.units))}
    )


def narrow(around: Neighbourhood, measures: Measures) -> Measures:
    """A relaid conduit gets the next size down: the likelier, the lower the water stood above it."""
    relaid = [change.link for change in measures.links if _is_conduit_site(around, change.link)]
    if not relaid:
        return measures
    room = np.maximum(1 - around.parent.fill[around.problem.sewer.network.start[relaid]], 0)
    (link,) = around.random.choices(relaid, (room + around.parameters.districts.relaying.least_room).tolist())
    site = around.sites.by_link[link]
    return _with_levels(measures, {site: _level(site, measures) - 1})


def extend(around: Neighbourhood, measures: Measures) -> Measures:
    """A conduit next to a relaid one gets its size."""
    network = around.problem.sewer.network
    relaid = [change for change in measures.links if _is_conduit_site(around, change.link)]
    pairs = [
        (around.sites.by_link[link], change.diameter)
        for change in relaid
        for link in np.flatnonzero(
            (network.start == network.end[change.link]) | (network.end == network.start[change.link])
        ).tolist()
        if _is_conduit_site(around, link)
    ]
    narrower = [(site, size) for site, size in pairs if site.level_of(size) > _level(site, measures)]
    if not narrower:
        return measures
    site, size = around.random.choice(narrower)
    measures = _with_levels(measures, {site: site.level_of(size)})
    return _with_water_passed_on(around, measures, [site.link])


def shorten(around: Neighbourhood, measures: Measures) -> Measures:
    """One link stays as it is after all."""
    if not measures.links:
        return measures
    site = around.sites.by_link[around.random.choice(measures.links).link]
    return _with_levels(measures, {site: site.level_today})


def back_off(around: Neighbourhood, measures: Measures) -> Measures:
    """A relaid conduit that sends water to a broken limit gets a smaller size, or stays as it is."""
    network = around.problem.sewer.network
    violation = around.parent.violation_by_node
    relaid = [change.link for change in measures.links if _is_conduit_site(around, change.link)]
    if not relaid or not violation.any():
        return measures
    (node,) = around.random.choices(range(len(violation)), violation.tolist())
    distances = around.distances.from_node(node)[network.end[relaid]]
    nearness = np.exp((distances.min() - distances) / around.parameters.districts.relaying.back_off_reach)
    (link,) = around.random.choices(relaid, nearness.tolist())
    site = around.sites.by_link[link]
    return _with_levels(
        measures, {site: around.random.choice((site.level_today, _level(site, measures) - 1))}
    )


def restore(around: Neighbourhood, measures: Measures) -> Measures:
    """The relaid conduits from one on downstream stay as they are, and a tank takes their place."""
    chain = _random_chain(around, measures)
    if not chain:
        return measures
    measures = _with_levels(measures, {site: site.level_today for site in chain})
    node = int(around.problem.sewer.network.start[chain[0].link])
    return _with_more_storage(around, measures, node, float(around.flooding_today(reach=1.0)[node]))


def step_size(around: Neighbourhood, measures: Measures) -> Measures:
    """A relaid conduit, or it and those below it, get the next size up or down."""
    chain = _random_chain(around, measures)
    chain = chain[: around.random.choice((1, len(chain)))]
    step = around.random.choice((-1, -1, 1))
    return _with_levels(measures, {site: _level(site, measures) + step for site in chain})


def change_orifice(around: Neighbourhood, measures: Measures) -> Measures:
    """One near the floods gets another size."""
    parameters = around.parameters.districts.relaying
    network = around.problem.sewer.network
    sites = [site for site in around.sites.links if not _is_conduit_site(around, site.link)]
    near_floods = around.flooding_today(parameters.orifice_reach)
    weights = [near_floods[network.start[site.link]] + 1e-9 for site in sites]
    (site,) = around.random.choices(sites, weights)
    level = _level(site, measures)
    return _with_levels(measures, {site: level + around.random.choice(parameters.orifice_steps)})


def _is_conduit_site(around: Neighbourhood, link: int) -> bool:
    return link in around.sites.by_link and around.problem.sewer.network.link_kind[link] == "conduit"


def _level(site: LinkSite, measures: Measures) -> int:
    changes = (change for change in measures.links if change.link == site.link)
    return next((site.level_of(change.diameter) for change in changes), site.level_today)


def _with_levels(measures: Measures, levels: dict[LinkSite, int]) -> Measures:
    changed = {site.link for site in levels}
    kept = [change for change in measures.links if change.link not in changed]
    new = filter(None, (site.change_at(level) for site, level in levels.items()))
    return Measures(measures.units, ordered_links([*kept, *new]))


def _random_chain(around: Neighbourhood, measures: Measures) -> list[LinkSite]:
    """A relaid conduit, and those that follow it with no gap."""
    relaid = [change.link for change in measures.links if _is_conduit_site(around, change.link)]
    if not relaid:
        return []
    chain = [around.random.choice(relaid)]
    for link in around.problem.main_lines.below(int(around.problem.sewer.network.end[chain[0]]), len(relaid)):
        if link not in relaid:
            break
        chain.append(link)
    return [around.sites.by_link[link] for link in chain]


def _with_water_passed_on(around: Neighbourhood, measures: Measures, line: list[int]) -> Measures:
    """The tanks along these links shrink or go. What they held may be stored at the end of the line."""
    parameters = around.parameters.districts.relaying
    network = around.problem.sewer.network
    nodes = network.start[line].tolist()
    water = float(around.parent.flood_by_node[nodes].sum())
    units = measures.units
    for tank in new_units(units):
        if tank.node in nodes:
            kept = around.random.choice(parameters.kept_shares)
            water += (1 - kept) * tank.volume
            units = around.with_grown(units, tank, (kept - 1) * tank.volume) if kept else without(units, tank)
    measures = measures.with_units(units)
    if water and around.random.random() < parameters.pass_on_chance:
        return _with_more_storage(around, measures, int(network.end[line[-1]]), water)
    return measures


def _with_more_storage(around: Neighbourhood, measures: Measures, node: int, volume: float) -> Measures:
    """In a new tank at the node, if one may be built, or else in the nearest unit."""
    units = measures.units
    is_free = all(unit.node != node for unit in units) and node in around.sites.new_by_node
    if is_free and count_new(units) < around.max_count:
        tank = around.new_tank(around.sites.new_by_node[node], volume, is_throttled=False)
        return measures.with_units(ordered([*units, tank]))
    if not units:
        return measures
    return measures.with_units(around.with_grown(units, around.nearest_unit(node, units), volume))
