"""Newton's method for a batch of fires and outages at one moment, all solved at once.

It takes the steps of batch_newton.py, with a column `k` for each event, and adds what a real network has
besides pipes: pumps, one-way links, reducing valves and emitters.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, Singles, compiled, inlined
from .batch_newton import FLOW, assemble, correct, eliminate, pipe_losses
from .sparse import Pattern

_MOST_ITERATIONS = 25
_LAST_SWITCH = 18  # after this iteration no link opens or shuts, so that the method ends

# Conductances in m3/s per metre. They damp or speed the steps, and leave no trace in the solution.
_SHUT = 1e-6
_WIDE_OPEN = 100.0
_LEAST_BACKFLOW = 1e-6  # m3/s of backflow that shut a one-way link
_LEAST_HEAD = 2e-4  # metres of head that open a one-way link
_LEAST_PRESSURE = 0.1  # metres; an emitter's slope is infinite at no pressure
_VALVE_FLOW_SETTLED = 1e-6  # m3/s


class Devices(NamedTuple):
    """The pumps, the valves, and the pipes that can open or shut."""

    link: Ints
    direction: Ints  # 1 or -1 where water passes one way only; else 0
    starts_shut: Flags
    curve_flow: Floats  # by device and point; a pipe has NaN
    curve_loss: Floats  # a pump's loss is negative
    held_head: Floats  # at the outlet of a reducing valve; else NaN
    starts_holding: Flags
    keeps_flow: Flags  # any other active valve, or a stalled pump, is assumed to keep its flow


class Undisturbed(NamedTuple):
    """The network as EPANET has solved it with no event."""

    formula: int
    start: Ints
    end: Ints
    pipes: Floats  # batch_newton's table, with a row for every link
    is_closed: Flags
    first_conductance: Floats  # the most that a link has in the first step
    head: Floats
    demand: Floats  # without the emitters' flow
    elevation: Floats
    emitter: Floats
    emitter_exponent: float


class EventBatch(NamedTuple):
    hydrant: Ints  # -1 for none
    flow: Floats
    closed: Ints  # -1 for none
    is_cut_off: Flags  # by node and event


class EventStates(NamedTuple):
    """The solutions of a batch. Each array has a row for each element and a column for each event."""

    head: Singles
    flow: Singles
    conductance: Singles  # by link, for a linear model
    grounding: Singles  # from each node to a fixed head, for a linear model
    is_shut: Flags
    is_cut_off: Flags


@compiled
def solve_events(pattern: Pattern, base: Undisturbed, devices: Devices, events: EventBatch) -> EventStates:
    count = len(events.hydrant)
    links = np.arange(len(base.start))
    places = len(pattern.first)
    head = _in_each_column(base.head, count)
    flow = _in_each_column(base.pipes[:, FLOW], count)
    drawn = _demands(pattern.place, places, base.demand, events)
    is_out = _out_of_service(base, events)

    is_shut = is_out.copy()
    is_holding = np.zeros((len(devices.link), count), np.bool_)
    for i in range(len(devices.link)):
        for k in range(count):
            is_shut[devices.link[i], k] |= devices.starts_shut[i]
            is_holding[i, k] = devices.starts_holding[i] and not is_shut[devices.link[i], k]

    scale = np.ones((len(links), count), np.float32)
    conductance = np.empty((len(links), count), np.float32)
    loss = np.empty((len(links), count), np.float32)
    lower = np.empty((len(pattern.below), count), np.float32)
    ground = np.empty((places, count), np.float32)
    step = np.empty((places, count), np.float32)
    grounding = np.zeros((len(base.head), count), np.float32)
    largest_change = np.empty(count, np.float32)
    for iteration in range(_MOST_ITERATIONS):
        pipe_losses(base.formula, base.pipes, flow, scale, loss, conductance)
        _device_losses(base, devices, is_holding, head, flow, loss, conductance)
        _shut_links(base, is_shut, iteration == 0, head, flow, loss, conductance)
        assemble(
            pattern, links, base.start, base.end, head, flow, drawn, loss, conductance, lower, ground, step
        )
        _add_emitters(pattern.place, base, events.is_cut_off, head, grounding, ground, step)
        _hold_heads(pattern.place, base.end, devices, is_holding, head, grounding, ground, step)
        eliminate(pattern, lower, ground, step)
        are_valves_settled = _pass_valve_flows(pattern.place, base.end, devices, is_holding, head, step, flow)
        is_settled = correct(
            pattern.place, links, base.start, base.end, step, loss, conductance, head, flow, largest_change
        )
        if iteration <= _LAST_SWITCH and _switch_links(
            base, devices, is_out, head, flow, is_shut, is_holding
        ):
            continue
        if is_settled and are_valves_settled:
            break
    return EventStates(head, flow, conductance, grounding, is_shut, events.is_cut_off)


@compiled
def _in_each_column(values: Floats, count: int) -> Singles:
    table = np.empty((len(values), count), np.float32)
    for i in range(len(values)):
        for k in range(count):
            table[i, k] = values[i]
    return table


@compiled
def _demands(place: Ints, places: int, demand: Floats, events: EventBatch) -> Singles:
    """The demand at each place of the matrix in each event, with the fire flow."""
    count = len(events.hydrant)
    drawn = np.zeros((places, count), np.float32)
    for node in range(len(demand)):
        for k in range(count):
            drawn[place[node], k] = 0.0 if events.is_cut_off[node, k] else demand[node]
    for k in range(count):
        if events.hydrant[k] >= 0 and not events.is_cut_off[events.hydrant[k], k]:
            drawn[place[events.hydrant[k]], k] += events.flow[k]
    return drawn


@compiled
def _out_of_service(base: Undisturbed, events: EventBatch) -> Flags:
    """Whether each link carries no water in each event, whatever the heads are."""
    count = len(events.hydrant)
    is_out = np.empty((len(base.start), count), np.bool_)
    for link in range(len(base.start)):
        at_start = events.is_cut_off[base.start[link]]
        at_end = events.is_cut_off[base.end[link]]
        for k in range(count):
            is_out[link, k] = base.is_closed[link] | at_start[k] | at_end[k] | (events.closed[k] == link)
    return is_out


@compiled
def _device_losses(
    base: Undisturbed,
    devices: Devices,
    is_holding: Flags,
    head: Singles,
    flow: Singles,
    loss: Singles,
    conductance: Singles,
) -> None:
    for i in range(len(devices.link)):
        link = devices.link[i]
        if np.isnan(devices.curve_flow[i, 0]):
            continue
        for k in range(flow.shape[1]):
            if is_holding[i, k] or devices.keeps_flow[i]:  # its flow does not follow its head drop
                loss[link, k] = head[base.start[link], k] - head[base.end[link], k]
                conductance[link, k] = _SHUT
            else:
                loss[link, k], slope = on_curve(devices.curve_flow[i], devices.curve_loss[i], flow[link, k])
                conductance[link, k] = 1 / max(slope, 1 / _WIDE_OPEN)


@inlined
def on_curve(flows: Floats, losses: Floats, flow: float) -> tuple[float, float]:
    """The loss on a curve at this flow, and its slope. Beyond its ends the curve goes straight on."""
    below = 0
    above = len(flows) - 1
    while above - below > 1:
        middle = (below + above) // 2
        if flows[middle] <= flow:
            below = middle
        else:
            above = middle
    slope = (losses[above] - losses[below]) / (flows[above] - flows[below])
    return losses[below] + slope * (flow - flows[below]), slope


@compiled
def _shut_links(
    base: Undisturbed,
    is_shut: Flags,
    is_first_step: bool,
    head: Singles,
    flow: Singles,
    loss: Singles,
    conductance: Singles,
) -> None:
    """Stop the flow in shut links, and cap conductances, so that an idle pipe does not draw all the flow."""
    for link in range(len(flow)):
        most = np.float32(min(base.first_conductance[link], _WIDE_OPEN) if is_first_step else _WIDE_OPEN)
        start_head = head[base.start[link]]
        end_head = head[base.end[link]]
        shut = is_shut[link]
        weight = conductance[link]
        link_flow = flow[link]
        link_loss = loss[link]
        for k in range(len(shut)):
            capped = weight[k] if weight[k] < most else most
            weight[k] = np.float32(_SHUT) if shut[k] else capped
        for k in range(len(shut)):
            link_flow[k] = np.float32(0) if shut[k] else link_flow[k]
        for k in range(len(shut)):
            drop = start_head[k] - end_head[k]
            link_loss[k] = drop if shut[k] else link_loss[k]


@compiled
def _add_emitters(
    place: Ints,
    base: Undisturbed,
    is_cut_off: Flags,
    head: Singles,
    grounding: Singles,
    ground: Singles,
    step: Singles,
) -> None:
    for node in range(len(base.emitter)):
        if base.emitter[node] == 0:
            continue
        for k in range(head.shape[1]):
            if not is_cut_off[node, k]:
                pressure = head[node, k] - base.elevation[node]
                size = max(abs(pressure), _LEAST_PRESSURE)
                flow_per_pressure = base.emitter[node] * size ** (base.emitter_exponent - 1)
                grounding[node, k] = base.emitter_exponent * flow_per_pressure
                ground[place[node], k] += grounding[node, k]
                step[place[node], k] -= flow_per_pressure * pressure


@compiled
def _hold_heads(
    place: Ints,
    end: Ints,
    devices: Devices,
    is_holding: Flags,
    head: Singles,
    grounding: Singles,
    ground: Singles,
    step: Singles,
) -> None:
    """Tie the outlet of each active reducing valve to the head that the valve holds."""
    for i in range(len(devices.link)):
        if np.isnan(devices.held_head[i]):
            continue
        outlet = end[devices.link[i]]
        for k in range(head.shape[1]):
            grounding[outlet, k] = _WIDE_OPEN if is_holding[i, k] else 0.0
            if is_holding[i, k]:
                ground[place[outlet], k] += _WIDE_OPEN
                step[place[outlet], k] += _WIDE_OPEN * (np.float32(devices.held_head[i]) - head[outlet, k])


@compiled
def _pass_valve_flows(
    place: Ints, end: Ints, devices: Devices, is_holding: Flags, head: Singles, step: Singles, flow: Singles
) -> bool:
    """Add the flow through each tie of `_hold_heads` to its valve. Return whether all were nearly zero."""
    is_settled = True
    for i in range(len(devices.link)):
        link = devices.link[i]
        for k in range(head.shape[1]):
            if is_holding[i, k]:
                lacking = np.float32(devices.held_head[i]) - head[end[link], k] - step[place[end[link]], k]
                flow[link, k] += _WIDE_OPEN * lacking
                is_settled &= abs(_WIDE_OPEN * lacking) < _VALVE_FLOW_SETTLED
    return is_settled


@compiled
def _switch_links(
    base: Undisturbed,
    devices: Devices,
    is_out: Flags,
    head: Singles,
    flow: Singles,
    is_shut: Flags,
    is_holding: Flags,
) -> bool:
    """Open and shut the one-way links by EPANET's rules, and return whether any has changed."""
    has_changed = False
    for i in range(len(devices.link)):
        link = devices.link[i]
        direction = devices.direction[i]
        held_head = devices.held_head[i]  # no comparison with NaN holds
        is_pipe = np.isnan(devices.curve_flow[i, 0])
        for k in range(head.shape[1]):
            if direction == 0 or is_out[link, k]:
                continue
            inlet = head[base.start[link], k]
            outlet = head[base.end[link], k]
            passing = 0.0 if is_shut[link, k] else flow[link, k]
            open_loss = 0.0 if is_pipe else on_curve(devices.curve_flow[i], devices.curve_loss[i], passing)[0]
            if is_shut[link, k]:
                is_driven = direction * (inlet - outlet - open_loss) > _LEAST_HEAD
                shuts = not is_driven or outlet > held_head - _LEAST_HEAD
                holds = inlet > held_head
            else:
                shuts = direction * passing < -_LEAST_BACKFLOW
                if is_holding[i, k]:
                    holds = inlet - open_loss > held_head - _LEAST_HEAD
                else:
                    holds = outlet > held_head + _LEAST_HEAD
            holds &= not shuts
            has_changed |= shuts != is_shut[link, k] or holds != is_holding[i, k]
            is_shut[link, k] = shuts
            is_holding[i, k] = holds
    return has_changed
