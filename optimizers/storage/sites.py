"""Where storage may go, what it costs there, and designs as whole numbers. In SI."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.swmm.storage_units import PlainTank, ResizedStorage, StorageUnit, ThrottledTank

from ..search.problem import Design

Units = tuple[StorageUnit, ...]  # in the order of their nodes
Layout = tuple[int, ...]  # the nodes at which a design stores water

_VOLUME_STEPS = 20_000
_ORIFICE_STEPS = 2_000
_OPEN_LEVELS = 1_000  # above the widest orifice, which all mean none, so that a random choice finds it
_NO_ORIFICE_LEVEL = _ORIFICE_STEPS + _OPEN_LEVELS // 2
_EMPTY_SLOT = (0, _VOLUME_STEPS // 2, _ORIFICE_STEPS // 2)
_GRAVITY = 9.81


class SizeRange(NamedTuple):
    """Of volumes or diameters. Its steps are finer at the low end, where a little counts for more."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def level_of(self, size: float, steps: int) -> int:
        if self.high <= self.low:
            return 0
        share = min(max((size - self.low) / self.width, 0), 1)
        return round(steps * math.sqrt(share))

    def size_at(self, level: int, steps: int) -> float:
        return self.low + self.width * (level / steps) ** 2


class StoragePrices(NamedTuple):
    """A unit of volume V costs fixed + coefficient V^exponent."""

    fixed: float = 0.0
    coefficient: float = 1.0
    exponent: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Site(ABC):
    """A node with the units that it may have. It prices them, and turns them into levels and back."""

    node: int
    volumes: SizeRange
    prices: StoragePrices
    volume_today: float = 0.0

    level_counts: ClassVar[tuple[int, ...]]  # the choices of each of its variables

    @abstractmethod
    def levels_of(self, unit: StorageUnit) -> tuple[int, ...]:
        """Of the nearest unit that is on offer."""

    @abstractmethod
    def unit_at(self, levels: Sequence[int]) -> StorageUnit: ...

    @abstractmethod
    def unit_with(self, sizes: Mapping[str, float]) -> StorageUnit:
        """The inverse of `StorageUnit.sizes`."""

    @abstractmethod
    def action(self, unit: StorageUnit) -> str:
        """What must be done here, for units.csv."""

    def is_used_by(self, unit: StorageUnit) -> bool:
        return True

    def cost(self, unit: StorageUnit) -> float:
        return self.cost_of_volume(unit.volume)

    def cost_of_volume(self, volume: float) -> float:
        fixed = 0.0 if volume == self.volume_today else self.prices.fixed
        return fixed + self.prices.coefficient * math.pow(volume, self.prices.exponent)

    def nearest(self, unit: StorageUnit) -> StorageUnit:
        return self.unit_at(self.levels_of(unit))


@dataclass(frozen=True, kw_only=True)
class TankSite(Site):
    """A junction that may get a tank, plain or throttled."""

    orifices: SizeRange
    widest_orifice: float = math.inf  # that fits here; any wider one in the range means none
    must_throttle: bool = False

    level_counts: ClassVar[tuple[int, ...]] = (_VOLUME_STEPS + 1, _ORIFICE_STEPS + _OPEN_LEVELS + 1)

    def plain_tank(self, volume: float) -> StorageUnit:
        """The nearest on offer, which has the widest orifice where one is needed."""
        return self.nearest(PlainTank(self.node, volume))

    def throttled_tank(self, volume: float, orifice: float) -> StorageUnit:
        """The nearest on offer, which is plain where no orifice fits."""
        return self.nearest(ThrottledTank(self.node, volume, orifice))

    def levels_of(self, unit: StorageUnit) -> tuple[int, ...]:
        volume_level = self.volumes.level_of(unit.volume, _VOLUME_STEPS)
        if not isinstance(unit, ThrottledTank):
            return volume_level, _NO_ORIFICE_LEVEL
        if self.must_throttle and unit.orifice >= self.widest_orifice:
            return volume_level, _NO_ORIFICE_LEVEL  # which here means exactly the widest
        return volume_level, self.orifices.level_of(min(unit.orifice, self.widest_orifice), _ORIFICE_STEPS)

    def unit_at(self, levels: Sequence[int]) -> StorageUnit:
        volume_level, orifice_level = levels
        volume = self.volumes.size_at(volume_level, _VOLUME_STEPS)
        fits = self.orifices.low <= self.widest_orifice and orifice_level <= self._widest_level
        if not fits and not self.must_throttle:
            return PlainTank(self.node, volume)
        orifice = self.orifices.size_at(min(orifice_level, _ORIFICE_STEPS), _ORIFICE_STEPS)
        return ThrottledTank(self.node, volume, min(orifice, self.widest_orifice))

    def unit_with(self, sizes: Mapping[str, float]) -> StorageUnit:
        if "orifice_m" in sizes:
            return ThrottledTank(self.node, sizes["volume_m3"], sizes["orifice_m"])
        return PlainTank(self.node, sizes["volume_m3"])

    def action(self, unit: StorageUnit) -> str:
        return "build"

    @cached_property
    def orifices_that_fit(self) -> SizeRange:
        return SizeRange(*(min(diameter, self.widest_orifice) for diameter in self.orifices))

    @cached_property
    def _widest_level(self) -> int:
        return self.orifices.level_of(self.widest_orifice, _ORIFICE_STEPS)


@dataclass(frozen=True, kw_only=True)
class StorageNodeSite(Site):
    """A storage node of today's model, such as a pond, that may be resized."""

    level_counts: ClassVar[tuple[int, ...]] = (_VOLUME_STEPS + 1,)

    def levels_of(self, unit: StorageUnit) -> tuple[int, ...]:
        return (self.volumes.level_of(unit.volume, _VOLUME_STEPS),)

    def unit_at(self, levels: Sequence[int]) -> StorageUnit:
        """The level nearest to today's volume means exactly that, so that the node can be left alone."""
        (level,) = levels
        may_stay = self.volumes.low <= self.volume_today <= self.volumes.high
        if may_stay and level == self.volumes.level_of(self.volume_today, _VOLUME_STEPS):
            return ResizedStorage(self.node, self.volume_today)
        return ResizedStorage(self.node, self.volumes.size_at(level, _VOLUME_STEPS))

    def unit_with(self, sizes: Mapping[str, float]) -> StorageUnit:
        return ResizedStorage(self.node, sizes["volume_m3"])

    def action(self, unit: StorageUnit) -> str:
        return "keep" if unit.volume == self.volume_today else "resize"

    def is_used_by(self, unit: StorageUnit) -> bool:
        return unit.volume > self.volumes.low

    @property
    def unit_today(self) -> StorageUnit:
        """Or the nearest on offer."""
        return self.nearest(ResizedStorage(self.node, self.volume_today))


@dataclass(frozen=True, eq=False)
class Sites:
    """A design has a slot for each possible new unit, with the site's number (0 for none) and its levels.
    The levels of each existing site follow."""

    new: tuple[TankSite, ...]
    existing: tuple[StorageNodeSite, ...]
    slots: int

    @cached_property
    def by_node(self) -> dict[int, Site]:
        return {site.node: site for site in self.new} | {site.node: site for site in self.existing}

    @cached_property
    def new_by_node(self) -> dict[int, TankSite]:
        return {site.node: site for site in self.new}

    @property
    def first(self) -> Site:
        """Its prices stand for those of all, where only a scale is needed."""
        return next(iter(self.by_node.values()))

    @cached_property
    def choices(self) -> Ints:
        slot = [len(self.new) + 1, *TankSite.level_counts]
        existing = [count for site in self.existing for count in site.level_counts]
        return np.array(slot * self.slots + existing, np.int64)

    @cached_property
    def today(self) -> Units:
        return ordered(site.unit_today for site in self.existing)

    def cost(self, units: Units) -> float:
        return sum(self.by_node[unit.node].cost(unit) for unit in units)

    def nearest(self, unit: StorageUnit) -> StorageUnit:
        """Of the units on offer at its node."""
        return self.by_node[unit.node].nearest(unit)

    def layout(self, units: Units) -> Layout:
        return tuple(unit.node for unit in units if self.by_node[unit.node].is_used_by(unit))

    def decode(self, design: Design) -> Units:
        """A site that comes in two slots counts once."""
        values = iter(design.tolist())
        units = {}
        for _ in range(self.slots):
            number = next(values)
            levels = [next(values) for _ in TankSite.level_counts]
            if number:
                unit = self.new[number - 1].unit_at(levels)
                units[unit.node] = unit
        for site in self.existing:
            units[site.node] = site.unit_at([next(values) for _ in site.level_counts])
        return ordered(units.values())

    def encode(self, units: Units) -> Design:
        values: list[int] = []
        for unit in new_units(units):
            values += [self._numbers[unit.node], *self.by_node[unit.node].levels_of(unit)]
        values += _EMPTY_SLOT * (self.slots - count_new(units))
        unit_at_node = {unit.node: unit for unit in units}
        for site in self.existing:
            values += site.levels_of(unit_at_node[site.node])
        return np.array(values, np.int64)

    @cached_property
    def _numbers(self) -> dict[int, int]:
        return {site.node: number for number, site in enumerate(self.new, start=1)}


def ordered(units: Iterable[StorageUnit]) -> Units:
    return tuple(sorted(units, key=lambda unit: unit.node))


def replaced(units: Units, old: StorageUnit, new: StorageUnit) -> Units:
    """With `new` in the place of whichever unit is at the node of `old`."""
    return ordered(new if unit.node == old.node else unit for unit in units)


def without(units: Units, old: StorageUnit) -> Units:
    return tuple(unit for unit in units if unit.node != old.node)


def new_units(units: Iterable[StorageUnit]) -> list[StorageUnit]:
    return [unit for unit in units if unit.is_new]


def count_new(units: Iterable[StorageUnit]) -> int:
    return sum(unit.is_new for unit in units)


def throttled_tanks(units: Units) -> list[ThrottledTank]:
    return [unit for unit in units if isinstance(unit, ThrottledTank)]


def orifice_for(flow: float, head: float, coefficient: float = 1.0) -> float:
    """The diameter from the steady balance Q = coefficient (pi d^2 / 4) sqrt(2 g h)."""
    velocity = math.sqrt(2 * _GRAVITY * max(head, 0.01))
    return math.sqrt(4 * max(flow, 1e-6) / (math.pi * coefficient * velocity))
