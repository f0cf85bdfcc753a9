"""Every fire and every lost inlet of a built zoning, in EPANET."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE
from ..service.loading_cases import LimitKind
from ..service.outcomes import CaseOutcome, Margin
from .built.events import EventRun
from .built.plan import BuiltPlan
from .checks import Finding
from .fires import lowest_pressure
from .plan import Plan
from .problem import ZoningProblem

_UNCHANGED = CaseOutcome("", np.inf, 0, None, None, np.empty(0, np.int64))  # a fire in today's own model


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
    simulations: int = 0  # without those of today's fires
    duties: list[ValveDuty] = field(default_factory=list)  # in each event with a sound run
    faults: list[Finding] = field(default_factory=list)  # one for each of the study's events that fails
    worst: Finding | None = None  # of any event that fails, today's fires included
    of_service: list[list[CaseOutcome]] = field(default_factory=list)  # today's fires, by family

    @property
    def slack_in_epanet(self) -> list[Floats]:
        return [np.array([fire.slack for fire in family]) for family in self.fires]


def certify_events(
    problem: ZoningProblem, built: BuiltPlan, run: Run, progress: Callable[[float], None]
) -> CertifiedEvents:
    """`run` is the built model's, and sound. `progress` is told the share of the fires that is done."""
    certified = CertifiedEvents()
    opened = built.opened
    failures: list[tuple[float, Finding, bool]] = []
    done = count(1)

    def enter(event: EventRun, is_asked: bool) -> float:
        certified.simulations += is_asked
        slack = float(event.slack.min())
        if not event.fault:
            duty = ValveDuty(event.run.flow[0, opened.valve_links], opened.head_drops(event.run.head)[0])
            certified.duties.append(duty)
        if slack < -TOLERANCE:
            failures.append((slack, _finding(event, built), is_asked))
        return slack

    for number, family in enumerate(problem.fires.today):
        outcomes = []
        of_service = []
        if opened.plan == Plan():  # these have been run
            outcomes = [FireOutcome(max(fire.slack, 0.0), fire.lowest_pressure) for fire in family.fires]
            of_service = [_UNCHANGED] * len(outcomes)
        else:
            events = built.events.fires_in_epanet(number, run, range(len(family.fires)))
            for event, fire in zip(events, family.cases.events, strict=True):
                outcomes.append(
                    FireOutcome(enter(event, family.is_asked), _lowest(event, fire.hydrant, built))
                )
                of_service.append(_outcome(event, built))
                progress(next(done) / len(problem.fires))
        certified.fires.append(outcomes)
        if not family.is_asked:
            certified.of_service.append(of_service)
    for outage in built.events.outages_in_epanet(run):
        enter(outage, is_asked=True)
    failures.sort(key=lambda failure: failure[0])
    certified.faults = [finding for _, finding, is_asked in failures if is_asked]
    certified.worst = failures[0][1] if failures else None
    return certified


def _lowest(event: EventRun, hydrant: str, built: BuiltPlan) -> float:
    if event.fault:
        return np.nan
    problem = built.opened.problem
    nodes = built.opened.nodes
    is_served = problem.consumers & ~event.run.cut_off[0, nodes]
    return lowest_pressure(event.run.pressure[0, nodes], is_served, problem.model.network.node_index[hydrant])


def _outcome(event: EventRun, built: BuiltPlan) -> CaseOutcome:
    """In the form that the verdict on today's service takes."""
    slack = float(event.slack.min())
    node = built.opened.nodes[event.slack.argmin()]
    name = event.run.network.nodes[node]
    outcome = _UNCHANGED._replace(name=event.words, slack=slack)
    if event.fault or event.run.cut_off[0, node]:
        return outcome._replace(fault=event.fault or f"no source reaches junction {name}")
    pressure = float(event.run.pressure[0, node])
    lowest = Margin(event.words, LimitKind.MIN_PRESSURE, name, pressure - slack, pressure, 0, slack)
    return outcome._replace(lowest_pressure=lowest)


def _finding(event: EventRun, built: BuiltPlan) -> Finding:
    """Of the junction that fares worst."""
    if event.fault:
        check = (
            "balanced"
            if event.run.fault_code
            else "pumps"
            if event.fault.startswith("pump")
            else "tank levels"
        )
        return Finding(check, "", None, f"{event.fault} under {event.words}")
    junction = int(event.slack.argmin())
    node = built.opened.nodes[junction]
    name = event.run.network.nodes[node]
    if event.run.cut_off[0, node]:
        return Finding("supplied", name, None, f"is cut off from every source under {event.words}")
    pressure = float(event.run.pressure[0, node])
    figures = (pressure, pressure - float(event.slack[junction]))
    return Finding("pressure", name, None, f"has {{}} under {event.words}, below its floor of {{}}", figures)
