"""The nodes and links of a network of either engine."""

from dataclasses import dataclass
from functools import cached_property

from .arrays import Ints


@dataclass(frozen=True, eq=False)
class Topology:
    nodes: tuple[str, ...]
    links: tuple[str, ...]
    start: Ints  # the node that each link runs from
    end: Ints

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.links)}
