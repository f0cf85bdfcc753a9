"""The steps that every job has. The driver takes it through them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import pandas as pd

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence

from ..files.inputs import Inputs
from ..result import Result
from ..studies.keys import Study
from .front_files import FrontRow

StudyT = TypeVar("StudyT", bound=Study)
InputsT = TypeVar("InputsT", bound=Inputs)
ProblemT = TypeVar("ProblemT")  # what `build` makes of the study
FoundT = TypeVar("FoundT")  # what `search` finds
VerifiedT = TypeVar("VerifiedT")  # the design to hand out, with its fresh runs


@dataclass
class SearchOutputs:
    """What a search adds to the job's own tables and files: its history, and a front or a sweep."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


class Job(ABC, Generic[StudyT, InputsT, ProblemT, FoundT, VerifiedT]):
    """A job that only judges the user's own design, such as `check`, has these three steps."""

    def __init__(self, study: StudyT, inputs: InputsT) -> None:
        self.study = study
        self.inputs = inputs

    @abstractmethod
    def build(self) -> ProblemT:
        """Read the study's tables and run today's model. All bad input is refused here."""

    @abstractmethod
    def verify(self, problem: ProblemT, found: FoundT, searches: SearchSequence) -> VerifiedT:
        """Write the design, and put the file to tests that the search did not see.

        Where it fails them, the search may go on under their terms. Every run is added to `searches`.
        With no search, `found` is None.
        """

    def remarks(self, verified: VerifiedT) -> list[str]:
        """Notes on what deserves a look in the design."""
        return []

    @abstractmethod
    def results(self, verified: VerifiedT, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        """Make the result. `record` holds the part of result.json that all jobs share."""


class SearchJob(Job[StudyT, InputsT, ProblemT, FoundT, VerifiedT]):
    """A job that looks for a design."""

    @abstractmethod
    def methods(self) -> Mapping[str, Parameters]:
        """The methods that suit this study, with their default parameters. The first is the default."""

    @property
    def maximises(self) -> bool:
        """Whether a higher objective is better. The search then minimises its negative."""
        return False

    @abstractmethod
    def default_seconds(self, problem: ProblemT) -> float:
        """The time limit where the study gives no budget."""

    def time_limit(self, problem: ProblemT, searches: SearchSequence) -> float:
        """The study's time limit, or the default one if the study limits only the simulations."""
        time_limit = searches.settings.time_limit
        return time_limit if math.isfinite(time_limit) else self.default_seconds(problem)

    @abstractmethod
    def search(self, problem: ProblemT, method: Method, searches: SearchSequence) -> FoundT:
        """Search for a design, and leave enough of the budget for the later steps."""

    def front(self, problem: ProblemT, verified: VerifiedT) -> list[FrontRow] | None:
        """The rows of front.csv, if the study has two objectives."""
        return None

    def further_tables(
        self, problem: ProblemT, verified: VerifiedT, method: Method, searches: SearchSequence
    ) -> dict[str, pd.DataFrame]:
        """The tables that need searches of their own, such as a sweep's, by name."""
        return {}

    @abstractmethod
    def problem_to_export(self, problem: ProblemT) -> tuple[Problem[Simulator], int]:
        """The problem for an outside algorithm to solve, and the number of its objectives."""
