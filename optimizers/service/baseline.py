"""No worse than today: a model that breaks a limit today is held to what it does today.

`no_worse_than_today` eases any loading case in that way. A `Baseline` keeps today's run with the case, to
compare the runs of an edited model with it element by element.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from .loading_cases import CUT_OFF_HEAD, HEAD_PER_GRADIENT, LimitKind, LimitsByKind, LoadingCase

TOLERANCE = 1e-4  # m or m/s, by which a limit may be missed
GRACE = 0.01  # m, m/s or m/km that an element may lose which breaks its limit today
_LONGER_CUT_OFF = 1e-3  # the share of the run by which a supply that fails today may fail for longer


def draws_water(run: Run) -> Flags:
    """Whether each junction has a demand at any step."""
    return np.asarray((run.demand[:, : run.network.junctions] > 0).any(axis=0))


def shortfall(slack: Floats) -> float:
    """The sum of what the broken limits are missed by."""
    return float(-slack[slack < -TOLERANCE].sum()) + 0.0


def no_worse_than_today(case: LoadingCase, today: Run) -> LoadingCase:
    """Ease the limits of a case until today's run under it meets them."""
    network = today.network
    limits: LimitsByKind = {}
    for kind, asked in case.limits.items():
        index = network.node_index if kind.is_at_node else network.link_index
        worst = _worst_values(kind, today).tolist()
        limits[kind] = {
            name: _eased(kind, bound, worst[index[name]])
            for name, bound in asked.items()
            if abs(worst[index[name]]) < np.inf  # a junction that is always cut off has no pressure to keep
        }
    cut_off = {network.nodes[node] for node in np.flatnonzero(today.cut_off.any(axis=0))}
    return replace(case, limits=limits, supplied=case.supplied - cut_off)


def _worst_values(kind: LimitKind, run: Run) -> Floats:
    """By node or link, the value that comes nearest to a limit of that kind."""
    match kind:
        case LimitKind.MIN_FINAL_LEVEL:
            worst = run.pressure[-1]
        case LimitKind.MIN_PRESSURE:
            worst = np.where(run.cut_off, np.inf, run.pressure).min(axis=0)
        case LimitKind.MAX_PRESSURE:
            worst = np.where(run.cut_off, -np.inf, run.pressure).max(axis=0)
        case LimitKind.MIN_VELOCITY:
            worst = run.velocity.min(axis=0)
        case LimitKind.MAX_VELOCITY:
            worst = run.velocity.max(axis=0)
        case LimitKind.MAX_HEADLOSS:
            worst = run.gradient.max(axis=0)
    return np.asarray(worst)


def _eased(kind: LimitKind, asked: float, today: float) -> float:
    grace = GRACE / HEAD_PER_GRADIENT if kind == LimitKind.MAX_HEADLOSS else GRACE
    if kind.is_minimum:
        return asked if today >= asked else today - grace
    return max(asked, today + grace)


@dataclass(frozen=True, eq=False)
class AlignedRun:
    """A run of an edited model, read in the order of today's nodes and links."""

    run: Run
    nodes: Ints  # where the edited model has each of today's nodes
    links: Ints

    @classmethod
    def of(cls, run: Run, today: Network) -> Self:
        nodes = [run.network.node_index[name] for name in today.nodes]
        links = [run.network.link_index[name] for name in today.links]
        return cls(run, np.array(nodes), np.array(links))

    @property
    def reported(self) -> Self:
        """The same run at the reporting times alone."""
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


@dataclass(frozen=True, eq=False)
class Baseline:
    """A loading case that is no worse than today, with today's run under it.

    It judges minimum pressures, maximum velocities and the tanks. A broken limit has negative slack.
    """

    case: LoadingCase
    today_steps: Run  # at every hydraulic step

    @classmethod
    def of(cls, asked: LoadingCase, today: Run) -> Self:
        return cls(no_worse_than_today(asked, today), today)

    @property
    def network(self) -> Network:
        return self.today_steps.network

    @cached_property
    def today(self) -> Run:
        """Today's run at the reporting times."""
        return self.today_steps.reported

    @cached_property
    def min_pressure(self) -> Floats:
        """Each junction's least pressure. It is minus infinity for a junction that has no limit."""
        limits = self.case.limits.get(LimitKind.MIN_PRESSURE, {})
        return np.array([limits.get(name, -np.inf) for name in self._junctions])

    @cached_property
    def spare_pressure(self) -> Floats:
        """What each junction has above its limit today, when its pressure is lowest."""
        lowest = _worst_values(LimitKind.MIN_PRESSURE, self.today_steps)[: self.network.junctions]
        return np.asarray(lowest - self.min_pressure)

    @cached_property
    def max_velocity(self) -> Floats | None:
        """Each link's greatest velocity, or None if no link has such a limit."""
        limits = self.case.limits.get(LimitKind.MAX_VELOCITY)
        return np.array([limits.get(name, np.inf) for name in self.network.links]) if limits else None

    @cached_property
    def min_final_level(self) -> dict[int, float]:
        """The level that each tank must end at or above, by the tank's node."""
        limits = self.case.limits.get(LimitKind.MIN_FINAL_LEVEL, {})
        return {self.network.node_index[name]: level for name, level in limits.items()}

    @cached_property
    def must_be_supplied(self) -> Flags:
        """Whether each junction must never be cut off."""
        return np.array([name in self.case.supplied for name in self._junctions])

    @property
    def _junctions(self) -> list[str]:
        return list(self.network.nodes[: self.network.junctions])

    def violation(self, run: AlignedRun) -> float:
        return shortfall(self.pressure_slack(run).min(axis=0)) + shortfall(self.other_slack(run))

    def pressure_slack(self, run: AlignedRun) -> Floats:
        """The slack in pressure, by hydraulic step and junction."""
        junctions = self.network.junctions
        fails_today = self.today_steps.cut_off[:, :junctions].any(axis=0)
        counts = (self.must_be_supplied | fails_today) & self.lost_junctions(run)
        when_cut_off = np.where(counts, -CUT_OFF_HEAD, np.inf)
        slack = run.pressure[:, :junctions] - self.min_pressure
        return np.where(run.cut_off[:, :junctions], when_cut_off, slack)

    def lost_junctions(self, run: AlignedRun) -> Flags:
        """The junctions that are cut off more than today: for longer if they draw water, or else always."""
        junctions = self.network.junctions
        is_cut_off = run.cut_off[:, :junctions]
        if not is_cut_off.any():
            return np.zeros(junctions, bool)
        today = self.today_steps
        was_cut_off = today.cut_off[:, :junctions]
        is_longer = run.run.time_shares @ is_cut_off > today.time_shares @ was_cut_off + _LONGER_CUT_OFF
        is_for_good = is_cut_off.all(axis=0) & ~was_cut_off.all(axis=0)
        is_new = is_cut_off.any(axis=0) & self.must_be_supplied
        return np.asarray(is_for_good | is_new | (is_longer & self.network.has_demand[:junctions]))

    def other_slack(self, run: AlignedRun) -> Floats:
        """The slack of the tanks' final levels, of the velocities, and of the tanks' water balance."""
        velocities = [] if self.max_velocity is None else self.max_velocity - run.velocity.max(axis=0)
        return np.concatenate([self.final_level_slack(run), velocities, self.balance_slack(run)])

    def final_level_slack(self, run: AlignedRun) -> Floats:
        levels = run.pressure[-1]
        return np.array([levels[tank] - least for tank, least in self.min_final_level.items()])

    def balance_slack(self, run: AlignedRun) -> Floats:
        """Each tank's slack in metres of level. A tank that balances gets a metre, as room for tuning."""
        imbalance = run.run.tank_imbalance
        today = self.today_steps.tank_imbalance
        allowed = np.where(today > 0, today + GRACE, -GRACE)
        return np.where(imbalance > 0, allowed - imbalance, 1.0)
