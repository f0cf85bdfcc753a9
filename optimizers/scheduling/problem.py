"""The pump scheduling problem, and its open simulator."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_engine import MomentEngine, PumpEngine, PumpRun
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED, Description, Design, Score
from .limits import ScheduleLimits, SlackMeter, violation_of
from .prices import EnergyPrices
from .timetables import Timetables
from .triggers import TriggerLevels

FINE_STEP = 60  # seconds
_LEAST_INTERVAL = 3600
_MOST_INTERVALS = 60
_STEP_ALLOWANCE = 6  # times the usual steps, beyond which a run counts as chattering and is given up
_SECONDS_PER_RUN = 1e-4
_SECONDS_PER_STEP = 4e-6
_SECONDS_PER_LINK_AND_STEP = 5e-7
_FINE_STEP_EFFORT = 0.5  # of an ordinary step's, as it begins nearer to its answer


@dataclass(frozen=True, eq=False)
class SchedulingProblem:
    model: Model  # in which nothing switches the scheduled pumps
    loading: Loading
    duration: int
    decisions: Timetables | TriggerLevels
    limits: ScheduleLimits
    prices: EnergyPrices
    start: Design
    recheck: bool  # whether the limits must hold at the fine step too
    steps_today: int = 0

    @property
    def network(self) -> Network:
        return self.model.network

    @property
    def choices(self) -> Ints:
        return self.decisions.choices

    @property
    def has_fine_run(self) -> bool:
        return self.recheck and self.network.hydraulic_step > FINE_STEP

    @property
    def runs_per_score(self) -> int:
        return 1 + self.has_fine_run

    @cached_property
    def interval(self) -> int:
        """The seconds over which the least slack of a limit is taken."""
        least = max(_LEAST_INTERVAL, self.network.hydraulic_step)
        return least * math.ceil(self.duration / least / _MOST_INTERVALS)

    def usual_steps(self, step: int | None = None) -> int:
        switches = 2 * len(self.limits.pumps.links) * min(self.limits.pumps.max_starts, self.duration // 3600)
        return self.duration // (step or self.network.hydraulic_step) + switches + 1

    @cached_property
    def seconds_per_run(self) -> float:
        return _SECONDS_PER_RUN + self.usual_steps() * self._seconds_per_step

    @cached_property
    def seconds_per_fine_run(self) -> float:
        return _FINE_STEP_EFFORT * self.usual_steps(FINE_STEP) * self._seconds_per_step

    @property
    def _seconds_per_step(self) -> float:
        return _SECONDS_PER_STEP + _SECONDS_PER_LINK_AND_STEP * len(self.network.links)

    @property
    def estimated_seconds(self) -> float:
        return self.seconds_per_run + self.has_fine_run * self.seconds_per_fine_run

    def describe(self, design: Design) -> Description:
        return self.decisions.describe(design)

    def design_of(self, description: Description) -> Design:
        return self.decisions.design_of(description)

    def open(self) -> "SchedulingSimulator":
        return SchedulingSimulator(self)


class Trial(NamedTuple):
    """One run of a design, at one length of step."""

    bill: float
    slack: Floats  # as SlackMeter gives it


def score_of(bill: float, slack: Floats) -> Score:
    return Score(violation_of(slack), bill)


FAILED_SCORE = Score(FAILED, math.inf)


class SchedulingSimulator:
    """The bill is that of the model's own step. With a recheck, a limit counts at the worse step."""

    def __init__(self, problem: SchedulingProblem) -> None:
        self.problem = problem
        self.meter = SlackMeter(problem.limits, problem.network, problem.interval, problem.duration)
        self.runs_per_score = problem.runs_per_score
        self._engines: dict[tuple[int | None, bool], PumpEngine] = {}  # by step, and if it goes on
        self._moments: MomentEngine | None = None

    def close(self) -> None:
        for engine in (*self._engines.values(), self._moments):
            if engine:
                engine.close()

    @property
    def moments(self) -> MomentEngine:
        if self._moments is None:
            self._moments = MomentEngine(self.problem.model, self.problem.loading)
        return self._moments

    def _run(self, design: Design, step: int | None, goes_on: bool) -> PumpRun:
        problem = self.problem
        if (step, goes_on) not in self._engines:
            most_steps = _STEP_ALLOWANCE * max(problem.usual_steps(step), problem.steps_today)
            engine = problem.decisions.open(problem.model, problem.loading, step, most_steps)
            self._engines[step, goes_on] = engine
            if goes_on:
                engine.go_on_if_unbalanced()
        engine = self._engines[step, goes_on]
        problem.decisions.apply(design, engine)
        return engine.pump_run(self.meter.detail)

    def rough_run(self, design: Design) -> Run:
        """It goes on past a step that EPANET cannot balance, and so must judge nothing."""
        return self._run(design, None, goes_on=True).run

    def trial(self, design: Design, step: int | None = None) -> Trial | None:
        """None if EPANET fails."""
        pumping = self._run(design, step, goes_on=False)
        if pumping.run.fault_code:
            return None
        return Trial(self.problem.prices.total(pumping), self.meter.slack(pumping))

    def rechecked_slack(self, design: Design, trial: Trial) -> Floats | None:
        """That of the design's ordinary run, with the fine run's where that is less."""
        if not self.problem.has_fine_run:
            return trial.slack
        fine = self.trial(design, FINE_STEP)
        return None if fine is None else np.minimum(trial.slack, fine.slack)

    def score(self, design: Design) -> Score:
        trial = self.trial(design)
        slack = None if trial is None else self.rechecked_slack(design, trial)
        return FAILED_SCORE if trial is None or slack is None else score_of(trial.bill, slack)
