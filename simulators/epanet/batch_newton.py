"""Newton's method for many samples of one pipe network, in lockstep, so that every step vectorises.

Each array has a row for an element and a column, or lane, for each sample of a block. The unknowns are
corrections to the heads, so single precision loses nothing that the next iteration does not put right.
"""

import numpy as np

from ..arrays import Flags, Floats, Ints, Singles, compiled
from ..fastmath import Single, exp2, log2
from .headloss import LAMINAR, TURBULENT
from .network import Formula
from .sparse import Pattern

LANES = 64
_MOST_ITERATIONS = 30
_SETTLED = 3e-3  # metres; the error left after such a step is far smaller
_HW, _DW = int(Formula.HAZEN_WILLIAMS), int(Formula.DARCY_WEISBACH)
_LOG2_TURBULENT = float(np.log2(TURBULENT))

# Columns of the table of pipes.
RESISTANCE, MINOR, LEAST_SLOPE, REYNOLDS, RELATIVE_ROUGHNESS, FLOW = range(6)


@compiled
def solve_lanes(
    pattern: Pattern,
    formula: int,
    links: Ints,
    start: Ints,
    end: Ints,
    pipes: Floats,
    first_head: Floats,
    demand: Floats,
    steady_demand: Floats,
    demand_factor: Singles,
    roughness_factor: Singles,
    head: Singles,
    flow: Singles,
    settled: Flags,
) -> None:
    """Fill `head`, `settled` and, if it has rows, `flow`. `pipes` is the table of the open `links`.

    A factor array with no rows stands for ones.
    """
    size, samples, place = len(pattern.first) - 1, head.shape[1], pattern.place
    h, drawn = np.empty((len(first_head), LANES), np.float32), np.empty((size + 1, LANES), np.float32)
    q, scale = np.empty((len(links), LANES), np.float32), np.ones((len(links), LANES), np.float32)
    weight, error = np.empty((len(links), LANES), np.float32), np.empty((len(links), LANES), np.float32)
    lower = np.empty((len(pattern.below), LANES), np.float32)
    leak, step = np.empty((size + 1, LANES), np.float32), np.empty((size + 1, LANES), np.float32)
    worst = np.empty(LANES, np.float32)
    for first in range(0, samples, LANES):
        count = min(LANES, samples - first)
        for node in range(len(first_head)):
            for k in range(LANES):
                h[node, k], drawn[place[node], k] = first_head[node], demand[node] + steady_demand[node]
            if node < len(demand_factor):
                target, factor = drawn[place[node]], demand_factor[node, first : first + count]
                for k in range(count):
                    target[k] = Single(demand[node]) * factor[k] + Single(steady_demand[node])
        for i in range(len(links)):
            for k in range(LANES):
                q[i, k] = pipes[i, FLOW]
            if len(roughness_factor):
                # Darcy-Weisbach takes the factor as it is; the others scale the resistance.
                power = Single(-1.852 if formula == _HW else 1 if formula == _DW else 2)
                target, factor = scale[i], roughness_factor[links[i], first : first + count]
                for k in range(count):
                    target[k] = exp2(power * log2(factor[k]))
        for _ in range(_MOST_ITERATIONS):
            _losses(formula, pipes, q, scale, error, weight)
            _assemble(pattern, links, start, end, h, q, drawn, error, weight, lower, leak, step)
            _eliminate(pattern, lower, leak, step)
            if _correct(place, links, start, end, step, error, weight, h, q, worst):
                break
        for k in range(count):
            settled[first + k] = worst[k] < _SETTLED
        for node in range(len(first_head)):
            target = head[node, first : first + count]
            for k in range(count):
                target[k] = h[node, k]
        for i in range(len(links) if len(flow) else 0):
            target = flow[links[i], first : first + count]
            for k in range(count):
                target[k] = q[i, k]


@compiled
def _losses(formula: int, pipes: Floats, q: Singles, scale: Singles, loss: Singles, weight: Singles) -> None:
    """Each pipe's loss, and one over its slope."""
    one, two, tiny = Single(1), Single(2), Single(1e-12)
    for i in range(len(q)):
        resistance, minor, least = (
            Single(pipes[i, RESISTANCE]),
            Single(pipes[i, MINOR]),
            Single(pipes[i, LEAST_SLOPE]),
        )
        if formula == _DW:
            per_flow, relative = Single(pipes[i, REYNOLDS]), Single(pipes[i, RELATIVE_ROUGHNESS] / 3.7)
            for k in range(q.shape[1]):
                size = abs(q[i, k]) + tiny
                reynolds = size * per_flow
                smooth = Single(5.74) * exp2(Single(-0.9) * max(log2(reynolds), Single(_LOG2_TURBULENT)))
                total = relative * scale[i, k] + smooth
                natural = log2(total) * Single(0.69314718)
                factor, slope = (
                    Single(1.32547453) / (natural * natural),
                    Single(1.8) * smooth / (total * natural),
                )
                # The same cubic as headloss.transitional, with its logarithmic slope.
                t = min(max(reynolds / Single(LAMINAR) - one, Single(0)), one)
                bend = Single(3) - two * t + (t - one) * slope / two
                joined = (one - t) * (one - t) * Single(0.032) * (one + t) + t * t * factor * bend
                rise = Single(0.032) * (t - one) * (Single(3) * t + one) + t * factor * (
                    two * bend + t * (slope / two - two)
                )
                is_laminar = reynolds < Single(LAMINAR)
                friction = resistance * size * (Single(64) / reynolds if is_laminar else joined)
                power = one if is_laminar else two + rise * (one + t) / joined
                loss[i, k] = (friction + minor * size) * q[i, k]
                weight[i, k] = one / (power * friction + two * minor * size)
        else:
            power = Single(1.852 if formula == _HW else 2)
            for k in range(q.shape[1]):
                size = abs(q[i, k]) + tiny
                friction = resistance * scale[i, k] * exp2((power - one) * log2(size))
                loss[i, k] = (friction + minor * size) * q[i, k]
                weight[i, k] = one / (power * friction + two * minor * size + least)


@compiled
def _assemble(
    pattern: Pattern,
    links: Ints,
    start: Ints,
    end: Ints,
    h: Singles,
    q: Singles,
    drawn: Singles,
    error: Singles,
    weight: Singles,
    lower: Singles,
    leak: Singles,
    step: Singles,
) -> None:
    """Turn each loss in `error` into its excess over the head difference, and set up the equations."""
    lanes = q.shape[1]
    for row in range(len(step)):
        for k in range(lanes):
            step[row, k], leak[row, k] = -drawn[row, k], 0
    for row in range(len(lower)):
        for k in range(lanes):
            lower[row, k] = 0
    for i in range(len(links)):
        link = links[i]
        a, b, entry = pattern.place[start[link]], pattern.place[end[link]], pattern.link_entry[link]
        excess, w, flow, upper, under = error[i], weight[i], q[i], h[start[link]], h[end[link]]
        taken, given = step[a], step[b]
        coupling = lower[entry] if entry >= 0 else leak[min(a, b)]
        for k in range(lanes):
            excess[k] -= upper[k] - under[k]
        for k in range(lanes):
            taken[k] -= flow[k] - w[k] * excess[k]
        for k in range(lanes):
            given[k] += flow[k] - w[k] * excess[k]
        for k in range(lanes):
            coupling[k] += w[k]


@compiled
def _eliminate(pattern: Pattern, lower: Singles, leak: Singles, step: Singles) -> None:
    """Solve for the corrections in place.

    As in sparse.factorise, each pivot is a sum of terms of one sign.
    """
    _, first, below, pairs, _ = pattern
    size, lanes, pair = len(first) - 1, step.shape[1], 0
    pivot, ratio = np.empty(lanes, np.float32), np.empty(lanes, np.float32)
    for column in range(size):
        own_leak, own_step = leak[column], step[column]
        for k in range(lanes):
            pivot[k] = own_leak[k] + Single(1e-25)
        for i in range(first[column], first[column + 1]):
            for k in range(lanes):
                pivot[k] += lower[i, k]
        for k in range(lanes):
            pivot[k] = Single(1) / pivot[k]
        for i in range(first[column], first[column + 1]):
            entry, other_leak, other_step = lower[i], leak[below[i]], step[below[i]]
            for k in range(lanes):
                ratio[k] = entry[k] * pivot[k]
            for k in range(lanes):
                other_leak[k] += ratio[k] * own_leak[k]
            for k in range(lanes):
                other_step[k] += ratio[k] * own_step[k]
            for j in range(i + 1, first[column + 1]):
                target, source = lower[pairs[pair]], lower[j]
                pair += 1
                for k in range(lanes):
                    target[k] += ratio[k] * source[k]
            for k in range(lanes):
                entry[k] = ratio[k]
        for k in range(lanes):
            own_step[k] *= pivot[k]
    for k in range(lanes):
        step[size, k] = 0
    for column in range(size - 1, -1, -1):
        own_step = step[column]
        for i in range(first[column], first[column + 1]):
            entry, other_step = lower[i], step[below[i]]
            for k in range(lanes):
                own_step[k] += entry[k] * other_step[k]


@compiled
def _correct(
    place: Ints,
    links: Ints,
    start: Ints,
    end: Ints,
    step: Singles,
    error: Singles,
    weight: Singles,
    h: Singles,
    q: Singles,
    worst: Singles,
) -> bool:
    """Take the step. `worst` gets each lane's largest change of a loss; returns whether all have settled."""
    lanes = q.shape[1]
    for k in range(lanes):
        worst[k] = 0
    for node in range(len(h)):
        target, change = h[node], step[place[node]]
        for k in range(lanes):
            target[k] += change[k]
    for i in range(len(links)):
        upper, under, flow = step[place[start[links[i]]]], step[place[end[links[i]]]], q[i]
        excess, w = error[i], weight[i]
        for k in range(lanes):
            gap = (upper[k] - under[k]) - excess[k]
            flow[k] += w[k] * gap
            worst[k] = worst[k] if worst[k] >= abs(gap) else abs(gap)  # in this order, NaN never settles
    unsettled = 0
    for k in range(lanes):
        unsettled += not worst[k] < _SETTLED
    return unsettled == 0
