"""A design written into the user's file, and the verdict of a fresh EPANET run of that file."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.engines import engine_for
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Moment, Run

from ..search.problem import Design
from ..service.events.certification import CertifiedEvents
from ..service.loading_cases import IndexedCase, LoadingCase, unsupplied
from ..service.outcomes import CaseOutcome, JudgedRun, Margin
from ..service.rows import ServiceVerdict
from .options import Options
from .pumping import FittedPump
from .rules import BrokenRule
from .uncertainty.certification import Certificate


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether each case holds. Of a family of events, it keeps the worst runs and the margins that matter."""

    outcomes: list[CaseOutcome] = field(default_factory=list)  # of every case
    runs: dict[str, Run] = field(default_factory=dict)  # by case
    margins: list[Margin] = field(default_factory=list)  # the tightest first
    cut_off: dict[str, list[str]] = field(default_factory=dict)  # by case, the junctions with no water
    event_slack: list[Floats] = field(default_factory=list)  # the least, by family and event
    broken_rules: list[BrokenRule] = field(default_factory=list)

    @classmethod
    def of(cls, judged_runs: list[JudgedRun]) -> Self:
        margins = (margin for judged in judged_runs for margin in judged.margins())
        return cls(
            outcomes=[judged.outcome() for judged in judged_runs],
            runs={judged.name: judged.run for judged in judged_runs},
            margins=sorted(margins, key=lambda margin: margin.slack),
            cut_off=_cut_off_in(judged_runs),
        )

    @property
    def broken_margins(self) -> list[Margin]:
        return [margin for margin in self.margins if margin.is_broken]

    @property
    def feasible(self) -> bool:
        return all(outcome.holds for outcome in self.outcomes) and not self.broken_rules

    def with_events(self, events: CertifiedEvents) -> "Verdict":
        return replace(
            self,
            outcomes=self.outcomes + events.outcomes,
            runs=self.runs | {judged.name: judged.run for judged in events.worst_runs},
            margins=sorted(self.margins + events.margins, key=lambda margin: margin.slack),
            cut_off=self.cut_off | _cut_off_in(events.worst_runs),
            event_slack=[*self.event_slack, np.array([outcome.slack for outcome in events.outcomes])],
        )


@dataclass(frozen=True, eq=False)
class WrittenDesign:
    options: Options
    design: Design
    model: Model  # design.inp, read anew
    pump: FittedPump | None = None
    verdict: Verdict = field(default_factory=Verdict)  # in the study's own cases
    cost: float = 0.0  # of the pipes, and of the energy bill if that counts
    certificate: Certificate | None = None  # under uncertainty
    service: ServiceVerdict = field(default_factory=ServiceVerdict)
    in_service_cases: Verdict = field(default_factory=Verdict)  # today's service, case by case

    @cached_property
    def twins(self) -> dict[str, str]:
        return self.options.twin_names()

    @property
    def run(self) -> Run:
        """The fresh run of the model's own loading."""
        return next(iter(self.verdict.runs.values()))

    @property
    def event_slack(self) -> list[Floats]:
        """The least slack, by family of the active set and by event."""
        return self.verdict.event_slack + self.in_service_cases.event_slack

    @property
    def feasible(self) -> bool:
        is_within_rating = self.pump is None or self.pump.is_within_rating
        is_reliable = self.certificate is None or self.certificate.passes
        return self.verdict.feasible and self.service.holds and is_within_rating and is_reliable


def verify_file(
    model: Model, cases: tuple[LoadingCase, ...], twins: dict[str, str], source: Network
) -> Verdict:
    """Run each case in a new engine. `source` is the user's network, from which `model` was made."""
    network = model.network
    judged_runs = []
    lead_in_ends: dict[Loading, Moment] = {}
    for case in cases:
        indexed_case = IndexedCase(case, network, twins)
        run, diameter = _run_case(model, case.loading, lead_in_ends)
        is_cut_off = unsupplied(run, indexed_case.supplied)
        if case is cases[0]:
            is_cut_off |= _newly_stranded(network, source)
        judged_runs.append(JudgedRun(case.name, run, indexed_case.limits, diameter, is_cut_off, case))
    return Verdict.of(judged_runs)


def _cut_off_in(judged_runs: list[JudgedRun]) -> dict[str, list[str]]:
    return {judged.name: judged.cut_off for judged in judged_runs if judged.cut_off}


def _run_case(model: Model, loading: Loading, lead_in_ends: dict[Loading, Moment]) -> tuple[Run, Floats]:
    """The run and the links' diameters. Cases that start at the same later time share the run up to it."""
    lead_in = loading.lead_in(model.network)
    with engine_for(model, loading) as engine:
        if lead_in in lead_in_ends:
            engine.start_from(lead_in_ends[lead_in])
        run = engine.run(Detail.DEMANDS)
        if lead_in and engine.moment:
            lead_in_ends[lead_in] = engine.moment
        return run, engine.diameter


def _newly_stranded(network: Network, source: Network) -> Flags:
    """Even a junction that draws nothing must keep its way to a source, if it has one today."""
    stranded_today = np.array(source.nodes)[stranded(source, source.is_open)]
    return stranded(network, network.is_open) & ~np.isin(network.nodes, stranded_today)
