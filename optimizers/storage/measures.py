"""What a design does to the sewer: its tanks, and the links that it resizes."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.link_changes import ResizedLink
from headworks.simulators.swmm.storage_units import StorageUnit, ThrottledTank

Units = tuple[StorageUnit, ...]  # in the order of their nodes
Links = tuple[ResizedLink, ...]  # relaid conduits and resized orifices, in the order of the links


@dataclass(frozen=True)
class Measures:
    units: Units = ()
    links: Links = ()

    @property
    def changes(self) -> list[Change]:
        return [*self.links, *self.units]

    @property
    def form(self) -> Hashable:
        """What is built where, whatever its size."""
        return tuple((unit.node, type(unit)) for unit in self.units), tuple(one.link for one in self.links)

    def with_units(self, units: Units) -> "Measures":
        return Measures(units, self.links)

    def editor_from(self, editor: Editor) -> Editor:
        """The editor that writes and names this design's tanks, with its links at their new sizes."""
        return editor.with_diameters({change.link: change.diameter for change in self.links})


def together(parts: Iterable[Measures]) -> Measures:
    """Join several designs into one. Their measures must be at different nodes and links."""
    parts = list(parts)
    return Measures(
        ordered(unit for part in parts for unit in part.units),
        ordered_links(change for part in parts for change in part.links),
    )


def ordered_links(links: Iterable[ResizedLink]) -> Links:
    return tuple(sorted(links, key=lambda change: change.link))


def ordered(units: Iterable[StorageUnit]) -> Units:
    return tuple(sorted(units, key=lambda unit: unit.node))


def replaced(units: Units, old: StorageUnit, new: StorageUnit) -> Units:
    """The tanks with `new` in the place of the one at the node of `old`."""
    return ordered(new if unit.node == old.node else unit for unit in units)


def without(units: Units, old: StorageUnit) -> Units:
    return tuple(unit for unit in units if unit.node != old.node)


def new_units(units: Iterable[StorageUnit]) -> list[StorageUnit]:
    return [unit for unit in units if unit.is_new]


def count_new(units: Iterable[StorageUnit]) -> int:
    return sum(unit.is_new for unit in units)


def throttled_tanks(units: Units) -> list[ThrottledTank]:
    return [unit for unit in units if isinstance(unit, ThrottledTank)]
