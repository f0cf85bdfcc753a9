"""Simulated annealing on a forecast, which tries thousands of moves for the price of one simulation.

A state gives each variable one of its candidate changes, or none. Its energy is

    cost of its changes  +  the sum over limits of  weight x max(0, -forecast slack)

Each limit's weight adapts, so that the walk keeps to the edge of the feasible designs, where the cheap ones
lie. The rules' pairs of pipes count too, at one fixed and high weight. The arrays by limit are in single
precision, which doubles the speed of the inner loops.
"""

import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles, compiled, inlined

from ...algorithms.metropolis import allowed_rise_in_kernels
from .rule_effects import NO_RULES, RuleEffects, apply_change

PROPOSAL_SLOTS = 4096
NO_CHANGE = -1  # as an index it gives the last cost and the last row of effects, which are zero
_NO_SHORTFALL = 1e-6


class Candidates(NamedTuple):
    variable: Ints  # by change, rising
    cost: Floats  # by change, and then a zero
    effect: Singles  # by change and limit, and then a row of zeros
    proposals: Ints  # a change in each of the slots, which are drawn evenly
    rules: RuleEffects = NO_RULES
    rule_weight: float = 0.0


class PenaltyRule(NamedTuple):
    """A weight rises while its limit is broken and falls while it holds, in such a ratio that it settles
    where the limit is broken for the share `violation_rate` of the time."""

    least_weight: float
    greatest_weight: float
    adaptation_rate: float
    violation_rate: float
    steps_between_adaptations: int


class WalkSettings(NamedTuple):
    temperature: float
    steps: int
    most_changes: int  # in any state
    single_move_share: float  # in whole quarters
    cost_to_beat: float
    seed: int


@compiled
def walk(
    candidates: Candidates, first_slack: Floats, weights: Floats, rule: PenaltyRule, settings: WalkSettings
) -> tuple[Ints, Ints]:
    """Walk, and return each variable's change in the last state and in the cheapest one on the way.

    That one must be forecast to meet every limit, and to cost less than `cost_to_beat`. The walk updates
    `weights` in place.
    """
    variable, cost, effect, proposals, rules, rule_weight = candidates
    rule_slack = rules.slack.copy()
    rule_shortfall = -np.minimum(rule_slack, 0).sum()
    has_rules = len(rule_slack) > 0
    slack = first_slack.astype(np.float32)
    weight = weights.astype(np.float32)
    taken = np.full(variable[-1] + 1, NO_CHANGE)
    cheapest = taken.copy()
    cost_to_beat = settings.cost_to_beat
    state_cost = 0.0
    penalty = 0.0
    change_count = 0
    next_adaptation = 0
    single_quarters = int(4 * settings.single_move_share)
    random_state = np.uint64(settings.seed) | np.uint64(1)

    for step in range(settings.steps):
        if step == next_adaptation:
            penalty = _adapt_weights(weight, slack, rule)
            next_adaptation += rule.steps_between_adaptations

        # Propose a move of two variables, A and B, or of A alone. A change that is in place is undone.
        random_state = _xorshift(random_state)
        slot_a, slot_b, quarter, uniform = _split_bits(random_state)
        new_a = proposals[slot_a]
        new_b = proposals[slot_b]
        variable_a = variable[new_a]
        variable_b = variable[new_b]
        old_a = taken[variable_a]
        old_b = taken[variable_b]
        is_single = variable_a == variable_b or quarter < single_quarters
        if new_a == old_a:
            new_a = NO_CHANGE
        if is_single:
            new_b = old_b = NO_CHANGE
        elif new_b == old_b:
            new_b = NO_CHANGE
        new_count = change_count + (new_a >= 0) - (old_a >= 0) + (new_b >= 0) - (old_b >= 0)
        if new_count > settings.most_changes:
            continue

        # Metropolis's rule, as the greatest penalty that would pass. Most moves fail on their cost alone.
        cost_rise = cost[new_a] - cost[old_a] + cost[new_b] - cost[old_b]
        tolerated_penalty = penalty - cost_rise + allowed_rise_in_kernels(settings.temperature, 1 - uniform)
        if has_rules and (tolerated_penalty >= 0 or rule_shortfall > _NO_SHORTFALL):
            rule_rise = _exchange(rules, rule_slack, (old_a, old_b), (new_a, new_b))
            _exchange(rules, rule_slack, (new_a, new_b), (old_a, old_b))
            tolerated_penalty -= rule_weight * rule_rise
        if not tolerated_penalty >= 0:  # a forbidden change may make it NaN
            continue
        added_a = effect[new_a]
        removed_a = effect[old_a]
        added_b = effect[new_b]
        removed_b = effect[old_b]
        new_penalty = np.float32(0)
        for limit in range(len(slack)):
            moved = slack[limit] + (added_a[limit] - removed_a[limit]) + (added_b[limit] - removed_b[limit])
            new_penalty -= weight[limit] * (moved if moved < np.float32(0) else np.float32(0))
        if new_penalty > tolerated_penalty:
            continue

        # Accept it.
        for limit in range(len(slack)):
            slack[limit] += (added_a[limit] - removed_a[limit]) + (added_b[limit] - removed_b[limit])
        if has_rules:
            rule_shortfall += _exchange(rules, rule_slack, (old_a, old_b), (new_a, new_b))
        taken[variable_a] = new_a
        if not is_single:
            taken[variable_b] = new_b
        state_cost += cost_rise
        penalty = float(new_penalty)
        change_count = new_count
        if new_penalty == 0 and rule_shortfall < _NO_SHORTFALL and state_cost < cost_to_beat and change_count:
            cost_to_beat = state_cost
            for index in range(len(taken)):
                cheapest[index] = taken[index]

    for limit in range(len(weights)):
        weights[limit] = weight[limit]
    return taken, cheapest


@inlined
def _exchange(rules: RuleEffects, slack: Floats, old: tuple[int, int], new: tuple[int, int]) -> float:
    """Replace two changes by two others, and return the rise of the rules' shortfall."""
    rise = apply_change(rules, slack, old[0], -1.0) + apply_change(rules, slack, old[1], -1.0)
    return rise + apply_change(rules, slack, new[0], 1.0) + apply_change(rules, slack, new[1], 1.0)


@compiled
def _adapt_weights(weight: Singles, slack: Singles, rule: PenaltyRule) -> float:
    """Adapt the weights, and return the state's penalty at the new ones."""
    growth = math.exp(rule.adaptation_rate * (1 - rule.violation_rate))
    decay = math.exp(-rule.adaptation_rate * rule.violation_rate)
    penalty = 0.0
    for limit in range(len(slack)):
        if slack[limit] < 0:
            weight[limit] = min(weight[limit] * growth, rule.greatest_weight)
            penalty -= weight[limit] * slack[limit]
        else:
            weight[limit] = max(weight[limit] * decay, rule.least_weight)
    return penalty


@inlined
def _xorshift(state: np.uint64) -> np.uint64:
    """Marsaglia's generator: NumPy's would take longer than the rest of a step."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@inlined
def _split_bits(state: np.uint64) -> tuple[np.int64, np.int64, np.int64, float]:
    """One draw gives two slots, a number from 0 to 3, and a fraction above 0 and up to 1."""
    bits = np.int64(state >> np.uint64(1))
    fraction = (((bits >> 34) & 0xFFFFFF) + 1) / 0x1000000
    return bits % PROPOSAL_SLOTS, (bits >> 16) % PROPOSAL_SLOTS, (bits >> 32) & 3, fraction
