"""What each candidate change does to the rules' pairs of pipes. Each touches only a few."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from headworks.simulators.arrays import Floats, Ints, inlined

from ..rules import OptionPairs

# Reads rows of a table by option, each for its variable as it is now, or as one of the changes leaves it.
Reader = Callable[[Floats, Ints, Ints], Floats]


class RuleEffects(NamedTuple):
    """The entries of a change are those from first[change] up to first[change + 1]."""

    slack: Floats  # by pair, of those that the changes could break
    first: Ints
    pair: Ints
    effect: Floats


NO_RULES = RuleEffects(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def rule_effects(pairs: OptionPairs | None, variable: Ints, now: Reader, after: Reader) -> RuleEffects:
    """`variable` is by change, rising. `now` is given the rows' variables, and `after` their changes."""
    if pairs is None or not pairs.variable.size:
        return NO_RULES
    pair_count = pairs.variable.shape[1]
    table = pairs.slack.reshape(2 * pair_count, -1)  # with a row for each side of each pair
    side_variable = pairs.variable.ravel()
    part_now = now(table, np.arange(len(table)), side_variable)

    first_change = np.searchsorted(variable, side_variable)
    change_count = np.searchsorted(variable, side_variable, side="right") - first_change
    side = np.repeat(np.arange(len(table)), change_count)
    change = np.arange(len(side)) + (first_change - change_count.cumsum() + change_count)[side]
    effect = after(table, side, change) - part_now[side]

    slack = part_now.reshape(2, -1).sum(axis=0)
    worst_effect = np.zeros(len(table))
    np.minimum.at(worst_effect, side, effect)
    at_risk = np.flatnonzero(slack + worst_effect.reshape(2, -1).sum(axis=0) < 0)
    by_change = coo_array((effect, (change, side % pair_count)), (len(variable), pair_count)).tocsr()[
        :, at_risk
    ]
    return RuleEffects(
        slack[at_risk], by_change.indptr.astype(np.int64), by_change.indices.astype(np.int64), by_change.data
    )


@inlined
def apply_change(rules: RuleEffects, slack: Floats, change: int, sign: float) -> float:
    """Make a change, or take it back with a sign of -1. Returns the rise of the pairs' shortfall."""
    rise = 0.0
    if 0 <= change < len(rules.first) - 1:  # neither no change, nor a step of a pump's head
        for entry in range(rules.first[change], rules.first[change + 1]):
            before = slack[rules.pair[entry]]
            after = before + sign * rules.effect[entry]
            slack[rules.pair[entry]] = after
            rise += min(before, 0.0) - min(after, 0.0)
    return rise
