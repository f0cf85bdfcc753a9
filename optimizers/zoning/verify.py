"""A zoning written into the model, with the fresh runs from which every reported figure is taken."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE, AlignedRun, Baseline
from ..service.rows import Row, ServiceVerdict
from .boundary import Zoning
from .built.plan import BuiltPlan
from .certification import EventFindings, run_every_event
from .checks import CHECKS, Finding, faults_of, flow_reversals
from .plan import Plan
from .problem import ZoningProblem

# The checks that look at the same thing as a row of today's service. What that row has lost is told once.
_SAME_CHECK = {Row.DRY_PRESSURE: "pressure", Row.TANK_DRIFT: "tank levels", Row.PUMP_DUTY: "pumps"}

Progress = Callable[[float], None]  # is told the share of the fires that is done


class BeforeAndAfter(NamedTuple):
    before: Floats
    after: Floats


@dataclass(frozen=True, eq=False)
class VerifiedZoning:
    problem: ZoningProblem
    zoning: Zoning
    model: Model  # design.inp, read anew
    valve_names: list[str]
    steps: AlignedRun  # under the model's own loading, at every hydraulic step
    events: EventFindings
    faults: list[Finding]  # against the study's own limits
    service: ServiceVerdict
    reversals: list[Finding]  # the reversed flows, the fastest first; if too many, they are faults too

    @property
    def holds(self) -> bool:
        return not self.faults and self.service.holds

    @property
    def network(self) -> Network:
        """Today's network."""
        return self.problem.model.network

    @property
    def base(self) -> Baseline:
        return self.problem.base

    @cached_property
    def reported(self) -> AlignedRun:
        """The design's run at the reporting times."""
        return self.steps.reported

    @property
    def is_sound(self) -> bool:
        """Whether EPANET solved the design."""
        return not self.steps.run.fault_code

    @cached_property
    def pressures(self) -> BeforeAndAfter:
        """The pressures by reporting time and today's node. They are NaN where a node is cut off."""
        return self._compared(self.base.today, self.reported)

    @cached_property
    def step_pressures(self) -> BeforeAndAfter:
        """The pressures at every hydraulic step. The two runs have steps of their own."""
        return self._compared(self.base.today_steps, self.steps)

    @cached_property
    def lowest_pressures(self) -> BeforeAndAfter:
        """The lowest pressure of each of today's nodes, over every hydraulic step."""
        before, after = self.step_pressures
        return BeforeAndAfter(np.fmin.reduce(before), np.fmin.reduce(after))

    def _compared(self, today: Run, zoned: AlignedRun) -> BeforeAndAfter:
        before = np.where(today.cut_off, np.nan, today.pressure)
        if not self.is_sound:
            return BeforeAndAfter(before, np.full_like(before, np.nan))
        return BeforeAndAfter(before, np.where(zoned.cut_off, np.nan, zoned.pressure))

    @cached_property
    def demand(self) -> Floats:
        """Today's demands by reporting time and junction, without inflows."""
        return np.maximum(self.base.today.demand[:, : self.network.junctions], 0)

    @property
    def benefit(self) -> float:
        return self.problem.benefit(self.zoning.plan, self.steps)

    def junctions_in(self, zone: int) -> Ints:
        return np.flatnonzero(self.zoning.zone[: self.network.junctions] == zone)

    def critical_junction(self, zone: int) -> int:
        """The zone's junction with the least head to spare."""
        junctions = self.junctions_in(zone)
        spare = self.lowest_pressures.after[junctions] - self.base.min_pressure[junctions]
        return int(junctions[np.nan_to_num(spare, nan=-np.inf).argmin()])


def verify(
    problem: ZoningProblem,
    zoning: Zoning,
    max_reversals: int | None = None,
    progress: Progress = lambda _: None,
) -> VerifiedZoning:
    """EPANET runs each fire and each lost inlet. Flow reversals are faults only where they are too many."""
    with BuiltPlan(problem, zoning.plan, zoning) as built:
        day = built.opened.run(Detail.DEMANDS)
        is_sound = not day.run.fault_code
        judged = problem.service.judged_runs(built.opened.model, {}) if is_sound else []
        longest = judged[0].run if judged and not judged[0].run.fault_code else day.run
        events = run_every_event(built, longest, progress) if is_sound else EventFindings()
        service = problem.service.verdict(judged, events.of_service)
        faults = _not_told_by(service, faults_of(zoning, problem.rules, problem.base, day)) + events.faults
        if is_sound and problem.age_limit:
            faults += _old_water(problem, built.age_slack(day.run))
    reversals = flow_reversals(problem.base, day) if is_sound else []
    if max_reversals is not None and len(reversals) > max_reversals:
        faults += reversals
    return VerifiedZoning(
        problem=problem,
        zoning=zoning,
        model=built.opened.model,
        valve_names=built.opened.valve_names,
        steps=day,
        events=events,
        faults=sorted(faults, key=lambda fault: CHECKS.index(fault.check)),
        service=service,
        reversals=reversals,
    )


def _not_told_by(service: ServiceVerdict, faults: list[Finding]) -> list[Finding]:
    told = {(_SAME_CHECK.get(row), margin.element) for row, lost in service.lost.items() for margin in lost}
    return [fault for fault in faults if (fault.check, fault.element) not in told]


def _old_water(problem: ZoningProblem, slack: Floats) -> Iterator[Finding]:
    """Report the junctions whose water is too old, the worst first."""
    limit = problem.age_limit
    assert limit
    for node in np.argsort(slack, kind="stable")[: int((slack < -TOLERANCE * 3600).sum())].tolist():
        figures = (limit.most_rise - float(slack[node]), limit.most_rise)
        text = "has water that is {} older than today, where {} is allowed"
        yield Finding("water age", problem.model.network.nodes[node], None, text, figures, "time")


def verify_plan(problem: ZoningProblem, plan: Plan, progress: Progress = lambda _: None) -> VerifiedZoning:
    return verify(problem, Zoning.of_plan(plan, problem.model.network), progress=progress)


@dataclass(frozen=True)
class FrontPlan:
    """A plan of a front, with the figures of its fresh run."""

    plan: Plan
    water_saved: float  # m3/s
    benefit: float
    design: bytes  # its .inp file


def verify_front(problem: ZoningProblem, plans: Sequence[Plan]) -> list[FrontPlan]:
    """The plans that hold in fresh runs, the greatest benefit first."""
    front = []
    for plan in plans:
        verified = verify_plan(problem, plan)
        if verified.holds:
            design = verified.model.document.to_bytes()
            front.append(FrontPlan(plan, problem.water_saved(verified.steps), verified.benefit, design))
    return sorted(front, key=lambda member: -member.benefit)
