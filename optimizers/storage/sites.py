"""Where storage may go, what it costs, and designs as whole numbers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.swmm.edits import NO_ORIFICE, Unit

from ..search.problem import Design

Units = tuple[Unit, ...]  # in the order of their nodes

_VOLUMES, _ORIFICES = 20_000, 2_000  # steps across a range
_OPEN_LEVELS = 1_000  # above the widest orifice, which all mean none, so that a random choice finds it
_GRAVITY = 9.81


@dataclass(frozen=True)
class Site:
    """A junction that may get a tank or, with no range of orifices, an existing tank that may
    be resized."""

    node: int
    volume: tuple[float, float]
    orifice: tuple[float, float] | None
    fixed_cost: float = 0.0
    coefficient: float = 1.0
    exponent: float = 1.0
    today: float = 0.0  # the volume of an existing tank
    widest: float = math.inf  # orifice that fits here; any wider one in the range means none
    must_throttle: bool = False

    def cost(self, volume: float) -> float:
        return self.fixed_cost * (volume != self.today) + self.coefficient * math.pow(volume, self.exponent)

    def unit(self, volume: float, orifice: float | None = None) -> Unit:
        """The nearest that a design can hold."""
        return self.at(*self.levels(Unit(self.node, volume, orifice)))

    def levels(self, unit: Unit) -> tuple[int, int]:
        volume = _level(unit.volume, self.volume, _VOLUMES)
        if not self.orifice:
            return volume, 0
        if unit.orifice == NO_ORIFICE:
            return volume, _ORIFICES + _OPEN_LEVELS // 2
        return volume, _level(min(unit.orifice or 0.0, self.widest), self.orifice, _ORIFICES)

    def at(self, volume_level: int, orifice_level: int) -> Unit:
        volume = _value(volume_level, self.volume, _VOLUMES)
        if self.orifice:
            fits = self.orifice[0] <= self.widest and orifice_level <= self._widest_level
            orifice = min(_value(min(orifice_level, _ORIFICES), self.orifice, _ORIFICES), self.widest)
            return Unit(self.node, volume, orifice if fits or self.must_throttle else NO_ORIFICE)
        is_kept = self.volume[0] <= self.today <= self.volume[1]
        is_kept = is_kept and volume_level == _level(self.today, self.volume, _VOLUMES)
        return Unit(self.node, self.today if is_kept else volume)

    @cached_property
    def orifices_that_fit(self) -> tuple[float, float]:
        assert self.orifice
        return min(self.orifice[0], self.widest), min(self.orifice[1], self.widest)

    @cached_property
    def _widest_level(self) -> int:
        assert self.orifice
        return _level(self.widest, self.orifice, _ORIFICES)


@dataclass(frozen=True, eq=False)
class Sites:
    """A design has a site, a volume and an orifice for each possible new unit, then a volume for
    each pond."""

    new: tuple[Site, ...]
    ponds: tuple[Site, ...]
    max_count: int

    @cached_property
    def by_node(self) -> dict[int, Site]:
        return {site.node: site for site in (*self.new, *self.ponds)}

    @cached_property
    def choices(self) -> Ints:
        slot = [len(self.new) + 1, _VOLUMES + 1, _ORIFICES + _OPEN_LEVELS + 1]
        return np.array(slot * self.max_count + [_VOLUMES + 1] * len(self.ponds), np.int64)

    @cached_property
    def today(self) -> Units:
        return ordered(site.unit(site.today) for site in self.ponds)

    def cost(self, units: Units) -> float:
        return sum(self.by_node[unit.node].cost(unit.volume) for unit in units)

    def layout(self, units: Units) -> tuple[int, ...]:
        """The nodes that store water: a pond at its least volume does not count."""
        return tuple(u.node for u in units if u.orifice or u.volume > self.by_node[u.node].volume[0])

    def decode(self, design: Design) -> Units:
        """Site 0 is none, and a site that comes twice counts once."""
        values, slots = design.tolist(), 3 * self.max_count
        built = {
            values[i]: self.new[values[i] - 1].at(values[i + 1], values[i + 2])
            for i in range(0, slots, 3)
            if values[i]
        }
        ponds = [site.at(level, 0) for site, level in zip(self.ponds, values[slots:], strict=True)]
        return ordered([*built.values(), *ponds])

    def encode(self, units: Units) -> Design:
        at = {unit.node: unit for unit in units}
        slots = [
            (self._number[u.node], *self.by_node[u.node].levels(u)) for u in units if u.orifice is not None
        ]
        slots += [(0, _VOLUMES // 2, _ORIFICES // 2)] * (self.max_count - len(slots))
        ponds = [site.levels(at[site.node])[0] for site in self.ponds]
        return np.array([*(value for slot in slots for value in slot), *ponds], np.int64)

    @cached_property
    def _number(self) -> dict[int, int]:
        return {site.node: i + 1 for i, site in enumerate(self.new)}


def ordered(units: Iterable[Unit]) -> Units:
    return tuple(sorted(units, key=lambda unit: unit.node))


def count_of(units: Units) -> int:
    return sum(unit.orifice is not None for unit in units)


def orifice_for(flow: float, head: float, coefficient: float = 1.0) -> float:
    """The diameter from the steady balance Q = (pi d^2 / 4) sqrt(2 g h)."""
    return math.sqrt(
        4 * max(flow, 1e-6) / (math.pi * coefficient * math.sqrt(2 * _GRAVITY * max(head, 0.01)))
    )


def _level(value: float, span: tuple[float, float], steps: int) -> int:
    """Steps are finer at the low end, where a cubic metre or a millimetre counts for more."""
    low, high = span
    return round(steps * math.sqrt(min(max((value - low) / (high - low), 0), 1))) if high > low else 0


def _value(level: int, span: tuple[float, float], steps: int) -> float:
    low, high = span
    return low + (high - low) * (level / steps) ** 2
