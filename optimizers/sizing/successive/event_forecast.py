"""The sensitivities of the screens' watched pairs, each in the flows of its own event.

They are those of sensitivities.py. But a forecast may cover a hundred events, so all is done in one compiled
loop, and a changed pipe's law is taken as a parabola, which gives its new flow without iterating.
"""

import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles, compiled, inlined
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.event_newton import EventStates
from headworks.simulators.epanet.headloss import Law, head_loss, law_of

from ...service.events.screen import Screening
from ...service.loading_cases import HEAD_PER_VELOCITY, LimitArrays, LimitKind
from ..analysis import Analysis
from ..options import flow_power
from ..simulator import SizingSimulator
from ..split_pipes import Sizes
from .compensation import LARGEST_EFFECT, PipeChanges
from .sensitivities import AMPLE_SLACK
from .subproblem import Subproblem

_MIN_PRESSURE = int(LimitKind.MIN_PRESSURE)
_MAX_PRESSURE = int(LimitKind.MAX_PRESSURE)
_LEAST_SPEED = 0.02  # m/s; a pipe at rest has no resistance to a small flow, but it has to any that matters


class _Links(NamedTuple):
    """What the forecast needs of each link. A pipe stands for itself and its twin."""

    start: Ints
    end: Ints
    pipe_of_link: Ints
    area: Floats
    least_flow: Floats
    most_conductance: Floats  # that at the least flow


class _Entries(NamedTuple):
    """What the forecast needs of each entry of the candidate changes."""

    change: Ints
    link: Ints
    # The new pipe's resistance over the old one's. Where there is no old one, its loss over its flow squared.
    resistance: Floats
    is_built: Flags
    new_area: Floats
    reroutes_flow: Flags


def urgent_pairs(subproblem: Subproblem, analysis: Analysis, most_limits: int) -> Ints:
    """The pairs that a forecast covers, in rising order and numbered through all screens."""
    if not analysis.screenings:
        return np.empty(0, np.int64)
    room = math.ceil(subproblem.parameters.forecast.pairs_per_limit * most_limits)
    slack = np.concatenate([screening.pairs.slack for screening in analysis.screenings])
    picked = np.sort(subproblem.focus.by_urgency(analysis, subproblem.is_binding)[:room])
    return np.asarray(picked[slack[picked] < AMPLE_SLACK])


def event_effects(
    simulator: SizingSimulator, screening: Screening, places: Ints, sizes: Sizes, changes: PipeChanges
) -> Singles:
    """The effects on the pairs at these places, by place and change, with a last column of zeros."""
    options = simulator.options
    network = simulator.network
    moment = screening.moment
    area = np.pi / 4 * network.diameter**2
    area[options.pipe] = sizes.area
    least_flow = _LEAST_SPEED * np.maximum(area, 1e-6)
    most_conductance = moment.sizes.conductance(np.zeros(len(area)), _LEAST_SPEED)
    links = _Links(network.start, network.end, simulator.pipe_of_link, area, least_flow, most_conductance)

    link = options.pipe[changes.row]
    resistance = _resistances(law_of(network), moment.sizes.length, network.minor_loss, link, sizes, changes)
    is_built = sizes.diameter[changes.row] > 0
    entries = _Entries(
        changes.change, link, resistance, is_built, changes.new_sizes.area, changes.reroutes_flow
    )

    effect = np.zeros((len(places), changes.change_count + 1), np.float32)
    limits = screening.screen.events.limits.only(screening.pairs.limit[places])
    event_of_place = screening.pairs.event[places]
    for batch, states in screening.states(np.unique(event_of_place)):
        column_of_event = np.full(len(screening.screen.events.family), -1)
        column_of_event[batch] = np.arange(len(batch))
        closed = screening.screen.solver.closed[batch]
        columns = column_of_event[event_of_place]
        _add_effects(
            simulator.sparsity, flow_power(network), links, entries, states, closed, columns, limits, effect
        )
    return effect


@compiled
def _resistances(
    law: Law, length: Floats, minor: Floats, link: Ints, sizes: Sizes, changes: PipeChanges
) -> Floats:
    """The resistances that `_Entries` holds, at about a metre a second. They are infinite if unbuilt."""
    resistance = np.full(len(link), np.inf)
    new = changes.new_sizes
    last_row = -1
    old_loss = 1.0
    for entry in range(len(link)):
        row = changes.row[entry]
        pipe = link[entry]
        is_built = sizes.diameter[row] > 0
        flow = sizes.diameter[row] ** 2 if is_built else new.diameter[entry] ** 2
        if is_built and row != last_row:  # a pipe's entries mostly stand together
            last_row = row
            old_loss = head_loss(
                law, flow, length[pipe], sizes.diameter[row], sizes.roughness[row], minor[pipe]
            )[0]
        if new.diameter[entry] > 0:
            loss = head_loss(law, flow, length[pipe], new.diameter[entry], new.roughness[entry], minor[pipe])[
                0
            ]
            resistance[entry] = loss / (old_loss if is_built else flow**2)
    return resistance


@compiled
def _add_effects(
    pattern: sparse.Pattern,
    power: float,
    links: _Links,
    entries: _Entries,
    states: EventStates,
    closed: Ints,
    column_of_place: Ints,
    limits: LimitArrays,
    effect: Singles,
) -> None:
    """Add the effects for the places whose events are columns of `states`."""
    start_row = pattern.place[links.start]
    end_row = pattern.place[links.end]
    for k in range(len(closed)):
        if not (column_of_place == k).any():
            continue
        flow = np.zeros(len(links.start))
        conductance = np.zeros(len(links.start))
        for link in range(len(flow)):
            flow[links.pipe_of_link[link]] += states.flow[link, k]
            conductance[links.pipe_of_link[link]] += min(
                states.conductance[link, k], links.most_conductance[link]
            )
        grounding = states.grounding[:, k].astype(np.float64)
        lower, pivot = sparse.factorise(pattern, links.start, links.end, conductance, grounding)
        resistance = sparse.resistances(pattern, lower, pivot, links.start, links.end)
        compensation = _compensating_flows(
            power, links, entries, states, k, closed[k], flow, conductance, resistance
        )

        for place in range(len(column_of_place)):
            if column_of_place[place] != k:
                continue
            element = limits.element[place]
            influence = np.zeros((len(pattern.first), 1))
            row = effect[place]
            if limits.kind[place] <= _MAX_PRESSURE:
                influence[pattern.place[element], 0] = 1.0 if limits.kind[place] == _MIN_PRESSURE else -1.0
            else:  # as a bound on flow, divided by the present area
                pipe = links.pipe_of_link[element]
                slack_per_magnitude = -HEAD_PER_VELOCITY / max(links.area[pipe], 1e-12)
                slack_per_flow = slack_per_magnitude * (-1.0 if flow[pipe] < 0 else 1.0)
                influence[start_row[pipe], 0] += slack_per_flow * conductance[pipe]
                influence[end_row[pipe], 0] -= slack_per_flow * conductance[pipe]
                for entry in range(len(compensation)):
                    if entries.link[entry] == pipe:
                        widening = entries.new_area[entry] - links.area[pipe]
                        own = (
                            slack_per_flow * compensation[entry]
                            - slack_per_magnitude * limits.bound[place] * widening
                        )
                        row[entries.change[entry]] += own if entries.new_area[entry] > 0 else AMPLE_SLACK
            sparse.solve(pattern, lower, pivot, influence)
            across = influence[end_row, 0] - influence[start_row, 0]
            for entry in range(len(compensation)):
                value = compensation[entry] * across[entries.link[entry]]
                row[entries.change[entry]] += (
                    min(max(value, -LARGEST_EFFECT), LARGEST_EFFECT) if np.isfinite(value) else 0.0
                )


@compiled
def _compensating_flows(
    power: float,
    links: _Links,
    entries: _Entries,
    states: EventStates,
    k: int,
    closed: int,
    flow: Floats,
    conductance: Floats,
    network_resistance: Floats,
) -> Floats:
    """The compensating flows in event k. Each pipe's parabola has its present loss and its present slope."""
    compensation = np.zeros(len(entries.link))
    for entry in range(len(compensation)):
        link = entries.link[entry]
        if link == closed or (entries.is_built[entry] and states.is_shut[link, k]):
            continue
        resistance = max(network_resistance[link], 1e-12)
        bypass_share = max(1 - conductance[link] * resistance, 1e-9)
        ratio = entries.resistance[entry]
        if not entries.is_built[entry]:
            drop = states.head[links.start[link], k] - states.head[links.end[link], k]
            compensation[entry] = _driven_flow(resistance, ratio, drop) if ratio < np.inf else 0.0
        elif ratio == np.inf:  # all its flow must take other ways
            compensation[entry] = -flow[link] / bypass_share
        elif not entries.reroutes_flow[entry]:
            compensation[entry] = (1 - ratio) * flow[link] / power
        else:
            loss_per_flow = 1 / (power * conductance[link])
            linear = (2 - power) * loss_per_flow
            square = (power - 1) * loss_per_flow / max(abs(flow[link]), links.least_flow[link])
            old_loss = (linear + square * abs(flow[link])) * flow[link]
            rest_resistance = resistance / bypass_share
            driving_head = old_loss + rest_resistance * flow[link]
            carried = _driven_flow(rest_resistance + ratio * linear, ratio * square, driving_head)
            compensation[entry] = (old_loss - ratio * (linear + square * abs(carried)) * carried) / resistance
    return compensation


@inlined
def _driven_flow(linear: float, square: float, head: float) -> float:
    """The flow q for which (linear + square |q|) q = head."""
    return 2 * head / (linear + math.sqrt(linear * linear + 4 * square * abs(head)))
