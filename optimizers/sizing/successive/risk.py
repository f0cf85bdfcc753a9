"""Which limits a set of changes puts at risk, so that a forecast can leave out the rest."""

import math

import numpy as np

from headworks.simulators.arrays import Floats, Ints, compiled

from ...service.loading_cases import HEAD_PER_VELOCITY, LimitKind

_MAX_PRESSURE = int(LimitKind.MAX_PRESSURE)


@compiled
def gather_swings(
    place: Ints,
    start: Ints,
    end: Ints,
    link: Ints,
    detour: Floats,
    flow: Floats,
    new_flow: Floats,
    area: Floats,
    new_area: Floats,
    inflows: Floats,
    swing: Floats,
) -> None:
    """The inflows of every pipe's mildest weakening at once, and of its mildest strengthening; and the
    most that each pipe's own velocity could change."""
    mildest = np.zeros((len(flow), 2))
    for i in range(len(link)):
        k = link[i]
        side = 1 if new_area[i] > area[k] else 0
        if mildest[k, side] == 0 or abs(detour[i]) < abs(mildest[k, side]):
            mildest[k, side] = detour[i]
        if area[k] > 0 and new_area[i] > 0:
            swing[k] = max(swing[k], abs(abs(new_flow[i]) / new_area[i] - abs(flow[k]) / area[k]))
    for k in range(len(flow)):
        if area[k] > 0:
            swing[k] = max(swing[k], 0.3 * abs(flow[k]) / area[k])
        for side in range(2):
            inflows[place[start[k]], side] -= mildest[k, side]
            inflows[place[end[k]], side] += mildest[k, side]


@compiled
def risks(
    heads: Floats,
    place: Ints,
    start: Ints,
    end: Ints,
    flow: Floats,
    swing: Floats,
    slack: Floats,
    kind: Ints,
    element: Ints,
) -> Floats:
    """Each limit's slack as a share of how far the changes could move it. Lower is more urgent."""
    tightest = np.full((2, len(place)), np.inf)
    for i in range(len(kind)):
        if kind[i] <= _MAX_PRESSURE:
            tightest[kind[i], element[i]] = slack[i]
    # A junction is shielded by a tighter one just downstream (upstream, for a maximum), which fails first.
    shielded = np.zeros((2, len(place)), np.bool_)
    for k in range(len(flow)):
        if flow[k] != 0:
            upper, lower = (start[k], end[k]) if flow[k] > 0 else (end[k], start[k])
            shielded[0, upper] |= tightest[0, lower] < tightest[0, upper]
            shielded[1, lower] |= tightest[1, upper] < tightest[1, lower]
    risk = np.empty(len(kind))
    for i in range(len(kind)):
        if kind[i] <= _MAX_PRESSURE:
            reach = abs(heads[place[element[i]], kind[i]])
            risk[i] = math.tanh(slack[i] / (min(reach, 100.0) + 0.1)) + 0.5 * shielded[kind[i], element[i]]
        else:
            risk[i] = math.tanh(slack[i] / (HEAD_PER_VELOCITY * swing[element[i]] + 0.1))
    return risk
