"""Where storage may go, what it costs there, and designs as whole numbers. In SI."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.swmm.tanks import (
    OffLineTank,
    PlainTank,
    ResizedStorage,
    Tank,
    ThrottledTank,
)
from headworks.simulators.units import GRAVITY

from ..search.problem import Design
from .link_sites import LinkSite
from .measures import Measures, count_new, new_tanks

_VOLUME_STEPS = 20_000
_ORIFICE_STEPS = 2_000
_OPEN_LEVELS = 1_000  # above the widest orifice, which all mean none, so that a random choice finds it
_NO_ORIFICE_LEVEL = _ORIFICE_STEPS + _OPEN_LEVELS // 2
_FIRST_CREST_LEVEL = _ORIFICE_STEPS + _OPEN_LEVELS + 1  # from here on the levels mean an off-line tank
_CREST_STEPS = 2_000
_CRESTS_PER_METRE = 20
_EMPTY_SLOT = (0, _VOLUME_STEPS // 2, _ORIFICE_STEPS // 2)
_NEGLIGIBLE = 0.002  # of a storage node's range


class SizeRange(NamedTuple):
    """A range of volumes or diameters. Its steps are finer at the low end, where a little counts more."""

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
    """A tank of volume V costs fixed + coefficient V^exponent."""

    fixed: float = 0.0
    coefficient: float = 1.0
    exponent: float = 1.0

    def of_volume(self, volume: float) -> float:
        """The cost of this volume, without the fixed cost."""
        return self.coefficient * math.pow(volume, self.exponent)


class OffLineForm(NamedTuple):
    """How an off-line tank is built at a site."""

    crests: SizeRange  # of its weir, above the junction's floor
    outlet_area: float  # of the orifice that empties it in time, for each m3


class Roof(NamedTuple):
    """The roof of a tank with no throttle, at a junction whose water stays well below the rim."""

    height: float  # above the junction's floor
    most_volume: float  # that fits below it, on the site's footprint


NO_ROOF = Roof(math.inf, math.inf)


@dataclass(frozen=True, kw_only=True)
class Site(ABC):
    """A node with the tanks that it may have. It prices them, and turns them into levels and back."""

    node: int
    volumes: SizeRange
    prices: StoragePrices
    volume_step: float = 0.0  # what is built is a multiple of this, as are the ends of the range
    volume_today: float = 0.0
    volume_kept: float = 0.0  # that stands already and is not priced

    @property
    @abstractmethod
    def level_counts(self) -> tuple[int, ...]:
        """The number of choices for each of the site's variables."""

    @abstractmethod
    def levels_of(self, tank: Tank) -> tuple[int, ...]:
        """The levels of the tank on offer that is nearest to this one."""

    @abstractmethod
    def tank_at(self, levels: Sequence[int]) -> Tank: ...

    @abstractmethod
    def tank_with(self, sizes: Mapping[str, float]) -> Tank:
        """The tank with these sizes, as `Tank.sizes` gives them."""

    def action(self, tank: Tank) -> str:
        """What must be done here, for units.csv."""
        if tank.is_new:
            return "build"
        return "keep" if tank.volume == self.volume_today else "resize"

    def is_used_by(self, tank: Tank) -> bool:
        return True

    def must_drain(self, tank: Tank) -> bool:
        """Whether the study's limit on the time to drain binds this tank."""
        return True

    def cost(self, tank: Tank) -> float:
        return self.cost_of_volume(tank.volume)

    def cost_of_volume(self, volume: float) -> float:
        fixed = 0.0 if volume == self.volume_today else self.prices.fixed
        return fixed + self.prices.of_volume(max(volume - self.volume_kept, 0))

    def nearest(self, tank: Tank) -> Tank:
        return self.tank_at(self.levels_of(tank))

    def _volume_at(self, level: int) -> float:
        volume = self.volumes.size_at(level, _VOLUME_STEPS)
        if not self.volume_step:
            return volume
        steps = round((volume - self.volume_kept) / self.volume_step)
        return min(self.volume_kept + self.volume_step * steps, self.volumes.high)


@dataclass(frozen=True, kw_only=True)
class TankSite(Site):
    """A junction that may get a tank: in line, plain or throttled, or off line."""

    orifices: SizeRange
    standard_orifices: tuple[float, ...] = ()  # that fit here; with none, any diameter in the range will do
    widest_orifice: float = math.inf  # that fits here; any wider one in the range means none
    must_throttle: bool = False
    may_be_in_line: bool = True
    off_line: OffLineForm | None = None
    roof: Roof = NO_ROOF

    @property
    def level_counts(self) -> tuple[int, ...]:
        return _VOLUME_STEPS + 1, _FIRST_CREST_LEVEL + (_CREST_STEPS + 1 if self.off_line else 0)

    def plain_tank(self, volume: float) -> Tank:
        """The plain tank nearest to this volume. Where the site needs an orifice, it has the widest."""
        return self.nearest(PlainTank(self.node, volume))

    def throttled_tank(self, volume: float, orifice: float) -> Tank:
        """The throttled tank nearest to these sizes, or a plain one where no orifice fits."""
        return self.nearest(ThrottledTank(self.node, volume, orifice))

    def off_line_tank(self, volume: float, crest: float) -> Tank:
        """The off-line tank nearest to these sizes, or a plain one where none may be off line."""
        return self.nearest(OffLineTank(self.node, volume, crest, outlet=0.0))

    def levels_of(self, tank: Tank) -> tuple[int, ...]:
        volume_level = self.volumes.level_of(tank.volume, _VOLUME_STEPS)
        if self.off_line and isinstance(tank, OffLineTank):
            return volume_level, _FIRST_CREST_LEVEL + self.off_line.crests.level_of(tank.crest, _CREST_STEPS)
        if not isinstance(tank, ThrottledTank):
            return volume_level, _NO_ORIFICE_LEVEL
        if self.must_throttle and tank.orifice >= self.widest_orifice:
            return volume_level, _NO_ORIFICE_LEVEL  # which here means exactly the widest
        return volume_level, self.orifices.level_of(min(tank.orifice, self.widest_orifice), _ORIFICE_STEPS)

    def tank_at(self, levels: Sequence[int]) -> Tank:
        volume_level, form_level = levels
        volume = self._volume_at(volume_level)
        if self.off_line and (form_level >= _FIRST_CREST_LEVEL or not self.may_be_in_line):
            return self._off_line_tank_at(self._roofed_volume_at(volume_level), form_level, self.off_line)
        fits = self.orifices.low <= self.widest_orifice and form_level <= self._widest_level
        if not fits and not self.must_throttle:
            return PlainTank(self.node, self._roofed_volume_at(volume_level), roof=self.roof.height)
        orifice = self.orifices.size_at(min(form_level, _ORIFICE_STEPS), _ORIFICE_STEPS)
        if self.standard_orifices:
            orifice = min(self.standard_orifices, key=lambda size: abs(size - orifice))
        return ThrottledTank(self.node, volume, min(orifice, self.widest_orifice))

    def _roofed_volume_at(self, level: int) -> float:
        most = self.roof.most_volume
        return min(self._volume_at(min(level, self.volumes.level_of(most, _VOLUME_STEPS))), most)

    def _off_line_tank_at(self, volume: float, form_level: int, form: OffLineForm) -> OffLineTank:
        crest = form.crests.size_at(form_level % _FIRST_CREST_LEVEL % (_CREST_STEPS + 1), _CREST_STEPS)
        if form_level == _NO_ORIFICE_LEVEL:  # a plain tank was asked for, which serves best as the highest
            crest = form.crests.high
        needed = math.sqrt(4 / math.pi * form.outlet_area * volume)
        smallest, widest = self.orifices_that_fit
        wide_enough = (size for size in self.standard_orifices if size >= needed)
        outlet = next(wide_enough, widest) if self.standard_orifices else math.ceil(100 * needed) / 100
        crest = round(crest * _CRESTS_PER_METRE) / _CRESTS_PER_METRE
        return OffLineTank(
            self.node, volume, crest, min(max(outlet, smallest), widest), roof=self.roof.height
        )

    def tank_with(self, sizes: Mapping[str, float]) -> Tank:
        if "crest_m" in sizes:
            return self.off_line_tank(sizes["volume_m3"], sizes["crest_m"])
        if "orifice_m" in sizes:
            return ThrottledTank(self.node, sizes["volume_m3"], sizes["orifice_m"])
        return PlainTank(self.node, sizes["volume_m3"])

    @cached_property
    def orifices_that_fit(self) -> SizeRange:
        return SizeRange(*(min(diameter, self.widest_orifice) for diameter in self.orifices))

    @cached_property
    def _widest_level(self) -> int:
        return self.orifices.level_of(self.widest_orifice, _ORIFICE_STEPS)


@dataclass(frozen=True, kw_only=True)
class StorageNodeSite(Site):
    """A storage node of today's model, such as a pond, that may be resized."""

    is_unasked: bool = False  # whether it is on offer only because it floods

    @property
    def level_counts(self) -> tuple[int, ...]:
        return (_VOLUME_STEPS + 1,)

    def levels_of(self, tank: Tank) -> tuple[int, ...]:
        return (self.volumes.level_of(tank.volume, _VOLUME_STEPS),)

    def tank_at(self, levels: Sequence[int]) -> Tank:
        """The level nearest to today's volume means exactly that, so that the node can be left alone."""
        (level,) = levels
        may_stay = self.volumes.low <= self.volume_today <= self.volumes.high
        if may_stay and level == self.volumes.level_of(self.volume_today, _VOLUME_STEPS):
            return ResizedStorage(self.node, self.volume_today)
        return ResizedStorage(self.node, self._volume_at(level))

    def tank_with(self, sizes: Mapping[str, float]) -> Tank:
        return ResizedStorage(self.node, sizes["volume_m3"])

    def must_drain(self, tank: Tank) -> bool:
        return not self.is_unasked or tank.volume != self.volume_today

    def is_used_by(self, tank: Tank) -> bool:
        return tank.volume > self.volumes.low + _NEGLIGIBLE * self.volumes.width


@dataclass(frozen=True, eq=False)
class Sites:
    """A design has a slot for each possible new tank, with the site's number (0 for none) and its levels.
    The levels of each existing site follow, and then that of each link."""

    new: tuple[TankSite, ...]
    existing: tuple[StorageNodeSite, ...]
    slots: int
    links: tuple[LinkSite, ...] = ()

    @cached_property
    def by_node(self) -> dict[int, Site]:
        return {site.node: site for site in self.new} | {site.node: site for site in self.existing}

    @cached_property
    def new_by_node(self) -> dict[int, TankSite]:
        return {site.node: site for site in self.new}

    @cached_property
    def by_link(self) -> dict[int, LinkSite]:
        return {site.link: site for site in self.links}

    @property
    def is_unpriced(self) -> bool:
        """Whether there are tanks to choose, and their cost is only their volume."""
        return bool(self.by_node) and all(site.prices == StoragePrices() for site in self.by_node.values())

    @property
    def first(self) -> Site:
        """Its prices stand for those of all, where only a scale is needed."""
        return next(iter(self.by_node.values()))

    @cached_property
    def choices(self) -> Ints:
        slot = [len(self.new) + 1, *max((site.level_counts for site in self.new), default=())]
        existing = [count for site in self.existing for count in site.level_counts]
        return np.array(slot * self.slots + existing + [len(site.sizes) for site in self.links], np.int64)

    @cached_property
    def today(self) -> Measures:
        """The design on offer that is nearest to today's model."""
        return Measures(tuple(map(self.nearest, self.as_it_is.tanks)))

    @cached_property
    def as_it_is(self) -> Measures:
        """Today's model itself, though a range may exclude a storage node's volume."""
        return Measures.of((ResizedStorage(site.node, site.volume_today) for site in self.existing), ())

    def cost(self, measures: Measures) -> float:
        of_links = sum(self.by_link[change.link].cost(change) for change in measures.links)
        return sum(self.by_node[tank.node].cost(tank) for tank in measures.tanks) + of_links

    def nearest(self, tank: Tank) -> Tank:
        """The tank on offer at the same node that is nearest to this one."""
        return self.by_node[tank.node].nearest(tank)

    def decode(self, design: Design) -> Measures:
        """A site that comes in two slots counts once."""
        values = iter(design.tolist())
        tanks = {}
        for _ in range(self.slots):
            number, *levels = (next(values) for _ in _EMPTY_SLOT)
            if number:
                tank = self.new[number - 1].tank_at(levels)
                tanks[tank.node] = tank
        for site in self.existing:
            tanks[site.node] = site.tank_at([next(values) for _ in site.level_counts])
        changes = (site.change_at(level) for site, level in zip(self.links, values, strict=True))
        return Measures.of(tanks.values(), changes)

    def encode(self, measures: Measures) -> Design:
        values: list[int] = []
        for tank in new_tanks(measures.tanks):
            values += [self._numbers[tank.node], *self.by_node[tank.node].levels_of(tank)]
        values += _EMPTY_SLOT * (self.slots - count_new(measures.tanks))
        tank_at_node = {tank.node: tank for tank in measures.tanks}
        for site in self.existing:
            values += site.levels_of(tank_at_node[site.node])
        levels = {
            change.link: self.by_link[change.link].level_of(change.diameter) for change in measures.links
        }
        values += [levels.get(site.link, site.level_today) for site in self.links]
        return np.array(values, np.int64)

    @cached_property
    def _numbers(self) -> dict[int, int]:
        return {site.node: number for number, site in enumerate(self.new, start=1)}


def orifice_for(flow: float, head: float, coefficient: float = 1.0) -> float:
    """The diameter from the steady balance Q = coefficient (pi d^2 / 4) sqrt(2 g h)."""
    velocity = math.sqrt(2 * GRAVITY * max(head, 0.01))
    return math.sqrt(4 * max(flow, 1e-6) / (math.pi * coefficient * velocity))
