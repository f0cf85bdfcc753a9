"""A loading case with its limits, and how far a run is from them."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet.engine import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import STATE_CLOSED

# Metres of head that weigh as much as 1 m/s, and as a junction that no water reaches.
HEAD_PER_VELOCITY = 5.0
CUT_OFF_HEAD = 1000.0


class LimitKind(IntEnum):
    """Limits on nodes come before those on links. Minima are even, and maxima odd."""

    MIN_FINAL_LEVEL = -2  # of a tank, at the end of the run
    MIN_PRESSURE = 0
    MAX_PRESSURE = 1
    MIN_VELOCITY = 2
    MAX_VELOCITY = 3


_MIN_FINAL_LEVEL, _MIN_PRESSURE, _MAX_PRESSURE, _MIN_VELOCITY, _ = map(int, LimitKind)


@dataclass(frozen=True, eq=False)
class LoadingCase:
    """Limits are by the name of a junction or pipe, in SI, and hold at every hydraulic step."""

    name: str
    loading: Loading
    limits: dict[LimitKind, dict[str, float]]
    supplied: frozenset[str]  # junctions that may never be cut off


class LimitArrays(NamedTuple):
    """A case's limits in one network's numbering. Pressures are given as heads."""

    kind: Ints
    element: Ints
    bound: Floats

    def only(self, picked: Ints) -> "LimitArrays":
        return LimitArrays(self.kind[picked], self.element[picked], self.bound[picked])


@dataclass(frozen=True, eq=False)
class BoundCase:
    """A case applied to a network, in which a parallel pipe has the limits of the pipe beside it."""

    case: LoadingCase
    network: Network
    twins: dict[str, str]

    @cached_property
    def limits(self) -> LimitArrays:
        network, rows = self.network, []
        for kind, bounds in sorted(self.case.limits.items()):
            for name, bound in bounds.items():
                if kind <= LimitKind.MAX_PRESSURE:
                    node = network.node_index[name]
                    rows.append((kind, node, bound + network.elevation[node]))
                else:
                    names = (name, self.twins.get(name))
                    rows += [(kind, network.link_index[n], bound) for n in names if n in network.link_index]
        table = np.array(rows, dtype=float).reshape(-1, 3).T
        return LimitArrays(table[0].astype(np.int64), table[1].astype(np.int64), table[2].copy())

    @cached_property
    def supplied(self) -> Flags:
        return np.array([name in self.case.supplied for name in self.network.nodes])

    @cached_property
    def needs_flows(self) -> bool:
        return bool((self.limits.kind >= LimitKind.MIN_VELOCITY).any())

    @cached_property
    def _out_of_service(self) -> Flags:
        return np.array([name in self.case.loading.closed for name in self.network.links])

    def unusable(self, run: Run, row: int, diameter: Floats) -> Flags:
        """The links that carry nothing at that time, whatever their size."""
        switches = self.network.switches
        unusable = self._out_of_service | ((diameter < 0) & ~self.network.is_controlled)
        unusable[switches] |= (run.state[row] <= STATE_CLOSED) & (diameter[switches] != 0)
        return unusable

    def element_name(self, limit: int) -> str:
        at_node = self.limits.kind[limit] <= LimitKind.MAX_PRESSURE
        return (self.network.nodes if at_node else self.network.links)[int(self.limits.element[limit])]

    def slack(self, run: Run, diameter: Floats) -> Floats:
        """By hydraulic step and limit, in metres of head; negative where the limit is broken."""
        slack = np.empty((len(run.table), len(self.limits.kind)))
        network = self.network
        fill_slack(*self.limits, run.table, len(network.nodes), network.switches, diameter, 0.0, slack)
        return slack


def imbalance_of(run: Run) -> float:
    """How far a run is from its tanks' water balance. Any miss weighs a metre, as its heads are false."""
    if not len(run.tank_errors) or not run.tank_errors.any():
        return 0.0
    return 1.0 + float(run.tank_imbalance.sum())


@compiled
def fill_slack(
    kind: Ints,
    element: Ints,
    bound: Floats,
    table: Floats,
    nodes: int,
    switches: Ints,
    diameter: Floats,
    tolerance: float,
    slack: Floats,
) -> float:
    """Return the sum of each limit's worst shortfall in a run's table, and fill `slack` if it has rows."""
    flows = nodes + 2 * len(switches)
    total = 0.0
    for i in range(len(kind)):
        worst, place = 0.0, element[i]
        for row in range(len(table)):
            if kind[i] == _MIN_PRESSURE:
                left = table[row, place] - bound[i]
            elif kind[i] == _MIN_FINAL_LEVEL:
                left = table[row, place] - bound[i] if row == len(table) - 1 else np.inf
            elif kind[i] == _MAX_PRESSURE:
                left = bound[i] - table[row, place]
            elif table[row, flows + place] == 0 and (diameter[place] <= 0 or _holds(switches, place)):
                left = np.inf  # a shut pipe has no velocity to keep
            else:
                speed = abs(table[row, flows + place]) / (np.pi / 4 * diameter[place] ** 2)
                left = HEAD_PER_VELOCITY * (
                    speed - bound[i] if kind[i] == _MIN_VELOCITY else bound[i] - speed
                )
            worst = min(worst, left)
            if len(slack):
                slack[row, i] = left
        if worst < -tolerance:
            total -= worst
    return total


@compiled
def _holds(values: Ints, wanted: int) -> bool:
    for i in range(len(values)):  # noqa: SIM110 (compiled code takes no generators)
        if values[i] == wanted:
            return True
    return False
