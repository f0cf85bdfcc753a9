"""The pump scheduling problem, and its open simulator."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_engine import MomentEngine, PumpEngine, PumpRun
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED_SCORE, Description, Design, Score
from ..service.baseline import TOLERANCE
from ..service.today.service import TodaysService
from .file_run import holds_when_repeated, limits_of_whole_run, shortfall_in_shorter_run
from .fires import Fire, FireMeter
from .limits import LEVEL_PER_HEAD, MOST_SPARE_HEAD, ScheduleLimits, SlackMeter, violation_of
from .prices import EnergyPrices
from .timetables import Timetables
from .triggers import TriggerLevels

FINE_STEP = 60  # seconds
_LEAST_INTERVAL = 3600
_MOST_INTERVALS = 60
_STEP_ALLOWANCE = 6  # times the usual steps, beyond which a run counts as chattering and is given up
_FAR_OFF = 1.0  # metres of level; a schedule that misses its limits by more is not worth every fire
_SECONDS_PER_RUN = 1e-4
_SECONDS_PER_STEP = 4e-6
_SECONDS_PER_LINK_AND_STEP = 5e-7
_SECONDS_PER_FIRE = 1e-4  # beyond its one step
_FINE_STEP_EFFORT = 0.5  # as a share of an ordinary step's, since it begins nearer to its answer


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
    fine_limits: ScheduleLimits  # with today's totals at that step
    service: TodaysService = field(default_factory=TodaysService)
    steps_today: int = 0

    @property
    def network(self) -> Network:
        return self.model.network

    @property
    def choices(self) -> Ints:
        return self.decisions.choices

    @property
    def timetables(self) -> Timetables:
        assert isinstance(self.decisions, Timetables)
        return self.decisions

    @property
    def has_fine_run(self) -> bool:
        return self.recheck and self.network.hydraulic_step > FINE_STEP

    @cached_property
    def whole_duration(self) -> int:
        """The length of the run over which today's service is kept."""
        service = self.service
        has_limits = service.cases or service.families
        return service.today.duration if service.today and has_limits else self.duration

    @property
    def has_longer_run(self) -> bool:
        return self.whole_duration > self.duration

    @cached_property
    def fire_count(self) -> int:
        return sum(map(len, self.service.fires))

    @cached_property
    def may_have_to_settle(self) -> bool:
        """Whether a schedule that holds may end with lower tanks, so that its run must be repeated."""
        may_drop = (self.limits.tanks.least_at_end < self.network.first_level[self.network.tanks]).any()
        return self.service.settled_run is not None and bool(may_drop or self.has_longer_run)

    @cached_property
    def has_rechecks(self) -> bool:
        """Whether a score takes more than the ordinary run."""
        return self.has_fine_run or self.has_longer_run or self.may_have_to_settle or self.fire_count > 0

    @property
    def runs_per_score(self) -> int:
        """As many fires as a run has steps count as one run."""
        return 1 + self.has_fine_run + self.has_longer_run + self.fire_count // self.usual_steps()

    @cached_property
    def interval(self) -> int:
        """The seconds over which the least slack of a limit is taken."""
        least = max(_LEAST_INTERVAL, self.network.hydraulic_step)
        return least * math.ceil(self.duration / least / _MOST_INTERVALS)

    def usual_steps(self, step: int | None = None) -> int:
        switches = 2 * len(self.limits.pumps.links) * min(self.limits.pumps.max_starts, self.duration // 3600)
        return self.duration // (step or self.network.hydraulic_step) + switches + 1

    def most_steps(self, step: int | None) -> int:
        return _STEP_ALLOWANCE * max(self.usual_steps(step), self.steps_today)

    @cached_property
    def seconds_per_run(self) -> float:
        return _SECONDS_PER_RUN + self.usual_steps() * self._seconds_per_step

    @cached_property
    def seconds_per_fine_run(self) -> float:
        return _FINE_STEP_EFFORT * self.usual_steps(FINE_STEP) * self._seconds_per_step

    @property
    def _seconds_per_step(self) -> float:
        return _SECONDS_PER_STEP + _SECONDS_PER_LINK_AND_STEP * len(self.network.links)

    @cached_property
    def seconds_per_recheck(self) -> float:
        whole_runs = self.has_longer_run + self.may_have_to_settle
        return (
            self.has_fine_run * self.seconds_per_fine_run
            + whole_runs * self.seconds_per_run * self.whole_duration / self.duration
            + self.fire_count * (_SECONDS_PER_FIRE + self._seconds_per_step)
        )

    @property
    def estimated_seconds(self) -> float:
        return self.seconds_per_run + self.seconds_per_recheck

    def describe(self, design: Design) -> Description:
        return self.decisions.describe(design)

    def design_of(self, description: Description) -> Design:
        return self.decisions.design_of(description)

    def open(self) -> "SchedulingSimulator":
        return SchedulingSimulator(self)


class Trial(NamedTuple):
    """The ordinary run of a design: that of the study, at the model's own step."""

    bill: float
    slack: Floats  # as SlackMeter gives it, and then the least in each family of fires
    pumping: PumpRun


class Recheck(NamedTuple):
    """The least slack in all the runs of a design."""

    slack: Floats
    failing_fires: frozenset[Fire] = frozenset()  # the worst of each family in which any fails


def score_of(bill: float, slack: Floats) -> Score:
    return Score(violation_of(slack), bill)


class SchedulingSimulator:
    """The bill is that of the ordinary run. A limit counts in the run that is worst for it.

    The rechecks are the run at the fine step, the rest of the file's run, its repeats, and today's fires.
    """

    def __init__(self, problem: SchedulingProblem) -> None:
        self.problem = problem
        self.runs_per_score = problem.runs_per_score
        self.meter = self._meter_of(problem.limits)
        self._fine_meter = self._meter_of(problem.fine_limits)
        whole_run = problem.service.whole_run if problem.has_longer_run else None
        self._whole_meter = whole_run and self._meter_of(limits_of_whole_run(whole_run, problem.network))
        self.fires = [
            FireMeter(problem.model, family, problem.limits.pumps.links, problem.decisions.followers)
            for family in problem.service.fires
        ]
        self._engines: dict[tuple[int | None, bool], PumpEngine] = {}  # by step and `goes_on`
        self._moments: MomentEngine | None = None

    def _meter_of(self, limits: ScheduleLimits) -> SlackMeter:
        return SlackMeter(limits, self.problem.interval, self.problem.duration)

    def close(self) -> None:
        for engine in (*self._engines.values(), *self.fires, self._moments):
            if engine:
                engine.close()

    @property
    def moments(self) -> MomentEngine:
        problem = self.problem
        if self._moments is None:
            self._moments = MomentEngine(problem.model, problem.loading, problem.decisions.followers)
        return self._moments

    def run(self, design: Design, step: int | None = None, goes_on: bool = False) -> PumpRun:
        """A run that `goes_on` past a step that EPANET cannot balance must not be used to judge."""
        problem = self.problem
        if problem.decisions.followers:  # the toolkit cannot set a timer that opens or closes a valve
            return self._run_as_written(design, problem.duration, step, goes_on)
        if (step, goes_on) not in self._engines:
            engine = problem.decisions.open(problem.model, problem.loading, step, problem.most_steps(step))
            self._engines[step, goes_on] = engine
            if goes_on:
                engine.go_on_if_unbalanced()
        engine = self._engines[step, goes_on]
        problem.decisions.apply(design, engine)
        return engine.pump_run(self.meter.detail)

    def _written(self, design: Design, duration: int) -> Model:
        problem = self.problem
        return replace(problem.model, document=problem.decisions.written(design, problem.model, duration))

    def _run_as_written(
        self, design: Design, duration: int, step: int | None = None, goes_on: bool = False
    ) -> PumpRun:
        problem = self.problem
        loading = replace(problem.loading, duration=duration)
        most_steps = problem.most_steps(step) * math.ceil(duration / problem.duration)
        with PumpEngine(self._written(design, duration), loading, step, most_steps) as engine:
            if goes_on:
                engine.go_on_if_unbalanced()
            return engine.pump_run(self.meter.detail)

    def trial(self, design: Design, watched: Collection[Fire] = ()) -> Trial | None:
        """Make the ordinary run, with only the watched fires. Return None if EPANET fails."""
        pumping = self.run(design)
        if pumping.run.fault_code:
            return None
        slack = self.meter.slack(pumping)
        if file_run := self.problem.service.file_run:
            slack[-1] -= LEVEL_PER_HEAD * shortfall_in_shorter_run(file_run, pumping.run)
        if self.fires:
            in_fires = [
                # The schedule repeats, so its own run can stand in for that of a later day.
                meter.slack_in(pumping, meter.time % self.problem.duration, events) if events else np.empty(0)
                for meter, events in zip(self.fires, self.events_of(watched), strict=True)
            ]
            slack = _with_fires(slack, in_fires)
        return Trial(self.problem.prices.total(pumping), slack, pumping)

    def events_of(self, fires: Collection[Fire]) -> list[list[int]]:
        """The numbers of these fires in each family."""
        return [sorted(event for own, event in fires if own == family) for family in range(len(self.fires))]

    def recheck(self, design: Design, trial: Trial) -> Recheck | None:
        """Make all the other runs of a design. Return None if EPANET fails."""
        problem = self.problem
        slack = trial.slack[: len(trial.slack) - len(self.fires)].copy()
        whole = trial.pumping
        if problem.has_fine_run:
            fine = self.run(design, FINE_STEP)
            if fine.run.fault_code:
                return None
            slack = np.minimum(slack, self._fine_meter.slack(fine))
        if problem.has_longer_run:
            whole = self._run_as_written(design, problem.whole_duration)
            if whole.run.fault_code:
                return None
            if self._whole_meter:
                slack = np.minimum(slack, self._whole_meter.slack(whole))
        if problem.may_have_to_settle:
            self._mind_repeats(design, whole.run, slack)

        if violation_of(slack) > _FAR_OFF:
            return Recheck(np.append(slack, trial.slack[len(slack) :]))
        in_fires = [meter.slack_in(whole, meter.time, meter.events) for meter in self.fires]
        failing = [Fire(family, int(own.argmin())) for family, own in enumerate(in_fires) if own.min() < 0]
        return Recheck(_with_fires(slack, in_fires), frozenset(failing))

    def _mind_repeats(self, design: Design, whole: Run, slack: Floats) -> None:
        """If a schedule fails when its run repeats, count the fall of its tanks as a shortfall at the end."""
        problem = self.problem
        settled_run = problem.service.settled_run
        fall = (whole.head[0] - whole.head[-1])[problem.network.tanks]
        is_too_dear = problem.has_longer_run and slack.min() < 0  # the schedule fails anyway
        if settled_run is None or is_too_dear or fall.max() <= TOLERANCE:
            return
        if not holds_when_repeated(
            self._written(design, whole.duration), settled_run, whole, self.meter.detail
        ):
            ends = slack[self.meter.ends]
            np.minimum(ends, -fall * problem.duration / whole.duration, out=ends, where=fall > 0)

    def score(self, design: Design) -> Score:
        trial = self.trial(design)
        recheck = None if trial is None else self.recheck(design, trial)
        return FAILED_SCORE if trial is None or recheck is None else score_of(trial.bill, recheck.slack)


def _with_fires(slack: Floats, by_family: list[Floats]) -> Floats:
    return np.append(slack, [LEVEL_PER_HEAD * own.min(initial=MOST_SPARE_HEAD) for own in by_family])
