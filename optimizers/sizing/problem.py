"""Least cost under every loading case, with EPANET as the judge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.optimizers.search.problem import FAILED, Design, Score
from headworks.optimizers.sizing.cases import CUT_OFF_HEAD, BoundCase, Case, fill_slack
from headworks.optimizers.sizing.ladder import Ladder
from headworks.optimizers.sizing.options import Action, Options
from headworks.simulators.arrays import Flags, Floats, Ints, compiled
from headworks.simulators.epanet import sparse
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail, Engine, Run

# A valve set to exactly the limit holds it only to the engine's rounding.
TOLERANCE = 1e-5
_NO_SLACK = np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class SizingProblem:
    options: Options
    cases: tuple[Case, ...]  # the first is the model's own loading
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

    @cached_property
    def effort(self) -> float:
        network = self.options.model.network
        durations = [
            network.duration if c.loading.duration is None else c.loading.duration for c in self.cases
        ]
        solves = sum(1 + duration / min(network.report_step, 3600) for duration in durations)
        return 1e-5 * len(self.cases) + 1e-6 * len(network.links) * solves

    def open(self) -> "SizingOracle":
        return SizingOracle(self)


@dataclass(frozen=True, eq=False)
class Simulated:
    """One case's run, with the links as they stood."""

    case: BoundCase
    run: Run
    diameter: Floats
    roughness: Floats
    lost: int  # junctions cut off that may not be
    slack: Floats  # by reporting time and limit


class SizingOracle:
    def __init__(self, problem: SizingProblem) -> None:
        self.problem, self.options = problem, problem.options
        self.network = network = self.options.model.network
        twins = self.options.twin_names()
        self.cases = [BoundCase(case, network, twins) for case in problem.cases]
        self.runs_per_score = len(self.cases)
        self._engines = [Engine(self.options.model, case.loading) for case in problem.cases]
        self._details = [Detail.FLOWS if case.needs_flows else Detail.HEADS for case in self.cases]
        self._diameter, self._roughness = np.empty((2, len(self.options.links)))
        self._tables = (
            self.options.link_variable,
            self.options.diameter,
            self.options.roughness,
            self.options.cost,
        )
        self._layout = (len(network.nodes), network.switches)

    @cached_property
    def pattern(self) -> sparse.Pattern:
        network = self.network
        return sparse.pattern_of(len(network.nodes), network.junctions, network.start, network.end)

    @cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.options)

    @cached_property
    def joined(self) -> Ints:
        """Each link's own number, except that a twin has its pipe's."""
        joined, has_twin = np.arange(len(self.network.links)), self.options.twin >= 0
        joined[self.options.twin[has_twin]] = self.options.pipe[has_twin]
        return joined

    def close(self) -> None:
        for engine in self._engines:
            engine.close()

    def score(self, design: Design) -> Score:
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        violation = 0.0
        for case, engine, detail in zip(self.cases, self._engines, self._details, strict=True):
            engine.set_pipes(self.options.links, self._diameter, self._roughness)
            run = engine.run(detail)
            violation += self._violation(case, run, engine.diameter, self._lost(case, run, engine.diameter))
        return Score(min(violation, FAILED), cost)

    def examine(self, design: Design) -> tuple[Score, list[Simulated]]:
        """The score, and the runs in the detail that a linear model needs."""
        cost = _look_up(design, *self._tables, self._diameter, self._roughness)
        simulated = self.simulate(self._diameter, self._roughness)
        violation = sum(self._violation(one.case, one.run, one.diameter, one.lost) for one in simulated)
        return Score(min(violation, FAILED), cost), simulated

    def simulate(self, diameter: Floats, roughness: Floats, bore: Floats | None = None) -> list[Simulated]:
        """Run every case with any sizes for the options' links.

        Velocities are judged by `bore` where it is given: one diameter may stand for a mix of sizes.
        """
        detail = Detail.DEMANDS if self.network.pressure_driven else Detail.FLOWS
        simulated = []
        for case, engine in zip(self.cases, self._engines, strict=True):
            engine.set_pipes(self.options.links, diameter, roughness)
            run, held = engine.run(detail), engine.diameter.copy()
            judged = held
            if bore is not None:
                judged = held.copy()
                judged[self.options.links] = bore * np.sign(held[self.options.links])
            lost = self._lost(case, run, held)
            simulated.append(
                Simulated(case, run, held, engine.roughness.copy(), lost, case.slack(run, judged))
            )
        return simulated

    def _violation(self, case: BoundCase, run: Run, diameter: Floats, lost: int) -> float:
        if run.fault_code:
            return FAILED
        return (
            fill_slack(*case.limits, run.table, *self._layout, diameter, TOLERANCE, _NO_SLACK)
            + CUT_OFF_HEAD * lost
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
