"""What a design does to the sewer: its tanks, and the links that it resizes."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.link_changes import ResizedLink
from headworks.simulators.swmm.tanks import Tank

Tanks = tuple[Tank, ...]  # in the order of their nodes
Links = tuple[ResizedLink, ...]  # relaid conduits and resized orifices, in the order of the links


@dataclass(frozen=True)
class Measures:
    tanks: Tanks = ()
    links: Links = ()

    @classmethod
    def of(cls, tanks: Iterable[Tank], links: Iterable[ResizedLink | None]) -> "Measures":
        """The design with these measures, put in order. None stands for a link that stays as it is."""
        return cls(
            tuple(sorted(tanks, key=lambda tank: tank.node)),
            tuple(sorted(filter(None, links), key=lambda change: change.link)),
        )

    @property
    def changes(self) -> list[Change]:
        return [*self.links, *self.tanks]

    @property
    def form(self) -> Hashable:
        """What is built where, whatever its size."""
        return tuple((tank.node, type(tank)) for tank in self.tanks), tuple(one.link for one in self.links)

    def with_tanks(self, tanks: Iterable[Tank]) -> "Measures":
        return Measures.of(tanks, self.links)

    def with_tank(self, tank: Tank) -> "Measures":
        """The design with this tank, in the place of any other at its node."""
        return self.with_tanks([*self.without(tank).tanks, tank])

    def without(self, tank: Tank) -> "Measures":
        return self.with_tanks(other for other in self.tanks if other.node != tank.node)

    def editor_from(self, editor: Editor) -> Editor:
        """The editor that writes and names this design's tanks, with its links at their new sizes."""
        return editor.with_diameters({change.link: change.diameter for change in self.links})


def together(parts: Iterable[Measures]) -> Measures:
    """Join several designs into one. Their measures must be at different nodes and links."""
    parts = list(parts)
    return Measures.of(
        (tank for part in parts for tank in part.tanks), (change for part in parts for change in part.links)
    )


def new_tanks(tanks: Iterable[Tank]) -> list[Tank]:
    return [tank for tank in tanks if tank.is_new]


def count_new(tanks: Iterable[Tank]) -> int:
    return sum(tank.is_new for tank in tanks)
