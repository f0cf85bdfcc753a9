"""The front of cost against network resilience, or against reliability: its searches and its fresh runs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..algorithms.methods import FOR_TWO_OBJECTIVES, Method, general_method
from ..search.algorithm import Algorithm
from ..search.loop import SearchSettings
from ..search.parameters import Parameters
from ..search.problem import Design
from ..search.sequence import SearchSequence
from ..service.loading_cases import IndexedCase
from .budget import Allowance, allowance_to_verify
from .fresh_run import WrittenDesign
from .guided_front.method import GuidedFront
from .guided_front.parameters import GuidedFrontParameters
from .parts import Part
from .problem import SizingProblem
from .resilience import Resilience, ResilienceObjective
from .successive.method import Successive
from .uncertainty.chance import ChanceConstraint, ReliabilityObjective, at_level


class TradeOff(NamedTuple):
    """What a front sets against the cost."""

    objective: Part
    methods: dict[str, Parameters]
    most_rows: int

    def added_to(self, problem: SizingProblem) -> SizingProblem:
        return replace(problem, cost_terms=(*problem.cost_terms, self.objective))


TRADE_OFFS = {
    "network_resilience": TradeOff(
        ResilienceObjective(), FOR_TWO_OBJECTIVES | {"pareto": GuidedFrontParameters()}, most_rows=300
    ),
    "reliability": TradeOff(ReliabilityObjective(), FOR_TWO_OBJECTIVES, most_rows=30),
}


@dataclass(frozen=True)
class FrontParameters(Parameters):
    """How a front's budget is divided. None can be set by a study."""

    seed_share: float = 0.13  # of what is left, for each least-cost search that seeds the front
    seed_levels: int = 6  # of reliability; each halves the chance of failure
    verifying_share: float = 0.2  # the most for the rows' fresh runs, and again for their reliability
    fewest_check_samples: int = 100  # for each row
    most_check_samples: int = 2000


_PARAMETERS = FrontParameters()


class FrontSize(NamedTuple):
    rows: int
    check_samples: int  # for each row; 0 where nothing is uncertain
    most_check_samples: int  # for each row of a front that has fewer rows

    def check_samples_for(self, rows: int) -> int:
        """The rows that were found share the samples that were kept for a full front."""
        return min(self.rows * self.check_samples // rows, self.most_check_samples)


@dataclass(frozen=True, eq=False)
class FoundFront:
    problem: SizingProblem
    designs: list[Design]  # the cheapest first
    check_samples: int


@dataclass(frozen=True, eq=False)
class VerifiedFront:
    cheapest: WrittenDesign  # of those that hold, if any does
    rows: list[WrittenDesign]  # those that hold; under uncertainty, each with a certificate


def affordable_size(
    problem: SizingProblem, budget: SearchSettings, most_rows: int, given_samples: int | None
) -> FrontSize:
    """As many rows, and samples for each, as the budget can verify."""
    seconds = _PARAMETERS.verifying_share * budget.time_limit
    runs_per_case = _PARAMETERS.verifying_share * budget.max_simulations / problem.runs_to_verify
    rows = int(np.clip(min(seconds / problem.seconds_to_verify, runs_per_case), 2, most_rows))
    if not problem.check_samples:
        return FrontSize(rows, 0, 0)
    all_samples = min(seconds / problem.estimated_run_seconds, runs_per_case)
    samples = np.clip(all_samples / rows, _PARAMETERS.fewest_check_samples, _PARAMETERS.most_check_samples)
    return FrontSize(rows, given_samples or int(samples), given_samples or _PARAMETERS.most_check_samples)


def search_front(
    problem: SizingProblem, trade_off: TradeOff, method: Method, searches: SearchSequence, size: FrontSize
) -> FoundFront:
    kept = allowance_to_verify(problem, size.check_samples, size.rows)
    seeds = _seeds(problem, searches, kept)
    cheapest = seeds[0]
    if searches.is_stopped:
        return FoundFront(problem, [cheapest], size.check_samples)

    searches.next_goal()
    two_objectives = replace(trade_off.added_to(problem), given_start=cheapest)
    settings = searches.part(1.0, kept.runs, kept.seconds)
    if isinstance(method.parameters, GuidedFrontParameters):
        algorithm: Algorithm = GuidedFront(two_objectives, seeds, method.parameters)
    else:
        algorithm = general_method(method, two_objectives, settings, objectives=2, seeds=seeds)
    result = searches.search(two_objectives, algorithm, settings)
    members = result.front.thinned(size.rows) or [result.best]
    return FoundFront(problem, [member.design for member in members], size.check_samples_for(len(members)))


def verify_front(found: FoundFront, searches: SearchSequence) -> VerifiedFront:
    problem = found.problem
    all_written = [problem.verified(design) for design in found.designs]
    if problem.fallback and not any(written.feasible for written in all_written):
        all_written.append(problem.verified(problem.fallback.design))
    rows = [written for written in all_written if written.feasible]
    cheapest = (rows or all_written)[0]

    # Every row meets the same fresh samples, so that chance does not decide their order.
    for chance in problem.parts_of(ChanceConstraint):
        measuring = replace(chance, confidence=None, check_samples=found.check_samples)
        rows = [replace(row, certificate=measuring.certify(row, searches.settings.seed)) for row in rows]
    return VerifiedFront(cheapest, rows)


def network_resilience(problem: SizingProblem, written: WrittenDesign) -> float:
    """The resilience in the fresh run of the model's own loading."""
    network = written.model.network
    resilience = Resilience(IndexedCase(problem.cases[0], network, written.twins))
    return resilience.of(written.run, network.diameter * network.is_open)


def _seeds(problem: SizingProblem, searches: SearchSequence, kept: Allowance) -> list[Design]:
    """The cheapest design, the cheapest at each level of reliability, and the first in ever larger sizes."""

    def least_cost(problem: SizingProblem) -> Design:
        searches.next_goal()
        settings = searches.part(_PARAMETERS.seed_share, kept.runs, kept.seconds)
        return searches.search(problem, Successive(problem, settings), settings).best.design

    seeds = [least_cost(problem.at_expected_values())]
    for halvings in range(1, _PARAMETERS.seed_levels + 1):
        if problem.check_samples and not searches.is_stopped:
            seeds.append(least_cost(replace(at_level(problem, 1 - 0.5**halvings), given_start=seeds[-1])))
    larger = [np.minimum(seeds[0] + sizes, problem.largest) for sizes in range(1, int(problem.choices.max()))]
    return seeds + larger
