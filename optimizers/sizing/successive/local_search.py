"""Local search: anneal on the forecast, let EPANET check where that led, and linearise again there."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ...search.problem import FAILED, Design
from ..analysis import AnalysedDesign
from .linearisation import Neighbourhood, neighbourhood_of
from .sensitivities import AMPLE_SLACK
from .subproblem import Subproblem
from .walk import NO_CHANGE, PROPOSAL_SLOTS, Candidates, PenaltyRule, WalkSettings, walk

_NEGLIGIBLE_SAVING = 1e-6  # of the price of one step in size


@dataclass(frozen=True)
class Schedule:
    """Of one local search. Temperatures and weights are in the mean price of one step in size."""

    rounds: int  # each is one walk, and a simulation of where it ends
    first_temperature: float
    last_temperature: float
    first_violation_rate: float  # the share of the walk for which a limit may be broken
    adaptation_rate: float  # of the limits' penalty weights
    least_weight: float  # for missing a limit by a metre
    most_changes: int  # of variables in one walk


def search_locally(
    subproblem: Subproblem, design: Design, schedule: Schedule, random: np.random.Generator
) -> None:
    """The evaluator keeps the best design met."""
    start = subproblem.analyse(design)
    if start.score.violation == FAILED:
        return
    search = LocalSearch(subproblem, start, schedule, random)
    last_temperature = min(schedule.first_temperature, schedule.last_temperature)
    last_violation_rate = subproblem.parameters.local_search.last_violation_rate
    temperatures = np.geomspace(schedule.first_temperature, last_temperature, schedule.rounds)
    violation_rates = np.geomspace(schedule.first_violation_rate, last_violation_rate, schedule.rounds)
    for temperature, violation_rate in zip(temperatures, violation_rates, strict=True):
        subproblem.evaluator.check()
        search.take_round(temperature, violation_rate)


class LocalSearch:
    def __init__(
        self, subproblem: Subproblem, start: AnalysedDesign, schedule: Schedule, random: np.random.Generator
    ) -> None:
        self._subproblem = subproblem
        self._parameters = parameters = subproblem.parameters.local_search
        self._schedule = schedule
        self._random = random
        self._step_price = _mean_step_price(subproblem, start.design)

        self.current = start
        self._neighbourhood: Neighbourhood | None = None  # of the current design, made when it is needed
        self._most_changes = float(schedule.most_changes)  # the trust region

        # By limit, the penalty for missing it by a metre.
        self._least_weight = schedule.least_weight * self._step_price
        first_weight = parameters.weight_per_shadow_price * subproblem.shadow_price
        self._weight = np.maximum(first_weight, self._least_weight)
        is_screened = len(self._weight) > parameters.most_limits_unscreened
        self._most_limits = parameters.first_limits if is_screened else len(self._weight)

    def take_round(self, relative_temperature: float, violation_rate: float) -> None:
        temperature = relative_temperature * self._step_price
        if self._neighbourhood is None:
            self._neighbourhood = self._linearise()
        neighbourhood = self._neighbourhood

        last, cheapest = self._walk(neighbourhood, temperature, violation_rate)
        if len(cheapest) and not np.array_equal(cheapest, last):
            self._subproblem.score(neighbourhood.design_with(cheapest))
        if len(last):
            self.try_changes(neighbourhood, last, temperature)

    def try_changes(self, neighbourhood: Neighbourhood, changes: Ints, temperature: float) -> None:
        """Move there, unless EPANET finds it much worse than forecast. Then learn from that instead."""
        parameters = self._parameters
        trial = self._subproblem.analyse(neighbourhood.design_with(changes))
        if self._is_unsound(trial):
            self._most_changes = max(1.0, parameters.trust_shrink_on_failure * self._most_changes)
            self._forbid_one_of(neighbourhood, changes)
            return

        forecast = neighbourhood.forecast
        slack = trial.analysis.slack()
        forecast_slack = forecast.slack + forecast.effect[changes].sum(axis=0)
        forecast_penalty = _penalty(forecast_slack, self._weight[forecast.limits])
        error = _penalty(slack, self._weight) - forecast_penalty
        # The cost has an error too, in an energy bill or in a pump's head that makes up for what was missed.
        cost_error = trial.score.objective - self.current.score.objective - neighbourhood.cost[changes].sum()
        if error + cost_error <= parameters.tolerated_error * (self._step_price + temperature):
            self._most_changes = min(
                self._schedule.most_changes, parameters.trust_growth * self._most_changes
            )
            self.current = trial
            self._neighbourhood = None
            return

        shrunk = parameters.trust_shrink_on_error * self._most_changes
        self._most_changes = max(parameters.least_changes_after_error, shrunk)
        slack_error = np.clip(slack[forecast.limits] - forecast_slack, -AMPLE_SLACK, AMPLE_SLACK)
        slack_error[np.isinf(slack[forecast.limits]) & self._is_watched_pair(forecast.limits)] = 0  # now idle
        forecast.effect[changes] += slack_error / len(changes)
        if self._subproblem.simulator.energy:
            neighbourhood.cost[changes] += cost_error / len(changes)
        self._heed_unforeseen_limits(neighbourhood, changes, slack)

    def _is_watched_pair(self, limits: Ints) -> Flags:
        pairs = self._subproblem.simulator.watched_pairs
        return (limits >= pairs.start) & (limits < pairs.stop)

    def _linearise(self) -> Neighbourhood:
        """For each free variable: a few sizes either way, and one jump beyond those."""
        subproblem = self._subproblem
        parameters = self._parameters
        is_binding = self._weight > parameters.binding_weight * self._least_weight
        subproblem.shadow_price = np.where(is_binding, self._weight, 0.0)

        free = subproblem.free
        any_option = self._random.integers(subproblem.offer.count[free])
        is_random = self._random.random(len(free)) < parameters.random_jump_chance
        jump = np.where(is_random, any_option, 0) - subproblem.offer.ranks(self.current.design)[free]
        size_steps = np.empty((len(free), len(parameters.size_steps) + 1), np.int64)
        size_steps[:, :-1] = parameters.size_steps
        size_steps[:, -1] = np.where(np.abs(jump) > max(parameters.size_steps), jump, 0)
        return neighbourhood_of(subproblem, self.current, size_steps, self._most_limits, reroutes_flow=True)

    def _walk(
        self, neighbourhood: Neighbourhood, temperature: float, violation_rate: float
    ) -> tuple[Ints, Ints]:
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
            adaptation_rate=self._schedule.adaptation_rate,
            violation_rate=violation_rate,
            steps_between_adaptations=parameters.steps_between_adaptations,
        )
        settings = WalkSettings(
            temperature=temperature,
            steps=self._walk_length(len(neighbourhood.cost)),
            most_changes=int(self._most_changes),
            single_move_share=parameters.single_move_share,
            cost_to_beat=self._cost_to_beat(),
            seed=int(self._random.integers(2**62)),
        )
        last, cheapest = walk(candidates, forecast.slack, weight, rule, settings)
        self._weight[forecast.limits] = weight
        return last[last != NO_CHANGE], cheapest[cheapest != NO_CHANGE]

    def _walk_length(self, change_count: int) -> int:
        parameters = self._parameters
        base = min(parameters.base_steps_per_change * change_count, parameters.most_base_steps)
        as_one_score = int(parameters.steps_per_second * self._subproblem.simulator.estimated_seconds)
        return base + min(as_one_score, parameters.most_extra_steps_per_change * change_count)

    def _cost_to_beat(self) -> float:
        """That of the attempt's best feasible design, counted from the current one's."""
        best = self._subproblem.evaluator.log.best
        if best is None or not best.score.feasible:
            return np.inf
        return best.score.objective - self.current.score.objective - _NEGLIGIBLE_SAVING * self._step_price

    def _proposals(self, neighbourhood: Neighbourhood, weight: Floats, temperature: float) -> Ints:
        """A table to draw changes from, in which each has slots in proportion to

            1 / (1 + net cost / spread)^2

        The net cost is the change's cost less the value of the slack that it gives to tight limits.
        """
        parameters = self._parameters
        forecast = neighbourhood.forecast
        is_tight = forecast.slack < parameters.tight_slack
        slack_value = (parameters.tight_price_share * weight * is_tight).astype(np.float32)
        net_cost = np.maximum(neighbourhood.cost - forecast.effect[:-1] @ slack_value, 0)
        spread = parameters.proposal_spread * self._step_price + temperature
        cumulative = np.cumsum(1 / (1 + net_cost / spread) ** 2)
        slot_middles = (np.arange(PROPOSAL_SLOTS) + 0.5) * (cumulative[-1] / PROPOSAL_SLOTS)
        return np.asarray(np.searchsorted(cumulative, slot_middles))

    def _is_unsound(self, trial: AnalysedDesign) -> bool:
        """No forecast sees a junction cut off, a tank that gives water which it lacks, or a pump off duty."""
        if trial.score.violation == FAILED:
            return True
        if trial.analysis.cut_off_count > self.current.analysis.cut_off_count:
            return True
        return trial.analysis.overall_violation > 0 and trial.score.violation > self.current.score.violation

    def _heed_unforeseen_limits(self, neighbourhood: Neighbourhood, changes: Ints, slack: Floats) -> None:
        """Those that the changes broke, and that the forecast had left out."""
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
        self._most_limits += parameters.limits_added
        self._neighbourhood = None

    def _forbid_one_of(self, neighbourhood: Neighbourhood, changes: Ints) -> None:
        """Until the next linearisation. Which of them was at fault is not known."""
        neighbourhood.cost[self._random.choice(changes)] = np.inf


def _penalty(slack: Floats, weight: Floats) -> float:
    return -float(np.minimum(slack, 0) @ weight)


def _mean_step_price(subproblem: Subproblem, design: Design) -> float:
    """Of the step that leads up to each free variable's option, or on from its first."""
    free = subproblem.free
    offer = subproblem.offer
    cost = np.take_along_axis(subproblem.options.cost, offer.option_at, axis=1)  # by rank
    below = np.clip(offer.ranks(design)[free] - 1, 0, offer.count[free] - 2)
    return float(np.abs(cost[free, below + 1] - cost[free, below]).mean()) or 1.0
