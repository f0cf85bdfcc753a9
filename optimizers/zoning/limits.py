"""What a zoned network must still do. A model that breaks a limit today is held to what it does today."""

from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.engine import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run, least_end_levels

_GRACE = 0.01  # metres that a junction may lose which is below its limit today
_CUT_OFF = -1000.0
TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class ZonedRun:
    """A run of a zoned model, by the nodes and links of today's."""

    run: Run
    nodes: Ints
    links: Ints

    @property
    def reported(self) -> "ZonedRun":
        return replace(self, run=self.run.reported)

    @property
    def pressure(self) -> Floats:
        return self.run.pressure[:, self.nodes]

    @property
    def cut_off(self) -> Flags:
        return self.run.cut_off[:, self.nodes]

    @property
    def flow(self) -> Floats:
        return self.run.flow[:, self.links]

    @property
    def velocity(self) -> Floats:
        return self.run.velocity[:, self.links]


def zoned_run_of(run: Run, today: Network) -> ZonedRun:
    nodes, links = run.network.node_index, run.network.link_index
    return ZonedRun(run, np.array([nodes[n] for n in today.nodes]), np.array([links[n] for n in today.links]))


@dataclass(frozen=True, eq=False)
class Duty:
    """One loading, and the limits under it."""

    name: str
    loading: Loading
    today: Run  # at the reporting times
    steps_today: Run  # at every hydraulic step
    floor: Floats  # of pressure, by junction
    draws: Flags  # by junction
    top_speed: Floats | None  # by link
    least_end_level: dict[int, float]  # by tank

    def pressure_slack(self, outcome: ZonedRun) -> Floats:
        """By hydraulic step and junction."""
        count = len(self.floor)
        slack, cut = outcome.pressure[:, :count] - self.floor, outcome.cut_off[:, :count]
        excused = self.steps_today.cut_off[:, :count].any(axis=0) | ~self.draws
        return np.where(cut, np.where(excused, np.inf, _CUT_OFF), slack)

    def other_slack(self, outcome: ZonedRun) -> Floats:
        """Of the tanks' last levels, of the velocities, and of the tanks' water balance."""
        last = outcome.pressure[-1]
        tanks = [last[tank] - least for tank, least in self.least_end_level.items()]
        speeds = [] if self.top_speed is None else self.top_speed - outcome.velocity.max(axis=0)
        return np.concatenate([tanks, speeds, self.balance_slack(outcome)])

    def balance_slack(self, outcome: ZonedRun) -> Floats:
        """By tank, in metres of level. One whose water balances leaves room to tune the valves."""
        imbalance, today = outcome.run.tank_imbalance, self.steps_today.tank_imbalance
        return np.where(imbalance > 0, np.where(today > 0, today + _GRACE, -_GRACE) - imbalance, 1.0)


def duty_of(
    name: str, loading: Loading, today: Run, least: Floats, max_velocity: float | None = None
) -> Duty:
    """`least` is the pressure asked for at each junction: NaN for one that need only stay above zero."""
    network = today.network
    count = network.junctions
    lowest = np.where(today.cut_off, np.inf, today.pressure)[:, :count].min(axis=0)
    asked = np.nan_to_num(least)
    floor = np.where(np.isinf(lowest), -np.inf, np.where(lowest >= asked, asked, lowest - _GRACE))
    return Duty(
        name,
        loading,
        today.reported,
        today,
        floor,
        np.asarray((today.demand[:, :count] > 0).any(axis=0)),
        None if max_velocity is None else np.maximum(max_velocity, today.velocity.max(axis=0) + _GRACE),
        least_end_levels(network, today),
    )


def shortfall(slack: Floats) -> float:
    return float(-slack[slack < -TOLERANCE].sum()) + 0.0
