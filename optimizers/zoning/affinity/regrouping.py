"""The choices that the paper leaves to judgement: which clusters form a zone, and which stay unzoned.

Each moves a whole group of segments. None moves a cluster's boundary, which the annealing has settled.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Ints

from ..graph import components
from ..segments import TRUNK, Segments
from ..spanning_trees import SpanningTree
from .inlets import Path


@dataclass(frozen=True, eq=False)
class Group:
    """Segments that move together: a cluster, a part of one, or a zone."""

    members: Ints
    neighbours: Ints  # the segments just outside it
    supply_path: Path  # from just outside it to a source


class Relabelled(NamedTuple):
    label: Ints  # by segment
    zone: int  # the zone that the group is now in


@dataclass(frozen=True, eq=False)
class JoinNeighbour:
    """The group joins the zone that a neighbouring segment is in."""

    group: Group
    neighbour: int

    def applied_to(self, label: Ints) -> Relabelled:
        zone = int(label[self.neighbour])
        joined = label.copy()
        if zone != TRUNK:  # an earlier change may have left the neighbour unzoned
            joined[self.group.members] = zone
        return Relabelled(joined, zone)


@dataclass(frozen=True, eq=False)
class FeedFromTrunk:
    """The trunk is carried along the group's supply path, so that no other zone feeds the group."""

    group: Group
    is_zoned: bool  # the group becomes a zone of its own, or else it stays at the trunk's pressure

    def applied_to(self, label: Ints) -> Relabelled:
        zone = int(label.max()) + 1 if self.is_zoned else TRUNK
        changed = label.copy()
        changed[self.group.members] = zone
        changed[list(takewhile(lambda segment: label[segment] != TRUNK, self.group.supply_path))] = TRUNK
        return Relabelled(changed, zone)


Regrouping = JoinNeighbour | FeedFromTrunk


def regroupings(groups: list[Group], label: Ints) -> Iterator[Regrouping]:
    for group in groups:
        yield FeedFromTrunk(group, is_zoned=True)
        yield FeedFromTrunk(group, is_zoned=False)
        zones, first = np.unique(label[group.neighbours], return_index=True)
        for neighbour in group.neighbours[first[zones != TRUNK]].tolist():
            yield JoinNeighbour(group, neighbour)


def cluster_groups(segments: Segments, tree: SpanningTree, clusters: Ints, merged: Ints) -> list[Group]:
    """The groups are the clusters, the merged clusters' pieces off the trunk, and the trunk's pieces."""
    piece, _ = components(segments.arcs, np.where(merged == TRUNK, -clusters, merged))
    groups = [*groups_of(segments, tree, piece + 1), *groups_of(segments, tree, clusters)]
    return list({group.members.tobytes(): group for group in groups}.values())


def groups_of(segments: Segments, tree: SpanningTree, label: Ints) -> list[Group]:
    """Make a group of each label but the trunk's. Segments that are pinned to the trunk are left out."""
    label = np.where(segments.is_pinned, TRUNK, label)
    rank = np.full(segments.count, len(tree.order))
    rank[tree.order] = np.arange(len(tree.order))
    groups = []
    for number in np.unique(label[label != TRUNK]).tolist():
        inside = label == number
        members = np.flatnonzero(inside)
        edges = np.flatnonzero(inside[segments.start] != inside[segments.end])
        neighbours = np.where(inside[segments.start[edges]], segments.end[edges], segments.start[edges])
        nearest_to_source = int(members[rank[members].argmin()])
        groups.append(Group(members, neighbours, tree.path_from(nearest_to_source)[1:]))
    return groups
