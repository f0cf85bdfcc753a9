"""What is to be built, and the zones that it makes."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from headworks.simulators.arrays import Flags, Ints
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.valves import Valve

from ..search.problem import Design

SETTING_STEP = 0.01  # metres
_CLOSED = -1


@dataclass(frozen=True)
class Plan:
    closed: tuple[int, ...] = ()
    valves: tuple[Valve, ...] = ()  # new ones on pipes, and existing ones retuned

    def stations(self, network: Network) -> list[Valve]:
        return [valve for valve in self.valves if network.is_pipe[valve.link]]

    def to_design(self) -> Design:
        """Four numbers for each change."""
        rows = [(link, _CLOSED, 0, 0) for link in self.closed]
        rows += [
            (v.link, v.outlet, round(v.day / SETTING_STEP), round(v.night / SETTING_STEP))
            for v in self.valves
        ]
        return np.array(rows, np.int64).reshape(-1)

    @classmethod
    def of(cls, design: Design) -> "Plan":
        rows = design.reshape(-1, 4).tolist()
        return cls(
            tuple(link for link, outlet, _, _ in rows if outlet == _CLOSED),
            tuple(
                Valve(link, outlet, round(day * SETTING_STEP, 6), round(night * SETTING_STEP, 6))
                for link, outlet, day, night in rows
                if outlet != _CLOSED
            ),
        )

    def zones(self, network: Network) -> Ints:
        """Each node's zone: 0 on the trunk, and from 1 on, the largest first."""
        stations, passes = self.stations(network), can_carry(network)
        passes[[*self.closed, *(valve.link for valve in stations)]] = False
        piece = pieces_of(network, passes)
        sizes = np.bincount(piece)
        fed = sorted({int(piece[valve.outlet]) for valve in stations}, key=lambda one: (-sizes[one], one))
        number = np.zeros(len(sizes), np.int64)
        number[fed] = 1 + np.arange(len(fed))
        return number[piece]


def can_carry(network: Network) -> Flags:
    """Every link but the pipes that are closed for good."""
    return network.is_open | ~network.is_pipe | network.is_controlled


def pieces_of(network: Network, links: Flags) -> Ints:
    """Each node's piece of the network that those links make."""
    size = len(network.nodes)
    ends = np.array([network.start[links], network.end[links]], np.int32)
    graph = coo_array((np.ones(links.sum()), ends), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)
