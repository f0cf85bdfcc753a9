"""The least-cost sizing problem: choose an option for each pipe so that every loading case holds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail, engines_for
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED, Description, Design, Score
from ..service.loading_cases import CUT_OFF_HEAD, IndexedCase, LoadingCase, fill_slack, imbalance_of
from .description import OptionLabels
from .options import Action, Options
from .split_pipes import SplitPipeSizes

# Metres of head. A valve set to exactly the limit holds it only to the engine's rounding.
TOLERANCE = 1e-5
# For a fresh run. The search solved the network with closed twins in it, which moves the last digits.
FRESH_TOLERANCE = 10 * TOLERANCE

# A catalog's diameter and the model's may differ by rounding, so this share of today's counts as all of it.
_SAME_DIAMETER = 0.98
_SECONDS_PER_RUN = 1e-5
_SECONDS_PER_LINK_AND_STEP = 1e-6
_NO_SLACK_TABLE = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class SizingProblem:
    options: Options
    cases: tuple[LoadingCase, ...]  # the first is the model's own loading
    given_start: Design | None = None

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
        return len(self.cases)

    @property
    def estimated_seconds(self) -> float:
        return self.estimated_run_seconds

    @cached_property
    def estimated_run_seconds(self) -> float:
        """Rough seconds for EPANET to run every case once."""
        network = self.options.model.network
        loadings = [case.loading for case in self.cases]
        lead_ins = {loading.lead_in(network) for loading in loadings}
        steps = sum(loading.steps(network) for loading in (*loadings, *lead_ins) if loading)
        return _SECONDS_PER_RUN * len(self.cases) + _SECONDS_PER_LINK_AND_STEP * len(network.links) * steps

    def open(self) -> "SizingSimulator":
        return SizingSimulator(self)

    def at_expected_values(self) -> "SizingProblem":
        """The same options and cases, with nothing uncertain and no pump."""
        return SizingProblem(self.options, self.cases, self.given_start)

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
    energy_cost: float = 0.0  # yearly, where a pump's head is bought
    overall_slack: Floats = field(default_factory=lambda: np.full(OVERALL_LIMITS, np.inf))
    joint_weights: Floats | None = None  # how the joint chance moves with the slack of each limit

    def slack(self) -> Floats:
        """Of every limit of every case at its worst time, and then of the overall limits."""
        worst = [case_run.slack.min(axis=0) for case_run in self.cases]
        return np.concatenate([*worst, self.overall_slack])

    @property
    def cut_off_count(self) -> int:
        return sum(case_run.cut_off_count for case_run in self.cases)

    @property
    def tank_imbalance(self) -> float:
        return sum(imbalance_of(case_run.run) for case_run in self.cases)


class SizingSimulator:
    """An open EPANET engine for each loading case."""

    # Where a pump's head is bought: the yearly price of a metre, and what it adds to each limit's slack.
    head_price = 0.0
    slack_per_head: Floats | None = None

    def __init__(self, problem: SizingProblem) -> None:
        self.problem = problem
        self.options = options = problem.options
        self.network = network = options.model.network
        twins = options.twin_names()
        self.cases = [IndexedCase(case, network, twins) for case in problem.cases]
        self.engines = engines_for(options.model, (case.loading for case in problem.cases))
        self.runs_per_score = problem.runs_per_score
        self.runs_per_analysis = problem.runs_per_score
        self.score_details = [Detail.FLOWS if case.needs_flows else Detail.HEADS for case in self.cases]
        self.analysis_detail = Detail.DEMANDS if network.pressure_driven else Detail.FLOWS
        self.last_runs: list[Run] = []  # of the last score

        # A score takes microseconds, so its arrays and arguments are made once.
        self._diameter = np.empty(len(options.links))
        self._roughness = np.empty(len(options.links))
        self._tables = (options.link_variable, options.diameter, options.roughness, options.cost)
        self._layout = (len(network.nodes), network.switches)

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

    def close(self) -> None:
        for engine in self.engines:
            engine.close()

    def score(self, design: Design) -> Score:
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        violation = 0.0
        self.last_runs = []
        for case, engine, detail in zip(self.cases, self.engines, self.score_details, strict=True):
            engine.set_pipes(self.options.links, self._diameter, self._roughness)
            run = engine.run(detail)
            self.last_runs.append(run)
            cut_off_count = self._count_cut_off(case, run, engine.diameter)
            violation += self._violation(case, run, engine.diameter, cut_off_count)
        return Score(min(violation, FAILED), cost)

    def look_up(self, design: Design) -> LinkSizes:
        """The arrays are overwritten by the next call, and by `score`."""
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        return LinkSizes(cost, self._diameter, self._roughness)

    def analyse(self, diameter: Floats, roughness: Floats, bore: Floats | None = None) -> Analysis:
        """Run every case with any sizes for the options' links, on offer or not.

        Velocities are taken in `bore` where it is given: one diameter may stand for a mix of sizes.
        """
        case_runs = []
        violation = 0.0
        for case, engine in zip(self.cases, self.engines, strict=True):
            engine.set_pipes(self.options.links, diameter, roughness)
            run = engine.run(self.analysis_detail)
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
        return Analysis(case_runs, min(violation, FAILED))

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
        shortfall = fill_slack(*case.limits, run.table, *self._layout, diameter, TOLERANCE, _NO_SLACK_TABLE)
        return shortfall + CUT_OFF_HEAD * cut_off_count + imbalance_of(run)

    def _count_cut_off(self, case: IndexedCase, run: Run, diameter: Floats) -> int:
        if not run.cut_off_count:
            return 0
        is_cut_off = run.cut_off.any(axis=0) & case.supplied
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
