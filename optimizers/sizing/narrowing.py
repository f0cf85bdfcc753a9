"""On a branch the flow is known before the search, so the limits on velocity rule some sizes out."""

from itertools import compress

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import graph_of
from headworks.simulators.epanet.network import Network

from ..service.loading_cases import LimitKind, LoadingCase
from .options import Option, PipeVariable

_VELOCITY_TOLERANCE = 1e-4  # m/s; a size this near a limit is left for EPANET to decide


def narrowed(
    variables: list[PipeVariable], network: Network, case: LoadingCase, demand: Floats
) -> list[PipeVariable]:
    """The variables without the sizes that are ruled out. One that no size suits keeps them all.

    `demand` is by hydraulic step and node.
    """
    limits_velocity = case.limits.get(LimitKind.MIN_VELOCITY) or case.limits.get(LimitKind.MAX_VELOCITY)
    demand_is_known = len(demand) and not network.pressure_driven and not network.has_leakage
    if not (limits_velocity and demand_is_known):
        return variables

    flows = {network.links[link]: flow for link, flow in branch_flows(network, demand).items()}
    shared: dict[tuple[int, bytes], tuple[Option, ...]] = {}  # tabulating is faster for one tuple of options
    result = []
    for variable in variables:
        suits = _suitable_options(variable, flows, case)
        if suits.all() or not suits.any():
            result.append(variable)
        else:
            key = (id(variable.options), suits.tobytes())
            options = shared.setdefault(key, tuple(compress(variable.options, suits)))
            result.append(PipeVariable(variable.pipes, options))
    return result


def _suitable_options(variable: PipeVariable, flows: dict[str, Floats], case: LoadingCase) -> Flags:
    """Whether each option may meet the limits on velocity. Only a replacement is ever ruled out."""
    area = np.full(len(variable.options), np.nan)
    for choice, option in enumerate(variable.options):
        if option.laid and option.action.replaces:
            area[choice] = np.pi / 4 * option.laid.diameter**2

    is_ruled_out = np.zeros(len(area), dtype=bool)
    for pipe in variable.pipes:
        if pipe in flows:
            slowest = case.limits.get(LimitKind.MIN_VELOCITY, {}).get(pipe, 0.0)
            fastest = case.limits.get(LimitKind.MAX_VELOCITY, {}).get(pipe, np.inf)
            is_ruled_out |= flows[pipe].min() / area < slowest - _VELOCITY_TOLERANCE
            is_ruled_out |= flows[pipe].max() / area > fastest + _VELOCITY_TOLERANCE
    return ~is_ruled_out


def branch_flows(network: Network, demand: Floats) -> dict[int, Floats]:
    """The flow over time in each pipe that leads only to fixed demands, found by pruning leaves."""
    graph = graph_of(network)
    degree = np.diff(graph.first)
    has_fixed_demand = (np.arange(len(degree)) < network.junctions) & (network.emitter == 0)
    is_always_open = network.is_pipe & network.is_open & ~network.is_controlled
    outflow = demand.T.copy()  # of each node, with that of the branches pruned from it

    flows: dict[int, Floats] = {}
    leaves = np.flatnonzero((degree == 1) & has_fixed_demand).tolist()
    while leaves:
        leaf = leaves.pop()
        for parent, link, _ in graph.arcs[graph.first[leaf] : graph.first[leaf + 1]].tolist():
            if link not in flows and is_always_open[link]:
                flows[link] = np.abs(outflow[leaf])
                outflow[parent] += outflow[leaf]
                degree[parent] -= 1
                if degree[parent] == 1 and has_fixed_demand[parent]:
                    leaves.append(parent)
    return flows
