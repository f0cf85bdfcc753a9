"""A plan with its valves built, and how far it is from each limit."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.water_age import water_age_if_known

from ...search.problem import FAILED
from ...service.baseline import AlignedRun, shortfall
from ..boundary import Zoning
from ..checks import stalled_pumps, starved_tanks
from ..plan import Plan
from ..problem import ZoningProblem
from .events import BuiltEvents, EventMargins
from .opened import OpenedPlan
from .service import BuiltService, ServiceSlack

_SECONDS_PER_METRE = 3600  # so much water age weighs as much as a metre of pressure


@dataclass(frozen=True, eq=False)
class PlanRuns:
    base: AlignedRun  # under the model's own loading
    violation: float
    events: EventMargins | None = None  # none where that run has failed
    service: ServiceSlack = field(default_factory=ServiceSlack)
    is_too_old: bool = False  # the water, where all other limits hold


class BuiltPlan:
    def __init__(self, problem: ZoningProblem, plan: Plan, zoning: Zoning | None = None) -> None:
        """`zoning` is for zones other than those that the plan's stations feed."""
        network = problem.model.network
        self._problem = problem
        self.zoning = zoning or Zoning.of_plan(plan, network)
        self.opened = OpenedPlan(problem, plan)
        self.events = BuiltEvents(self.opened, self.zoning.zone, self.zoning.inlets_of_zones(network))
        self.service = BuiltService(self.opened)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.opened.close()

    @property
    def runs_per_score(self) -> int:
        return 1 + self.events.runs + bool(self._problem.age_limit)

    def run(self, plan: Plan | None = None, in_full: bool = False) -> PlanRuns:
        """`plan` may have other settings of the same valves, and more pipes closed.

        `in_full` adds the costly checks: the runs that outlast the day, and the fires beyond the sample.
        """
        problem = self._problem
        if plan is not None:
            self.opened.plan = plan
        day = self.opened.run(Detail.DEMANDS if problem.age_limit else self.service.detail)
        if day.run.fault_code:
            return PlanRuns(day, FAILED)
        service = self.service.on_the_day(day.run)
        if in_full and problem.has_long_runs:
            later = self.service.on_later_days()
            if later.whole_run.fault_code:
                return PlanRuns(day, FAILED)
            service = service._replace(on_later_days=later.other_losses)
            events = self.events.margins(later.whole_run, in_full, later.slack)
        else:
            events = self.events.margins(day.run, in_full)
        violation = problem.base.violation(day) + shortfall(events.slack) + service.violation
        violation += len(stalled_pumps(problem.base, day)) + len(starved_tanks(problem.base, day))
        if violation or not problem.age_limit:
            return PlanRuns(day, violation, events, service)
        too_old = shortfall(self.age_slack(day.run) / _SECONDS_PER_METRE)
        return PlanRuns(day, too_old, events, service, is_too_old=too_old > 0)

    def age_slack(self, day: Run) -> Floats:
        """The seconds of age that each of today's junctions has to spare. An unknown age breaks the limit."""
        limit = self._problem.age_limit
        assert limit
        age = water_age_if_known(self.opened.as_it_stands(), self._problem.base.case.loading, day)
        junctions = self.opened.nodes[: len(limit.today)]
        rise = np.full(len(limit.today), np.nan) if age is None else age[junctions] - limit.today
        slack = np.where(np.isnan(rise), -_SECONDS_PER_METRE, limit.most_rise - rise)
        return np.where(np.isnan(limit.today), np.inf, slack)
