"""The districts of a sewer: the parts around floods that lie too far apart to bear much on each other."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from headworks.simulators.arrays import Flags

from ...distances import LinkDistances
from ...formulation import Formulation
from ...measures import Measures
from ...trials import Trial
from ..parameters import DistrictParameters


@dataclass(frozen=True, eq=False)
class District:
    floods: tuple[int, ...]  # the nodes that founded it
    has_node: Flags  # where its measures may lie
    has_link: Flags
    counts_node: Flags  # the nodes whose flooding it answers for

    def part_of(self, measures: Measures) -> Measures:
        return Measures(
            tuple(tank for tank in measures.tanks if self.has_node[tank.node]),
            tuple(change for change in measures.links if self.has_link[change.link]),
        )

    def view_of(self, trial: Trial, problem: Formulation) -> Trial:
        """The trial as it would be if the district were all the sewer."""
        if self.counts_node.all():
            return trial
        measures = self.part_of(trial.measures)
        flood_by_node = trial.flood_by_node * self.counts_node
        return replace(
            trial,
            measures=measures,
            cost=problem.sites.cost(measures),
            flood=float(flood_by_node.sum()),
            flood_by_node=flood_by_node,
            violation=float(trial.violation_by_node @ self.counts_node),
            violation_by_node=trial.violation_by_node * self.counts_node,
            continuity_violation=0.0,
        )


def whole_sewer(problem: Formulation) -> District:
    network = problem.sewer.network
    all_nodes = np.ones(len(network.nodes), bool)
    return District((), all_nodes, np.ones(len(network.links), bool), all_nodes)


def districts_of(problem: Formulation, today: Trial, parameters: DistrictParameters) -> list[District]:
    """The worst flooded district comes first. A node is in the nearest, and a link is with its start."""
    flood = today.flood_by_node
    founders = np.flatnonzero(flood > parameters.least_flood * flood.sum())
    is_shared = problem.counts_outfalls or 0 < problem.limits.total_flood < math.inf
    if is_shared or not len(founders):  # then what one district may do depends on all the others
        return [whole_sewer(problem)]

    network = problem.sewer.network
    distances = LinkDistances(network)
    from_founders = np.array([distances.from_node(node) for node in founders.tolist()])
    count, group = connected_components(from_founders[:, founders] <= parameters.apart, directed=False)
    largest = np.argsort(-np.bincount(group, flood[founders], count), kind="stable")[
        : parameters.most_districts
    ]
    nearest = np.argmin([from_founders[group == one].min(axis=0) for one in largest], axis=0)
    return [
        District(
            tuple(founders[group == one].tolist()),
            nearest == place,
            nearest[network.start] == place,
            nearest == place,
        )
        for place, one in enumerate(largest)
    ]
