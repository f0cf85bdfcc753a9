"""The greatest net yearly benefit from pressure zones. EPANET scores each plan as it would be written."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.valves import Night, Valve, with_valves

from ..search.problem import FAILED, Description, Design, Score
from ..service.baseline import AlignedRun, Baseline
from .economics import YEAR, Economics
from .leakage import Leakage
from .plan import Plan
from .preview import Previewer
from .segments import Segments, ZoningRules, segments_of
from .snapshots import Snapshots

_SECONDS_PER_LINK = 1e-4  # to write a plan into the model and open it
_SOLVES_PER_OPENING = 100  # that take as long again


@dataclass(frozen=True, eq=False)
class ZoningProblem:
    """A design lists a plan's changes, so designs differ in length.

    `Subtrees` is the form for the general algorithms, which need a fixed number of variables.
    """

    model: Model
    baselines: tuple[Baseline, ...]  # the model's own loading, and then each fire
    min_pressure: float  # as the study asks it; the baselines have each junction's own limit
    rules: ZoningRules
    leakage: Leakage
    economics: Economics
    night: Night | None = None  # when the valves take their second setting
    retunable: tuple[int, ...] = ()  # existing valves
    trade_off: bool = False  # yearly cost against water saved, in the place of the benefit
    choices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    start: Design = field(default_factory=lambda: Plan().to_design())

    @property
    def today(self) -> Run:
        """Under the model's own loading, at the reporting times."""
        return self.baselines[0].today

    @property
    def objective_count(self) -> int:
        return 2 if self.trade_off else 1

    @cached_property
    def estimated_seconds(self) -> float:
        network = self.model.network
        solves = sum(baseline.case.loading.steps(network) for baseline in self.baselines)
        return _SECONDS_PER_LINK * len(network.links) * (1 + solves / _SOLVES_PER_OPENING)

    @cached_property
    def segments(self) -> Segments:
        return segments_of(self.today, self.rules, self.economics.repayment.annuity)

    @cached_property
    def leakage_today(self) -> float:
        """In m3/s."""
        return self._leakage_in(self.today)

    def open(self) -> "ZoningSimulator":
        return ZoningSimulator(self)

    def describe(self, design: Design) -> Description:
        return Plan.of(design).describe(self.model.network)

    def design_of(self, description: Description) -> Design:
        return Plan.described(description, self.model.network).to_design()

    def closures(self, plan: Plan) -> list[int]:
        """Those of its closed links that are open today."""
        return [link for link in plan.closed if self.model.network.is_open[link]]

    def capital(self, plan: Plan) -> float:
        stations = len(plan.stations(self.model.network)) * self.economics.station_cost
        return stations + float(self.rules.closure_cost[self.closures(plan)].sum())

    def yearly_cost(self, plan: Plan) -> float:
        upkeep = len(plan.stations(self.model.network)) * self.economics.station_cost_per_year
        return upkeep + self.economics.repayment.annuity * self.capital(plan)

    def water_saved(self, run: AlignedRun) -> float:
        """In m3/s."""
        return self.leakage_today - self._leakage_in(run.reported)

    def benefit(self, plan: Plan, run: AlignedRun) -> float:
        """Net, each year."""
        return self.economics.yearly_value(self.water_saved(run)) - self.yearly_cost(plan)

    def violation(self, runs: Sequence[AlignedRun]) -> float:
        """From a run for each baseline."""
        if any(aligned.run.fault_code for aligned in runs):
            return FAILED
        return sum(baseline.violation(run) for baseline, run in zip(self.baselines, runs, strict=True))

    def score_of(self, plan: Plan, runs: Sequence[AlignedRun]) -> Score:
        violation = self.violation(runs)
        if violation == FAILED:
            return Score(FAILED, 0.0)
        if self.trade_off:
            return Score(violation, self.yearly_cost(plan), -YEAR * self.water_saved(runs[0]))
        return Score(violation, -round(self.benefit(plan, runs[0]), 4))

    def score_today(self) -> Score:
        """Of changing nothing, from the runs that have been made."""
        network = self.model.network
        runs = [AlignedRun.of(baseline.today_steps, network) for baseline in self.baselines]
        return self.score_of(Plan(), runs)

    def _leakage_in(self, run: Run | AlignedRun) -> float:
        return self.leakage.total(np.where(run.cut_off, 0, run.pressure))


class BuiltPlan:
    """A plan written into the model and opened anew, since nodes cannot safely be added between runs."""

    def __init__(self, problem: ZoningProblem, plan: Plan) -> None:
        document, self.valve_names = with_valves(problem.model, plan.closed, plan.valves, problem.night)
        self.model = problem.model.with_document(document)
        self._problem = problem
        self._valves: Sequence[Valve] = plan.valves
        self._valve_links = [self.model.network.link_index[name] for name in self.valve_names]
        self._engines = [Engine(self.model, baseline.case.loading) for baseline in problem.baselines]
        self._alignment: AlignedRun | None = None  # of the first run, which holds for them all

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for engine in self._engines:
            engine.close()

    def run(self, valves: Sequence[Valve] | None = None, detail: Detail = Detail.FLOWS) -> list[AlignedRun]:
        """Under each baseline's loading, with other settings of the same valves if they are given."""
        base_engine, *fire_engines = self._engines
        if valves:
            self._valves = valves
            self._set(base_engine, valves)
        base_run = base_engine.run(detail)
        runs = [base_run]
        for fire, engine in zip(self._problem.baselines[1:], fire_engines, strict=True):
            start = fire.case.loading.start
            if start and len(base_run.times):
                engine.start_from(base_run.moment(start))
            self._set(engine, [_at_lower_setting(valve) for valve in self._valves])
            runs.append(engine.run(detail))
        if self._alignment is None:
            self._alignment = AlignedRun.of(base_run, self._problem.model.network)
        return [AlignedRun(run, self._alignment.nodes, self._alignment.links) for run in runs]

    def head_drops(self, aligned: AlignedRun) -> Floats:
        """The head that each valve takes off, by hydraulic step."""
        network = self.model.network
        upstream = aligned.run.head[:, network.start[self._valve_links]]
        downstream = aligned.run.head[:, network.end[self._valve_links]]
        return np.asarray(np.maximum(upstream - downstream, 0))

    def _set(self, engine: Engine, valves: Sequence[Valve]) -> None:
        network = self.model.network
        night = self._problem.night
        starts_at_night = night is not None and night.holds(network.clock_start)
        control_settings = []
        for link, valve in zip(self._valve_links, valves, strict=True):
            by_day = float(valve.day / network.pressure_unit)
            by_night = float(valve.night / network.pressure_unit)
            engine.set_setting(link, by_night if starts_at_night else by_day)
            control_settings += [by_night, by_day]
        if night:
            engine.set_last_controls(control_settings)


def _at_lower_setting(valve: Valve) -> Valve:
    """A fire may come at any hour, so it meets the lower of the two."""
    setting = min(valve.night, valve.day)
    return Valve(valve.link, valve.outlet, setting, setting)


class ZoningSimulator:
    def __init__(self, problem: ZoningProblem) -> None:
        self.problem = problem
        self.runs_per_score = len(problem.baselines)
        self._snapshots: Snapshots | None = None  # opened only for previews

    @cached_property
    def previewer(self) -> Previewer:
        problem = self.problem
        self._snapshots = Snapshots(problem.model, problem.baselines, problem.segments, problem.night)
        return Previewer(self._snapshots, problem.leakage, problem.economics)

    def score(self, design: Design) -> Score:
        plan = Plan.of(design)
        with BuiltPlan(self.problem, plan) as built:
            return self.problem.score_of(plan, built.run())

    def close(self) -> None:
        if self._snapshots:
            self._snapshots.close()
