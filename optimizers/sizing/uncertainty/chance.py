"""Sizing under a joint chance constraint, which the search assesses on one fixed sample."""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.ensemble import Factors, is_covered, solve_each
from headworks.simulators.epanet.network import Network

from ...search.problem import Score
from ..analysis import JOINT_CHANCE, Analysis, CaseRun
from ..problem import SizingProblem
from ..pumping import Pumping
from ..sampled import Assessment, SampledProblem, SampledSimulator
from ..simulator import TOLERANCE
from .draws import Draws, Uncertainty
from .quantiles import failures_allowed, quantile
from .slack import slack_in_epanet, slack_in_one_batch

BATCH_SPEED_UP = 40  # of the batch solver over EPANET, roughly
SEARCH_STREAM = 0  # of random numbers; each certification has a later one

_FAR_FROM_BINDING = 3.0  # metres; a limit with more slack in every sample needs no quantile
# The marginal samples reach this far to either side of the last one that may fail.
_FEWEST_MARGINAL_SAMPLES = 5
_MARGINAL_SHARE_OF_FAILURES = 0.25


@dataclass(frozen=True)
class ChanceConstraint:
    """All limits hold together in the share `level` of one Latin hypercube sample."""

    uncertainty: Uncertainty
    level: float
    samples: int
    seed: int

    def draws(self, network: Network) -> Draws:
        random = np.random.default_rng([self.seed, SEARCH_STREAM])
        return self.uncertainty.draw(network, self.samples, random, stratified=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class ChanceProblem(SampledProblem):
    chance: ChanceConstraint
    is_batched: bool  # whether the batch solver takes all samples at once, in the place of EPANET
    confidence: float | None  # that a design must show on fresh samples, if any is asked
    check_samples: int  # how many fresh samples

    @property
    def runs_per_score(self) -> int:
        return super().runs_per_score + len(self.cases) * (0 if self.is_batched else self.chance.samples)

    @property
    def estimated_seconds(self) -> float:
        runs_for_samples = self.chance.samples / (BATCH_SPEED_UP if self.is_batched else 1)
        return super().estimated_seconds + self.estimated_run_seconds * (1 + runs_for_samples)

    def at_level(self, level: float) -> "ChanceProblem":
        return replace(self, chance=replace(self.chance, level=level))

    def open(self) -> "ChanceSimulator":
        return ChanceSimulator(self)


def batch_solver_covers(problem: SizingProblem) -> bool:
    with closing(problem.open()) as simulator:
        return all(map(is_covered, simulator.engines[: len(problem.cases)]))


class ChanceSimulator(SampledSimulator):
    def __init__(self, problem: ChanceProblem) -> None:
        self._draws = problem.chance.draws(problem.options.model.network)
        self._is_batched = problem.is_batched
        self._failures_allowed = failures_allowed(problem.chance.samples, problem.chance.level)
        self._marginal_reach = max(
            _FEWEST_MARGINAL_SAMPLES, int(_MARGINAL_SHARE_OF_FAILURES * self._failures_allowed)
        )
        super().__init__(problem, problem.chance.level)
        self._sampled_engines = self.engines[: len(problem.cases)]
        self.runs_per_analysis += len(problem.cases)  # at the marginal samples

    def _peak_flows(self, pumping: Pumping) -> Floats:
        return pumping.peak_flows(self._draws.factors)

    def _sample_slack(self, expected: Analysis, expected_slack: Floats, bore: Floats | None) -> Singles:
        by_case = []
        for case_run, engine in zip(expected.cases, self._sampled_engines, strict=False):
            case = case_run.case
            diameter = self.diameters_for_velocity(case_run.diameter, bore)
            if self._is_batched:
                slack = slack_in_one_batch(
                    case, engine, self._draws, diameter, sparsity=self.sparsity, expected=case_run.run
                )
            else:
                slack = slack_in_epanet(case, engine, self._draws, diameter)
            by_case.append(slack)
        return by_case[0] if len(by_case) == 1 else np.vstack(by_case)

    def _joint_slack(self, sample_slack: Singles) -> float:
        return -quantile(-sample_slack.min(axis=0), self._level)

    def _for_linear_model(self, expected: Analysis, assessment: Assessment) -> Analysis:
        """Linearise at the marginal samples: those that only just hold or fail.

        The joint quantile moves with the limits that are tightest in those samples, which lets risk pass
        from a junction that is dear to serve to a cheap one. Each limit's own slack keeps that step modest.
        """
        sample_slack = assessment.sample_slack
        marginal = self._marginal_samples(sample_slack)
        tightest_limits = sample_slack[:, marginal].argmin(axis=0)
        joint_weights = np.bincount(tightest_limits, minlength=len(sample_slack)) / len(marginal)

        own_slack = np.minimum(self._own_slack(sample_slack), assessment.expected_slack)
        typical = Factors(*(table[:, marginal].mean(axis=1, keepdims=True) for table in self._draws.factors))
        case_runs = self._with_worst_slack(expected.cases, own_slack)
        for number, engine in enumerate(self._sampled_engines):
            case_runs[number] = self._run_again(case_runs[number], engine, typical)
        return replace(expected, cases=case_runs, joint_weights=joint_weights)

    def _marginal_samples(self, sample_slack: Singles) -> Ints:
        worst_first = np.argsort(sample_slack.min(axis=0), kind="stable")
        first = max(self._failures_allowed - self._marginal_reach, 0)
        return worst_first[first : self._failures_allowed + self._marginal_reach + 1]

    def _own_slack(self, sample_slack: Singles) -> Floats:
        """By limit: what it can lose before it fails in a few more samples, or in all that may fail."""
        allowed = self._failures_allowed
        slack: Floats = sample_slack.min(axis=1).astype(float)
        near = np.flatnonzero(slack < _FAR_FROM_BINDING)
        lowest = np.sort(np.partition(sample_slack[near], allowed, axis=1)[:, : allowed + 1], axis=1)
        failures = (lowest < 0).sum(axis=1)
        slack[near] = lowest[np.arange(len(near)), np.minimum(failures + self._marginal_reach, allowed)]
        return slack

    def _run_again(self, case_run: CaseRun, engine: Engine, sample: Factors) -> CaseRun:
        """With the flows of that one sample, which give the sensitivities."""
        (run,) = solve_each(engine, sample, self.analysis_detail)
        if run.fault_code:
            return case_run
        if len(sample.roughness):
            case_run = replace(case_run, roughness=case_run.roughness * sample.roughness[:, 0])
        return replace(case_run, run=run)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReliabilityProblem(ChanceProblem):
    """The reliability is a second objective, not a constraint."""

    @classmethod
    def of(cls, problem: ChanceProblem) -> "ReliabilityProblem":
        return cls(
            **problem.terms,
            chance=problem.chance,
            is_batched=problem.is_batched,
            confidence=problem.confidence,
            check_samples=problem.check_samples,
        )

    def open(self) -> "ReliabilitySimulator":
        return ReliabilitySimulator(self)


class ReliabilitySimulator(ChanceSimulator):
    def _with_assessment(self, expected: Score, assessment: Assessment) -> Score:
        joint_shortfall = max(-float(assessment.overall_slack[JOINT_CHANCE]), 0.0)
        violation = expected.violation + assessment.violation - joint_shortfall
        return Score(violation if violation > TOLERANCE else 0.0, expected.objective, -assessment.reliability)
