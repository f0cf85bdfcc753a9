"""A loading case with its limits, and how far a run is from them."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet.duty import beyond_curve
from headworks.simulators.epanet.kinds import STATE_CLOSED
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from .today.totals import Totals

# Metres of head that weigh as much as 1 m/s, as a metre lost in a metre of pipe, and as a junction that no
# water reaches.
HEAD_PER_VELOCITY = 5.0
HEAD_PER_GRADIENT = 1000.0
CUT_OFF_HEAD = 1000.0

BEYOND_CURVE = "runs beyond its curve"


class LimitKind(IntEnum):
    """Limits on nodes come before those on links. Minima are even, and maxima odd."""

    MIN_FINAL_LEVEL = -2  # of a tank, at the end of the run
    MIN_PRESSURE = 0
    MAX_PRESSURE = 1
    MIN_VELOCITY = 2
    MAX_VELOCITY = 3
    MAX_HEADLOSS = 5  # per length of pipe

    @property
    def is_at_node(self) -> bool:
        return self <= LimitKind.MAX_PRESSURE

    @property
    def is_minimum(self) -> bool:
        return self % 2 == 0

    @property
    def head_per_unit(self) -> float:
        """Slack is in metres of head, so that limits of any kind can be ranked and summed."""
        if self.is_at_node:
            return 1.0
        return HEAD_PER_GRADIENT if self == LimitKind.MAX_HEADLOSS else HEAD_PER_VELOCITY


LimitsByKind = dict[
    LimitKind, dict[str, float]
]  # the inner key is the element's ID, and the bounds are in SI

Layout = tuple[int, Ints, Ints, Ints, Floats]  # for `fill_slack`; Numba is slow to recognise a named tuple

# As plain numbers, for the compiled loop.
_MIN_FINAL_LEVEL = int(LimitKind.MIN_FINAL_LEVEL)
_MIN_PRESSURE = int(LimitKind.MIN_PRESSURE)
_MAX_PRESSURE = int(LimitKind.MAX_PRESSURE)
_MIN_VELOCITY = int(LimitKind.MIN_VELOCITY)
_MAX_HEADLOSS = int(LimitKind.MAX_HEADLOSS)


@dataclass(frozen=True, eq=False)
class LoadingCase:
    """Conditions to run a model under, and the limits that must then hold at every hydraulic step."""

    name: str
    loading: Loading
    limits: LimitsByKind
    supplied: frozenset[str]  # junctions that may never be cut off
    on_curve: frozenset[str] = frozenset()  # pumps that may never run beyond their curves
    excused_tanks: frozenset[str] = frozenset()  # whose water need not balance, as it does not today
    must_be_stable: bool = False  # whether EPANET's warning of an unstable network fails it
    totals: Totals | None = None  # limits on what the whole run adds up to

    @property
    def served(self) -> dict[str, float]:
        """The least pressure of each junction that has one and must stay supplied."""
        limits = self.limits[LimitKind.MIN_PRESSURE]
        return {name: least for name, least in limits.items() if name in self.supplied}

    def excusing(self, today: Run) -> Self:
        """The same case, in which the pumps and tanks that are at fault in today's run may stay so."""
        if not self.unsoundness(today):
            return self
        return replace(
            self,
            on_curve=self.on_curve.difference(self.pumps_beyond_curve(today)),
            excused_tanks=self.excused_tanks.union(today.tank_faults()),
        )

    def fault_in(self, run: Run) -> str:
        """Why the run's pressures cannot be believed. It is empty for a sound run."""
        if run.fault:
            return run.fault
        if not self.unsoundness(run):
            return ""
        network = run.network
        tanks = run.tank_faults() | {network.nodes[tank]: "never settles" for tank in run.unsettled or ()}
        faults = [f"tank {tank} {fault}" for tank, fault in tanks.items() if tank not in self.excused_tanks]
        faults += [f"pump {pump} {BEYOND_CURVE}" for pump in self.pumps_beyond_curve(run)]
        return faults[0] if faults else "EPANET warns that the network is unstable"

    def overall_violation(self, run: Run) -> float:
        """The violation of the limits on the run as a whole, in metres of head."""
        of_totals = self.totals.violation(run) if self.totals and not run.fault_code else 0.0
        return self.unsoundness(run) + of_totals

    def pumps_beyond_curve(self, run: Run) -> list[str]:
        network = run.network
        names = [network.links[pump] for pump in network.pumps[beyond_curve(run).any(axis=0)]]
        return [name for name in names if name in self.on_curve]

    def unsoundness(self, run: Run) -> float:
        """What tanks out of balance, pumps beyond their curves and instability weigh, in metres of head."""
        weight = float(len(self.pumps_beyond_curve(run))) if self.on_curve else 0.0
        weight += self.must_be_stable and run.unstable_steps > 0
        if not run.has_tank_faults:
            return weight
        network = run.network
        misses = dict(zip(network.tanks.tolist(), run.tank_imbalance.tolist(), strict=True))
        misses |= run.unsettled or {}
        miss = sum(miss for tank, miss in misses.items() if network.nodes[tank] not in self.excused_tanks)
        return weight + bool(miss) + miss  # any miss weighs a metre, as the run's heads are false


class LimitArrays(NamedTuple):
    """A case's limits in one network's numbering. Pressures and levels are given as heads."""

    kind: Ints
    element: Ints
    bound: Floats

    def only(self, picked: Ints) -> "LimitArrays":
        return LimitArrays(self.kind[picked], self.element[picked], self.bound[picked])

    @property
    def slack_per_value(self) -> Floats:
        """What a unit more of the head, velocity or gradient adds to each limit's slack."""
        on_links = np.where(self.kind == LimitKind.MAX_HEADLOSS, HEAD_PER_GRADIENT, HEAD_PER_VELOCITY)
        return np.where(self.kind % 2, -1.0, 1.0) * np.where(
            self.kind <= LimitKind.MAX_PRESSURE, 1.0, on_links
        )

    def slack(self, run: Run, diameter: Floats) -> Floats:
        """The slack by hydraulic step and limit, in metres of head. A broken limit's is negative."""
        slack = np.empty((len(run.table), len(self.kind)))
        fill_slack(*self, layout_of(run.network), run.table, run.isolated, diameter, 0.0, slack)
        return slack


@dataclass(frozen=True, eq=False)
class IndexedCase:
    """A case in one network's numbering. A parallel pipe has the limits of the pipe beside it."""

    case: LoadingCase
    network: Network
    twins: dict[str, str]  # by a pipe's ID, that of the pipe that may be laid beside it

    @cached_property
    def limits(self) -> LimitArrays:
        network = self.network
        rows = []
        for kind, bounds in sorted(self.case.limits.items()):
            for name, bound in bounds.items():
                if kind.is_at_node:
                    node = network.node_index[name]
                    rows.append((kind, node, bound + network.elevation[node]))
                else:
                    pipes = [pipe for pipe in (name, self.twins.get(name)) if pipe in network.link_index]
                    rows += [(kind, network.link_index[pipe], bound) for pipe in pipes]
        kinds, elements, values = np.array(rows, dtype=float).reshape(-1, 3).T
        return LimitArrays(kinds.astype(np.int64), elements.astype(np.int64), values.copy())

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
        is_at_node = LimitKind(self.limits.kind[limit]).is_at_node
        names = self.network.nodes if is_at_node else self.network.links
        return names[int(self.limits.element[limit])]

    def slack(self, run: Run, diameter: Floats) -> Floats:
        return self.limits.slack(run, diameter)


def unsupplied(run: Run, supplied: Flags) -> Flags:
    """The junctions that must stay supplied and are cut off, unless an outage is allowed to isolate them."""
    is_cut_off = run.cut_off.any(axis=0) & supplied
    return np.asarray(is_cut_off & ~run.isolated if len(run.isolated) else is_cut_off)


def layout_of(network: Network) -> Layout:
    return len(network.nodes), network.switches, network.start, network.end, network.length


@compiled
def fill_slack(
    kind: Ints,
    element: Ints,
    bound: Floats,
    layout: Layout,
    table: Floats,
    isolated: Flags,
    diameter: Floats,
    tolerance: float,
    slack: Floats,
) -> float:
    """Return the sum of each limit's worst shortfall in a run's table, and fill `slack` if it has rows."""
    nodes, switches, start, end, length = layout
    first_flow = nodes + 2 * len(switches)  # the table's column
    total = 0.0
    for limit in range(len(kind)):
        index = element[limit]
        worst = 0.0
        for row in range(len(table)):
            if len(isolated) and kind[limit] <= _MAX_PRESSURE and isolated[index]:
                spare = np.inf
            elif kind[limit] == _MIN_PRESSURE:
                spare = table[row, index] - bound[limit]
            elif kind[limit] == _MIN_FINAL_LEVEL:
                spare = table[row, index] - bound[limit] if row == len(table) - 1 else np.inf
            elif kind[limit] == _MAX_PRESSURE:
                spare = bound[limit] - table[row, index]
            elif table[row, first_flow + index] == 0 and (diameter[index] <= 0 or index in switches):
                spare = np.inf  # a shut pipe has no velocity to keep
            elif kind[limit] == _MAX_HEADLOSS:
                gradient = abs(table[row, start[index]] - table[row, end[index]]) / length[index]
                spare = HEAD_PER_GRADIENT * (bound[limit] - gradient)
            else:
                velocity = abs(table[row, first_flow + index]) / (np.pi / 4 * diameter[index] ** 2)
                margin = velocity - bound[limit] if kind[limit] == _MIN_VELOCITY else bound[limit] - velocity
                spare = HEAD_PER_VELOCITY * margin
            worst = min(worst, spare)
            if len(slack):
                slack[row, limit] = spare
        if worst < -tolerance:
            total -= worst
    return total
