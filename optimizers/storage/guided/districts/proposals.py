"""The next option to try in a district: a layout of good prospect sized anew, or a good layout changed."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import takewhile

from ...measures import Measures, count_new, replaced, throttled_tanks
from ...trials import Trial
from ..adjustments import first_design
from ..moves import MOVES
from ..neighbourhood import Iteration, Neighbourhood
from ..proposals import Proposer
from . import link_moves
from .options import DistrictOptions, merit
from .sizing import Sizing, sized

_LINK_MOVES: dict[str, Callable[[Neighbourhood, Measures], Measures]] = {
    "relay": link_moves.relay,
    "narrow": link_moves.narrow,
    "extend": link_moves.extend,
    "shorten": link_moves.shorten,
    "restore": link_moves.restore,
    "step_size": link_moves.step_size,
    "change_orifice": link_moves.change_orifice,
}


class DistrictProposer:
    """The iteration's target tells how many tanks the district may have this time."""

    def __init__(self, iteration: Iteration, options: DistrictOptions, sizings: dict[object, Sizing]) -> None:
        """`sizings` keeps those that have been worked out, from one proposal to the next."""
        self._iteration = replace(iteration, trials=[options.today])
        self._parameters = iteration.parameters.districts
        self._options = options
        self._sizings = sizings
        self._weight = iteration.target.flood_weight
        self._layouts = options.by_layout(iteration.target.max_count)
        self._best_of_layouts = [min(trials, key=self._penalised) for trials in self._layouts]
        self._leader = min((trial for trials in self._layouts for trial in trials), key=self._merit)

    def propose(self) -> Measures:
        """The district's best again, if nothing new is found."""
        random = self._iteration.random
        if random.random() < self._parameters.sizing_chance and (measures := self._sizing_step()):
            return measures
        if measures := self._first_new(self._new_layouts()):
            self._options.sizing_steps[self._options.layout_of(measures)] = [measures]
            return measures
        return self._leader.measures

    def _sizing_step(self) -> Measures | None:
        """Of the layout with the best prospect, if that may beat the leader."""
        tried = self._options.tried
        to_beat = (1 - self._parameters.least_gain) * self._merit(self._leader)
        prospects = []
        for steps in self._options.sizing_steps.values():
            if not self._iteration.target.admits(steps[-1].units) or steps[-1] not in tried:
                continue
            trials = [tried[measures] for measures in steps if measures in tried]
            is_gaining = min(trials, key=self._penalised) in trials[-2:]
            if is_gaining and len(steps) < self._parameters.sizing.most_steps:
                sizing = self._sizing(trials)
                prospects.append((self._prospect(sizing), sizing.measures, steps))
        for prospect, measures, steps in sorted(prospects, key=lambda entry: entry[0]):
            if prospect < to_beat and self._first_new([measures]):
                steps.append(measures)
                return measures
        return None

    def _sizing(self, steps: list[Trial]) -> Sizing:
        key = (steps[-1], len(steps), self._weight)
        if key not in self._sizings:
            self._sizings[key] = sized(self._iteration, steps)
        return self._sizings[key]

    def _first_new(self, candidates: Iterable[Measures]) -> Measures | None:
        """Which then counts as asked for."""
        options = self._options
        for measures in candidates:
            is_inside = options.district.part_of(measures) == measures
            if is_inside and self._iteration.target.admits(measures.units) and measures not in options.asked:
                options.asked.add(measures)
                return measures
        return None

    def _new_layouts(self) -> Iterator[Measures]:
        random = self._iteration.random
        leader = self._leader
        yield from self._with_pipes_alone()
        most_tried = max(count_new(measures.units) for measures in self._options.asked)
        if most_tried < self._iteration.target.max_count:
            around = Neighbourhood(self._iteration, leader)
            yield leader.measures.with_units(first_design(around, is_throttled=False, reach=2.0))

        if throttled_tanks(leader.units) and random.random() < self._parameters.plain_chance:
            yield from self._without_orifices()

        at_start, at_end = self._parameters.refining_chance
        chance = at_start + (at_end - at_start) * self._iteration.spent
        if leader.links:
            share_of_units = self._iteration.problem.sites.cost_of_units(leader.units) / (leader.cost or 1.0)
            chance *= max(share_of_units, self._parameters.refining_without_tanks)
        if random.random() < chance:
            yield from self._refined(leader)

        ranked = sorted(self._best_of_layouts, key=self._hope)
        # Pipes and tanks are two far-apart answers, so the one that trails is kept in the race.
        others = [
            trial
            for trial in ranked
            if trial.cost and self._is_mostly_links(trial) != self._is_mostly_links(leader)
        ]
        if others and random.random() < self._parameters.other_answer_chance:
            ranked = others
        chances = [rank**-self._parameters.rank_power for rank in range(1, len(ranked) + 1)]
        for parent in random.choices(ranked, chances, k=self._parameters.most_draws):
            yield self._changed(parent)

    def _is_mostly_links(self, trial: Trial) -> bool:
        return self._iteration.problem.sites.cost_of_units(trial.units) < trial.cost / 2

    def _with_pipes_alone(self) -> Iterator[Measures]:
        """The first of these tells what would flow if nothing held it up, so the others wait for its run."""
        options = self._options
        factors = self._parameters.relaying.first_flows
        while options.lines_tried < len(factors) and "relay" in self._move_weights():
            has_answer = any(measures.links for measures in options.tried)
            if not has_answer and any(measures.links for measures in options.asked):
                return
            factor = factors[options.lines_tried]
            options.lines_tried += 1
            yield self._conveyed(options.today, link_moves.sources_of_water(options.today), factor)

    def _conveyed(self, parent: Trial, sources: list[int], factor: float) -> Measures:
        around = Neighbourhood(self._iteration, parent)
        measures = link_moves.convey(around, parent.measures, sources, factor * self._options.greatest_inflow)
        return self._options.district.part_of(measures)

    def _without_orifices(self) -> Iterator[Measures]:
        """A throttle can lead by having been tuned more. So its plain rival is tuned too, if that is near."""
        leader = self._leader
        tank = self._iteration.random.choice(throttled_tanks(leader.units))
        plain = self._iteration.problem.sites.nearest(tank.without_orifice())
        measures = leader.measures.with_units(replaced(leader.units, tank, plain))
        yield measures
        rival = min(self._options.like(measures), key=self._merit, default=None)
        if rival and self._merit(rival) < self._parameters.rival_within * self._merit(leader):
            yield from self._refined(rival)

    def _refined(self, parent: Trial) -> Iterator[Measures]:
        """As a whole design is, but from the district's own view of the runs."""
        if not parent.units:
            return
        alike = [trial for trials in self._layouts for trial in trials if trial.links == parent.links]
        iteration = replace(
            self._iteration,
            trials=list(dict.fromkeys([self._options.today, *alike])),
            seen={measures.units for measures in self._options.asked if measures.links == parent.links},
        )
        if units := Proposer(iteration, parent).propose(self._parameters.idleness):
            yield parent.measures.with_units(units)

    def _merit(self, trial: Trial) -> float:
        return merit(self._iteration.problem, trial, self._weight)

    @cached_property
    def _violation_price(self) -> float:
        """It rises while one option after another is refused, or the search would never leave them."""
        price = self._iteration.parameters.layouts.violation_price * self._iteration.storage_price
        if self._options.today.violation:
            return price
        refusals = sum(
            1 for _ in takewhile(lambda one: one.violation, reversed(self._options.tried.values()))
        )
        return price * math.pow(2, refusals / self._parameters.refusals_to_double)

    def _penalised(self, trial: Trial) -> float:
        return trial.objective(self._weight) + self._violation_price * trial.violation

    def _prospect(self, sizing: Sizing) -> float:
        return sizing.cost + self._weight * sizing.flood_left + self._violation_price * sizing.violation_left

    def _hope(self, trial: Trial) -> float:
        """What it may come to with one more measure, so that half of a good layout is not lost."""
        may_add = (
            count_new(trial.units) < self._iteration.target.max_count or self._iteration.problem.sites.links
        )
        if not may_add or trial is self._options.today:
            return self._penalised(trial)
        price = self._parameters.storing_costs * self._iteration.storage_price
        return self._penalised(trial) - max(self._weight - price, 0.0) * trial.flood

    def _changed(self, parent: Trial) -> Measures:
        random = self._iteration.random
        around = Neighbourhood(self._iteration, parent)
        weights = self._move_weights()
        measures = parent.measures
        if not weights:
            return measures
        if parent.violation and parent.links and random.random() < self._parameters.relaying.back_off_chance:
            return link_moves.back_off(around, measures)
        count = random.choice(self._parameters.moves_at_once)
        for name in random.choices(list(weights), list(weights.values()), k=count):
            if name == "convey":
                relaying = self._parameters.relaying
                sources = [
                    node
                    for node in link_moves.sources_of_water(parent)
                    if random.random() < relaying.source_chance
                ]
                return self._conveyed(parent, sources, random.uniform(*relaying.flow_shares))
            if name in _LINK_MOVES:
                measures = _LINK_MOVES[name](around, measures)
            else:
                move = MOVES[name if measures.units or name == "hold_back" else "add"]
                measures = measures.with_units(move(around, measures.units))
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
