"""Figures of how well a network serves, to compare it before and after zoning."""

import numpy as np

from headworks.simulators.arrays import Flags
from headworks.simulators.epanet.connectivity import cut_off
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run


def todini(run: Run, min_pressure: float) -> float:
    """The power left over at the junctions as a share of the most that could be, over the whole run."""
    network = run.network
    junctions = network.junctions
    head = run.head
    drawn = np.maximum(run.demand[:, :junctions], 0) * ~run.cut_off[:, :junctions]
    needed = float((drawn * (network.elevation[:junctions] + min_pressure)).sum())
    delivered = float((drawn * head[:, :junctions]).sum())

    pumps = network.pumps
    lift = head[:, network.end[pumps]] - head[:, network.start[pumps]]
    by_pumps = float((run.flow[:, pumps] * lift).sum())
    # A filling tank stores power, and a draining one gives it back.
    by_sources = -float((run.demand[:, junctions:] * head[:, junctions:]).sum())
    by_inflows = -float((np.minimum(run.demand[:, :junctions], 0) * head[:, :junctions]).sum())
    supplied = by_pumps + by_sources + by_inflows
    return (delivered - needed) / (supplied - needed) if supplied != needed else np.nan


def lost_without(network: Network, link: int) -> Flags:
    """The nodes that no source reaches once that link fails too."""
    carries = network.can_carry
    before = cut_off(network, carries)
    carries[link] = False
    return cut_off(network, carries) & ~before


def dead_ends(network: Network) -> Flags:
    """The junctions that only one link can bring water to, or take it from."""
    carries = network.can_carry
    ends = np.concatenate([network.start[carries], network.end[carries]])
    return np.asarray(np.bincount(ends, minlength=len(network.nodes))[: network.junctions] == 1)
