"""The most that a hydrant can give while it, and the junctions that are served, keep a pressure."""

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.event_solver import BATCH, EventSolver
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.sparse import pattern_of

from ..events.screen import unchanged_moment

_MOST_RUNS = 12
_PRECISION = 0.005  # as a share of the flow
_LEAST_FLOW = 1e-4  # m3/s; less counts as none
_LOSS_POWER = 1.85  # the fall in pressure rises with about this power of the flow
_GREATEST_STEP = 5.0  # the factor by which one guess may exceed the last


def available_fire_flow(
    engine: EventEngine, hydrant: int, min_pressure: Floats, guess: float, most: float
) -> float:
    """The flow in m3/s, up to `most`, at which each node keeps its `min_pressure`.

    Junctions that lack their pressure even with no fire are left out.
    """
    undisturbed = engine.undisturbed
    if undisturbed.fault_code:
        return np.nan
    spare_before = undisturbed.pressure.min(axis=0) - min_pressure
    if spare_before[hydrant] <= 0 or undisturbed.cut_off[0, hydrant]:
        return 0.0
    is_watched = np.isfinite(spare_before) & (spare_before > 0) & ~undisturbed.cut_off[0]
    if not is_watched.any():
        return most
    spare_before = spare_before[is_watched]

    holding = 0.0
    failing = np.inf
    flow = min(guess, most)
    last = None
    power = _LOSS_POWER
    for _ in range(_MOST_RUNS):
        run = engine.run(Event(undisturbed.network.nodes[hydrant], flow))
        if run.fault_code:
            used = _GREATEST_STEP
        else:
            spare = (run.pressure.min(axis=0) - min_pressure)[is_watched]
            used = max(float((1 - spare / spare_before).max()), 1e-9)  # the share of the spare head
        if used <= 1:
            holding = flow
        else:
            failing = flow
        if last and used != last[1]:
            power = float(np.clip(np.log(used / last[1]) / np.log(flow / last[0]), 0.5, 4))
        last = (flow, used)

        better = flow * min(used ** (-1 / power), _GREATEST_STEP)
        if holding >= most or abs(better / flow - 1) < _PRECISION:
            return min(better, most)
        if failing < _LEAST_FLOW or holding > (1 - _PRECISION) * failing:
            break
        flow = min(better, most) if holding < better < failing else (holding + failing) / 2
    return holding


def estimated_fire_flows(
    today: Run, hydrants: Ints, is_watched: Flags, pressure: float, most: float
) -> Floats:
    """Guess many hydrants' flows with the fast solver, so that EPANET needs only a run or two for each.

    `today` is the moment with no fire. The hydrant and the watched junctions must keep `pressure`.
    """
    network = today.network
    pattern = pattern_of(network)
    spare = np.maximum(today.pressure[0] - pressure, 1e-6)
    flow = np.full(len(hydrants), most)
    unsettled = np.arange(len(hydrants))
    for _ in range(_MOST_RUNS):
        fires = [Event(network.nodes[hydrants[number]], flow[number]) for number in unsettled.tolist()]
        solver = EventSolver(network, pattern, fires)
        moment = unchanged_moment(solver, today)
        before = flow.copy()
        for first in range(0, len(fires), BATCH):
            batch = np.arange(first, min(first + BATCH, len(fires)))
            numbers = unsettled[batch]
            shares = (today.head[0, :, None] - solver.solve(moment, batch).head) / spare[:, None]
            own = shares[hydrants[numbers], batch - first]
            used = np.nan_to_num(np.maximum(shares[is_watched].max(axis=0, initial=1e-9), own), nan=1.0)
            flow[numbers] = np.clip(flow[numbers] * used ** (-1 / _LOSS_POWER), _LEAST_FLOW, most)
        unsettled = np.flatnonzero(np.abs(flow / before - 1) > _PRECISION / 2)
        if not len(unsettled):
            break
    return flow
