"""From a parent to the next design: by a rule, by a linear step, or as the best of many random changes."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..measures import Units
from ..trials import Trial
from . import adjustments
from .linear_step import linear_step
from .moves import layout_change, small_change
from .neighbourhood import Iteration, Neighbourhood
from .surrogate import Surrogate


def first_design(iteration: Iteration) -> Units | None:
    """One of a few that are made from today's flooding, while little else is known."""
    parameters = iteration.parameters.proposals
    if sum(map(iteration.target.admits, iteration.seen)) >= parameters.first_designs_until:
        return None
    around = Neighbourhood(iteration, iteration.trials[0])
    designs = (adjustments.first_design(around, *form) for form in parameters.first_designs)
    return _first_unseen(iteration, designs)


class Proposer:
    def __init__(self, iteration: Iteration, parent: Trial) -> None:
        self._iteration = iteration
        self._parameters = iteration.parameters.proposals
        self._random = iteration.random
        self._parent = parent
        self._is_leader = parent is iteration.leader
        self._around = Neighbourhood(iteration, parent, self._random_stride())
        self._trials = [trial for trial in iteration.trials if not trial.has_failed]
        self._allowed_flood = self._flood_within_limits()
        self._is_limited = math.isfinite(self._allowed_flood)

    def propose(self, idleness: float) -> Units | None:
        """A design that has not been run, if one is found. `idleness` rises to 1 while nothing is gained."""
        iteration = self._iteration
        units = _first_unseen(iteration, self._adjusted())
        if units is not None:
            return units
        if self._is_leader and self._random.random() < self._jitter_chance(idleness):
            return _first_unseen(iteration, [adjustments.jittered(self._around)])
        units = self._linear_step()
        if units and units not in iteration.seen:
            return units
        return self._best_random_change()

    def _random_stride(self) -> float:
        """The forecast would always favour the longest step, so all candidates share one stride."""
        parameters = self._parameters
        ends = zip(parameters.stride_decades_first, parameters.stride_decades_rise, strict=True)
        decades = self._random.uniform(*(first + rise * self._iteration.spent for first, rise in ends))
        return float(parameters.longest_stride / 10**decades)

    def _flood_within_limits(self) -> float:
        """The flooding that the hard limits leave room for, as far as it can be told."""
        limits = self._iteration.problem.limits
        if not limits.binds_nodes:
            return limits.total_flood
        return float(self._parent.flood_by_node.sum() - self._parent.violation)

    def _adjusted(self) -> Iterator[Units]:
        """Each rule has its chance in turn."""
        parameters = self._parameters
        chance = parameters.balance_chance_leader if self._is_leader else parameters.balance_chance_other
        if self._random.random() < chance * (1 - self._iteration.spent):
            yield adjustments.balanced(self._around, parameters.balance_gain)
        if self._random.random() < parameters.drop_smallest_chance:
            yield adjustments.without_negligible_tank(self._around)
        if self._random.random() < parameters.open_chance:
            yield adjustments.without_one_orifice(self._around)

    def _jitter_chance(self, idleness: float) -> float:
        parameters = self._parameters
        chance = parameters.jitter_chance_limited if self._is_limited else parameters.jitter_chance
        return idleness * min(2 * self._iteration.spent, 1) * chance

    def _linear_step(self) -> Units | None:
        parameters = self._parameters
        chance = parameters.linear_step_chance_limited if self._is_limited else parameters.linear_step_chance
        if self._random.random() >= chance:
            return None
        plane_error = parameters.most_plane_error * self._random.random() ** parameters.plane_error_power
        return linear_step(self._iteration, self._trials, self._parent, self._around.stride, plane_error)

    def _best_random_change(self) -> Units | None:
        parameters = self._parameters
        small_chance = (
            parameters.small_moves_chance + parameters.small_moves_chance_rise * self._iteration.spent
        )
        change = small_change if self._random.random() < small_chance else layout_change
        designs = self._unseen(change(self._around, self._parent.units) for _ in range(parameters.candidates))
        if not designs:
            return None
        knows_enough = len(self._trials) >= parameters.fewest_trials_to_rank
        if not knows_enough or self._random.random() < parameters.unranked_chance:
            return designs[0]
        return self._best_by_forecast(designs)

    def _best_by_forecast(self, designs: list[Units]) -> Units:
        """In rounds: the best few are varied, and ranked again with their variants."""
        iteration = self._iteration
        parameters = self._parameters
        surrogate = Surrogate(iteration, self._trials, self._parent)
        optimism = self._random.choice(parameters.optimisms)
        if self._is_limited:
            optimism = 0
        power = self._random.uniform(0.5 * iteration.spent, 0.5 + 0.5 * iteration.spent)
        penalty = iteration.storage_price * parameters.least_penalty * parameters.penalty_range**power

        def survivors_of(designs: list[Units]) -> list[Units]:
            forecast = surrogate.forecast(designs)
            flood = np.maximum(forecast.flood - optimism * forecast.standard_error, 0)
            values = iteration.target.flood_weight * flood + penalty * np.maximum(
                flood - self._allowed_flood, 0
            )
            values += [iteration.problem.sites.cost_of_units(units) for units in designs]
            return [designs[place] for place in np.argsort(values, kind="stable")[: parameters.survivors]]

        survivors = survivors_of(designs)
        for _ in range(parameters.rounds - 1):
            variants = [
                small_change(self._around, units) for units in survivors for _ in range(parameters.variants)
            ]
            survivors = survivors_of(self._unseen([*survivors, *variants]))
        return survivors[0]

    def _unseen(self, designs: Iterable[Units]) -> list[Units]:
        return [units for units in dict.fromkeys(designs) if units not in self._iteration.seen]


def _first_unseen(iteration: Iteration, designs: Iterable[Units]) -> Units | None:
    return next((units for units in designs if units not in iteration.seen), None)
