"""The least-cost sizing problem: choose an option for each pipe so that every loading case holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.engines import engines_for
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.repeating import RepeatingEngine
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED, Description, Design, Score
from ..service.energy import EnergyBill
from ..service.events.active_set import ActiveSet
from ..service.events.cases import IndexedEvents
from ..service.events.screen import EventScreen, Screening
from ..service.loading_cases import (
    CUT_OFF_HEAD,
    IndexedCase,
    LoadingCase,
    fill_slack,
    imbalance_of,
    layout_of,
    unsupplied,
)
from .description import OptionLabels
from .options import Action, Options
from .rules import OptionPairs, Rules, RuleTables
from .split_pipes import SplitPipeSizes

# Metres of head. A valve set to exactly the limit holds it only to the engine's rounding.
TOLERANCE = 1e-5

# A catalog's diameter and the model's may differ by rounding, so this share of today's counts as all of it.
_SAME_DIAMETER = 0.98
_SECONDS_PER_RUN = 1e-5
_SECONDS_PER_LINK_AND_STEP = 1e-6
_SCREEN_SPEED_UP = 20  # over EPANET, roughly
_NO_SLACK_TABLE = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class SizingProblem:
    options: Options
    cases: tuple[LoadingCase, ...]  # the first is the model's own loading
    given_start: Design | None = None
    active_set: ActiveSet = field(default_factory=ActiveSet)  # of further cases, in families of many
    rules: Rules = field(default_factory=Rules)
    energy: EnergyBill | None = None  # with it, the pumping of the first case counts in the cost

    @property
    def terms(self) -> dict[str, Any]:
        """To make a problem of another kind from."""
        return {one.name: getattr(self, one.name) for one in fields(SizingProblem)}

    @property
    def simulated_cases(self) -> tuple[LoadingCase, ...]:
        """Those that a score runs in EPANET."""
        return self.cases + self.active_set.cases

    @cached_property
    def start(self) -> Design:
        return self.today_or_largest if self.given_start is None else self.given_start

    @cached_property
    def today_or_largest(self) -> Design:
        """Today's sizes, or the largest where the model has none yet."""
        is_unsized = self.options.model.network.is_unsized[self.options.pipe].any()
        return self.largest if is_unsized else self.today

    @cached_property
    def largest(self) -> Design:
        return self.options.choices - 1

    @cached_property
    def today(self) -> Design:
        """Each pipe kept where that is on offer; otherwise the weakest option that carries as much."""
        options = self.options
        network = options.model.network
        in_service = network.is_open | network.is_controlled
        diameter_today = (network.diameter * in_service)[options.pipe, None]
        is_enough_by_pipe = options.equivalent_diameter >= _SAME_DIAMETER * diameter_today
        is_enough = np.logical_and.reduceat(is_enough_by_pipe, options.first_row[:-1])
        design = np.where(is_enough.any(axis=1), is_enough.argmax(axis=1), self.largest)
        for index, variable in enumerate(options.variables):
            actions = [option.action for option in variable.options]
            if Action.KEEP in actions:
                design[index] = actions.index(Action.KEEP)
        return design

    @property
    def choices(self) -> Ints:
        return self.options.choices

    @property
    def runs_per_score(self) -> int:
        """A screen starts from one run."""
        return len(self.simulated_cases) + len(self.active_set.screened_families)

    @property
    def runs_to_verify(self) -> int:
        return len(self.cases) + self.active_set.event_count + len(self.active_set.families)

    @property
    def estimated_seconds(self) -> float:
        families = self.active_set.families
        screened = sum(int(is_screened.sum()) for is_screened in self.active_set.is_screened)
        loadings = [case.loading for case in self.simulated_cases]
        loadings += [families[number].loading for number in self.active_set.screened_families]
        links = len(self.options.model.network.links)
        return self._seconds_for(loadings) + screened * _SECONDS_PER_LINK_AND_STEP * links / _SCREEN_SPEED_UP

    @cached_property
    def estimated_run_seconds(self) -> float:
        """Rough seconds for EPANET to run every case once."""
        loadings = [case.loading for case in self.cases]
        for family in self.active_set.families:
            loadings += [family.loading] * len(family)
        return self._seconds_for(loadings)

    def _seconds_for(self, loadings: list[Loading]) -> float:
        network = self.options.model.network
        lead_ins = {loading.lead_in(network) for loading in loadings}
        steps = sum(loading.steps(network) for loading in (*loadings, *lead_ins) if loading)
        return _SECONDS_PER_RUN * len(loadings) + _SECONDS_PER_LINK_AND_STEP * len(network.links) * steps

    def open(self) -> "SizingSimulator":
        return SizingSimulator(self)

    def at_expected_values(self) -> "SizingProblem":
        """The same options and cases, with nothing uncertain and no pump."""
        return SizingProblem(**self.terms)

    def describe(self, design: Design) -> Description:
        """What is done with each pipe, by its ID."""
        return self._labels.describe(design)

    def design_of(self, description: Description) -> Design:
        return self._labels.design_of(description, fallback=self.today)

    @cached_property
    def _labels(self) -> OptionLabels:
        return OptionLabels(self.options.variables)


class LinkSizes(NamedTuple):
    """A design as the engine takes it, for each of `Options.links`."""

    cost: float
    diameter: Floats
    roughness: Floats


@dataclass(frozen=True, eq=False)
class CaseRun:
    """The run of one loading case, with the sizes that all links had in it."""

    case: IndexedCase
    run: Run
    length: Floats
    diameter: Floats
    roughness: Floats
    cut_off_count: int  # of junctions that must stay supplied
    slack: Floats  # by hydraulic step and limit


# Three limits bind the design as a whole, not one element. These are their places in `overall_slack`.
JOINT_CHANCE = 0  # all limits hold together in enough samples
PUMP_RATING = 1  # the pump's head is within the pressure rating
PUMP_HEAD = 2  # the pump's head is not negative
OVERALL_LIMITS = 3


@dataclass(frozen=True, eq=False)
class Analysis:
    """The hydraulic analysis of one set of sizes: every case's run, in the detail of a linear model."""

    cases: list[CaseRun]
    violation: float
    energy_cost: float = 0.0  # in the terms of the pipes' cost
    screenings: tuple[Screening, ...] = ()
    rule_pairs: OptionPairs | None = None  # the violation leaves them out, since split pipes have no one size
    overall_slack: Floats = field(default_factory=lambda: np.full(OVERALL_LIMITS, np.inf))
    joint_weights: Floats | None = None  # how the joint chance moves with the slack of each limit

    def slack(self) -> Floats:
        """Of every limit of every case at its worst time, of the screens' pairs, and of the overall limits."""
        worst = [case_run.slack.min(axis=0) for case_run in self.cases]
        watched = [screening.pairs.slack for screening in self.screenings]
        return np.concatenate([*worst, *watched, self.overall_slack])

    @property
    def cut_off_count(self) -> int:
        return sum(case_run.cut_off_count for case_run in self.cases)

    @property
    def tank_imbalance(self) -> float:
        return sum(imbalance_of(case_run.run) for case_run in self.cases)


class SizingSimulator:
    """An open EPANET engine for each loading case, and a screen for each family of events."""

    # Where a pump's head is bought: the yearly price of a metre, and what it adds to each limit's slack.
    head_price = 0.0
    slack_per_head: Floats | None = None

    def __init__(self, problem: SizingProblem) -> None:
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
        engines = engines_for(options.model, loadings)
        self.engines = engines[: len(self.cases)]
        self._screen_engines = engines[len(self.cases) :]
        self.rule_tables = RuleTables(problem.rules, options) if problem.rules else None
        self.runs_per_score = problem.runs_per_score
        self.runs_per_analysis = problem.runs_per_score
        self.score_details = [Detail.FLOWS if case.needs_flows else Detail.HEADS for case in self.cases]
        if problem.rules.taper:
            self.score_details[0] = Detail.FLOWS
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
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        violation = 0.0
        self.last_runs = []
        for case, engine, detail in zip(self.cases, self.engines, self.score_details, strict=True):
            engine.set_pipes(self.options.links, self._diameter, self._roughness)
            run = _run_after(self.last_runs, engine, detail, self.score_details[0])
            self.last_runs.append(run)
            cut_off_count = self._count_cut_off(case, run, engine.diameter)
            violation += self._violation(case, run, engine.diameter, cut_off_count)
        if self.screens:
            violation += self._screened(self._diameter, self._roughness)[1]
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

    def analyse(self, diameter: Floats, roughness: Floats, bore: Floats | None = None, among: Sequence[Ints] | None = None) -> Analysis:
        """Run every case with any sizes for the options' links, on offer or not.

        Velocities are taken in `bore` where it is given: one diameter may stand for a mix of sizes.
        With `among`, each screen solves only its own list of events.
        """
        case_runs: list[CaseRun] = []
        violation = 0.0
        detail = self.analysis_detail
        for case, engine in zip(self.cases, self.engines, strict=True):
            engine.set_pipes(self.options.links, diameter, roughness)
            run = _run_after([case_run.run for case_run in case_runs[:1]], engine, detail, detail)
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
        screenings, shortfall = self._screened(diameter, roughness, bore, among)
        base = case_runs[0]
        return Analysis(
            cases=case_runs,
            violation=min(violation + shortfall, FAILED),
            energy_cost=self._energy_cost(base.run),
            screenings=screenings,
            rule_pairs=self.rule_tables.pairs(base.run, base.diameter) if self.rule_tables else None,
        )

    def _screened(
        self, diameter: Floats, roughness: Floats, bore: Floats | None = None, among: Sequence[Ints] | None = None
    ) -> tuple[tuple[Screening, ...], float]:
        """With the violation in all their events."""
        screenings = []
        violation = 0.0
        for number, (screen, engine) in enumerate(zip(self.screens, self._screen_engines, strict=True)):
            engine.set_pipes(self.options.links, diameter, roughness)
            run = engine.run(Detail.DEMANDS)
            if run.fault_code:
                return (), FAILED
            sizes = (engine.length, engine.diameter, engine.roughness, self.diameters_for_velocity(engine.diameter, bore))
            screenings.append(
                screen.screen(run, *sizes, among[number] if among else None)
            )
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
            *case.limits, *self._layout, run.table, run.isolated, diameter, TOLERANCE, _NO_SLACK_TABLE
        )
        return shortfall + CUT_OFF_HEAD * cut_off_count + imbalance_of(run)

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


def _run_after(earlier: list[Run], engine: Engine, detail: Detail, base_detail: Detail) -> Run:
    """The case that repeats the base case goes on from its run, which is the first of the earlier ones."""
    if isinstance(engine, RepeatingEngine):
        return engine.run_on(earlier[0], base_detail)
    return engine.run(detail)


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
