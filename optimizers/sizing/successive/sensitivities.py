"""How a linearised network answers a change to one pipe.

To the rest of the network, a changed pipe is the old pipe with a detour: an extra flow taken from its
first node and given to its second. The detour fixes the change of every head.
"""

import math

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles, compiled
from headworks.simulators.epanet.headloss import Law, head_loss

_LARGEST_EFFECT = 1e4  # metres


@compiled
def detours(
    law: Law,
    link: Ints,
    row: Ints,
    rerouted: Flags,
    old_diameter: Floats,
    old_roughness: Floats,
    diameter: Floats,
    roughness: Floats,
    length: Floats,
    minor: Floats,
    flow: Floats,
    drop: Floats,
    conductance: Floats,
    resistance: Floats,
    unusable: Flags,
) -> tuple[Floats, Floats]:
    """The detour of each entry, and the flow that its pipe would then carry.

    With a detour j, the pipe's head difference changes by -j x resistance and its flow by
    j x (1 - conductance x resistance). The new pipe's own law must hold between the two.
    """
    detour, new_flow = np.zeros(len(link)), np.zeros(len(link))
    today, last = 0.0, -1
    for i in range(len(link)):
        k = link[i]
        if unusable[k]:
            continue
        if k != last:
            last, today = k, drop[k]
            if old_diameter[row[i]] > 0:
                size = old_diameter[row[i]]
                loss = head_loss(law, abs(flow[k]) + 1e-12, length[k], size, old_roughness[row[i]], minor[k])[
                    0
                ]
                today = math.copysign(loss, flow[k])
        across = max(resistance[k], 1e-12)
        looped = max(1 - conductance[k] * across, 1e-9)  # 0 for a pipe with no way round it
        if diameter[i] == 0:
            detour[i] = -flow[k] / looped
            continue
        if old_diameter[row[i]] > 0 and (looped < 1e-6 or not rerouted[i]):
            loss = head_loss(law, abs(flow[k]) + 1e-12, length[k], diameter[i], roughness[i], minor[k])[0]
            detour[i] = (today - math.copysign(loss, flow[k])) * conductance[k]
            new_flow[i] = flow[k] + detour[i] * looped
            continue
        # Newton's method on loss(q) + rest x q = drive, in logarithms, where it is nearly a straight line.
        rest = across / looped
        drive = today + rest * flow[k]
        q = min(abs(flow[k]) if flow[k] != 0 else diameter[i] ** 2, abs(drive) / rest) + 1e-12
        for _ in range(12):
            loss, power = head_loss(law, q, length[k], diameter[i], roughness[i], minor[k])
            total = loss + rest * q
            step = ((abs(drive) + 1e-18) / total) ** (total / (power * loss + rest * q))
            q *= step
            if abs(step - 1) < 3e-3:
                break
        new_flow[i] = math.copysign(q, drive)
        detour[i] = (new_flow[i] - flow[k]) / looped
        if looped < 0.01:  # the flow hardly moves, so the loss tells the detour more exactly
            loss = head_loss(law, q, length[k], diameter[i], roughness[i], minor[k])[0]
            detour[i] = (today - math.copysign(loss, drive)) / across
    return detour, new_flow


@compiled
def add_effects(
    effect: Singles, first: int, influence: Floats, change: Ints, start: Ints, end: Ints, detour: Floats
) -> None:
    """Add each entry's detour, weighed by the influence of its two ends, to the row of its change."""
    width = influence.shape[1]
    for i in range(len(change)):
        target, taken, given = (
            effect[change[i], first : first + width],
            influence[start[i]],
            influence[end[i]],
        )
        flow = detour[i]
        for k in range(width):
            value = flow * (given[k] - taken[k])
            value = value if value < _LARGEST_EFFECT else _LARGEST_EFFECT
            target[k] += value if value > -_LARGEST_EFFECT else -_LARGEST_EFFECT
