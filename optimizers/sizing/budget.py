"""The budget for one least-cost design: its searches, and what is kept back to verify their winners."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..search.algorithm import Algorithm, Resumable
from ..search.loop import SearchResult, SearchSettings
from ..search.parameters import Parameters
from ..search.problem import Design
from ..search.sequence import SearchSequence
from .parts import Verification
from .problem import SizingProblem
from .repair import SCORES_TO_REPAIR
from .successive.method import Successive

# Makes the algorithm of one search. The designs are those to start from, the best first.
AlgorithmFactory = Callable[[SizingProblem, SearchSettings, Sequence[Design]], Algorithm]

_FEWEST_SCORES_TO_SPARE_A_REPAIR = 100
_SHORTEST_PARALLEL_SEARCH = 4.0  # seconds; starting workers takes about a third of that


@dataclass(frozen=True)
class StageParameters(Parameters):
    """How searches and checks take turns, under many events or under uncertainty. No study can set these."""

    most_event_stages: int = 20
    most_chance_stages: int = 6
    # Shares of the budget that is left.
    stage_share: float = 0.55
    share_while_learning: float = 0.15  # while the events that matter are not yet known
    # A stage begins only if there is time for so many scores, and so many seconds.
    fewest_scores: int = 30
    fewest_seconds: float = 0.5

    safety_factor: float = 1.6  # a stage aims this many sampling errors above the confidence
    most_repairs: int = 6  # of a last winner that fails
    # Checks and repairs may go on until this share of the time limit, and so many seconds more.
    overrun_share: float = 1.03
    overrun_seconds: float = 3.0


STAGES = StageParameters()


class Allowance(NamedTuple):
    seconds: float
    runs: float


def allowance_to_verify(problem: SizingProblem, samples: int, designs: int = 1) -> Allowance:
    """What the designs' fresh runs take, with their certification on so many samples each."""
    seconds = problem.seconds_to_verify + samples * problem.estimated_run_seconds
    return Allowance(designs * seconds, designs * problem.runs_to_verify * (1 + samples))


@dataclass(frozen=True, eq=False)
class FoundDesign:
    """A search's winner, yet to be verified within what is left of the budget."""

    problem: SizingProblem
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

    @property
    def deadline(self) -> float:
        """The time by which the last check or repair should end."""
        return (
            self.settings.started + STAGES.overrun_share * self.settings.time_limit + STAGES.overrun_seconds
        )

    def has_room_for_a_stage(self, problem: SizingProblem, fewest_runs: int, share: float = 1.0) -> bool:
        """Whether that share of the time and the runs that are left would do."""
        seconds, runs = self.left_to_search(problem)
        seconds_needed = max(STAGES.fewest_scores * problem.estimated_seconds, STAGES.fewest_seconds)
        return (
            share * seconds > seconds_needed and share * runs > fewest_runs and not self.searches.is_stopped
        )

    def left_to_search(self, problem: SizingProblem) -> Allowance:
        kept = self._kept_to_verify(problem)
        runs_spent = self.searches.simulations - self._runs_before
        return Allowance(
            seconds=self.settings.seconds_left - kept.seconds,
            runs=self.settings.max_simulations - runs_spent - kept.runs,
        )

    def search(self, problem: SizingProblem, share: float = 1.0, label: str = "") -> FoundDesign:
        """Search with a share of what is left. `label` tells the searches apart in a checkpoint."""
        seconds, runs = self.left_to_search(problem)
        settings = replace(
            self.searches.part(1.0),
            time_limit=max(share * seconds, 1e-3),
            max_simulations=max(math.floor(share * runs), 1) if math.isfinite(runs) else runs,
        )
        is_one_of_several = problem.verification > Verification.REPAIR
        if is_one_of_several and settings.time_limit < _SHORTEST_PARALLEL_SEARCH:
            settings = replace(settings, workers=1)

        algorithm = self._algorithm_for(problem, settings, self._population)
        result = self.searches.search(problem, algorithm, settings, label=label)
        self._population = algorithm.pool() if isinstance(algorithm, Resumable) else []
        return FoundDesign(
            problem, result, self, algorithm.lower_bound if isinstance(algorithm, Successive) else None
        )

    def _kept_to_verify(self, problem: SizingProblem) -> Allowance:
        seconds, runs = allowance_to_verify(problem, problem.check_samples)
        if problem.verification >= Verification.RUNNERS_UP:
            runs += problem.runs_per_score  # the winner once more on its own sample
        elif self.settings.max_simulations >= _FEWEST_SCORES_TO_SPARE_A_REPAIR * problem.runs_per_score:
            runs += SCORES_TO_REPAIR * problem.runs_per_score
        return Allowance(seconds + problem.estimated_seconds, runs)
