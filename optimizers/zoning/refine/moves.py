"""Changes to a partition, drawn from the flows and the spare head of its last preview."""

import math
from random import Random

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ..partition import Partition, mended
from ..preview import Preview, Previewer
from ..segments import TRUNK, cheapest_ways, grown, least_by, way_back

_ANY_WAY = np.empty(0)


class Mover:
    def __init__(self, previewer: Previewer, at: Preview, most: int, station: float, thrift: float) -> None:
        self._previewer, self._most, self._station, self._thrift = previewer, most, station, thrift
        self.segments = segments = previewer.segments
        self._at, self._label, self._inlet = at, at.partition.label, at.partition.inlet
        self.slack = np.clip(
            least_by(segments.of_node[: len(at.slack)], at.slack, len(segments.size)), 0, 1e3
        )
        self.swing = np.clip(
            least_by(segments.of_node[: len(at.swing)], at.swing, len(segments.size)), 0, 1e3
        )
        self._drop = self._drops(self._label)
        self._boundary = np.flatnonzero(at.partition.boundary(segments))
        self._appeal = at.flow + 0.3 * segments.flow
        self._worth = previewer.slope * self._mean_drops(self._label)
        self._free = ~segments.is_pinned
        unused = np.clip(self.slack + self.swing - self._mean_drops(self._label), 0, 100)
        self._unused = np.cumsum(previewer.slope * unused * self._free)
        self._estimate = self._estimated(at.partition)

    def gain(self, partition: Partition) -> float:
        """If the closures changed no head."""
        return self._estimated(partition) - self._estimate

    def mend(self, label: Ints, taker: int = -1, inlet: Ints | None = None) -> Partition | None:
        inlet = self._inlet if inlet is None else inlet
        return mended(self.segments, label, inlet, self._appeal, self._worth, self._most, taker)

    def draw(self, quick: Random) -> Partition | None:
        if not len(self._boundary):
            return self._carve(quick)
        moves = (
            self._spread,
            self._evict,
            self._carve,
            self._pierce,
            self._reroute,
            self._refeed,
            self._merge,
        )
        return quick.choices(moves, (45, 16, 14, 6, 6, 11, 2))[0](quick)

    def better_fed(self, seen: Preview, gain: float, quick: Random) -> Partition | None:
        """With another inlet for the zone that falls shortest, if the hoped-for gain would pay for it."""
        segments, partition = self.segments, seen.partition
        zone = partition.label[segments.of_node[seen.slack.argmin()]]
        if zone == TRUNK or gain < self._thrift * self._station:
            return None
        edges = np.flatnonzero(partition.closed(segments))
        tail, head = partition.label[segments.tail[edges]], partition.label[segments.head[edges]]
        sign = ((tail == TRUNK) & (head == zone)).astype(int) - ((head == TRUNK) & (tail == zone))
        pull = np.maximum(sign * segments.flow[edges], 0) + 0.02 * np.abs(sign) * segments.bore[edges]
        if not pull.any():
            return None
        way, inlet = quick.choices(range(len(edges)), (pull**2).tolist())[0], partition.inlet.copy()
        inlet[edges[way]] = sign[way]
        return Partition(partition.label, inlet)

    def _spread(self, quick: Random) -> Partition | None:
        """One side of the boundary takes some of the other."""
        seed, other = self._across(quick)
        taker, allowed = int(self._label[other]), (self._label == self._label[seed]) & self._free
        if taker != TRUNK and quick.random() < 0.8:
            allowed &= self.slack >= self._drop[taker] - _between(quick, 0.01, 2)
        return self._given(self._blob(seed, allowed, quick), taker) if allowed[seed] else None

    def _evict(self, quick: Random) -> Partition | None:
        """The junctions that hold a zone's pressure up go to a neighbour that needs as much."""
        zone = quick.randint(1, len(self._drop) - 1)
        inside = self._label == zone
        critical = inside & (self.slack < self._drop[zone] + _between(quick, 0.03, 8))
        takers = [z for z, drop in enumerate(self._drop) if z != zone and drop <= self._drop[zone] + 1]
        taker = quick.choice(takers)
        toll = np.where(critical, 0.1, 1.0 + 3 * (self._label == TRUNK)) + np.where(self._free, 0, np.inf)
        _, parent, _ = cheapest_ways(
            self.segments.arcs, self._label == taker, self._friction(quick), toll, -1
        )
        label = self._label.copy()
        for segment in np.flatnonzero(critical).tolist():
            while parent[segment] >= 0 and label[segment] != taker:
                label[segment], segment = taker, parent[segment]
        return self.mend(label, taker)

    def _carve(self, quick: Random) -> Partition | None:
        """A new zone where much head is to spare, with a main to feed it."""
        if self._unused[-1] <= 0:
            return None
        seed = int(np.searchsorted(self._unused, quick.uniform(1e-9, 1) * self._unused[-1]))
        if quick.random() * (self.swing[seed] + self.slack[seed]) < self.swing[seed]:
            allowed = self._free & (self.swing >= self.swing[seed] * quick.uniform(0.3, 1))
            allowed &= self.slack >= self.slack[seed] * quick.choice((0, quick.random()))
        else:
            allowed = self._free & (
                self.slack >= quick.uniform(self._drop[self._label[seed]], self.slack[seed])
            )
        if quick.random() < 0.6:
            allowed &= self._label == self._label[seed]
        most = round(_between(quick, self.segments.rules.min_nodes + 1, len(allowed) + 2))
        blob = grown(self.segments.arcs, seed, allowed, most, _ANY_WAY, self.segments.tail)
        label, zone = self._label.copy(), len(self._drop)
        label[blob] = zone
        if not (self.segments.rules.series and quick.random() < 0.7):
            way = self._main_to(seed, quick)
            while way and label[way[0]] == zone:
                way.pop(0)
            label[way] = TRUNK
        return self.mend(label, zone if quick.random() < 0.7 else -1)

    def _pierce(self, quick: Random) -> Partition | None:
        """The trunk reaches further into the zones, which moves or adds an inlet."""
        label, way = self._label.copy(), self._main_to(quick.randrange(len(self._label)), quick)
        label[way[-round(_between(quick, 1, len(way) + 1)) :]] = TRUNK
        return self.mend(label) if way else None

    def _reroute(self, quick: Random) -> Partition | None:
        """A zone takes a stretch of trunk, and what hung on that is fed another way."""
        seed, other = self._across(quick)
        if self._label[seed] != TRUNK or not self._free[seed]:
            return None
        segments, label = self.segments, self._label.copy()
        blob = self._blob(seed, (label == TRUNK) & self._free, quick)
        label[blob] = label[other]
        after = grown(segments.arcs, seed, self._label == TRUNK, len(label), self._at.flow, segments.tail)
        after = after[label[after] == TRUNK]
        if not len(after):
            return None
        toll = (label != TRUNK).astype(float)
        toll[blob] = np.inf
        goal = int(after[quick.randrange(len(after))])
        parent = cheapest_ways(segments.arcs, segments.is_source, 0.2 * self._friction(quick), toll, goal)[1]
        label[way_back(parent, goal)] = TRUNK
        return self.mend(label, int(self._label[other]))

    def _refeed(self, quick: Random) -> Partition | None:
        """An inlet more, one fewer, or one in another place."""
        segments, inlet = self.segments, self._inlet.copy()
        tail, head = self._label[segments.tail[self._boundary]], self._label[segments.head[self._boundary]]
        zone, kind = quick.randint(1, len(self._drop) - 1), quick.random()
        own = (tail == zone) | (head == zone)
        if kind < 0.6 and len(old := self._boundary[own & (inlet[self._boundary] != 0)]):
            inlet[old[quick.randrange(len(old))]] = 0
        ways = np.flatnonzero(
            own & (self._inlet[self._boundary] == 0) & (segments.rules.series | (tail * head == 0))
        )
        if kind > 0.2 and len(ways):
            way = quick.choices(ways.tolist(), segments.bore[self._boundary[ways]].tolist())[0]
            inlet[self._boundary[way]] = 1 if head[way] == zone else -1
        return self.mend(self._label, inlet=inlet)

    def _merge(self, quick: Random) -> Partition | None:
        giver, taker = self._label[list(self._across(quick))].tolist()
        return self._given(np.flatnonzero(self._label == giver), taker) if giver != TRUNK else None

    def _across(self, quick: Random) -> tuple[int, int]:
        edge = self._boundary[quick.randrange(len(self._boundary))]
        ends = int(self.segments.tail[edge]), int(self.segments.head[edge])
        return ends if quick.random() < 0.5 else ends[::-1]

    def _blob(self, seed: int, allowed: Flags, quick: Random) -> Ints:
        most = round((len(allowed) / 2) ** quick.random() ** 1.5)
        flow = self._at.flow if quick.random() < 0.5 else _ANY_WAY
        return grown(self.segments.arcs, seed, allowed, most, flow, self.segments.tail)

    def _given(self, blob: Ints, taker: int) -> Partition | None:
        label = self._label.copy()
        label[blob] = taker
        return self.mend(label, taker)

    def _main_to(self, goal: int, quick: Random) -> list[int]:
        """From the goal back to the trunk, along large pipes."""
        toll = np.full(len(self._label), _between(quick, 0.01, 1))
        parent = cheapest_ways(self.segments.arcs, self._label == TRUNK, self._friction(quick), toll, goal)[1]
        return way_back(parent, goal)

    def _friction(self, quick: Random) -> Floats:
        """About 1 for a typical edge, and less for a wide or busy one."""
        size = (
            self.segments.bore if quick.random() < 0.5 else np.abs(self._appeal) + 0.05 * self.segments.bore
        )
        return np.asarray((size.mean() / size) ** quick.uniform(0.3, 1.5))

    def _drops(self, label: Ints) -> Floats:
        drop = least_by(label, self.slack, int(label.max()) + 1)
        drop[TRUNK] = 0.0
        return drop

    def _mean_drops(self, label: Ints) -> Floats:
        """By segment, over the day. A zone's least swing is about that at its inlet."""
        swing = least_by(label, self.swing, int(label.max()) + 1)
        swing[TRUNK] = 0.0
        return np.asarray((self._drops(label) + swing)[label])

    def _estimated(self, partition: Partition) -> float:
        drop = self._mean_drops(partition.label)
        saving = float(drop @ (self._previewer.slope - self._previewer.bend * np.minimum(drop, 100)))
        return saving - self._thrift * partition.yearly_cost(self.segments, self._station)


def _between(quick: Random, low: float, high: float) -> float:
    return low * math.exp(quick.random() * math.log(high / low))
