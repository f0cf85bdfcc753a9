"""From one corner of the edge of flooding to the next, for prices that fall with size.

With such prices the best design has few and large units, and every small step towards it costs more. Nor do
floods point the way: a pond that fills lets out as much as ever, however much larger it is made. So a walk
first makes units far too large, and then cuts one after another down to the least that serves.
"""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, replace
from itertools import permutations

from ..measures import Measures, replaced, without
from ..problem import StorageProblem
from ..targets import Target
from ..trials import Trial
from ..distances import LinkDistances
from .parameters import EdgeWalkParameters

Walk = Generator[Measures, Trial, Trial]  # it asks for designs, is sent their runs, and ends at its best


@dataclass
class _Walker:
    walk: Walk
    wanted: Measures


class EdgeWalks:
    """The first two cut all units down, from the top and from the bottom. In each later one, a unit
    relieves another."""

    def __init__(
        self,
        problem: StorageProblem,
        today: Trial,
        target: Target,
        distances: LinkDistances,
        parameters: EdgeWalkParameters,
    ) -> None:
        self._problem = problem
        self._target = target
        self._distances = distances
        self._parameters = parameters
        self._room_for_all = parameters.generous * float(today.flood_by_node.sum())
        is_cheaper_when_large = any(site.prices.exponent < 1 for site in problem.sites.by_node.values())
        self._are_needed = is_cheaper_when_large or (
            len(problem.sites.existing) > 1 and not target.flood_weight
        )
        self._walkers: list[_Walker] = []
        self._waiting: deque[Walk] = deque()
        self._has_cut_all = False
        self._walked_from: dict[tuple[int, ...], float] = {}  # by layout: the objective that its leader had

    def have_turn(self, runs: int) -> bool:
        """After so many runs. With prices in proportion to volume, and a price on flooding, they never do."""
        parameters = self._parameters
        return self._are_needed and runs >= parameters.runs_before and runs % parameters.others_turn > 0

    def next_design(
        self, leader: Trial, known: dict[Measures, Trial], seen: set[Measures]
    ) -> Measures | None:
        """None while every walk waits for a run, or where there is none to make."""
        for walker in list(self._walkers):
            try:
                while walker.wanted in known:
                    walker.wanted = walker.walk.send(known[walker.wanted])
            except StopIteration:
                self._walkers.remove(walker)
        if not self._walkers and not self._waiting:
            self._plan_from(leader)
        while self._waiting and len(self._walkers) < self._parameters.at_once:
            walk = self._waiting.popleft()
            self._walkers.append(_Walker(walk, next(walk)))
        return next((walker.wanted for walker in self._walkers if walker.wanted not in seen), None)

    def _plan_from(self, leader: Trial) -> None:
        sites = self._problem.sites
        if len(leader.units) < 2:
            return
        if not self._has_cut_all:
            self._has_cut_all = True
            lowest_first = sorted(
                (unit.node for unit in leader.units), key=self._problem.sewer.network.invert.__getitem__
            )
            self._waiting.extend(self._cutting_all(leader, lowest_first, order) for order in (-1, 1))
            return
        layout = sites.layout(leader.units)
        objective = leader.objective(self._target.flood_weight)
        is_much_the_same = objective > (1 - self._parameters.gain_to_walk_again) * self._walked_from.get(
            layout, math.inf
        )
        if leader.violation or is_much_the_same:
            return
        self._walked_from[layout] = objective
        pairs = sorted(permutations(layout, 2), key=lambda pair: self._distances.from_node(pair[1])[pair[0]])
        self._waiting.extend(self._relieving(leader, *pair) for pair in pairs[: self._parameters.most_pairs])

    def _cutting_all(self, leader: Trial, lowest_first: list[int], order: int) -> Walk:
        """Only a unit above another can take its water, so the lowest are the first to be done without."""
        measures = leader.measures
        for node in lowest_first:
            measures = self._with_volume(measures, node, _volume_at(measures, node) + self._room_for_all)
        best = yield measures
        if best.violation or not best.is_complete:
            return best
        needed = []
        for node in lowest_first:
            trial = yield self._without(best.measures, node)
            if self._serves(trial, best):
                best = trial
            else:
                needed.append(node)
        for node in needed[::order]:
            best = yield from self._cutting(best, node)
        return best

    def _relieving(self, leader: Trial, taker: int, giver: int) -> Walk:
        """One run tells whether the taker can relieve the giver at all."""
        generous = self._with_volume(
            leader.measures, taker, _volume_at(leader.measures, taker) + self._room_for_all
        )
        at_least_as_good = replace(leader, measures=generous, cost=self._problem.sites.cost(generous))
        best = yield self._with_volume(
            generous, giver, (1 - self._parameters.first_cut) * _volume_at(generous, giver)
        )
        if not self._serves(best, at_least_as_good):
            return leader
        trial = yield self._without(best.measures, giver)
        best = trial if self._serves(trial, best) else (yield from self._cutting(best, giver))
        return (yield from self._cutting(best, taker))

    def _cutting(self, best: Trial, node: int) -> Walk:
        """By bisection."""
        volumes = self._problem.sites.by_node[node].volumes
        too_small = volumes.low
        enough = _volume_at(best.measures, node)
        while enough - too_small > self._parameters.tolerance * (enough + volumes.width / 10):
            middle = (too_small + enough) / 2
            trial = yield self._with_volume(best.measures, node, middle)
            if self._serves(trial, best):
                best = trial
                enough = middle
            else:
                too_small = middle
        return best

    def _serves(self, trial: Trial, before: Trial) -> bool:
        weight = self._target.flood_weight
        return trial.is_complete and trial.score(weight) <= before.score(weight)

    def _without(self, measures: Measures, node: int) -> Measures:
        """A storage node stays, at its least."""
        unit = next(unit for unit in measures.units if unit.node == node)
        return (
            measures.with_units(without(measures.units, unit))
            if unit.is_new
            else self._with_volume(measures, node, 0)
        )

    def _with_volume(self, measures: Measures, node: int, volume: float) -> Measures:
        unit = next(unit for unit in measures.units if unit.node == node)
        return measures.with_units(
            replaced(measures.units, unit, self._problem.sites.nearest(unit.with_volume(volume)))
        )


def _volume_at(measures: Measures, node: int) -> float:
    return next(unit.volume for unit in measures.units if unit.node == node)
