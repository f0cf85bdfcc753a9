"""Newton's method for many samples of one pipe network at once, so that every step can be vectorised.

Samples are solved in batches. Each array of a batch has a row for each element and a column for each sample,
and `k` always counts those columns. The unknowns are corrections to the heads, so the next iteration repairs
whatever single precision loses.
"""

import numpy as np

from ..arrays import Flags, Floats, Ints, Singles, compiled, inlined
from ..fastmath import Single, exp2, log2
from .headloss import GRAVITY, HAZEN_WILLIAMS, LAMINAR, MANNING, TURBULENT, law_of
from .network import Formula, Network
from .sparse import Pattern

_BATCH = 64  # samples
_MOST_ITERATIONS = 30
_CONVERGED = 3e-3  # metres; the error left after such a step is far smaller
_LEAST_FLOW = 1e-12  # m3/s, so that every flow has a logarithm
_LEAST_PIVOT = 1e-25
_HAZEN_WILLIAMS = int(Formula.HAZEN_WILLIAMS)
_DARCY_WEISBACH = int(Formula.DARCY_WEISBACH)
_LOG2_TURBULENT = float(np.log2(TURBULENT))
_LN_2 = 0.69314718
_SWAMEE_JAIN = 1.32547453  # ln(10)^2 / 4

# Columns of the table of pipes. REYNOLDS is that of a unit flow, and FLOW is the first guess.
PIPE_COLUMNS = 6
RESISTANCE, MINOR, LEAST_SLOPE, REYNOLDS, RELATIVE_ROUGHNESS, FLOW = range(PIPE_COLUMNS)


def pipe_table(network: Network, length: Floats, diameter: Floats, roughness: Floats) -> Floats:
    _, viscosity, roughness_unit = law_of(network)
    diameter = np.where(diameter > 0, diameter, 1.0)
    area = np.pi / 4 * diameter**2
    velocity_head = 1 / (2 * GRAVITY * area**2)  # of a unit flow
    if network.formula == Formula.HAZEN_WILLIAMS:
        resistance = HAZEN_WILLIAMS * length / roughness**1.852 / diameter**4.871
    elif network.formula == Formula.DARCY_WEISBACH:
        resistance = length / diameter * velocity_head
    else:
        resistance = MANNING * length * roughness**2 / diameter**5.333
    table = np.empty((len(length), PIPE_COLUMNS))
    table[:, RESISTANCE] = resistance
    table[:, MINOR] = network.minor_loss * velocity_head
    table[:, LEAST_SLOPE] = resistance * area * 2e-3  # as at a millimetre a second
    table[:, REYNOLDS] = diameter / (area * viscosity)
    table[:, RELATIVE_ROUGHNESS] = roughness * roughness_unit / diameter
    return table


@compiled
def solve_samples(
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
    all_heads: Singles,
    all_flows: Singles,
    converged: Flags,
) -> None:
    """Solve every sample, and fill `all_heads`, `converged` and, if it has rows, `all_flows`.

    `pipes` is the table of the open `links`. An array of factors with no rows means that all factors are 1.
    """
    places = len(pattern.first)
    samples = all_heads.shape[1]
    head = np.empty((len(first_head), _BATCH), np.float32)
    drawn = np.empty((places, _BATCH), np.float32)
    flow = np.empty((len(links), _BATCH), np.float32)
    scale = np.ones((len(links), _BATCH), np.float32)
    conductance = np.empty((len(links), _BATCH), np.float32)
    loss = np.empty((len(links), _BATCH), np.float32)
    lower = np.empty((len(pattern.below), _BATCH), np.float32)
    ground = np.empty((places, _BATCH), np.float32)
    step = np.empty((places, _BATCH), np.float32)
    largest_change = np.empty(_BATCH, np.float32)
    for first in range(0, samples, _BATCH):
        count = min(_BATCH, samples - first)
        _start_nodes(
            pattern.place, first_head, demand, steady_demand, demand_factor, first, count, head, drawn
        )
        _start_pipes(formula, links, pipes, roughness_factor, first, count, flow, scale)
        for _ in range(_MOST_ITERATIONS):
            pipe_losses(formula, pipes, flow, scale, loss, conductance)
            assemble(pattern, links, start, end, head, flow, drawn, loss, conductance, lower, ground, step)
            eliminate(pattern, lower, ground, step)
            if correct(pattern.place, links, start, end, step, loss, conductance, head, flow, largest_change):
                break
        for k in range(count):
            converged[first + k] = largest_change[k] < _CONVERGED
        for node in range(len(first_head)):
            target = all_heads[node, first : first + count]
            for k in range(count):
                target[k] = head[node, k]
        if len(all_flows):
            for i in range(len(links)):
                target = all_flows[links[i], first : first + count]
                for k in range(count):
                    target[k] = flow[i, k]


@inlined
def _start_nodes(
    place: Ints,
    first_head: Floats,
    demand: Floats,
    steady_demand: Floats,
    demand_factor: Singles,
    first: int,
    count: int,
    head: Singles,
    drawn: Singles,
) -> None:
    """Fill `head` and `drawn` for `count` samples from the `first`. Spare columns get the mean demand."""
    for node in range(len(first_head)):
        for k in range(_BATCH):
            head[node, k] = first_head[node]
            drawn[place[node], k] = demand[node] + steady_demand[node]
        if node < len(demand_factor):
            target = drawn[place[node]]
            factor = demand_factor[node, first : first + count]
            for k in range(count):
                target[k] = Single(demand[node]) * factor[k] + Single(steady_demand[node])


@inlined
def _start_pipes(
    formula: int,
    links: Ints,
    pipes: Floats,
    roughness_factor: Singles,
    first: int,
    count: int,
    flow: Singles,
    scale: Singles,
) -> None:
    """Fill `flow` and `scale`, a factor on the roughness for Darcy-Weisbach and else on the resistance."""
    if formula == _HAZEN_WILLIAMS:
        power = Single(-1.852)
    elif formula == _DARCY_WEISBACH:
        power = Single(1)
    else:
        power = Single(2)
    for i in range(len(links)):
        for k in range(_BATCH):
            flow[i, k] = pipes[i, FLOW]
        if len(roughness_factor):
            target = scale[i]
            factor = roughness_factor[links[i], first : first + count]
            for k in range(count):
                target[k] = exp2(power * log2(factor[k]))


@compiled
def pipe_losses(
    formula: int, pipes: Floats, flow: Singles, scale: Singles, loss: Singles, conductance: Singles
) -> None:
    """Fill in each pipe's head loss and its conductance, which is one over the slope of that loss."""
    if formula == _DARCY_WEISBACH:
        _darcy_weisbach_losses(pipes, flow, scale, loss, conductance)
    else:
        _power_law_losses(formula, pipes, flow, scale, loss, conductance)


@compiled
def _power_law_losses(
    formula: int, pipes: Floats, flow: Singles, scale: Singles, loss: Singles, conductance: Singles
) -> None:
    """Fill in the losses and conductances by the Hazen-Williams or the Chezy-Manning formula."""
    one = Single(1)
    two = Single(2)
    power = Single(1.852 if formula == _HAZEN_WILLIAMS else 2)
    for i in range(len(flow)):
        resistance = Single(pipes[i, RESISTANCE])
        minor = Single(pipes[i, MINOR])
        least_slope = Single(pipes[i, LEAST_SLOPE])
        for k in range(flow.shape[1]):
            size = abs(flow[i, k]) + Single(_LEAST_FLOW)
            friction = resistance * scale[i, k] * exp2((power - one) * log2(size))
            loss[i, k] = (friction + minor * size) * flow[i, k]
            conductance[i, k] = one / (power * friction + two * minor * size + least_slope)


@compiled
def _darcy_weisbach_losses(
    pipes: Floats, flow: Singles, scale: Singles, loss: Singles, conductance: Singles
) -> None:
    """Fill in the losses and conductances by the Darcy-Weisbach formulas of headloss.head_loss."""
    one = Single(1)
    two = Single(2)
    for i in range(len(flow)):
        resistance = Single(pipes[i, RESISTANCE])
        minor = Single(pipes[i, MINOR])
        reynolds_per_flow = Single(pipes[i, REYNOLDS])
        rough = Single(pipes[i, RELATIVE_ROUGHNESS] / 3.7)
        for k in range(flow.shape[1]):
            size = abs(flow[i, k]) + Single(_LEAST_FLOW)
            reynolds = size * reynolds_per_flow
            # Swamee and Jain's turbulent friction factor, and its logarithmic slope.
            smooth = Single(5.74) * exp2(Single(-0.9) * max(log2(reynolds), Single(_LOG2_TURBULENT)))
            total = rough * scale[i, k] + smooth
            logarithm = log2(total) * Single(_LN_2)
            turbulent = Single(_SWAMEE_JAIN) / (logarithm * logarithm)
            slope = Single(1.8) * smooth / (total * logarithm)
            # The cubic that joins it to the laminar one as `t` goes from 0 to 1, and its derivative.
            t = min(max(reynolds / Single(LAMINAR) - one, Single(0)), one)
            bend = Single(3) - two * t + (t - one) * slope / two
            factor = (one - t) * (one - t) * Single(0.032) * (one + t) + t * t * turbulent * bend
            laminar_rise = Single(0.032) * (t - one) * (Single(3) * t + one)
            rise = laminar_rise + t * turbulent * (two * bend + t * (slope / two - two))
            is_laminar = reynolds < Single(LAMINAR)
            friction = resistance * size * (Single(64) / reynolds if is_laminar else factor)
            power = one if is_laminar else two + rise * (one + t) / factor
            loss[i, k] = (friction + minor * size) * flow[i, k]
            conductance[i, k] = one / (power * friction + two * minor * size)


@compiled
def assemble(
    pattern: Pattern,
    links: Ints,
    start: Ints,
    end: Ints,
    head: Singles,
    flow: Singles,
    drawn: Singles,
    loss: Singles,
    conductance: Singles,
    lower: Singles,
    ground: Singles,
    step: Singles,
) -> None:
    """Turn each loss into its excess over the head difference, and set up the equations.

    `lower` gets the conductances between junctions, `ground` those to fixed heads, and `step` the imbalances.
    """
    batch = flow.shape[1]
    for place in range(len(step)):
        for k in range(batch):
            step[place, k] = -drawn[place, k]
            ground[place, k] = 0
    for entry in range(len(lower)):
        for k in range(batch):
            lower[entry, k] = 0
    for i in range(len(links)):
        link = links[i]
        start_place = pattern.place[start[link]]
        end_place = pattern.place[end[link]]
        entry = pattern.link_entry[link]
        excess = loss[i]
        weight = conductance[i]
        pipe_flow = flow[i]
        start_head = head[start[link]]
        end_head = head[end[link]]
        start_balance = step[start_place]
        end_balance = step[end_place]
        coupling = lower[entry] if entry >= 0 else ground[min(start_place, end_place)]
        for k in range(batch):
            excess[k] -= start_head[k] - end_head[k]
        for k in range(batch):
            start_balance[k] -= pipe_flow[k] - weight[k] * excess[k]
        for k in range(batch):
            end_balance[k] += pipe_flow[k] - weight[k] * excess[k]
        for k in range(batch):
            coupling[k] += weight[k]


@compiled
def eliminate(pattern: Pattern, lower: Singles, ground: Singles, step: Singles) -> None:
    """Turn the imbalances in `step` into corrections of the heads.

    As in sparse.factorise, each pivot is a sum of terms of one sign.
    """
    _, first, below, pairs, _ = pattern
    size = len(first) - 1
    batch = step.shape[1]
    inverse_pivot = np.empty(batch, np.float32)
    ratio = np.empty(batch, np.float32)
    pair = 0
    for column in range(size):
        own_ground = ground[column]
        own_step = step[column]
        for k in range(batch):
            inverse_pivot[k] = own_ground[k] + Single(_LEAST_PIVOT)
        for i in range(first[column], first[column + 1]):
            for k in range(batch):
                inverse_pivot[k] += lower[i, k]
        for k in range(batch):
            inverse_pivot[k] = Single(1) / inverse_pivot[k]
        for i in range(first[column], first[column + 1]):
            entry = lower[i]
            other_ground = ground[below[i]]
            other_step = step[below[i]]
            for k in range(batch):
                ratio[k] = entry[k] * inverse_pivot[k]
            for k in range(batch):
                other_ground[k] += ratio[k] * own_ground[k]
            for k in range(batch):
                other_step[k] += ratio[k] * own_step[k]
            for j in range(i + 1, first[column + 1]):
                target = lower[pairs[pair]]
                source = lower[j]
                pair += 1
                for k in range(batch):
                    target[k] += ratio[k] * source[k]
            for k in range(batch):
                entry[k] = ratio[k]
        for k in range(batch):
            own_step[k] *= inverse_pivot[k]
    for k in range(batch):
        step[size, k] = 0  # the fixed heads
    for column in range(size - 1, -1, -1):
        own_step = step[column]
        for i in range(first[column], first[column + 1]):
            entry = lower[i]
            other_step = step[below[i]]
            for k in range(batch):
                own_step[k] += entry[k] * other_step[k]


@compiled
def correct(
    place: Ints,
    links: Ints,
    start: Ints,
    end: Ints,
    step: Singles,
    excess_loss: Singles,
    conductance: Singles,
    head: Singles,
    flow: Singles,
    largest_change: Singles,
) -> bool:
    """Take Newton's step, note each sample's largest change of a loss, and return whether all converged."""
    batch = flow.shape[1]
    for k in range(batch):
        largest_change[k] = 0
    for node in range(len(head)):
        target = head[node]
        correction = step[place[node]]
        for k in range(batch):
            target[k] += correction[k]
    for i in range(len(links)):
        start_step = step[place[start[links[i]]]]
        end_step = step[place[end[links[i]]]]
        pipe_flow = flow[i]
        excess = excess_loss[i]
        weight = conductance[i]
        for k in range(batch):
            change = (start_step[k] - end_step[k]) - excess[k]
            pipe_flow[k] += weight[k] * change
            # Compared in this order, a NaN never counts as converged.
            largest_change[k] = largest_change[k] if largest_change[k] >= abs(change) else abs(change)
    unconverged = 0
    for k in range(batch):
        unconverged += not largest_change[k] < _CONVERGED
    return unconverged == 0
