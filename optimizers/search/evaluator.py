"""A task's access to the simulator: it counts runs, remembers scores and keeps the best design."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic

from .front import Front
from .problem import FAILED, Design, OracleT_co, Score, Scored

_MOST_REMEMBERED = 100_000
_SECONDS_BETWEEN_REPORTS = 0.1


class BudgetSpentError(Exception):
    """Ends a task: its runs or the time are used up, or the user has stopped the search."""


@dataclass
class Ledger:
    """What a task spent and found."""

    simulations: int = 0
    best: Scored | None = None
    beaten: list[Scored] = field(default_factory=list)  # the last two that were best before it
    improvements: list[tuple[int, float, Score]] = field(default_factory=list)  # runs so far, clock, score
    front: Front = field(default_factory=Front)
    ran_short: bool = False  # of runs


class Judge(Generic[OracleT_co]):
    """`report` is given the ledger now and then, and answers whether to stop."""

    def __init__(
        self,
        oracle: OracleT_co,
        allowance: float = math.inf,
        deadline: float = math.inf,
        report: Callable[[Ledger], bool] = lambda _: False,
    ) -> None:
        self.oracle = oracle
        self.ledger = Ledger()
        self._allowance, self._deadline, self._report = allowance, deadline, report
        self._next_check = 0.0
        self._scores: dict[bytes, Score] = {}

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.time()

    @property
    def runs_left(self) -> float:
        return self._allowance - self.ledger.simulations

    def can_afford(self, runs: int) -> bool:
        return self.ledger.simulations + runs <= self._allowance

    def check(self) -> None:
        """End the task if the time is up or the user has asked. Long work between runs should call this."""
        now = time.time()
        if now >= self._next_check:
            if now >= self._deadline or self._report(self.ledger):
                raise BudgetSpentError
            self._next_check = min(now + _SECONDS_BETWEEN_REPORTS, self._deadline)

    def spend(self, runs: int) -> None:
        """Call before using the oracle directly."""
        self.check()
        if self.ledger.simulations + runs > self._allowance:
            self.ledger.ran_short = True
            raise BudgetSpentError
        self.ledger.simulations += runs

    def known(self, design: Design) -> Score | None:
        return self._scores.get(fingerprint(design))

    def score(self, design: Design) -> Score:
        key = fingerprint(design)
        if (score := self._scores.get(key)) is None:
            self.spend(self.oracle.runs_per_score)
            score = self._keep(key, design, self.oracle.score(design))
        return score

    def record(self, design: Design, score: Score) -> Score:
        """Enter the score of a design that the task simulated itself."""
        return self._keep(fingerprint(design), design, score)

    def _keep(self, key: bytes, design: Design, score: Score) -> Score:
        if not math.isfinite(score.violation + score.objective) or not score.rival > -math.inf:
            score = Score(FAILED, math.inf)
        if len(self._scores) >= _MOST_REMEMBERED:
            self._scores.clear()
        self._scores[key] = score
        ledger = self.ledger
        if ledger.best is None or score < ledger.best.score:
            ledger.beaten = [*ledger.beaten[-1:], ledger.best] if ledger.best else []
            ledger.best = Scored(design.copy(), score)
            ledger.improvements.append((ledger.simulations, time.time(), score))
        if score.has_rival:
            ledger.front.offer(design, score)
        return score


def fingerprint(design: Design) -> bytes:
    data = design.tobytes()
    return data if len(data) <= 512 else hashlib.sha1(data, usedforsecurity=False).digest()
