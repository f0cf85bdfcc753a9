"""The links that may get another size, and what each size costs there. In SI."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from headworks.simulators.swmm.link_changes import ResizedLink

from .measures import Measures


class LinkSize(NamedTuple):
    diameter: float
    cost: float  # of giving the link this size
    roughness: float | None = None  # where it changes with the size


@dataclass(frozen=True)
class LinkSite:
    """A conduit that may be relaid, or an orifice that may be changed. A level is a place among its sizes."""

    link: int
    sizes: tuple[LinkSize, ...]  # the smallest first, with today's at no cost
    level_today: int

    def change_at(self, level: int) -> ResizedLink | None:
        """The change to this level, or None for today's size. A level beyond either end means that end."""
        level = min(max(level, 0), len(self.sizes) - 1)
        if level == self.level_today:
            return None
        size = self.sizes[level]
        return ResizedLink(self.link, size.diameter, size.roughness)

    def level_of(self, diameter: float) -> int:
        """The level of the size that is nearest to this diameter."""
        if diameter in self._levels:
            return self._levels[diameter]
        return min(range(len(self.sizes)), key=lambda level: abs(self.sizes[level].diameter - diameter))

    def level_in(self, measures: Measures) -> int:
        changes = (change for change in measures.links if change.link == self.link)
        return next((self.level_of(change.diameter) for change in changes), self.level_today)

    def stepped(self, measures: Measures, step: int) -> Measures:
        """The design with this link so many sizes larger."""
        return with_levels(measures, {self: self.level_in(measures) + step})

    def cost(self, change: ResizedLink) -> float:
        return self.sizes[self.level_of(change.diameter)].cost

    @property
    def diameter_today(self) -> float:
        return self.sizes[self.level_today].diameter

    @cached_property
    def _levels(self) -> dict[float, int]:
        return {size.diameter: level for level, size in enumerate(self.sizes)}


def with_levels(measures: Measures, levels: dict[LinkSite, int]) -> Measures:
    changes: dict[int, ResizedLink | None] = {change.link: change for change in measures.links}
    changes |= {site.link: site.change_at(level) for site, level in levels.items()}
    return Measures.of(measures.tanks, changes.values())
