"""The report's table of loading cases. A family of fires or outages has one row, with its worst figures."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from headworks.optimizers.service.events.cases import EventCases
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.service.outcomes import CaseOutcome, lowest_pressure_in
from headworks.simulators.units import UnitSystem, clock

from ...report.content import Section
from ...report.readable import limit_in_words
from ..faults import figure_of
from ..service.limits import dimension_of, span_of
from .sized_network import SizedNetwork


def loading_cases_section(sized: SizedNetwork) -> Section:
    units = sized.model.network.units
    outcomes = iter(sized.verdict.outcomes)
    rows = [_row(case, [], [next(outcomes)], sized) for case in sized.problem.cases]
    for family in sized.problem.own_families:
        shared = replace(family.shared, name=family.name)
        rows.append(_row(shared, _events_in_words(family, units), list(islice(outcomes, len(family))), sized))
    return Section("Loading cases", table=pd.DataFrame(rows), holds="holds")


def _row(
    case: LoadingCase, events: list[str], outcomes: Sequence[CaseOutcome], sized: SizedNetwork
) -> dict[str, Any]:
    units = sized.model.network.units
    limits = _limits_in_words(case, units)
    if eased := sum(outcome.name in sized.basis.eased_cases for outcome in outcomes):
        limits += f"; eased to today's in {eased:,}" if events else "; eased to today's"
    lowest = lowest_pressure_in(outcomes)
    velocities = [outcome.max_velocity for outcome in outcomes if outcome.max_velocity is not None]
    holding = sum(outcome.holds for outcome in outcomes)
    return {
        "case": case.name,
        "conditions": ", ".join([*events, _conditions_in_words(case, outcomes[0].duration, units)]),
        "limits": limits,
        "cases_that_hold": f"{holding:,} of {len(outcomes):,}{', as eased' * bool(eased)}" if events else "",
        "lowest_pressure": f"{figure_of(lowest.value, LimitKind.MIN_PRESSURE, units)} at {lowest.element}"
        if lowest
        else "",
        "highest_velocity": units.show(max(velocities), "velocity") if velocities else "",
        "holds": holding == len(outcomes),
    }


def _events_in_words(family: EventCases, units: UnitSystem) -> list[str]:
    flows = {event.hydrant: event.flow for event in family.events if event.hydrant}
    closed = {event.closed for event in family.events if event.closed}
    words = []
    if flows:
        span = span_of(flows.values(), "flow", units)
        words.append(f"{span} at each of {len(flows):,} junctions")
    if closed:
        words.append(f"each of {len(closed):,} links closed")
    return words


def _conditions_in_words(case: LoadingCase, duration: float, units: UnitSystem) -> str:
    loading = case.loading
    conditions = []
    if loading.demand_factor != 1:
        conditions.append(f"demand x {loading.demand_factor:g}")
    conditions += [f"{units.show(flow, 'flow')} at {node}" for node, flow in loading.extra_demand]
    conditions += [f"{link} closed" for link in loading.closed]
    if loading.repeats:
        conditions.append("until the tanks have settled")
    if loading.start:
        conditions.append(f"from {clock(loading.start)}")
    conditions.append(f"over {clock(duration)} h" if duration else "one time step")
    return ", ".join(conditions)


def _limits_in_words(case: LoadingCase, units: UnitSystem) -> str:
    limits = []
    for kind, bounds in case.limits.items():
        if bounds:
            span = span_of(bounds.values(), dimension_of(kind), units)
            limits.append(f"{limit_in_words(kind.name.lower())} {span}")
    return ", ".join(limits)
