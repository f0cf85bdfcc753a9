"""What a design does to the sewer: its tanks, and the links that it resizes."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.link_changes import ResizedLink
from headworks.simulators.swmm.storage_units import StorageUnit

Units = tuple[StorageUnit, ...]  # in the order of their nodes
Links = tuple[ResizedLink, ...]  # relaid conduits and resized orifices, in the order of the links


@dataclass(frozen=True)
class Measures:
    units: Units = ()
    links: Links = ()

    @classmethod
    def of(cls, units: Iterable[StorageUnit], links: Iterable[ResizedLink | None]) -> "Measures":
        """The design with these measures, put in order. None stands for a link that stays as it is."""
        return cls(
            tuple(sorted(units, key=lambda unit: unit.node)),
            tuple(sorted(filter(None, links), key=lambda change: change.link)),
        )

    @property
    def changes(self) -> list[Change]:
        return [*self.links, *self.units]

    @property
    def form(self) -> Hashable:
        """What is built where, whatever its size."""
        return tuple((unit.node, type(unit)) for unit in self.units), tuple(one.link for one in self.links)

    def with_units(self, units: Iterable[StorageUnit]) -> "Measures":
        return Measures.of(units, self.links)

    def with_tank(self, tank: StorageUnit) -> "Measures":
        """The design with this tank, in the place of any other at its node."""
        return self.with_units([*self.without(tank).units, tank])

    def without(self, tank: StorageUnit) -> "Measures":
        return self.with_units(other for other in self.units if other.node != tank.node)

    def editor_from(self, editor: Editor) -> Editor:
        """The editor that writes and names this design's tanks, with its links at their new sizes."""
        return editor.with_diameters({change.link: change.diameter for change in self.links})


def together(parts: Iterable[Measures]) -> Measures:
    """Join several designs into one. Their measures must be at different nodes and links."""
    parts = list(parts)
    return Measures.of(
        (unit for part in parts for unit in part.units), (change for part in parts for change in part.links)
    )


def new_units(units: Iterable[StorageUnit]) -> list[StorageUnit]:
    return [unit for unit in units if unit.is_new]


def count_new(units: Iterable[StorageUnit]) -> int:
    return sum(unit.is_new for unit in units)
