"""A zoning written into the model, with the fresh runs from which every reported figure is taken."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE, AlignedRun, Baseline, draws_water
from .boundary import Zoning
from .built.plan import BuiltPlan
from .certification import CertifiedEvents, certify_events
from .checks import CHECKS, Finding, faults_of, flow_reversals
from .plan import Plan
from .problem import ZoningProblem

_UNNOTICED = 0.01  # metres; valves are set to bring junctions to the limit itself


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
    events: CertifiedEvents
    faults: list[Finding]
    reversals: list[Finding]  # of flow, where they are no fault
    simulations: int  # that this took

    @property
    def network(self) -> Network:
        """Today's."""
        return self.problem.model.network

    @property
    def base(self) -> Baseline:
        """The model's own loading."""
        return self.problem.base

    @cached_property
    def reported(self) -> AlignedRun:
        """At the reporting times."""
        return self.steps.reported

    @property
    def is_sound(self) -> bool:
        """Whether EPANET solved the design."""
        return not self.steps.run.fault_code

    @cached_property
    def pressures(self) -> BeforeAndAfter:
        """By reporting time and today's node; NaN where there is none."""
        return self._compared(self.base.today, self.reported)

    @cached_property
    def step_pressures(self) -> BeforeAndAfter:
        """The same by hydraulic step, for extremes. The two runs have steps of their own."""
        return self._compared(self.base.today_steps, self.steps)

    @cached_property
    def lowest_pressures(self) -> BeforeAndAfter:
        """By today's node, over every hydraulic step."""
        before, after = self.step_pressures
        return BeforeAndAfter(np.fmin.reduce(before), np.fmin.reduce(after))

    def _compared(self, today: Run, zoned: AlignedRun) -> BeforeAndAfter:
        before = np.where(today.cut_off, np.nan, today.pressure)
        if not self.is_sound:
            return BeforeAndAfter(before, np.full_like(before, np.nan))
        return BeforeAndAfter(before, np.where(zoned.cut_off, np.nan, zoned.pressure))

    @cached_property
    def demand(self) -> Floats:
        """Today's, by reporting time and junction, without inflows."""
        return np.maximum(self.base.today.demand[:, : self.network.junctions], 0)

    @property
    def benefit(self) -> float:
        return self.problem.benefit(self.zoning.plan, self.steps)

    @property
    def all_reversals(self) -> list[Finding]:
        """At fault or not, the fastest first."""
        return self.reversals or [fault for fault in self.faults if fault.check == "flow reversals"]

    def junctions_in(self, zone: int) -> Ints:
        return np.flatnonzero(self.zoning.zone[: self.network.junctions] == zone)

    def critical_junction(self, zone: int) -> int:
        """The one with the least head to spare."""
        junctions = self.junctions_in(zone)
        spare = self.lowest_pressures.after[junctions] - self.base.min_pressure[junctions]
        return int(junctions[np.nan_to_num(spare, nan=-np.inf).argmin()])

    def low_without_demand(self) -> dict[str, float]:
        """The junctions that `min_pressure` does not bind and that the zones take below it, lowest first."""
        limit = self.problem.min_pressure
        before, after = (lowest[: self.network.junctions] for lowest in self.lowest_pressures)
        is_newly_low = (before >= limit) & (after < limit - _UNNOTICED)
        low = np.flatnonzero(is_newly_low & ~draws_water(self.base.today_steps))
        lowest_first = sorted(low, key=lambda node: after[node])
        return {self.network.nodes[node]: float(after[node]) for node in lowest_first}


def verify(problem: ZoningProblem, zoning: Zoning, max_reversals: int | None = None) -> VerifiedZoning:
    """EPANET runs each fire and each lost inlet. Flow reversals are faults only where they are too many."""
    with BuiltPlan(problem, zoning.plan, zoning) as built:
        day = built.opened.run(Detail.DEMANDS)
        is_sound = not day.run.fault_code
        events = certify_events(problem, built, day.run) if is_sound else CertifiedEvents()
        faults = faults_of(zoning, problem.rules, problem.base, day) + events.faults
        has_age_run = is_sound and problem.age_limit is not None
        if has_age_run:
            faults += _old_water(problem, built.age_slack(day.run))
    reversals = flow_reversals(problem.base, day) if is_sound else []
    if max_reversals is not None and len(reversals) > max_reversals:
        faults += reversals
        reversals = []
    return VerifiedZoning(
        problem=problem,
        zoning=zoning,
        model=built.opened.model,
        valve_names=built.opened.valve_names,
        steps=day,
        events=events,
        faults=sorted(faults, key=lambda fault: CHECKS.index(fault.check)),
        reversals=reversals,
        simulations=1 + events.simulations + has_age_run,
    )


def _old_water(problem: ZoningProblem, slack: Floats) -> Iterator[Finding]:
    """The worst first."""
    limit = problem.age_limit
    assert limit
    for node in np.argsort(slack, kind="stable")[: int((slack < -TOLERANCE * 3600).sum())].tolist():
        figures = (limit.most_rise - float(slack[node]), limit.most_rise)
        text = "has water that is {} older than today, where {} is allowed"
        yield Finding("water age", problem.model.network.nodes[node], None, text, figures, "time")


def verify_plan(problem: ZoningProblem, plan: Plan) -> VerifiedZoning:
    return verify(problem, Zoning.of_plan(plan, problem.model.network))


@dataclass(frozen=True)
class FrontPlan:
    """A plan of a front, with the figures of its fresh run."""

    plan: Plan
    water_saved: float  # m3/s
    benefit: float
    design: bytes  # its .inp file


def verify_front(problem: ZoningProblem, plans: Sequence[Plan]) -> list[FrontPlan]:
    """Those that hold in fresh runs, the greatest benefit first."""
    front = []
    for plan in plans:
        verified = verify_plan(problem, plan)
        if not verified.faults:
            day = verified.steps
            design = verified.model.document.to_bytes()
            front.append(FrontPlan(plan, problem.water_saved(day), problem.benefit(plan, day), design))
    return sorted(front, key=lambda member: -member.benefit)
