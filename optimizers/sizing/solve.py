"""From a problem to a design that stands: search, check it afresh, and under uncertainty tighten
and go on."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..search.algorithm import Algorithm, Resumable
from ..search.loop import SearchResult, SearchSettings, interruption
from ..search.problem import Design
from ..search.sequence import SearchSequence
from ..service.loading_cases import BoundCase
from .certification import Certificate, certify, clopper_pearson
from .chance import ChanceProblem
from .problem import SizingProblem
from .repair import SCORES_TO_REPAIR, repaired
from .uncertainty import Chance
from .verify import WrittenDesign, write_and_verify

Method = Callable[[SizingProblem, SearchSettings, Sequence[Design]], Algorithm]

_MOST_STAGES = 6
_ROOMY = 100  # scores in a budget that can keep some back for a repair
_STAGE_SHARE = 0.55  # of the budget that is left
_SHORTEST_PARALLEL_STAGE = 4.0  # seconds; starting workers takes about a third of that


@dataclass(frozen=True)
class Proof:
    """What a design under uncertainty must show."""

    confidence: float | None  # None: only measure the reliability
    samples: int


def solve(
    problem: SizingProblem, method: Method, searches: SearchSequence, proof: Proof | None, share: float = 1.0
) -> WrittenDesign:
    """Within a share of the budget that the course has left. Its simulations include the checks."""
    stages = _Stages(problem, method, searches, share)
    with interruption() as interrupted:
        return stages.until_certified(proof, interrupted.is_set) if proof else stages.once()


def assess(problem: SizingProblem, proof: Proof | None, seed: int) -> tuple[WrittenDesign, int]:
    """The same checks for the sizes that the model already has, and the runs that they took."""
    written = write_and_verify(problem, problem.present)
    if proof is None:
        return written, len(problem.cases)
    certificate = _certify(problem, written, proof, [seed, 1], 0.0, math.inf)
    written = replace(written, certificate=certificate, confidence=proof.confidence)
    return written, len(problem.cases) * (1 + certificate.samples)


class _Stages:
    def __init__(
        self, problem: SizingProblem, method: Method, searches: SearchSequence, share: float
    ) -> None:
        self._problem, self._method, self._searches = problem, method, searches
        self._settings, self._earlier = searches.part(share), searches.simulations
        self._cost = math.inf  # of the certified design, on the search's sample
        self._confidence = 0.0
        self._pool: list[Design] = []  # of the last stage's algorithm

    def once(self) -> WrittenDesign:
        found = self._search(1.0, 0)
        written = self._write_and_verify(found.best.design)[0]
        if written.feasible or not found.best.score.feasible:
            return written
        if isinstance(self._problem, ChanceProblem):  # each design has a pump head of its own
            others = (self._write_and_verify(design)[0] for design in found.runners_up)
            return next((other for other in others if other.feasible), written)
        written, runs = repaired(self._problem, found, written)
        self._searches.simulations += runs
        return written

    def until_certified(self, proof: Proof, is_stopped: Callable[[], bool]) -> WrittenDesign:
        assert isinstance(self._problem, ChanceProblem)
        assert self._problem.chance is not None
        chance, confidence = self._problem.chance, proof.confidence or 0.0
        self._confidence = confidence
        # The estimate must lie this far above the confidence for its interval to clear it.
        doubt = confidence - clopper_pearson(round(confidence * proof.samples), proof.samples, 0.95)[0]
        level, caution = confidence + doubt, 1.6
        if (1 - _STAGE_SHARE) * self._left(proof.samples)[1] < len(self._problem.cases) * proof.samples:
            level += caution * doubt  # there are no runs for a second check, so the first must pass
        tried: list[WrittenDesign] = []
        for stage in range(_MOST_STAGES):
            level = self._saved_level(chance, stage) or level
            self._problem = replace(self._problem, chance=replace(chance, level=min(float(level), 1.0)))
            certified = next((one for one in reversed(tried) if one.feasible), None)
            is_last = stage == _MOST_STAGES - 1
            found = self._search(1.0 if is_last else _STAGE_SHARE, proof.samples, stage)
            # A resumed job takes up every stage that it had begun, whatever its new checks say.
            has_more = self._saved_level(chance, stage + 1) is not None
            if certified and not (found.best.score.feasible and found.best.score.objective < self._cost):
                if not has_more and (found.ending == "converged" or not self._can_go_on(proof, is_stopped)):
                    break
                continue
            written, in_sample = self._write_and_verify(found.best.design)
            is_final = is_last or not found.best.score.feasible
            certificate = self._certify(written, proof, stage, 0.0 if is_final else confidence)
            tried.append(replace(written, certificate=certificate, confidence=proof.confidence))
            if tried[-1].feasible:
                self._cost = found.best.score.objective
            hopeless = found.ending == "converged" and not found.best.score.feasible
            if not has_more and (hopeless or not self._can_go_on(proof, is_stopped)):
                break
            # A search leans towards its own sample. Ask of that sample what leaves enough on fresh ones.
            wanted = confidence + in_sample - certificate.reliability + caution * doubt
            if not tried[-1].feasible and found.best.score.feasible:
                level, caution = max(wanted, in_sample + 0.5 / chance.samples), 1.4 * caution
            elif tried[-1].feasible:
                if found.ending == "converged" and wanted >= level and not has_more:
                    break
                level = min(wanted, in_sample)
            self._problem = replace(self._problem, given_start=found.best.design)
        certified = next((one for one in reversed(tried) if one.feasible), None)
        return certified or max(
            tried, key=lambda one: one.certificate.interval[0] if one.certificate else 0.0
        )

    def _saved_level(self, chance: Chance, stage: int) -> float | None:
        """That of the checkpoint's next search, if it is this stage. The level that a stage would choose
        depends on the budget, which a resume may raise, and the saved scores hold for the saved level."""
        checkpoints = self._searches.settings.checkpoints
        label = (checkpoints and checkpoints.next_label) or ""
        if not (found := re.search(r"level=([\d.]+)", label)):
            return None
        saved = replace(chance, level=float(found[1]))
        # The first release wrote no stage.
        return saved.level if label in (self._label(saved, stage), str(saved)) else None

    def _label(self, chance: Chance, stage: int) -> str:
        return f"{chance} in stage {stage} towards {self._confidence}"

    def _can_go_on(self, proof: Proof, is_stopped: Callable[[], bool]) -> bool:
        seconds, runs = self._left(proof.samples)
        if is_stopped() and not self._searches.is_stopped:
            self._searches.ending = "interrupted"
        return not self._searches.is_stopped and seconds > 20 * self._problem.estimated_seconds and runs > 0

    def _left(self, check_samples: int) -> tuple[float, float]:
        """The seconds and the runs that a search may have, after those kept back for checking its design."""
        problem = self._problem
        cases = len(problem.cases)
        seconds = (
            problem.estimated_seconds
            + problem.estimated_run_seconds * check_samples
            + 1e-4 * len(problem.options.links)
        )
        runs = cases * (1 + check_samples) + self._runs_to_fit()
        if not isinstance(problem, ChanceProblem) and self._settings.max_simulations >= _ROOMY * cases:
            runs += SCORES_TO_REPAIR * cases
        spent = self._searches.simulations - self._earlier
        return self._settings.seconds_left - seconds, self._settings.max_simulations - spent - runs

    def _runs_to_fit(self) -> int:
        return self._problem.runs_per_score if isinstance(self._problem, ChanceProblem) else 0

    def _search(self, share: float, check_samples: int, stage: int = 0) -> SearchResult:
        problem, (seconds, runs) = self._problem, self._left(check_samples)
        settings = replace(
            self._searches.part(1.0),
            time_limit=max(share * seconds, 1e-3),
            max_simulations=max(math.floor(share * runs), 1) if math.isfinite(runs) else runs,
        )
        chance = problem.chance if isinstance(problem, ChanceProblem) else None
        if settings.time_limit < _SHORTEST_PARALLEL_STAGE and isinstance(problem, ChanceProblem):
            settings = replace(settings, workers=1)
        label = self._label(chance, stage) if chance else ""
        if settings.checkpoints and settings.checkpoints.next_label == str(chance):
            label = str(chance)
        algorithm = self._method(problem, settings, self._pool)
        found = self._searches.search(problem, algorithm, settings, label=label)
        self._pool = algorithm.pool() if isinstance(algorithm, Resumable) else []
        return found

    def _write_and_verify(self, design: Design) -> tuple[WrittenDesign, float]:
        """The written design, and its reliability on the search's own sample."""
        problem = self._problem
        self._searches.simulations += len(problem.cases) + self._runs_to_fit()
        if not isinstance(problem, ChanceProblem):
            return write_and_verify(problem, design), 1.0
        with closing(problem.open()) as simulator:
            fit = simulator.fit(design)
        written = write_and_verify(problem, design, problem.pumping, fit.head, fit.flow)
        return replace(written, is_within_rating=fit.is_within_rating), fit.reliability

    def _certify(self, written: WrittenDesign, proof: Proof, stage: int, give_up_below: float) -> Certificate:
        deadline = self._settings.started + 2.0 + 1.05 * self._settings.time_limit
        certificate = _certify(
            self._problem, written, proof, [self._settings.seed, 1 + stage], give_up_below, deadline
        )
        self._searches.simulations += certificate.samples * len(self._problem.cases)
        return certificate


def _certify(
    problem: SizingProblem,
    written: WrittenDesign,
    proof: Proof,
    seed: list[int],
    give_up_below: float,
    deadline: float,
) -> Certificate:
    """The seed's second number is never 0, which is the search's own sample."""
    assert isinstance(problem, ChanceProblem)
    assert problem.chance is not None
    model, random = written.model, np.random.default_rng(seed)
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
