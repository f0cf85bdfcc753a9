"""From a problem to a design that stands: search, check it afresh, and under uncertainty tighten
and go on."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from headworks.optimizers.search.algorithm import Algorithm
from headworks.optimizers.search.loop import Milestone, Outcome, Progress, Settings, interruption, search
from headworks.optimizers.search.problem import Design
from headworks.optimizers.sizing.cases import BoundCase
from headworks.optimizers.sizing.certification import Certificate, certify, clopper_pearson
from headworks.optimizers.sizing.chance import ChanceProblem
from headworks.optimizers.sizing.delivery import Delivered, deliver
from headworks.optimizers.sizing.problem import SizingProblem

Method = Callable[[SizingProblem, Settings], Algorithm]

_MOST_STAGES = 6
_STAGE_SHARE = 0.55  # of the budget that is left
_SHORTEST_PARALLEL_STAGE = 4.0  # seconds; starting workers takes about a third of that


@dataclass(frozen=True)
class Proof:
    """What a design under uncertainty must show."""

    confidence: float | None  # None: only measure the reliability
    samples: int


def solve(
    problem: SizingProblem,
    method: Method,
    settings: Settings,
    proof: Proof | None,
    progress: Progress | None = None,
) -> tuple[Delivered, Outcome]:
    """The outcome covers every stage, and its simulations include the checks."""
    stages = _Stages(problem, method, settings, progress)
    with interruption() as interrupted:
        delivered = stages.until_certified(proof, interrupted.is_set) if proof else stages.once()
    return delivered, stages.outcome()


def assess(problem: SizingProblem, proof: Proof | None, seed: int) -> tuple[Delivered, int]:
    """The same checks for the sizes that the model already has, and the runs that they took."""
    delivered = deliver(problem, problem.present)
    if proof is None:
        return delivered, len(problem.cases)
    certificate = _certify(problem, delivered, proof, [seed, 1], 0.0, math.inf)
    delivered = replace(delivered, certificate=certificate, confidence=proof.confidence)
    return delivered, len(problem.cases) * (1 + certificate.samples)


class _Stages:
    def __init__(
        self, problem: SizingProblem, method: Method, settings: Settings, progress: Progress | None
    ) -> None:
        self._problem, self._method, self._settings, self._progress = problem, method, settings, progress
        self._outcomes: list[Outcome] = []
        self._history: list[Milestone] = []
        self._simulations = 0
        self._cost = math.inf  # of the certified design, on the search's sample
        self._deadline = settings.started + settings.time_limit

    def outcome(self) -> Outcome:
        return replace(self._outcomes[-1], simulations=self._simulations, history=tuple(self._history))

    def once(self) -> Delivered:
        return self._deliver(self._search(1.0, 0).best.design)[0]

    def until_certified(self, proof: Proof, is_stopped: Callable[[], bool]) -> Delivered:
        assert isinstance(self._problem, ChanceProblem)
        assert self._problem.chance is not None
        chance, confidence = self._problem.chance, proof.confidence or 0.0
        # The estimate must lie this far above the confidence for its interval to clear it.
        doubt = confidence - clopper_pearson(round(confidence * proof.samples), proof.samples, 0.95)[0]
        level, caution = confidence + doubt, 1.6
        tried: list[Delivered] = []
        for stage in range(_MOST_STAGES):
            self._problem = replace(self._problem, chance=replace(chance, level=min(level, 1.0)))
            certified = next((one for one in reversed(tried) if one.feasible), None)
            is_last = stage == _MOST_STAGES - 1
            found = self._search(1.0 if is_last else _STAGE_SHARE, proof.samples)
            if certified and not (found.best.score.feasible and found.best.score.objective < self._cost):
                if found.ending == "converged" or not self._can_go_on(proof, is_stopped):
                    break
                continue
            delivered, in_sample = self._deliver(found.best.design)
            is_final = is_last or not found.best.score.feasible
            certificate = self._certify(delivered, proof, stage, 0.0 if is_final else confidence)
            tried.append(replace(delivered, certificate=certificate, confidence=proof.confidence))
            if tried[-1].feasible:
                self._cost = found.best.score.objective
            hopeless = found.ending == "converged" and not found.best.score.feasible
            if hopeless or not self._can_go_on(proof, is_stopped):
                break
            # A search leans towards its own sample. Ask of that sample what leaves enough on fresh ones.
            wanted = confidence + in_sample - certificate.reliability + caution * doubt
            if not tried[-1].feasible and found.best.score.feasible:
                level, caution = max(wanted, in_sample + 0.5 / chance.samples), 1.4 * caution
            elif tried[-1].feasible:
                if found.ending == "converged" and wanted >= level:
                    break
                level = min(wanted, in_sample)
            self._problem = replace(self._problem, begin=found.best.design)
        certified = next((one for one in reversed(tried) if one.feasible), None)
        return certified or max(
            tried, key=lambda one: one.certificate.interval[0] if one.certificate else 0.0
        )

    def _can_go_on(self, proof: Proof, is_stopped: Callable[[], bool]) -> bool:
        seconds, runs = self._left(proof.samples)
        ending = self._outcomes[-1].ending
        if is_stopped() and ending != "worker lost":
            self._outcomes[-1] = replace(self._outcomes[-1], ending="interrupted")
            return False
        return (
            ending not in ("interrupted", "worker lost") and seconds > 20 * self._problem.effort and runs > 0
        )

    def _left(self, check_samples: int) -> tuple[float, float]:
        """The seconds and the runs that a search may have, after those kept back for checking its design."""
        problem = self._problem
        cases = len(problem.cases)
        seconds = problem.effort + problem.effort_of_run * check_samples + 1e-4 * len(problem.options.links)
        runs = cases * (1 + check_samples) + self._runs_to_fit()
        return (
            self._deadline - time.time() - seconds,
            self._settings.max_simulations - self._simulations - runs,
        )

    def _runs_to_fit(self) -> int:
        return self._problem.runs_per_score if isinstance(self._problem, ChanceProblem) else 0

    def _search(self, share: float, check_samples: int) -> Outcome:
        whole, earlier, now = self._settings, self._simulations, time.time()
        seconds, runs = self._left(check_samples)
        is_short = isinstance(self._problem, ChanceProblem) and share * seconds < _SHORTEST_PARALLEL_STAGE
        settings = Settings(
            seed=whole.seed + 7919 * len(self._outcomes),
            workers=1 if is_short else whole.workers,
            time_limit=max(share * seconds, 1e-3),
            max_simulations=max(math.floor(share * runs), 1) if math.isfinite(runs) else runs,
            started=now,
        )

        def overall(step: Milestone) -> Milestone:
            return Milestone(step.simulations + earlier, step.seconds + now - whole.started, step.score)

        def tell(step: Milestone, _: float) -> None:
            step = overall(step)
            if self._progress:
                self._progress(
                    step,
                    min(1.0, max(step.seconds / whole.time_limit, step.simulations / whole.max_simulations)),
                )

        outcome = search(self._problem, self._method(self._problem, settings), settings, tell)
        self._outcomes.append(outcome)
        self._history += map(overall, outcome.history)
        self._simulations += outcome.simulations
        return outcome

    def _deliver(self, design: Design) -> tuple[Delivered, float]:
        """The written design, and its reliability on the search's own sample."""
        problem = self._problem
        self._simulations += len(problem.cases) + self._runs_to_fit()
        if not isinstance(problem, ChanceProblem):
            return deliver(problem, design), 1.0
        with closing(problem.open()) as oracle:
            fit = oracle.fit(design)
        delivered = deliver(problem, design, problem.pumping, fit.head, fit.flow)
        return replace(delivered, is_within_rating=fit.is_within_rating), fit.reliability

    def _certify(self, delivered: Delivered, proof: Proof, stage: int, give_up_below: float) -> Certificate:
        deadline = self._deadline + 2.0 + 0.05 * self._settings.time_limit
        certificate = _certify(
            self._problem, delivered, proof, [self._settings.seed, 1 + stage], give_up_below, deadline
        )
        self._simulations += certificate.samples * len(self._problem.cases)
        return certificate


def _certify(
    problem: SizingProblem,
    delivered: Delivered,
    proof: Proof,
    seed: list[int],
    give_up_below: float,
    deadline: float,
) -> Certificate:
    """The seed's second number is never 0, which is the search's own sample."""
    assert isinstance(problem, ChanceProblem)
    assert problem.chance is not None
    model, random = delivered.model, np.random.default_rng(seed)
    cases = [BoundCase(case, model.network, problem.options.twin_names()) for case in problem.cases]
    return certify(
        model,
        cases,
        problem.chance.uncertainty,
        proof.samples,
        random,
        problem.pumping,
        give_up_below,
        deadline,
    )
