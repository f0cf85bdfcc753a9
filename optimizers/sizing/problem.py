"""Least cost under every loading case, with EPANET as the judge."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail, engines_for
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED, Design, Score
from ..service.loading_cases import CUT_OFF_HEAD, BoundCase, LoadingCase, fill_slack, imbalance_of
from .options import Action, Options
from .split_pipes import SplitPipeSizes

# A valve set to exactly the limit holds it only to the engine's rounding.
TOLERANCE = 1e-5
OVERALL_LIMITS = 3
_NO_SLACK = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class SizingProblem:
    options: Options
    cases: tuple[LoadingCase, ...]  # the first is the model's own loading
    begin: Design | None = None

    @cached_property
    def start(self) -> Design:
        return self.natural if self.begin is None else self.begin

    @cached_property
    def natural(self) -> Design:
        """Today's sizes, or the largest where the model has none yet."""
        is_unsized = self.options.model.network.is_unsized[self.options.pipe].any()
        return self.largest if is_unsized else self.present

    @cached_property
    def largest(self) -> Design:
        return self.options.choices - 1

    @cached_property
    def present(self) -> Design:
        """The weakest options that carry as much as the model's pipes do today."""
        options, network = self.options, self.options.model.network
        today = (network.diameter * (network.is_open | network.is_controlled))[options.pipe, None]
        enough = np.logical_and.reduceat(options.equivalent_diameter >= 0.98 * today, options.first[:-1])
        design = np.where(enough.any(axis=1), enough.argmax(axis=1), self.largest)
        for i, variable in enumerate(options.variables):
            design[i] = next(
                (k for k, one in enumerate(variable.options) if one.action == Action.KEEP), design[i]
            )
        return design

    @property
    def choices(self) -> Ints:
        return self.options.choices

    @property
    def estimated_seconds(self) -> float:
        return self.estimated_run_seconds

    @property
    def runs_per_score(self) -> int:
        return len(self.cases)

    @cached_property
    def estimated_run_seconds(self) -> float:
        """Rough seconds for EPANET to run every case once."""
        network = self.options.model.network
        loadings = [case.loading for case in self.cases]
        lead_ins = {earlier for loading in loadings if (earlier := loading.lead_in(network))}
        solves = sum(loading.steps(network) for loading in (*loadings, *lead_ins))
        return 1e-5 * len(self.cases) + 1e-6 * len(network.links) * solves

    def open(self) -> "SizingSimulator":
        return SizingSimulator(self)


@dataclass(frozen=True, eq=False)
class Simulated:
    """One case's run, with the links as they stood."""

    case: BoundCase
    run: Run
    length: Floats
    diameter: Floats
    roughness: Floats
    lost: int  # junctions cut off that may not be
    slack: Floats  # by hydraulic step and limit


@dataclass(frozen=True, eq=False)
class Survey:
    """Every case's run, in the detail that a linear model needs."""

    cases: list[Simulated]
    violation: float
    running_cost: float = 0.0
    # Three limits on the design as a whole: the joint chance, the pump's rating, and its head above zero.
    overall: Floats = field(default_factory=lambda: np.full(OVERALL_LIMITS, np.inf))
    blend: Floats | None = None  # how the joint chance moves with each case's limits

    def slack(self) -> Floats:
        """Of every limit of every case at its worst time, and then of the overall ones."""
        return np.concatenate([*(one.slack.min(axis=0) for one in self.cases), self.overall])

    @property
    def lost(self) -> int:
        return sum(one.lost for one in self.cases)

    @property
    def tank_imbalance(self) -> float:
        return sum(imbalance_of(one.run) for one in self.cases)


class SizingSimulator:
    head_price = 0.0  # of a metre of pump head
    lift: Floats | None = None  # what that metre does to each limit's slack, where there is a pump

    def __init__(self, problem: SizingProblem) -> None:
        self.problem, self.options = problem, problem.options
        self.network = network = self.options.model.network
        twins = self.options.twin_names()
        self.cases = [BoundCase(case, network, twins) for case in problem.cases]
        self.runs_per_score = self.runs_per_survey = problem.runs_per_score
        self._survey_detail = Detail.DEMANDS if network.pressure_driven else Detail.FLOWS
        self.engines = engines_for(self.options.model, (case.loading for case in problem.cases))
        self._details = [Detail.FLOWS if case.needs_flows else Detail.HEADS for case in self.cases]
        self._diameter, self._roughness = np.empty((2, len(self.options.links)))
        self._tables = (
            self.options.link_variable,
            self.options.diameter,
            self.options.roughness,
            self.options.cost,
        )
        self.last_runs: list[Run] = []  # of the last score
        self._layout = (len(network.nodes), network.switches)

    @cached_property
    def pattern(self) -> sparse.Pattern:
        network = self.network
        return sparse.pattern_of(len(network.nodes), network.junctions, network.start, network.end)

    @cached_property
    def split_pipes(self) -> SplitPipeSizes:
        return SplitPipeSizes(self.options)

    @cached_property
    def joined(self) -> Ints:
        """Each link's own number, except that a twin has its pipe's."""
        joined, has_twin = np.arange(len(self.network.links)), self.options.twin >= 0
        joined[self.options.twin[has_twin]] = self.options.pipe[has_twin]
        return joined

    def close(self) -> None:
        for engine in self.engines:
            engine.close()

    def score(self, design: Design) -> Score:
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        violation, self.last_runs = 0.0, []
        for case, engine, detail in zip(self.cases, self.engines, self._details, strict=True):
            engine.set_pipes(self.options.links, self._diameter, self._roughness)
            self.last_runs.append(run := engine.run(detail))
            violation += self._violation(case, run, engine.diameter, self._lost(case, run, engine.diameter))
        return Score(min(violation, FAILED), cost)

    def look_up(self, design: Design) -> tuple[float, Floats, Floats]:
        """The pipes' cost, and the diameter and roughness of each of the options' links."""
        return (
            _look_up(design, *self._tables, self._diameter, self._roughness),
            self._diameter,
            self._roughness,
        )

    def survey(self, diameter: Floats, roughness: Floats, bore: Floats | None = None) -> Survey:
        """Run every case with any sizes for the options' links.

        Velocities are judged by `bore` where it is given: one diameter may stand for a mix of sizes.
        """
        cases, violation = [], 0.0
        for case, engine in zip(self.cases, self.engines, strict=True):
            engine.set_pipes(self.options.links, diameter, roughness)
            run, held = engine.run(self._survey_detail), engine.diameter.copy()
            judged, lost = self.judged_diameter(held, bore), self._lost(case, run, held)
            cases.append(
                Simulated(
                    case, run, engine.length, held, engine.roughness.copy(), lost, case.slack(run, judged)
                )
            )
            violation += self._violation(case, run, judged, lost)
        return Survey(cases, min(violation, FAILED))

    def judged_diameter(self, held: Floats, bore: Floats | None) -> Floats:
        if bore is None:
            return held
        judged = held.copy()
        judged[self.options.links] = bore * np.sign(held[self.options.links])
        return judged

    def _violation(self, case: BoundCase, run: Run, diameter: Floats, lost: int) -> float:
        if run.fault_code:
            return FAILED
        return (
            fill_slack(*case.limits, run.table, *self._layout, diameter, TOLERANCE, _NO_SLACK)
            + CUT_OFF_HEAD * lost
            + imbalance_of(run)
        )

    def _lost(self, case: BoundCase, run: Run, diameter: Floats) -> int:
        if not run.cut_off_count:
            return 0
        lost = run.cut_off.any(axis=0) & case.supplied
        if case is self.cases[0] and self._may_strand:
            lost |= stranded(self.network, diameter > 0) & ~self._always_stranded
        return int(lost.sum())

    @cached_property
    def _may_strand(self) -> bool:
        return bool((self.options.capacity == 0).any())

    @cached_property
    def _always_stranded(self) -> Flags:
        """A junction that draws nothing may stay cut off, if it is so in the user's model."""
        source = self.options.source.network
        return stranded(source, source.is_open)


@compiled
def _look_up(
    design: Design,
    variable: Ints,
    diameters: Floats,
    roughnesses: Floats,
    costs: Floats,
    diameter: Floats,
    roughness: Floats,
) -> float:
    """Fill in the links' sizes, and return the cost."""
    for i in range(len(variable)):
        diameter[i], roughness[i] = diameters[i, design[variable[i]]], roughnesses[i, design[variable[i]]]
    cost = 0.0
    for i in range(len(design)):
        cost += costs[i, design[i]]
    return cost
