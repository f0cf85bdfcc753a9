"""Problems whose limits are assessed on a sample of conditions, with a pump's head fitted to that sample.

The head is no variable of the search. Every head in the network rises with the source's, so each design
simply gets the least that serves it. A pumped system with nothing uncertain has one sample: the expected.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles
from headworks.simulators.epanet.engine import Detail

from ..search.problem import FAILED, Design, Score
from ..service.loading_cases import CUT_OFF_HEAD, LimitKind
from .analysis import JOINT_CHANCE, OVERALL_LIMITS, PUMP_HEAD, PUMP_RATING, Analysis, CaseRun
from .problem import SizingProblem
from .pumping import FittedPump, Pumping
from .simulator import TOLERANCE, SizingSimulator
from .uncertainty.quantiles import failures_allowed, quantile

HEAD_ROUNDING = 1e-3  # metres, to which a pump's head is rounded up


class SampleResult(NamedTuple):
    """A design on the search's own sample."""

    reliability: float
    pump: FittedPump | None


class Assessment(NamedTuple):
    """The slack of one set of sizes, with the pump's head added."""

    violation: float
    head: float
    expected_slack: Floats  # by limit
    sample_slack: Singles  # by limit and sample
    overall_slack: Floats

    @property
    def reliability(self) -> float:
        """The share of the samples in which all limits hold."""
        return float((self.sample_slack.min(axis=0) >= -TOLERANCE).mean())


@dataclass(frozen=True, eq=False, kw_only=True)
class SampledProblem(SizingProblem, ABC):
    pumping: Pumping | None = None  # with it, the options' costs are yearly

    @abstractmethod
    def open(self) -> "SampledSimulator": ...

    def on_own_sample(self, design: Design) -> SampleResult:
        """This takes the runs of one score."""
        with closing(self.open()) as simulator:
            return simulator.sample_result(design)


class SampledSimulator(SizingSimulator, ABC):
    def __init__(self, problem: SampledProblem, level: float) -> None:
        """`level` is the share of the samples in which all limits must hold."""
        super().__init__(problem)
        self.analysis_detail = Detail.DEMANDS
        self._level = level
        self._pumping = problem.pumping

        # What a metre of head adds to the slack of each limit.
        kind = np.concatenate([case.limits.kind for case in self.cases])
        self._head_effect = np.zeros(len(kind), np.float32)
        self._head_effect[kind == LimitKind.MIN_PRESSURE] = 1.0
        self._head_effect[kind == LimitKind.MAX_PRESSURE] = -1.0
        if pumping := problem.pumping:
            overall_effect = np.zeros(OVERALL_LIMITS)
            overall_effect[PUMP_RATING] = -1.0
            overall_effect[PUMP_HEAD] = 1.0
            self.slack_per_head = np.append(self._head_effect, overall_effect)
            self.head_price = pumping.head_price(pumping.design_flow(self._peak_flows(pumping)))

    @abstractmethod
    def _peak_flows(self, pumping: Pumping) -> Floats:
        """By sample."""

    @abstractmethod
    def _sample_slack(self, expected: Analysis, expected_slack: Floats, bore: Floats | None) -> Singles:
        """By limit and sample, with no head added."""

    @abstractmethod
    def _joint_slack(self, sample_slack: Singles) -> float:
        """By how much all limits hold together in enough samples."""

    @abstractmethod
    def _for_linear_model(self, expected: Analysis, assessment: Assessment) -> Analysis:
        """The runs, with the slack that the search must keep in the place of their own."""

    def score(self, design: Design) -> Score:
        design = self.problem.as_laid(design)
        cost, expected = self._run_expected(design)
        if expected.violation == FAILED:
            return Score(FAILED, cost)
        # The assessment judges the limits. The plain score has the rules and the energy bill.
        plain = self.score_from(design, cost, replace(expected, violation=0.0))
        return self._with_assessment(plain, self._assess(expected))

    def analyse(
        self,
        diameter: Floats,
        roughness: Floats,
        bore: Floats | None = None,
        among: Sequence[Ints] | None = None,
    ) -> Analysis:
        expected = super().analyse(diameter, roughness, bore, among)
        if expected.violation == FAILED:
            return expected
        assessment = self._assess(expected, bore)
        return replace(
            self._for_linear_model(expected, assessment),
            violation=assessment.violation,
            energy_cost=expected.energy_cost + self.head_price * assessment.head,
            overall_slack=assessment.overall_slack,
        )

    def sample_result(self, design: Design) -> SampleResult:
        pumping = self._pumping
        _, expected = self._run_expected(self.problem.as_laid(design))
        if expected.violation == FAILED:
            return SampleResult(0.0, FittedPump(pumping) if pumping else None)
        assessment = self._assess(expected)
        if pumping is None:
            return SampleResult(assessment.reliability, None)

        # The source is the last node. Its greatest outflow in any case is scaled to the level's demand.
        outflow = max(float(-case_run.run.demand[:, -1].min()) for case_run in expected.cases)
        outflow *= quantile(self._peak_flows(pumping), self._level) / pumping.expected_peak_flow
        is_within_rating = bool(assessment.overall_slack[PUMP_RATING] >= -TOLERANCE)
        pump = FittedPump(pumping, assessment.head, outflow, is_within_rating)
        return SampleResult(assessment.reliability, pump)

    def _with_assessment(self, expected: Score, assessment: Assessment) -> Score:
        violation = min(expected.violation + assessment.violation, FAILED)
        return Score(violation, expected.objective + self.head_price * assessment.head)

    def _run_expected(self, design: Design) -> tuple[float, Analysis]:
        """The pipes' cost, and the runs at expected values with no head added."""
        cost, diameter, roughness = self.look_up(design)
        return cost, super().analyse(diameter, roughness)

    def _assess(self, expected: Analysis, bore: Floats | None = None) -> Assessment:
        expected_slack = np.concatenate([case_run.slack.min(axis=0) for case_run in expected.cases])
        sample_slack = self._sample_slack(expected, expected_slack, bore)
        if unsampled := len(expected_slack) - len(sample_slack):  # today's service holds at expected values
            sample_slack = np.pad(sample_slack, ((0, unsampled), (0, 0)), constant_values=np.inf)
        overall_slack = np.full(OVERALL_LIMITS, np.inf)
        head = 0.0
        if pumping := self._pumping:
            head_needed = -sample_slack[self._head_effect > 0].min(axis=0)  # by sample
            head = self._least_head(head_needed, expected_slack, sample_slack)
            rated_head = max(head, quantile(head_needed, pumping.rating_confidence or self._level))
            overall_slack[PUMP_RATING] = pumping.rating - rated_head
            overall_slack[PUMP_HEAD] = head
            expected_slack = expected_slack + head * self._head_effect
            sample_slack = sample_slack + np.float32(head) * self._head_effect[:, None]
        overall_slack[JOINT_CHANCE] = self._joint_slack(sample_slack)

        slack = np.concatenate([expected_slack, overall_slack])
        shortfall = -slack[slack < -TOLERANCE].sum()
        shortfall += sum(screening.shortfall for screening in expected.screenings)
        violation = float(shortfall + CUT_OFF_HEAD * expected.cut_off_count + expected.overall_violation)
        return Assessment(min(violation, FAILED), head, expected_slack, sample_slack, overall_slack)

    def _least_head(self, head_needed: Singles, expected_slack: Floats, sample_slack: Singles) -> float:
        """That serves enough samples, and the expected conditions."""
        # No head mends a velocity, so such samples use up the failures allowed first, if they fit in them.
        is_beyond_help = (sample_slack[self._head_effect == 0] < -TOLERANCE).any(axis=0)
        if is_beyond_help.sum() <= failures_allowed(len(head_needed), self._level):
            head_needed = np.where(is_beyond_help, np.inf, head_needed)
        expected_need = -expected_slack[self._head_effect > 0].min()
        head = max(quantile(head_needed, self._level), expected_need, 0.0)
        return round(math.ceil(head / HEAD_ROUNDING + 0.05) * HEAD_ROUNDING, 6) if head else 0.0

    def _with_worst_slack(self, case_runs: list[CaseRun], slack: Floats) -> list[CaseRun]:
        """Shift each limit's slack over time so that its worst is the given one."""
        shifted = []
        first = 0
        for case_run in case_runs:
            end = first + case_run.slack.shape[1]
            applies = np.isfinite(case_run.slack)
            worst = np.where(applies.any(axis=0), case_run.slack.min(axis=0), 0)
            above_worst = np.where(applies, case_run.slack, 0) - worst
            shifted.append(replace(case_run, slack=np.where(applies, above_worst + slack[first:end], np.inf)))
            first = end
        return shifted


@dataclass(frozen=True, eq=False, kw_only=True)
class PumpedProblem(SampledProblem):
    """A pumped system in which nothing is uncertain."""

    pumping: Pumping

    @property
    def estimated_seconds(self) -> float:
        return 2 * self.estimated_run_seconds

    def open(self) -> "PumpedSimulator":
        return PumpedSimulator(self, level=1.0)


class PumpedSimulator(SampledSimulator):
    def _peak_flows(self, pumping: Pumping) -> Floats:
        return np.array([pumping.expected_peak_flow])

    def _sample_slack(self, expected: Analysis, expected_slack: Floats, bore: Floats | None) -> Singles:
        return expected_slack[:, None].astype(np.float32)

    def _joint_slack(self, sample_slack: Singles) -> float:
        return math.inf

    def _for_linear_model(self, expected: Analysis, assessment: Assessment) -> Analysis:
        return replace(expected, cases=self._with_worst_slack(expected.cases, assessment.expected_slack))
