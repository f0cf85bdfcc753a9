"""A written design's reliability, in EPANET, on samples that no search has seen."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Engine

from ...service.baseline import TOLERANCE
from ...service.loading_cases import IndexedCase, LimitKind
from .draws import Draws
from .quantiles import Interval, clopper_pearson
from .slack import slack_in_epanet

COVERAGE = 0.95  # of the interval that is reported, and whose lower end must reach the confidence
_COVERAGE_TO_GIVE_UP = 0.999


@dataclass(frozen=True)
class LimitFailure:
    case: str
    kind: LimitKind
    element: str
    share: float  # of the samples


@dataclass(frozen=True, eq=False)
class Certificate:
    confidence: float | None  # the one that the study asks for, if any
    samples: int
    held: int  # the samples in which all limits held
    failures: list[LimitFailure]  # the most frequent first
    peak_flows: Floats  # the pump's, in each sample
    was_given_up: bool  # such a check certifies nothing

    @property
    def reliability(self) -> float:
        return self.held / self.samples

    @property
    def interval(self) -> Interval:
        return clopper_pearson(self.held, self.samples, COVERAGE)

    @property
    def passes(self) -> bool:
        if self.confidence is None:
            return True
        return not self.was_given_up and self.interval.low >= self.confidence


class Tally:
    """How many samples have held so far, and how often each limit has broken."""

    def __init__(self, cases: list[IndexedCase]) -> None:
        self.samples = 0
        self.held = 0
        self._cases = cases
        self._times_broken = [np.zeros(len(case.limits.kind), dtype=int) for case in cases]

    def add(self, engines: list[Engine], draws: Draws) -> None:
        holds = np.ones(draws.factors.samples, dtype=bool)
        for case, engine, times_broken in zip(self._cases, engines, self._times_broken, strict=True):
            is_broken = slack_in_epanet(case, engine, draws, engine.diameter) < -TOLERANCE
            times_broken += is_broken.sum(axis=1)
            holds &= ~is_broken.any(axis=0)
        self.samples += len(holds)
        self.held += int(holds.sum())

    def is_surely_below(self, reliability: float) -> bool:
        return clopper_pearson(self.held, self.samples, _COVERAGE_TO_GIVE_UP).high < reliability

    def failures(self) -> list[LimitFailure]:
        failures = [
            LimitFailure(
                case=case.case.name,
                kind=LimitKind(case.limits.kind[limit]),
                element=case.element_name(limit),
                share=int(times_broken[limit]) / self.samples,
            )
            for case, times_broken in zip(self._cases, self._times_broken, strict=True)
            for limit in np.flatnonzero(times_broken).tolist()
        ]
        return sorted(failures, key=lambda failure: -failure.share)
