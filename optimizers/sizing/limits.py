"""The limits of a sizing problem. That on the chance of failure is in uncertainty/chance.py."""

from dataclasses import dataclass, replace
from functools import reduce

from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.run_count import counted_apart

from ..search.problem import FAILED, Design, Score
from ..service.events.cases import EventCases
from ..service.events.certification import certify_events
from ..service.loading_cases import LoadingCase
from ..service.today.service import TodaysService
from .analysis import Analysis
from .fresh_run import Verdict, WrittenDesign, verify_file
from .parts import Needs, Part, Verification, seconds_to_run
from .rules import RuleTables, broken_rules
from .simulator import Scorer, SizingSimulator

_JUDGING_PER_RUNNING = 2.0  # the time to certify events, over that of their runs alone


@dataclass(frozen=True, eq=False)
class LoadingCases(Part):
    """The study's own cases. The first is the model's own loading."""

    cases: tuple[LoadingCase, ...] = ()

    def needs(self) -> Needs:
        return Needs(self.cases, runs_to_verify=len(self.cases))

    def seconds_to_verify(self, network: Network) -> float:
        return seconds_to_run(network, (case.loading for case in self.cases))

    def verified(self, written: WrittenDesign) -> WrittenDesign:
        source = written.options.source.network
        return replace(written, verdict=verify_file(written.model, self.cases, written.twins, source))


@dataclass(frozen=True, eq=False)
class EventFamilies(Part):
    """The study's own fires and outages, where they are many. The problem's active set scores them."""

    families: tuple[EventCases, ...] = ()

    @property
    def loadings(self) -> list[Loading]:
        """The loading of each event."""
        return [family.loading for family in self.families for _ in range(len(family))]

    def needs(self) -> Needs:
        return Needs(
            runs_to_verify=sum(len(family) + 1 for family in self.families),
            verification=Verification.ACTIVE_SET if self.families else Verification.REPAIR,
        )

    def seconds_to_verify(self, network: Network) -> float:
        return _JUDGING_PER_RUNNING * seconds_to_run(network, self.loadings)

    def verified(self, written: WrittenDesign) -> WrittenDesign:
        of_events = (certify_events(written.model, family, written.twins) for family in self.families)
        return replace(written, verdict=reduce(Verdict.with_events, of_events, written.verdict))


@dataclass(frozen=True, eq=False)
class KeptService(Part):
    """Today's service, at expected values. Its fires and outages are the last families of the active set.

    Like the runs that measure side effects, those that verify it are not counted.
    """

    service: TodaysService

    def needs(self) -> Needs:
        has_stages = self.service.families or self.service.settled_run
        verification = Verification.ACTIVE_SET if has_stages else Verification.REPAIR
        return Needs(self.service.cases, verification=verification)

    def open(self, simulator: SizingSimulator) -> Scorer:
        if self.service.cases:  # its whole run may then be that of the first case
            simulator.read_at_least(Detail.FLOWS)
        return self

    def seconds_to_verify(self, network: Network) -> float:
        loadings = [case.loading for case in self.service.cases]
        loadings += EventFamilies(self.service.families).loadings
        return _JUDGING_PER_RUNNING * seconds_to_run(network, loadings)

    @counted_apart()
    def verified(self, written: WrittenDesign) -> WrittenDesign:
        of_cases = self.service.judged_runs(written.model, written.twins)
        of_events = [certify_events(written.model, family, written.twins) for family in self.service.families]
        return replace(
            written,
            service=self.service.verdict(of_cases, [events.outcomes for events in of_events]),
            in_service_cases=reduce(Verdict.with_events, of_events, Verdict.of(of_cases)),
        )


@dataclass(frozen=True, eq=False)
class PracticeRules(Part):
    """Taper, uniform runs and the number of sizes."""

    tables: RuleTables

    def open(self, simulator: SizingSimulator) -> Scorer:
        simulator.rule_tables = self.tables
        if self.tables.rules.taper:
            simulator.read_at_least(Detail.FLOWS)
        return self

    def as_laid(self, design: Design) -> Design:
        return self.tables.in_few_sizes(design)

    def assess(self, analysis: Analysis) -> None:
        analysis.rule_pairs = self.tables.pairs(analysis.cases[0].run, analysis.cases[0].diameter)

    def scored(self, design: Design, analysis: Analysis, score: Score) -> Score:
        assert analysis.rule_pairs
        violation = score.violation + self.tables.violation(design, analysis.rule_pairs)
        return score._replace(violation=min(violation, FAILED))

    def verified(self, written: WrittenDesign) -> WrittenDesign:
        broken = broken_rules(self.tables.rules, written.run, written.options.laid_pipes(written.design))
        return replace(written, verdict=replace(written.verdict, broken_rules=broken))
