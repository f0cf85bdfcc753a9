"""EPANET runs every fire and every lost inlet of a built zoning."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.run import Run
from headworks.simulators.run_count import counted_apart

from ..service.baseline import TOLERANCE
from ..service.outcomes import CaseOutcome
from .built.events import EventRun
from .built.opened import OpenedPlan
from .built.plan import BuiltPlan
from .checks import Finding
from .fires import lowest_pressure
from .plan import Plan

_UNCHANGED = CaseOutcome("", np.inf, 0, None, None, np.empty(0, np.int64))  # a fire in today's own model


class FireOutcome(NamedTuple):
    slack: float  # against its limits, as eased to today
    lowest_pressure: float  # at its hydrant and the junctions that draw water; NaN if the run is unsound


class ValveDuty(NamedTuple):
    """What each of the plan's valves does in one event."""

    flow: Floats
    drop: Floats  # the head that it takes off


@dataclass(eq=False)
class EventFindings:
    """What EPANET finds when it runs every event of a zoning."""

    fires: list[list[FireOutcome]] = field(default_factory=list)  # by family and fire
    of_service: list[list[CaseOutcome]] = field(default_factory=list)  # today's fires, by family
    duties: list[ValveDuty] = field(default_factory=list)  # in each event with a sound run
    faults: list[Finding] = field(default_factory=list)  # one for each of the study's events that fails
    worst: Finding | None = None  # the worst fault in any event, today's fires included


def run_every_event(built: BuiltPlan, run: Run, progress: Callable[[float], None]) -> EventFindings:
    """`run` is a sound run of the built model. `progress` is told the share of the fires that is done."""
    found = EventFindings()
    opened = built.opened
    fires = opened.problem.fires
    failures: list[tuple[float, Finding, bool]] = []
    done = count(1)

    def enter(event: EventRun, is_asked: bool) -> float:
        slack = float(event.slack.min())
        if not event.fault:
            state = event.judged.run
            found.duties.append(
                ValveDuty(state.flow[0, opened.valve_links], opened.head_drops(state.head)[0])
            )
        if slack < -TOLERANCE:
            failures.append((slack, _finding(event, opened), is_asked))
        return slack

    for number, family in enumerate(fires.today):
        outcomes = []
        of_service = []
        if opened.plan == Plan():  # today's model has been run in these fires already
            outcomes = [FireOutcome(max(fire.slack, 0.0), fire.lowest_pressure) for fire in family.fires]
            of_service = [_UNCHANGED] * len(outcomes)
        else:
            events = built.events.in_epanet(number, run, range(len(family.fires)))
            with counted_apart(not family.is_asked):
                for event, fire in zip(events, family.cases.events, strict=True):
                    lowest = _lowest(event, fire.hydrant, opened) if family.is_asked else np.nan
                    outcomes.append(FireOutcome(enter(event, family.is_asked), lowest))
                    of_service += [] if family.is_asked else [event.judged.outcome()]
                    progress(next(done) / len(fires))
        found.fires.append(outcomes)
        if not family.is_asked:
            found.of_service.append(of_service)
    for outage in built.events.outages_in_epanet(run):
        enter(outage, is_asked=True)
    failures.sort(key=lambda failure: failure[0])
    found.faults = [finding for _, finding, is_asked in failures if is_asked]
    found.worst = failures[0][1] if failures else None
    return found


def _lowest(event: EventRun, hydrant: str, opened: OpenedPlan) -> float:
    if event.fault:
        return np.nan
    run = event.judged.run
    is_served = opened.problem.consumers & ~run.cut_off[0, opened.nodes]
    node = opened.problem.model.network.node_index[hydrant]
    return lowest_pressure(run.pressure[0, opened.nodes], is_served, node)


def _finding(event: EventRun, opened: OpenedPlan) -> Finding:
    """The fault of the run itself, or else that of the junction which fares worst."""
    run = event.judged.run
    if event.fault:
        check = "pumps" if event.fault.startswith("pump") else "tank levels"
        return Finding(
            "balanced" if run.fault_code else check, "", None, f"{event.fault} under {event.words}"
        )
    junction = int(event.slack.argmin())
    node = opened.nodes[junction]
    name = run.network.nodes[node]
    if run.cut_off[0, node]:
        return Finding("supplied", name, None, f"is cut off from every source under {event.words}")
    pressure = float(run.pressure[0, node])
    figures = (pressure, pressure - float(event.slack[junction]))
    return Finding(
        "pressure", name, None, f"has {{}} under {event.words}, below its minimum of {{}}", figures
    )
