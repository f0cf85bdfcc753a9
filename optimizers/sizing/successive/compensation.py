"""How a linearised network answers a change to one pipe, by the compensation theorem.

To the rest of the network, a changed pipe is the old pipe plus a compensating flow, taken from its first
node and given to its second. That flow fixes the change of every head, with no new factorisation.
"""

import math
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles, compiled, inlined
from headworks.simulators.epanet.headloss import Law, head_loss

from ..split_pipes import Sizes

LARGEST_EFFECT = 1e4  # metres; it keeps sums of effects within single precision
_LEAST_FLOW = 1e-12  # m3/s, since the laws of head loss are not defined at rest

# Of a pipe's bypass share.
_BRANCH = 1e-6  # below this there is no way round the pipe, and its flow cannot change
_NEARLY_A_BRANCH = 0.01

_NEWTON_ITERATIONS = 12
_NEWTON_TOLERANCE = 3e-3  # relative to the flow


class PipeChanges(NamedTuple):
    """Candidate changes pipe by pipe: one change of a variable has an entry for each of its pipes."""

    change: Ints
    row: Ints  # of the tables by pipe
    new_sizes: Sizes
    reroutes_flow: Flags  # let the flow answer the change; otherwise take the new loss at the present flow

    @property
    def change_count(self) -> int:
        """It is 0 where every pipe is at the end of its catalog."""
        return int(self.change.max(initial=-1)) + 1


class LinkStates(NamedTuple):
    """The state of each link at the moment of the linearisation."""

    length: Floats
    minor_loss: Floats
    flow: Floats
    head_drop: Floats
    conductance: Floats  # the change of its flow with its head drop
    network_resistance: Floats  # of the whole network between its ends, itself included
    is_unusable: Flags  # it carries nothing, whatever its size


class _Pipe(NamedTuple):
    length: float
    diameter: float
    roughness: float
    minor_loss: float


@compiled
def compensating_flows(
    law: Law, links: LinkStates, sizes: Sizes, changes: PipeChanges, changed_link: Ints
) -> Floats:
    """The compensating flow j of each entry of `changes`. Its pipe would then carry the flow q.

    With the pipe's present flow q0, head loss h0 and conductance g, and the network's resistance R between
    its ends, j changes the head loss by -R j and the flow by (1 - g R) j. The factor 1 - g R is the pipe's
    bypass share: the part of a flow between its ends that takes other ways. The new pipe's own law must hold:

        new_loss(q) = h0 - R j,   where   q = q0 + (1 - g R) j
    """
    compensation = np.zeros(len(changed_link))
    last_link = -1
    old_loss = 0.0
    for entry in range(len(changed_link)):
        link = changed_link[entry]
        if links.is_unusable[link]:
            continue
        flow = links.flow[link]
        old_pipe = _pipe(links, link, sizes, changes.row[entry])
        new_pipe = _pipe(links, link, changes.new_sizes, entry)
        is_built = old_pipe.diameter > 0
        if link != last_link:  # a pipe's entries mostly stand together
            last_link = link
            old_loss = _signed_loss(law, old_pipe, flow) if is_built else links.head_drop[link]
        resistance = max(links.network_resistance[link], 1e-12)
        bypass_share = max(1 - links.conductance[link] * resistance, 1e-9)

        if new_pipe.diameter == 0:  # all its flow must take other ways
            compensation[entry] = -flow / bypass_share
        elif is_built and (bypass_share < _BRANCH or not changes.reroutes_flow[entry]):
            compensation[entry] = (old_loss - _signed_loss(law, new_pipe, flow)) * links.conductance[link]
        else:
            # Seen from the pipe, the rest of the network is a driving head behind a resistance.
            rest_resistance = resistance / bypass_share
            driving_head = old_loss + rest_resistance * flow
            carried = _driven_flow(law, new_pipe, abs(driving_head), rest_resistance, abs(flow))
            if bypass_share < _NEARLY_A_BRANCH:  # the flow hardly moves, so the loss tells j more exactly
                new_loss = math.copysign(_loss(law, new_pipe, carried)[0], driving_head)
                compensation[entry] = (old_loss - new_loss) / resistance
            else:
                compensation[entry] = (math.copysign(carried, driving_head) - flow) / bypass_share
    return compensation


@compiled
def add_effects(
    effect: Singles,
    first_column: int,
    influence: Floats,
    change: Ints,
    ends: tuple[Ints, Ints],
    compensation: Floats,
) -> None:
    """Add each entry's effect on each limit to the row of its change:

        effect = compensating flow x (influence of an inflow at its second node - that at its first)

    `influence` is by node and limit, and `ends` gives each entry's two rows in it.
    """
    starts, stops = ends
    limit_count = influence.shape[1]
    for entry in range(len(change)):
        row = effect[change[entry], first_column : first_column + limit_count]
        at_start = influence[starts[entry]]
        at_stop = influence[stops[entry]]
        flow = compensation[entry]
        for limit in range(limit_count):
            value = flow * (at_stop[limit] - at_start[limit])
            # Unlike min and max, these comparisons vectorise.
            value = value if value < LARGEST_EFFECT else LARGEST_EFFECT
            row[limit] += value if value > -LARGEST_EFFECT else -LARGEST_EFFECT


@compiled
def _driven_flow(law: Law, pipe: _Pipe, head: float, resistance: float, present_flow: float) -> float:
    """The flow q for which loss(q) + resistance x q = head.

    By Newton's method in logarithms, where the left side is nearly a straight line.
    """
    guess = present_flow if present_flow != 0 else pipe.diameter**2
    flow = min(guess, head / resistance) + _LEAST_FLOW
    for _ in range(_NEWTON_ITERATIONS):
        loss, exponent = _loss(law, pipe, flow)
        total = loss + resistance * flow
        factor = ((head + 1e-18) / total) ** (total / (exponent * loss + resistance * flow))
        flow *= factor
        if abs(factor - 1) < _NEWTON_TOLERANCE:
            break
    return flow


@inlined
def _pipe(links: LinkStates, link: int, sizes: Sizes, place: int) -> _Pipe:
    return _Pipe(links.length[link], sizes.diameter[place], sizes.roughness[place], links.minor_loss[link])


@inlined
def _loss(law: Law, pipe: _Pipe, flow: float) -> tuple[float, float]:
    """The head loss at a positive flow, and the power of the flow with which it rises there."""
    return head_loss(law, flow, pipe.length, pipe.diameter, pipe.roughness, pipe.minor_loss)


@inlined
def _signed_loss(law: Law, pipe: _Pipe, flow: float) -> float:
    return math.copysign(_loss(law, pipe, abs(flow) + _LEAST_FLOW)[0], flow)
