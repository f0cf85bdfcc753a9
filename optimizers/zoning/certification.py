"""Every fire and every lost inlet of a built zoning, in EPANET."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE
from .built.events import EventRun
from .built.plan import BuiltPlan
from .checks import Finding
from .fires import lowest_pressure
from .plan import Plan
from .problem import ZoningProblem


class FireOutcome(NamedTuple):
    slack: float  # against its limits, as eased to today
    lowest_pressure: float  # at its hydrant and the junctions that draw water; NaN if the run is unsound


class ValveDuty(NamedTuple):
    """Of each of the plan's valves, in one event."""

    flow: Floats
    drop: Floats  # the head that it takes off


@dataclass(eq=False)
class CertifiedEvents:
    fires: list[list[FireOutcome]] = field(default_factory=list)  # by family and fire
    simulations: int = 0
    duties: list[ValveDuty] = field(default_factory=list)  # in each event with a sound run
    faults: list[Finding] = field(default_factory=list)  # one for each event that fails, the worst first

    @property
    def slack_in_epanet(self) -> list[Floats]:
        return [np.array([fire.slack for fire in family]) for family in self.fires]


def certify_events(problem: ZoningProblem, built: BuiltPlan, day: Run) -> CertifiedEvents:
    """`day` is the built model's sound run under its own loading."""
    certified = CertifiedEvents()
    opened = built.opened
    failures: list[tuple[float, Finding]] = []

    def enter(event: EventRun) -> float:
        certified.simulations += 1
        slack = float(event.slack.min())
        if not event.fault:
            duty = ValveDuty(event.run.flow[0, opened.valve_links], opened.head_drops(event.run.head)[0])
            certified.duties.append(duty)
        if slack < -TOLERANCE:
            failures.append((slack, _finding(event, built)))
        return slack

    for family, cases in enumerate(problem.fires.families):
        if opened.plan == Plan():  # these have been run
            today = problem.fires.today[family]
            certified.fires.append(
                [FireOutcome(max(fire.slack, 0.0), fire.lowest_pressure) for fire in today]
            )
            continue
        outcomes = []
        runs = built.events.fires_in_epanet(family, day, range(len(cases)))
        for run, fire in zip(runs, cases.events, strict=True):
            lowest = np.nan
            if not run.fault:
                is_served = problem.consumers & ~run.run.cut_off[0, opened.nodes]
                hydrant = problem.model.network.node_index[fire.hydrant]
                lowest = lowest_pressure(run.run.pressure[0, opened.nodes], is_served, hydrant)
            outcomes.append(FireOutcome(enter(run), lowest))
        certified.fires.append(outcomes)
    for outage in built.events.outages_in_epanet(day):
        enter(outage)
    certified.faults = [finding for _, finding in sorted(failures, key=lambda failure: failure[0])]
    return certified


def _finding(event: EventRun, built: BuiltPlan) -> Finding:
    """Of the junction that fares worst."""
    if event.fault:
        check = "balanced" if event.run.fault_code else "tank levels"
        return Finding(check, "", None, f"{event.fault} under {event.words}")
    junction = int(event.slack.argmin())
    node = built.opened.nodes[junction]
    name = event.run.network.nodes[node]
    if event.run.cut_off[0, node]:
        return Finding("supplied", name, None, f"is cut off from every source under {event.words}")
    pressure = float(event.run.pressure[0, node])
    figures = (pressure, pressure - float(event.slack[junction]))
    return Finding("pressure", name, None, f"has {{}} under {event.words}, below its floor of {{}}", figures)
