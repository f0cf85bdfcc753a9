"""Measures of how well a network serves, to compare it before and after zoning."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import cut_off
from headworks.simulators.epanet.kinds import LinkKind, NodeKind
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from .plan import can_carry

_TRICKLE = 1e-9  # m3/s, so that still water has an age too


def todini(run: Run, min_pressure: float) -> float:
    """The power left over at the junctions as a share of the most that could be, over the whole run."""
    network = run.network
    junctions = network.junctions
    head = run.head
    drawn = np.maximum(run.demand[:, :junctions], 0) * ~run.cut_off[:, :junctions]
    needed = float((drawn * (network.elevation[:junctions] + min_pressure)).sum())
    delivered = float((drawn * head[:, :junctions]).sum())

    pumps = network.link_kind == LinkKind.PUMP
    lift = head[:, network.end[pumps]] - head[:, network.start[pumps]]
    by_pumps = float((run.flow[:, pumps] * lift).sum())
    # A filling tank stores power, and a draining one gives it back.
    by_sources = -float((run.demand[:, junctions:] * head[:, junctions:]).sum())
    by_inflows = -float((np.minimum(run.demand[:, :junctions], 0) * head[:, :junctions]).sum())
    supplied = by_pumps + by_sources + by_inflows
    return (delivered - needed) / (supplied - needed) if supplied != needed else np.nan


def water_age(run: Run) -> Floats:
    """Seconds, by node: where the age would settle if the run's mean flows went on, with complete mixing."""
    network = run.network
    node_count = len(network.nodes)
    is_tank = network.node_kind == NodeKind.TANK
    is_reservoir = network.node_kind == NodeKind.RESERVOIR

    # Each link twice: forward, and then backward.
    forward = np.maximum(run.flow, 0).mean(axis=0)
    backward = np.maximum(-run.flow, 0).mean(axis=0)
    flow = np.concatenate([forward, backward])
    upstream = np.concatenate([network.start, network.end])
    downstream = np.concatenate([network.end, network.start])

    # The volume that the water stays in on its way into each node.
    pipe_volume = np.tile(network.is_pipe * network.length * np.pi / 4 * network.diameter**2, 2)
    both_ways = np.maximum(np.tile(forward + backward, 2), _TRICKLE)
    volume = np.bincount(downstream, pipe_volume * flow / both_ways, node_count)
    volume = volume + is_tank * network.tank_area * run.pressure.mean(axis=0)

    flow = flow * ~is_reservoir[downstream]  # a reservoir's water is always fresh
    from_outside = network.has_inflow * np.maximum(-run.demand, 0).mean(axis=0)
    inflow = np.bincount(downstream, flow, node_count) + from_outside
    # What a tank gives beyond what it gets is made good at some other time.
    outflow = np.bincount(upstream, flow, node_count)
    inflow = np.where(is_tank, np.maximum(inflow, outflow), inflow)
    carried = coo_array((flow, (downstream, upstream)), shape=(node_count, node_count))
    mixing = diags_array(inflow + _TRICKLE) - carried
    return np.asarray(spsolve(mixing.tocsc(), volume * ~is_reservoir))


def lost_without(network: Network, link: int) -> Flags:
    """The nodes that no source reaches once that link fails too."""
    carries = can_carry(network)
    before = cut_off(network, carries)
    carries[link] = False
    return cut_off(network, carries) & ~before
