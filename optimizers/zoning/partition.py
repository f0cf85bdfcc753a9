"""Segments shared out among the trunk and the zones, and the mending that makes any such sharing
buildable."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from .segments import TRUNK, Segments, pieces

_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Partition:
    """Zones are numbered from 1. An edge between two labels is closed, unless it is an inlet."""

    label: Ints
    inlet: Ints  # by edge: 1 into its head, -1 into its tail, 0 for none

    @classmethod
    def empty(cls, segments: Segments) -> "Partition":
        return cls(np.zeros(len(segments.size), np.int64), np.zeros(len(segments.link), np.int64))

    @property
    def count(self) -> int:
        return int(self.label.max())

    def boundary(self, segments: Segments) -> Flags:
        return np.asarray(self.label[segments.tail] != self.label[segments.head])

    def closed(self, segments: Segments) -> Flags:
        return np.asarray(self.boundary(segments) & (self.inlet == 0))

    def inlets(self, segments: Segments) -> tuple[Ints, Ints, Ints]:
        """Each inlet's edge, the zone that it feeds, and the label that it draws from."""
        edges = np.flatnonzero(self.inlet)
        tail, head, forward = segments.tail[edges], segments.head[edges], self.inlet[edges] > 0
        return edges, self.label[np.where(forward, head, tail)], self.label[np.where(forward, tail, head)]

    def yearly_cost(self, segments: Segments, station: float) -> float:
        return float(segments.closure[self.closed(segments)].sum()) + station * int(
            np.count_nonzero(self.inlet)
        )


def mended(
    segments: Segments, label: Ints, inlet: Ints, appeal: Floats, worth: Floats, most: int, taker: int = -1
) -> Partition | None:
    """Each zone in one piece, large enough and with an inlet; the trunk joined to a source; at most `most`
    zones.

    What cannot stand goes to a neighbour, to the label `taker` if it can. `appeal` is each edge's as an
    inlet, signed like a flow, and `worth` each segment's in a zone. None where the rules cannot be kept.
    """
    label, rules = np.where(segments.is_pinned, TRUNK, label), segments.rules
    for _ in range(_MOST_ROUNDS):
        piece, labels = pieces(segments.arcs, label)
        edges = np.flatnonzero(piece[segments.tail] != piece[segments.head])
        # Each boundary edge twice, as a way from `outer` into `inner`.
        inner = piece[np.concatenate([segments.head[edges], segments.tail[edges]])]
        outer, sign = np.roll(inner, len(edges)), np.repeat([1, -1], len(edges))
        edges = np.tile(edges, 2)
        pull = np.maximum(sign * appeal[edges], 0) + 0.02 * segments.bore[edges]
        is_zone, size = labels != TRUNK, np.bincount(piece, segments.size)
        fallen = ~is_zone
        fallen[piece[segments.is_source | ~segments.is_live]] = False
        if fallen[piece[segments.is_pinned]].any():
            return None
        feeds = is_zone[inner] & (rules.series | ~is_zone[outer])
        if not fallen.any():
            fallen = is_zone & (
                (size < rules.min_nodes) | (np.bincount(inner[feeds], minlength=len(size)) == 0)
            )
        if not fallen.any() and (excess := int(is_zone.sum()) - most) > 0:
            value = np.where(is_zone, np.bincount(piece, worth) + 1e18 * (labels == taker), np.inf)
            fallen[np.argsort(value, kind="stable")[:excess]] = True
        if not fallen.any():
            label = (np.cumsum(is_zone) * is_zone)[piece]
            pairs = label[segments.apart]
            if (size[is_zone] > rules.max_nodes).any() or (
                (pairs[:, 0] == pairs[:, 1]) & (pairs[:, 0] > 0)
            ).any():
                return None
            ways = (edges[feeds], sign[feeds], inner[feeds], outer[feeds], pull[feeds])
            return _with_inlets(segments, label, inlet, is_zone, *ways)
        rank = pull + 1e6 * (labels[outer] == taker) - 1e9 * fallen[outer]
        ways_in = np.flatnonzero(fallen[inner])
        ways_in = ways_in[np.argsort(rank[ways_in], kind="stable")]
        labels = labels.copy()
        labels[inner[ways_in]] = np.where(fallen[outer] & is_zone[inner], TRUNK, labels[outer])[ways_in]
        label = labels[piece]
    return None


def _with_inlets(
    segments: Segments,
    label: Ints,
    old: Ints,
    is_zone: Flags,
    edges: Ints,
    sign: Ints,
    inner: Ints,
    outer: Ints,
    pull: Floats,
) -> Partition | None:
    """The old inlets that still lead in, and the most appealing way into each zone that they leave dry."""
    chosen = (old[edges] == sign) | (np.isinf(segments.closure[edges]) & ~is_zone[outer])
    fed = ~is_zone
    while not fed.all():
        leads_in = fed[outer] & ~fed[inner]
        if not (leads_in & chosen).any():
            if not leads_in.any():
                return None
            chosen[np.where(leads_in, pull, -1).argmax()] = True
        fed[inner[leads_in & chosen]] = True
    inlet = np.zeros(len(old), np.int64)
    inlet[edges[chosen]] = sign[chosen]
    return Partition(label, inlet)
