"""What is to be built, and the zones that it makes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.connectivity import node_components
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.valves import Valve

from ..search.problem import Description, Design

SETTING_STEP = 0.01  # metres
_NO_OUTLET = -1  # marks a closure in a design
_CLOSED = "closed"  # marks a closure in a description


@dataclass(frozen=True)
class Plan:
    closed: tuple[int, ...] = ()  # links
    valves: tuple[Valve, ...] = ()  # new ones on pipes, and then existing ones with new settings

    def __add__(self, other: "Plan") -> "Plan":
        return Plan(self.closed + other.closed, self.valves + other.valves)

    def stations(self, network: Network) -> list[Valve]:
        """The new valves."""
        return [valve for valve in self.valves if network.is_pipe[valve.link]]

    def zones(self, network: Network) -> Ints:
        """The zone of each node. The trunk is 0, and the zones are numbered from 1, the largest first."""
        stations = self.stations(network)
        is_plain = network.can_carry
        is_plain[[*self.closed, *(valve.link for valve in stations)]] = False
        component = node_components(network, is_plain)
        sizes = np.bincount(component)
        fed = {int(component[valve.outlet]) for valve in stations}
        largest_first = sorted(fed, key=lambda number: (-sizes[number], number))
        zone = np.zeros(len(sizes), np.int64)
        zone[largest_first] = 1 + np.arange(len(fed))
        return zone[component]

    def without_zone(self, number: int, network: Network) -> "Plan":
        """The plan in which this zone's nodes have joined the trunk."""
        zone = self.zones(network)
        is_still_zoned = (zone != 0) & (zone != number)
        closed = [
            link for link in self.closed if is_still_zoned[[network.start[link], network.end[link]]].any()
        ]
        removed = [valve for valve in self.stations(network) if zone[valve.outlet] == number]
        return Plan(tuple(closed), tuple(valve for valve in self.valves if valve not in removed))

    def to_design(self) -> Design:
        """Four whole numbers for each change: the link, the outlet, and the day's and night's settings."""
        rows = [(link, _NO_OUTLET, 0, 0) for link in self.closed]
        rows += [(valve.link, valve.outlet, _steps(valve.day), _steps(valve.night)) for valve in self.valves]
        return np.array(rows, np.int64).reshape(-1)

    @classmethod
    def of(cls, design: Design) -> Self:
        closed = []
        valves = []
        for link, outlet, day, night in design.reshape(-1, 4).tolist():
            if outlet == _NO_OUTLET:
                closed.append(link)
            else:
                valves.append(Valve(link, outlet, setting_of(day), setting_of(night)))
        return cls(tuple(closed), tuple(valves))

    def describe(self, network: Network) -> Description:
        """Each changed link's ID gives either "closed", or a valve's outlet and settings."""
        description: Description = {network.links[link]: _CLOSED for link in self.closed}
        for valve in self.valves:
            description[network.links[valve.link]] = {
                "outlet": network.nodes[valve.outlet],
                "setting_m": valve.day,
                "night_setting_m": valve.night,
            }
        return description

    @classmethod
    def described(cls, description: Description, network: Network) -> Self:
        """Read a description back, with the changes in the order that a search gives them."""
        changes = {network.link_index[name]: change for name, change in description.items()}
        closed = sorted(link for link, change in changes.items() if change == _CLOSED)
        valves = [
            Valve(link, network.node_index[change["outlet"]], change["setting_m"], change["night_setting_m"])
            for link, change in changes.items()
            if change != _CLOSED
        ]
        valves.sort(key=lambda valve: (not network.is_pipe[valve.link], valve.link))
        return cls(tuple(closed), tuple(valves))


def setting_of(steps: int) -> float:
    """A design's whole steps as a setting in metres."""
    return round(steps * SETTING_STEP, 6)


def _steps(setting: float) -> int:
    return round(setting / SETTING_STEP)
