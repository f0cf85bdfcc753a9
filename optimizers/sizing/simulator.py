"""Scoring and analysing designs, on engines that stay open."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.related_runs import RelatedRuns
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED, Design, Score
from ..service.events.cases import IndexedEvents
from ..service.events.screen import EventScreen, Screening
from ..service.loading_cases import (
    CUT_OFF_HEAD,
    IndexedCase,
    fill_slack,
    layout_of,
    unsupplied,
)
from .analysis import Analysis, CaseRun
from .split_pipes import SplitPipeSizes

if TYPE_CHECKING:
    from .problem import SizingProblem

# Metres of head. A valve set to exactly the limit holds it only to the engine's rounding.
TOLERANCE = 1e-5
_NO_SLACK_TABLE = np.empty((0, 0))


class LinkSizes(NamedTuple):
    """A design as the engine takes it, for each of `Options.links`."""

    cost: float
    diameter: Floats
    roughness: Floats


class SizingSimulator:
    """An open EPANET engine for each loading case, and a screen for each family of events."""

    # Where a pump's head is bought: the yearly price of a metre, and what it adds to each limit's slack.
    head_price = 0.0
    slack_per_head: Floats | None = None

    def __init__(self, problem: "SizingProblem") -> None:
        self.problem = problem
        self.options = options = problem.options
        self.network = network = options.model.network
        twins = options.twin_names()
        self.cases = [IndexedCase(case, network, twins) for case in problem.simulated_cases]
        active_set = problem.active_set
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
        self.rule_tables = problem.rule_tables
        self.runs_per_score = problem.runs_per_score
        self.runs_per_analysis = problem.runs_per_score
        self.score_details = [_detail_for(case) for case in self.cases]
        if problem.rules.taper or problem.service.cases:  # whose whole run may then be the first case's
            self.score_details[0] = max(Detail.FLOWS, *self.score_details)
        self.analysis_detail = Detail.DEMANDS if network.pressure_driven else Detail.FLOWS
        self.last_runs: list[Run] = []  # of the last score

        # A score takes microseconds, so its arrays and arguments are made once.
        self._diameter = np.empty(len(options.links))
        self._roughness = np.empty(len(options.links))
        self._tables = (options.link_variable, options.diameter, options.roughness, options.cost)
        self._layout = layout_of(network)

    @cached_property
    def sparsity(self) -> sparse.Pattern:
        """Of the network's matrix of heads."""
        network = self.network
        return sparse.pattern_of(len(network.nodes), network.junctions, network.start, network.end)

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
        """Their places in `Analysis.slack`."""
        of_cases = sum(len(case.limits.kind) for case in self.cases)
        return range(of_cases, of_cases + sum(screen.pair_count for screen in self.screens))

    def close(self) -> None:
        for engine in self.engines + self._screen_engines:
            engine.close()

    def score(self, design: Design) -> Score:
        design = self.problem.as_laid(design)
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        violation = 0.0
        self.last_runs = []
        for case, engine, detail in zip(self.cases, self.engines, self.score_details, strict=True):
            engine.set_pipes(self.options.links, self._diameter, self._roughness)
            run = self._runs.run(self.last_runs, detail)
            self.last_runs.append(run)
            cut_off_count = self._count_cut_off(case, run, engine.diameter)
            violation += self._violation(case, run, engine.diameter, cut_off_count)
        if self.screens:
            violation += self._screened(self.last_runs, self._diameter, self._roughness)[1]
        if self.rule_tables:
            pairs = self.rule_tables.pairs(self.last_runs[0], self.engines[0].diameter)
            violation += self.rule_tables.violation(design, pairs)
        return Score(min(violation, FAILED), cost + self._energy_cost(self.last_runs[0]))

    def score_from(self, design: Design, pipe_cost: float, analysis: Analysis) -> Score:
        violation = analysis.violation
        if self.rule_tables and analysis.rule_pairs:
            violation += self.rule_tables.violation(design, analysis.rule_pairs)
        return Score(min(violation, FAILED), pipe_cost + analysis.energy_cost)

    def look_up(self, design: Design) -> LinkSizes:
        """The arrays are overwritten by the next call, and by `score`."""
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        return LinkSizes(cost, self._diameter, self._roughness)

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
        case_runs: list[CaseRun] = []
        violation = 0.0
        runs: list[Run] = []
        for case, engine in zip(self.cases, self.engines, strict=True):
            engine.set_pipes(self.options.links, diameter, roughness)
            run = self._runs.run(runs, self.analysis_detail)
            runs.append(run)
            all_diameters = engine.diameter.copy()
            velocity_diameters = self.diameters_for_velocity(all_diameters, bore)
            cut_off_count = self._count_cut_off(case, run, all_diameters)
            case_runs.append(
                CaseRun(
                    case=case,
                    run=run,
                    length=engine.length,
                    diameter=all_diameters,
                    roughness=engine.roughness.copy(),
                    cut_off_count=cut_off_count,
                    slack=case.slack(run, velocity_diameters),
                )
            )
            violation += self._violation(case, run, velocity_diameters, cut_off_count)
        screenings, shortfall = self._screened(runs, diameter, roughness, bore, among)
        base = case_runs[0]
        return Analysis(
            cases=case_runs,
            violation=min(violation + shortfall, FAILED),
            energy_cost=self._energy_cost(base.run),
            screenings=screenings,
            rule_pairs=self.rule_tables.pairs(base.run, base.diameter) if self.rule_tables else None,
        )

    def _screened(
        self,
        of_cases: list[Run],
        diameter: Floats,
        roughness: Floats,
        bore: Floats | None = None,
        among: Sequence[Ints] | None = None,
    ) -> tuple[tuple[Screening, ...], float]:
        """With the violation in all their events."""
        screenings = []
        violation = 0.0
        runs = list(of_cases)
        for number, (screen, engine) in enumerate(zip(self.screens, self._screen_engines, strict=True)):
            engine.set_pipes(self.options.links, diameter, roughness)
            run = self._runs.run(runs, Detail.DEMANDS)
            runs.append(run)
            if run.fault_code:
                return (), FAILED
            sizes = (
                engine.length,
                engine.diameter,
                engine.roughness,
                self.diameters_for_velocity(engine.diameter, bore),
            )
            screenings.append(screen.screen(run, *sizes, among[number] if among else None))
            violation += screenings[-1].shortfall
        return tuple(screenings), violation

    def _energy_cost(self, base_run: Run) -> float:
        return self.problem.energy.present_value(base_run) if self.problem.energy else 0.0

    def diameters_for_velocity(self, all_diameters: Floats, bore: Floats | None) -> Floats:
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
    cost_table: Floats,
    diameter: Floats,
    roughness: Floats,
) -> float:
    """Fill in each link's `diameter` and `roughness`, and return the cost."""
    for link in range(len(link_variable)):
        option = design[link_variable[link]]
        diameter[link] = diameter_table[link, option]
        roughness[link] = roughness_table[link, option]
    cost = 0.0
    for variable in range(len(design)):
        cost += cost_table[variable, design[variable]]
    return cost
