"""EPANET runs every event of a family, one after another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.events import EventEngine
from headworks.simulators.epanet.model import Model

from ..baseline import GRACE
from ..loading_cases import LimitKind
from ..outcomes import CaseOutcome, JudgedRun, Margin
from .cases import EventCases, IndexedEvents

_RUNS_KEPT = 8  # the runs of so many of the worst events are kept, to tell the causes


@dataclass(frozen=True, eq=False)
class CertifiedEvents:
    outcomes: list[CaseOutcome]  # by event
    worst_runs: list[JudgedRun]
    margins: list[Margin]  # each event's tightest limit, and each limit in the event that is worst for it


def certify_events(model: Model, family: EventCases, twins: dict[str, str]) -> CertifiedEvents:
    """`model` is the user's model, or a design made from it."""
    events = IndexedEvents(family, model.network, twins)
    outcomes = []
    worst_runs: list[tuple[float, JudgedRun]] = []
    of_events: list[Margin] = []
    of_limits: dict[int, Margin] = {}
    least_slack = np.full(len(events.limits.kind), np.inf)
    for judged in _judged_runs(model, events):
        outcomes.append(judged.outcome())
        worst_runs.append((outcomes[-1].slack, judged))
        worst_runs = sorted(worst_runs, key=lambda pair: pair[0])[:_RUNS_KEPT]
        if len(judged.slack):
            of_events += judged.margins(np.array([judged.slack.argmin()]))
        tighter = np.flatnonzero(judged.slack < least_slack)
        least_slack[tighter] = judged.slack[tighter]
        of_limits.update(zip(tighter.tolist(), judged.margins(tighter), strict=True))
    margins = list(dict.fromkeys([*of_events, *of_limits.values()]))
    return CertifiedEvents(outcomes, [judged for _, judged in worst_runs], margins)


def events_no_worse_than_today(
    today: Model, family: EventCases, observe: Callable[[JudgedRun], None] = lambda _: None
) -> EventCases:
    """Ease each limit that an event breaks today to what the element has in that event.

    An event that EPANET cannot solve today is left out, as nothing could be worse. `observe` is shown
    today's run of each of the others.
    """
    kind, element, _ = family.indexed.limits
    minima = np.flatnonzero(kind == LimitKind.MIN_PRESSURE)
    limits = []
    extra_slack = []
    solved = []
    shared = family.shared
    for event, judged in zip(family.events, _judged_runs(today, family.indexed), strict=True):
        if judged.run.fault_code:
            continue
        solved.append(event)
        observe(judged)
        shared = shared.excusing(judged.run)
        extra = np.where(judged.slack < 0, GRACE - judged.slack, 0.0)
        if judged.cut_off:
            extra[minima[judged.run.cut_off[:, element[minima]].any(axis=0)]] = np.inf
        limits.append(np.flatnonzero(extra))
        extra_slack.append(extra[limits[-1]])
    if not solved:  # the fault is the model's, and no event's
        return replace(family, allowance=csr_array((len(family), len(kind))))
    first = np.cumsum([0, *map(len, limits)])
    entries = (np.concatenate(extra_slack), np.concatenate(limits), first)
    allowance = csr_array(entries, shape=(len(solved), len(kind)))
    return replace(family, shared=shared, events=tuple(solved), allowance=allowance)


def _judged_runs(model: Model, events: IndexedEvents) -> Iterator[JudgedRun]:
    family = events.family
    with EventEngine(model, family.loading) as engine:
        for number, event in enumerate(family.events):
            yield events.judged(number, engine.run(event, Detail.FLOWS))
