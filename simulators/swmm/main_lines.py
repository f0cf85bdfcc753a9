"""The main line of a sewer through any node, which follows the tallest conduit at each branch."""

import numpy as np

from ..arrays import Ints
from .lending import ConduitEnds


class MainLines:
    def __init__(self, ends: ConduitEnds) -> None:
        self._network = ends.network
        smallest_first = np.argsort(ends.height[:, 0], kind="stable").tolist()
        self._outlets = {int(self._network.start[link]): link for link in smallest_first}
        self._inlets = {int(self._network.end[link]): link for link in smallest_first}

    def below(self, node: int, most: int) -> list[int]:
        """At most `most` links of the main line below the node, the nearest first."""
        return _followed(node, self._outlets, self._network.end, most)

    def above(self, node: int, most: int) -> list[int]:
        return _followed(node, self._inlets, self._network.start, most)


def _followed(node: int, link_at: dict[int, int], far_end: Ints, most: int) -> list[int]:
    links: list[int] = []
    while len(links) < most and node in link_at and link_at[node] not in links:
        links.append(link_at[node])
        node = int(far_end[links[-1]])
    return links
