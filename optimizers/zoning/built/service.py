"""A built plan is judged against today's service, apart from its fires.

The search judges each plan on the study's own run, which is called the day here. Only a plan that may become
the best gets the full checks: it runs for the file's whole duration, and again until its tanks have settled.
"""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.run import Run

from ...service.baseline import shortfall
from ...service.loading_cases import IndexedCase
from ...service.rows import Row
from .opened import OpenedPlan

_FLOORS = (Row.DRY_PRESSURE, Row.SETTLED_PRESSURE)  # the rows that a higher setting of the valves can mend


class ServiceSlack(NamedTuple):
    """The slack of today's service in metres of head, without the junctions' least pressures."""

    by_limit: Floats = np.empty(0)  # the highest pressures, the velocities and the tanks
    in_totals: float = 0.0  # what the excess of energy, overflow, pump duty and lost delivery weighs
    on_later_days: int = 0  # how many such limits the longer runs break

    @property
    def violation(self) -> float:
        return shortfall(self.by_limit) + self.in_totals + self.on_later_days


class LaterDays(NamedTuple):
    whole_run: Run
    slack: Floats  # against the least pressure, by today's junction
    other_losses: int


class BuiltService:
    def __init__(self, opened: OpenedPlan) -> None:
        self._opened = opened
        self._network = network = opened.model.network
        self._service = opened.problem.service
        case = opened.problem.service_on_the_day
        self._limits = IndexedCase(case, network, {}).limits if case else None
        self._totals = case.totals if case else None
        self.detail = max(self._totals.detail, Detail.FLOWS) if self._totals else Detail.FLOWS

    def on_the_day(self, day: Run) -> ServiceSlack:
        if self._limits is None:
            return ServiceSlack()
        by_limit = self._limits.slack(day, self._network.signed_diameter).min(axis=0)
        return ServiceSlack(by_limit, self._totals.violation(day) if self._totals else 0.0)

    def on_later_days(self) -> LaterDays:
        today = self._opened.problem.model.network
        judged = self._service.judged_runs(self._opened.as_it_stands(), {})
        slack = np.full(today.junctions, np.inf)
        other_losses = 0
        for margin in self._service.verdict(judged).margins:
            if margin.row in _FLOORS and margin.element:
                junction = today.node_index[margin.element]
                slack[junction] = min(slack[junction], margin.value - margin.bound)
            else:
                other_losses += margin.is_broken
        return LaterDays(judged[0].run, slack, other_losses)
