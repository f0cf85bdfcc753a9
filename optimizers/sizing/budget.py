"""The budget for one least-cost design: its searches, and what is kept back to verify their winners."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from ..search.algorithm import Algorithm, Resumable
from ..search.loop import SearchResult, SearchSettings
from ..search.problem import Design
from ..search.sequence import SearchSequence
from .problem import SizingProblem
from .repair import SCORES_TO_REPAIR
from .sampled import SampledProblem
from .successive.method import Successive
from .uncertainty.chance import ChanceProblem

ProblemT_co = TypeVar("ProblemT_co", bound=SizingProblem, covariant=True)
ProblemT = TypeVar("ProblemT", bound=SizingProblem)

# Makes the algorithm of one search. The designs are those to start from, the best first.
AlgorithmFactory = Callable[[SizingProblem, SearchSettings, Sequence[Design]], Algorithm]

_FEWEST_SCORES_TO_SPARE_A_REPAIR = 100
_SECONDS_TO_WRITE_A_LINK = 1e-4
JUDGING_PER_RUNNING = 2.0  # the time to certify events, over that of their runs alone
_SHORTEST_PARALLEL_SEARCH = 4.0  # seconds; starting workers takes about a third of that


class Allowance(NamedTuple):
    seconds: float
    runs: float


@dataclass(frozen=True, eq=False)
class FoundDesign(Generic[ProblemT_co]):
    """A search's winner, yet to be verified within what is left of the budget."""

    problem: ProblemT_co
    result: SearchResult
    budget: "DesignBudget"
    lower_bound: float | None = None  # on the cost of any design that holds, where one has been proved


class DesignBudget:
    """A share of what the job has left. Under uncertainty, several searches are made within it."""

    def __init__(
        self,
        algorithm_for: AlgorithmFactory,
        searches: SearchSequence,
        share: float,
        seconds_kept: float = 0.0,
    ) -> None:
        """`seconds_kept` are for what the job does after the verification."""
        searches.next_goal()
        self.searches = searches
        self.settings = searches.part(share, seconds_kept=seconds_kept)
        self._algorithm_for = algorithm_for
        self._runs_before = searches.simulations
        self._population: list[Design] = []  # of the last search, for the next to start from

    def left_to_search(self, problem: SizingProblem) -> Allowance:
        kept = self._kept_to_verify(problem)
        runs_spent = self.searches.simulations - self._runs_before
        return Allowance(
            seconds=self.settings.seconds_left - kept.seconds,
            runs=self.settings.max_simulations - runs_spent - kept.runs,
        )

    def search(self, problem: ProblemT, share: float = 1.0, label: str = "") -> FoundDesign[ProblemT]:
        """With a share of what is left to search. `label` tells the searches apart in a checkpoint."""
        seconds, runs = self.left_to_search(problem)
        settings = replace(
            self.searches.part(1.0),
            time_limit=max(share * seconds, 1e-3),
            max_simulations=max(math.floor(share * runs), 1) if math.isfinite(runs) else runs,
        )
        is_one_of_several = isinstance(problem, SampledProblem) or problem.is_searched_in_stages
        if is_one_of_several and settings.time_limit < _SHORTEST_PARALLEL_SEARCH:
            settings = replace(settings, workers=1)

        algorithm = self._algorithm_for(problem, settings, self._population)
        result = self.searches.search(problem, algorithm, settings, label=label)
        self._population = algorithm.pool() if isinstance(algorithm, Resumable) else []
        return FoundDesign(
            problem, result, self, algorithm.lower_bound if isinstance(algorithm, Successive) else None
        )

    def _kept_to_verify(self, problem: SizingProblem) -> Allowance:
        cases = problem.runs_to_verify
        check_samples = problem.check_samples if isinstance(problem, ChanceProblem) else 0
        seconds = problem.estimated_seconds + problem.estimated_run_seconds * check_samples
        if problem.own_families:
            seconds += JUDGING_PER_RUNNING * problem.estimated_run_seconds
        seconds += JUDGING_PER_RUNNING * problem.estimated_service_seconds
        seconds += _SECONDS_TO_WRITE_A_LINK * len(problem.options.links)

        runs = cases * (1 + check_samples)  # the fresh run, and the certification
        if isinstance(problem, SampledProblem):
            runs += problem.runs_per_score  # the winner once more on its own sample
        elif self.settings.max_simulations >= _FEWEST_SCORES_TO_SPARE_A_REPAIR * problem.runs_per_score:
            runs += SCORES_TO_REPAIR * problem.runs_per_score
        return Allowance(seconds, runs)
