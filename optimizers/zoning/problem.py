"""The greatest net yearly benefit from pressure zones, with EPANET on the written file as the judge."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet import toolkit as en
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.valves import Night, Valve, with_valves

from ..search.problem import FAILED, Design, Score
from .leakage import YEAR, Economics, Leakage
from .limits import Duty, ZonedRun, shortfall, zoned_run_of
from .plan import Plan
from .preview import Previewer
from .segments import Rules, Segments, segments_of


@dataclass(frozen=True, eq=False)
class ZoningProblem:
    """A design lists its changes, so designs differ in length.

    `Subtrees` is the form for general algorithms.
    """

    model: Model
    duties: tuple[Duty, ...]  # the first is the model's own loading
    rules: Rules
    leakage: Leakage
    economics: Economics
    night: Night | None = None
    retunable: tuple[int, ...] = ()  # existing valves
    trade_off: bool = False  # yearly cost against water saved, in the place of the benefit
    choices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    start: Design = field(default_factory=lambda: Plan().to_design())

    @cached_property
    def estimated_seconds(self) -> float:
        solves = sum(duty.loading.steps(self.model.network) for duty in self.duties)
        return 1e-4 * len(self.model.network.links) * (1 + solves / 100)

    @cached_property
    def segments(self) -> Segments:
        return segments_of(self.duties[0].today, self.rules, self.economics.annuity)

    @cached_property
    def leak_today(self) -> float:
        today = self.duties[0].today
        return self.leakage.total(np.where(today.cut_off, 0, today.pressure))

    def closures(self, plan: Plan) -> list[int]:
        """Those that are open today."""
        return [link for link in plan.closed if self.model.network.is_open[link]]

    def capital(self, plan: Plan) -> float:
        stations = len(plan.stations(self.model.network))
        return stations * self.economics.station_cost + float(
            self.rules.closure_cost[self.closures(plan)].sum()
        )

    def yearly_cost(self, plan: Plan) -> float:
        upkeep = len(plan.stations(self.model.network)) * self.economics.station_cost_per_year
        return upkeep + self.economics.annuity * self.capital(plan)

    def saved(self, outcome: ZonedRun) -> float:
        """In m3/s."""
        outcome = outcome.reported
        return self.leak_today - self.leakage.total(np.where(outcome.cut_off, 0, outcome.pressure))

    def benefit(self, plan: Plan, outcome: ZonedRun) -> float:
        return self.economics.worth(self.saved(outcome)) - self.yearly_cost(plan)

    def violation(self, outcomes: Sequence[ZonedRun]) -> float:
        if any(outcome.run.fault_code for outcome in outcomes):
            return FAILED
        return sum(
            shortfall(duty.pressure_slack(outcome).min(axis=0)) + shortfall(duty.other_slack(outcome))
            for duty, outcome in zip(self.duties, outcomes, strict=True)
        )

    def score_of(self, plan: Plan, outcomes: Sequence[ZonedRun]) -> Score:
        if (violation := self.violation(outcomes)) == FAILED:
            return Score(FAILED, 0.0)
        if self.trade_off:
            return Score(violation, self.yearly_cost(plan), -YEAR * self.saved(outcomes[0]))
        return Score(violation, -round(self.benefit(plan, outcomes[0]), 4))

    def open(self) -> "ZoningSimulator":
        return ZoningSimulator(self)


class Built:
    """A plan written into the model and opened afresh, since nodes cannot safely be added between runs."""

    def __init__(self, problem: ZoningProblem, plan: Plan) -> None:
        self._problem, self._night = problem, problem.night
        document, self.names = with_valves(problem.model, plan.closed, plan.valves, problem.night)
        self.model = problem.model.with_document(document)
        self.links = [self.model.network.link_index[name] for name in self.names]
        self._engines = [Engine(self.model, duty.loading) for duty in problem.duties]
        self._first: ZonedRun | None = None
        self._valves: Sequence[Valve] = plan.valves

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for engine in self._engines:
            engine.close()

    def run(self, valves: Sequence[Valve] | None = None, detail: Detail = Detail.FLOWS) -> list[ZonedRun]:
        """Every duty, with other settings if they are given."""
        if valves:
            self._valves = valves
            self._set(self._engines[0], valves, at_lowest=False)
        runs = [self._engines[0].run(detail)]
        for duty, engine in zip(self._problem.duties[1:], self._engines[1:], strict=True):
            if duty.loading.start and len(runs[0].times):
                engine.start_from(runs[0].moment(duty.loading.start))
            self._set(engine, self._valves, at_lowest=True)
            runs.append(engine.run(detail))
        first = self._first = self._first or zoned_run_of(runs[0], self._problem.model.network)
        return [ZonedRun(run, first.nodes, first.links) for run in runs]

    def drops(self, outcome: ZonedRun) -> Floats:
        """The head that each valve takes off, by hydraulic step."""
        network, head = self.model.network, outcome.run.head
        return np.maximum(head[:, network.start[self.links]] - head[:, network.end[self.links]], 0)

    def _set(self, engine: Engine, valves: Sequence[Valve], at_lowest: bool) -> None:
        """A fire may come at any hour, so it meets each valve's lower setting."""
        network, project = self.model.network, engine.project
        control = project.integer("EN_getcount", en.CONTROLCOUNT) - 2 * len(valves)
        for link, valve in zip(self.links, valves, strict=True):
            settings = [min(valve.night, valve.day)] * 2 if at_lowest else [valve.night, valve.day]
            night, day = (float(setting / network.pressure_unit) for setting in settings)
            engine.set_setting(link, night if self._night and self._night.holds(network.clock_start) else day)
            for setting in (night, day) if self._night else ():
                control += 1
                kind, index, _, node, time = project.get("EN_getcontrol", "iidid", control)
                project.call("EN_setcontrol", control, kind, index, setting, node, time)


class ZoningSimulator:
    def __init__(self, problem: ZoningProblem) -> None:
        self.problem, self.runs_per_score = problem, len(problem.duties)

    @cached_property
    def previewer(self) -> Previewer:
        problem = self.problem
        return Previewer(
            problem.model, problem.duties, problem.segments, problem.leakage, problem.economics, problem.night
        )

    def score(self, design: Design) -> Score:
        with Built(self.problem, plan := Plan.of(design)) as built:
            return self.problem.score_of(plan, built.run())

    def close(self) -> None:
        if "previewer" in self.__dict__:
            self.previewer.close()
