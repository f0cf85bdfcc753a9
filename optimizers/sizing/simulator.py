"""Scoring and analysing designs, on engines that stay open."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.ensemble import Factors
from headworks.simulators.epanet.related_runs import RelatedRuns
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED, Design, Score
from ..service.energy import EnergyBill
from ..service.events.active_set import ActiveSet
from ..service.events.cases import IndexedEvents
from ..service.events.screen import EventScreen, Screening
from ..service.loading_cases import CUT_OFF_HEAD, IndexedCase, LoadingCase, fill_slack, layout_of, unsupplied
from .analysis import TOLERANCE, AnalysedDesign, Analysis, CaseRun
from .options import Options
from .rules import RuleTables
from .split_pipes import SplitPipeSizes

_NO_SLACK_TABLE = np.empty((0, 0))
_EXPECTED_VALUES = Factors(np.empty((0, 1), np.float32), np.empty((0, 1), np.float32))


class Scorer:
    """The steps by which one cost term or limit takes part in a score. Each does nothing by default."""

    def as_laid(self, design: Design) -> Design:
        """The design that is scored and written in the place of this one."""
        return design

    def assess(self, analysis: Analysis) -> None:
        """Add to the analysis what follows from the runs. Their sizes need not be in the catalog."""

    def prepare_forecast(self, analysis: Analysis) -> None:
        """Add to the analysis what only a linear forecast needs."""

    def scored(self, design: Design, analysis: Analysis, score: Score) -> Score:
        """The score, with what follows from the design's own options."""
        return score


class SizingSimulator:
    """An open EPANET engine for each loading case, and a screen for each family of events."""

    # Cost terms and limits set these as they are opened, for each other and for the forecasts.
    rule_tables: RuleTables | None = None
    energy: EnergyBill | None = None
    sample = _EXPECTED_VALUES
    level = 1.0  # the share of the sample in which all limits must hold
    head_price = 0.0  # of a metre of a pump's head
    slack_per_head: Floats | None = None  # what that metre adds to each limit's slack

    def __init__(
        self,
        options: Options,
        cases: Sequence[LoadingCase],
        active_set: ActiveSet,
        runs_per_score: int,
        estimated_seconds: float,
    ) -> None:
        self.options = options
        self.network = network = options.model.network
        twins = options.twin_names()
        self.cases = [IndexedCase(case, network, twins) for case in cases]
        self.screens = [
            EventScreen(
                IndexedEvents(active_set.families[number], network, twins),
                self.sparsity,
                np.flatnonzero(active_set.is_screened[number]),
            )
            for number in active_set.screened_families
        ]
        loadings = [case.case.loading for case in self.cases]
        loadings += [screen.events.family.loading for screen in self.screens]
        self._runs = RelatedRuns(options.model, loadings)
        self.engines = self._runs.engines[: len(self.cases)]
        self._screen_engines = self._runs.engines[len(self.cases) :]
        self.scorers: list[Scorer] = []
        self.runs_per_score = runs_per_score
        self.runs_per_analysis = runs_per_score
        self.estimated_seconds = estimated_seconds
        self._score_details = [_detail_for(case) for case in self.cases]
        self._analysis_details = [Detail.DEMANDS if network.pressure_driven else Detail.FLOWS] * len(cases)

        # A score takes microseconds, so its arrays and arguments are made once.
        self._diameter = np.empty(len(options.links))
        self._roughness = np.empty(len(options.links))
        self._tables = (options.link_variable, options.diameter, options.roughness)
        self._layout = layout_of(network)

    def read_at_least(self, detail: Detail, case_count: int = 1) -> None:
        """Have the runs of the first cases read in this detail, and in that of any later case."""
        for details in (self._score_details, self._analysis_details):
            details[:case_count] = [max(detail, *details)] * case_count

    @cached_property
    def sparsity(self) -> sparse.Pattern:
        """The pattern of the network's matrix of heads."""
        return sparse.pattern_of(self.network)

    @cached_property
    def split_pipes(self) -> SplitPipeSizes:
        return SplitPipeSizes(self.options)

    @cached_property
    def pipe_of_link(self) -> Ints:
        """Each link's own number, except that a twin has that of the pipe beside it."""
        pipe_of_link = np.arange(len(self.network.links))
        has_twin = self.options.twin >= 0
        pipe_of_link[self.options.twin[has_twin]] = self.options.pipe[has_twin]
        return pipe_of_link

    @cached_property
    def watched_pairs(self) -> range:
        """The places of the screens' pairs in `Analysis.slack`."""
        of_cases = sum(len(case.limits.kind) for case in self.cases)
        return range(of_cases, of_cases + sum(screen.pair_count for screen in self.screens))

    def close(self) -> None:
        for engine in self.engines + self._screen_engines:
            engine.close()

    def score(self, design: Design) -> Score:
        return self.evaluate(design).score

    def evaluate(self, design: Design) -> AnalysedDesign:
        """Score the design that is laid for this one, from runs in no more detail than the score needs."""
        for scorer in self.scorers:
            design = scorer.as_laid(design)
        _look_up(design, *self._tables, self._diameter, self._roughness)
        return self._scored(design, self._assessed(self._diameter, self._roughness, self._score_details))

    def analyse_design(self, design: Design, among: Sequence[Ints] | None = None) -> AnalysedDesign:
        """Score a design as it stands, and keep its runs for a forecast."""
        _look_up(design, *self._tables, self._diameter, self._roughness)
        return self._scored(design, self.analyse(self._diameter, self._roughness, among=among))

    def analyse(
        self,
        diameter: Floats,
        roughness: Floats,
        bore: Floats | None = None,
        among: Sequence[Ints] | None = None,
    ) -> Analysis:
        """Run every case with any sizes for the options' links, on offer or not.

        Velocities are taken in `bore` where it is given: one diameter may stand for a mix of sizes.
        With `among`, each screen solves only its own list of events.
        """
        analysis = self._assessed(diameter, roughness, self._analysis_details, bore, among)
        for scorer in self.scorers:
            scorer.prepare_forecast(analysis)
        return analysis

    def _scored(self, design: Design, analysis: Analysis) -> AnalysedDesign:
        score = Score(analysis.violation, analysis.running_cost)
        for scorer in self.scorers:
            score = scorer.scored(design, analysis, score)
        return AnalysedDesign(design, score, analysis)

    def _assessed(
        self,
        diameter: Floats,
        roughness: Floats,
        details: list[Detail],
        bore: Floats | None = None,
        among: Sequence[Ints] | None = None,
    ) -> Analysis:
        case_runs: list[CaseRun] = []
        violation = 0.0
        runs: list[Run] = []
        for case, engine, detail in zip(self.cases, self.engines, details, strict=True):
            engine.set_pipes(self.options.links, diameter, roughness)
            run = self._runs.run(runs, detail)
            runs.append(run)
            diameters = engine.diameter.copy()
            bores = self._bores(diameters, bore)
            cut_off = self._count_cut_off(case, run, diameters)
            case_runs.append(
                CaseRun(case, run, engine.length, diameters, engine.roughness.copy(), bores, cut_off)
            )
            violation += self._violation(case, run, bores, cut_off)
        screenings, shortfall = self._screened(runs, diameter, roughness, bore, among)
        analysis = Analysis(case_runs, screenings, min(violation + shortfall, FAILED))
        for scorer in self.scorers:
            scorer.assess(analysis)
        return analysis

    def _screened(
        self,
        runs: list[Run],
        diameter: Floats,
        roughness: Floats,
        bore: Floats | None,
        among: Sequence[Ints] | None,
    ) -> tuple[tuple[Screening, ...], float]:
        """Each screen's results, and the violation in all their events. `runs` are those of the cases."""
        if not self.screens:
            return (), 0.0
        screenings = []
        violation = 0.0
        for number, (screen, engine) in enumerate(zip(self.screens, self._screen_engines, strict=True)):
            engine.set_pipes(self.options.links, diameter, roughness)
            run = self._runs.run(runs, Detail.DEMANDS)
            runs.append(run)
            if run.fault_code:
                return (), FAILED
            sizes = (engine.length, engine.diameter, engine.roughness, self._bores(engine.diameter, bore))
            screenings.append(screen.screen(run, *sizes, among[number] if among else None))
            violation += screenings[-1].shortfall
        return tuple(screenings), violation

    def _bores(self, all_diameters: Floats, bore: Floats | None) -> Floats:
        if bore is None:
            return all_diameters
        links = self.options.links
        diameters = all_diameters.copy()
        diameters[links] = bore * np.sign(all_diameters[links])
        return diameters

    def _violation(self, case: IndexedCase, run: Run, diameter: Floats, cut_off_count: int) -> float:
        if run.fault_code:
            return FAILED
        shortfall = fill_slack(
            *case.limits, self._layout, run.table, run.isolated, diameter, TOLERANCE, _NO_SLACK_TABLE
        )
        return shortfall + CUT_OFF_HEAD * cut_off_count + case.case.overall_violation(run)

    def _count_cut_off(self, case: IndexedCase, run: Run, diameter: Floats) -> int:
        if not run.cut_off_count:
            return 0
        is_cut_off = unsupplied(run, case.supplied)
        if case is self.cases[0] and self._may_leave_pipes_unbuilt:
            is_cut_off |= stranded(self.network, diameter > 0) & ~self._stranded_today
        return int(is_cut_off.sum())

    @cached_property
    def _may_leave_pipes_unbuilt(self) -> bool:
        return bool((self.options.capacity == 0).any())

    @cached_property
    def _stranded_today(self) -> Flags:
        """A junction that draws nothing may stay cut off, if it is so in the user's model."""
        source = self.options.source.network
        return stranded(source, source.is_open)


def _detail_for(case: IndexedCase) -> Detail:
    for_totals = case.case.totals.detail if case.case.totals else Detail.HEADS
    return max(Detail.FLOWS if case.needs_flows else Detail.HEADS, for_totals)


@compiled
def _look_up(
    design: Design,
    link_variable: Ints,
    diameter_table: Floats,
    roughness_table: Floats,
    diameter: Floats,
    roughness: Floats,
) -> None:
    """Fill in each link's `diameter` and `roughness`."""
    for link in range(len(link_variable)):
        option = design[link_variable[link]]
        diameter[link] = diameter_table[link, option]
        roughness[link] = roughness_table[link, option]
