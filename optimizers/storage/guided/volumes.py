"""The proposers that change the volumes of a design's tanks, and leave the tanks where they are."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from headworks.simulators.swmm.tanks import Tank

from ..measures import Measures
from ..outlets import holds_back, with_scaled_outlet
from ..trials import Trial
from .neighbourhood import Neighbourhood, Request, Steps, Walk, water_over_limits


class _Misfit(NamedTuple):
    """The signs that a tank is too small or too large, in m3."""

    flood: float = 0.0  # that it might take away
    room: float = 0.0  # that it left unused


_Misfits = defaultdict[int, _Misfit]  # by the node of a tank


class _Step(NamedTuple):
    measures: Measures
    prospect: float  # the merit that it is expected to have


def resize(around: Neighbourhood) -> Walk:
    """Grow each tank by the flooding near it, or shrink it by the room that it left unused."""
    yield from sized(around, around.parent.measures)


def tune(around: Neighbourhood) -> Walk:
    """Change one volume, or pass volume from one tank to another, and double the step while that gains."""
    parameters = around.parameters.volumes
    random = around.random
    parent = around.parent
    if around.merit(parent) > parameters.rival_within * around.merit(around.leader):
        parent = around.leader
    tanks = around.options.tanks_in_use(parent.measures)
    if not tanks:
        return
    giver = random.choice(tanks)
    taker = random.choice((giver, random.choice(parent.tanks)))
    step = around.log_uniform(parameters.steps) * giver.volume + around.sites.by_node[giver.node].volume_step
    if taker is giver:
        step *= random.choice((-1, 1))
    passed_on = random.uniform(*parameters.passed_on)
    best = parent
    while True:
        measures = around.with_volume(parent.measures, taker, taker.volume + passed_on * step)
        before = best
        best = yield from around.better_of(best, around.with_volume(measures, giver, giver.volume - step))
        if best is before:
            return
        step *= 2


def cut_down(around: Neighbourhood) -> Walk:
    """Make all tanks far too large, do without those that are not needed, and bisect the others' volumes.

    Where the price of a cubic metre falls with size, the best design has few and large tanks, and every small
    step towards it costs more. Nor do floods point the way: a pond that fills lets out as much as ever.
    """
    sites = around.sites
    measures = around.leader.measures
    is_cheaper_when_large = any(sites.by_node[tank.node].prices.exponent < 1 for tank in measures.tanks)
    has_ponds_to_limit = len(sites.existing) > 1 and not around.target.flood_weight
    if len(measures.tanks) < 2 or not (is_cheaper_when_large or has_ponds_to_limit):
        return
    ample = around.parameters.volumes.ample * around.options.today.flood_by_node.sum()
    for tank in measures.tanks:
        measures = around.with_volume(measures, tank, sites.by_node[tank.node].volume_today + ample)
    best = yield Request(measures)
    if best.violation:
        return
    # Only a tank above another can take its water, so the lowest are the first to go.
    lowest_first = sorted(measures.tanks, key=lambda tank: around.problem.sewer.network.invert[tank.node])
    for tank in lowest_first:
        best = yield from around.better_of(best, without_tank(around, best.measures, tank))
    needed = [tank for tank in lowest_first if tank in best.tanks]
    for tank in needed[:: around.random.choice((-1, 1))]:
        best = yield from _bisected(around, best, tank)


def sized(around: Neighbourhood, measures: Measures, tuned: Trial | None = None) -> Walk:
    """Run a layout, and bring its volumes to the edge of flooding while it has a prospect of the lead.

    A new layout has guessed volumes, so its first run nearly always loses to the leader. Its tanks need not
    make up for the flooding or the unused room that they had in the design `tuned`, which it was made from.
    """
    if tuned and around.options.has_tried_like(measures):
        return
    trials = [(yield Request(measures))]
    accepted = _misfits(around, tuned) if tuned and not tuned.violation else defaultdict(_Misfit)
    while len(trials) < around.parameters.volumes.most_steps and trials[-1].is_complete:
        step = _sizing_step(around, trials, accepted)
        is_gaining = min(trials, key=around.merit) in trials[-2:]
        is_new = step.measures != trials[-1].measures
        if not (is_gaining and is_new) or step.prospect >= around.merit(around.leader):
            return
        trials.append((yield Request(step.measures)))


def without_tank(around: Neighbourhood, measures: Measures, tank: Tank) -> Measures:
    """A new tank is left out, and an existing one gets its least volume."""
    if tank.is_new:
        return measures.without(tank)
    return around.with_volume(measures, tank, 0)


def _bisected(around: Neighbourhood, best: Trial, tank: Tank) -> Steps:
    too_small = around.sites.by_node[tank.node].volumes.low
    enough = tank.volume
    while enough - too_small > around.parameters.volumes.tolerance * tank.volume:
        middle = (too_small + enough) / 2
        before = best
        best = yield from around.better_of(best, around.with_volume(best.measures, tank, middle))
        if best is before:
            too_small = middle
        else:
            enough = middle
    return best


def _sizing_step(around: Neighbourhood, trials: list[Trial], accepted: _Misfits) -> _Step:
    """Size each tank anew. The last two trials tell how much flooding a cubic metre more takes away."""
    parameters = around.parameters.volumes
    latest = trials[-1]
    earlier = trials[max(len(trials) - 2, 0)]
    misfits = _misfits(around, latest)
    earlier_misfits = _misfits(around, earlier)
    tanks = []
    removed = 0.0
    for tank, before in zip(latest.tanks, earlier.tanks, strict=True):
        flood_yield = parameters.first_yield
        if tank.volume != before.volume:
            fall = earlier_misfits[tank.node].flood - misfits[tank.node].flood
            flood_yield = float(np.clip(fall / (tank.volume - before.volume), *parameters.yields))
        misfit = _Misfit(*np.maximum(np.subtract(misfits[tank.node], accepted[tank.node]), 0).tolist())
        refitted, taken = _refitted(around, latest, tank, misfit, flood_yield)
        tanks.append(refitted)
        removed += taken
    measures = latest.measures.with_tanks(tanks)
    prospect = around.sites.cost(measures) + latest.spill_cost
    prospect += around.target.flood_weight * (latest.flood - removed)
    return _Step(measures, prospect + around.violation_price * max(latest.violation - removed, 0.0))


def _refitted(
    around: Neighbourhood, trial: Trial, tank: Tank, misfit: _Misfit, flood_yield: float
) -> tuple[Tank, float]:
    """Throttle, grow or shrink a tank. Return it with the flooding that this is expected to take away."""
    parameters = around.parameters.volumes
    site = around.sites.by_node[tank.node]
    flood, room = misfit
    is_limited = bool(water_over_limits(trial).any())  # then a cut could undo the other tanks' growth
    smaller = tank if is_limited or not room else site.nearest(tank.with_volume(tank.volume - room))

    def pays(other: Tank, taken: float) -> bool:
        gain = around.target.flood_weight * taken
        return flood > 0 and (is_limited or gain > site.cost(other) - site.cost(smaller))

    if holds_back(tank) and flood < room and pays(tank, flood):  # it lets too much water by
        factor = max(trial.fill[tank.node], parameters.least_fill)
        return with_scaled_outlet(around.sites.new_by_node[tank.node], tank, factor), flood
    least = site.volume_step / 2 + is_limited * parameters.steps[0] * tank.volume
    larger = site.nearest(tank.with_volume(tank.volume + parameters.overshoot * flood / flood_yield + least))
    taken = min(flood, flood_yield * (larger.volume - tank.volume))
    is_of_use = flood_yield > parameters.yields[0]
    return (larger, taken) if is_of_use and pays(larger, taken) else (smaller, 0.0)


def _misfits(around: Neighbourhood, trial: Trial) -> _Misfits:
    """The nearest tanks share each flood. Water over a limit counts in full, however far off it is."""
    misfits: _Misfits = defaultdict(_Misfit)
    if tanks := trial.tanks:
        distances = np.array([around.distances.to_node(tank.node) for tank in tanks])  # by tank and node
        nearest = distances.min(axis=0)
        shares = np.where(
            nearest > 0, np.exp((nearest - distances) / around.parameters.reach), distances == 0
        )
        priced = trial.flood_by_node * around.bearing(nearest) * (around.target.flood_weight > 0)
        floods = shares / shares.sum(axis=0) @ np.maximum(priced, water_over_limits(trial))
        for tank, flood in zip(tanks, floods.tolist(), strict=True):
            misfits[tank.node] = _Misfit(flood, tank.volume * max(1 - trial.fill[tank.node], 0))
    return misfits
