"""Which limits the candidate changes put at risk, so that a forecast can leave out the rest.

A limit's swing is a rough measure of how far the changes could move it.
"""

import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled

from ...service.loading_cases import HEAD_PER_GRADIENT, HEAD_PER_VELOCITY, LimitArrays, LimitKind
from .parameters import ScreeningParameters

# As plain numbers for the compiled loops. They are also the columns for weakening and for strengthening,
# which threaten a least and a greatest pressure.
_MIN_PRESSURE = int(LimitKind.MIN_PRESSURE)
_MAX_PRESSURE = int(LimitKind.MAX_PRESSURE)
_MAX_HEADLOSS = int(LimitKind.MAX_HEADLOSS)


class LinkFlows(NamedTuple):
    """By link."""

    start: Ints
    end: Ints
    flow: Floats
    area: Floats


class ChangedFlows(NamedTuple):
    """By entry of the candidate changes."""

    link: Ints
    compensation: Floats
    flow: Floats
    area: Floats


@compiled
def add_mildest_changes(inflows: Floats, node_row: Ints, links: LinkFlows, changed: ChangedFlows) -> None:
    """Put the compensating flows of every pipe's mildest weakening in one column of `inflows`, and those of
    its mildest strengthening in the other. The heads that answer them are the junctions' swings."""
    mildest = np.zeros((len(links.flow), 2))
    for entry in range(len(changed.link)):
        link = changed.link[entry]
        column = _MAX_PRESSURE if changed.area[entry] > links.area[link] else _MIN_PRESSURE
        compensation = changed.compensation[entry]
        if mildest[link, column] == 0 or abs(compensation) < abs(mildest[link, column]):
            mildest[link, column] = compensation
    for link in range(len(links.flow)):
        for column in range(2):
            inflows[node_row[links.start[link]], column] -= mildest[link, column]
            inflows[node_row[links.end[link]], column] += mildest[link, column]


@compiled
def velocity_swings(links: LinkFlows, changed: ChangedFlows, least_share: float) -> Floats:
    """By link: the most that a change to itself moves its velocity, and at least a share of that velocity."""
    swing = np.zeros(len(links.flow))
    for link in range(len(links.flow)):
        if links.area[link] > 0:
            swing[link] = least_share * abs(links.flow[link]) / links.area[link]
    for entry in range(len(changed.link)):
        link = changed.link[entry]
        if links.area[link] > 0 and changed.area[entry] > 0:
            velocity = abs(links.flow[link]) / links.area[link]
            new_velocity = abs(changed.flow[entry]) / changed.area[entry]
            swing[link] = max(swing[link], abs(new_velocity - velocity))
    return swing


@compiled
def relative_slacks(
    limits: LimitArrays,
    slack: Floats,
    links: LinkFlows,
    head_swing: Floats,
    velocity_swing: Floats,
    parameters: ScreeningParameters,
) -> Floats:
    """tanh(slack / swing) for each limit, so that lower is more urgent. `head_swing` is by node and kind."""
    is_shielded = _shielded_junctions(limits, slack, links, len(head_swing))
    relative = np.empty(len(slack))
    for limit in range(len(slack)):
        kind = limits.kind[limit]
        element = limits.element[limit]
        if kind <= _MAX_PRESSURE:
            swing = min(abs(head_swing[element, kind]), parameters.greatest_head_swing)
            offset = parameters.shielded_offset * is_shielded[kind, element]
        elif kind == _MAX_HEADLOSS:
            swing = parameters.headloss_swing * (HEAD_PER_GRADIENT * limits.bound[limit] - slack[limit])
            offset = 0.0
        else:
            swing = HEAD_PER_VELOCITY * velocity_swing[element]
            offset = 0.0
        relative[limit] = math.tanh(slack[limit] / (swing + parameters.swing_margin)) + offset
    return relative


@compiled
def _shielded_junctions(limits: LimitArrays, slack: Floats, links: LinkFlows, node_count: int) -> Flags:
    """By kind and node: whether a tighter junction just downstream (upstream, for a maximum) fails first."""
    node_slack = np.full((2, node_count), np.inf)
    for limit in range(len(slack)):
        if limits.kind[limit] <= _MAX_PRESSURE:
            node_slack[limits.kind[limit], limits.element[limit]] = slack[limit]
    is_shielded = np.zeros((2, node_count), np.bool_)
    for link in range(len(links.flow)):
        if links.flow[link] == 0:
            continue
        upstream = links.start[link]
        downstream = links.end[link]
        if links.flow[link] < 0:
            upstream, downstream = downstream, upstream
        if node_slack[_MIN_PRESSURE, downstream] < node_slack[_MIN_PRESSURE, upstream]:
            is_shielded[_MIN_PRESSURE, upstream] = True
        if node_slack[_MAX_PRESSURE, upstream] < node_slack[_MAX_PRESSURE, downstream]:
            is_shielded[_MAX_PRESSURE, downstream] = True
    return is_shielded
