"""On a branch, the flow is known before the search, so the velocity window rules sizes out."""

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.connectivity import graph_of
from headworks.simulators.epanet.network import Network

from ..service.loading_cases import LimitKind, LoadingCase
from .options import Action, Variable


def narrowed(
    variables: list[Variable], network: Network, case: LoadingCase, demand: Floats
) -> list[Variable]:
    """`demand` is by hydraulic step and node. A variable that no size suits keeps them all."""
    slowest, fastest = (
        case.limits.get(kind, {}) for kind in (LimitKind.MIN_VELOCITY, LimitKind.MAX_VELOCITY)
    )
    if not (slowest or fastest) or network.pressure_driven or network.has_leakage or not len(demand):
        return variables
    flows = branch_flows(network, demand)
    menus: dict[tuple[int, tuple[bool, ...]], Variable] = {}
    result = []
    for variable in variables:
        area = np.array(
            [
                np.pi / 4 * o.laid.diameter**2 if o.laid and o.action == Action.REPLACE else np.nan
                for o in variable.options
            ]
        )
        ruled_out = np.zeros(len(area), dtype=bool)
        for pipe in variable.pipes:
            if (flow := flows.get(network.link_index[pipe])) is not None:
                ruled_out |= flow.min() / area < slowest.get(pipe, 0.0) - 1e-4
                ruled_out |= flow.max() / area > fastest.get(pipe, np.inf) + 1e-4
        if ruled_out.any() and not ruled_out.all():
            kept = Variable(
                variable.pipes,
                tuple(o for o, out in zip(variable.options, ruled_out, strict=True) if not out),
            )
            alike = menus.setdefault((id(variable.options), tuple(ruled_out)), kept)
            variable = Variable(variable.pipes, alike.options)
        result.append(variable)
    return result


def branch_flows(network: Network, demand: Floats) -> dict[int, Floats]:
    """The flow over time in each pipe that leads only to fixed demands, found by pruning leaves."""
    graph, carried = graph_of(network), demand.T.copy()
    degree = np.diff(graph.first)
    is_fixed = (np.arange(len(degree)) < network.junctions) & (network.emitter == 0)
    is_plain = network.is_pipe & network.is_open & ~network.is_controlled
    flows: dict[int, Floats] = {}
    leaves = np.flatnonzero((degree == 1) & is_fixed).tolist()
    while leaves:
        leaf = leaves.pop()
        for parent, link, _ in graph.arcs[graph.first[leaf] : graph.first[leaf + 1]].tolist():
            if link not in flows and is_plain[link]:
                flows[link] = np.abs(carried[leaf])
                carried[parent] += carried[leaf]
                degree[parent] -= 1
                if degree[parent] == 1 and is_fixed[parent]:
                    leaves.append(parent)
    return flows
