"""The steps of the `schedule` job."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.scheduling.solve import methods_for, search_schedule
from headworks.optimizers.scheduling.verify import stress_tests, today_if_better, verify
from headworks.optimizers.search.loop import SearchResult
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence

from ...files.inputs import SupplyInputs
from ...result import Result
from ..job import SearchJob, SearchOutputs
from ..service.surveying import seconds_to_keep
from .appraisal import AppraisedSchedule, surveyed
from .build import BuiltScheduling, build_problem
from .remarks import remarks
from .results import result_of
from .study import ScheduleStudy

# The default time limit, in the time of one ordinary run, and its bounds in seconds.
_DEFAULT_RUNS = 3000
_DEFAULT_SECONDS = (30, 600)


class SchedulePumps(SearchJob[ScheduleStudy, SupplyInputs, BuiltScheduling, SearchResult, AppraisedSchedule]):
    def methods(self) -> Mapping[str, Parameters]:
        return methods_for(self.study.pumps.triggers)

    def build(self) -> BuiltScheduling:
        return build_problem(self.study, self.inputs)

    def default_seconds(self, problem: BuiltScheduling) -> float:
        return float(np.clip(round(_DEFAULT_RUNS * problem.problem.seconds_per_run), *_DEFAULT_SECONDS))

    def search(self, problem: BuiltScheduling, method: Method, searches: SearchSequence) -> SearchResult:
        scheduling = problem.problem
        seconds = seconds_to_keep(scheduling.network, scheduling.loading, self.time_limit(problem, searches))
        return search_schedule(scheduling, method, searches, seconds)

    def verify(
        self, problem: BuiltScheduling, found: SearchResult, searches: SearchSequence
    ) -> AppraisedSchedule:
        scheduling = problem.problem
        best = found.first_that_holds(lambda design: verify(scheduling, design), lambda one: one.holds)
        verified = today_if_better(best, problem.user_model, problem.today)
        effects = surveyed(problem, verified, self.time_limit(problem, searches), searches.is_stopped)
        return AppraisedSchedule(problem, verified, best, stress_tests(verified, problem.user_model), effects)

    def remarks(self, verified: AppraisedSchedule) -> list[str]:
        return remarks(verified)

    def results(self, verified: AppraisedSchedule, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return result_of(self.study, verified, record, outputs)

    def problem_to_export(self, problem: BuiltScheduling) -> tuple[Problem[Simulator], int]:
        return problem.problem, 1
