"""Measures of how well a network serves, to compare it before and after zoning."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import cut_off
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind, NodeKind

from .plan import can_carry

_TRICKLE = 1e-9  # m3/s


def todini(run: Run, required: float) -> float:
    """The power left over at the junctions as a share of the most that could be, over the whole run."""
    network, count = run.network, run.network.junctions
    drawn, head = np.maximum(run.demand[:, :count], 0) * ~run.cut_off[:, :count], run.head
    needed = float((drawn * (network.elevation[:count] + required)).sum())
    pumps = network.link_kind == LinkKind.PUMP
    lift = head[:, network.end[pumps]] - head[:, network.start[pumps]]
    # A filling tank stores power, and a draining one gives it back.
    given = float((run.flow[:, pumps] * lift).sum() - (run.demand[:, count:] * head[:, count:]).sum())
    given -= float((np.minimum(run.demand[:, :count], 0) * head[:, :count]).sum())
    return (float((drawn * head[:, :count]).sum()) - needed) / (given - needed) if given != needed else np.nan


def water_age(run: Run) -> Floats:
    """Seconds, by node: where the age would settle if the run's mean flows went on, with
    everything well mixed."""
    network, size = run.network, len(run.network.nodes)
    flows = np.concatenate([np.maximum(run.flow, 0).mean(axis=0), np.maximum(-run.flow, 0).mean(axis=0)])
    source, target = (
        np.concatenate([network.start, network.end]),
        np.concatenate([network.end, network.start]),
    )
    volume = np.tile(network.is_pipe * network.length * np.pi / 4 * network.diameter**2, 2)
    both_ways = np.tile(flows.reshape(2, -1).sum(axis=0), 2)
    held = np.bincount(target, volume * flows / np.maximum(both_ways, _TRICKLE), size)
    held = held + (network.node_kind == NodeKind.TANK) * network.tank_area * run.pressure.mean(axis=0)
    is_fresh = network.node_kind == NodeKind.RESERVOIR
    flows = flows * ~is_fresh[target]
    inflow = np.bincount(target, flows, size) + network.has_inflow * np.maximum(-run.demand, 0).mean(axis=0)
    # What a tank gives beyond what it gets is made good at some other time.
    outflow = np.bincount(source, flows, size)
    inflow = np.where(network.node_kind == NodeKind.TANK, np.maximum(inflow, outflow), inflow)
    mixing = diags_array(inflow + _TRICKLE) - coo_array((flows, (target, source)), shape=(size, size))
    return np.asarray(spsolve(mixing.tocsc(), held * ~is_fresh))


def lost_without(network: Network, link: int) -> Flags:
    """The nodes that no source reaches once that link fails too."""
    carries = can_carry(network)
    before = cut_off(network, carries)
    carries[link] = False
    return cut_off(network, carries) & ~before
