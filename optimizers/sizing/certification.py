"""A written design's reliability, in EPANET, on samples that no search has seen."""

import time
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import engines_for
from headworks.simulators.epanet.model import Model

from ..service.loading_cases import BoundCase, LimitKind
from .pumping import Pumping
from .sampling import slack_in_epanet
from .uncertainty import Uncertainty
from .verdict import FRESH_TOLERANCE

INTERVAL = 0.95
_BATCHES = 20
_MOST_CELLS = 2_000_000  # samples times elements in one batch


@dataclass(frozen=True)
class Failure:
    case: str
    kind: LimitKind
    element: str
    share: float


@dataclass(frozen=True, eq=False)
class Certificate:
    samples: int
    held: int
    failures: list[Failure]  # the most frequent first
    flows: Floats  # the pump's, in each sample
    is_complete: bool  # a check that was cut short certifies nothing

    @property
    def reliability(self) -> float:
        return self.held / self.samples

    @property
    def interval(self) -> tuple[float, float]:
        return clopper_pearson(self.held, self.samples, INTERVAL)

    def certifies(self, confidence: float) -> bool:
        return self.is_complete and self.interval[0] >= confidence


def clopper_pearson(held: int, samples: int, level: float) -> tuple[float, float]:
    tail = (1 - level) / 2
    low = betaincinv(held, samples - held + 1, tail) if held else 0.0
    high = betaincinv(held + 1, samples - held, 1 - tail) if held < samples else 1.0
    return float(low), float(high)


def certify(
    model: Model,
    cases: list[BoundCase],
    uncertainty: Uncertainty,
    samples: int,
    random: np.random.Generator,
    pumping: Pumping | None = None,
    give_up_below: float = 0.0,
    deadline: float = np.inf,
) -> Certificate:
    """Stops early once the reliability is surely below `give_up_below`; that can only refuse, never pass.

    The deadline does not depend on the outcomes, so the samples run until then are a whole check.
    """
    network = model.network
    batch = max(1, min(-(-samples // _BATCHES), _MOST_CELLS // (len(network.nodes) + len(network.links))))
    counts = [np.zeros(len(case.limits.kind), dtype=int) for case in cases]
    done, held, flows, is_complete = 0, 0, [np.empty(0)], True
    with ExitStack() as stack:
        engines = [
            stack.enter_context(one) for one in engines_for(model, (case.case.loading for case in cases))
        ]
        while done < samples and is_complete and not (done and time.time() > deadline):
            draws = uncertainty.draw(network, min(batch, samples - done), random, stratified=False)
            holds = np.ones(draws.factors.samples, dtype=bool)
            for case, engine, count in zip(cases, engines, counts, strict=True):
                broken = slack_in_epanet(case, engine, draws, engine.diameter) < -FRESH_TOLERANCE
                count += broken.sum(axis=1)
                holds &= ~broken.any(axis=0)
            if pumping:
                flows.append(pumping.flows(draws.factors))
            done, held = done + len(holds), held + int(holds.sum())
            is_complete = done == samples or clopper_pearson(held, done, 0.999)[1] >= give_up_below
    failures = [
        Failure(case.case.name, LimitKind(case.limits.kind[i]), case.element_name(i), int(count[i]) / done)
        for case, count in zip(cases, counts, strict=True)
        for i in np.flatnonzero(count).tolist()
    ]
    return Certificate(
        done, held, sorted(failures, key=lambda one: -one.share), np.concatenate(flows), is_complete
    )
