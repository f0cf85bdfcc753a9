"""The cost terms of a sizing problem: its pipes, the energy bill, and a head that is bought."""

import math
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.arrays import Floats, Singles, compiled
from headworks.simulators.epanet.engine import Detail

from ..search.problem import FAILED, Design, Score
from ..service.energy import EnergyBill
from ..service.loading_cases import LimitKind
from .analysis import OVERALL_LIMITS, PUMP_HEAD, PUMP_RATING, TOLERANCE, Analysis
from .fresh_run import WrittenDesign
from .parts import Needs, Part, Verification
from .pumping import HEAD_ROUNDING, FittedPump, Pumping
from .simulator import Scorer, SizingSimulator
from .uncertainty.quantiles import failures_allowed, quantile


class Pipes(Part):
    """The cost of the options that a design chooses."""

    def open(self, simulator: SizingSimulator) -> Scorer:
        return _PipeScorer(simulator.options.cost)

    def verified(self, written: WrittenDesign) -> WrittenDesign:
        return replace(written, cost=written.cost + pipe_cost(written.options.cost, written.design))


@dataclass(frozen=True, eq=False)
class _PipeScorer(Scorer):
    cost: Floats  # by variable and option

    def scored(self, design: Design, analysis: Analysis, score: Score) -> Score:
        return Score(score.violation, score.objective + pipe_cost(self.cost, design))


@compiled
def pipe_cost(cost: Floats, design: Design) -> float:
    total = 0.0
    for variable in range(len(design)):
        total += cost[variable, design[variable]]
    return total


@dataclass(frozen=True, eq=False)
class Energy(Part):
    """The present value of the pumping in the first case."""

    bill: EnergyBill

    def open(self, simulator: SizingSimulator) -> Scorer:
        simulator.energy = self.bill
        return self

    def assess(self, analysis: Analysis) -> None:
        analysis.running_cost += self.bill.present_value(analysis.cases[0].run)

    def verified(self, written: WrittenDesign) -> WrittenDesign:
        return replace(written, cost=written.cost + self.bill.present_value(written.run))


@dataclass(frozen=True, eq=False)
class PumpHead(Part):
    """The yearly cost of a head that is bought at the source. The options' costs must then be yearly too.

    The head is no variable of the search. Every head in the network rises with the source's, so each design
    simply gets the least that serves it. For the same reason a design that fails cannot be repaired.
    """

    pumping: Pumping

    def needs(self) -> Needs:
        return Needs(work_per_score=1.0, verification=Verification.RUNNERS_UP)

    def open(self, simulator: SizingSimulator) -> Scorer:
        return _HeadScorer(self.pumping, simulator)


class _HeadScorer(Scorer):
    def __init__(self, pumping: Pumping, simulator: SizingSimulator) -> None:
        self._pumping = pumping
        self._level = simulator.level
        peak_flows = pumping.peak_flows(simulator.sample)
        self._peak_factor = quantile(peak_flows, self._level) / pumping.expected_peak_flow
        self._price = pumping.head_price(pumping.design_flow(peak_flows))

        # What a metre of head adds to the slack of each limit.
        self._effects = [
            (case.limits.kind == LimitKind.MIN_PRESSURE).astype(np.float32)
            - (case.limits.kind == LimitKind.MAX_PRESSURE)
            for case in simulator.cases
        ]
        self._effect = np.concatenate(self._effects)
        overall_effect = np.zeros(OVERALL_LIMITS)
        overall_effect[[PUMP_RATING, PUMP_HEAD]] = (-1.0, 1.0)
        simulator.slack_per_head = np.append(self._effect, overall_effect)
        simulator.head_price = self._price
        simulator.read_at_least(Detail.DEMANDS, len(simulator.cases))

    def assess(self, analysis: Analysis) -> None:
        pumping = self._pumping
        if analysis.violation == FAILED:
            analysis.pump = FittedPump(pumping)
            return
        expected_slack = analysis.case_slack()
        sample_slack = analysis.sample_slack
        if sample_slack is None:
            sample_slack = expected_slack[:, None].astype(np.float32)
        head_needed = -sample_slack[self._effect > 0].min(axis=0)  # by sample
        head = self._least_head(head_needed, expected_slack, sample_slack)
        spare_rating = pumping.rating - max(
            head, quantile(head_needed, pumping.rating_confidence or self._level)
        )

        for case_run, effect in zip(analysis.cases, self._effects, strict=True):
            case_run.slack += head * effect
        sample_slack += np.float32(head) * self._effect[:, None]
        analysis.overall_slack[[PUMP_RATING, PUMP_HEAD]] = (spare_rating, head)
        analysis.judge_again(self._level)
        analysis.running_cost += self._price * head
        # The source is the last node. Its greatest outflow in any case is scaled to the level's demand.
        outflow = max(float(-case_run.run.demand[:, -1].min()) for case_run in analysis.cases)
        analysis.pump = FittedPump(
            pumping, head, outflow * self._peak_factor, bool(spare_rating >= -TOLERANCE)
        )

    def _least_head(self, head_needed: Singles, expected_slack: Floats, sample_slack: Singles) -> float:
        """The least head that serves enough samples, and the expected conditions."""
        # No head mends a velocity, so such samples use up the failures allowed first, if they fit in them.
        is_beyond_help = (sample_slack[self._effect == 0] < -TOLERANCE).any(axis=0)
        if is_beyond_help.sum() <= failures_allowed(len(head_needed), self._level):
            head_needed = np.where(is_beyond_help, np.inf, head_needed)
        expected_need = -expected_slack[self._effect > 0].min()
        head = max(quantile(head_needed, self._level), expected_need, 0.0)
        return round(math.ceil(head / HEAD_ROUNDING + 0.05) * HEAD_ROUNDING, 6) if head else 0.0
