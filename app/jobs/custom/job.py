"""The job behind `headworks.optimize`: solving a problem of the user's own."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from headworks.optimizers.algorithms.methods import FOR_ONE_OBJECTIVE, FOR_TWO_OBJECTIVES, Method
from headworks.optimizers.custom.problem import CustomProblem
from headworks.optimizers.custom.solve import front_rows, solve
from headworks.optimizers.custom.verify import VerifiedDesign, verify
from headworks.optimizers.search.loop import SearchResult
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.sequence import SearchSequence
from headworks.simulators.run_count import counted_apart

from ...files.inputs import Inputs
from ...result import Result
from ...studies.origin import validated
from ..front_files import FrontRow, rows_that_fit
from ..job import SearchJob, SearchOutputs
from .build import Problem
from .results import feasible_rows, result_of
from .study import CustomStudy

# Where the study gives no budget.
_DEFAULT_SCORES = 500
_LEAST_DEFAULT_SECONDS = 30
_MOST_DEFAULT_SECONDS = 600


@dataclass(frozen=True)
class Solution:
    best: VerifiedDesign[Any]
    front: list[VerifiedDesign[Any]]  # empty with one objective


class SolveProblem(SearchJob[CustomStudy, Inputs, CustomProblem[Any], SearchResult, Solution]):
    def __init__(self, study: CustomStudy, inputs: Inputs, problem: Problem) -> None:
        super().__init__(study, inputs)
        self._model = problem._model
        self._problem = problem._problem

    def methods(self) -> Mapping[str, Parameters]:
        return FOR_ONE_OBJECTIVE if len(self._problem.objectives) == 1 else FOR_TWO_OBJECTIVES

    def build(self) -> CustomProblem[Any]:
        return self._problem

    def default_seconds(self, problem: CustomProblem[Any]) -> float:
        seconds = _DEFAULT_SCORES * problem.estimated_seconds
        return float(np.clip(seconds, _LEAST_DEFAULT_SECONDS, _MOST_DEFAULT_SECONDS).round())

    def search(self, problem: CustomProblem[Any], method: Method, searches: SearchSequence) -> SearchResult:
        search = self.study.search
        return solve(problem, method, searches, may_enumerate=search.method is None and not search.parameters)

    def verify(self, problem: CustomProblem[Any], found: SearchResult, searches: SearchSequence) -> Solution:
        best = found.first_that_holds(
            lambda design: verify(problem, design), lambda verified: verified.feasible
        )
        if len(problem.objectives) == 1:
            return Solution(best, front=[])
        rows = rows_that_fit(len(best.document.to_bytes()), front_rows(problem, searches.settings))
        front = [verify(problem, member.design) for member in found.front.thinned(rows)]
        return Solution(best, front)

    def front(self, problem: CustomProblem[Any], verified: Solution) -> list[FrontRow] | None:
        return None if len(problem.objectives) == 1 else feasible_rows(problem, verified.front)

    @counted_apart()  # a run of today's model may show side effects
    def remarks(self, verified: Solution) -> list[str]:
        return self._model.remarks(verified.best)

    def results(self, verified: Solution, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return result_of(self.study, self._model, self._problem, verified.best, record, outputs)

    def problem_to_export(self, problem: CustomProblem[Any]) -> tuple[CustomProblem[Any], int]:
        return problem, len(problem.objectives)


def custom_job(problem: Problem, search: Mapping[str, Any]) -> SolveProblem:
    """The job that solves the problem, under the keys of a study's [search] section."""
    inputs = copy(problem._model.inputs)
    inputs.notes = list(inputs.notes)  # a Problem may be solved again, and must not gather notes
    variables = [
        {"kind": group.kind, "elements": list(group.elements), "values": group.values.tolist()}
        for group in problem._problem.space.groups
    ]
    keys = problem._study.model_dump() | {
        "variables": variables,
        "objectives": list(problem._problem.objectives),
        "constraints": list(problem._problem.constraints),
        "search": dict(search),
    }
    return SolveProblem(validated(CustomStudy, keys, inputs.origin), inputs, problem)
