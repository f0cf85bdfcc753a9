"""Annealing on a forecast, which tries thousands of moves for the price of one simulation."""

import math

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles, compiled

PROPOSALS = 4096
_STEPS_BETWEEN_WEIGHINGS = 500
_HEAVIEST = 1e6  # times the lightest weight


@compiled
def walk(
    effect: Singles,
    cost: Floats,
    variable: Ints,
    slack: Floats,
    weight: Floats,
    lightest: float,
    drift: float,
    laxity: float,
    proposals: Ints,
    variables: int,
    temperature: float,
    steps: int,
    most_changes: int,
    to_beat: float,
    seed: int,
) -> tuple[Ints, Ints]:
    """Each variable's change (or -1) where the walk ends, and in the cheapest state on the way that is
    foreseen to meet every limit and to change the cost by less than `to_beat`.

    A move swaps one or two variables' changes. Each limit's `weight`, the price of a metre short, drifts
    in place so that the limit is broken for about the share `laxity` of the time.
    """
    width = len(slack)
    left, price = np.empty(width, np.float32), np.empty(width, np.float32)
    for k in range(width):
        left[k], price[k] = slack[k], weight[k]
    taken, best = np.full(variables, -1), np.full(variables, -1)
    state = np.uint64(seed) | np.uint64(1)
    total, penalty, changed, zero = 0.0, 0.0, 0, np.float32(0)
    up, down = math.exp(drift * (1 - laxity)), math.exp(-drift * laxity)
    for step in range(steps):
        if step % _STEPS_BETWEEN_WEIGHINGS == 0:
            penalty = 0.0
            for k in range(width):
                if left[k] < 0:
                    price[k] = min(price[k] * up, _HEAVIEST * lightest)
                    penalty -= price[k] * left[k]
                else:
                    price[k] = max(price[k] * down, lightest)
        # One xorshift draw gives both proposals, the kind of move and the acceptance threshold.
        state ^= state << np.uint64(13)
        state ^= state >> np.uint64(7)
        state ^= state << np.uint64(17)
        bits = np.int64(state >> np.uint64(1))
        a, b = proposals[bits % PROPOSALS], proposals[(bits >> 16) % PROPOSALS]
        first, second = variable[a], variable[b]
        old_a, old_b = taken[first], taken[second]
        if a == old_a:
            a = -1
        if first == second or (bits >> 32) & 3 == 0:
            second = b = old_b = -1
        elif b == old_b:
            b = -1
        count = changed + (a >= 0) - (old_a >= 0) + (b >= 0) - (old_b >= 0)
        if count > most_changes:
            continue
        dearer = cost[a] - cost[old_a] + cost[b] - cost[old_b]
        allowed = penalty - dearer - temperature * math.log((((bits >> 34) & 0xFFFFFF) + 1) / 0x1000000)
        if not allowed >= 0:
            continue
        plus_a, minus_a, plus_b, minus_b = effect[a], effect[old_a], effect[b], effect[old_b]
        after = zero
        for k in range(width):
            value = left[k] + (plus_a[k] - minus_a[k]) + (plus_b[k] - minus_b[k])
            after -= price[k] * (value if value < zero else zero)
        if after > allowed:
            continue
        for k in range(width):
            left[k] += (plus_a[k] - minus_a[k]) + (plus_b[k] - minus_b[k])
        taken[first] = a
        if second >= 0:
            taken[second] = b
        total, penalty, changed = total + dearer, float(after), count
        if after == 0 and total < to_beat and changed:
            to_beat = total
            for i in range(variables):
                best[i] = taken[i]
    for k in range(width):
        weight[k] = price[k]
    return taken, best
