"""Sizing under a joint chance constraint, which the search assesses on one fixed sample."""

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.arrays import Floats, Ints, Singles
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.engines import engines_for
from headworks.simulators.epanet.ensemble import Factors, is_covered, solve_each

from ...search.problem import FAILED, Design, Score
from ...service.loading_cases import IndexedCase, LoadingCase
from ..analysis import JOINT_CHANCE, TOLERANCE, Analysis, CaseRun
from ..fresh_run import WrittenDesign
from ..parts import Needs, Part, Verification
from ..problem import SizingProblem
from ..simulator import Scorer, SizingSimulator
from .certification import Certificate, Tally
from .draws import Uncertainty
from .quantiles import failures_allowed
from .slack import slack_in_epanet, slack_in_one_batch

BATCH_SPEED_UP = 40  # of the batch solver over EPANET, roughly
_FEWEST_BATCHES = 20  # of a check, which may stop after each
_MOST_CELLS = 2_000_000  # samples times elements in one batch

_FAR_FROM_BINDING = 3.0  # metres; a limit with more slack in every sample needs no quantile
# The marginal samples reach this far to either side of the last one that may fail.
_FEWEST_MARGINAL_SAMPLES = 5
_MARGINAL_SHARE_OF_FAILURES = 0.25


@dataclass(frozen=True, eq=False)
class ChanceConstraint(Part):
    """All limits of the cases hold together in the share `level` of one Latin hypercube sample."""

    cases: tuple[LoadingCase, ...]  # the study's own; today's service holds at expected values
    uncertainty: Uncertainty
    level: float
    samples: int
    seed: int
    is_batched: bool  # whether the batch solver takes all samples at once, in the place of EPANET
    confidence: float | None  # what a design must show on fresh samples, if the study asks for any
    check_samples: int = 0

    def needs(self) -> Needs:
        return Needs(
            runs_per_score=0 if self.is_batched else len(self.cases) * self.samples,
            work_per_score=1 + self.samples / (BATCH_SPEED_UP if self.is_batched else 1),
            check_samples=self.check_samples,
            verification=Verification.FRESH_SAMPLES,
        )

    def open(self, simulator: SizingSimulator) -> Scorer:
        return _ChanceScorer(self, simulator)

    def certify(
        self,
        written: WrittenDesign,
        seed: int,
        stage: int = 0,
        give_up_below: float = 0.0,
        deadline: float = math.inf,
    ) -> Certificate:
        """Run the written model under independent samples, which no search and no other stage has seen.

        The check is given up once the reliability is surely below `give_up_below`. The deadline does not
        depend on the outcomes, so the samples run until then are a whole check.
        """
        random = np.random.default_rng([seed, 1 + stage])
        network = written.model.network
        tally = Tally([IndexedCase(case, network, written.twins) for case in self.cases])
        batch = max(1, min(math.ceil(self.check_samples / _FEWEST_BATCHES), _MOST_CELLS // network.size))
        peak_flows = [np.empty(0)]
        was_given_up = False

        with ExitStack() as stack:
            loadings = (case.loading for case in self.cases)
            engines = [stack.enter_context(engine) for engine in engines_for(written.model, loadings)]
            while True:
                count = min(batch, self.check_samples - tally.samples)
                draws = self.uncertainty.draw(network, count, random, stratified=False)
                tally.add(engines, draws)
                if written.pump:
                    peak_flows.append(written.pump.pumping.peak_flows(draws.factors))
                if tally.samples == self.check_samples:
                    break
                was_given_up = tally.is_surely_below(give_up_below)
                if was_given_up or job_clock.now() > deadline:
                    break
        flows = np.concatenate(peak_flows)
        return Certificate(self.confidence, tally.samples, tally.held, tally.failures(), flows, was_given_up)


def chance_of(problem: SizingProblem) -> ChanceConstraint:
    (chance,) = problem.parts_of(ChanceConstraint)
    return chance


def at_level(problem: SizingProblem, level: float) -> SizingProblem:
    """The same problem, whose limits must hold in this share of the search's own sample."""
    return problem.with_limit(replace(chance_of(problem), level=level))


def batch_solver_covers(problem: SizingProblem) -> bool:
    with closing(problem.open()) as simulator:
        return all(map(is_covered, simulator.engines[: len(problem.cases)]))


class _ChanceScorer(Scorer):
    def __init__(self, chance: ChanceConstraint, simulator: SizingSimulator) -> None:
        self._chance = chance
        self._sparsity = simulator.sparsity
        self._engines = simulator.engines[: len(chance.cases)]
        random = np.random.default_rng([chance.seed, 0])  # each check has a later stream
        self._draws = chance.uncertainty.draw(simulator.network, chance.samples, random, stratified=True)
        self._failures_allowed = failures_allowed(chance.samples, chance.level)
        self._marginal_reach = max(
            _FEWEST_MARGINAL_SAMPLES, int(_MARGINAL_SHARE_OF_FAILURES * self._failures_allowed)
        )
        simulator.sample = self._draws.factors
        simulator.level = chance.level
        simulator.runs_per_analysis += len(chance.cases)  # at the marginal samples
        simulator.read_at_least(Detail.DEMANDS, len(simulator.cases))

    def assess(self, analysis: Analysis) -> None:
        if analysis.violation == FAILED:
            return
        by_case = list(map(self._sample_slack, analysis.cases, self._engines))
        for unsampled in analysis.cases[len(by_case) :]:
            by_case.append(np.full((unsampled.slack.shape[1], self._chance.samples), np.inf, np.float32))
        analysis.sample_slack = by_case[0] if len(by_case) == 1 else np.vstack(by_case)
        analysis.judge_again(self._chance.level)

    def _sample_slack(self, expected: CaseRun, engine: Engine) -> Singles:
        arguments = (expected.case, engine, self._draws, expected.bore)
        if self._chance.is_batched:
            return slack_in_one_batch(*arguments, sparsity=self._sparsity, expected=expected.run)
        return slack_in_epanet(*arguments)

    def prepare_forecast(self, analysis: Analysis) -> None:
        """Linearise at the marginal samples: those that only just hold or fail.

        The joint quantile moves with the limits that are tightest in those samples, which lets risk pass
        from a junction that is dear to serve to a cheap one. Each limit's own slack keeps that step modest.
        """
        sample_slack = analysis.sample_slack
        if sample_slack is None:
            return
        marginal = self._marginal_samples(sample_slack)
        tightest_limits = sample_slack[:, marginal].argmin(axis=0)
        analysis.joint_weights = np.bincount(tightest_limits, minlength=len(sample_slack)) / len(marginal)
        _shift_worst_slack(analysis.cases, np.minimum(self._own_slack(sample_slack), analysis.case_slack()))

        # The flows of a typical marginal sample give the sensitivities.
        typical = Factors(*(table[:, marginal].mean(axis=1, keepdims=True) for table in self._draws.factors))
        for case_run, engine in zip(analysis.cases, self._engines, strict=False):
            (run,) = solve_each(engine, typical, Detail.DEMANDS)
            if not run.fault_code:
                case_run.run = run
                case_run.roughness *= typical.roughness[:, 0] if len(typical.roughness) else 1.0

    def _marginal_samples(self, sample_slack: Singles) -> Ints:
        worst_first = np.argsort(sample_slack.min(axis=0), kind="stable")
        first = max(self._failures_allowed - self._marginal_reach, 0)
        return worst_first[first : self._failures_allowed + self._marginal_reach + 1]

    def _own_slack(self, sample_slack: Singles) -> Floats:
        """What each limit can lose before it fails in a few more samples, or in all that may fail."""
        allowed = self._failures_allowed
        slack: Floats = sample_slack.min(axis=1).astype(float)
        near = np.flatnonzero(slack < _FAR_FROM_BINDING)
        lowest = np.sort(np.partition(sample_slack[near], allowed, axis=1)[:, : allowed + 1], axis=1)
        failures = (lowest < 0).sum(axis=1)
        slack[near] = lowest[np.arange(len(near)), np.minimum(failures + self._marginal_reach, allowed)]
        return slack


def _shift_worst_slack(case_runs: list[CaseRun], slack: Floats) -> None:
    """Shift each limit's slack over time so that its worst is the given one."""
    ends = np.cumsum([case_run.slack.shape[1] for case_run in case_runs])
    for case_run, new_worst in zip(case_runs, np.split(slack, ends[:-1]), strict=True):
        applies = np.isfinite(case_run.slack)
        worst = np.where(applies.any(axis=0), case_run.slack.min(axis=0), 0)
        case_run.slack = np.where(applies, np.where(applies, case_run.slack, 0) - worst + new_worst, np.inf)


class ReliabilityObjective(Part):
    """The reliability as a second objective, in the place of a limit."""

    def scored(self, design: Design, analysis: Analysis, score: Score) -> Score:
        if analysis.sample_slack is None:
            return score
        violation = score.violation - max(-float(analysis.overall_slack[JOINT_CHANCE]), 0.0)
        return Score(violation if violation > TOLERANCE else 0.0, score.objective, -analysis.reliability)
