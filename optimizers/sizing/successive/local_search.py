"""Local search: anneal on the forecast, let EPANET check where that led, and linearise again there."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ...search.problem import FAILED, Design
from ..analysis import AnalysedDesign
from .linearisation import Neighbourhood, neighbourhood_of
from .parameters import LocalSearchParameters, Range
from .sensitivities import AMPLE_SLACK
from .subproblem import Subproblem, is_unsound
from .walk import NO_CHANGE, PROPOSAL_SLOTS, Candidates, PenaltyRule, WalkSettings, walk

_NEGLIGIBLE_SAVING = 1e-6  # of the price of one step in size


@dataclass(frozen=True)
class Schedule:
    """The course of one local search. Temperatures and weights are in the mean price of one step in size."""

    rounds: int
    first_temperature: float
    least_weight: float  # for missing a limit by a metre

    @classmethod
    def drawn(cls, parameters: LocalSearchParameters, random: np.random.Generator, effort: float) -> Self:
        """An effort below 1 makes it shorter and cooler."""
        rounds = Range(parameters.rounds.low, effort * parameters.rounds.high)
        temperature = Range(parameters.first_temperature.low, effort**2 * parameters.first_temperature.high)
        weight = parameters.least_weight.log_uniform(random)
        return cls(int(rounds.log_uniform(random)), temperature.log_uniform(random), weight)


def search_locally(
    subproblem: Subproblem, design: Design, schedule: Schedule, random: np.random.Generator
) -> None:
    """Anneal from the design. The evaluator keeps the best one met."""
    start = subproblem.analyse(design)
    if start.score.violation == FAILED:
        return
    search = LocalSearch(subproblem, start, schedule.least_weight, random)
    last_temperature = subproblem.parameters.local_search.last_temperature
    for temperature in np.geomspace(schedule.first_temperature, last_temperature, schedule.rounds):
        subproblem.evaluator.check()
        search.take_round(temperature)


class LocalSearch:
    def __init__(
        self, subproblem: Subproblem, start: AnalysedDesign, least_weight: float, random: np.random.Generator
    ) -> None:
        self._subproblem = subproblem
        self._parameters = parameters = subproblem.parameters.local_search
        self._random = random
        self._step_price = subproblem.step_price(start.design)

        self.current = start
        self._neighbourhood: Neighbourhood | None = None  # of the current design, made when it is needed
        self._most_changes = float(parameters.most_changes)  # the trust region

        # By limit, the penalty for missing it by a metre.
        self._least_weight = float(np.float32(least_weight * self._step_price))  # as the walk holds it
        self._weight = np.maximum(subproblem.shadow_price, self._least_weight)
        self._most_limits = parameters.first_limits

    def take_round(self, relative_temperature: float) -> None:
        temperature = relative_temperature * self._step_price
        if self._neighbourhood is None:
            self._neighbourhood = self._linearise()
        neighbourhood = self._neighbourhood

        last, cheapest = self._walk(neighbourhood, temperature)
        if len(cheapest) and not np.array_equal(cheapest, last):
            self._subproblem.score(neighbourhood.design_with(cheapest))
        if len(last):
            self.try_changes(neighbourhood, last, temperature)

    def try_changes(self, neighbourhood: Neighbourhood, changes: Ints, temperature: float) -> None:
        """Move there, unless EPANET finds it much worse than forecast. Then learn from that instead."""
        subproblem = self._subproblem
        trial = subproblem.analyse(neighbourhood.design_with(changes))
        trusted_changes = self._most_changes
        self._most_changes = max(1.0, subproblem.parameters.trust_shrink * trusted_changes)
        if is_unsound(trial, self.current):
            self._forbid_one_of(neighbourhood, changes)
            return

        forecast = neighbourhood.forecast
        slack = trial.analysis.slack()
        forecast_slack = forecast.slack + forecast.effect[changes].sum(axis=0)
        error = _penalty(slack, self._weight) - _penalty(forecast_slack, self._weight[forecast.limits])
        # The cost has an error too, in an energy bill or in a pump's head that makes up for what was missed.
        cost_rise = subproblem.objective(trial.score) - subproblem.objective(self.current.score)
        cost_error = cost_rise - neighbourhood.cost[changes].sum()
        if error + cost_error <= self._parameters.tolerated_error * (self._step_price + temperature):
            grown = subproblem.parameters.trust_growth * trusted_changes
            self._most_changes = min(self._parameters.most_changes, grown)
            self.current = trial
            self._neighbourhood = None
            return

        slack_error = np.clip(slack[forecast.limits] - forecast_slack, -AMPLE_SLACK, AMPLE_SLACK)
        slack_error[np.isinf(slack[forecast.limits]) & self._is_watched_pair(forecast.limits)] = 0  # now idle
        forecast.effect[changes] += slack_error / len(changes)
        if subproblem.simulator.slack_per_head is None:  # a pump's head has its own steps
            neighbourhood.cost[changes] += cost_error / len(changes)
        self._heed_unforeseen_limits(neighbourhood, changes, slack)

    def _is_watched_pair(self, limits: Ints) -> Flags:
        pairs = self._subproblem.simulator.watched_pairs
        return (limits >= pairs.start) & (limits < pairs.stop)

    def _linearise(self) -> Neighbourhood:
        """Each free variable may move a few sizes either way, or jump to its weakest option."""
        subproblem = self._subproblem
        is_binding = self._weight > self._least_weight
        subproblem.shadow_price = np.where(is_binding, self._weight, 0.0)

        free = subproblem.free
        jump = -subproblem.offer.ranks(self.current.design)[free]
        jump[np.abs(jump) <= subproblem.parameters.farthest_step] = 0
        size_steps = np.column_stack([np.tile(subproblem.parameters.size_steps, (len(free), 1)), jump])
        return neighbourhood_of(subproblem, self.current, size_steps, self._most_limits, reroutes_flow=True)

    def _walk(self, neighbourhood: Neighbourhood, temperature: float) -> tuple[Ints, Ints]:
        """The changes at the walk's end, and those of the cheapest design that it expects to be feasible."""
        parameters = self._parameters
        forecast = neighbourhood.forecast
        weight = self._weight[forecast.limits]
        candidates = Candidates(
            variable=neighbourhood.variable,
            cost=np.append(neighbourhood.cost, 0.0),
            effect=forecast.effect,
            proposals=self._proposals(neighbourhood, weight, temperature),
            rules=neighbourhood.rules,
            rule_weight=parameters.rule_weight * self._step_price,
        )
        rule = PenaltyRule(
            least_weight=self._least_weight,
            greatest_weight=parameters.greatest_weight * self._least_weight,
            adaptation_rate=parameters.adaptation_rate,
            violation_rate=parameters.violation_rate,
            steps_between_adaptations=parameters.steps_between_adaptations,
        )
        steps = (
            parameters.base_steps + parameters.steps_per_second * self._subproblem.simulator.estimated_seconds
        )
        saving_to_beat = self._subproblem.objective(self.current.score) - self._subproblem.objective_to_beat()
        settings = WalkSettings(
            temperature=temperature,
            steps=min(int(steps), parameters.most_steps_per_change * len(neighbourhood.cost)),
            most_changes=int(self._most_changes),
            single_move_share=parameters.single_move_share,
            cost_to_beat=-saving_to_beat - _NEGLIGIBLE_SAVING * self._step_price,
            seed=int(self._random.integers(2**62)),
        )
        last, cheapest = walk(candidates, forecast.slack, weight, rule, settings)
        self._weight[forecast.limits] = weight
        return last[last != NO_CHANGE], cheapest[cheapest != NO_CHANGE]

    def _proposals(self, neighbourhood: Neighbourhood, weight: Floats, temperature: float) -> Ints:
        """A table to draw changes from, in which each has slots in proportion to

            1 / (1 + net cost / spread)^2

        The net cost is the change's cost less half the value of the slack that it gives to tight limits.
        """
        parameters = self._parameters
        forecast = neighbourhood.forecast
        is_tight = forecast.slack < self._subproblem.parameters.tight_slack
        slack_value = (weight * is_tight / 2).astype(np.float32)
        net_cost = np.maximum(neighbourhood.cost - forecast.effect[:-1] @ slack_value, 0)
        spread = parameters.proposal_spread * self._step_price + temperature
        cumulative = np.cumsum(1 / (1 + net_cost / spread) ** 2)
        slot_middles = (np.arange(PROPOSAL_SLOTS) + 0.5) * (cumulative[-1] / PROPOSAL_SLOTS)
        return np.asarray(np.searchsorted(cumulative, slot_middles))

    def _heed_unforeseen_limits(self, neighbourhood: Neighbourhood, changes: Ints, slack: Floats) -> None:
        """Give room and weight to the limits that the changes broke, and that the forecast had left out."""
        parameters = self._parameters
        is_unforeseen = slack < 0
        is_unforeseen[neighbourhood.forecast.limits] = False
        if not is_unforeseen.any():
            return
        if self._most_limits >= self._subproblem.parameters.forecast.most_limits:
            self._forbid_one_of(neighbourhood, changes)
            return
        raised = parameters.unforeseen_weight * self._least_weight
        self._weight[is_unforeseen] = np.maximum(self._weight[is_unforeseen], raised)
        self._most_limits += int(is_unforeseen.sum())
        self._neighbourhood = None

    def _forbid_one_of(self, neighbourhood: Neighbourhood, changes: Ints) -> None:
        """Forbid a random one until the next linearisation, since it is not known which was at fault."""
        neighbourhood.cost[self._random.choice(changes)] = np.inf


def _penalty(slack: Floats, weight: Floats) -> float:
    return -float(np.minimum(slack, 0) @ weight)
