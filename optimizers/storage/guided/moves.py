"""Changes to a design, drawn from where its run flooded and how full its tanks got."""

from collections.abc import Callable
from random import Random

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.edits import NO_ORIFICE, Unit

from ..problem import StorageProblem, Trial
from ..sites import Site, Units, count_of, ordered, orifice_for

_DOWNSTREAM = 1.6  # a tank below a flood helps less than one as far above it
_MOST_TROUBLES = 40


class Terrain:
    """How near each node lies to each other, in links."""

    def __init__(self, problem: StorageProblem) -> None:
        network = problem.sewer.network
        size, (low, high) = len(network.nodes), np.unique([network.end, network.start], axis=1)
        steps = np.repeat([1.0, _DOWNSTREAM], len(low))
        self._graph = coo_array(
            (steps, np.array([np.append(low, high), np.append(high, low)], np.int32)), shape=(size, size)
        ).tocsr()
        self._rows: dict[int, Floats] = {}

    def distance(self, node: int) -> Floats:
        """From a flooded node to each place for a tank."""
        if node not in self._rows:
            self._rows[node] = np.minimum(dijkstra(self._graph, indices=node), 1e3)
        return self._rows[node]


class Mover:
    def __init__(
        self,
        problem: StorageProblem,
        terrain: Terrain,
        at: Trial,
        max_count: int,
        quick: Random,
        stride: float = 0.1,
    ) -> None:
        """`stride` is about the largest local change, as a share of a volume."""
        self._stride = stride
        self._problem, self._sites, self._terrain = problem, problem.sites, terrain
        self._at, self._max_count, self._quick = at, max_count, quick
        self._depth = problem.sewer.network.depth
        self._nodes = np.array([site.node for site in problem.sites.new], np.int64)
        troubled = np.argsort(-at.flood_by_node, kind="stable")[:_MOST_TROUBLES]
        self._troubled = troubled[at.flood_by_node[troubled] > 0]
        self._trouble = at.flood_by_node[self._troubled]
        self._distance = np.array([terrain.distance(node) for node in self._troubled]).reshape(
            -1, len(at.flood_by_node)
        )

    def opening(self, throttle: bool, reach: float) -> Units:
        """Tanks where the most floods, each for the flooding around it, until none is left."""
        units, left = list(self._at.units), self._trouble.copy()
        near = np.exp(-self._distance / reach)
        while (
            len(self._nodes)
            and count_of(tuple(units)) < self._max_count
            and left.sum() > 0.01 * self._trouble.sum()
        ):
            appeal = (left @ near**2)[self._nodes] * ~np.isin(self._nodes, [unit.node for unit in units])
            if appeal.max() <= 0:
                break
            site = self._sites.new[int(appeal.argmax())]
            units.append(self._built(site, 1.15 * float(left @ near[:, site.node]), throttle))
            left *= 1 - near[:, site.node] * min(units[-1].volume / float(left @ near[:, site.node]), 1)
        return ordered(units)

    def balanced(self, gain: float) -> Units:
        """Each tank grows by the flooding that is nearest to it, or shrinks by what it left unused."""
        units = self._at.units
        nearest = self._distance[:, [unit.node for unit in units]] if units else np.empty((0, 1))
        mine = nearest.argmin(axis=1)
        share = self._trouble * np.exp(-nearest.min(axis=1) / 3) if units else np.empty(0)
        flooding = np.bincount(mine, share, len(units))

        def adjusted(unit: Unit, flood: float) -> Unit:
            fill = self._at.fill[unit.node]
            if (
                flood > 0 and unit.orifice and fill < 0.9 and self._quick.random() < 0.7
            ):  # it lets too much by
                factor = max(fill, 0.3) ** self._quick.uniform(0.5, 1.2)
                return self._sites.by_node[unit.node].unit(unit.volume, self._narrowed(unit, factor))
            grows = flood > 0 and (fill > 0.99 or self._quick.random() < 0.4)
            return self._resized(unit, gain * (flood if grows else -self._unused(unit)))

        return ordered(map(adjusted, units, flooding.tolist()))

    def draw(self, is_local: bool, units: Units) -> Units:
        moves: dict[Callable[[Units], Units], float] = {
            self._resize: 3,
            self._trade: 2,
            self._throttle: 2,
            self._shake: 2,
        }
        if not is_local and not self._max_count:
            moves = {self._merge: 1, self._trade: 1}
        elif not is_local:
            moves = {
                self._shift: 4,
                self._relocate: 3,
                self._add: 3,
                self._drop: 0.5,
                self._merge: 2 * bool(self._sites.ponds),
                self._flip: 1.5,
                self._resize: 1,
            }
        if not units:
            return self._add(units)
        if is_local and units is self._at.units and self._quick.random() < 0.15:
            return self.balanced(self._quick.lognormvariate(-0.2, 0.6))
        for _ in range(self._quick.choice((1, 1, 2))):
            units = self._quick.choices(list(moves), list(moves.values()))[0](units) if units else units
        return units

    def pruned(self) -> Units:
        """Without the smallest new unit, if it is a slight one."""
        new = [unit for unit in self._at.units if unit.orifice is not None]
        least, most = (pick(new, key=lambda unit: unit.volume, default=None) for pick in (min, max))
        is_slight = least and most and least.volume < 0.1 * most.volume
        return tuple(unit for unit in self._at.units if unit is not least or not is_slight)

    def opened(self) -> Units:
        """Without one of its orifices."""
        units = self._at.units
        if not (throttled := [unit for unit in units if (unit.orifice_diameter > 0)]):
            return units
        unit = self._quick.choice(throttled)
        return self._with(units, unit, self._sites.by_node[unit.node].unit(unit.volume, NO_ORIFICE))

    def trimmed(self) -> Units:
        """Each tank less what it left unused."""
        return ordered(self._resized(unit, -self._unused(unit)) for unit in self._at.units)

    def calmed(self) -> Units:
        """With narrower orifices: a wide one's flow swings from step to step, which spoils continuity."""
        factor, growth = self._quick.uniform(0.6, 0.95), self._quick.uniform(1, 1.15)
        return ordered(
            self._sites.by_node[unit.node].unit(growth * unit.volume, unit.orifice and factor * unit.orifice)
            for unit in self._at.units
        )

    def jittered(self) -> Units:
        """Whatever is not at the end of its range, by a little: routed flooding is rough at that scale."""

        def shaken(value: float, span: tuple[float, float]) -> float:
            if value == NO_ORIFICE:
                return value
            if (to_end := min(value - span[0], span[1] - value)) < 0.01 * (span[1] - span[0]):
                return value - to_end if value < sum(span) / 2 else value + to_end
            return value * self._quick.gauss(1, 0.02)

        sites = [self._sites.by_node[unit.node] for unit in self._at.units]
        return ordered(
            site.unit(
                shaken(unit.volume, site.volume),
                unit.orifice and shaken(unit.orifice, site.orifices_that_fit),
            )
            for site, unit in zip(sites, self._at.units, strict=True)
        )

    def probe(self) -> Units:
        """A unit of any size in the place of another, for effects that today's flooding gives no hint of."""
        quick, units = self._quick, self._at.units
        new = [unit for unit in units if unit.orifice is not None]
        near = (
            self._trouble @ np.exp(-self._distance / 4) if len(self._trouble) else np.ones(len(self._depth))
        )
        if self._sites.ponds and (not self._max_count or quick.random() < 0.3):
            return self._merge(units)
        if new and quick.random() < 0.5:  # as it is, a step away
            old = quick.choice(new)
            if site := self._pick(np.exp(-2 * self._terrain.distance(old.node)[self._nodes]), units):
                orifice = self._moved_orifice(old, site.node) if quick.random() < 0.6 else old.orifice or 0
                return self._with(
                    units, old, site.unit(old.volume, orifice * quick.lognormvariate(-0.05, 0.12))
                )
        if (site := self._pick(near[self._nodes] + 1e-9, units)) is None:
            return units
        if len(new) >= self._max_count:
            old = quick.choices(new, [1 / (one.volume + 1) for one in new])[0]
            units = ordered(unit for unit in units if unit is not old)
        volume = site.volume[0] + (site.volume[1] - site.volume[0]) * quick.random() ** 4
        neutral = orifice_for(
            self._at.peak_inflow[site.node], self._depth[site.node], self._problem.coefficient
        )
        orifice = quick.uniform(neutral, site.orifices_that_fit[1]) if quick.random() < 0.3 else NO_ORIFICE
        return ordered([*units, site.unit(volume, orifice)])

    def _narrowed(self, unit: Unit, factor: float) -> float:
        """Where there is no orifice yet, from the one that would just pass today's peak."""
        flow, depth = self._at.peak_inflow[unit.node], self._depth[unit.node]
        neutral = orifice_for(flow, 0.5 * depth, self._problem.coefficient)
        return factor * (unit.orifice_diameter if (unit.orifice_diameter > 0) else neutral)

    def _moved_orifice(self, old: Unit, node: int) -> float:
        """The one that takes as much off the peak there as the old one does at its own site."""
        peak, depth, coefficient = self._at.peak_inflow, self._depth, self._problem.coefficient
        passed = ((old.orifice or 0) / orifice_for(1.0, depth[old.node], coefficient)) ** 2
        return orifice_for(max(peak[node] - peak[old.node] + passed, 0.1 * passed), depth[node], coefficient)

    def _resize(self, units: Units) -> Units:
        unit = self._quick.choice(units)
        return self._with(units, unit, self._resized(unit, self._step(unit)))

    def _trade(self, units: Units) -> Units:
        giver, taker = self._quick.choice(units), self._quick.choice(units)
        step = self._step(giver)
        units = self._with(units, giver, self._resized(giver, -step))
        return (
            units
            if giver is taker
            else self._with(units, taker, self._resized(taker, step * self._quick.uniform(0.3, 1.2)))
        )

    def _throttle(self, units: Units) -> Units:
        unit = self._quick.choice(units)
        if unit.orifice is None or not (unit.orifice_diameter > 0):
            return self._resize(units)
        factor = self._quick.lognormvariate(0, 2 * self._stride / 5 ** self._quick.random())
        change = self._step(unit) * (self._quick.random() < 0.5)
        return self._with(
            units, unit, self._sites.by_node[unit.node].unit(unit.volume + change, unit.orifice * factor)
        )

    def _shake(self, units: Units) -> Units:
        size = self._stride / 10 ** self._quick.random()
        return ordered(self._resized(unit, unit.volume * self._quick.gauss(0, size)) for unit in units)

    def _flip(self, units: Units) -> Units:
        """Between no orifice and one that holds the water back."""
        unit = self._quick.choice(units)
        site = self._sites.by_node[unit.node]
        if not site.orifice or not unit.orifice:
            return self._resize(units)
        return self._with(units, unit, self._built(site, unit.volume, not (unit.orifice_diameter > 0)))

    def _shift(self, units: Units) -> Units:
        """To a junction nearby."""
        unit = self._quick.choice(units)
        site = self._pick(
            np.exp(-self._terrain.distance(unit.node)[self._nodes] / self._quick.uniform(0.5, 3)), units
        )
        if site is None or unit.orifice is None:
            return self._resize(units)
        volume = unit.volume * self._quick.lognormvariate(0, 0.1)
        return self._with(
            units, unit, self._built(site, volume, (unit.orifice_diameter > 0) and self._quick.random() < 0.6)
        )

    def _relocate(self, units: Units) -> Units:
        """A tank goes to where it floods, and may leave its volume to the nearest other."""
        fewer = self._drop(units)
        return self._add(fewer, taken=units) if fewer != units else self._resize(units)

    def _drop(self, units: Units) -> Units:
        if not (new := [unit for unit in units if unit.orifice is not None]):
            return units
        unit = self._quick.choices(new, [1 / (one.volume + 1) for one in new])[0]
        others = ordered(other for other in units if other is not unit)
        if others and self._quick.random() < 0.7:
            heir = min(others, key=lambda other: self._terrain.distance(unit.node)[other.node])
            return self._with(others, heir, self._resized(heir, unit.volume * self._quick.uniform(0.6, 1.1)))
        return others

    def _merge(self, units: Units) -> Units:
        """One large tank may cost less than two. Only one upstream can take another's water."""
        nodes = [unit.node for unit in units]
        gap = np.array([self._terrain.distance(node)[nodes] for node in nodes])
        volume = np.array([unit.volume for unit in units])
        appeal = np.sqrt(volume)[:, None] * np.exp(3 * np.clip(gap.T - gap, -0.6, 0.6) - gap / 4) * (gap > 0)
        if not appeal.any():
            return self._resize(units)
        pick = self._quick.choices(range(appeal.size), appeal.ravel().tolist())[0]
        giver, heir = (units[i] for i in divmod(pick, len(units)))
        # One that never filled may be too large by far, though every small cut floods its neighbour.
        is_roomy = self._at.fill[giver.node] < 0.9 and self._quick.random() < 0.5
        given = giver.volume * (self._quick.uniform(0.3, 0.7) if is_roomy else 1)
        units = self._with(units, giver, self._resized(giver, -given))
        return self._with(units, heir, self._resized(heir, given * self._quick.uniform(0.4, 1.2)))

    def _add(self, units: Units, taken: Units = ()) -> Units:
        if count_of(units) >= self._max_count:
            return self._relocate(units) if count_of(units) else units
        near = np.exp(-self._distance / (0.4 * 10 ** self._quick.random()))
        around = sum(np.exp(-self._terrain.distance(u.node) / 2) * u.volume for u in (*units, *taken))
        appeal = (np.sqrt(self._trouble) @ near) ** 2 + 0.05 * around
        if (site := self._pick(appeal[self._nodes] + 1e-6, (*units, *taken))) is None:
            return units
        volume = float(
            self._trouble @ np.exp(-self._distance[:, site.node] / 3)
        ) * self._quick.lognormvariate(0.2, 0.4)
        if units and self._quick.random() < 0.4:  # it takes over a part of its neighbour's work
            other = min(units, key=lambda one: self._terrain.distance(site.node)[one.node])
            part = other.volume * self._quick.uniform(0.1, 0.6)
            units, volume = self._with(units, other, self._resized(other, -part)), volume / 2 + part
        return ordered([*units, self._built(site, volume, self._quick.random() < 0.35)])

    def _built(self, site: Site, volume: float, throttle: bool) -> Unit:
        """A throttling orifice passes, with the tank full, somewhat less than the peak that arrives now."""
        if not throttle:
            return site.unit(volume, NO_ORIFICE)
        flow = self._at.peak_inflow[site.node] * self._quick.uniform(0.35, 1.3)
        return site.unit(volume, orifice_for(flow, 0.8 * self._depth[site.node], self._problem.coefficient))

    def _pick(self, appeal: Floats, taken: Units) -> Site | None:
        appeal = appeal * ~np.isin(self._nodes, [unit.node for unit in taken])
        return self._quick.choices(self._sites.new, appeal.tolist())[0] if appeal.sum() > 0 else None

    def _step(self, unit: Unit) -> float:
        site = self._sites.by_node[unit.node]
        return (unit.volume + 0.03 * site.volume[1]) * self._quick.gauss(
            0, self._stride / 5 ** self._quick.random()
        )

    def _unused(self, unit: Unit) -> float:
        return float(unit.volume * max(1 - self._at.fill[unit.node], 0))

    def _resized(self, unit: Unit, by: float) -> Unit:
        return self._sites.by_node[unit.node].unit(unit.volume + by, unit.orifice)

    def _with(self, units: Units, old: Unit, new: Unit) -> Units:
        return ordered(new if unit.node == old.node else unit for unit in units)
