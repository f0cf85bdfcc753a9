"""Sizing under a chance constraint, with a pump's head to choose, or both."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.ensemble import Factors, is_covered, solve_each

from ..search.problem import FAILED, Design, Score
from ..service.loading_cases import CUT_OFF_HEAD, LimitKind
from .problem import TOLERANCE, Simulated, SizingProblem, SizingSimulator, Survey
from .pumping import Pumping
from .sampling import slack_at_once, slack_in_epanet
from .uncertainty import Chance, failures_allowed, quantile

SPEED_UP = 40  # of the many-sample solver, roughly
_NEAR = 3.0  # metres; a limit further off in every sample needs no quantile


@dataclass(frozen=True, eq=False)
class ChanceProblem(SizingProblem):
    """With a pump, the options' costs are yearly."""

    chance: Chance | None = None
    pumping: Pumping | None = None
    at_once: bool = False  # whether the many-sample solver covers every case
    trade_off: bool = False  # the reliability is a second objective, not a constraint

    @property
    def runs_per_score(self) -> int:
        return len(self.cases) * (1 + (self.chance.samples if self.chance and not self.at_once else 0))

    @property
    def estimated_seconds(self) -> float:
        samples = self.chance.samples if self.chance else 0
        return self.estimated_run_seconds * (2 + (samples / SPEED_UP if self.at_once else samples))

    def open(self) -> "ChanceSimulator":
        return ChanceSimulator(self)


def covers(problem: SizingProblem) -> bool:
    simulator = SizingSimulator(problem)
    try:
        return all(map(is_covered, simulator.engines))
    finally:
        simulator.close()


class Fit(NamedTuple):
    """A design on the search's own sample."""

    reliability: float = 0.0
    head: float = 0.0
    flow: float = 0.0  # up to which a pump must give that head
    is_within_rating: bool = True


class _Weighed(NamedTuple):
    violation: float
    head: float
    mean: Floats  # slack by limit, with the head added
    samples: Singles  # the same, by limit and sample
    overall: Floats
    outflow: float  # the greatest of any case, at expected demands


class ChanceSimulator(SizingSimulator):
    def __init__(self, problem: ChanceProblem) -> None:
        super().__init__(problem)
        self._chance, self._pumping, self._at_once = problem.chance, problem.pumping, problem.at_once
        self._trade_off = problem.trade_off
        self._draws = problem.chance.draws(self.network) if problem.chance else None
        self.analysis_detail = Detail.DEMANDS
        self.runs_per_analysis += len(self.cases) * bool(problem.chance)
        kind = np.concatenate([case.limits.kind for case in self.cases])
        self._lift = (kind == LimitKind.MIN_PRESSURE).astype(np.float32) - (kind == LimitKind.MAX_PRESSURE)
        if pumping := problem.pumping:
            flows = pumping.flows(self._draws.factors if self._draws else None)
            self.head_price = pumping.head_price(pumping.design_flow(flows))
            self.slack_per_head = np.append(self._lift, (0.0, -1.0, 1.0))

    def score(self, design: Design) -> Score:
        cost, weighed = self._assess(design)
        if weighed and self._trade_off:
            violation = max(weighed.violation + min(float(weighed.overall[0]), 0.0), 0.0)
            reliability = float((weighed.samples.min(axis=0) >= -TOLERANCE).mean())
            return Score(violation if violation > TOLERANCE else 0.0, cost, -reliability)
        return (
            Score(weighed.violation, cost + self.head_price * weighed.head)
            if weighed
            else Score(FAILED, cost)
        )

    def fit(self, design: Design) -> Fit:
        if not (weighed := self._assess(design)[1]):
            return Fit()
        flow = weighed.outflow
        if self._pumping and self._chance and self._draws:
            flow *= (
                quantile(self._pumping.flows(self._draws.factors), self._chance.level)
                / self._pumping.flows(None)[0]
            )
        reliability = float((weighed.samples.min(axis=0) >= -TOLERANCE).mean())
        return Fit(reliability, weighed.head, flow, bool(weighed.overall[1] >= -TOLERANCE))

    def analyse(self, diameter: Floats, roughness: Floats, bore: Floats | None = None) -> Survey:
        plain = super().analyse(diameter, roughness, bore)
        if plain.violation == FAILED:
            return plain
        weighed = self._weigh(plain, bore)
        slack, blend, factors = weighed.mean, None, None
        if self._draws and self._chance:
            slack, blend, edge = self._at_the_edge(weighed, self._chance)
            factors = Factors(
                *(values[:, edge].mean(axis=1, keepdims=True) for values in self._draws.factors)
            )
        parts = np.split(slack, np.cumsum([len(case.limits.kind) for case in self.cases[:-1]], dtype=int))
        cases = [self._restated(i, one, parts[i], factors) for i, one in enumerate(plain.cases)]
        return Survey(cases, weighed.violation, self.head_price * weighed.head, weighed.overall, blend)

    def _assess(self, design: Design) -> tuple[float, _Weighed | None]:
        cost, diameter, roughness = self.look_up(design)
        plain = super().analyse(diameter, roughness)
        return cost, None if plain.violation == FAILED else self._weigh(plain, None)

    def _weigh(self, plain: Survey, bore: Floats | None) -> _Weighed:
        mean = np.concatenate([one.slack.min(axis=0) for one in plain.cases])
        samples, level = mean[:, None].astype(np.float32), 1.0
        if self._chance:
            samples, level = self._sample(plain, bore), self._chance.level
        head, rating_slack = 0.0, np.inf
        if self._pumping:
            needed = -samples[self._lift > 0].min(axis=0)
            # No head mends a velocity, so such samples use up the allowance first, if they fit in it.
            hopeless = (samples[self._lift == 0] < -TOLERANCE).any(axis=0)
            fits = hopeless.sum() <= failures_allowed(len(needed), level)
            least = max(
                quantile(np.where(hopeless & fits, np.inf, needed), level), -mean[self._lift > 0].min(), 0.0
            )
            head = math.ceil(least * 1e3 + 0.05) / 1e3 if least else 0.0
            rating_slack = self._pumping.rating - max(
                head, quantile(needed, self._pumping.rating_confidence or level)
            )
            mean, samples = mean + head * self._lift, samples + np.float32(head) * self._lift[:, None]
        joint = -quantile(-samples.min(axis=0), level) if self._chance else np.inf
        overall = np.array([joint, rating_slack, head if self._pumping else np.inf])
        every = np.concatenate([mean, overall])
        violation = -every[every < -TOLERANCE].sum() + CUT_OFF_HEAD * plain.lost + plain.tank_imbalance
        outflow = max(float(-one.run.demand[:, -1].min()) for one in plain.cases) if self._pumping else 0.0
        return _Weighed(min(float(violation) + 0.0, FAILED), head, mean, samples, overall, outflow)

    def _sample(self, plain: Survey, bore: Floats | None) -> Singles:
        assert self._draws is not None
        parts = []
        for one, engine in zip(plain.cases, self.engines, strict=True):
            judged = self.diameters_for_velocity(one.diameter, bore)
            if self._at_once:
                parts.append(slack_at_once(one.case, engine, self._draws, judged, self.pattern, one.run))
            else:
                parts.append(slack_in_epanet(one.case, engine, self._draws, judged))
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def _at_the_edge(self, weighed: _Weighed, chance: Chance) -> tuple[Floats, Floats, Ints]:
        """Each limit's own slack, its weight in the joint limit, and the samples that only just hold or fail.

        The joint quantile moves with the limits that are tightest in those samples, which lets risk pass
        from a junction that is dear to serve to a cheap one. A limit's own slack keeps that step modest.
        """
        samples, allowed = weighed.samples, failures_allowed(chance.samples, chance.level)
        band = max(5, allowed // 4)
        edge = np.argsort(samples.min(axis=0), kind="stable")[max(allowed - band, 0) : allowed + band + 1]
        blend = np.bincount(samples[:, edge].argmin(axis=0), minlength=len(samples)) / len(edge)
        slack = samples.min(axis=1).astype(float)
        near = np.flatnonzero(slack < _NEAR)
        lowest = np.sort(np.partition(samples[near], allowed, axis=1)[:, : allowed + 1], axis=1)
        slack[near] = lowest[np.arange(len(near)), np.minimum((lowest < 0).sum(axis=1) + band, allowed)]
        return np.minimum(slack, weighed.mean), blend, edge

    def _restated(self, case: int, one: Simulated, slack: Floats, factors: Factors | None) -> Simulated:
        """The case run as a typical sample at the edge, for its sensitivities, with the given worst slack."""
        finite = np.isfinite(one.slack)
        by_time = np.where(finite, one.slack, 0) - np.where(finite.any(axis=0), one.slack.min(axis=0), 0)
        one = replace(one, slack=np.where(finite, by_time + slack, np.inf))
        if factors is None:
            return one
        (run,) = solve_each(self.engines[case], factors, self.analysis_detail)
        roughness = one.roughness * factors.roughness[:, 0] if len(factors.roughness) else one.roughness
        return one if run.fault_code else replace(one, run=run, roughness=roughness)
