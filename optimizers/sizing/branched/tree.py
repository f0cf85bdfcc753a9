"""Networks in which the water has only one way to each junction."""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.connectivity import graph_of
from headworks.simulators.epanet.kinds import LinkKind

from ..problem import SizingProblem

# At a given flow each of these loses or adds a fixed head.
_FIXED_LAWS = (LinkKind.CHECK_VALVE, LinkKind.PIPE, LinkKind.PUMP, LinkKind.TCV, LinkKind.GPV)


class Tree(NamedTuple):
    """Each node's way to its source. A source has -1, as has a junction that no source reaches."""

    parent: Ints
    link: Ints  # to its parent


def tree_of(problem: SizingProblem) -> Tree | None:
    """The network as a tree, or None unless every flow is known beforehand in every case."""
    if not _has_fixed_demands_and_links(problem):
        return None
    network = problem.options.model.network
    graph = graph_of(network)
    tree = Tree(*np.full((2, len(network.nodes)), -1))
    reached = list(range(network.junctions, len(network.nodes)))
    for node in reached:  # which grows
        for neighbour, link, _ in graph.arcs[graph.first[node] : graph.first[node + 1]].tolist():
            if link == tree.link[node] or not network.is_open[link]:
                continue
            if neighbour >= network.junctions or tree.link[neighbour] >= 0:
                return None  # a loop, or a way from one source to another
            tree.parent[neighbour] = node
            tree.link[neighbour] = link
            reached.append(neighbour)
    return tree


def _has_fixed_demands_and_links(problem: SizingProblem) -> bool:
    options = problem.options
    network = options.model.network
    loadings = [case.loading for case in problem.cases + problem.service.cases] + [
        family.loading for family in problem.active_set.families
    ]
    return bool(
        all(loading.steps(network) == 1 and not loading.lead_in(network) for loading in loadings)
        and not problem.check_samples
        and problem.active_set.is_all_screened
        and not (network.emitter.any() or network.pressure_driven or network.has_leakage)
        and np.isin(network.link_kind, _FIXED_LAWS).all()
        and not network.is_controlled.any()
        and (options.twin < 0).all()
        and (options.capacity > 0).all()
    )
