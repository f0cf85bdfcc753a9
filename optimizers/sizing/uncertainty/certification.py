"""A written design's reliability, in EPANET, on samples that no search has seen."""

import math
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.engines import engines_for
from headworks.simulators.epanet.model import Model

from ...service.baseline import TOLERANCE
from ...service.loading_cases import IndexedCase, LimitKind
from .chance import SEARCH_STREAM, ChanceProblem
from .draws import Draws
from .quantiles import Interval, clopper_pearson
from .slack import slack_in_epanet

COVERAGE = 0.95  # of the interval that is reported, and whose lower end must reach the confidence
_COVERAGE_TO_GIVE_UP = 0.999
_FEWEST_BATCHES = 20  # after each, the check may stop
_MOST_CELLS = 2_000_000  # samples times elements in one batch


@dataclass(frozen=True)
class LimitFailure:
    case: str
    kind: LimitKind
    element: str
    share: float  # of the samples


@dataclass(frozen=True, eq=False)
class Certificate:
    confidence: float | None  # that was asked, if any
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


def fresh_random(seed: int, stage: int = 0) -> np.random.Generator:
    """Apart from the search's own sample, and from every other stage's."""
    return np.random.default_rng([seed, SEARCH_STREAM + 1 + stage])


def certify(
    problem: ChanceProblem,
    model: Model,
    random: np.random.Generator,
    *,
    give_up_below: float = 0.0,
    deadline: float = math.inf,
) -> Certificate:
    """Run the written model under the problem's `check_samples` independent samples.

    The check is given up once the reliability is surely below `give_up_below`. The deadline does not
    depend on the outcomes, so the samples run until then are a whole check.
    """
    network = model.network
    twins = problem.options.twin_names()
    tally = _Tally([IndexedCase(case, network, twins) for case in problem.cases])
    largest_batch = _MOST_CELLS // network.size
    batch = max(1, min(math.ceil(problem.check_samples / _FEWEST_BATCHES), largest_batch))
    peak_flows = [np.empty(0)]
    was_given_up = False

    with ExitStack() as stack:
        loadings = (case.loading for case in problem.cases)
        engines = [stack.enter_context(engine) for engine in engines_for(model, loadings)]
        while True:
            count = min(batch, problem.check_samples - tally.samples)
            draws = problem.chance.uncertainty.draw(network, count, random, stratified=False)
            tally.add(engines, draws)
            if problem.pumping:
                peak_flows.append(problem.pumping.peak_flows(draws.factors))
            if tally.samples == problem.check_samples:
                break
            was_given_up = tally.is_surely_below(give_up_below)
            if was_given_up or job_clock.now() > deadline:
                break

    return Certificate(
        confidence=problem.confidence,
        samples=tally.samples,
        held=tally.held,
        failures=tally.failures(),
        peak_flows=np.concatenate(peak_flows),
        was_given_up=was_given_up,
    )


class _Tally:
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
