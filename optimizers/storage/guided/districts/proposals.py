"""The next option to try in a district: a layout of good prospect sized anew, or a change to a good layout."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ...measures import Measures, count_new
from ...trials import Trial
from ..adjustments import first_design
from ..moves import MOVES
from ..neighbourhood import Iteration, Neighbourhood
from . import link_moves
from .options import DistrictOptions, merit
from .sizing import Sizing, sized

_LINK_MOVES: dict[str, Callable[[Neighbourhood, Measures], Measures]] = {
    "relay": link_moves.relay,
    "extend": link_moves.extend,
    "shorten": link_moves.shorten,
    "restore": link_moves.restore,
    "step_size": link_moves.step_size,
    "change_orifice": link_moves.change_orifice,
}


class _Layout(NamedTuple):
    trials: list[Trial]
    best: Trial
    sizing: Sizing


class DistrictProposer:
    """The iteration's target tells how many tanks the district may have this time."""

    def __init__(self, iteration: Iteration, options: DistrictOptions, sizings: dict[object, Sizing]) -> None:
        """`sizings` keeps those that have been worked out, from one proposal to the next."""
        self._iteration = replace(iteration, trials=[options.today])
        self._parameters = iteration.parameters.districts
        self._options = options
        self._weight = iteration.target.flood_weight
        self._layouts = []
        for trials in options.by_layout(iteration.target.max_count):
            key = (trials[-1], len(trials), self._weight)
            if key not in sizings:
                sizings[key] = sized(iteration, trials)
            self._layouts.append(_Layout(trials, min(trials, key=self._merit), sizings[key]))
        self._leader = min((layout.best for layout in self._layouts), key=self._merit)

    def propose(self) -> Measures:
        """The district's best again, if nothing new is found."""
        district = self._options.district
        for measures in self._candidates():
            is_new = measures not in self._options.asked
            if (
                is_new
                and district.part_of(measures) == measures
                and self._iteration.target.admits(measures.units)
            ):
                self._options.asked.add(measures)
                return measures
        return self._leader.measures

    def _candidates(self) -> Iterator[Measures]:
        random = self._iteration.random
        most_tried = max(count_new(measures.units) for measures in self._options.asked)
        if most_tried < self._iteration.target.max_count:
            around = Neighbourhood(self._iteration, self._leader)
            yield self._leader.measures.with_units(first_design(around, is_throttled=False, reach=2.0))
        if random.random() < self._parameters.sizing_chance:
            yield from self._sized_layouts()

        ranked = sorted(self._layouts, key=self._hope)
        chances = [rank**-self._parameters.rank_power for rank in range(1, len(ranked) + 1)]
        for layout in random.choices(ranked, chances, k=self._parameters.most_draws):
            yield self._changed(layout)

    def _merit(self, trial: Trial) -> float:
        return merit(self._iteration.problem, trial, self._weight)

    def _sized_layouts(self) -> list[Measures]:
        """Those that may beat the leader, the best prospect first."""
        to_beat = (1 - self._parameters.least_gain) * self._merit(self._leader)
        open_layouts = [
            layout for layout in self._layouts if len(layout.trials) < self._parameters.sizing.most_steps
        ]
        prospects = [(self._prospect(layout.sizing), layout.sizing.measures) for layout in open_layouts]
        return [
            measures
            for prospect, measures in sorted(prospects, key=lambda pair: pair[0])
            if prospect < to_beat
        ]

    def _prospect(self, sizing: Sizing) -> float:
        violation_price = self._iteration.parameters.layouts.violation_price * self._iteration.storage_price
        return sizing.cost + self._weight * sizing.flood_left + violation_price * sizing.violation_left

    def _hope(self, layout: _Layout) -> float:
        """What it may come to with one more measure, so that half of a good layout is not lost."""
        best = layout.best
        price = self._parameters.storing_costs * self._iteration.storage_price
        violation_price = self._iteration.parameters.layouts.violation_price * self._iteration.storage_price
        as_it_is = best.objective(self._weight) + violation_price * best.violation
        may_add = (
            count_new(best.units) < self._iteration.target.max_count or self._iteration.problem.sites.links
        )
        if not may_add or best is self._options.today:
            return as_it_is
        return best.objective(min(price, self._weight)) + violation_price * best.violation

    def _changed(self, layout: _Layout) -> Measures:
        random = self._iteration.random
        around = Neighbourhood(self._iteration, layout.best)
        weights = self._move_weights()
        measures = layout.best.measures
        if not weights:
            return measures
        for name in random.choices(
            list(weights), list(weights.values()), k=random.choice(self._parameters.moves_at_once)
        ):
            if name in _LINK_MOVES:
                measures = _LINK_MOVES[name](around, measures)
            else:
                measures = measures.with_units(
                    MOVES[name if measures.units else "add"](around, measures.units)
                )
        return measures

    def _move_weights(self) -> dict[str, float]:
        parameters = self._parameters
        problem = self._iteration.problem
        district = self._options.district
        kinds = {
            problem.sewer.network.link_kind[site.link]
            for site in problem.sites.links
            if district.has_link[site.link]
        }
        weights = dict(parameters.tank_moves) if self._iteration.target.max_count else {}
        if self._options.today.units:
            weights |= dict(parameters.storage_node_moves)
        if "conduit" in kinds:
            weights |= dict(parameters.conduit_moves)
        if "orifice" in kinds:
            weights |= dict(parameters.orifice_moves) | {"shorten": dict(parameters.conduit_moves)["shorten"]}
        return weights
